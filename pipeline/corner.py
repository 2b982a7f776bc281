"""The map's targets: a standard normal whose mode lies on a chosen number of bounds. Exact draws are easy."""

import numpy as np

import bfmcmc as bf
from bfmcmc.core.native.jit import entry

from .race import Target

DRAWS = 100_000  # behind the target's covariance


@entry
def log_density(x: np.ndarray) -> float:
    total = 0.0
    for value in x:
        total -= 0.5 * value * value
    return total


def corner(family: str, bounds: int, dimension: int, replications: int, calls: int, seed: int) -> Target:
    """Under "positive", `bounds` coordinates are positive. Under "ordered", one more than that many rise in turn."""
    draws = np.random.default_rng([seed, bounds]).standard_normal((DRAWS + replications, dimension))
    support: bf.supports.Support
    if family == "positive":
        support = bf.Box(np.where(np.arange(dimension) < bounds, 0, -np.inf), np.inf)
        draws[:, :bounds] = np.abs(draws[:, :bounds])
        shape = draws.var(axis=0)
    else:
        support = bf.Ordered(range(bounds + 1))
        draws[:, : bounds + 1].sort(axis=1)
        shape = np.cov(draws.T)
    return Target(
        f"{family} {bounds}", log_density, None, support, draws[DRAWS:].copy(), draws.var(axis=0), shape, calls
    )
