"""Take turns at functions that two threads must not enter at once.

numba's workqueue layer aborts if two enter a function compiled with `parallel=True`. And a plain function may keep a
scratch array, so it gets several threads only if the user asked for them.
"""

import contextlib
import contextvars
import functools
import threading
from collections.abc import Iterable, Iterator
from typing import Any

import numba

from .calls import is_compiled

# Threads that the holder of a turn starts share a lock of their own, or they would wait for it forever.
_lock = contextvars.ContextVar("workqueue", default=threading.Lock())  # noqa: B039
# Set in threads that the user did not ask for, such as a Dask worker's.
is_crowded = contextvars.ContextVar("is_crowded", default=False)


def _uses_workqueue() -> bool:
    try:
        return numba.threading_layer() == "workqueue"
    except ValueError:  # nothing parallel has been compiled
        return False


@functools.lru_cache(maxsize=256)
def _launches_threads(function: Any, signatures: tuple[Any, ...]) -> bool:
    """Its code holds that of every function that it calls. Code from the disk cache cannot be read."""
    if not signatures or function.stats.cache_hits:
        return True
    return any("numba_parallel_for" in function.inspect_llvm(signature) for signature in signatures)


def must_take_turns(functions: Iterable[Any]) -> bool:
    """A plain function may call anything, so it must whenever the workqueue is in use."""
    functions = list(functions)
    if is_crowded.get() and not all(map(is_compiled, functions)):
        return True
    return _uses_workqueue() and any(not is_compiled(f) or _launches_threads(f, tuple(f.signatures)) for f in functions)


@contextlib.contextmanager
def turn(functions: Iterable[Any]) -> Iterator[None]:
    """Hold this while calling the user's `functions`."""
    if not must_take_turns(functions):
        yield
        return
    with _lock.get():
        outer = _lock.set(threading.Lock())
        try:
            yield
        finally:
            _lock.reset(outer)
