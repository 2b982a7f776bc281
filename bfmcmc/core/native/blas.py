"""Keep our own small linear algebra on one thread.

More threads gain little there, round otherwise than a worker's one, and then spin on the cores that the chains need.
"""

import contextlib
import functools
import threading
from typing import Any

from threadpoolctl import ThreadpoolController


class _OneThread(contextlib.ContextDecorator):
    """The limit is the whole process's, so it is lifted only when the last thread leaves."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.limit: Any = None

    @functools.cached_property
    def libraries(self) -> ThreadpoolController:
        return ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self.lock:
            if not self.holders:
                self.limit = self.libraries.limit(limits=1)
            self.holders += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.holders -= 1
            if not self.holders:
                self.limit.restore_original_limits()


one_blas_thread = _OneThread()
