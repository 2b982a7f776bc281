"""The law of a jump, and the normal law's functions."""

import numba
import numpy as np
from sampler_cases import FALSE_ALARM, agrees, correlated
from scipy import special, stats

import bfmcmc as bf
from bfmcmc.core.gaussian.normal_law import log_interval
from bfmcmc.core.gaussian.quick_cdf import quick_cdf

flat = numba.njit(lambda x: 0.0)


def jumps(proposal, size):
    run = bf.sample(flat, np.zeros(size), proposal, bf.Metropolis(), 40_000, warmup=0, chains=1)
    return np.diff(run.draws, axis=1)


def test_a_dense_jump_has_its_covariance_in_any_order():
    sd = np.linspace(1, 3, 19)
    cov = correlated(19, -0.7) * np.outer(sd, sd)
    # Bounds too far to be met still rank the coordinates.
    far = 1e9 * np.random.default_rng(0).uniform(1, 9, 19)
    steps = jumps(bf.RandomWalk(cov, bf.Box(-far, far)), 19)
    rows, columns = np.triu_indices(19)
    products = steps[..., rows] * steps[..., columns]
    assert agrees(products, cov[rows, columns], batches=100)
    assert not agrees(products, 1.05 * cov[rows, columns], batches=100)


def test_a_bactrian_jump_has_two_humps():
    steps, width = jumps(bf.Bactrian(4.0, hump=0.9), 1).ravel() / 2, np.sqrt(1 - 0.9**2)
    mixture = stats.kstest(steps, lambda x: (special.ndtr((x - 0.9) / width) + special.ndtr((x + 0.9) / width)) / 2)
    assert mixture.pvalue > FALSE_ALARM > stats.kstest(steps, "norm").pvalue
    assert agrees([steps[1:] * steps[:-1]], 0)


def test_the_normal_law_against_scipy():
    interval, cdf = numba.njit(lambda a, b: log_interval(a, b)), numba.njit(lambda x: quick_cdf(x))
    for low, high in [(-np.inf, np.inf), (-1, 2), (0.5, 0.6), (3, np.inf), (34, 36), (36, 36.01), (200, np.inf)]:
        expected = special.log_ndtr(-low) + np.log(-np.expm1(special.log_ndtr(-high) - special.log_ndtr(-low)))
        found = interval(float(low), float(high)), interval(-float(high), -float(low))
        np.testing.assert_allclose(found, expected, rtol=1e-11)
    grid = np.linspace(-12, 12, 2001)
    np.testing.assert_allclose([cdf(x) for x in grid], special.ndtr(grid), rtol=0, atol=1e-12)
