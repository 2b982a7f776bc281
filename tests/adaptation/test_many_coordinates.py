"""The automatic warm-up beyond ten coordinates, where the fit has fewer coefficients than a full one."""

import numba
import numpy as np
import pytest
from sampler_cases import agrees

import bfmcmc as bf
from benchmarks.varied import MOST_ERRORS, worst_error
from benchmarks.varied_targets import TARGETS


@pytest.mark.filterwarnings("ignore::bfmcmc.SamplingWarning")
@pytest.mark.parametrize("name", ["normal 12", "Student 16", "normal 35"])
def test_means_and_sds_are_those_of_exact_draws(name):
    target = TARGETS[name](np.random.default_rng(1))
    run = bf.sample(**target.arguments, ess=1_000, progress=False)
    assert worst_error(run, target) < MOST_ERRORS < worst_error(run, target._replace(points=1.15 * target.points))


@numba.njit
def banana_among_normals(x):
    total = 4 * (x[1] - x[0] ** 2) ** 2 - x[1] ** 2
    for value in x:
        total += value**2
    return -0.5 * total


def test_more_coordinates_bring_no_cliff():
    for size in 10, 11, 20:
        run = bf.sample(banana_among_normals, np.zeros(size), progress=False)
        assert agrees(run.draws[..., :2], [0, 1]) and not agrees(run.draws[..., 1], 0.9)
        assert run.density_calls.sum() < 10 * run.summary()["ess_bulk"].min()
