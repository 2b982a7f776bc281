"""One block's move from x to y: all that a proposal and a rule know of each other.

In the paper's notation q(y | x) = q~(y | x) / r(x), with r(x) <= b(x). Then c_y = pi(y) q~(x | y) b(x) and
p_y = r(x) / b(x). So y's coin is flipped at x, and x's coin at y.
An intractable target (section 2) has a bound in place of pi, and each side also flips its coin at its own point.
"""

import math
from collections.abc import Callable

import numpy as np

from ..errors import Stuck
from ..native.jit import inlined, internal, kernel, view
from ..native.random import Random, uniform
from ..native.structs import Indices, Struct, Vector
from .target import Target, chance_of_heads, complete, evaluate, meets_rows_and_region

X, Y = False, True  # the two sides


class Step(Struct):
    """A proposal adds its own fields in a subclass. Vectors are in the order of `index`."""

    propose: Callable[["Step"], float]  # draws y, sets log_y, and returns log(c_y / c_x)
    coin: Callable[["Step", bool], bool]  # heads with probability p_y for side Y, and p_x for X
    log_chance: Callable[["Step", bool], float]  # log of that probability, or of a random number with that mean
    target: Target
    random: Random
    x: Vector
    y: Vector
    probe: Vector  # room for a coin's own draw
    log_y: float  # the log-density at y
    log_bounds: float  # log(b(x) / b(y))
    index: Indices  # the block's coordinates
    lower: Vector
    upper: Vector
    rows: Indices  # the linear constraints that involve the block
    in_box: bool  # its own bounds are all that it must meet
    leads: bool  # other coordinates follow it, or it wraps round
    number: int
    repeats_last: bool  # it has the coordinates of the block before it
    loop_cap: int
    rounds: int  # the loops of the current decision
    accepted: int  # from here on, tallies
    tries: int
    loops: int
    most_loops: int


class Decision(Struct):
    """A rule adds its own fields in a subclass."""

    decide: Callable[["Decision", Step, float], bool]  # whether to accept y, given log(c_y / c_x)


@inlined
def flip(step: Step, side: bool) -> bool:
    return step.coin(step, side) and (not step.target.coin.given or _flip_target_coin(step, side))


@internal
def _flip_target_coin(step: Step, side: bool) -> bool:
    place(step, step.y if side == Y else step.x)
    return chance_of_heads(step.target) > uniform(step.random)


@inlined
def begin_loop(step: Step) -> None:
    """A rule calls this once in each of its rounds."""
    step.rounds += 1
    if step.rounds > step.loop_cap:
        raise Stuck("the rule reached no decision")


@view
def centre_of(step: Step, side: bool) -> Vector:
    """Where a side's coin is flipped."""
    return step.x if side == Y else step.y


@kernel
def always_heads(step: Step, side: bool) -> bool:
    """The coin of a proposal that has no unknown normaliser."""
    return True


@kernel
def certain(step: Step, side: bool) -> float:
    return 0.0


@internal
def _place_and_complete(step: Step, values: Vector) -> None:
    for i in range(len(values)):
        step.target.point[step.index[i]] = values[i]
    complete(step.target)


@inlined
def place(step: Step, values: Vector) -> None:
    if step.leads:
        _place_and_complete(step, values)
    elif len(values) <= 2:  # with no loop to set up
        point = step.target.point
        index = step.index
        last = np.uint64(len(values) - 1)
        point[np.uint64(index[0])] = values[0]
        point[np.uint64(index[last])] = values[last]
    else:
        point = step.target.point
        index = step.index
        for i in range(len(values)):
            point[np.uint64(index[i])] = values[i]


@internal
def _meets_rows_and_region(step: Step, values: Vector) -> bool:
    place(step, values)
    return meets_rows_and_region(step.target, step.rows)


@inlined
def meets_other_constraints(step: Step, values: Vector) -> bool:
    """Whether values that lie within their bounds are in the support."""
    return step.in_box or _meets_rows_and_region(step, values)


@inlined
def in_support(step: Step, values: Vector) -> bool:
    for i in range(len(values)):
        if not step.lower[i] <= values[i] <= step.upper[i]:
            return False
    return meets_other_constraints(step, values)


@inlined
def log_target(step: Step, values: Vector) -> float:
    """The full log-density with the block at `values`, which must lie in the support."""
    target = step.target
    place(step, values)
    if target.block_density.given:
        return target.offset + evaluate(target, target.block_density)
    return evaluate(target, target.density)


@inlined
def log_target_anywhere(step: Step, values: Vector) -> float:
    """As `log_target`, but -inf outside the support, where the density is not called."""
    return log_target(step, values) if in_support(step, values) else -math.inf
