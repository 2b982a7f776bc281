"""What makes a run longer. `sample` and `extend` both end in `advance`.

A run is never changed: `advance` returns a new one of the same class. If an error or Ctrl-C stops the chains, the
draws so far become a run too, which goes with the exception.
"""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core import arguments
from ...core.chains.problem import Problem
from ...core.errors import note
from ..workers.scheduling import Placement, run_chains
from . import verdicts
from .checkpoint import Checkpoint
from .diagnostics import density
from .growth import Growth
from .record import AnyRun, Record
from .resuming import problem_to_resume, without_stale_logs
from .stopping import Goal
from .warnings import Warner

last_stopped: Any = None  # what `partial_run` returns


def advance(
    run: AnyRun,
    problem: Problem,
    end: int | Goal,
    placement: Placement,
    progress: bool | None,
    *,
    keep: bool = True,
    checkpoint: Checkpoint | None = None,
) -> AnyRun:
    """Take each chain to `end`, which is its draws in all or an ESS."""
    has_goal = isinstance(end, Goal)
    start = checkpoint.resumed(end.most_draws if isinstance(end, Goal) else end) if checkpoint else run
    starts = np.array([state.point for state in start.states])
    problem = dataclasses.replace(problem, proposal=problem.proposal.starting_at(starts))
    growth = Growth(start, problem, end, keep, checkpoint)

    def so_far() -> AnyRun:
        return type(run)(**growth.fields())

    with KeptIfStopped(so_far), contextlib.ExitStack() as workers:
        try:
            is_open_ended = has_goal or problem.proposal.budget is not None
            batches = run_chains(growth, placement, progress, is_open_ended, workers)
        except BaseException:
            with contextlib.suppress(OSError, ValueError):  # the first error says more
                growth.save()
            raise
        growth.save()
        reached = end.ess if isinstance(end, Goal) and end.is_reached else None
        longer = dataclasses.replace(so_far(), goal=reached or (run.goal if keep else None))
        if batches:  # the checks of a slow density, while there are workers to share them
            density.probe(longer, batches)
    return longer


def extended(
    run: AnyRun,
    functions: dict[str, Any],
    *,
    draws: int | None,
    ess: float | None,
    budget: int | None,
    keep: bool,
    loop_cap: int | None,
    placement: Placement,
    progress: bool | None,
) -> AnyRun:
    """`Run.extend`, whose arguments these are. `functions` are those that a file cannot hold, or None for each."""
    end = _end(run, draws, ess, budget, keep)
    problem = problem_to_resume(run, **functions)
    if loop_cap is not None:
        problem = dataclasses.replace(problem, loop_cap=arguments.loop_cap(loop_cap))
    longer = advance(without_stale_logs(run, problem), problem, end, placement, progress, keep=keep)

    warner = Warner(depth=2, known=verdicts.of_warm_up(run.states))
    warner.warn(verdicts.of_warm_up(longer.states))
    if isinstance(end, Goal):
        warner.warn(end.findings(run.names))
    return longer


def _end(run: Record, draws: int | None, ess: float | None, budget: int | None, keep: bool) -> int | Goal:
    length = None if draws is None else min(run.lengths) + arguments.count(draws, "draws", 0)
    if ess is not None:
        if not keep:
            raise ValueError("ess is measured on the whole run, so it cannot be used with keep=False")
        return Goal(ess, budget, length)
    if budget is not None:
        raise ValueError("budget is for extending to an ess")
    if length is None:
        raise TypeError("extend needs the number of draws to add, or the ess to reach")
    return length


@dataclasses.dataclass
class KeptIfStopped:
    """On an error or Ctrl-C, the run so far goes to `partial_run` and to the exception."""

    so_far: Callable[[], Record]

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        global last_stopped
        if error is None:
            return
        last_stopped = dataclasses.replace(self.so_far(), stopped=True)
        with contextlib.suppress(AttributeError):  # an exception class may be frozen
            error.run = last_stopped  # type: ignore[attr-defined]
        note(error, "The draws made so far are in bfmcmc.partial_run().")
