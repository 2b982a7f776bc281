"""Chains as a series of tasks in other processes. A task depends on its arguments alone, so any worker can run it."""

import abc
import dataclasses
import math
import time
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from ...core.arguments import show
from ...core.chains.checks import require_same_density
from ...core.chains.problem import Problem
from ...core.chains.state import ChainState, Trace
from ...core.errors import Stopped, as_raised
from ...core.native.call_log import CallLog
from .audit import ADVICE, Audit
from .failures import Failure
from .job import ChainJob
from .parcel import Parcel, pieces_of
from .threads import POLL_SECONDS, stop_flag

TASK_BYTES = 32 * 2**20
LEAST_WORK = 20  # a task runs this many times as long as it spent on replaying
SLOW_CALL_SECONDS = 1e-3  # above this, replaying a call costs little beside making it
OTHER_DENSITY = "log_density gives another value in a worker than here, at {point}. " + ADVICE


@dataclasses.dataclass
class Shipment:
    """What all of a run's tasks share."""

    problem: Problem
    checked: bool = False


class Task(NamedTuple):
    state: ChainState
    final_draws: int
    seconds: float
    log: CallLog | None  # if the driver can share its memory


class Outcome(NamedTuple):
    state: ChainState
    trace: Trace
    failure: Failure | None


class Pool(abc.ABC):
    """Workers that have been sent a `Shipment`."""

    lanes: int | None  # how many tasks can run at once, if that is known
    audit: Audit

    @abc.abstractmethod
    def start(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A future of `function(shipment, *arguments)`, which a worker calls in the caller's surroundings."""

    @abc.abstractmethod
    def task_for(self, job: ChainJob) -> Task:
        """The chain's next task."""

    @abc.abstractmethod
    def as_finished(self, pending: dict[Any, Any], report: Callable[[], None]) -> Generator[tuple[Any, Any]]:
        """Yield (label, result) from a dict of futures and labels, which may grow meanwhile."""

    def submit(self, job: ChainJob) -> Any:
        """A future of the `Outcome` of the chain's next task."""
        return self.start(run_task, self.task_for(job))

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """As `start`, for a short task that calls the user's functions, and so may have to wait for its turn."""
        return self.start(_in_turn, function, *arguments)

    def wait(self, futures: list[Any], stop: np.ndarray) -> list[Any]:
        """Their results, in order. Any thread may call it."""

        def report() -> None:
            if stop[0]:
                raise Stopped

        results = dict(self.as_finished({future: number for number, future in enumerate(futures)}, report))
        return [results[number] for number in range(len(futures))]


def packed(problem: Problem) -> Parcel[Shipment]:
    return Parcel(Shipment(problem), dict(pieces_of(problem)))


def _in_turn(shipment: Shipment, function: Callable[..., Any], *arguments: Any) -> Any:
    with shipment.problem.turn():
        return function(shipment, *arguments)


def _require_the_drivers_density(shipment: Shipment, state: ChainState) -> None:
    try:
        require_same_density(shipment.problem, state)
    except ValueError as error:
        shipment.problem.model.at(state.point)  # type: ignore[union-attr]  # or the error is the density's own
        raise ValueError(OTHER_DENSITY.format(point=show(state.point))) from error
    shipment.checked = True


def run_task(shipment: Shipment, task: Task) -> Outcome:
    """On a worker."""
    state = task.state
    problem = shipment.problem
    rows = min(task.final_draws - state.draws, 1 + TASK_BYTES // problem.bytes_per_draw)
    job = ChainJob(problem, state, state.draws + rows, problem.empty_trace(rows), task.log)
    failure = None
    try:
        if not shipment.checked:
            _require_the_drivers_density(shipment, state)
        _run_for_a_while(job, task)
    except BaseException as caught:  # sent back with the draws made before it
        failure = Failure(as_raised(caught))
    return Outcome(job.state if task.log else job.resumable_state(), job.trace.part(slice(job.kept)), failure)


def _run_for_a_while(job: ChainJob, task: Task) -> None:
    slices = job.slices(stop_flag.get(np.zeros(1, np.int64)))
    next(slices)  # sets up
    started = replayed = time.monotonic()
    known = job.log.held
    for _ in slices:
        now = time.monotonic()
        if job.state.warmed_up:
            # Other chains' warm-ups go first, so that the time left can be told.
            if not task.state.warmed_up or now - started > task.seconds:
                return
        elif job.log.asked <= known:
            replayed = now  # even if the calls had to be made again, as with random numbers of the function's own
        elif task.log is None and job.can_replay and not job.log.is_full:
            # A driver that cannot read the log gets it from a pause, and the next task replays it. Each pause leaves a
            # longer log than the last, so warm-up ends.
            least = max(task.seconds, LEAST_WORK * (replayed - started), SLOW_CALL_SECONDS * job.log.made)
            if now - replayed > least:
                return


def run_chains(pool: Pool, jobs: list[ChainJob], report: Callable[[], None]) -> None:
    pending: dict[Any, ChainJob] = {}

    def fill_lanes(depth: int = 1, held: ChainJob | None = None) -> None:
        idle = [job for job in jobs if not job.finished and job not in (held, *pending.values())]
        idle.sort(key=lambda job: (job.state.warmed_up, -job.sweeps_to(job.final_draws)))  # so that all end together
        for job in idle[: max(0, depth * (pool.lanes or len(jobs)) - len(pending))]:
            pending[pool.submit(job)] = job

    def make_again(state: ChainState, draws: int) -> Trace:
        """On a worker."""
        future = pool.start(run_task, Task(state, state.draws + draws, math.inf, None))
        return pool.wait([future], stop_flag.get(np.zeros(1, np.int64)))[0].trace

    fill_lanes()
    failures: list[Failure] = []
    results = pool.as_finished(pending, report)
    try:
        for job, (state, trace, failure) in results:
            failures += [failure] if failure else []
            if not failures and pool.audit.seconds_left > POLL_SECONDS:
                fill_lanes(depth=2, held=job)  # so that no worker waits for the audit
            pool.audit.check(job.problem, job.state, trace, make_again)  # first, so that no checkpoint gets bad draws
            job.take(state, trace)
            if not failures:
                fill_lanes()
            elif not any(future.done() for future in pending):  # other chains' finished draws are kept too
                break
    finally:
        results.close()
    if failures:
        raise failures[0].rebuilt()
