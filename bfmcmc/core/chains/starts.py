"""Where chains start: the user's point put exactly on the support, or one that is found for them."""

import numpy as np

from .. import arguments
from ..supports import Constraints
from ..supports.constraints import PLANE_TOLERANCE
from ..supports.walls import largest_ball, walls_of
from .problem import Problem

MOST_TRIES = 5_000


def middle(support: Constraints) -> np.ndarray:
    """Values of the free coordinates that are clear of every bound and linear constraint."""
    if len(support.limits) or len(support.dependent):
        return largest_ball(walls_of(support))[0]
    lower = support.lower[support.free]
    upper = support.upper[support.free]
    margin = np.minimum(upper / 2 - lower / 2, np.maximum(1, 1e-6 * np.abs(np.clip(0, lower, upper))))
    return np.clip(0, lower + margin, upper - margin)


def settled(support: Constraints, point: np.ndarray) -> np.ndarray:
    """The start, wrapped into its periods and put on its planes. Only rounding is forgiven."""
    point = point.copy()
    for i in np.flatnonzero(support.periodic & ((point < support.lower) | (point > support.upper))):
        point[i] = support.lower[i] + (point[i] - support.lower[i]) % (support.upper[i] - support.lower[i])
    tied = len(support.free) < len(point)
    if violation := support.violation(point, PLANE_TOLERANCE * tied):
        raise ValueError(f"the start {arguments.show(point)} is outside the support: {violation}. Start inside it")
    if not tied:
        return point
    values = point[support.free]
    for share in [0, *10.0 ** np.arange(-12, -2)]:
        point = support.completed(values + share * (middle(support) - values) if share else values)
        clear = ((support.lower < point) & (point < support.upper))[support.dependent].all()
        if clear and not support.violation(point):
            break
    return point


def _reach(support: Constraints, values: np.ndarray) -> np.ndarray | float:
    """How far each free coordinate can move alone, either way, before it breaks a linear constraint."""
    if not len(support.limits) and not len(support.dependent):
        return np.inf
    walls = walls_of(support)
    normals, limits, _ = walls.part(walls.real)
    gaps = np.abs(limits - normals @ values)[:, None]
    steps = np.divide(gaps, np.abs(normals), out=np.full(normals.shape, np.inf), where=normals != 0)
    return steps.min(axis=0, initial=np.inf)


def found_start(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """A random point of the support where the density is positive: by the prior, or near the support's middle."""
    assert problem.model is not None
    support = problem.constraints
    for suggested in problem.prior.starts(rng) if problem.prior else ():
        point = support.completed(suggested[support.free])
        if not support.violation(point) and problem.model.at(point) != -np.inf:
            return point
    centre = middle(support)
    free = support.free
    lower = support.lower[free]
    upper = support.upper[free]
    bounded = np.isfinite(upper - lower)
    room = np.minimum(centre - lower, upper - centre).clip(0, np.maximum(1, np.abs(centre)))
    between_walls = np.minimum(room, _reach(support, centre))
    for attempt in range(MOST_TRIES):
        scale = 0.5 ** (attempt + 1) if attempt < 30 else 10 ** rng.uniform(-2, 4)
        values = centre + scale * (between_walls if attempt < 30 or attempt % 4 > 1 else room) * rng.uniform(
            -1, 1, len(free)
        )
        if attempt >= 30:
            values = np.where(values < lower, 2 * lower - values, np.where(values > upper, 2 * upper - values, values))
            if attempt % 2:
                values[bounded] = rng.uniform(lower[bounded], upper[bounded])
        point = support.completed(values)
        if not support.violation(point) and problem.model.at(point) != -np.inf:
            return point
    raise ValueError(
        f"no start was found: the density is zero, or the region false, at {MOST_TRIES:,} points. Give initial"
    )
