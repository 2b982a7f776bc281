"""Tails so heavy that a mean, an sd and an MCSE say little.

Only a tail that is long among the draws is looked at. The density beyond the furthest draw tells the power at which it
falls. Where that cannot be had, as in a loaded run, the draws' own Pareto k must do (Vehtari et al. 2024).
"""

import math

import numpy as np

from ....core.findings import Finding, Kind
from ..estimates import Row, estimate
from ..record import Record
from .evaluator import RunEvaluator

MOST_PARETO_K = 0.5  # beyond it, a Pareto tail has no variance
CHANCES = np.array([0.9, 0.995, 1])  # of a near quantile, a far one and the furthest draw
# The 99.5% quantile's distance from the median, over the 90% quantile's: 2 for a normal law, and 5 for Student's with 2
# degrees of freedom.
LONG_TAIL = 2.3
VERY_LONG_TAIL = 4.0
FAR_OUT = 3  # interquartile ranges, which are 4 sd of a normal law
KEEPS_GOING = 1.5  # the furthest draw's distance, over the far quantile's
QUARTILE_DRAWS = 250  # of each chain, which are enough for those
MOST_SORTED = 10_000  # draws, which put 50 beyond the far quantile
ROOM = 10  # times the furthest draw's distance; a nearer bound ends the tail


def outward_quantiles(values: np.ndarray, chances: np.ndarray, most_sorted: int) -> np.ndarray:
    """(upward or downward, chance). They are of thinned values, but a chance of 1 gives the furthest of all."""
    ordered = np.sort(values[:: math.ceil(len(values) / most_sorted)])
    ordered[[0, -1]] = values.min(), values.max()
    ranks = (chances * (len(ordered) - 1)).astype(int)
    return ordered[[ranks, -1 - ranks]]


def _tail_index(run: Record, evaluator: RunEvaluator, index: int, furthest: np.ndarray) -> float:
    """The power at which mass falls along the ray through the furthest draw, in the coordinates that are far out there.

    A power law loses as much at each doubling. It is infinite for any other tail, and NaN if it cannot be had.
    """
    points = run.draws[:, :: 1 + run.draws.shape[1] // QUARTILE_DRAWS, evaluator.free]
    low, centre, high = np.quantile(points, [0.25, 0.5, 0.75], axis=(0, 1))
    ray = np.where(np.abs(furthest - centre) > FAR_OUT * (high - low), furthest - centre, 0)
    if not (ray.any() and ray[evaluator.free == index].all()):
        return math.inf
    levels = np.array([evaluator.at(furthest + step * ray) for step in (0, 1, 3)])
    if not np.isfinite(levels).all():
        return math.nan
    first, second = -np.diff(levels) / math.log(2)
    return second - np.count_nonzero(ray) if 0 < first / 1.5 < second < 1.5 * first else math.inf


def _has_no_variance(values: np.ndarray) -> bool:
    row = estimate(values)
    fitted = 3 * math.sqrt(min(values.size, 10 * row.ess_tail))  # about as many distinct draws give k
    return row.pareto_k > MOST_PARETO_K + 1.5 * (1 + MOST_PARETO_K) / math.sqrt(fitted)  # by 1.5 standard errors


def heavy_tail(run: Record, evaluator: RunEvaluator, index: int, row: Row) -> Finding | None:
    if not row.mcse > 0:
        return None
    values = np.ascontiguousarray(run.draws[:, :, index])
    upward, downward = outward_quantiles(values.ravel(), CHANCES, MOST_SORTED)
    support = run.problem.constraints
    for side, quantiles, bound in (1, upward, support.upper[index]), (-1, downward, support.lower[index]):
        near, far, furthest = side * (quantiles - row.median)
        if not far > LONG_TAIL * near > 0 or abs(bound - row.median) < ROOM * furthest:
            continue
        point = run.draws[np.unravel_index((side * values).argmax(), values.shape)]
        # A bound that was not declared shows as a density of zero.
        if evaluator.moved(point, index, row.median + side * ROOM * furthest) == -math.inf:
            continue
        power = _tail_index(run, evaluator, index, point[evaluator.free])
        if power < 1 / MOST_PARETO_K:
            return Finding(Kind.SLOW_FALL, name=run.names[index])
        # A small, far mode also fits a large k. But it ends, where a heavy tail keeps going.
        keeps_going = furthest > KEEPS_GOING * far if math.isnan(power) else power < math.inf
        if far > VERY_LONG_TAIL * near and keeps_going and _has_no_variance(values):
            return Finding(Kind.HIGH_PARETO_K, name=run.names[index], most=MOST_PARETO_K)
    return None
