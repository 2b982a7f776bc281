"""The API reference is complete, and its names mean one thing each."""

import runpy
import tomllib
from pathlib import Path

from ruamel.yaml import YAML

import bfmcmc

ROOT = Path(__file__).parents[2]
REFERENCE = runpy.run_path(str(ROOT / "docs/site/reference.py"))


def test_every_public_argument_is_described():
    calls = dict(REFERENCE["public_calls"]())
    assert {"bfmcmc.sample", "bfmcmc.Box", "bfmcmc.Run.extend", "bfmcmc.events.read_events"} <= set(calls)
    assert {name: found for name, call in calls.items() if (found := REFERENCE["mismatched"](call))} == {}


def test_a_missing_or_stale_description_is_found():
    def call(first, second, third, *rest):
        """Mentioning `third` is not enough.

        Args:
            first, second: share an entry, whose next line is no entry:
                third: indented further.
            *rest: starred.
            removed: no longer an argument.
        """

    assert REFERENCE["mismatched"](call) == {"third", "removed"}


def test_every_public_name_is_in_the_reference_once():
    text = "".join(map(REFERENCE["page"], REFERENCE["PAGES"])).replace("()", "")
    assert [name for name, _ in REFERENCE["public_names"]() if text.count(f":: {name}\n") != 1] == []


def test_citation_has_the_packages_version_and_licence():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    citation = YAML().load(ROOT / "CITATION.cff")
    assert (citation["version"], citation["license"]) == (bfmcmc.__version__, project["license"])
    assert "version" in project["dynamic"]  # so that the build has no number of its own
