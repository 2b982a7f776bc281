"""Solve a support's equalities, stated or hidden, for some coordinates in terms of the others.

The chain moves the free coordinates. The map to the rest is linear, so no Jacobian enters the density.
"""

import dataclasses

import numpy as np

from .constraints import Constraints, require_room, sparse_rows
from .walls import ROUNDING, inequalities, largest_ball, walls_of

EMPTY = "the support is empty: no point meets all its constraints; check their signs, and any equalities"
# Far from the origin, as Unix times are, a gap that is a tiny share of the limits is still meant, if floats resolve it.
PLAIN_GAP = 1e-4
FEW_ULPS = 1e-14
LARGEST_BOX = 2_000  # coordinates; walls are dense, so larger supports are not searched for hidden equalities


def solved(support: Constraints, starts: np.ndarray | None = None) -> Constraints:
    """The same set, with room to move in every free coordinate. A start that has such room saves a search."""
    require_room(support.lower, support.upper)
    involved = np.concatenate([support.columns, np.nonzero(support.planes)[1]])
    for i in involved[support.periodic[involved]]:
        raise ValueError(f"coordinate {i} is periodic, so it cannot be part of a linear constraint")
    while True:
        support = _eliminated(support) if len(support.levels) else support
        if not len(support.free):
            raise ValueError("the support has no volume: its constraints leave a single point, and nothing to sample")
        if support.is_box or (len(support.lower) > LARGEST_BOX and not len(support.levels)):
            return support
        walls = walls_of(support)
        constant = ~walls.normals.any(axis=1)
        if (walls.limits[constant] < -1e3 * ROUNDING * walls.sizes[constant]).any():
            raise ValueError(EMPTY)
        if starts is not None and any(walls.surround(start[support.free]) for start in starts):
            break
        # These pressures weigh the walls' normals to zero. If the limits then cancel too, all those walls touch.
        pressures = largest_ball(walls)[1]
        tight = np.flatnonzero(pressures)
        gap = pressures[tight] @ walls.limits[tight]
        size = pressures[tight] @ walls.sizes[tight]
        meant = (ROUNDING if len(support.dependent) else FEW_ULPS) * size + PLAIN_GAP * pressures.max(initial=0)
        if gap < -min(1e3 * ROUNDING * size, meant):
            raise ValueError(EMPTY)
        if not len(tight) or gap > min(ROUNDING * size, meant):
            break
        matrix, limits = inequalities(support)
        planes = np.vstack([support.planes, matrix[tight]])
        levels = np.append(support.levels, limits[tight])
        support = dataclasses.replace(support, planes=planes, levels=levels)
    crossed = (
        np.count_nonzero(walls.normals[: len(support.limits)], axis=1) > 0
    )  # rounding alone could break the others
    if crossed.all():
        return support
    return dataclasses.replace(support, **sparse_rows(support.matrix[crossed], support.limits[crossed]))


def _eliminated(support: Constraints) -> Constraints:
    from scipy import linalg

    fixed = support.fixed
    moving = np.flatnonzero(~support.fixed)
    planes = support.planes[:, moving]
    known = support.planes[:, fixed] * support.lower[fixed]
    levels = support.levels - known.sum(axis=1)
    sizes = np.abs(support.levels) + np.abs(known).sum(axis=1)
    # Columns and rows are rescaled, so that the rank does not depend on the units.
    norms = np.ones(len(planes))
    units = np.ones(len(moving))
    for _ in range(2):
        norms = _largest(planes / units, axis=1)
        units = _largest(planes / norms[:, None], axis=0)
    planes = planes / norms[:, None] / units
    levels = levels / norms
    sizes = sizes / norms
    q, r, order = linalg.qr(planes, mode="economic", pivoting=True)
    rank = int((np.abs(np.diag(r)) > 1e-10).sum())
    led = order[:rank]
    free = np.sort(order[rank:])
    solution = np.linalg.solve(r[:rank, :rank], q[:, :rank].T @ np.column_stack([levels, -planes[:, free]]))
    intercepts = solution[:, 0]
    weights = solution[:, 1:]
    size = max(np.abs(intercepts).max(initial=0), sizes.max())
    gaps = np.abs(planes[:, led] @ intercepts - levels)
    if (gaps > 1e-9 * size).any():
        raise ValueError(
            "the support is empty: its equalities contradict each other or a fixed coordinate. The one on "
            f"coordinates {np.flatnonzero(support.planes[gaps.argmax()]).tolist()} cannot hold with the rest"
        )
    weights[np.abs(weights) < ROUNDING] = 0
    intercepts[np.abs(intercepts) < 1e-14 * size] = 0
    weights = weights * units[free] / units[led, None]
    intercepts = intercepts / units[led]

    lower = support.lower.copy()
    upper = support.upper.copy()
    constant = ~weights.any(axis=1)
    for i, value, unit in zip(moving[led[constant]], intercepts[constant], units[led[constant]], strict=True):
        nearest = np.clip(value, lower[i], upper[i])
        if abs(nearest - value) * unit > 1e-9 * size:
            raise ValueError(
                f"the support is empty: its equalities put coordinate {i} at {value:g}, "
                f"outside [{lower[i]}, {upper[i]}]"
            )
        lower[i] = upper[i] = nearest
    tied = {"dependent": moving[led[~constant]], "weights": weights[~constant], "intercepts": intercepts[~constant]}
    return dataclasses.replace(support, lower=lower, upper=upper, **tied)


def _largest(matrix: np.ndarray, axis: int) -> np.ndarray:
    largest = np.abs(matrix).max(axis=axis, initial=0)
    return np.where(largest > 0, largest, 1)
