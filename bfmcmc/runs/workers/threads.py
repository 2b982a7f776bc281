"""Run pieces of work on local threads, while the calling thread stays free to see Ctrl-C."""

import contextvars
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ...core.errors import as_raised
from . import quotas

POLL_SECONDS = 0.1
GRACE_SECONDS = 0.4

# A replication's own chains must end with it, or they would run on unseen after Ctrl-C.
stop_flag: contextvars.ContextVar[np.ndarray] = contextvars.ContextVar("outer_stop")


def core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, quotas.cores()))


def is_replication() -> bool:
    """Whether this thread works for `replicate`, or for a chain."""
    return stop_flag.get(None) is not None


def run_in_turns(
    tasks: Iterable[Callable[[np.ndarray], Iterator[Any]]], threads: int, report: Callable[[], None]
) -> None:
    """Each task is a generator that takes a stop flag. Tasks take turns, so all of them make progress."""
    stop = np.zeros(1, np.int64)
    outer_stop = stop_flag.get(np.zeros(1, np.int64))
    waiting = deque(task(stop) for task in tasks)
    failures: list[BaseException] = []

    def work(done: threading.Event) -> None:
        stop_flag.set(stop)
        try:
            while not stop[0]:
                try:
                    task = waiting.popleft()
                except IndexError:
                    break
                if next(task, StopIteration) is not StopIteration:
                    waiting.append(task)
        except BaseException as error:
            failures.append(as_raised(error))
            stop[0] = 1
        finally:
            done.set()

    events = [threading.Event() for _ in range(min(threads, len(waiting)))]
    try:
        for event in events:
            # The copied context carries settings such as np.errstate to the user's function.
            threading.Thread(target=contextvars.copy_context().run, args=(work, event), daemon=True).start()
        for event in events:
            while not (outer_stop[0] or event.wait(POLL_SECONDS) or failures):
                report()
        if outer_stop[0]:
            raise KeyboardInterrupt
    finally:
        stop[0] = 1
        deadline = time.monotonic() + GRACE_SECONDS
        for event in events:
            event.wait(max(0.0, deadline - time.monotonic()))
    if failures:
        raise failures[0]
    report()
