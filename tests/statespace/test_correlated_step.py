"""The filter is unbiased, and the correlated step leaves the law of the point and the seeds as it is."""

import dataclasses
import functools

import numpy as np
import pytest
from hidden_cases import (
    NOISE_SD,
    PERSISTENCE,
    PRIOR,
    SERIES,
    autoregression,
    by_kalman,
    plain,
    true_moments,
    with_squares,
)
from sampler_cases import agrees
from scipy import special, stats

import bfmcmc as bf
from bfmcmc.core.chains.engine import Engine
from bfmcmc.statespace import noise
from bfmcmc.statespace.cloud import cloud_of, resampled
from bfmcmc.statespace.filtering import filter_of
from pipeline.routes.hidden import kalman

PARTICLES, RENEWED, SWEEPS = 5, 3, 60_000


def exact_at(points):
    return kalman(SERIES, points[:, 0], PERSISTENCE, points[:, 1], NOISE_SD).log_likelihood


def estimates(model, points, count, rng, renewed=None):
    """With `renewed`, a second estimate for each point, which keeps all the seeds after so many."""
    lone = model.lone_filter(None)
    cloud, own_rng = cloud_of(count, lone.steps)
    run = filter_of(lone.process)
    values = []
    for point in points:
        for fresh in [lone.steps] if renewed is None else [lone.steps, renewed]:
            cloud.seeds[:fresh] = rng.integers(2**63, size=fresh)
            run(point, cloud, own_rng, lone.series)
            values.append(cloud.log_likelihood)
    return np.array(values)


@functools.cache
def stationary_luck():
    """The mean of 1 / (1 + w) and its error, where w is the estimate over the likelihood.

    A chain holds seeds in proportion to w. So fresh seeds at exact draws of the point give it, if weighted by w.
    """
    rng = np.random.default_rng(1)
    grid, log_masses, _ = by_kalman()
    points = rng.choice(grid, 20_000, p=special.softmax(log_masses))
    values = special.expit(estimates(autoregression(), points, PARTICLES, rng) - exact_at(points))
    return values.mean(), stats.sem(values)


def keeps_rejected_seeds(own, before):
    own.seeds[:] = own.cloud.seeds


def drops_accepted_seeds(own, before):
    own.seeds[:] = before


def estimates_afresh(own, before):
    own.approximate = True


@pytest.mark.filterwarnings("ignore:The filter is too noisy")
@pytest.mark.parametrize("fault", [None, keeps_rejected_seeds, drops_accepted_seeds, estimates_afresh])
def test_the_step_is_invariant_and_a_wrong_one_is_caught(fault):
    model = autoregression(particles=PARTICLES)
    run = bf.sample(model, [1, 1], bf.RandomWalk(0.2), bf.Metropolis(), 0, 0, 1, prior=PRIOR)
    state = run.states[0]
    engine = Engine(run.problem, dataclasses.replace(state, likelihood=state.likelihood | {"renewed": RENEWED}))
    own = engine.handlings[model.name]
    trace = run.problem.empty_trace(SWEEPS)
    engine.record_into(trace, 1)
    for _ in range(SWEEPS):
        before = own.seeds.copy()
        engine.run(1)
        if fault:
            fault(own, before)

    log_priors = sum(law.logpdf(values) for law, values in zip(PRIOR.values(), trace.draws.T, strict=True))
    luck = special.expit(exact_at(trace.draws) + log_priors - trace.log_density)
    is_right = agrees(with_squares(trace.draws)[None], true_moments()) and agrees(luck[None], *stationary_luck())
    assert is_right == (fault is None)


def test_estimates_are_unbiased_for_vector_states_and_partly_missing_rows():
    """Two copies of the autoregression side by side, so the likelihood is the product of theirs."""
    observed = np.column_stack([SERIES, SERIES[::-1]])[:5]
    one = plain().process
    model = bf.StateSpace(
        observed,
        lambda x, n, rng: one.start(x, (n, 2), rng),
        lambda x, states, t, rng: one.step(x, states.ravel(), t, rng).reshape(-1, 2),
        lambda x, states, y, t: np.nansum(one.log_observation(x, states, y, t), axis=1),
    )
    exact = sum(kalman(column, 1.0, PERSISTENCE, 0.6, NOISE_SD).log_likelihood for column in observed.T)
    ratios = np.exp(estimates(model, np.tile([1.0, 0.6], (4_000, 1)), 20, np.random.default_rng(2)) - exact)
    assert agrees(ratios[None], 1) and not agrees(np.log(ratios)[None], 0)


@pytest.mark.parametrize("keys", ["spread", "tied", "wild"])
def test_resampling_gives_each_particle_its_share_whatever_its_key(keys):
    rng = np.random.default_rng(3)
    count = 50
    states = {
        "spread": rng.standard_cauchy(count),
        "tied": np.zeros(count),
        "wild": rng.choice([np.nan, np.inf, -np.inf, 1e308, -1e308, 1.0], count),
    }[keys]
    weights = rng.exponential(size=count) * (rng.random(count) < 0.7)
    shares = count * weights / weights.sum()
    cloud, _ = cloud_of(count, 1)
    children = []
    for seed in range(2_000):
        cloud.seeds[0] = seed
        with np.errstate(divide="ignore"):
            resampled(cloud, states, np.log(weights), np.zeros((1, 3)))
        children.append(np.bincount(cloud.parents, minlength=count))
    assert (np.abs(children - shares) < 1).all()
    errors = np.sqrt(shares % 1 * (1 - shares % 1) / len(children))
    assert (np.abs(np.mean(children, axis=0) - shares) <= 5 * errors + 2 / len(children)).all()


def test_weights_are_exponentials_to_twelve_digits():
    log_weights = 1_000 - np.append(np.linspace(0, 499, 1_000), [600, np.inf])
    cloud, _ = cloud_of(len(log_weights), 1)
    resampled(cloud, np.zeros(len(log_weights)), log_weights, np.zeros((1, 3)))
    np.testing.assert_allclose(cloud.weights, np.append(np.exp(log_weights[:-2] - 1_000), [0, 0]), rtol=3e-12)
    assert cloud.log_likelihood == pytest.approx(special.logsumexp(log_weights) - np.log(len(log_weights)), rel=1e-14)


def test_estimates_that_share_most_seeds_share_most_noise():
    """Without the sort, one changed step would scramble all that follow."""
    rng = np.random.default_rng(4)
    model = autoregression(np.tile(SERIES, 10))
    first, second = estimates(model, np.tile([1.0, 0.8], (400, 1)), 30, rng, renewed=12).reshape(-1, 2).T
    assert np.corrcoef(first, second)[0, 1] > 0.75


def test_seeds_are_kept_only_where_that_buys_correlation():
    counts = np.arange(16, 2_000)
    smooth = noise.cheapest(noise.Noise(particles=100, steps=600, whole=4, kept=1, worst=0.5), counts, overhead=0)
    rough = noise.cheapest(noise.Noise(particles=100, steps=600, whole=4, kept=7.5, worst=0.5), counts, overhead=0)
    assert smooth.renewed < 200 and smooth.particles < rough.particles / 2
    assert rough.renewed == 600 and 1.2**2 < 4 * 100 / rough.particles < 1.4**2


def test_one_ruinous_estimate_counts_as_one_rejection():
    gains = np.random.default_rng(5).normal(0, 0.5, (16, 4, 1))
    usual = noise.measured(100, gains, gains[..., 0]).whole
    gains[3, 2] = -60
    assert noise.measured(100, gains, gains[..., 0]).whole == pytest.approx(usual, abs=0.05)
