"""Find the limits of a coordinate that the density states only by returning -inf, so that they can serve as bounds.

A wall is first looked behind, since the density may come back there. If it does, the wall is no limit.

Only the fitted moves keep to a limit. The local move does not, so a wrong one cannot change the chain's law.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from .probing import Probe
from .ranges import EMPTY, FINITE, ZERO

HALVINGS = 40  # of the bracket, for a limit that is no round number
ROUNDER_BY = 30  # a number is tried as the limit once its last digit is this much coarser than the bracket
HAIR = 1e-13  # relative; how far to each side of a limit it is tested
SECOND_POINT = 0.05, 0.2  # the least and most of the way to the middle of the finite values, in each coordinate
BEHIND_GROWTH = 1.25  # so an island is met if its width is a quarter of its distance
BEHIND = BEHIND_GROWTH ** np.arange(-6, 18)  # distances behind a wall, in the coordinate's scale
SLANT_TEST = 10  # halvings, after which a wall that is no limit is given up
SIGNS = -1, 1  # of the lower and the upper side

IsZero = Callable[[float], bool]  # whether the density is, at that value of one coordinate


def find_limits(probe: Probe, scales: np.ndarray) -> bool:
    """Test each wall that has nothing behind it. Says whether any is a limit."""
    support = probe.evaluator.support
    if len(support.free) > 1 and support.integer[support.free].any():
        return False  # a slanted wall is then a staircase, and each of its steps would pass for a limit
    ranges = probe.ranges
    values = probe.position
    bounds = np.array([probe.transform.lower, probe.transform.upper])
    found = False
    for side, i in look_behind_walls(probe, scales):
        # A slanted or curved wall would lie elsewhere, seen from this second point.
        shares = probe.rng.uniform(*SECOND_POINT, len(values))
        other = values + (ranges[FINITE].mean(axis=0) - values) * shares
        here = functools.partial(_is_zero, probe, values, i)
        elsewhere = functools.partial(_is_zero, probe, other, i)
        limit = _limit(here, elsewhere, ranges[FINITE, side, i], ranges[ZERO, side, i])
        if limit is not None and SIGNS[side] * limit < SIGNS[side] * bounds[side, i]:
            bounds[side, i] = limit
            found = True
    ranges[ZERO] = EMPTY
    if found:
        probe.parameters.use({"lower": bounds[0], "upper": bounds[1]})
    return found


def look_behind_walls(probe: Probe, scales: np.ndarray) -> Iterator[tuple[int, int]]:
    """Wherever -inf was met beyond all finite values. Yields the side and coordinate of each that gave no lead."""
    ranges = probe.ranges
    for side, sign in enumerate(SIGNS):
        is_wall = (sign * ranges[ZERO, side] > sign * ranges[FINITE, side]) & ~probe.parameters.periodic
        for i in np.flatnonzero(is_wall).tolist():
            if not _comes_back(probe, probe.position, i, ranges[FINITE, side, i], sign * scales[i]):
                yield side, i


def _comes_back(probe: Probe, point: np.ndarray, i: int, edge: float, step: float) -> bool:
    """Whether the density is positive again beyond a zero, out from the `edge` of its known values. That is a lead."""
    mirrored = [-point[i]] if (-point[i] - edge) / step > 0 else []  # as when only a square or a size matters
    distances = np.sort(np.append(BEHIND * probe.rng.uniform(1, BEHIND_GROWTH), (np.array(mirrored) - edge) / step))
    values = np.tile(point, (len(distances), 1))
    values[:, i] = edge + step * distances
    heights = probe.at(values)
    heights[~np.logical_or.accumulate(heights == -np.inf)] = -np.inf
    if heights.max() == -np.inf:
        return False
    probe.leads.insert(0, values[heights.argmax()])
    return True


def _is_zero(probe: Probe, point: np.ndarray, i: int, value: float) -> bool:
    """A failure is no limit."""
    moved = point.copy()
    moved[i] = value
    return bool(probe.at(moved[None], failed=0)[0] == -np.inf)


def _brackets(is_zero: IsZero, inside: float, outside: float) -> bool:
    return is_zero(outside) and not is_zero(inside)


def _limit(here: IsZero, elsewhere: IsZero, inside: float, outside: float) -> float | None:
    """By bisection. Most limits are round numbers, and trying those saves most of the halvings."""
    if not _brackets(here, inside, outside):
        return None
    tried = math.nan
    for halving in range(HALVINGS):
        number, digit = _roundest(*sorted((inside, outside)))
        if number != tried and digit > ROUNDER_BY * abs(outside - inside):
            tried = number
            hair = math.copysign(max(HAIR * abs(number), 1e-100), outside - inside)
            if _brackets(here, number - hair, number + hair):
                return number if _brackets(elsewhere, number - hair, number + hair) else None
        if halving == SLANT_TEST and not _brackets(elsewhere, inside, outside):
            break
        middle = (inside + outside) / 2
        if here(middle):
            outside = middle
        else:
            inside = middle
    return outside if _brackets(elsewhere, inside, outside) else None


def _roundest(low: float, high: float) -> tuple[float, float]:
    """The number with the fewest digits in an interval, and the worth of its last digit."""
    if low <= 0 <= high:
        return 0.0, math.inf
    places = -math.ceil(math.log10(max(-low, high)))
    while not low <= (number := round((low + high) / 2, places)) <= high:
        places += 1
    return number, 10.0**-places
