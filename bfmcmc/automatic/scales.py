"""The first stage of warm-up: walk one coordinate at a time, to find each one's scale and to leave the start.

A scale grows after an acceptance and shrinks after a rejection, so it finds units that are off by many powers of ten.
"""

import math
from collections.abc import Generator

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.evaluator import Evaluator
from ..core.chains.schedule import Schedule
from ..core.chains.starts import middle
from ..core.chains.step import Step, always_heads, certain, in_support, log_target
from ..core.native.calls import copy
from ..core.native.jit import kernel
from ..core.native.random import normal
from ..core.native.structs import Stack, Vector, private
from .parameters import AutomaticParameters
from .ranges import note_range, ranges_at

TRIES = 12  # of each coordinate in a round
MOST_ROUNDS = 60
BUDGET_SHARE = 1 / 4  # the most of warm-up that this stage may take
GROWTH = 2.5  # of a scale, after an acceptance
SHRINKAGE = 0.6  # after a rejection; the two balance at 36% accepted
SETTLED_FACTOR = 30  # a round that changes no scale by this much is the last
FIRST_STEP = 0.3  # of the start's own size, which is all that is known of a coordinate's units
ROUNDING = 1e-15  # of a coordinate's size; a shorter step cannot change it
INWARD_SHARES = 10.0 ** -np.arange(2, 12)  # of the way to the support's middle, tried in turn
FURTHEST = 1e100  # a coordinate that no proper target reaches
HIGHEST = 1e20  # and a log-density
NO_INTEGRAL = (
    "the chain ran off toward infinity in warm-up, along coordinate {}, so the density seems to have no finite "
    "integral, or to be flat where the chain started. Check that log_density returns a log, with the right sign. "
    "Or give that coordinate a prior, or bound the support"
)


class ScalingStep(Step):
    scales: Vector
    widest: Vector  # on a circle a step of any length may be accepted
    ranges: Stack  # see ranges.py
    has_tried: bool
    coordinate: int  # of the last try
    before: float  # its value before that try


@kernel
def _propose(step: ScalingStep) -> float:
    last = step.coordinate
    if step.has_tried:
        was_accepted = step.x[last] != step.before
        was_too_short = step.y[last] == step.before  # to change the value at all
        factor = GROWTH if was_accepted or was_too_short else SHRINKAGE
        step.scales[last] = min(step.widest[last], step.scales[last] * factor)

    i = (last + 1) % len(step.x)
    step.has_tried = True
    step.coordinate = i
    step.before = step.x[i]
    copy(step.x, step.y)
    step.y[i] += step.scales[i] * normal(step.random)
    if not in_support(step, step.y):
        return -math.inf
    step.log_y = log_target(step, step.y)
    note_range(step.ranges, step.y, step.log_y)
    return step.log_y - step.target.log_density


def step_inside(evaluator: Evaluator) -> None:
    """Leave a wall of the support, since from a corner of a polytope no single coordinate can move."""
    support = evaluator.support
    walls = AutomaticParameters.of(evaluator.engine).walls
    values = evaluator.engine.point[support.free]
    if walls.surround(values) or (support.is_box and (walls.normals @ values < walls.limits).all()):
        return
    inward = middle(support) - values
    for share in INWARD_SHARES:
        if evaluator.move_chain(values + share * inward):
            return


def find_scales(schedule: Schedule, least_rounds: int) -> Generator[None, None, tuple[np.ndarray, np.ndarray]]:
    """Each free coordinate's scale, and the ranges in which the density was finite or zero on the way."""
    trial = schedule.engine
    support = trial.problem.constraints
    free = support.free
    values = trial.point[free]
    widths = (support.upper - support.lower)[free]
    guesses = np.where(values == 0, 1, np.clip(FIRST_STEP * np.abs(values), 1e-30, 1))
    scales = private(np.minimum(guesses, widths))
    ranges = ranges_at(values)

    steps = trial.steps_over([free], ScalingStep)
    steps.share(propose=_propose, coin=always_heads, log_chance=certain)
    steps.share(scales=scales, widest=np.where(support.periodic[free], widths, np.inf), ranges=ranges)
    sweeps = TRIES * len(free)
    rounds = min(MOST_ROUNDS, int(BUDGET_SHARE * schedule.budget) // sweeps)
    with trial.stepping_by(steps):
        for done in range(1, rounds + 1):
            before = scales.copy()
            yield from schedule.window(sweeps, most_rows=0, at_a_time=sweeps)
            require_finite_reach(trial, trial.point[free])
            if done >= least_rounds and (np.abs(np.log(scales / before)) < np.log(SETTLED_FACTOR)).all():
                break
    _require_room_to_move(trial, scales)
    return scales, ranges


def _require_room_to_move(trial: Engine, scales: np.ndarray) -> None:
    free = trial.problem.constraints.free
    sizes = np.maximum(np.abs(trial.point[free]), 1 / FURTHEST)
    for i in free[scales < ROUNDING * sizes]:
        raise ValueError(
            f"coordinate {i} cannot move from {trial.point[i]}: every step from there, however short, was rejected "
            "or made the density fail. The support may have no volume: state an equality with Equality. "
            "Or start further inside" + (f". The last failure was {trial.last_error!r}" if trial.last_error else "")
        ) from trial.last_error


def require_finite_reach(trial: Engine, values: np.ndarray) -> None:
    """`values` are the free coordinates of one point or of several."""
    reach = np.abs(np.atleast_2d(values)).max(axis=0)
    if not reach.max() < FURTHEST or trial.target.log_density > HIGHEST:
        raise ValueError(NO_INTEGRAL.format(trial.problem.constraints.free[reach.argmax()]))
