"""The first stage of the fit: the unconstraining transform, a log or a logit from bounded v to unbounded u.

A coordinate's interval may depend on those before it, so a simplex or an ordered set is unconstrained whole.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.chains.target import wrapped
from ..core.native.jit import entry, inlined, vectorised
from ..core.native.lanes import dot
from ..core.native.structs import Indices, Matrix, Struct, Vector, allocate
from ..core.supports import Constraints
from ..core.supports.walls import Walls

IDENTITY, LOGARITHMIC, PERIODIC = range(3)
FURTHEST = 300.0  # of a log or logit, so that squares of v neither overflow nor vanish
DIFFERENCE = 0.01  # in sd, for a derivative of the transform


class Unconstraining(Struct):
    kinds: Indices
    lower: Vector
    upper: Vector
    seams: Vector  # where each circle is cut open
    cut_starts: Indices  # coordinate i must meet cuts[c, : i + 1] @ v[: i + 1] <= cut_limits[c], for its own c
    cuts: Matrix
    cut_limits: Vector
    log_jacobians: Vector  # log(dv / du) at the point that was last unconstrained


class Chart(NamedTuple):
    """The part of the transform that warm-up chooses. An unconstrained point means something only in its own chart."""

    kinds: np.ndarray
    seams: np.ndarray

    @classmethod
    def of(cls, transform: Unconstraining) -> "Chart":
        return cls(transform.kinds, transform.seams)

    def apply(self, transform: Unconstraining) -> None:
        transform.set(kinds=self.kinds, seams=self.seams)


@inlined
def _interval(transform: Unconstraining, v: Vector, i: int) -> tuple[float, float]:
    low = transform.lower[i]
    high = transform.upper[i]
    for c in range(transform.cut_starts[i], transform.cut_starts[i + 1]):
        end = (transform.cut_limits[c] - dot(transform.cuts[c], v, i)) / transform.cuts[c, i]
        low, high = (low, min(high, end)) if transform.cuts[c, i] > 0 else (max(low, end), high)
    return low, high


@vectorised
def unconstrain(transform: Unconstraining, v: Vector, u: Vector) -> float:
    """Returns log |dv / du|, which is not finite on a bound."""
    total = 0.0
    for i in range(len(v)):
        u[i] = v[i]
        log_jacobian = 0.0
        if transform.kinds[i] == PERIODIC:
            u[i] = wrapped(v[i], transform.seams[i], transform.seams[i] + transform.upper[i] - transform.lower[i])
        elif transform.kinds[i] == LOGARITHMIC:
            low, high = _interval(transform, v, i)
            above = math.log(v[i] - low) if low > -math.inf else 0.0
            below = math.log(high - v[i]) if high < math.inf else 0.0
            u[i] = above - below
            log_jacobian = above + below
            if high - low < math.inf:
                log_jacobian -= math.log(high - low)
            if abs(u[i]) > FURTHEST:
                log_jacobian = -math.inf
        elif not transform.lower[i] <= v[i] <= transform.upper[i]:
            log_jacobian = -math.inf
        transform.log_jacobians[i] = log_jacobian
        total += log_jacobian
    return total


@vectorised
def constrain(transform: Unconstraining, u: Vector, v: Vector) -> float:
    """Returns log |dv / du|, or -inf if no v has this u, as when it would round onto a bound."""
    total = 0.0
    for i in range(len(v)):
        low = -math.inf
        high = math.inf
        v[i] = u[i]
        if transform.kinds[i] == PERIODIC:
            if not 0 <= u[i] - transform.seams[i] <= transform.upper[i] - transform.lower[i]:
                return -math.inf
            v[i] = wrapped(u[i], transform.lower[i], transform.upper[i])
        elif transform.kinds[i] == LOGARITHMIC:
            low, high = _interval(transform, v, i)
            if abs(u[i]) > FURTHEST:
                return -math.inf
            if high - low < math.inf:
                odds = math.exp(-abs(u[i]))
                near = (high - low) * odds / (1 + odds)
                v[i] = low + near if u[i] < 0 else high - near
                total += math.log(near / (1 + odds))
            else:
                v[i] = low + math.exp(u[i]) if low > -math.inf else high - math.exp(-u[i])
                total += u[i] if low > -math.inf else -u[i]
        elif not transform.lower[i] <= v[i] <= transform.upper[i]:
            total = -math.inf
        if not low < v[i] < high:
            return -math.inf
    return total


@entry
def _unconstrain_all(transform: Unconstraining, v: Matrix, u: Matrix, log_jacobians: Matrix) -> None:
    for row in range(len(v)):
        unconstrain(transform, v[row], u[row])
        for i in range(v.shape[1]):
            log_jacobians[row, i] = transform.log_jacobians[i]


def unconstrain_all(transform: Unconstraining, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's u, and its log(dv / du) by coordinate."""
    u, log_jacobians = np.empty((2, *values.shape))
    _unconstrain_all(transform, np.ascontiguousarray(values), u, log_jacobians)
    return u, log_jacobians


def unconstrain_draws(transform: Unconstraining, values: np.ndarray) -> np.ndarray:
    """For measuring how a chain mixes. A draw on a bound has no log, and counts as 0."""
    return np.nan_to_num(unconstrain_all(transform, values)[0], posinf=0, neginf=0)


@entry
def _constrain_all(transform: Unconstraining, u: Matrix, v: Matrix, log_jacobians: Vector) -> None:
    for row in range(len(v)):
        log_jacobians[row] = constrain(transform, u[row], v[row])


def constrain_all(transform: Unconstraining, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's v, and its log |dv / du|. Where that is -inf, v means nothing."""
    values = np.zeros(points.shape)
    log_jacobians = np.empty(len(points))
    _constrain_all(transform, np.ascontiguousarray(points), values, log_jacobians)
    return values, log_jacobians


def linearised(transform: Unconstraining, centre: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A Gaussian's centre and factor in the user's coordinates, to first order."""
    points = centre + np.vstack([0 * centre, DIFFERENCE * factor.T])
    inside = constrain_all(transform, points)[0]
    values = np.where(transform.kinds == LOGARITHMIC, inside, points)
    return np.where(transform.kinds == PERIODIC, inside[0], values[0]), (values[1:] - values[0]).T / DIFFERENCE


def is_polytope(walls: Walls) -> bool:
    """Whether too many walls are slanted for the support to be unconstrained one coordinate at a time."""
    return bool((np.count_nonzero(walls.normals, axis=1) > 1).sum() > walls.normals.shape[1])


def transform_of(support: Constraints, walls: Walls) -> tuple[Unconstraining, np.ndarray]:
    """A transform that takes no logs yet, and which coordinates it could take them of."""
    lower, upper, periodic = (array[support.free] for array in (support.lower, support.upper, support.periodic))
    size = len(lower)
    cuts = []
    for normal, limit, _ in [] if is_polytope(walls) else zip(*walls, strict=True):
        involved = np.flatnonzero(normal)
        for i in involved[::-1]:  # the later coordinates leave as much room as their bounds allow
            if np.isfinite(limit) and (len(involved) > 1 or limit != normal[i] * (upper, lower)[int(normal[i] < 0)][i]):
                cuts.append((i, normal, limit))
            limit = limit - normal[i] * (lower[i] if normal[i] > 0 else upper[i])
    cuts.sort(key=lambda cut: cut[0])
    starts = np.searchsorted([cut[0] for cut in cuts], np.arange(size + 1))
    transform = Unconstraining(kinds=PERIODIC * periodic, lower=lower, upper=upper, seams=np.where(periodic, lower, 0))
    transform.set(cut_starts=starts, cuts=np.reshape([cut[1] for cut in cuts], (-1, size)))
    transform.set(cut_limits=[cut[2] for cut in cuts], log_jacobians=allocate(size))
    bounded = np.isfinite(lower) | np.isfinite(upper) | (np.diff(starts) > 0)
    return transform, bounded & ~periodic & (not is_polytope(walls))
