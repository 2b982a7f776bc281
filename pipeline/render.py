"""`python -m pipeline.render`: write each executed notebook to notebooks/rendered/ as Markdown, with its pictures.

A notebook that has not run here keeps the page that it has.
"""

import io
import re
from pathlib import Path
from typing import Any

import nbformat
from nbconvert import MarkdownExporter
from nbformat.v4 import new_output
from PIL import Image

from . import executed

RENDERED = Path("notebooks/rendered")
UNSHOWN = {"parameters", "checks"}
POINTER = re.compile(r"\[A rendered copy\]\(.*")
WARNING = re.compile(r"\b\w*Warning: .*\n")


def _outputs(cell: Any) -> list[Any]:
    """A cell tagged figure:NAME shows figures/NAME.png, so that no picture is stored twice or goes stale."""
    figures = [tag.removeprefix("figure:") for tag in cell.metadata.get("tags", []) if tag.startswith("figure:")]
    kept = []
    for output in cell.outputs:
        data = output.get("data", {})
        if output.get("name") == "stderr":  # progress bars, and warnings with the path of their source
            output.text = "".join(WARNING.findall(output.text))
        elif figures and "image/png" in data:
            name = figures.pop(0)
            output = new_output("display_data", {"text/markdown": f"![{name}](../../figures/{name}.png)"})
        else:
            data.pop("text/html", None)  # a repository's viewer shows its style sheet as text
        if output.get("text") != "":
            kept.append(output)
    return kept


def render(name: str, source: Path, folder: Path = RENDERED) -> None:
    notebook = nbformat.read(source, 4)
    if "keep" in notebook.metadata.papermill.parameters:  # a stage, which replaces every default
        notebook.cells = [cell for cell in notebook.cells if not UNSHOWN & set(cell.metadata.get("tags", []))]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = _outputs(cell)
        else:
            cell.source = cell.source.replace("](../", "](../../")  # the copy lies one folder deeper
            cell.source = POINTER.sub(f"`dvc repro` made this copy of [the notebook](../{name}.ipynb).", cell.source)
    text, resources = MarkdownExporter().from_notebook_node(notebook, {"unique_key": name})
    text = re.sub(r"\n\s*\n\s*\n", "\n\n\n", text.replace(f"{Path.cwd()}/", ""))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.md").write_text(text, encoding="utf-8")
    for earlier in folder.iterdir():
        if re.fullmatch(rf"{re.escape(name)}_\d+_\d+\.png", earlier.name):
            earlier.unlink()
    for picture, content in resources["outputs"].items():
        # A palette keeps the repository small.
        Image.open(io.BytesIO(content)).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(
            folder / picture, optimize=True
        )


def main() -> None:
    RENDERED.mkdir(exist_ok=True)
    for name in executed.made_here():
        render(name, executed.path_of(name))


if __name__ == "__main__":
    main()
