"""Decide where chains and replications run, and show their progress."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeVar

from ...core import arguments
from ...core.chains.outputs import AdaptedDensity
from ...core.chains.sharing import shared_out
from ...core.native.calls import is_compiled
from ...core.native.composing import data_for
from ...core.native.parallel import is_crowded, must_take_turns
from . import cluster, processes, remote
from .batches import PoolFailed, SharedBatches
from .job import ChainJob
from .lockstep import Lockstep
from .parcel import Parcel
from .progress import Display, Status
from .threads import core_count, is_replication, run_in_turns
from .watching import MEASURING_SECONDS, Pace, SlowCalls

Result = TypeVar("Result")
# It runs the jobs to their `final_draws`, and often calls its second argument, which reports on them.
Runner = Callable[[list[ChainJob], Callable[[], None]], None]

# A call that takes longer is worth sending to a worker on its own.
PROCESS_CALL_SECONDS = 0.001
CLUSTER_CALL_SECONDS = 0.05
SUGGESTION_SECONDS = 10.0  # spent in the density, by which starting processes would have paid for itself
_has_suggested = False


@dataclasses.dataclass(frozen=True)
class Placement:
    """Where the user wants chains to run."""

    threads: int | None = None
    processes: int | None = None
    client: Any = None

    def __post_init__(self) -> None:
        for name in ("threads", "processes"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, arguments.count(getattr(self, name), name, 1))
        if self.in_processes and (self.client is not None or (self.threads or 1) > 1):
            raise ValueError("processes cannot be combined with threads or client: give one of the three")

    @property
    def in_processes(self) -> bool:
        return (self.processes or 1) > 1

    @contextlib.contextmanager
    def pool(self, jobs: list[ChainJob]) -> Iterator[remote.Pool | None]:
        """The workers for these chains, or None if they run in this process."""
        if self.client is not None:
            with cluster.connected(self.client) as live:
                yield cluster.ClusterPool(live, jobs[0].problem)
        elif self.processes and self.in_processes:
            with processes.pool_for(jobs, self.processes) as pool:
                yield pool
        else:
            yield None


class Work(Protocol):
    """Chains that run in one round or several."""

    jobs: list[ChainJob]

    def next_round(self) -> bool:
        """Give the jobs more to do, unless they are done."""

    def forecast(self) -> tuple[int | None, str]:
        """The draws at which the chains will end, if that can be told, and a few words on how far they are."""

    def save_if_due(self) -> None: ...


def _in_step(jobs: list[ChainJob], report: Callable[[], None]) -> None:
    density = jobs[0].model.log_density
    data = jobs[0].model.data
    assert isinstance(density, AdaptedDensity)
    lockstep = Lockstep(lambda points: density.of_rows(points, *data_for(density, data)), len(jobs))
    for chain, job in enumerate(jobs):
        job.lockstep = functools.partial(lockstep.value, chain)
    run_in_turns([functools.partial(lockstep.in_step, job.slices) for job in jobs], len(jobs), report)


@dataclasses.dataclass
class _OnPool:
    """A lone warm-up would leave all workers but one idle. If its calls are slow, it runs here and they share those."""

    pool: remote.Pool
    least_seconds: float
    batches: SharedBatches | None = None

    def __call__(self, jobs: list[ChainJob], report: Callable[[], None]) -> None:
        job = jobs[0]
        is_lone_warm_up = len(jobs) == 1 and job.problem.proposal.shares_warm_up and not job.final_draws
        if is_lone_warm_up and job.model.has_density:
            batches = SharedBatches(self.pool, job.model, job.state.point)
            if batches.call_seconds > self.least_seconds:
                job.shared_batches = self.batches = batches
                run_in_turns([job.slices], 1, report)
                job.shared_batches = None
        remote.run_chains(self.pool, jobs, report)


@contextlib.contextmanager
def _runner(jobs: list[ChainJob], placement: Placement) -> Iterator[Runner]:
    problem = jobs[0].problem
    functions = problem.functions()
    with placement.pool(jobs) as pool:
        if pool:
            try:
                yield _OnPool(pool, PROCESS_CALL_SECONDS if placement.in_processes else CLUSTER_CALL_SECONDS)
            except PoolFailed as failed:
                raise failed.__cause__ or failed from None
        elif problem.outputs.vectorised and (placement.threads or 1) == 1 and not must_take_turns(functions):
            yield _in_step
        else:
            # Plain Python gains nothing from threads, and may not be safe on them.
            threads = placement.threads or (core_count() if all(map(is_compiled, functions)) else 1)
            yield lambda own, report: run_in_turns([job.slices for job in own if not job.finished], threads, report)


def _share_warm_up(jobs: list[ChainJob], run: Runner, report: Callable[[], None]) -> None:
    problem = jobs[0].problem
    if not (problem.proposal.shares_warm_up and problem.warmup) or all(job.state.warmed_up for job in jobs):
        return
    if not any(job.state.warmed_up for job in jobs):
        final_draws = jobs[0].final_draws
        jobs[0].final_draws = 0
        run(jobs[:1], report)
        jobs[0].final_draws = final_draws
    for job, state in zip(jobs, shared_out([job.state for job in jobs]), strict=True):
        job.state = state


def _suggest_processes(jobs: list[ChainJob], display: Display) -> None:
    global _has_suggested
    useful = min(len(jobs), core_count())
    if _has_suggested or useful < 2:
        return
    if not jobs[0].problem.outputs.vectorised and not all(map(is_compiled, jobs[0].problem.functions())):
        _has_suggested = True
        display.say(f"This run uses one core. processes={useful} gives the same draws, up to {useful} times as fast.")


def run_chains(
    work: Work, placement: Placement, progress: bool | None, shown_if_slow: bool, workers: contextlib.ExitStack
) -> SharedBatches | None:
    """Any workers stay until `workers` is closed. If they shared warm-up's batches, what is returned can share more."""
    jobs = work.jobs
    may_speak = bool(progress) or (progress is None and not is_replication())
    display = Display(progress if may_speak and (progress or shown_if_slow) else False)
    pace = Pace(jobs)
    slow_calls = SlowCalls(jobs)

    def report() -> None:
        display.show(pace.status(*work.forecast()))
        for line in slow_calls.found():
            display.say(line)
        if may_speak and placement == Placement() and slow_calls.seconds > SUGGESTION_SECONDS:
            _suggest_processes(jobs, display)
        work.save_if_due()

    with contextlib.closing(display):
        run = workers.enter_context(_runner(jobs, placement))
        report()
        _share_warm_up(jobs, run, report)
        run(jobs, report)
        while work.next_round():
            run(jobs, report)
        display.show(pace.status(*work.forecast())._replace(phase="done"), last=True)
    return run.batches if isinstance(run, _OnPool) else None


def replicate(
    function: Callable[[int], Result],
    count: int,
    *,
    threads: int | None = None,
    client: Any = None,
    progress: bool | str = False,
) -> list[Result]:
    """`[function(0), ..., function(count - 1)]`, computed in parallel.

    Args:
        function: takes a replication's number. Let it run one chain, seeded by that, and return a summary. Then no more
            chains are in memory at once than there are threads.
        count: the number of replications.
        threads: by default one for each core.
        client: a Dask client, or a scheduler's address, to use in place of threads.
        progress: show a bar. A string also labels it.
    """
    function = arguments.function(function, "function")
    count = arguments.count(count, "count", 0)
    is_unasked = threads is None
    threads = arguments.count(core_count() if threads is None else threads, "threads", 1)
    results: dict[int, Result] = {}
    display = Display(bool(progress))
    label = progress if isinstance(progress, str) else "replications"

    def compute(number: int, _: Any) -> Iterator[None]:
        is_crowded.set(is_unasked)  # plain Python may not be safe on threads, so it then takes turns
        results[number] = function(number)
        yield from ()

    def report(last: bool = False) -> None:
        done = len(results)
        elapsed = time.monotonic() - display.started
        left = elapsed * (count - done) / done if done and elapsed > MEASURING_SECONDS else None
        display.show(Status(label, f"{done:,} of {count:,} runs", done / count if count else 1.0, left), last)

    with contextlib.closing(display):
        if client is None:
            run_in_turns([functools.partial(compute, number) for number in range(count)], threads, report)
        else:
            with cluster.connected(client) as live:
                shared = cluster.share(live, Parcel(function, {"function": function}))
                pending = {cluster.submit(live, _replication, shared, number): number for number in range(count)}
                for number, result in cluster.as_finished(live, pending, report):
                    results[number] = result
        report(last=True)
    return [results[number] for number in range(count)]


def _replication(function: Parcel[Callable[[int], Result]], number: int) -> Result:
    return function.contents(number)
