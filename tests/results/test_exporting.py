"""Derived quantities reach the groups in which ArviZ looks for them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bfmcmc as bf

az = pytest.importorskip("arviz")

Y = pd.Series(np.random.default_rng(1).normal(size=12), name="height")


@pytest.fixture(scope="module")
def run():
    def log_likelihood(x, y):
        terms = -((y - x[0]) ** 2 + np.log(2 * np.pi)) / 2
        return terms.sum(), terms, np.full(len(y), x[0]), terms.sum()

    derived = ["terms", "fitted", "total"]
    return bf.sample(log_likelihood, prior={"mean": stats.norm()}, data=Y.to_numpy(), derived=derived, ess=2_000)


def test_loo_is_the_exact_one(run):
    others = len(Y)  # the other observations and the prior, each of precision 1
    exact = stats.norm.logpdf(Y, (Y.sum() - Y) / others, np.sqrt(1 + 1 / others)).sum()
    found = az.loo(run.to_arviz(log_likelihood="terms", observed=Y))
    error = 2 * run.derived["total"].std() / np.sqrt(2_000)  # each term is tilted away from its own observation
    assert abs((found.elpd if hasattr(found, "elpd") else found.elpd_loo) - exact) < 4.5 * error


def test_the_groups_share_a_name_and_axes(run):
    data = run.to_arviz(log_likelihood="terms", predictive=lambda x, rng: rng.normal(x[0], size=len(Y)), observed=Y)
    assert set(data.posterior.data_vars) == {"mean", "fitted", "total"}
    assert data.observed_data["height"].dims == ("height_dim_0",)
    for group in data.log_likelihood, data.posterior_predictive:
        assert group["height"].dims == ("chain", "draw", "height_dim_0")
    noise = data.posterior_predictive["height"].to_numpy() - run.draws
    assert abs(noise.var() - 1) < 4.5 * np.sqrt(2 / noise.size)
    np.testing.assert_array_equal(run.to_arviz(predictive="fitted").posterior_predictive["y"], run.derived["fitted"])


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"log_likelihood": "term"}, ValueError, r"which are \['terms', 'fitted', 'total'\]"),
        ({"log_likelihood": np.zeros(3), "observed": Y}, ValueError, "must name one of the run's derived"),
        ({"log_likelihood": "total"}, ValueError, "a term for each observation"),
        ({"log_likelihood": "terms", "observed": Y[1:]}, ValueError, r"\(12,\), and observed has shape \(11,\)"),
        ({"predictive": lambda x, rng: None}, ValueError, "must return an array of numbers"),
        ({"observed": ["a", "b"]}, TypeError, "observed must be an array of numbers"),
    ],
)
def test_bad_input(run, options, error, text):
    with pytest.raises(error, match=text):
        run.to_arviz(**options)
