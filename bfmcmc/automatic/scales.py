"""The first phase of warm-up: walk one coordinate at a time, to find each one's scale and to leave the start."""

import math
from collections.abc import Iterator

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.evaluator import ChainEvaluator
from ..core.chains.starts import middle
from ..core.chains.step import always_heads, in_support, log_target
from ..core.native.calls import copy
from ..core.native.jit import kernel
from ..core.native.random import normal
from ..core.native.structs import private
from .failures import run_past_failures
from .moves import FINITE, TRIED, AutomaticStep, note_range
from .parameters import AutomaticParameters
from .unconstraining import PERIODIC

TRIES = 12  # of each coordinate in a round
MOST_ROUNDS = 60
BUDGET_SHARE = 1 / 4  # the most of warm-up that this stage may take
GROWTH, SHRINKAGE = 2.5, 0.6  # of a scale, after an acceptance and a rejection; they balance at 36% accepted
SETTLED_FACTOR = 30  # a round that changes no scale by this much is the last
INWARD_SHARES = 10.0 ** -np.arange(2, 12)  # of the way to the support's middle, tried in turn
FIRST_STEP = 0.3  # of the start's own size, which is all that is known of a coordinate's units
FURTHEST, HIGHEST = 1e100, 1e20  # a coordinate and a log-density that no proper target reaches
NO_INTEGRAL = (
    "the chain ran off toward infinity in warm-up, along coordinate {}, so the density seems to have no finite "
    "integral, or to be flat where the chain started. Check the sign of log_density, give that coordinate a prior, "
    "or bound the support"
)


@kernel
def _propose(step: AutomaticStep) -> float:
    last, transform = step.coordinate, step.transform
    if step.move >= 0:  # the last coordinate's scale grows if it moved
        moved = step.x[last] != step.here.values[last] or step.y[last] == step.here.values[last]
        widest = transform.upper[last] - transform.lower[last] if transform.kinds[last] == PERIODIC else math.inf
        step.single_scales[last] = min(widest, step.single_scales[last] * (GROWTH if moved else SHRINKAGE))
    step.move, step.coordinate = 0, (last + 1) % len(step.x)
    step.scores[0, TRIED] += 1
    copy(step.x, step.here.values)
    copy(step.x, step.y)
    step.y[step.coordinate] += step.single_scales[step.coordinate] * normal(step.random)
    if not in_support(step, step.y):
        return -math.inf
    step.log_y = log_target(step, step.y)
    note_range(step.ranges, step.y, step.log_y)
    return step.log_y - step.target.log_density


def step_inside(evaluator: ChainEvaluator) -> None:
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


def find_scales(engine: Engine, most_sweeps: int, least_rounds: int = 2) -> Iterator[tuple[int, int]]:
    """Leaves its scales in the step. Yields each round's sweeps, and how often the density failed in them."""
    step, size = AutomaticParameters.of(engine).step, len(AutomaticParameters.of(engine).free)
    kernels = {"propose": step.propose, "coin": step.coin}
    step.set(propose=_propose, coin=always_heads, move=-1, coordinate=0)
    values = step.ranges[FINITE] = engine.point[AutomaticParameters.of(engine).free]
    scales = np.where(values == 0, 1, np.clip(FIRST_STEP * np.abs(values), 1e-30, 1))
    step.single_scales = private(np.minimum(scales, step.transform.upper - step.transform.lower))
    engine.record_nothing()
    for number in range(min(MOST_ROUNDS, most_sweeps // (TRIES * size))):
        before = step.single_scales.copy()
        yield TRIES * size, run_past_failures(engine, TRIES * size)
        require_finite_reach(engine, engine.point[AutomaticParameters.of(engine).free])
        if number + 1 >= least_rounds and (np.abs(np.log(step.single_scales / before)) < np.log(SETTLED_FACTOR)).all():
            break
    sizes = np.maximum(np.abs(engine.point[AutomaticParameters.of(engine).free]), 1e-100)
    for i in AutomaticParameters.of(engine).free[step.single_scales < 1e-15 * sizes]:
        raise ValueError(
            f"coordinate {i} cannot move from {engine.point[i]}: every step from there, however short, was rejected "
            "or made the density fail. The support may have no volume: state an equality with Equality. "
            "Or start further inside"
        )
    step.set(**kernels, move=0)
    step.here.values[:] = np.nan


def require_finite_reach(engine: Engine, values: np.ndarray) -> None:
    reach = np.abs(np.atleast_2d(values)).max(axis=0)
    if not reach.max() < FURTHEST or engine.target.log_density > HIGHEST:
        raise ValueError(NO_INTEGRAL.format(AutomaticParameters.of(engine).free[reach.argmax()]))
