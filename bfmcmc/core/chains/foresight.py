"""A density that is told which points it will be asked for, so that it can compute them together.

It is only a cache. The chain still asks for one point at a time, in the same order, and gets the same value or the
same error. So batches cannot change a draw, a count of calls, or the log from which a warm-up is replayed.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from .outputs import Value

Answer = Value | BaseException  # an error is raised when its point is asked for


class Foresight:
    """`of_first_rows` answers for as many of its rows as it sees fit, and at least one. `note` hears of each value."""

    __name__ = "log_density"

    def __init__(
        self,
        of_point: Callable[..., Value],
        of_first_rows: Callable[[np.ndarray], list[Answer]] | None,
        note: Callable[[bytes, Value], None],
    ) -> None:
        self.of_point = of_point
        self.of_first_rows = of_first_rows
        self.note = note
        self.expected: dict[bytes, np.ndarray] = {}
        self.answers: dict[bytes, Answer] = {}

    @property
    def gains(self) -> bool:
        """Whether it is worth telling."""
        return self.of_first_rows is not None

    def expect(self, points: np.ndarray) -> None:
        """These (point, coordinate) come next, though others may come between. None is computed until one is asked."""
        self.expected = {point.tobytes(): point for point in points}
        self.answers = {}

    def __call__(self, point: np.ndarray, *data: Any) -> float:
        key = point.tobytes()
        if key in self.expected and key not in self.answers:
            assert self.of_first_rows is not None
            keys = list(itertools.dropwhile(key.__ne__, self.expected))
            rows = np.array([self.expected[own] for own in keys])
            self.answers = dict(zip(keys, self.of_first_rows(rows), strict=False))
        answer = self.answers[key] if key in self.answers else self.of_point(point, *data)
        if isinstance(answer, BaseException):
            raise answer
        self.note(key, answer)
        return answer[0]
