"""One block's update in the blockwise sampler: several Metropolis steps, each by one of two moves.

- A Bactrian walk (Yang and Rodriguez 2013) under the unconstraining transform: the log of the distance to one bound,
  or the logit between two. Its ratio has the transform's Jacobian.
- A symmetric jump of random size on the user's own scale, which leaves necks and bounds and reaches nearby modes.

The choice of move never depends on the point. The last step is left to the chain's rule. With no exact density only
that rule can judge a step, so a kept update has one step, and warm-up asks the rule about each of its own.
"""

import math

import numpy as np

from ..core.chains.step import Decision, Step, log_target, meets_other_constraints, place
from ..core.native.jit import inlined, internal, kernel
from ..core.native.random import happens, normal, uniform
from ..core.native.structs import Vector

HUMP = 0.95  # the Bactrian's authors' choice
HUMP_WIDTH = math.sqrt(1 - HUMP**2)
BEST_ACCEPTANCE = 0.3  # also theirs; the best rate in a large block, 0.23, is hardly more efficient
JUMP_SHARE = 0.1
SHORTEST_JUMP = 0.01  # in spreads
LINEAR = 1e-8  # below this, exp(move) - 1 is better taken as the move itself


class BlockWalk(Step):
    scales: Vector  # of the walk, under the transform
    factor: Vector  # a square matrix, row by row, that correlates a joint walk
    joint: bool  # otherwise each step moves one coordinate, chosen at random
    spreads: Vector  # each coordinate's mean deviation, on the user's scale
    log_jump_range: float  # log(longest / shortest)
    repeats: int
    gain: float  # of the scales' adaptation; 0 after warm-up
    first_tuned: int  # the coordinates whose scales learn from the last move; none after a jump
    last_tuned: int
    has_judge: bool  # in warm-up only
    judge: Decision


@inlined
def _shift(step: BlockWalk, i: int, move: float) -> float:
    """Set y[i] to x[i] plus `move` under the transform, and return the log-Jacobian of y less that of x."""
    x = step.x[i]
    near = step.lower[i]
    far = step.upper[i]
    sign = 1.0
    if near == -math.inf and far == math.inf:
        step.y[i] = x + move
        return 0.0
    if far - x < x - near:
        near, far = far, near
        sign = -1.0
    growth = math.exp(sign * move)
    odds = (x - near) / (far - x)
    divisor = (odds * growth + 1) / (odds + 1)
    # The same number three times, measured from whichever of the bounds and x loses no digits.
    if growth < 0.5:
        step.y[i] = near + (x - near) * growth / divisor
    elif divisor > 2:
        step.y[i] = far + (x - far) / divisor
    else:
        step.y[i] = x + (x - near) * (growth - 1 if abs(move) > LINEAR else sign * move) / (odds * growth + 1)
    return sign * move - (2 * math.log(divisor) if odds > 0 else 0.0)


@internal
def _shift_jointly(step: BlockWalk, length: float) -> float:
    direction = step.probe
    size = len(step.x)
    squares = 0.0
    log_jacobian = 0.0
    for i in range(size):
        direction[i] = normal(step.random)
        squares += direction[i] ** 2
    for i in range(size):
        move = 0.0
        for j in range(size):
            move += step.factor[i * size + j] * direction[j]
        log_jacobian += _shift(step, i, step.scales[i] * move * length / math.sqrt(squares))
    return log_jacobian


@inlined
def _log_ratio(step: BlockWalk, first: int, last: int) -> float:
    """Of the densities at y and x, which differ in these coordinates. Only rounding lands a move on a bound."""
    for i in range(first, last):
        if not step.lower[i] < step.y[i] < step.upper[i]:
            return -math.inf
    if not meets_other_constraints(step, step.y):
        return -math.inf
    step.log_y = log_target(step, step.y)
    return step.log_y - step.target.log_density


@inlined
def _move(step: BlockWalk) -> float:
    """Draw y, and return the log of its Metropolis-Hastings ratio."""
    first = np.uint64(0)
    last = np.uint64(len(step.x))
    if last > 1 and not step.joint:
        for i in range(last):
            step.y[i] = step.x[i]
        first = np.uint64(uniform(step.random) * last)
        last = first + np.uint64(1)
    step.last_tuned = 0
    if uniform(step.random) < JUMP_SHARE:
        size = SHORTEST_JUMP * math.exp(step.log_jump_range * uniform(step.random))
        for i in range(first, last):
            step.y[i] = step.x[i] + size * step.spreads[i] * (2 * uniform(step.random) - 1)
        return _log_ratio(step, first, last)
    length = math.copysign(HUMP, uniform(step.random) - 0.5) + HUMP_WIDTH * normal(step.random)
    log_jacobian = _shift_jointly(step, length) if step.joint else _shift(step, first, step.scales[first] * length)
    log_odds = _log_ratio(step, first, last)
    if log_odds > -math.inf:
        log_odds += log_jacobian
    step.first_tuned = first  # type: ignore[assignment]
    step.last_tuned = last  # type: ignore[assignment]
    return log_odds


@inlined
def _tune(step: BlockWalk, acceptance: float) -> None:
    for i in range(step.first_tuned, step.last_tuned):
        step.scales[i] *= math.exp(step.gain * (acceptance - BEST_ACCEPTANCE))


@kernel
def propose(step: BlockWalk) -> float:
    target = step.target
    left = step.repeats
    while True:
        log_odds = _move(step)
        left = left - 1
        if step.has_judge:
            step.rounds = 0
            accepted = log_odds > -math.inf and step.judge.decide(step.judge, step, log_odds)
            _tune(step, 1.0 * accepted)
        else:
            if step.gain:
                _tune(step, math.exp(min(log_odds, 0.0)))
            if left <= 0:
                return log_odds
            accepted = happens(step.random, log_odds)
        if accepted:
            target.rounding += 1 + abs(target.log_density) + abs(target.offset)
            target.log_density = step.log_y
            place(step, step.y)
            for i in range(len(step.x)):
                step.x[i] = target.point[np.uint64(step.index[i])]  # as it was wrapped, if it is periodic
        if left <= 0:
            return -math.inf
