"""Make some of the workers' draws again in the caller, to learn whether they sample the same target.

A chain's draws depend on its state alone, so the two must agree. That tests every function of the user's at once, at
rejected proposals too. A function with noise or with random numbers of its own does not repeat itself, and so it
cannot be judged.
"""

import time
from collections.abc import Callable, Iterator

import numpy as np

from ...core.arguments import show
from ...core.chains.problem import Problem
from ...core.chains.state import ChainState, Trace
from .job import ChainJob
from .threads import run_in_turns

FIRST_SECONDS = 0.25  # that the caller may spend on this at once
SHARE = 0.01  # of the run's time, that it may spend later
MOST_DRAWS = 500  # of one task
ROUNDING = 1e-9  # relative
GROSS = 1e-4  # a first difference that is smaller may be a solver's, on another processor
SINGLE_ROUNDING = 1e-6  # relative, of a log-density that is summed in single precision
REPEATS = 10  # on each side; a coin with random numbers of its own passes for fixed at most once in 4^10 times
ADVICE = (
    "A worker imports modules afresh. It is sent the variables that your own modules' functions read, but not what "
    "cannot be pickled, the settings of an installed package or a C library, or this machine's files and environment. "
    "And numba fixes a global when it first compiles. Pass such values as data"
)
OTHER_DRAWS = "from {point}, a chain moves otherwise in a worker than here, so a function differs between them. "


def _made_here(problem: Problem, state: ChainState, draws: int, seconds: float) -> tuple[Trace, float]:
    """Up to so many draws, and the seconds that they took once the chain was set up."""
    job = ChainJob(problem, state, state.draws + draws, problem.empty_trace(draws))
    times = []

    def timed(stop: np.ndarray) -> Iterator[None]:
        for _ in job.slices(stop):  # the first sets the chain up
            times.append(time.monotonic())
            if times[-1] - times[0] > seconds:
                return
            yield

    run_in_turns([timed], 1, lambda: None)  # on a thread, so that Ctrl-C is seen
    return job.trace.part(slice(job.kept)), times[-1] - times[0]


def _rows(trace: Trace) -> np.ndarray:
    return np.column_stack([trace.draws, trace.log_density])


def _first_gross_difference(here: Trace, there: Trace) -> int | None:
    ours = _rows(here)
    theirs = _rows(there)[: len(ours)]
    spread = np.append(np.ptp(there.draws, axis=0), 1)
    excess = np.abs(ours - theirs) - ROUNDING * (np.abs(theirs) + spread)
    differing = np.flatnonzero((excess > 0).any(axis=1))
    allowed = GROSS * spread
    allowed[-1] += SINGLE_ROUNDING * np.abs(there.log_density).max()
    if len(differing) and (excess[differing[0]] > allowed).any():
        return int(differing[0])
    return None


class Audit:
    def __init__(self) -> None:
        self.started = time.monotonic()
        self.spent = 0.0

    @property
    def seconds_left(self) -> float:
        return FIRST_SECONDS + SHARE * (time.monotonic() - self.started) - self.spent

    def check(
        self, problem: Problem, state: ChainState, there: Trace, made_there: Callable[[ChainState, int], Trace]
    ) -> None:
        """`there` is what a worker drew from `state`, and `made_there` asks one for so many of those draws again."""
        if not state.warmed_up or not len(there.draws) or self.seconds_left <= 0:
            return
        here, seconds = _made_here(problem, state, min(len(there.draws), MOST_DRAWS), self.seconds_left)
        self.spent += seconds
        if (row := _first_gross_difference(here, there)) is None:
            return
        started = time.monotonic()
        ours = _rows(here)[: row + 1]
        theirs = _rows(there)[: row + 1]
        repeats_here = (_made_here(problem, state, row + 1, np.inf)[0] for _ in range(REPEATS))
        repeats_there = (made_there(state, row + 1) for _ in range(REPEATS))
        is_fixed_here = all(np.array_equal(_rows(again), ours) for again in repeats_here)
        if is_fixed_here and all(np.array_equal(_rows(again), theirs) for again in repeats_there):
            point = there.draws[row - 1] if row else state.point
            raise ValueError(OTHER_DRAWS.format(point=show(point)) + ADVICE)
        self.spent += time.monotonic() - started
