"""A stage's dependencies in dvc.yaml hold what it uses of the project, and no more of the package."""

import ast
import re
import sys
from pathlib import Path

import nbformat
import pytest
from ruamel.yaml import YAML

import bfmcmc as bf
from pipeline.tutorials import NOTEBOOKS

ROOT = Path(__file__).parents[2]
# A sampling stage's notebook only shows what these draw, and its rendered copy takes the pictures from figures/.
DRAWING = {"examples", "style"}
FILES_READ = {"comparison": "data/published.csv", "style": "pipeline/paper.mplstyle"}


def stages():
    for name, stage in YAML(typ="safe").load(ROOT / "dvc.yaml")["stages"].items():
        body = stage.get("do", stage)
        for key, item in stage.get("foreach", {name: {}}).items():
            values = {"key": key} | {f"item.{slot}": path for slot, path in item.items()}
            text = "\n".join([body["cmd"], *body["deps"]])
            command, *dependencies = re.sub(r"\${(.*?)}", lambda match, values=values: values[match[1]], text).split(
                "\n"
            )
            yield pytest.param(command.split(), [path for path in dependencies if path != "${no_data}"], id=key)


def code(path):
    if path.suffix == ".ipynb":
        return "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")
    return path.read_text()


def imported(path):
    for node in ast.walk(ast.parse(code(path))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            folders = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            module = [*folders, *(node.module.split(".") if node.module else [])]
            yield from ([*module, alias.name] for alias in node.names)


def sources(command):
    """The notebooks, the files of `pipeline` and the models that a command reaches."""
    _, _, module, *arguments = command
    notebooks = NOTEBOOKS if module == "pipeline.tutorials" else arguments
    found = [module.replace(".", "/") + ".py", *(f"notebooks/{name}.ipynb" for name in notebooks)]
    for path in found:
        if not path.endswith((".py", ".ipynb")) or path.startswith("bfmcmc"):
            continue
        new = [FILES_READ[Path(path).stem]] if Path(path).stem in FILES_READ else []
        for name in re.findall(r"\bbf\.models\.(\w+)", code(ROOT / path)):
            new.append(getattr(bf.models, name).__module__.replace(".", "/") + ".py")
        for package, *names in imported(ROOT / path):
            if package == "bfmcmc":
                new += ["bfmcmc/core", "bfmcmc/runs"]
            elif package == "pipeline" and not (path.endswith(".ipynb") and names[0] in DRAWING):
                files = (f"pipeline/{stem}.py" for stem in (names[0], f"{names[0]}/__init__", "/".join(names[:2])))
                new += [file for file in files if (ROOT / file).exists()]
        found += [source for source in dict.fromkeys(new) if source not in found]
    return set(found)


def is_covered(path, dependencies):
    return any(Path(path).is_relative_to(dependency) for dependency in dependencies)


@pytest.mark.parametrize(("command", "dependencies"), [stage for stage in stages() if stage.id != "check"])
def test_a_stage_depends_on_all_that_it_imports(command, dependencies):
    used = sources(command) | {"constraints.txt"}
    assert [path for path in used if not is_covered(path, dependencies)] == []
    assert [path for path in dependencies if not (ROOT / path).exists()] == []


def test_imports_are_followed_through_notebooks_and_modules():
    found = sources(["python", "-m", "pipeline.stage", "payoff"])
    assert {"pipeline/settings.py", "pipeline/race.py", "pipeline/estimates.py", "bfmcmc/models/cox.py"} <= found


def files_run_by(call):
    files = set()
    sys.setprofile(lambda frame, *_: files.add(Path(frame.f_code.co_filename)))
    try:
        call()
    finally:
        sys.setprofile(None)
    return {file.relative_to(ROOT) for file in files if file.is_relative_to(ROOT / "bfmcmc")}


@pytest.mark.filterwarnings("ignore:Warm-up used up")
def test_a_named_proposal_runs_only_code_that_the_papers_stages_depend_on():
    dependencies = next(stage.values[1] for stage in stages() if stage.id == "gamma")
    positive = bf.Box(0, 9)

    def beyond(proposal):
        files = files_run_by(lambda: bf.sample(lambda x: -x[0], 1.0, proposal, support=positive, draws=9, warmup=200))
        return [file for file in files if not is_covered(file, dependencies)]

    assert beyond(bf.TruncatedGaussian(1.0)) == []
    assert beyond(None) != []


def test_only_plots_are_hidden_from_dvc_and_a_stage_names_them():
    hidden = [line[1:] for line in (ROOT / ".dvcignore").read_text().splitlines() if line.startswith("/bfmcmc")]
    named = {path for stage in stages() for path in stage.values[1]}
    assert all(path.endswith("/plots.py") and path in named for path in hidden)
