"""Where a foreseen batch of points is computed: in one vectorised call here, or shared among a pool's workers."""

import functools
import math
import time
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ...core.chains.foresight import Answer, Foresight
from ...core.chains.outputs import AdaptedDensity, Value
from ...core.chains.problem import Model
from ...core.errors import as_raised
from ...core.native.composing import data_for
from .failures import Failure
from .threads import stop_flag

ROWS = 256  # of a vectorised call. It is fixed, since a value's rounding may depend on its batch
PIECE_SECONDS = 0.25  # of a plain density's calls in one task, which is the most that a kill loses
CLUSTER_LANES = 32  # tasks at a time, where the number of workers is not known


class PoolFailed(BaseException):
    """Carries the pool's own error, as its cause, past all that deals with the density's."""


class Workers(Protocol):
    lanes: int | None

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any: ...

    def wait(self, futures: list[Any], stop: np.ndarray) -> list[Any]: ...


def _is_vectorised(model: Model) -> bool:
    return isinstance(model.density, AdaptedDensity) and model.density.outputs.vectorised


def answers(model: Model, points: np.ndarray) -> list[Answer]:
    """If a vectorised call fails, one row at a time tells whose error it is. A plain density's extras are left out."""
    density: Any = model.density
    try:
        if _is_vectorised(model):
            return list(density.of_rows(points.copy(), *data_for(density, model.data)))
        if len(points) == 1:
            return [(model.at(points[0]), None)]
    except Exception as error:
        if len(points) == 1:
            return [as_raised(error)]
    return [answer for point in points for answer in answers(model, point[None])]


def _on_a_worker(shipment: Any, points: np.ndarray, float_errors: dict[str, Any]) -> list[Value | Failure]:
    with np.errstate(**float_errors):
        found = answers(shipment.problem.model, points)
    return [Failure(answer) if isinstance(answer, BaseException) else answer for answer in found]


class SharedBatches:
    """The density as a warm-up or a check in the calling process sees it. Every call is made on a worker."""

    def __init__(self, pool: Workers, model: Model, point: np.ndarray) -> None:
        self.pool = pool
        started = time.perf_counter()
        model.at(point)
        self.call_seconds = time.perf_counter() - started
        self.splits_evenly = not _is_vectorised(model)
        self.piece = math.ceil(PIECE_SECONDS / self.call_seconds) if self.splits_evenly else ROWS

    def density(self) -> Foresight:
        """It notes no derived quantities, which only kept draws have."""
        return Foresight(self._of_point, self._of_first_rows, note=lambda *_: None)

    def _of_first_rows(self, points: np.ndarray) -> list[Answer]:
        lanes = self.pool.lanes or CLUSTER_LANES
        points = points[: lanes * self.piece]
        rows = math.ceil(len(points) / lanes) if self.splits_evenly else self.piece
        submit = functools.partial(self.pool.call, _on_a_worker)
        try:
            futures = [submit(points[first : first + rows], np.geterr()) for first in range(0, len(points), rows)]
            pieces = self.pool.wait(futures, stop_flag.get(np.zeros(1, np.int64)))
        except Exception as error:  # warm-up would pass over it, as if the density had failed
            raise PoolFailed from error
        return [found.rebuilt() if isinstance(found, Failure) else found for piece in pieces for found in piece]

    def _of_point(self, point: np.ndarray, *_: Any) -> Value:
        (answer,) = self._of_first_rows(point[None].copy())
        if isinstance(answer, BaseException):
            raise answer
        return answer
