"""One call gives the parameters, paths, forecasts and evidence of the Kalman smoother and the forward algorithm."""

import math

import numpy as np
import pytest
from hidden_cases import (
    NOISE_SD,
    PERSISTENCE,
    PRIOR,
    REGIME_PRIOR,
    SERIES,
    autoregression,
    by_forward_algorithm,
    by_kalman,
    regimes,
    true_moments,
    with_squares,
)
from sampler_cases import agrees
from scipy import special, stats

import bfmcmc as bf
from pipeline.routes.hidden import kalman

AHEAD = 3


def by_chain(values, run):
    """The chains take turns to give a path."""
    return np.swapaxes(values.reshape(-1, len(run.states), *values.shape[1:]), 0, 1)


def states_by_kalman():
    """The states' means and mean squares, and the mean of each times the level."""
    points, log_masses, smoothed = by_kalman(AHEAD)
    moments = [smoothed.mean, smoothed.mean**2 + smoothed.variance, smoothed.mean * points[:, :1]]
    return special.softmax(log_masses) @ np.hstack(moments)


def test_the_kalman_route_agrees_with_a_dense_gaussian():
    times = np.arange(len(SERIES))
    prior = 0.5**2 / (1 - PERSISTENCE**2) * PERSISTENCE ** np.abs(times - times[:, None])
    seen = ~np.isnan(SERIES)
    spread = prior[seen][:, seen] + NOISE_SD**2 * np.eye(seen.sum())
    gain = prior[:, seen] @ np.linalg.inv(spread)
    found = kalman(SERIES, 1.0, PERSISTENCE, 0.5, NOISE_SD)
    np.testing.assert_allclose(found.log_likelihood, stats.multivariate_normal(cov=spread).logpdf(SERIES[seen] - 1))
    np.testing.assert_allclose(found.mean[0], 1 + gain @ (SERIES[seen] - 1))
    np.testing.assert_allclose(found.variance[0], np.diag(prior - gain @ prior[seen]))


@pytest.fixture(scope="module", params=[None, 8], ids=["chosen", "few"])
def run(request):
    return bf.sample(autoregression(particles=request.param), prior=PRIOR, draws=8_000)


def test_parameters(run):
    assert agrees(with_squares(run.draws), true_moments())
    assert run.exact and f"{run.particles} particles" in repr(run)
    filters = run.particle_steps / (run.particles * len(SERIES))
    assert (filters[1:] <= run.density_calls[1:]).all() and (filters > 0.5 * run.draws.shape[1]).all()


def test_paths_and_forecasts(run):
    points, paths = run.paths(2_000, with_parameters=True)
    states = np.hstack([paths, run.forecast(AHEAD, 2_000)])
    assert states.shape == (2_000, len(SERIES) + AHEAD)
    assert agrees(by_chain(np.hstack([states, states**2, states * points[:, :1]]), run), states_by_kalman())


def test_a_new_filter_at_each_draw_would_give_wrong_paths():
    """So the test above can fail."""
    rng = np.random.default_rng(1)
    grid, log_masses, _ = by_kalman()
    lone = autoregression().lone_filter(None)
    points = rng.choice(grid, 2_000, p=special.softmax(log_masses))
    paths = np.array([lone.path(point, 8, rng.integers(2**63, size=len(SERIES)), rng)[0] for point in points])
    assert not agrees(paths[None], states_by_kalman()[: len(SERIES)])


def test_evidence(run):
    found = run.evidence()
    assert abs(found.log_z - special.logsumexp(by_kalman()[1])) < 4 * found.error < 0.2


def test_discrete_states_and_an_integer_parameter_in_numpy():
    run = bf.sample(regimes(), prior=REGIME_PRIOR, draws=1_000)
    points, log_masses, chances = by_forward_algorithm()
    weights = special.softmax(log_masses)
    assert agrees(with_squares(run.draws), weights @ with_squares(points), batches=10)
    drawn, paths = run.paths(800, with_parameters=True)
    assert paths.dtype.kind == run.forecast(1, 800).dtype.kind == "i" and (drawn[:, 1] % 1 == 0).all()
    uncertain = np.abs(weights @ chances - 0.5) < 0.47
    assert agrees(by_chain(paths[:, uncertain], run), (weights @ chances)[uncertain], batches=10)
    found = run.evidence()
    assert abs(found.log_z - special.logsumexp(log_masses)) < 4 * found.error < 0.2


def test_a_longer_series_gets_more_particles_but_far_fewer_than_the_plain_filter_needs():
    run = bf.sample(autoregression(np.tile(SERIES, 20)), prior=PRIOR, draws=10, chains=1)
    remembered = run.states[0].likelihood
    assert run.particles > 16 and remembered["renewed"] < 100 and math.sqrt(remembered["variance"]) > 1.3
