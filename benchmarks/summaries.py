"""What `summary()` costs, beside the sampling and as the draws grow."""

import warnings
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

import bfmcmc as bf

from .measurement import measurement, timed

SEEDS = 1, 2, 3, 4, 5
SHORT_STEP = 0.001  # the variance of a walk that mixes slowly


@numba.njit
def _normal(x: np.ndarray) -> float:
    return -0.5 * np.sum(x * x)


def _seconds(seed: int, dimension: int, **call: Any) -> tuple[float, float]:
    """Of the sampling, and of its summary."""
    with warnings.catch_warnings(action="ignore", category=bf.SamplingWarning):
        run, sampling = timed(bf.sample, _normal, np.zeros(dimension), seed=seed, progress=False, **call)
        return sampling, timed(run.summary)[1]


def measure() -> Iterator[dict[str, Any]]:
    for name, proposal in {"the automatic proposal": None, "a random walk": bf.RandomWalk(0.5)}.items():
        _seconds(0, 10, proposal=proposal, draws=1_000)  # compiles
        sampling, summary = np.transpose([_seconds(seed, 10, proposal=proposal, draws=100_000) for seed in SEEDS])
        yield measurement(f"summary of 400,000 draws in 10 coordinates, from {name}", summary, "s")
        yield measurement(f"that against the sampling, with {name}", summary / sampling, "times")
    for dimension, draws in ((10, 10_000), (100, 10_000), (10, 40_000)):
        call = {"proposal": bf.RandomWalk(SHORT_STEP), "warmup": 0, "draws": draws}
        seconds = [_seconds(seed, dimension, **call)[1] for seed in SEEDS]
        yield measurement(f"summary of {4 * draws:,} slowly mixing draws in {dimension} coordinates", seconds, "s")
