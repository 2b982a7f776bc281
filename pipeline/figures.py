"""`python -m pipeline.figures [NAME ...]`: draw those examples' figures and tables, or all, from results/ alone.

`pipeline/examples/NAME.py` offers `figures(results)` and `tables(results)`, or one of them. Each returns a dict whose
keys name the files in figures/.
"""

import dataclasses
import importlib
import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from . import settings
from .results import Results
from .stored import write_csv
from .tables import Sheet
from .timings import TIMED

FOLDER = Path("figures")


def made_from(examples: list[Results], kind: str) -> dict[str, Any]:
    """The examples' "figures" or "tables", by name."""
    made: dict[str, Any] = {}
    for results in examples:
        module = importlib.import_module(f"{__package__}.examples.{results.name}")
        own = getattr(module, kind)(results) if hasattr(module, kind) else {}
        if taken := own.keys() & made.keys():
            sys.exit(f"pipeline/examples/{results.name}.py and another example both make figures/{min(taken)}")
        made |= own
    return made


def _save(figure: Figure, name: str) -> None:
    # With no date inside, the same results give the same bytes.
    figure.savefig(FOLDER / f"{name}.pdf", metadata={"CreationDate": None})
    figure.set_layout_engine("none")  # the layout is done, and is most of the work
    figure.savefig(FOLDER / f"{name}.png", dpi=200)


def _write(table: Sheet, name: str, folder: Path) -> None:
    write_csv(table.numbers(), folder / f"{name}.csv", index=True)
    (folder / f"{name}.tex").write_text(table.latex(name), encoding="utf-8")
    (folder / f"{name}-tabular.tex").write_text(table.tabular(name), encoding="utf-8")


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in settings.drawn_examples()]:
        sys.exit(f"an example needs both notebooks/{unknown[0]}.ipynb and pipeline/examples/{unknown[0]}.py")
    chosen = settings.load().model_dump()
    examples = [settings.current(name, chosen) for name in names or settings.drawn_examples()]
    figures = made_from(examples, "figures")
    tables = made_from(examples, "tables")
    (FOLDER / TIMED).mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        _save(figure, name)
    for name, table in tables.items():
        _write(dataclasses.replace(table, with_times=False), name, FOLDER)
        if table.is_timed():
            _write(table, name, FOLDER / TIMED)


if __name__ == "__main__":
    main(sys.argv[1:])
