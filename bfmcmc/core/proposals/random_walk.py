"""The plain random walk. It is symmetric and has no unknown normaliser, so its coin always shows heads."""

import dataclasses
import math
from collections.abc import Generator
from typing import Any

import numpy as np

from ..chains.engine import Engine, first_state
from ..chains.problem import Problem
from ..chains.state import Fit, Trace
from ..chains.step import always_heads, certain, log_target
from ..gaussian.covariances import Covariances
from ..gaussian.far_modes import keep_far_modes
from ..gaussian.jump import Jump, begin_update, lands_inside
from ..gaussian.proposal import JumpProposal
from ..gaussian.tuning import FINEST_LEAP, SHORTEST_WINDOW, fit_into_box, run_window
from ..native.jit import kernel
from ..rules import Metropolis
from ..supports import Support

SCOUTING_WINDOWS = 25
MOST_SCOUTING_WINDOWS = 100
MOST_SCOUTED = 50  # coordinates; scouting calls the density once a sweep for each


@kernel
def _propose(step: Jump) -> float:
    begin_update(step)
    if not lands_inside(step, step.x, step.y):
        return -math.inf
    step.log_y = log_target(step, step.y)
    return step.log_y - step.target.log_density


class RandomWalk(JumpProposal):
    """A Gaussian jump.

    Args:
        cov: the jump's variance, a vector of variances or a matrix. Warm-up tunes it.
        support: where the density lives. A jump that lands outside is rejected without a call to the density.
    """

    def __init__(self, cov: Any, support: Support | None = None) -> None:
        super().__init__(cov, support)

    def fields(self, problem: Problem) -> dict[str, Any]:
        return {"propose": _propose, "coin": always_heads, "log_chance": certain}

    def knows_normaliser(self, problem: Problem) -> bool:
        return True

    def warm_up(self, engine: Engine) -> Generator[None, None, Fit]:
        return warm_up_walk(engine, super().warm_up(engine))


def warm_up_walk(engine: Engine, tuning: Generator[None, None, Fit]) -> Generator[None, None, Fit]:
    fit_into_box(engine)
    given = list(Covariances.of(engine).each)
    scout(engine)
    yield from tuning
    kept = keep_far_modes(engine, given)
    notes = [f"Warm-up kept the jump of block {number} as given, since it reaches another mode." for number in kept]
    return Fit(engine.parameters.tuning(), notes=notes)


def scout(engine: Engine) -> None:
    """Find each coordinate's own scale by moving one at a time, which joint moves are slow to reveal."""
    problem = engine.problem
    size = engine.problem.dimension
    covariances = Covariances.of(engine)
    numbers = [number for number, cov in enumerate(covariances.each) if cov.ndim == 1 and len(cov) > 1]
    if not numbers or problem.warmup < SCOUTING_WINDOWS * SHORTEST_WINDOW or size > MOST_SCOUTED:
        return
    assert problem.model is not None
    if not problem.model.has_density:  # the scout needs the density itself
        return
    variances = np.ones(size)
    variances[np.concatenate(problem.blocks)] = covariances.sd**2
    walk = RandomWalk(variances)
    singly = dataclasses.replace(
        problem,
        model=dataclasses.replace(problem.model, block_log_density=None),
        proposal=walk,
        rule=Metropolis(),
        blocks=list(problem.constraints.free[:, None]),
    )
    state = first_state(singly, engine.point.copy(), engine.target.log_density, engine.rng.integers(2**63))
    ahead = engine.aside(singly, state)
    tuner = walk.tuner(ahead)
    least = np.full(len(singly.blocks), 1e-100)
    if problem.constraints.predicate:  # in a Region without volume, it would shrink until only rounding moves it
        least += FINEST_LEAP * np.minimum(np.abs(engine.point) / np.sqrt(variances), 1)[problem.constraints.free]
    for window in range(MOST_SCOUTING_WINDOWS):
        if window >= SCOUTING_WINDOWS and not tuner.unsettled.any():
            break
        accepted, loops = run_window(ahead, Trace.zeros(SHORTEST_WINDOW, size))
        grown = Covariances.of(ahead).scales * np.exp(tuner.step(accepted / SHORTEST_WINDOW, loops))
        Covariances.of(ahead).scales[:] = grown.clip(least, 1e100)
    engine.point[:] = ahead.point
    engine.target.log_density = ahead.target.log_density
    engine.target.calls += ahead.target.calls
    for number in numbers:
        block = problem.blocks[number]
        found = np.log(Covariances.of(ahead).scales[np.searchsorted(problem.constraints.free, block)])
        # Differences as small as the scout's own noise leave the given shape alone.
        found -= (found - np.median(found)).clip(-0.5, 0.5)
        covariances.set(number, variances[block] * np.exp(2 * found) / len(block))
