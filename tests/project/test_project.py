"""Files that must stay in step with each other."""

import ast
import re
import tomllib
from collections import Counter
from pathlib import Path

import nbformat
import papermill
import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from ruamel.yaml import YAML

from pipeline import settings

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_conda_installs_what_make_installs():
    python, _, pip = YAML().load(ROOT / "environment.yml")["dependencies"]
    recipe = (ROOT / "Makefile").read_text().split("\n.venv/installed:")[1]
    assert " ".join(pip["pip"]) == re.search(r"pip install --quiet (.*)", recipe)[1].replace("'", "")
    assert set(re.search(r"\[(.*)\]", pip["pip"][1])[1].split(",")) <= set(PROJECT["optional-dependencies"])
    assert set(SpecifierSet(PROJECT["requires-python"])) <= set(Requirement(python).specifier)


def test_every_requirement_is_pinned_within_its_range():
    pins = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE))
    for group in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for wanted in map(Requirement, group):
            assert wanted.name == "bfmcmc" or pins[canonicalize_name(wanted.name)] in wanted.specifier


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_are_stored_without_outputs(path):
    assert not any(cell.get("outputs") for cell in nbformat.read(path, 4).cells)


@pytest.mark.parametrize("name", settings.drawn_examples())
def test_papermill_finds_the_parameters_that_params_sets(name):
    chosen = YAML(typ="safe").load(ROOT / "params.yaml")
    declared = papermill.inspect_notebook(str(ROOT / "notebooks" / f"{name}.ipynb"))
    assert set(declared) == {*chosen[name], *chosen["compute"], "folder", "keep"}


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_link_to_their_own_rendered_copies_and_sample_by_keyword(path):
    cells = nbformat.read(path, 4).cells
    assert set(re.findall(r"copy\]\(rendered/(\w+)", cells[0].source)) <= {path.stem}
    tree = ast.parse("\n".join(cell.source for cell in cells if cell.cell_type == "code"))
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    assert all(len(call.args) <= 1 for call in calls if ast.unparse(call.func) in ("bf.sample", "sample", "one_chain"))


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text()) for path in (ROOT / "bfmcmc").rglob("*.py")]
    names = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert names and [name for name, count in names.items() if count > 1] == []
