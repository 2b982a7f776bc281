"""A Crank-Nicolson jump (Cotter et al. 2013) of one part of the prior, drawn again until its rates are positive.

Unlike a random walk, it does not slow down with the number of nearly Gaussian coordinates. The chance
that one try is positive is the unknown normaliser, and one more try is the two-coin rule's coin.
Skewed coordinates jump under Student's t, or a chain would stick in the long tail of a rate with few events.
"""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.parts import Proposal
from ..core.chains.problem import Problem
from ..core.chains.state import Fit, Tuning
from ..core.chains.step import centre_of, log_target
from ..core.errors import Stuck
from ..core.gaussian.crank_nicolson import crank_nicolson, log_student, student_scale
from ..core.gaussian.jump import Jump
from ..core.gaussian.proposal import JumpProposal
from ..core.gaussian.tuning import ScaleTuner, tune
from ..core.native.jit import arithmetic, inlined, kernel, vectorised
from ..core.native.random import uniform
from ..core.native.structs import Matrix, Vector
from .posterior import Posterior, row_product

BEST_ACCEPTANCE = 0.2
MOST_LOOPS = 2.5  # on average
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
    sd = np.linalg.norm(posterior.spread, axis=1)
    ranges = posterior.reach[:-1, :2]
    order = np.lexsort((posterior.centre / sd, posterior.knot_parts))
    firsts = np.searchsorted(posterior.knot_parts, np.arange(len(ranges) + 1))
    normals = np.zeros((len(sd), np.diff(ranges).max()))
    for (first, last), top, bottom in zip(ranges, firsts, firsts[1:], strict=False):
        knots = order[top:bottom]
        normals[top:bottom, : last - first] = posterior.spread[knots, first:last] / sd[knots, None]
    # The knots of a constant piece repeat one wall, which makes its approximation too narrow.
    awkward = np.maximum(np.add.reduceat(awkwardness > AWKWARD, ranges[:, 0]), ranges[:, 1] - ranges[:, 0] == 1)
    return ZeroRates(normals, (posterior.centre / sd)[order], firsts, awkward)


class PositiveStep(Jump):
    """A coordinate's length of jump is `scale` times its `sd`. At 1 or more it is drawn afresh."""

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
    size = jump.scale * math.sqrt(uniform(random))  # the odd short jump gets a chain out of a corner
    for i in range(len(x)):
        scale = 1.0 if i < len(x) - jump.awkward else student_scale(random, DEGREES_OF_FREEDOM, x[i] * x[i], 1)
        y[i] = crank_nicolson(random, x[i], min(size * jump.sd[i], 1.0), scale)


@inlined
def _jump_locally(jump: PositiveStep, x: Vector, y: Vector) -> None:
    """The same jump along the normals of a few walls. Choosing each independently keeps it reversible."""
    normals = jump.normals
    for i in range(len(x)):
        y[i] = x[i]
    for _ in range(LOCAL_MOVES):
        wall = jump.first_wall + int(uniform(jump.random) * jump.near_walls)
        length = uniform(jump.random)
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
    normals = jump.normals
    distances = jump.distances
    length = math.sqrt(_squared_length(y))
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


def _lay_out_walls(engine: Engine, walls: ZeroRates, parts: np.ndarray, local: np.ndarray) -> None:
    """Block number i is the coordinates of `parts[i]`, and `local` has an entry for each part."""
    steps = engine.steps
    steps.share(normals=walls.normals, distances=walls.distances)
    steps.column("first_wall")[:] = walls.firsts[parts]
    steps.column("last_wall")[:] = walls.firsts[parts + 1]
    steps.column("near_walls")[:] = (local * np.add.reduceat(walls.distances < NEAR, walls.firsts[:-1]))[parts]
    # Local jumps are reversible only under the normal.
    steps.column("awkward")[:] = np.where(local, 0, walls.awkward)[parts]


class TuningJump(JumpProposal):
    """The jump in warm-up, with one block for each part and no local moves. Only each part's scale is tuned."""

    step = PositiveStep

    def __init__(self, walls: ZeroRates, lengths: np.ndarray) -> None:
        super().__init__(lengths**2)
        self.walls = walls

    def fields(self, problem: Problem) -> dict[str, Any]:
        return {"propose": _propose, "coin": _coin}

    def prepare(self, engine: Engine, tuning: Tuning) -> None:
        super().prepare(engine, tuning)
        parts = np.arange(len(engine.sizes))
        _lay_out_walls(engine, self.walls, parts, local=np.zeros(len(parts), bool))

    def warm_up(self, engine: Engine) -> Generator[None, None, Fit]:
        tuner = ScaleTuner(np.full(len(engine.sizes), BEST_ACCEPTANCE), engine.sizes)
        tuner.loop_budget[:] = MOST_LOOPS
        return tune(engine, tuner, None)


class PositiveJump(Proposal):
    """The jump once it is tuned. Block number i must be the coordinates of `parts[i]`.

    Many near walls allow only tiny `lengths`. In the parts marked `local`, most jumps move the rate in a few places.
    """

    step = PositiveStep

    def __init__(self, walls: ZeroRates, lengths: np.ndarray, parts: np.ndarray, local: np.ndarray) -> None:
        super().__init__(None)
        self.walls = walls
        self.lengths = lengths
        self.parts = parts
        self.local = local

    def prepare(self, engine: Engine, tuning: Tuning) -> None:
        engine.steps.share(propose=_propose, coin=_coin, scale=1.0)
        engine.steps.split("sd", self.lengths, engine.sizes, starts=[block[0] for block in engine.problem.blocks])
        _lay_out_walls(engine, self.walls, self.parts, self.local)

    def dimensions(self) -> dict[str, int | None]:
        return {"the proposal": len(self.lengths)}

    @classmethod
    def stored_name(cls) -> str:
        """A file holds none of it, as with a user's own proposal, so `extend` asks for it again."""
        return "CustomProposal"

    def functions(self) -> list[Any]:
        return [_propose, _coin]
