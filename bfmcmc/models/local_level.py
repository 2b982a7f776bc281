"""A level that takes a random walk, seen through noise, and a particle filter for its likelihood."""

import math
from typing import Any

import numpy as np

from ..core import arguments
from ..core.native.jit import entry
from ..core.supports import Box

Data = tuple[np.ndarray, float, int]  # the series, the priors' scale and the number of particles


@entry
def _log_prior(x: np.ndarray, data: Data) -> float:
    return -0.5 * (x[0] ** 2 + x[1] ** 2) / data[1] ** 2


@entry
def _log_estimate(x: np.ndarray, rng: np.random.Generator, data: Data) -> float:
    """The bootstrap filter (Gordon, Salmond and Smith 1993), with systematic resampling."""
    series, _, count = data
    levels, moved, weights = series[0] + x[0] * rng.standard_normal(count), np.empty(count), np.ones(count)
    total, mass = _log_prior(x, data), 1.0 * count
    for value in series[1:]:
        parent, reached, mark, nearest = 0, weights[0], rng.random() * mass / count, math.inf
        for k in range(count):
            while reached < mark and parent < count - 1:
                parent += 1
                reached += weights[parent]
            moved[k], mark = levels[parent] + x[1] * rng.standard_normal(), mark + mass / count
            nearest = min(nearest, 0.5 * ((value - moved[k]) / x[0]) ** 2)
        levels, moved, mass = moved, levels, 0.0
        for k in range(count):
            weights[k] = math.exp(nearest - 0.5 * ((value - levels[k]) / x[0]) ** 2)
            mass += weights[k]
        total += math.log(mass / count / x[0]) - nearest
    return total


class LocalLevel:
    """The posterior of the noise's sd and of the walk's. `log_estimate` goes in an `Estimate`.

    The first level has a flat prior, and both sds a half-normal one.

    Args:
        series: the observations, at equal intervals.
        prior_scale: of the half-normal priors.
        particles: of the filter.
    """

    log_estimate = staticmethod(_log_estimate)
    support = Box(0, np.inf)
    names = ("noise_sd", "level_sd")

    def __init__(self, series: Any, prior_scale: float, *, particles: int = 200) -> None:
        series = arguments.real_array(series, "series")
        if series.ndim != 1 or len(series) < 2:
            raise ValueError(f"series must be a vector of 2 or more numbers, not shape {series.shape}")
        self.data = series, arguments.positive(prior_scale, "prior_scale"), arguments.count(particles, "particles", 1)
