"""params.yaml is checked against what the notebooks say of their parameters."""

import json
import re

import pytest

from pipeline import runner, settings


def settings_with(name, text, folder):
    """params.yaml with one entry's text replaced, or added."""
    section, key = name.split(".")
    chosen = settings.load(runner.ROOT / "params.yaml").model_dump()
    chosen[section][key] = "HERE"
    (folder / "params.yaml").write_text(json.dumps(chosen).replace('"HERE"', text))
    settings.check(folder / "params.yaml")
    return settings.load(folder / "params.yaml")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("gamma.replications", "many", "gamma.replications is 'many'"),
        ("gamma.replications", "true", "gamma.replications is True"),
        ("gamma.steps", "2500.5", "gamma.steps is 2500.5"),
        ("gamma.steps", "1e30", "gamma.steps is 1e+30: input should be less than"),
        ("compute.scheduler", "None", "compute.scheduler: 'None' is no address"),
        ("chorley.points", "nowhere.csv", "chorley.points: there is no file 'nowhere.csv'"),
        ("gamma.start", "-1.0", "gamma.start is -1.0"),
        ("gamma.rate", "1, rate: 2", 'duplicate key "rate"'),
        ("sensors.jump_sd", ".nan", "sensors.jump_sd is nan"),
        ("sensors.start", "[0.1, 0.2, 0.1, 0.2, 0.5, 0.6, 0.7, 0.8]", "sensors: start: log_density is -inf"),
        ("cox.lengthscale", "11.23", "lengthscale 11.23 is singular"),
        ("weibull.betas", "[0.9, 1.5]", "weibull.betas.1 is 1.5"),
        ("payoff.bounds", "[0, 20]", "bounds must rise, and end between 1 and 19"),
        ("compute.schedular", "null", "compute.schedular is not a parameter"),
    ],
)
def test_bad_settings_are_named(name, text, message, tmp_path):
    with pytest.raises(SystemExit, match=re.escape(message)):
        settings_with(name, text, tmp_path)


def test_numbers_may_be_written_with_exponents(tmp_path):
    assert settings_with("gamma.steps", "1e4", tmp_path).gamma.steps == 10_000
    assert settings_with("cox.pilot_variance", "1e-3", tmp_path).cox.pilot_variance == 0.001


def test_the_runner_refuses_a_parameter_that_the_notebook_lacks(tmp_path):
    with pytest.raises(SystemExit, match="no parameter named 'stpes'"):
        runner.execute("gamma", {"stpes": 10}, tmp_path / "out.ipynb")


def test_a_misspelt_section_is_named_and_nothing_is_added(tmp_path):
    text = (runner.ROOT / "params.yaml").read_text().replace("\ngamma:", "\ngama:")
    (tmp_path / "params.yaml").write_text(text)
    with pytest.raises(SystemExit, match=r"gama has no notebook, .*; did you mean gamma\?"):
        settings.complete(tmp_path / "params.yaml")
    assert (tmp_path / "params.yaml").read_text() == text


def test_a_chicago_section_becomes_chorleys(tmp_path):
    chosen = settings.load(runner.ROOT / "params.yaml").model_dump(exclude={"chorley"})
    chosen["chicago"] = {"seed": 7, "ess": 500, "cell_sides": [2.0, 0.5], "reference_calls": 4096}
    text = "".join(f"{name}: {json.dumps(section)}  # a comment\n" for name, section in chosen.items()).rstrip()
    (tmp_path / "params.yaml").write_text(text)
    completed = settings.complete(tmp_path / "params.yaml")
    assert completed["chorley"].items() >= {"seed": 7, "ess": 500, "grid_cells": [20, 80]}.items()
    written = (tmp_path / "params.yaml").read_text()
    assert written.startswith(text) and "\nchorley:" in written
    assert settings.complete(tmp_path / "params.yaml") == completed
    assert (tmp_path / "params.yaml").read_text() == written
