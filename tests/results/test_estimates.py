"""A summary's row, on chains whose truth is known."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats
from scipy.signal import lfilter

from bfmcmc.runs.results import estimates
from bfmcmc.runs.results.estimates import estimate
from bfmcmc.runs.results.summaries import table_of


def autoregressive(rng, rho, draws):
    """Four stationary chains of variance 1."""
    noise = rng.standard_normal((4, draws))
    noise[:, 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], noise)


def test_ess_and_pareto_k_are_those_of_arviz_in_any_units():
    chains = np.exp(autoregressive(np.random.default_rng(1), 0.8, 2000))
    bulk, tail = array_stats.ess(chains), array_stats.ess(chains, method="tail", prob=0.05)
    shape = array_stats.pareto_khat(chains, r_eff=tail / chains.size)
    for unit in (1, 1e-200, 1e200):
        row = estimates.estimate(chains * unit)
        assert (row.ess_bulk, row.ess_tail, row.pareto_k) == pytest.approx(np.array([bulk, tail, shape]))
        assert row.mcse / unit == pytest.approx(array_stats.mcse(chains), rel=0.1)


def test_the_mcse_sees_a_slow_direction_under_a_fast_one():
    rng, errors = np.random.default_rng(1), []
    for _ in range(30):
        chains = rng.standard_normal((4, 10_000)) + 0.1 * autoregressive(rng, 0.995, 10_000)
        errors.append(estimates.estimate(chains, brief=True).mcse)
    truth = np.sqrt((1 + 0.01 * 1.995 / 0.005) / 40_000)
    assert np.median(errors) == pytest.approx(truth, rel=0.2)  # batch means of the usual size give under half


@pytest.mark.parametrize("rho", [0, 0.8, 0.99])
def test_long_chains_are_thinned_without_losing_their_ess(rho, monkeypatch):
    monkeypatch.setattr(estimates, "MOST_RANKED", 40_000)
    row = estimates.estimate(autoregressive(np.random.default_rng(1), rho, 100_000))
    assert (row.ess, row.ess_bulk) == pytest.approx((400_000 * (1 - rho) / (1 + rho),) * 2, rel=0.25)


@pytest.mark.parametrize(("mean", "sd"), [(2458123.4567, 1e-3), (-1e-20, 1e-29), (1e30, 1e22), (0, 1)])
def test_digits_are_shown_down_to_the_mcse(mean, sd):
    table = table_of([estimate(stats.norm(mean, sd).rvs((4, 500), random_state=1))], ["a"])
    shown = repr(table).splitlines()[1].split()[1:]
    for column in (0, 2, 3, 4):
        assert abs(float(shown[column]) - table.iloc[0, column]) < table["mcse"].item() / 2
        assert shown[column] in table._repr_html_()
