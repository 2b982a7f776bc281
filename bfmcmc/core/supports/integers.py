"""Integer coordinates. A chain moves one as a real number, and the user's functions and the draws see it rounded.

The whole number k stands for the interval from k - 1/2 to k + 1/2, on which the density is flat. So every proposal
and rule is exact as it is, and an integral over the intervals is the sum over the numbers. Bounds move out to the
intervals' ends. A linear constraint moves out as far as rounding could matter, and the density is zero where the
rounded point breaks it.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arguments import show
from ..native.composing import compiled_if_all
from ..native.jit import entry
from .constraints import Constraints

LARGEST = 2.0**51  # beyond it a double cannot hold the halves
ROUNDING = 1e-12  # relative; a limit that was moved out and back again is no more exact
GUARD = 8  # NaNs after a point, which a compiled function that reads past its end then returns


class Lattice(NamedTuple):
    """What the rounded point must meet."""

    indices: np.ndarray  # of the integer coordinates
    least: np.ndarray  # of each of them
    most: np.ndarray
    walls: np.ndarray  # walls @ point <= limits: the linear constraints that involve an integer
    limits: np.ndarray

    def rounded(self, points: np.ndarray) -> np.ndarray:
        """One point or many, which are copied if any coordinate is an integer."""
        if not len(self.indices):
            return points
        if points.ndim == 1:
            return rounded_copy(points, self.indices, self.least, self.most)
        return np.array([self.rounded(point) for point in points])

    def without_walls(self) -> "Lattice":
        return self._replace(walls=self.walls[:0], limits=self.limits[:0])


@entry
def rounded_copy(point: np.ndarray, indices: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    rounded = np.full(len(point) + GUARD, np.nan)[: len(point)]
    for i in range(len(point)):
        rounded[i] = point[i]
    for k in range(len(indices)):
        rounded[indices[k]] = min(max(np.floor(point[indices[k]] + 0.5), least[k]), most[k])
    return rounded


@entry
def is_between_walls(point: np.ndarray, walls: np.ndarray, limits: np.ndarray) -> bool:
    for row in range(len(limits)):
        total = 0.0
        for i in range(len(point)):
            total += walls[row, i] * point[i]
        if not total <= limits[row]:
            return False
    return True


def _slack(support: Constraints) -> np.ndarray:
    """The most by which rounding changes each row of Ax."""
    moving = (support.integer & ~support.fixed)[support.columns]
    return np.bincount(support.rows, moving * np.abs(support.values) / 2, len(support.limits))


def lattice_of(support: Constraints) -> Lattice:
    """`support` is one that `widened` returned."""
    indices = np.flatnonzero(support.integer & ~support.fixed)
    slack = _slack(support)
    rows = np.flatnonzero(slack)
    walls = support.matrix[rows] if len(rows) else np.empty((0, len(support.lower)))
    limits = support.limits - slack + ROUNDING * (slack + np.abs(support.limits))
    return Lattice(indices, support.lower[indices] + 0.5, support.upper[indices] - 0.5, walls, limits[rows])


def widened(support: Constraints, names: list[str] | None = None) -> Constraints:
    """The real points that round into the support, and perhaps a few more by its slanted walls."""
    if not support.integer.any():
        return support
    lower = support.lower.copy()
    upper = support.upper.copy()
    for i in np.flatnonzero(support.integer).tolist():
        lower[i], upper[i] = _ends(support, i, repr(names[i]) if names else f"coordinate {i}")
    wide = dataclasses.replace(support, lower=lower, upper=upper)
    wide = dataclasses.replace(wide, limits=wide.limits + _slack(wide))
    if wide.predicate is None:
        return wide
    indices, least, most = (tuple(array.tolist()) for array in lattice_of(wide)[:3])
    return dataclasses.replace(wide, predicate=_of_whole_numbers(wide.predicate, indices, least, most))


def _ends(support: Constraints, i: int, name: str) -> tuple[float, float]:
    lower = support.lower[i]
    upper = support.upper[i]
    if support.planes[:, i].any():
        raise ValueError(
            f"{name} is an integer, so it cannot be part of an Equality or a Simplex. Leave one coordinate out, and "
            "compute it from the others inside the density"
        )
    least = np.ceil(lower)
    most = np.floor(upper)
    if support.periodic[i]:
        if least != lower or most != upper:
            raise ValueError(f"{name} is an integer, so the ends of its period must be whole, not {lower} and {upper}")
        return least - 0.5, most - 0.5  # the two ends are one point
    if least > most:
        raise ValueError(f"the support is empty: {name} is an integer, and there is none from {lower} to {upper}")
    if any(LARGEST < abs(end) < np.inf for end in (least, most)):
        raise ValueError(f"{name} is an integer, so its bounds must be infinite or within {LARGEST:.3g} of zero")
    return (least, most) if least == most else (least - 0.5, most + 0.5)


@functools.lru_cache(maxsize=64)
def _of_whole_numbers(contains: Any, *lattice: tuple[float, ...]) -> Callable[..., Any]:
    indices = np.array(lattice[0], np.int64)
    least = np.array(lattice[1], float)
    most = np.array(lattice[2], float)

    def contains_rounded(point: np.ndarray) -> Any:
        return contains(rounded_copy(point, indices, least, most))

    return compiled_if_all([contains], contains_rounded)


def require_whole_start(support: Constraints, point: np.ndarray, names: list[str]) -> None:
    """The widened support would let it pass, or name bounds that the user never gave."""
    if not support.integer.any():
        return
    for i in np.flatnonzero(support.integer & (point != np.round(point))):
        raise ValueError(f"{names[i]!r} is an integer, so it cannot start at {point[i]}; give a whole number")
    outside = f"the start {show(point)} is outside the support"
    for i in np.flatnonzero(support.integer & ~support.periodic & (point != support.rounded(point))):
        least, most = support.rounded(np.array([support.lower, support.upper]))[:, i]
        raise ValueError(f"{outside}: {names[i]!r} is {point[i]:.0f}, and must be from {least:.0f} to {most:.0f}")
    lattice = lattice_of(support)
    for wall in lattice.walls[lattice.walls @ point > lattice.limits]:
        involved = [names[i] for i in np.flatnonzero(wall)]
        raise ValueError(f"{outside}: it breaks a linear constraint on {involved}. Start inside it")
