"""A support's inequalities as its free coordinates see them, and the largest ball between them."""

from typing import NamedTuple

import numpy as np

from .constraints import Constraints

ROUNDING = 1e-12  # relative
EPSILON = np.finfo(float).eps
FARTHEST = 1e12  # times the ball's size; the solver cannot span more
NEARLY_PARALLEL = 1e-4  # the walls' least singular value over their largest, below which the solver's answers suffer
MOST_REFINEMENTS = 12  # each gains about seven digits


class Walls(NamedTuple):
    """normals @ x[free] <= limits: the rows of Ax <= b, then every lower bound, then every upper bound."""

    normals: np.ndarray
    limits: np.ndarray  # infinite for a bound that is
    sizes: np.ndarray  # of the terms that make up each limit, and so of its rounding error

    @property
    def real(self) -> np.ndarray:
        """Which of them a move could cross."""
        return np.isfinite(self.limits) & self.normals.any(axis=1)

    def part(self, chosen: np.ndarray) -> "Walls":
        return Walls(*(array[chosen] for array in self))

    def surround(self, values: np.ndarray) -> bool:
        """Whether a point is clear of them all by more than rounding."""
        rounding = 1e-6 * (self.sizes + np.abs(self.normals).sum(axis=1) * np.abs(values).max())
        return bool((self.limits - self.normals @ values > rounding)[self.real].all())


def inequalities(support: Constraints) -> tuple[np.ndarray, np.ndarray]:
    """In the order of `Walls`, over all coordinates."""
    identity = np.eye(len(support.lower))
    matrix = np.vstack([support.matrix, -identity, identity])
    return matrix, np.concatenate([support.limits, -support.lower, support.upper])


def walls_of(support: Constraints) -> Walls:
    matrix, limits = inequalities(support)
    origin = support.completed(np.zeros(len(support.free)))
    normals = matrix[:, support.free]
    if len(support.dependent):  # einsum adds up in one order on any number of threads
        terms = np.abs(normals) + np.abs(matrix[:, support.dependent]) @ np.abs(support.weights)
        normals = normals + np.einsum("ij,jk->ik", matrix[:, support.dependent], support.weights)
        normals[np.abs(normals) < ROUNDING * terms] = 0
    sizes = np.abs(np.where(np.isfinite(limits), limits, 0)) + np.abs(matrix) @ np.abs(origin)
    limits = limits - np.einsum("ij,j->i", matrix, origin)
    return Walls(np.ascontiguousarray(normals), np.where(np.abs(limits) < ROUNDING * sizes, 0, limits), sizes)


def _solver_ball(
    matrix: np.ndarray, limits: np.ndarray, margins: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray] | None:
    """The centre, the radius up to 1, and the pressures, for matrix @ centre + radius * margins <= limits."""
    from scipy import optimize

    size = matrix.shape[1]
    pressures = np.zeros(len(limits))
    near = limits < FARTHEST * margins  # leaving out far walls only adds room, and the answer is checked against all
    ball = optimize.linprog(
        np.append(np.zeros(size), -1),
        np.column_stack([matrix[near], margins[near]]),
        limits[near],
        bounds=[(None, None)] * size + [(None, 1)],
    )
    if ball.status:
        return None
    pressures[near] = np.where(ball.ineqlin.marginals * margins[near] < -1e-9, -ball.ineqlin.marginals, 0)
    return ball.x[:-1], ball.x[-1], pressures


def _basis(normals: np.ndarray) -> np.ndarray:
    """Directions in which the walls look neither parallel nor lopsided, whatever the user's units."""
    sizes = np.abs(normals[np.count_nonzero(normals, axis=1) > 1])
    entries = sizes > 0
    logs = np.log(np.where(sizes > 0, sizes, 1))
    # The least-squares fit of each entry's log by that of its row's unit plus that of its column's.
    shares = entries / entries.sum(axis=1, keepdims=True)
    coupling = np.diag(entries.sum(axis=0)) - shares.T @ entries
    units = np.exp(np.linalg.lstsq(coupling, logs.sum(axis=0) - shares.T @ logs.sum(axis=1), 1e-10)[0])
    scaled = normals / units
    _, spans, axes = np.linalg.svd(scaled / np.linalg.norm(scaled, axis=1)[:, None], full_matrices=False)
    crossed = spans > 100 * EPSILON * spans[0]  # no wall limits the other directions
    if spans[crossed][-1] > NEARLY_PARALLEL * spans[0]:
        return np.diag(1 / units)
    return axes[crossed].T / spans[crossed] / units[:, None]


def _proved_ball(walls: Walls, basis: np.ndarray, tries: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The solver's tolerances are absolute, so its answer is only trusted once it is proved: by a centre that is clear
    of every wall, or by pressures which show that there is no room. Until then it is asked again, from its last
    centre and in the units of what is left.
    """
    normals, limits, sizes = walls
    norms = np.linalg.norm(matrix := normals @ basis, axis=1)
    centre = np.zeros(len(basis))
    gaps = limits / norms
    errors = np.zeros(len(limits))
    unit = max(np.abs(gaps[gaps != 0]).min(), -1e-3 * gaps.min()) if gaps.any() else 1.0
    for _ in range(tries):
        margins = np.clip(errors / unit, 1, FARTHEST)  # a wall that floats place coarsely is given more room
        if (ball := _solver_ball(matrix / norms[:, None], gaps / unit, margins)) is None:
            unit *= 1e3
            continue
        shift, radius, pressures = ball
        centre = centre + basis @ shift * unit
        gaps = (limits - normals @ centre) / norms
        errors = 2 * EPSILON * (sizes + np.abs(normals) @ np.abs(centre)) / norms
        room = pressures @ gaps if radius < 0.5 else radius * unit  # a bound, since the pressed normals cancel
        if (gaps > np.maximum(errors / 2, room / 2)).all() or (radius < 0.5 and room <= pressures @ errors):
            return centre, pressures / norms * (radius < 0.5)
        unit = max(room, -1e-3 * gaps.min(), 1e-9 * unit)
    return None


def largest_ball(walls: Walls) -> tuple[np.ndarray, np.ndarray]:
    """Its centre, and how hard each wall presses on it. In an open support the ball has a moderate size."""
    pressures = np.zeros(len(walls.limits))
    real = walls.part(walls.real)
    if not len(real.limits):
        return np.zeros(walls.normals.shape[1]), pressures
    # A good basis has a cubic cost, so plain units come first. They can prove room, but not the lack of it.
    units = np.abs(real.normals[np.count_nonzero(real.normals, axis=1) > 1]).max(axis=0, initial=0)
    ball = _proved_ball(real, np.diag(1 / np.where(units > 0, units, 1)), 1)
    if ball is None or not real.surround(ball[0]):
        ball = _proved_ball(real, _basis(real.normals), MOST_REFINEMENTS)
    if ball is None:
        raise ValueError("no point could be found inside the support; centre its coordinates and rescale its rows")
    pressures[walls.real] = ball[1]
    return ball[0], pressures
