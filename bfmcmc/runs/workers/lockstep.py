"""Chains that move in step, so that one call of a vectorised density serves them all.

Each chain has a thread, but only the one that holds the lock runs. It lets go to wait for its value.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...core.errors import Stopped

WAKE_SECONDS = 0.1  # to see whether the run was stopped


class Lockstep:
    def __init__(self, of_rows: Callable[[np.ndarray], list[Any]], chains: int) -> None:
        self.of_rows = of_rows
        self.members = chains
        self.condition = threading.Condition()
        self.points: dict[int, np.ndarray] = {}
        self.answers: dict[int, Any] = {}
        self.stop = np.zeros(1, np.int64)

    def in_step(self, slices: Callable[[np.ndarray], Iterator[None]], stop: np.ndarray) -> Iterator[None]:
        """A chain's slices. Every chain needs a thread of its own."""
        self.stop = stop
        steps = slices(stop)
        while True:
            with self.condition:
                if next(steps, True):
                    self.members -= 1
                    self._answer_if_all_wait()
                    return
            yield

    def value(self, chain: int, point: np.ndarray, *_: Any) -> Any:
        self.points[chain] = point
        self._answer_if_all_wait()
        while chain not in self.answers:
            if self.stop[0]:
                raise Stopped
            self.condition.wait(WAKE_SECONDS)
        if isinstance(answer := self.answers.pop(chain), Exception):
            raise answer
        return answer

    def _answer_if_all_wait(self) -> None:
        if not self.points or len(self.points) < self.members:
            return
        chains = sorted(self.points)
        rows = [self.points.pop(chain) for chain in chains]
        if len(rows) > 1:
            with contextlib.suppress(Exception):  # one row at a time then tells whose it is
                self.answers.update(zip(chains, self.of_rows(np.array(rows)), strict=True))
        for chain, row in zip(chains, rows, strict=True):
            try:
                if chain not in self.answers:
                    (self.answers[chain],) = self.of_rows(row[None])
            except Exception as error:
                self.answers[chain] = error
        self.condition.notify_all()
