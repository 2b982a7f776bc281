"""A multivariate normal law, of which only the draws inside a region were seen."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core import arguments
from ..core.native.composing import compiled_if_all
from ..core.native.jit import entry
from ..core.supports import Box, Support
from ..likelihoods.truncation import Truncated, half_spaces

Data = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # the prior's centres and scales; the region as Ay <= b
PRIOR_WIDTH = 5.0  # times the observations' sd, since truncation makes them look narrower than the law is
FAR_TAIL = 0.3  # sd past the mean, from where an exponential envelope beats plain rejection


@entry
def _factor(x: np.ndarray, size: int) -> np.ndarray:
    """Cholesky's, of the covariance. Its last entry is NaN if the correlations cannot hold together."""
    factor, place = np.zeros((size, size)), 2 * size
    for i in range(size):
        for j in range(i + 1):
            rest = x[size + i] * x[size + j] * (x[place + j] if j < i else 1.0)
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest / factor[j, j] if j < i else math.sqrt(rest) if rest > 0 else math.nan
        place += i
    return factor


@entry
def _log_pdf(x: np.ndarray, points: np.ndarray, data: Data) -> float:
    size = points.shape[1]
    factor, scores, total = _factor(x, size), np.empty(size), 0.0
    for row in range(len(points)):
        for i in range(size):
            rest = points[row, i] - x[i]
            for k in range(i):
                rest -= factor[i, k] * scores[k]
            scores[i] = rest / factor[i, i]
            total -= 0.5 * scores[i] ** 2
    return total if total <= 0 else -math.inf


@entry
def _normal_beyond(start: float, rng: np.random.Generator) -> float:
    """Robert (1995)."""
    rate = (start + math.sqrt(start * start + 4)) / 2
    while True:
        value = start + rng.standard_exponential() / rate
        if rng.standard_exponential() > 0.5 * (value - rate) ** 2:
            return value


@entry
def _draw(x: np.ndarray, rows: np.ndarray, rng: np.random.Generator, data: Data) -> np.ndarray:
    """Already cut to the region's least likely half-space, so that a region far in a tail is still hit."""
    centres, _, matrix, limits = data
    size = len(centres)
    factor, direction, start = _factor(x, size), np.zeros(size), FAR_TAIL
    for wall in range(len(limits)):
        inward, gap = np.zeros(size), -limits[wall]
        for i in range(size):
            inward -= matrix[wall, i] * factor[i]
            gap += matrix[wall, i] * x[i]
        length = math.sqrt(np.sum(inward**2))
        if gap > start * length:
            direction, start = inward / length, gap / length
    points, scores = np.empty((len(rows), size)), np.empty(size)
    for row in range(len(rows)):
        along = 0.0
        for i in range(size):
            scores[i] = rng.standard_normal()
            along += scores[i] * direction[i]
        shift = _normal_beyond(start, rng) - along if start > FAR_TAIL else 0.0
        for i in range(size):
            points[row, i] = x[i]
            for k in range(i + 1):
                points[row, i] += factor[i, k] * (scores[k] + shift * direction[k])
    return points


@entry
def _log_prior(x: np.ndarray, data: Data) -> float:
    centres, scales, _, _ = data
    total = 0.0
    for i in range(len(centres)):
        total -= 0.5 * ((x[i] - centres[i]) ** 2 + x[len(centres) + i] ** 2) / scales[i] ** 2
    return total


@functools.lru_cache(maxsize=64)
def _without_data(log_prior: Any) -> Any:
    return compiled_if_all([log_prior], lambda x, data: log_prior(x))


class TruncatedNormal(Truncated):
    """Draws of a normal law in any dimension, of which only those in `kept` were seen. Pass the model to `sample`.

    The parameters are the means, the standard deviations, and the correlations below the diagonal, row by row.

    Args:
        observed: one observation in each row, or a vector of numbers. A DataFrame's columns name the parameters.
        kept: any `Support`, such as a `Box` or a `Polygon`.
        log_prior: a function of the parameters. By default each mean is normal about the observations' mean and each
            sd half-normal, with a scale of five times the observations' sd, and the correlation matrix is uniform.
    """

    def __init__(self, observed: Any, kept: Support, log_prior: Callable[..., Any] | None = None) -> None:
        points = arguments.real_array(observed, "observed")
        points = points[:, None] if points.ndim == 1 else points
        if points.ndim != 2 or len(points) < 2 or not np.ptp(points, axis=0).all():
            raise ValueError("observed must have one observation in each row, and vary in every column")
        if not isinstance(kept, Support):
            raise TypeError(f"kept must be a Support, such as Box(0, np.inf), not {kept!r}; or use Truncated")
        size, centres, sds = points.shape[1], points.mean(axis=0), points.std(axis=0)
        prior = _log_prior if log_prior is None else _without_data(arguments.function(log_prior, "log_prior"))
        walls = half_spaces(kept.constraints(kept.dimension or size))
        super().__init__(points, _log_pdf, _draw, kept, prior, data=(centres, PRIOR_WIDTH * sds, *walls))

        labels = list(getattr(observed, "columns", range(size)))
        pairs = [f"correlation[{labels[j]}, {labels[i]}]" for i in range(size) for j in range(i)]
        self.names = [f"{kind}[{label}]" for kind in ("mean", "sd") for label in labels] + pairs
        self.initial = np.concatenate([centres, sds, np.zeros(len(pairs))])
        counts = size, size, len(pairs)
        self.support = Box(np.repeat([-np.inf, 0, -1], counts), np.repeat([np.inf, np.inf, 1], counts))
