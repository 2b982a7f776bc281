"""Run pieces of work on a Dask cluster.

A task depends on its arguments alone, so Dask can run it again when a worker dies, with the same result.
"""

import contextlib
import contextvars
import copy
import math
import pickle
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np

from ...core.chains.problem import Problem
from ...core.native.parallel import is_crowded
from .audit import Audit
from .failures import Failure
from .job import ChainJob
from .parcel import Parcel
from .remote import Pool, Shipment, Task, packed
from .threads import stop_flag

CONNECT_SECONDS = 3
QUIET_SECONDS = 3  # without a worker, before saying so
DESERTED_SECONDS = 30  # without the workers that it had; Dask gives up on its own after 15
WATCH_SECONDS = 0.1
TASK_SECONDS = 2.0
GONE = object()  # a result whose worker left before it was fetched
LOST = "the Dask scheduler was lost or restarted, or its client was closed. Go on with another, or on local threads"
DESERTED = (
    "the Dask cluster has lost all its workers, and none has joined for {seconds:.0f} s. Go on when it has some, or on "
    "local threads. To wait longer, set distributed.scheduler.no-workers-timeout in Dask's configuration"
)


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A live client, from a client or a scheduler's address."""
    if not isinstance(client, str):
        if not hasattr(client, "submit") or not hasattr(client, "scheduler_info"):
            raise TypeError(f"client must be a dask.distributed.Client or a scheduler's address, not {client!r}")
        _require_running(client)
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("running on a cluster needs Dask: install bfmcmc with its [dask] extra") from None
    try:
        own = Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no Dask scheduler answered at {client!r} within {CONNECT_SECONDS} seconds. Start it, correct "
            "the address, or leave it out to use local threads"
        ) from error
    with own:
        yield own


def _require_running(client: Any) -> None:
    if client.status != "running":
        raise ConnectionError(f"the Dask client is {client.status}: its scheduler cannot be reached")


def _stoppable(shared: Any, function: Callable[..., Any], argument: Any) -> Any:
    """On a worker: the result, or a `Failure`. Dask cannot stop a running task, so a thread tells its chains to."""
    from distributed import Reschedule, get_worker

    worker = get_worker()
    stop = np.zeros(1, np.int64)
    ended = threading.Event()
    task = worker.state.tasks[worker.get_current_task()]

    def watch() -> None:
        while not ended.wait(WATCH_SECONDS):
            if task.state == "cancelled" or worker.status.name in ("closing", "closed"):
                stop[0] = 1

    def run() -> Any:
        with shared.opened():
            return function(shared, argument)

    context = contextvars.copy_context()
    context.run(is_crowded.set, worker.state.nthreads > 1)
    context.run(stop_flag.set, stop)
    threading.Thread(target=watch, daemon=True).start()
    try:
        result = context.run(run)
    except BaseException as error:
        result = Failure(error)
    ended.set()
    if stop[0]:
        raise Reschedule  # on another worker, if this one is closing and the result is still wanted
    return result


def _self_contained(function: Callable[..., Any], *last: Any) -> Callable[..., Any]:
    """The same call as bytes. The scheduler opens every task too, and one that failed to would drop the connection."""
    packed_call = pickle.dumps((function, last))

    def bfmcmc_task(*first: Any) -> Any:  # local, so that it travels as code
        function, last = pickle.loads(packed_call)
        return function(*first, *last)

    return bfmcmc_task


def share(client: Any, parcel: Parcel[Any]) -> Any:
    """As the result of a task, which unlike scattered data is computed again if its worker dies."""
    return client.submit(_self_contained(copy.copy, parcel), pure=False)


def submit(client: Any, function: Callable[..., Any], shared: Any, argument: Any) -> Any:
    return client.submit(_self_contained(_stoppable, function, argument), shared, pure=False)


async def _answer(client: Any, ask: Callable[[], Any], is_due: Callable[[], bool]) -> Any:
    """Dask would wait for ever for a lost scheduler to come back, or for a lost result to be computed again."""
    import asyncio

    asked = asyncio.ensure_future(ask())
    try:
        while not asked.done():
            _require_running(client)
            if not is_due():
                return GONE
            await asyncio.wait([asked], timeout=WATCH_SECONDS)
        return asked.result()
    finally:
        asked.cancel()


def _ask(client: Any, method: Callable[..., Any], *arguments: Any, is_due: Callable[[], bool] = lambda: True) -> Any:
    from concurrent.futures import CancelledError

    try:
        return client.sync(_answer, client, lambda: method(*arguments, asynchronous=True), is_due)
    except (OSError, CancelledError) as error:
        raise ConnectionError(LOST) from error
    except ImportError as error:
        raise ImportError(f"a Dask worker could not load bfmcmc: {error}. Install the same version there") from error


def _patience(client: Any, had_workers: bool) -> float:
    """How long to wait on a cluster with no worker. One that is starting some, or has had none yet, has no limit."""
    import dask

    cluster = getattr(client, "cluster", None)
    is_growing = getattr(cluster, "requested", None) or getattr(cluster, "_adaptive", None)
    if is_growing or not (had_workers or getattr(cluster, "plan", None)):
        return math.inf
    return dask.utils.parse_timedelta(
        dask.config.get("distributed.scheduler.no-workers-timeout", None) or DESERTED_SECONDS
    )


def as_finished(client: Any, pending: dict[Any, Any], report: Callable[[], None]) -> Generator[tuple[Any, Any]]:
    """Yield (label, result) from a dict of futures and labels, which may grow meanwhile."""
    last_seen = last_asked = time.monotonic()
    announced = False
    had_workers = bool(pending) and bool(_ask(client, client.nthreads))
    try:
        while pending:
            if client.status != "running" or any(future.cancelled() for future in pending):
                raise ConnectionError(LOST)
            for future in [future for future in pending if future.done()]:
                if isinstance(result := _ask(client, client.gather, future, is_due=future.done), Failure):
                    raise result.rebuilt()
                if result is not GONE:
                    yield pending.pop(future), result
            report()
            if (now := time.monotonic()) > last_asked + 1:
                last_asked = now
                if _ask(client, client.nthreads):
                    last_seen = now
                    announced = False
                    had_workers = True
                elif now > last_seen + _patience(client, had_workers):
                    raise ConnectionError(DESERTED.format(seconds=now - last_seen))
                elif now > last_seen + QUIET_SECONDS and not announced:
                    print("Waiting for a worker to join the Dask cluster. Ctrl-C ends the wait.", file=sys.stderr)
                    announced = True
            time.sleep(0.01)
    finally:
        for future in pending:
            future.release()


def _with_contents(parcel: Parcel[Shipment], call: tuple[Any, ...]) -> Any:
    function, *arguments = call
    return function(parcel.contents, *arguments)


class ClusterPool(Pool):
    def __init__(self, client: Any, problem: Problem) -> None:
        self.client = client
        self.shared = share(client, packed(problem))
        self.lanes = None
        self.audit = Audit()

    def start(self, function: Callable[..., Any], *arguments: Any) -> Any:
        _require_running(self.client)
        return submit(self.client, _with_contents, self.shared, (function, *arguments))

    def task_for(self, job: ChainJob) -> Task:
        return Task(job.resumable_state(), job.final_draws, TASK_SECONDS, None)

    def as_finished(self, pending: dict[Any, Any], report: Callable[[], None]) -> Generator[tuple[Any, Any]]:
        return as_finished(self.client, pending, report)
