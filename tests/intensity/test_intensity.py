import dataclasses
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bfmcmc
from bfmcmc.intensity import chains, fit_intensity, prior
from bfmcmc.intensity.approximation import approximate
from bfmcmc.intensity.evidence import likely_kernels
from bfmcmc.intensity.record import record_times
from bfmcmc.intensity.result import FILES
from bfmcmc.intensity.rounding import recording_step
from bfmcmc.models.cox import paper_intensity, simulate_events
from pipeline.fit import checked_parameters

ROOT = Path(__file__).parents[2]
COAL = ROOT / "data" / "coal.csv"
FEW = np.array([0.3, 0.5, 1.1, 1.2, 1.9])
SMALL = {"window": (0, 6), "realisations": 2, "variance": 1.5, "lengthscale": 2.0, "knots": 6}


@pytest.fixture(scope="module")
def coal():
    return fit_intensity(COAL)


@pytest.fixture(scope="module")
def weighted_prior_draws():
    """The posterior of SMALL by importance sampling, written from the model's definition alone."""
    knots = np.linspace(0, 6, 6)
    cov = 1.5 * np.exp(-0.5 * (np.subtract.outer(knots, knots) / 2.0) ** 2)
    rates = np.random.default_rng(1).multivariate_normal(np.zeros(6), cov, 2_000_000)
    rates = rates[rates.min(axis=1) > 0]
    hats = np.array([np.interp(FEW, knots, row) for row in np.eye(6)])
    weights = (rates @ hats).prod(axis=1) * np.exp(-2 * np.trapezoid(rates, knots))
    return rates, weights / weights.sum()


def largest_z(fit, rates, weights):
    truth = weights @ rates
    truth_variance = weights**2 @ (rates - truth) ** 2
    return np.max(np.abs(fit.table["mean"] - truth) / np.sqrt(truth_variance + fit.diagnostics["mcse"] ** 2))


@pytest.mark.parametrize("tiny_step", [0, np.inf], ids=["joint jumps", "local jumps"])
def test_mean_and_band_match_importance_sampling(tiny_step, monkeypatch, weighted_prior_draws):
    monkeypatch.setattr(chains, "TINY_STEP", tiny_step)
    monkeypatch.setattr(chains, "FIRST_DRAWS", 8_000)
    rates, weights = weighted_prior_draws
    fit = fit_intensity(FEW, **SMALL)
    assert fit.run.exact and fit.rate_draws().min() >= 0
    assert largest_z(fit, rates, weights) < 4
    for column, share in (("low", 0.025), ("high", 0.975)):
        below = rates < fit.table[column].to_numpy()
        variance = weights**2 @ (below - share) ** 2 + share * (1 - share) / fit.ess
        assert (np.abs(weights @ below - share) < 4 * np.sqrt(variance)).all()


def test_that_comparison_catches_a_chain_that_ignores_the_normaliser(monkeypatch, weighted_prior_draws):
    monkeypatch.setattr(chains, "FIRST_DRAWS", 8_000)
    monkeypatch.setattr(chains, "sample", lambda *a, **k: bfmcmc.sample(*a, rule=bfmcmc.Uncorrected(), **k))
    assert largest_z(fit_intensity(FEW, **SMALL), *weighted_prior_draws) > 4


def test_a_constant_rate_has_its_known_posterior():
    # So wide and smooth a prior is flat over constants, which leaves a gamma law.
    fit = fit_intensity(FEW, window=(0, 2), variance=1e6, lengthscale=1e9, knots=2)
    error = fit.diagnostics["mcse"][0]
    assert abs(fit.table["mean"][0] - stats.gamma.mean(6, scale=0.5)) < 4 * error
    assert abs(fit.table["mean"][0] - stats.gamma.mean(5, scale=0.5)) > 4 * error


@pytest.mark.parametrize("lengthscale", [0.002, 0.05, 2.0])
def test_the_basis_gives_the_kernel(lengthscale):
    basis, grid = prior.kernel_basis(100, lengthscale), np.linspace(0, 1, 100)
    assert np.allclose(basis @ basis.T, np.exp(-0.5 * (np.subtract.outer(grid, grid) / lengthscale) ** 2), atol=1e-8)


@pytest.mark.parametrize("lengthscale", [0.1, 0.3, 2.0])
def test_the_priors_normaliser_is_near_a_simulation(lengthscale):
    basis = prior.kernel_basis(100, lengthscale)
    positive = (np.random.default_rng(1).standard_normal((100_000, basis.shape[1])) @ basis.T).min(axis=1) > 0
    error = 1 / np.sqrt(positive.sum())
    assert abs(np.log(positive.mean()) - prior.log_chance_positive(lengthscale)) < 0.05 + 4 * error


def test_the_evidence_is_exact_for_independent_knots():
    counts, rates = np.array([0.0, 3.0, 40.0]), np.linspace(1e-9, 12, 200_001)[:, None]
    integrand = stats.norm.pdf(rates) * rates**counts * np.exp(-43 * np.array([0.25, 0.5, 0.25]) * rates)
    truth = np.log(np.trapezoid(integrand, rates, axis=0)).sum()
    assert approximate(np.eye(3), counts, 43 * np.array([0.25, 0.5, 0.25])).log_evidence == pytest.approx(
        truth, abs=1e-3
    )


def test_the_papers_example_is_recovered():
    fit = fit_intensity(np.concatenate(simulate_events(seed=1)), window=(0, 50), realisations=10)
    assert np.sqrt(np.mean((fit.table["mean"] - paper_intensity(fit.knots)) ** 2)) <= 0.15
    assert fit.rhat < 1.01 and not fit.warnings


def test_coal_explosions_fall_from_three_a_year_to_one(coal):
    before = coal.table["time"] < 1890
    assert round(coal.table["mean"][before].mean()) == 3 and round(coal.table["mean"][~before].mean()) == 1
    assert coal.warnings == coal.doubts == [] and "spreadsheet" not in repr(coal)


def test_a_fit_can_be_put_together_from_its_public_fields(coal):
    fields = [getattr(coal, field.name) for field in dataclasses.fields(coal) if field.name[0] != "_"]
    again = bfmcmc.IntensityFit(*fields)
    assert again.table.equals(coal.table) and np.allclose(again.check, coal.check)


def test_another_unit_only_rescales(coal):
    year = 31_557_600
    seconds = fit_intensity(1.7e9 + (coal.events.times - 1851) * year)
    assert seconds.lengthscale == pytest.approx(coal.lengthscale * year)
    assert seconds.variance * year**2 == pytest.approx(coal.variance)
    assert np.allclose(seconds.table.iloc[:, 1:] * year, coal.table.iloc[:, 1:], rtol=1e-9)


def test_a_stretch_without_events_gets_a_rate_near_zero():
    times = np.random.default_rng(1).uniform(0, 1, 600)
    table = fit_intensity(times[np.abs(times - 0.5) > 0.2], window=(0, 1)).table
    offset = (table["time"] - 0.5).abs()
    assert table["low"].min() >= 0 and table["high"][offset < 0.1].max() < 100
    assert abs(table["mean"][offset > 0.3].mean() - 600) < 4 * np.sqrt(600 / 0.4)


def test_a_periodic_rate_gets_a_lengthscale_under_its_period():
    (times,) = simulate_events(lambda t: 30 + 25 * np.sin(t), window=(0, 60), ceiling=55, realisations=1, seed=1)
    assert 1 < 60 * likely_kernels(record_times(times, (0, 60)), None, None)[0].lengthscale < np.pi


@pytest.mark.parametrize("times", [[0.3], [0.4, 0.4, 0.4]])
def test_very_few_events(times):
    fit = fit_intensity(times, window=(0, 1), knots=20)
    assert not fit.warnings and (fit.table["low"] < fit.table["mean"]).all()


@pytest.mark.parametrize(("period", "days"), [("D", 30), ("M", 731)])
def test_rounded_dates_fit_as_the_unrounded_ones_do(period, days):
    moments = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.random.default_rng(1).uniform(0, days, 600), "D")
    window = "2024-01-01", pd.Timestamp("2024-01-01") + pd.Timedelta(days=days)
    exact = fit_intensity(moments, window=window, lengthscale=days / 2)
    rounded = fit_intensity(moments.to_period(period).to_timestamp().to_numpy(), lengthscale=days / 2)
    assert exact.step == 0 and "Rounding" in repr(rounded) and not rounded.warnings
    assert rounded.events.dated and rounded.events.window == exact.events.window
    assert (abs(rounded.summary["mean"] - exact.summary["mean"]) < exact.summary["sd"]).all()


def test_ties_off_a_grid_are_not_rounding():
    assert recording_step(np.repeat(np.sort(np.random.default_rng(1).random(200)), 3)) == 0
    assert recording_step(np.arange(200.0)) == 0
    assert recording_step(np.repeat(np.arange(200.0), 2)) == 1


def test_a_huge_tie_leaves_the_approximation_sound():
    assert likely_kernels(record_times(np.full(100_000, 0.4), (0, 1)), None, 1.0)[0].variance > 1


def test_short_chains_go_on_until_every_rate_has_its_ess(monkeypatch):
    monkeypatch.setattr(chains, "FIRST_DRAWS", 50)
    fit = fit_intensity(FEW, **SMALL)
    assert chains.WANTED_ESS <= fit.ess < 4 * chains.WANTED_ESS and fit.rhat <= 1.01
    np.testing.assert_allclose(fit.table["mean"], fit.rate_draws().mean(axis=(0, 1)))  # no row is of an earlier round


def test_too_little_work_warns(monkeypatch):
    monkeypatch.setattr(chains, "FIRST_DRAWS", 50)
    with pytest.warns(bfmcmc.SamplingWarning, match="not converged"):
        fit = fit_intensity(FEW, **SMALL, effort=1e-9)
    assert "Warning: The chains" in repr(fit)


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        ([], {}, "one or more"),
        ([1, np.nan], {}, "NaN"),
        ([1, 1], {}, "window="),
        ([1, 5], {"window": (0, 4)}, "outside the window"),
        ([1, 2], {"window": 3}, "a pair"),
        ([1, 2], {"variance": 0}, "variance"),
        ([1, 2], {"realisations": 0}, "realisations"),
        ([1, 2], {"column": "t"}, "file's path"),
    ],
)
def test_bad_arguments_are_named(events, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit_intensity(events, **options)


def test_dates_stay_dates_and_names_stay_text(tmp_path):
    path = tmp_path / r"$\no{$.csv"
    path.write_text("=$\\no{$ date\n2024-01-01\n2024-01-20\n2024-02-03\n2024-04-09\n")
    fit = fit_intensity(path, variance=0.01, lengthscale=50, knots=10)
    assert [written.name for written in fit.save(tmp_path / "out")] == list(FILES)
    table = pd.read_csv(tmp_path / "out" / "intensity.csv")
    assert list(table) == ["time", "mean", "low", "high"]
    assert table["time"].iloc[[0, 1, -1]].tolist() == ["2024-01-01", "2024-01-12", "2024-04-09"]
    axes = fit.plot().axes[0]
    assert axes.get_ylabel() == "Events per day" and axes.get_title("left") == path.name
    fit.plot_diagnostics().canvas.draw()


def test_saving_never_replaces_the_input(coal, tmp_path):
    path = Path(shutil.copy(COAL, tmp_path / "intensity.csv"))
    with pytest.raises(FileExistsError):
        dataclasses.replace(coal, events=dataclasses.replace(coal.events, path=path)).save(tmp_path)
    assert path.read_bytes() == COAL.read_bytes() and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"OUT": ""}, "make fit EVENTS="),
        ({"SEED": "x"}, "SEED=x"),
        ({"EFFORT": "nan"}, "EFFORT=nan"),
        ({"START": "1900"}, "line 2"),
        ({"OUT": str(COAL)}, "is a file"),
        ({"OUT": str(ROOT / "notebooks")}, "would replace"),
    ],
)
def test_make_fit_refuses_bad_options_before_the_notebook(options, message, monkeypatch, tmp_path):
    for name, value in ({"EVENTS": str(COAL), "OUT": str(tmp_path)} | options).items():
        monkeypatch.setenv(f"BFMCMC_{name}", value)
    with pytest.raises(ValueError, match=message):
        checked_parameters()


@pytest.mark.skipif(not (ROOT / ".venv").exists() or not shutil.which("make"), reason="needs make and its .venv")
def test_make_fit_keeps_names_as_text(coal, tmp_path):
    name = "=a 'b' \"c\" $d $(error e) `f` {g} \\h é"
    path, out = tmp_path / f"{name}.csv", tmp_path / name
    pd.DataFrame({name: coal.events.times, "time": 0}).to_csv(path, index=False)
    command = ["make", "--old-file=.venv/installed", "fit", f"EVENTS={path}", f"OUT={out}", f"COLUMN={name}"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, env=os.environ | {"MAKEFLAGS": ""})
    assert done.returncode == 0, done.stderr
    assert "largest R-hat" in done.stdout and "Each row is one event" in done.stdout
    assert {written.name for written in out.iterdir()} == {*FILES, "fit.ipynb"}
    assert np.allclose(pd.read_csv(out / "intensity.csv"), coal.table)


def test_make_fit_refuses_a_misspelt_option(tmp_path):
    command = ["make", "--old-file=.venv/installed", "fit", f"EVENTS={COAL}", f"OUT={tmp_path}", "REALIZATIONS=2"]
    alone = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, env=alone)
    assert done.returncode and "Did you mean REALISATIONS?" in done.stderr


def test_importing_loads_no_plotting_or_tables():
    code = "import sys, bfmcmc.intensity; sys.exit(bool({'pandas', 'matplotlib', 'scipy.optimize'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
