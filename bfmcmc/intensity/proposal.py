"""A Crank-Nicolson jump (Cotter et al. 2013) of one part of the prior, drawn again until its rates are positive.

Unlike a random walk, it does not slow down with the number of nearly Gaussian coordinates. The chance
that one try is positive is the unknown normaliser, and one more try is the two-coin rule's coin.
Skewed coordinates jump under Student's t, or a chain would stick in the long tail of a rate with few events.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.parts import Proposal
from ..core.chains.state import Tuning
from ..core.chains.step import Step, centre_of, log_target
from ..core.errors import Stuck
from ..core.gaussian.crank_nicolson import crank_nicolson, log_student, student_scale
from ..core.native.jit import arithmetic, inlined, kernel, vectorised
from ..core.native.random import uniform
from ..core.native.structs import Matrix, Vector
from .posterior import Posterior, row_product

NEAR = 4.0  # standard deviations from a rate of zero
LOCAL_SHARE = 0.75
LOCAL_MOVES = 6
DEGREES_OF_FREEDOM = 5.0  # of Student's t
AWKWARD = 0.1  # a coordinate further than this from Gaussian counts as skewed


class ZeroRates(NamedTuple):
    """Where the rate at a knot is zero: part after part, and within each the nearest first."""

    normals: np.ndarray  # of unit length, in the part's own coordinates
    distances: np.ndarray  # from z = 0
    firsts: np.ndarray  # each part's first wall, and then the number of all
    awkward: np.ndarray  # for each part, how many coordinates they skew


def find_walls(posterior: Posterior, awkwardness: np.ndarray) -> ZeroRates:
    sd, ranges = np.linalg.norm(posterior.spread, axis=1), posterior.reach[:-1, :2]
    order = np.lexsort((posterior.centre / sd, posterior.knot_parts))
    firsts = np.searchsorted(posterior.knot_parts, np.arange(len(ranges) + 1))
    normals = np.zeros((len(sd), np.diff(ranges).max()))
    for (first, last), top, bottom in zip(ranges, firsts, firsts[1:], strict=False):
        knots = order[top:bottom]
        normals[top:bottom, : last - first] = posterior.spread[knots, first:last] / sd[knots, None]
    # The knots of a constant piece repeat one wall, which makes its approximation too narrow.
    awkward = np.maximum(np.add.reduceat(awkwardness > AWKWARD, ranges[:, 0]), ranges[:, 1] - ranges[:, 0] == 1)
    return ZeroRates(normals, (posterior.centre / sd)[order], firsts, awkward)


class PositiveStep(Step):
    lengths: Vector  # for each coordinate; at 1 or more it is drawn afresh
    normals: Matrix
    distances: Vector
    first_wall: int
    last_wall: int
    awkward: int  # how many coordinates, the last ones, have long tails
    near_walls: int  # how many walls the local jumps choose from


@arithmetic
def _squared_length(point: Vector) -> float:
    total = 0.0
    for i in range(len(point)):
        total += point[i] * point[i]
    return total


@inlined
def _log_reference(jump: PositiveStep, point: Vector) -> float:
    """The law under which every jump is reversible: standard normal, but Student's t in the last coordinates."""
    total = 0.0
    for i in range(len(point)):
        square = point[i] * point[i]
        total += -square / 2 if i < len(point) - jump.awkward else log_student(DEGREES_OF_FREEDOM, square, 1)
    return total


@inlined
def _jump_everywhere(jump: PositiveStep, x: Vector, y: Vector) -> None:
    random = jump.random
    size = math.sqrt(uniform(random))  # the odd short jump gets a chain out of a corner
    for i in range(len(x)):
        scale = 1.0 if i < len(x) - jump.awkward else student_scale(random, DEGREES_OF_FREEDOM, x[i] * x[i], 1)
        y[i] = crank_nicolson(random, x[i], min(size * jump.lengths[i], 1.0), scale)


@inlined
def _jump_locally(jump: PositiveStep, x: Vector, y: Vector) -> None:
    """The same jump along the normals of a few walls. Choosing each independently keeps it reversible."""
    normals = jump.normals
    for i in range(len(x)):
        y[i] = x[i]
    for _ in range(LOCAL_MOVES):
        wall, length = jump.first_wall + int(uniform(jump.random) * jump.near_walls), uniform(jump.random)
        along = row_product(normals, wall, y, 0, len(y))
        change = crank_nicolson(jump.random, along, length, 1.0) - along
        for i in range(len(x)):
            y[i] += change * normals[np.uint64(wall), i]


@vectorised
def _lands_inside(jump: PositiveStep, x: Vector, y: Vector) -> bool:
    if jump.near_walls and uniform(jump.random) < LOCAL_SHARE:
        _jump_locally(jump, x, y)
    else:
        _jump_everywhere(jump, x, y)
    normals, distances, length = jump.normals, jump.distances, math.sqrt(_squared_length(y))
    for wall in range(jump.first_wall, jump.last_wall):
        if distances[wall] > length:
            break
        if row_product(normals, wall, y, 0, len(y)) < -distances[wall]:
            return False
    return True


@kernel
def _propose(jump: PositiveStep) -> float:
    for _ in range(jump.loop_cap):
        if _lands_inside(jump, jump.x, jump.y):
            jump.log_y = log_target(jump, jump.y)
            return jump.log_y - jump.target.log_density + _log_reference(jump, jump.x) - _log_reference(jump, jump.y)
    raise Stuck("no jump kept the rate positive")


@kernel
def _coin(jump: PositiveStep, side: bool) -> bool:
    return _lands_inside(jump, centre_of(jump, side), jump.probe)


class PositiveJump(Proposal):
    """Block number i must be the coordinates of `parts[i]`.

    Many near walls allow only tiny `lengths`. In the parts marked `local`, most jumps move the rate in a few places.
    """

    step = PositiveStep

    def __init__(self, walls: ZeroRates, lengths: np.ndarray, parts: np.ndarray, local: Any) -> None:
        super().__init__(None)
        self.walls, self.lengths, self.parts = walls, lengths, parts
        self.near_walls = local * np.add.reduceat(walls.distances < NEAR, walls.firsts[:-1])
        self.awkward = np.where(local, 0, walls.awkward)  # local jumps are reversible only under the normal

    def prepare(self, engine: Engine, tuning: Tuning) -> None:
        steps, walls, parts = engine.steps, self.walls, self.parts
        steps.share(propose=_propose, coin=_coin, normals=walls.normals, distances=walls.distances)
        steps.split("lengths", self.lengths, engine.sizes, starts=[block[0] for block in engine.problem.blocks])
        steps.column("first_wall")[:], steps.column("last_wall")[:] = walls.firsts[parts], walls.firsts[parts + 1]
        steps.column("near_walls")[:], steps.column("awkward")[:] = self.near_walls[parts], self.awkward[parts]

    def dimensions(self) -> dict[str, int | None]:
        return {"the proposal": len(self.lengths)}

    @classmethod
    def stored_name(cls) -> str:
        """A file holds none of it, as with a user's own proposal, so `extend` asks for it again."""
        return "CustomProposal"

    def functions(self) -> list[Any]:
        return [_propose, _coin]
