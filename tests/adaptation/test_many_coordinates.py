"""The automatic warm-up beyond ten coordinates, on either side of where importance sampling stops."""

import numpy as np
import pytest

import bfmcmc as bf
from benchmarks.varied import MOST_ERRORS, worst_error
from benchmarks.varied_targets import TARGETS


@pytest.mark.filterwarnings("ignore::bfmcmc.SamplingWarning")
@pytest.mark.parametrize("name", ["normal 12", "Student 16", "normal 35"])
def test_means_and_sds_are_those_of_exact_draws(name):
    target = TARGETS[name](np.random.default_rng(1))
    run = bf.sample(**target.arguments, ess=1_000, progress=False)
    assert worst_error(run, target) < MOST_ERRORS < worst_error(run, target._replace(points=1.15 * target.points))
