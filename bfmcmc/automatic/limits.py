"""Find the limits of a coordinate that the density states only by returning -inf, so that they can serve as bounds.

Only the fitted moves keep to them. The local move does not, so a limit that is wrong cannot change the chain's law.
"""

import math
from collections.abc import Callable

import numpy as np

from .moves import FINITE, ZERO
from .probing import Probe

HALVINGS = 40  # of the bracket, for a limit that is no round number
ROUNDER_BY = 30  # a number is tried as the limit once its last digit is this much coarser than the bracket
HAIR = 1e-13  # relative; how far to each side of a limit it is tested
SECOND_POINT = 0.05, 0.2  # the least and most of the way to the middle of the finite values, in each coordinate
SLANT_TEST = 10  # halvings, after which a wall that is no limit is given up


def find_limits(probe: Probe) -> bool:
    """Test each side of a coordinate on which -inf was met beyond all finite values. Says whether any is a limit."""
    parameters = probe.parameters
    transform, ranges, values = parameters.transform, parameters.step.ranges, probe.engine.point[parameters.free]
    bounds, found = np.array([transform.lower, transform.upper]), False
    for side, sign in enumerate((-1, 1)):
        for i in np.flatnonzero((sign * ranges[ZERO, side] > sign * ranges[FINITE, side]) & ~parameters.periodic):
            # A slanted or curved wall would lie elsewhere, seen from this second point.
            shares = probe.engine.rng.uniform(*SECOND_POINT, len(values))
            other = values + (ranges[FINITE].mean(axis=0) - values) * shares
            limit = _limit(probe, [values, other], int(i), ranges[FINITE, side, i], ranges[ZERO, side, i])
            if limit is not None and sign * limit < sign * bounds[side, i]:
                bounds[side, i], found = limit, True
    ranges[ZERO] = [[np.inf], [-np.inf]]
    if found:
        parameters.use({"lower": bounds[0], "upper": bounds[1]})
    return found


def _limit(probe: Probe, points: list[np.ndarray], i: int, inside: float, outside: float) -> float | None:
    def is_zero(value: float, point: np.ndarray = points[0]) -> bool:
        return bool(probe.at(np.where(np.arange(len(point)) == i, value, point)[None], failed=0)[0] == -np.inf)

    if not is_zero(outside) or is_zero(inside):
        return None
    limit, inside, outside = _bisected(is_zero, inside, outside, lambda *ends: _holds(is_zero, points[1], *ends))
    return limit if _holds(is_zero, points[1], inside, outside) else None


def _holds(is_zero: Callable[..., bool], point: np.ndarray, inside: float, outside: float) -> bool:
    return is_zero(outside, point) and not is_zero(inside, point)


def _bisected(
    is_zero: Callable[[float], bool], inside: float, outside: float, holds: Callable[[float, float], bool]
) -> tuple[float, float, float]:
    """The limit, and a value on each side of it. Most limits are round numbers, which saves most of the halvings."""
    tried = math.nan
    for halving in range(HALVINGS):
        number, digit = _roundest(*sorted((inside, outside)))
        if number != tried and digit > ROUNDER_BY * abs(outside - inside):
            tried, hair = number, math.copysign(max(HAIR * abs(number), 1e-100), outside - inside)
            if is_zero(number + hair) and not is_zero(number - hair):
                return number, number - hair, number + hair
        if halving == SLANT_TEST and not holds(inside, outside):
            break
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if is_zero(middle) else (middle, outside)
    return outside, inside, outside


def _roundest(low: float, high: float) -> tuple[float, float]:
    """The number with the fewest digits in an interval, and the worth of its last digit."""
    if low <= 0 <= high:
        return 0.0, math.inf
    places = -math.ceil(math.log10(max(-low, high)))
    while not low <= (number := round((low + high) / 2, places)) <= high:
        places += 1
    return number, 10.0**-places
