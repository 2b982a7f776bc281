"""Check params.yaml. Each section is named after a notebook, which says what its parameters may be.

The cell tagged `parameters` gives their names and kinds. A cell tagged `checks` raises ValueError for values that do
not go together. Every stage checks the whole file before it samples anything.
"""

import difflib
import json
import sys
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, create_model
from ruamel.yaml import YAML, YAMLError

from .parameters import ROOT, Address, Count
from .results import RESERVED_NAMES, SET_BY_THE_STAGE, Results

PARAMS = Path("params.yaml")
STRICT = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
VALUE_TYPES = int | float | str | list | tuple | dict | None  # the rest of that cell is what it imports
CHICAGO_KM = 40  # the length of the outline that a `chicago` section's cells were meant for


class Compute(BaseModel):
    model_config = STRICT
    threads: Count | None
    scheduler: Address | None


def drawn_examples() -> list[str]:
    """The examples that have a file to draw them. A file with no notebook of its name is only a helper."""
    names = sorted(path.stem for path in (ROOT / "pipeline/examples").glob("*.py"))
    return [name for name in names if notebook_of(name).exists()]


def notebook_of(name: str) -> Path:
    return ROOT / "notebooks" / f"{name}.ipynb"


def _run_cells(name: str, tag: str, variables: dict[str, Any]) -> dict[str, Any]:
    """Run the notebook's cells that have the tag. A ValueError of a check is left to the caller."""
    try:
        for cell in json.loads(notebook_of(name).read_bytes())["cells"]:
            if tag in cell["metadata"].get("tags", []):
                exec("".join(cell["source"]), variables)
    except Exception as error:
        if tag == "checks" and isinstance(error, ValueError):
            raise
        sys.exit(f"notebooks/{name}.ipynb: its `{tag}` cell cannot be run: {type(error).__name__}: {error}")
    return variables


def declared(name: str) -> dict[str, tuple[Any, Any]]:
    """The kind and the default of each parameter that the notebook takes from its section."""
    variables = _run_cells(name, "parameters", {})
    if missing := [key for key in SET_BY_THE_STAGE if key not in variables]:
        sys.exit(f"notebooks/{name}.ipynb needs a cell tagged `parameters` that sets {', '.join(missing)}")
    kinds = variables.get("__annotations__", {})
    return {
        key: (kinds.get(key, Any), list(value) if isinstance(value, tuple) else value)
        for key, value in variables.items()
        if key[0] != "_" and key not in SET_BY_THE_STAGE and isinstance(value, VALUE_TYPES)
    }


def _section_model(name: str) -> type[BaseModel]:
    fields: dict[str, Any] = {key: (kind, ...) for key, (kind, _) in declared(name).items()}
    return create_model(name, __config__=STRICT, **fields)


def _complaints(error: ValidationError, examples: list[str]) -> list[str]:
    problems = {".".join(map(str, problem["loc"])): problem for problem in error.errors()}
    absent = [name for name, problem in problems.items() if problem["type"] == "missing"]
    lines = []
    for name, problem in problems.items():
        if problem["type"] == "extra_forbidden":
            is_section = len(problem["loc"]) == 1
            close = difflib.get_close_matches(name, [*examples, "compute"] if is_section else absent, 1)
            fault = f"has no notebook, notebooks/{name}.ipynb" if is_section else "is not a parameter"
            lines.append(f"{name} {fault}" + "".join(f"; did you mean {match}?" for match in close))
        elif problem["type"] == "missing":
            lines.append(f"{name} is missing")
        elif problem["type"] == "value_error":
            lines.append(f"{name}: {problem['ctx']['error']}")
        else:
            lines.append(f"{name} is {problem['input']!r}: {problem['msg'].lower()}")
    return lines


def _written(path: Path) -> dict[str, Any]:
    try:
        sections = YAML(typ="safe").load(path)
    except (OSError, YAMLError, UnicodeError) as error:
        sys.exit(f"{path} cannot be read: {error}")
    if not isinstance(sections, dict):
        sys.exit(f"{path} must hold a section for each example, and one named compute")
    return sections


def _absent_sections(sections: dict[str, Any]) -> dict[str, Any]:
    """A file from before an example was added has no section for it, so the notebook's defaults stand in."""
    names = [name for name in drawn_examples() if name not in sections]
    absent = {name: {key: default for key, (_, default) in declared(name).items()} for name in names}
    if "chorley" in absent and isinstance(earlier := sections.get("chicago"), dict):
        absent["chorley"] |= {key: earlier[key] for key in ("seed", "ess", "reference_calls") if key in earlier}
        if isinstance(sides := earlier.get("cell_sides"), list):
            sides = [side for side in sides if isinstance(side, int | float) and side > 0]
            absent["chorley"]["grid_cells"] = [round(CHICAGO_KM / side) for side in sides]
    return absent


def load(path: Path = PARAMS) -> Any:
    """The checked settings, by section. Exits with a message that names each bad parameter."""
    sections = _written(path)
    sections |= _absent_sections(sections)
    if not notebook_of("chicago").exists():
        sections.pop("chicago", None)
    examples = [name for name in sections if notebook_of(name).exists()]
    if taken := [name for name in examples if name in RESERVED_NAMES]:
        sys.exit(f"{path}: no example may be named {taken[0]}, since results/ uses that name")
    fields: dict[str, Any] = {name: (_section_model(name), ...) for name in examples}
    model = create_model("Settings", __config__=STRICT, compute=(Compute, ...), **fields)
    try:
        chosen = model.model_validate(sections)
    except ValidationError as error:
        sys.exit("\n".join(f"{path}: {line}" for line in _complaints(error, drawn_examples())))
    return chosen


def check(path: Path = PARAMS) -> dict[str, dict[str, Any]]:
    """`load`, and then the notebooks' own checks."""
    chosen = load(path).model_dump()
    for name in chosen.keys() - {"compute"}:
        try:
            _run_cells(name, "checks", _run_cells(name, "parameters", {}) | chosen[name])
        except ValueError as error:
            sys.exit(f"{path}: {name}: {error}")
    return chosen


def complete(path: Path = PARAMS) -> dict[str, dict[str, Any]]:
    """`check`, and write any absent section at the file's end, since DVC must find a stage's parameters there."""
    chosen = check(path)
    for name, section in _absent_sections(_written(path)).items():
        with path.open("a", encoding="utf-8") as file:
            file.write("\n")
            YAML().dump({name: section}, file)
        print(f"{path} had no section for {name}, so one was added at its end.")
    return chosen


def current(name: str, chosen: dict[str, dict[str, Any]]) -> Results:
    """An example's results, which must have been made from these settings and from the files as they now are."""
    results = Results.read(name)
    for source, used in ({name: results.settings} | results.built_on).items():
        for key, value in chosen.get(source, {}).items():
            if used.get(key) != value:
                sys.exit(
                    f"results/{name} was made with {source}.{key} = {used.get(key)}, but {PARAMS} has {value}. "
                    f"Run `dvc repro`, or set it back."
                )
    if changed := results.changed_inputs():
        stage = name if f"\n  {name}:" in (ROOT / "dvc.yaml").read_text() else f"sample@{name}"
        sys.exit(f"{changed[0]} has changed since results/{name} was made. Run `dvc repro -s -f {stage}`.")
    return results


if __name__ == "__main__":
    complete()
