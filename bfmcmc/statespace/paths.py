"""Draws of the hidden path from the joint posterior, and of the states to come.

A chain's point and seeds fix every particle of a filter. Draw one by its last weight, and trace its ancestors: that
path and the point are a draw of the joint posterior, however few the particles (Andrieu, Doucet and Holenstein 2010).
A new filter at a kept draw would not give one. A run keeps no seeds but its last, so copies of its chains go on from
there, and a path is drawn every few sweeps.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.arguments import show
from ..core.chains.engine import Engine
from ..core.chains.problem import Problem
from ..core.chains.state import ChainState
from ..core.diagnostics import column_variances
from ..core.native.calls import is_compiled, unmasked
from ..core.native.parallel import turn
from ..core.native.random import state_of
from ..runs.results.record import Record
from ..runs.workers.threads import core_count, run_in_turns
from .lone import LoneFilter
from .model import StateSpace

LEAST_DRAWS = 20  # of a chain, from which its autocorrelation can be told
UNREPEATABLE = (
    "the filter gave another estimate for the same seeds, so no path can be drawn. start and step must take all their "
    "random numbers from rng, and the functions and data must be those that the run started with"
)


class Joint(NamedTuple):
    points: np.ndarray  # (draw, dimension)
    paths: np.ndarray  # (draw, time, ...)


def model_of(problem: Problem) -> StateSpace:
    assert problem.model is not None
    assert isinstance(problem.model.log_density, StateSpace)
    return problem.model.log_density


def _filter_of(problem: Problem) -> LoneFilter:
    assert problem.model is not None
    return model_of(problem).lone_filter(problem.model.data)


def _spacing(run: Record, count: int) -> int:
    """Sweeps between two paths: an autocorrelation time, unless all would then take longer than the run's draws did."""
    sweeps = sum(length * state.thin for length, state in zip(run.lengths, run.states, strict=True))
    effective = 0.0
    if run.draws.shape[1] >= LEAST_DRAWS:
        variances, errors = np.mean([column_variances(chain) for chain in run.draws], axis=0)
        moving = np.isfinite(errors) & (errors > 0)
        effective = len(run.states) * np.median(variances[moving] / errors[moving]) if moving.any() else 0.0
    return max(1, round(sweeps / max(count, effective)))


def joint_draws(run: Record, count: int, seeds: np.random.SeedSequence) -> Joint:
    """The chains take turns to give a draw, so that the first few draws come from all of them."""
    states = [state for state in run.states if state.warmed_up]
    if not states:
        raise ValueError("no chain has finished its warm-up, so there is no path to draw. Extend the run")
    spacing = _spacing(run, count)
    draws: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def work(chain: int, seed: np.random.SeedSequence, stop: np.ndarray) -> Iterator[None]:
        made = _draws_after(run.problem, states[chain], spacing, seed, stop)
        for number in range(chain, count, len(states)):
            with turn(run.problem.functions()):
                draws[number] = next(made)
            yield

    tasks = [functools.partial(work, chain, seed) for chain, seed in enumerate(seeds.spawn(len(states)))]
    run_in_turns(tasks, core_count() if all(map(is_compiled, run.problem.functions())) else 1, lambda: None)
    points, paths = zip(*(draws[number] for number in range(count)), strict=True)
    return Joint(run.problem.constraints.rounded(np.array(points)), np.array(paths))


def _draws_after(
    problem: Problem, state: ChainState, spacing: int, seed: np.random.SeedSequence, stop: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    assert problem.model is not None
    own_state = dataclasses.replace(state, generator=state_of(np.random.SFC64(seed)), normals=np.empty(0))
    engine = Engine(problem, own_state, stop)
    own: Any = engine.handlings[StateSpace.name]
    lone = _filter_of(problem)
    while True:
        engine.run(spacing)
        path, log_likelihood = lone.path(engine.point, own.cloud.count, own.seeds, engine.rng)
        value = model_of(problem).log_prior_at(engine.point, problem.model.data) + log_likelihood
        if not math.isclose(value, engine.target.log_density, rel_tol=1e-6, abs_tol=1e-6):
            raise ValueError(UNREPEATABLE)
        yield engine.point.copy(), path


def continued(problem: Problem, joint: Joint, steps: int, rng: np.random.Generator) -> np.ndarray:
    """(draw, step, ...): each path's next states, under its own parameters."""
    lone = _filter_of(problem)
    step = lone.process.step
    futures: list[list[np.ndarray]] = []
    with problem.turn():
        for point, path in zip(*joint, strict=True):
            states = path[-1:]
            futures.append([])
            for time in range(lone.steps, lone.steps + steps):
                states = unmasked(step(point.copy(), states.copy(), time, rng, *lone.series.data[1]))
                if states.shape != path[-1:].shape or np.isnan(states).any():
                    raise ValueError(
                        f"step returned {show(states)} at time step {time}, with the parameters {show(point)}. A "
                        f"forecast steps one particle, and needs numbers of shape {path[-1:].shape} for it"
                    )
                futures[-1].append(states[0])
    return np.array(futures)
