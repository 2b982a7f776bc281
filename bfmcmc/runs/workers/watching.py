"""What the driver can tell of running chains: the time left, and a call that runs far longer than the others."""

import time
from collections.abc import Iterator

from ...core.arguments import show
from ...core.chains.sharing import COUNTS
from .job import ChainJob
from .progress import Status

MEASURING_SECONDS = 2.0  # of sampling, before its pace is trusted
LEAST_SLOW_SECONDS = 5.0
SLOW_RATIO = 50  # times as long as the mean call
UNKNOWN_CALL_SECONDS = 10.0  # stands for the mean, until a few calls have returned
FEW_CALLS = 3
REMINDER = 10  # a call is reported again when it has run this many times as long
MOST_REPORTS = 10


class Pace:
    """The time left is told from the pace since the last chain ended its warm-up, whose length no one knows ahead."""

    def __init__(self, jobs: list[ChainJob]) -> None:
        self.jobs = jobs
        self.first_sweeps = sum(job.state.sweeps for job in jobs)
        self.first: tuple[float, int, float] | None = None  # the time, the sweeps and the chains' own seconds
        self.latest = (0.0, 0, 0.0)
        self.changes = 0

    def status(self, final_draws: int | None, remark: str) -> Status:
        """`final_draws` is where the chains are expected to end, if that can be told yet."""
        states = [job.state for job in self.jobs]
        calls = f"{sum(job.calls for job in self.jobs):,} calls"
        if not all(state.warmed_up for state in states):
            if self.jobs[0].problem.proposal.shares_warm_up:
                return Status("warm-up", calls)
            done = sum(state.warmed_up for state in states)
            return Status("warm-up", f"{done} of {len(states)} chains done, {calls}")
        sweeps = sum(state.sweeps for state in states)
        if self.first is None or sweeps > self.latest[1]:
            self.latest = (time.monotonic(), sweeps, sum(s.seconds for s in states))
            self.changes = self.changes + 1
            self.first = self.first or self.latest
        others = {name: sum(int(state.likelihood.get(name, 0)) for state in states) for name in COUNTS}
        counts = ", ".join(
            filter(None, [remark, *(f"{n:,} {name.replace('_', ' ')}" for name, n in others.items() if n), calls])
        )
        if final_draws is None:
            return Status("sampling", counts)
        left = [job.sweeps_to(final_draws) for job in self.jobs]
        done = sweeps - self.first_sweeps
        share = done / (done + sum(left)) if any(left) else 1.0
        wall, made, busy = (now - then for now, then in zip(self.latest, self.first, strict=True))
        if wall < MEASURING_SECONDS or self.changes <= min(len(states), FEW_CALLS):
            return Status("sampling", counts, share)
        # The longest chain may have to end alone.
        return Status("sampling", counts, share, max(sum(left) * wall, max(left) * busy) / made)


class SlowCalls:
    def __init__(self, jobs: list[ChainJob]) -> None:
        self.jobs = jobs
        self.looked = time.monotonic()
        self.reports = 0
        self.calls = [(-1, 0.0, 0.0)] * len(
            jobs
        )  # each chain's latest: its number, its seconds and those last reported
        self.seconds = 0.0  # that calls were seen to run, all but the latest

    def found(self) -> Iterator[str]:
        step = time.monotonic() - self.looked
        self.looked = time.monotonic()
        returned = sum(max(job.log.made - 1, 0) for job in self.jobs)
        for chain, job in enumerate(self.jobs):
            number, seconds, reported = self.calls[chain]
            if (point := job.log.running_at()) is None or job.log.made != number:
                self.seconds += seconds + step * (point is not None)
                self.calls[chain] = job.log.made, 0.0, 0.0
                continue
            seconds = seconds + step
            mean = self.seconds / returned if returned >= FEW_CALLS else UNKNOWN_CALL_SECONDS
            if seconds > max(LEAST_SLOW_SECONDS, SLOW_RATIO * mean, REMINDER * reported):
                reported = seconds
                self.reports = self.reports + 1
                if self.reports <= MOST_REPORTS:
                    yield (
                        f"Chain {chain} has waited {seconds:.0f} s for the density at {show(point)}, far longer than "
                        "for other calls. If the model cannot be solved there, narrow the support or limit the solver."
                    )
            self.calls[chain] = number, seconds, reported
