"""Reductions of chains that several notebooks share."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate

import bfmcmc as bf

FINE_BINS = 2_000  # far narrower than a bandwidth
REACH = 5  # bandwidths, beyond which the kernel is nothing


def _smoothed(middles: np.ndarray, heights: np.ndarray, at: float, bandwidth: float) -> float:
    """A histogram's value by local quadratic regression."""
    distances = (middles - at) / bandwidth
    near = np.abs(distances) < REACH
    if near.sum() < 3:
        return np.interp(at, middles, heights, left=0, right=0).item()
    root_weights = np.exp(-0.25 * distances[near] ** 2)
    return max(0.0, np.polynomial.polynomial.polyfit(distances[near], heights[near], 2, w=root_weights)[0])


def densities(chains: dict[str, np.ndarray], grid: np.ndarray) -> dict[str, np.ndarray]:
    """Smoothed histograms. They share one bandwidth, so that no gap is due to smoothing.

    A local quadratic follows the density up to a bound, where a kernel estimate is biased even if it is reflected.
    """
    bandwidth = np.median([0.9 * x.std() * bf.ess(x)[0] ** -0.2 for x in chains.values()])  # Silverman's, for the ESS
    low = max(min(x.min() for x in chains.values()), grid[0] - REACH * bandwidth)
    high = min(max(x.max() for x in chains.values()), grid[-1] + REACH * bandwidth)
    edges = np.linspace(low, high, FINE_BINS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    found = {}
    for name, x in chains.items():
        heights = np.histogram(x, edges)[0] / len(x) / np.diff(edges)
        found[name] = np.array([_smoothed(middles, heights, at, bandwidth) for at in grid])
    return found


positive_densities = densities  # its name in notebooks of earlier releases


def by_quadrature(
    log_density: Callable[[np.ndarray], float], grid: np.ndarray, lower: float, upper: float
) -> np.ndarray:
    """A density of one coordinate on the grid, normalised over its whole support."""
    logs = np.array([log_density(np.array([x])) for x in grid])
    peak = logs.max()
    pieces = itertools.pairwise([lower, *grid[:: max(1, len(grid) // 10)], upper])
    total = sum(integrate.quad(lambda x: np.exp(log_density(np.array([x])) - peak), *ends)[0] for ends in pieces)
    return np.exp(logs - peak) / total


def mean_and_error(table: pd.DataFrame, by: Any, column: str) -> pd.DataFrame:
    """Each group's `value` and `se`, from its independent rows."""
    return table.groupby(by, sort=False)[column].agg(value="mean", se="sem").reset_index()


def ess_between(means: np.ndarray, variance: np.ndarray) -> tuple[float, float]:
    """One chain's ESS and its standard error, from the (replication, coordinate) means of independent chains.

    It is the target's variance over that of the means, as a harmonic mean over the coordinates.
    """
    count = len(means)
    squares = np.mean((means - means.mean(axis=0)) ** 2 / variance, axis=1) * count / (count - 1)
    return 1 / squares.mean(), squares.std(ddof=1) / np.sqrt(count) / squares.mean() ** 2
