"""Run a notebook with papermill, refusing parameters that it does not have."""

import logging
import os
import re
import sys
from pathlib import Path
from typing import Any

import nbformat
import papermill

from .parameters import ROOT


def _template(path: Path) -> str:
    """papermill treats braces in a path as a template."""
    return str(path).replace("{", "{{").replace("}", "}}")


def _parameter_names(notebook: Path) -> set[str]:
    cells = [cell for cell in nbformat.read(notebook, 4).cells if "parameters" in cell.metadata.get("tags", [])]
    return {name for cell in cells for name in re.findall(r"(?m)^(\w+) *[:=]", cell.source)}


def execute(name: str, parameters: dict[str, Any], executed: Path) -> None:
    """Run notebooks/NAME.ipynb in the current folder, and keep it with its outputs at `executed`."""
    notebook = ROOT / "notebooks" / f"{name}.ipynb"
    logging.getLogger("papermill").setLevel(logging.ERROR)
    if unknown := sorted(set(parameters) - _parameter_names(notebook)):  # papermill itself would only warn
        sys.exit(f"notebooks/{name}.ipynb has no parameter named {unknown[0]!r}")
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    os.environ["PYTHONPATH"] = str(ROOT)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the cores are busy with chains
    executed.parent.mkdir(parents=True, exist_ok=True)
    try:
        papermill.execute_notebook(
            _template(notebook),
            _template(executed),
            parameters,
            kernel_name="python3",
            progress_bar=False,
            stdout_file=sys.stdout,
            stderr_file=sys.stderr,
            extra_arguments=["--log-level=ERROR"],
        )
    except papermill.PapermillExecutionError as error:
        sys.exit(f"{error.ename}: {error.evalue}\nThe notebook up to that point is in {executed}")
