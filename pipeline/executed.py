"""The executed notebooks in results/runs. Git holds none, so each says which results it made."""

from pathlib import Path

from .stored import FACTS, digest
from .timings import TIMED

RUNS, TIMINGS = Path("results/runs"), Path("results", TIMED)
REQUEST = "rerun"  # a file whose presence among a stage's outputs makes DVC run it


def path_of(notebook: str) -> Path:
    return RUNS / notebook / "executed.ipynb"


def _receipt(notebook: str) -> Path:
    return RUNS / notebook / "receipt"


def begin(notebook: str) -> None:
    _receipt(notebook).unlink(missing_ok=True)


def finish(notebook: str, stage: str) -> None:
    """The stage's timings stand for its results, since they differ in every run."""
    _receipt(notebook).write_text(f"{stage} {digest(TIMINGS / stage / FACTS)}")
    (TIMINGS / stage / REQUEST).unlink(missing_ok=True)


def made_here() -> dict[str, str]:
    """The stage of each notebook whose executed copy made the results that now stand."""
    standing = {f"{path.parent.name} {digest(path)}": path.parent.name for path in TIMINGS.glob(f"*/{FACTS}")}
    receipts = {path.parent.name: path.read_text() for path in sorted(RUNS.glob("*/receipt"))}
    return {name: standing[text] for name, text in receipts.items() if text in standing and path_of(name).exists()}
