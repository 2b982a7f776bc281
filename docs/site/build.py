"""`make docs`: build the manual in build/site, from the pages as they stand in the repository and the docstrings."""

import re
import shutil
import sys
from pathlib import Path

import reference
from sphinx.cmd.build import build_main

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SOURCE, SITE = ROOT / "build/site-source", ROOT / "build/site"
LINK = re.compile(r"\]\((?!https?:)([^)#]+)")
# The sidebar. A page goes where a pattern first matches it, so a new one needs no entry.
SECTIONS = {
    "Start": ["notebooks/rendered/tutorial", "docs/choosing", "docs/from-emcee"],
    "Guide": [
        "docs/sampling",
        "docs/intractable",
        "docs/state-space",
        "docs/comparing",
        "docs/warnings",
        "docs/long-runs",
        "docs/method",
        "docs/benchmark",
    ],
    "Examples": [
        f"notebooks/rendered/{name}" for name in ("chorley", "bids", "diffusion", "nile", "hidden", "evidence")
    ],
    "Rates of events": ["docs/fit", "notebooks/rendered/fit", "docs/event-files"],
    "The paper": [
        "docs/reproducing",
        *(f"notebooks/rendered/{name}" for name in ("gamma", "sensors", "cox", "weibull", "audit", "*")),
        "docs/new-example",
        "docs/departures",
    ],
    "API": ["api/*"],
    "Project": ["docs/*"],
    "Data": ["data/*"],
}


def copy_with_links(path: Path) -> None:
    """Files keep their places, so that a relative link means the same here as in the repository."""
    copy = SOURCE / path.relative_to(ROOT)
    if copy.exists() or not path.is_file():  # Sphinx reports a link that leads nowhere
        return
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(path, copy)
    if path.suffix == ".md":
        for target in LINK.findall(path.read_text(encoding="utf-8")):
            copy_with_links((path.parent / target).resolve())


def write_reference() -> None:
    (SOURCE / "api").mkdir()
    for number, title in enumerate(reference.PAGES, 1):
        name = f"{number}-{title.split()[0].lower()}.rst"
        (SOURCE / "api" / name).write_text(reference.page(title), encoding="utf-8")


def write_notebook_list() -> None:
    """It stands in for the repository's listing of that folder, which pages link to."""
    pages = sorted(SOURCE.glob("notebooks/rendered/*.md"))
    entries = "".join(f"- [](rendered/{page.name})\n" for page in pages)
    (SOURCE / "notebooks/rendered.md").write_text(f"---\norphan: true\n---\n# Notebooks\n\n{entries}")


def write_front_page() -> None:
    """The README, and the sidebar."""
    left = sorted(path.relative_to(SOURCE) for path in SOURCE.rglob("*") if path.suffix in (".md", ".rst"))
    text = (SOURCE / "README.md").read_text(encoding="utf-8")
    for caption, patterns in SECTIONS.items():
        pages = dict.fromkeys(page for pattern in patterns for page in left if page.with_suffix("").match(pattern))
        left = [page for page in left if page not in pages]
        entries = "".join(f"{page.as_posix()}\n" for page in pages)
        text += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"
    (SOURCE / "README.md").unlink()
    (SOURCE / "index.md").write_text(text, encoding="utf-8")


def main() -> int:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    for pattern in ("README.md", "docs/*.md", "data/*.md", "notebooks/rendered/*.md"):
        for page in ROOT.glob(pattern):
            copy_with_links(page)
    write_reference()
    write_notebook_list()
    write_front_page()
    if not (status := build_main(["--fail-on-warning", "--quiet", "--conf-dir", str(HERE), str(SOURCE), str(SITE)])):
        print(f"The manual is at {SITE.relative_to(ROOT)}/index.html")
    return status


if __name__ == "__main__":
    sys.exit(main())
