"""Run chains in local processes, which loky starts afresh for each run, so that none holds stale code."""

import concurrent.futures
import contextlib
import functools
import gc
import os
import pickle
import shutil
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any

import psutil

from ...core.arguments import show
from ...core.native.call_log import slots_in
from ...core.native.calls import load_compiler
from .audit import Audit
from .failures import Failure
from .job import ChainJob
from .parcel import Parcel
from .remote import Outcome, Pool, Shipment, Task, packed, run_task
from .threads import POLL_SECONDS, core_count

TASK_SECONDS = 0.5  # the most work that Ctrl-C loses, and that one process may lag behind another
ORPHAN_SECONDS = 0.5  # between a worker's looks at whether the driver lives
THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
DIED = "a worker process died: the density crashed it or ended it, or the system killed it for want of memory"


def _thread_limits(processes: int) -> dict[str, str]:
    """Each worker's share of the cores, or the user's own limit if that is lower."""
    share = max(1, core_count() // processes)
    given = {name: os.environ.get(name, os.environ.get(THREAD_LIMITS[0], "")) for name in THREAD_LIMITS}
    return {name: str(min(int(own), share) or share if own.isdecimal() else share) for name, own in given.items()}


def _start_worker(driver: int, folder: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the driver's to handle

    def end_with_the_driver() -> None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(driver)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(ORPHAN_SECONDS)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=end_with_the_driver, daemon=True).start()
    load_compiler()


def _initializer(folder: str) -> Callable[[], None]:
    """The garbage collector would take a quarter of a worker's start and end, on modules that are there to stay."""
    start = pickle.dumps(functools.partial(_start_worker, os.getpid(), folder))

    def initialize() -> None:  # local, so that it travels as code, and runs before this package is imported
        gc.disable()
        pickle.loads(start)()
        gc.freeze()
        gc.enable()

    return initialize


@functools.cache
def _parcel_in(path: Path) -> Parcel[Shipment]:
    return pickle.loads(path.read_bytes())


def _run(path: Path, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        with _parcel_in(path).opened() as shipment:
            return function(shipment, *arguments)
    except BaseException as error:
        return Failure(error)


def _blas_threads() -> int | None:
    from threadpoolctl import threadpool_info

    return max((own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"), default=None)


def _warm_up_alone(shipment: Shipment, task: Task, blas_threads: int | None) -> Outcome:
    """With the caller's BLAS threads, since their number changes a large fit's rounding. No other worker is busy."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(blas_threads, "blas"):
        return run_task(shipment, task)


@contextlib.contextmanager
def _quiet_restarts() -> Iterator[None]:
    """loky warns when it replaces a worker that has grown. As an error, that would end the pool's own thread."""
    warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while", UserWarning)
    entry = warnings.filters[0]
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            warnings.filters.remove(entry)  # type: ignore[attr-defined]


class ProcessPool(Pool):
    def __init__(self, executor: concurrent.futures.Executor, lanes: int, parcel: Path) -> None:
        self.executor = executor
        self.parcel = parcel
        self.lanes = lanes
        self.audit = Audit()

    def start(self, function: Callable[..., Any], *arguments: Any) -> concurrent.futures.Future[Any]:
        return self.executor.submit(_run, self.parcel, function, *arguments)

    def submit(self, job: ChainJob) -> concurrent.futures.Future[Any]:
        if job.state.warmed_up or not job.problem.proposal.shares_warm_up:
            return super().submit(job)
        return self.start(_warm_up_alone, self.task_for(job), _blas_threads())

    def task_for(self, job: ChainJob) -> Task:
        return Task(job.state, job.final_draws, TASK_SECONDS, job.log)

    def as_finished(self, pending: dict[Any, Any], report: Callable[[], None]) -> Generator[tuple[Any, Any]]:
        while pending:
            done, _ = concurrent.futures.wait(pending, POLL_SECONDS, concurrent.futures.FIRST_COMPLETED)
            for future in sorted(done, key=lambda future: future.exception() is not None):
                if isinstance(result := future.result(), Failure):
                    raise result.rebuilt()
                yield pending.pop(future), result
            report()


@contextlib.contextmanager
def pool_for(jobs: list[ChainJob], processes: int) -> Iterator[ProcessPool]:
    import loky

    problem = jobs[0].problem
    shares_batches = problem.proposal.shares_warm_up and jobs[0].model.has_density and not jobs[0].state.warmed_up
    lanes = processes if shares_batches else min(processes, len(jobs))
    parcel = packed(problem)
    with tempfile.TemporaryDirectory(prefix="bfmcmc-", ignore_cleanup_errors=True) as folder, _quiet_restarts():
        (path := Path(folder, "problem")).write_bytes(pickle.dumps(parcel))
        del parcel
        slots: list[Any] = slots_in(os.path.join(folder, "logs"), problem.dimension, len(jobs))
        for job, slot in zip(jobs, slots, strict=True):
            job.share_log(slot)
        executor = loky.ProcessPoolExecutor(lanes, initializer=_initializer(folder), env=_thread_limits(lanes))
        try:
            if not all(job.finished for job in jobs):
                executor.submit(int)  # starts the workers, while the caller sets itself up
            yield ProcessPool(executor, lanes, path)
        except BaseException as error:
            executor.shutdown(kill_workers=True)
            if isinstance(error, loky.BrokenProcessPool):
                points = [show(point) for job in jobs if (point := job.log.running_at()) is not None]
                raise RuntimeError(
                    DIED + (f". The calls under way were at {' and '.join(points)}" if points else "")
                ) from error
            raise
        executor.shutdown()
