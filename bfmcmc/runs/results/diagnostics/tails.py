"""Tails so heavy that a mean, an sd and an MCSE say little."""

import math

import numpy as np

from ....core.findings import Finding, Kind
from ..estimates import Row, estimate
from ..record import Record
from .evaluator import RunEvaluator

MOST_PARETO_K = 0.5  # beyond it, a Pareto tail has no variance
# The 99.5% quantile's distance from the median, over the 90% quantile's: 2 for a normal law, and 5 for Student's with 2
# degrees of freedom.
LONG_TAIL = 2.3
VERY_LONG_TAIL = 4.0
FAR_OUT = 3  # interquartile ranges, which are 4 sd of a normal law
TELLING_SHIFT = 2  # MCSE; by chance alone a light tail beyond the furthest draw can be worth one
ROOM = 10  # times the furthest draw's distance; a nearer bound ends the tail
DOUBLINGS = 6  # of that distance, at most
LIGHT = 4.5  # a density that falls faster than this power of the distance is followed no further


def _beyond(
    run: Record, evaluator: RunEvaluator, point: np.ndarray, index: int, median: float, reach: float
) -> np.ndarray:
    """The first two moments of the mass past `reach`, as shares of that past `point`, along one coordinate.

    Distances are from the median, in units of the point's.
    """
    steps = np.concatenate([[1, math.sqrt(reach)], reach * 2.0 ** np.arange(DOUBLINGS + 1)])
    levels = np.full(len(steps), -np.inf)
    for number, step in enumerate(steps):
        if not np.isfinite(level := evaluator.moved(point, index, median + step * (point[index] - median))):
            break
        levels[number] = level
        if number > 2 and level < levels[number - 1] - LIGHT * math.log(2):
            return np.zeros(2)
    if not np.isfinite(levels[0]):
        return np.zeros(2)
    mass = np.exp(levels - levels.max()) * steps
    logs = np.log(steps)
    return np.array([np.trapezoid((mass * steps**n)[2:], logs[2:]) for n in (1, 2)]) / np.trapezoid(mass, logs)


def _misses_mass(run: Record, evaluator: RunEvaluator, index: int, row: Row, distances: np.ndarray) -> bool:
    """Whether the mass beyond the furthest draw would move the mean, or double the variance."""
    start = np.quantile(distances, 0.95)
    tail = np.argwhere(distances >= start)[np.argsort(distances[distances >= start])]
    for chain, draw in tail[np.arange(2) * len(tail) // 10]:  # two draws where the last 5% begin
        unit = distances[chain, draw]
        first, second = 0.05 * _beyond(
            run, evaluator, run.draws[chain, draw], index, row.median, distances.max() / unit
        )
        if not (first * unit > TELLING_SHIFT * row.mcse or second * (unit / row.sd) ** 2 > 1):
            return False
    return True


def _tail_index(run: Record, evaluator: RunEvaluator, index: int, distances: np.ndarray) -> float:
    """The power at which mass falls along the ray through the furthest draw, in the coordinates that are far out there.

    A power law loses as much at each doubling. It is infinite for any other tail, and NaN if it cannot be had.
    """
    points = run.draws[:, :, evaluator.free]
    furthest = points[np.unravel_index(distances.argmax(), distances.shape)]
    low, centre, high = np.quantile(points[:, :: 1 + points.shape[1] // 1000], [0.25, 0.5, 0.75], axis=(0, 1))
    ray = np.where(np.abs(furthest - centre) > FAR_OUT * (high - low), furthest - centre, 0)
    if not (ray.any() and ray[evaluator.free == index].all()):
        return math.inf
    levels = np.array([evaluator.at(furthest + step * ray) for step in (0, 1, 3)])
    if not np.isfinite(levels).all():
        return math.nan
    first, second = -np.diff(levels) / math.log(2)
    return second - np.count_nonzero(ray) if 0 < first / 1.5 < second < 1.5 * first else math.inf


def _ends_at_a_wall(run: Record, evaluator: RunEvaluator, index: int, median: float, distances: np.ndarray) -> bool:
    """Whether the density is zero not far beyond the furthest draw, as at a bound that was not declared."""
    furthest = run.draws[np.unravel_index(distances.argmax(), distances.shape)]
    return evaluator.moved(furthest, index, median + ROOM * (furthest[index] - median)) == -math.inf


def _has_no_variance(values: np.ndarray) -> bool:
    row = estimate(values)
    fitted = 3 * math.sqrt(min(values.size, 10 * row.ess_tail))  # about as many distinct draws give k
    return row.pareto_k > MOST_PARETO_K + 1.5 * (1 + MOST_PARETO_K) / math.sqrt(fitted)  # by 1.5 standard errors


def heavy_tail(run: Record, evaluator: RunEvaluator, index: int, row: Row) -> Finding | None:
    if not row.mcse > 0:
        return None
    values = np.ascontiguousarray(run.draws[:, :, index])
    support = run.problem.constraints
    for side, bound in (1, support.upper[index]), (-1, support.lower[index]):
        distances = side * (values - row.median)
        near, far = np.quantile(distances, [0.9, 0.995])
        if not far > LONG_TAIL * near > 0 or abs(bound - row.median) < ROOM * distances.max():
            continue
        if _ends_at_a_wall(run, evaluator, index, row.median, distances):
            continue
        power = _tail_index(run, evaluator, index, distances)
        # A small, far mode also fits a large k. But it ends, where a heavy tail keeps going.
        keeps_going = distances.max() > 1.5 * far if math.isnan(power) else power < math.inf
        if power < 1 / MOST_PARETO_K or _misses_mass(run, evaluator, index, row, distances):
            return Finding(Kind.SLOW_FALL, name=run.names[index])
        if far > VERY_LONG_TAIL * near and keeps_going and _has_no_variance(values):
            return Finding(Kind.HIGH_PARETO_K, name=run.names[index], most=MOST_PARETO_K)
    return None
