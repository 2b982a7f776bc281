"""A run while it grows: the room for its draws, its chains' jobs and, if it was asked for an ESS, its rounds.

Draws are numbered as in the run that it starts from. The room begins at draw `base`:

    base <= dropped          the first that the new run keeps; 0 unless `keep` is False
    base <= resumes[chain]   the first that a chain makes now
    length                   one past the last of this round
"""

from typing import Any

import numpy as np

from ...core.chains.problem import Problem
from ...core.chains.state import Trace
from ..workers.job import ChainJob
from ..workers.quotas import free_memory
from .checkpoint import Checkpoint
from .record import Record
from .stopping import Goal

CLEARLY_SHORT = 0.8  # of the goal; the forecast is too rough to tell more
SURELY_FREE = 2**24  # bytes; to ask the system would slow a short run


class Growth:
    """Takes each chain of `run` to `end` draws, or to where that goal stops it."""

    def __init__(self, run: Record, problem: Problem, end: int | Goal, keep: bool, saver: Checkpoint | None) -> None:
        self.run = run
        self.problem = problem
        self.saver = saver
        self.goal = end if isinstance(end, Goal) else None
        self.length = end.first_round(problem, len(run.states)) if isinstance(end, Goal) else end
        # A stopped chain's state can be behind its draws, which it then makes again.
        self.resumes = [state.draws - run.skipped for state in run.states]
        self.dropped = 0 if keep else min(run.lengths)
        self.base = min(self.dropped, *self.resumes)
        self.trace = self._room()
        self.reachable = 0.0  # the ESS that is foreseen at the end
        self.jobs = []
        first = max(self.base, 0)
        for chain, (state, length) in enumerate(zip(run.states, run.lengths, strict=True)):
            kept = run.trace.part((chain, slice(first, length)))
            self.trace.fill((chain, slice(first - self.base, length - self.base)), kept)
            self.jobs.append(ChainJob(problem, state, run.skipped + self.length, self._rest_of(chain)))

    def _room(self) -> Trace:
        chains = len(self.run.states)
        rows = max(self.length, *self.run.lengths) - self.base
        needed = chains * rows * self.problem.bytes_per_draw
        if needed > SURELY_FREE and needed > (free := free_memory()):
            raise MemoryError(
                f"{chains} chains of {rows:,} draws in {self.problem.dimension} dimensions need {needed / 1e9:,.1f} "
                f"GB, and {free / 1e9:,.1f} GB are free. Ask for fewer draws, and raise thin to run just as long"
            )
        return self.problem.empty_trace(chains, rows)

    def _rest_of(self, chain: int) -> Trace:
        return self.trace.part((chain, slice(self.resumes[chain] - self.base, None)))

    def next_round(self) -> bool:
        if self.goal is None:
            return False
        states = [job.state for job in self.jobs]
        draws = self.trace.draws[:, -self.base : self.length - self.base]
        if not self.goal.go_on(draws, self.problem, states, self.run.skipped, min(self.run.lengths)):
            return False
        if self.goal.lowest and self.goal.forecast:
            self.reachable = self.goal.lowest.ess * self.goal.forecast / self.length
        self.length = self.goal.draws
        earlier = self.trace
        if self.length - self.base > earlier.draws.shape[1]:
            longer = self._room()
            longer.fill((slice(None), slice(earlier.draws.shape[1])), earlier)
            self.trace = longer
        for chain, job in enumerate(self.jobs):
            job.trace = self._rest_of(chain)
            job.final_draws = self.run.skipped + self.length
        return True

    def forecast(self) -> tuple[int | None, str]:
        if (goal := self.goal) is None:
            return self.run.skipped + self.length, ""
        if goal.forecast is None or goal.lowest is None:
            return None, ""
        remark = f"ESS {int(goal.lowest.ess):,} of {goal.ess:,}"
        if 0 < self.reachable < CLEARLY_SHORT * goal.ess:
            remark += f" ({goal.limit} allows about {float(f'{self.reachable:.2g}'):,.0f})"
        return self.run.skipped + goal.forecast, remark

    def fields(self) -> dict[str, Any]:
        """Those of the run so far."""
        states = [job.resumable_state() for job in self.jobs]  # first, so that no state is ahead of its draws
        lengths = np.maximum(self.run.lengths, np.add(self.resumes, [job.kept for job in self.jobs])) - self.dropped
        return {
            "problem": self.problem,
            "states": states,
            "trace": self.trace.part((slice(None), slice(self.dropped - self.base, None))),
            "lengths": lengths.tolist(),
            "names": self.run.names,
            "seed": self.run.seed,
            "skipped": self.run.skipped + self.dropped,
        }

    def save(self) -> None:
        if self.saver:
            self.saver.save(Record(**self.fields()))

    def save_if_due(self) -> None:
        if self.saver and self.saver.is_due():
            self.save()
