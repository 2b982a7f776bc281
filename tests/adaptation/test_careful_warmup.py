"""Warm-up on densities that are slow or senseless far out, that fail there, or that state their limits as -inf."""

import math

import numpy as np
import pytest
from sampler_cases import agrees

import bfmcmc as bf

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.arange(12.0)
SIZES = 50 / (1 + 24 * np.exp(-0.8 * TIMES)) + np.random.default_rng(1).normal(0, 2, len(TIMES))


class SolverError(Exception):
    pass


def sampled(log_density, initial, ess=400, **more):
    return bf.sample(log_density, initial, ess=ess, progress=False, **more)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_asks_for_no_absurd_point(seed):
    asked = []

    def growth_curve(x):
        asked.append(x.copy())
        return -np.sum((x[1] / (1 + (x[1] / 2 - 1) * np.exp(-x[0] * TIMES)) - SIZES) ** 2) / 8

    run = sampled(growth_curve, [1, 40], support=bf.Box(0, np.inf), seed=seed)
    assert (np.max(asked, axis=0) < 1000 * run.draws.mean(axis=(0, 1))).all()


def test_a_librarys_own_error_is_passed_over_far_from_the_mass():
    def log_density(x):
        if np.abs(x - 3).max() > 2:
            raise SolverError("no convergence")
        return -50 * np.sum((x - 3) ** 2)

    run = sampled(log_density, [3.1, 2.9, 3.0])
    assert agrees(run.draws, 3) and "NaN or failed at" in repr(run)


def test_in_the_kept_chain_it_is_raised_with_the_point():
    def log_density(x):
        if x[0] > 1.5:
            raise SolverError("no convergence")
        return -(x[0] ** 2) / 2

    with pytest.raises(SolverError) as caught:
        sampled(log_density, 0.0)
    assert "at the point [" in " ".join(caught.value.__notes__)


def test_limits_as_minus_infinity_cost_little_more_than_a_box():
    def log_density(x):
        if not (1e-3 < x[0] < 100 and 0 < x[1] < 7):
            return -math.inf
        return -math.log(x[0]) - x[1]

    found, declared = (sampled(log_density, [1, 1], support=box) for box in (None, bf.Box([1e-3, 0], [100, 7])))
    assert "found 4 limits" in repr(found)
    assert agrees(np.log10(found.draws[..., 0]), -0.5) and not agrees(np.log10(found.draws[..., 0]), 0)
    assert found.density_calls.sum() < 2 * declared.density_calls.sum()


def test_a_slanted_wall_is_not_taken_for_a_limit():
    run = sampled(lambda x: 0.0 if x.min() > 0 and x.sum() < 1 else -math.inf, [0.3, 0.3], ess=2000)
    assert agrees(run.draws, 1 / 3) and not agrees(run.draws, 0.3)
