"""The independent proposals that a chain is about to make, so that a vectorised density can take them in one batch.

Such a proposal depends on the chain's random numbers and not on its point. Under the Metropolis rule every step uses
as many of those, whether it is accepted or not. So a copy of the chain that never moves makes the same proposals.
"""

import math

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.step import place
from ..core.native.calls import copy
from ..core.native.jit import entry
from ..core.native.random import uniform
from ..core.native.structs import Matrix
from .moves import AutomaticStep, draw_move, is_independent


@entry
def _rehearse(step: AutomaticStep, points: Matrix) -> int:
    """One sweep for each row. Returns how many rows it has filled."""
    count = 0
    for _ in range(len(points)):
        is_asked = draw_move(step) > -math.inf
        uniform(step.random)  # the rule's
        if is_asked and is_independent(step):
            place(step, step.y)
            copy(step.target.point, points[count])
            count += 1
    return count


def independent_proposals(engine: Engine, sweeps: int) -> np.ndarray:
    """(point, coordinate)."""
    rehearsal = Engine(engine.problem, engine.state(), engine.stop)
    step = rehearsal.steps[0]
    step.ceiling = math.inf  # a shortened draw uses the same random numbers, but cannot be foreseen
    step.x[:] = rehearsal.point[step.index]
    points = np.empty((sweeps, engine.problem.dimension))
    return points[: rehearsal.guarded(_rehearse, step, points)]
