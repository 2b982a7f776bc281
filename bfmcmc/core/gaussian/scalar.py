"""The truncated jump's kernels where each block is one coordinate on a box: the same draws, with no loops."""

import numpy as np

from ..chains.problem import Problem
from ..chains.step import Y, log_target
from ..errors import Stuck
from ..native.jit import inlined, kernel
from ..native.random import normal
from .jump import Jump

LOOK_AHEAD = 3  # variates; more would seldom all miss


def serves(problem: Problem) -> bool:
    return problem.constraints.is_box and all(len(block) == 1 for block in problem.blocks)


@inlined
def _inside(step: Jump, value: float) -> bool:
    return (step.lower[0] <= value) & (value <= step.upper[0])


@inlined
def _skip_early_misses(step: Jump, x: float, sd: float) -> int:
    """Use up the first few variates in stock that would miss, without a branch to mispredict."""
    random = step.random
    misses = 0
    all_missed = True
    if random.used + LOOK_AHEAD <= len(random.stock) and step.loop_cap > LOOK_AHEAD:
        for k in range(LOOK_AHEAD):
            all_missed &= not _inside(step, x + sd * random.stock[np.uint64(random.used + k)])
            misses += all_missed
        random.used += misses
    return misses


@kernel
def propose(step: Jump) -> float:
    x = step.x[0]
    sd = step.scale * step.sd[0]
    tries = 1 + _skip_early_misses(step, x, sd)
    y = x + sd * normal(step.random)
    while not _inside(step, y):
        tries += 1
        if tries > step.loop_cap:
            raise Stuck("no proposal landed inside the support")
        y = x + sd * normal(step.random)
    step.y[0] = y
    step.tries = step.tries + tries
    step.log_y = log_target(step, step.y)
    return step.log_y - step.target.log_density


@kernel
def coin(step: Jump, side: bool) -> bool:
    x = step.x[0]
    y = step.y[0]
    return _inside(step, (x if side == Y else y) + step.scale * step.sd[0] * normal(step.random))
