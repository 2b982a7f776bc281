"""Find the limits of a coordinate that the density states only by returning -inf, so that they can serve as bounds.

A wall is first looked behind, since the density may come back there. If it does, that coordinate gets no limit on
either side, since on a log scale a climb would leap from one island to the next.

Only the fitted moves keep to a limit. The local move does not, so a wrong one cannot change the chain's law.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from .probing import Probe
from .ranges import EMPTY, FINITE, ZERO

HALVINGS = 40  # of the bracket, for a limit that is no round number
ROUNDER_BY = 30  # a number is tried as the limit once its last digit is this much coarser than the bracket
HAIR = 1e-13  # relative; how far to each side of a limit it is tested
SECOND_POINT = 0.05, 0.2  # the least and most of the way to the middle of the finite values, in each coordinate
BEHIND_GROWTH = 1.1  # so an island is met if its width is a tenth of its distance
BEHIND = BEHIND_GROWTH ** np.arange(-14, 41)  # distances behind a wall, in the coordinate's scale
WITHIN = 12  # points across the finite values that are known
SLANT_TEST = 10  # halvings, after which a wall that is no limit is given up
SIGNS = -1, 1  # of the lower and the upper side

IsZero = Callable[[float], bool]  # whether the density is, at that value of one coordinate


def find_limits(probe: Probe, scales: np.ndarray) -> bool:
    """Test the walls of each coordinate that has no islands. Says whether any is a limit."""
    support = probe.evaluator.support
    if len(support.free) > 1 and support.integer[support.free].any():
        return False  # a slanted wall is then a staircase, and each of its steps would pass for a limit
    ranges = probe.ranges
    values = probe.position
    bounds = np.array([probe.transform.lower, probe.transform.upper])
    found = False
    for side, i in np.argwhere(look_behind_walls(probe, scales)).tolist():
        if len({island[i] for island in probe.islands}) > 1:
            continue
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


def look_behind_walls(probe: Probe, scales: np.ndarray) -> np.ndarray:
    """(side, coordinate): whether -inf was met beyond all finite values there. It fills `probe.islands`."""
    ranges = probe.ranges.copy()
    position = probe.position
    signs = np.array(SIGNS)[:, None]
    is_wall = (signs * ranges[ZERO] > signs * ranges[FINITE]) & ~probe.parameters.periodic
    for i in np.flatnonzero(is_wall.any(axis=0)).tolist():
        edges = ranges[FINITE, :, i]
        line = [position[i], *np.linspace(edges[0], edges[1], WITHIN)]  # the walk may have leapt a gap
        for side in np.flatnonzero(is_wall[:, i]).tolist():
            line += list(edges[side] + SIGNS[side] * scales[i] * BEHIND * probe.rng.uniform(1, BEHIND_GROWTH))
            if SIGNS[side] * (-position[i] - edges[side]) > 0:
                line.append(-position[i])  # as when only a square or a size matters
        values = np.tile(position, (len(line), 1))
        values[:, i] = np.sort(line)
        probe.islands += _islands(values, probe.at(values))
    return is_wall


def _islands(values: np.ndarray, heights: np.ndarray) -> list[np.ndarray]:
    """The top of each stretch of a line on which the density is positive, if zeros part it into several."""
    zeros_passed = np.cumsum(heights == -np.inf)  # the same all over one island
    islands = np.unique(zeros_passed[heights > -np.inf])
    tops = [values[np.where(zeros_passed == island, heights, -np.inf).argmax()] for island in islands]
    return tops if len(tops) > 1 else []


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
