"""Where a foreseen batch of points is computed: in one vectorised call here, or shared among a pool's workers."""

import functools
import math
import time
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ...core.chains.foresight import Answer
from ...core.chains.outputs import AdaptedDensity, Outputs, Value
from ...core.chains.problem import Model
from ...core.errors import as_raised
from ...core.native.composing import data_for
from .failures import Failure
from .threads import stop_flag

ROWS = 256  # of a vectorised call. It is fixed, since a value's rounding may depend on its batch
PIECE_SECONDS = 0.25  # of a plain density's calls in one task, which is the most that a kill loses
CLUSTER_LANES = 32  # tasks at a time, where the number of workers is not known


class Workers(Protocol):
    lanes: int | None

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any: ...

    def wait(self, futures: list[Any], stop: np.ndarray) -> list[Any]: ...


def adapted(model: Model) -> AdaptedDensity:
    density = model.density
    return density if isinstance(density, AdaptedDensity) else AdaptedDensity(density, Outputs())


def answers(model: Model, points: np.ndarray) -> list[Answer]:
    """If a vectorised call fails, one row at a time tells whose error it is."""
    density = adapted(model)
    data = data_for(density, model.data)
    try:
        if density.outputs.vectorised:
            return list(density.of_rows(points.copy(), *data))
        if len(points) == 1:
            return [density.of_point(points[0].copy(), *data)]
    except Exception as error:
        if len(points) == 1:
            return [as_raised(error)]
    return [answer for point in points for answer in answers(model, point[None])]


def _on_a_worker(shipment: Any, points: np.ndarray, float_errors: dict[str, Any]) -> list[Value | Failure]:
    with np.errstate(**float_errors):
        found = answers(shipment.problem.model, points)
    return [Failure(answer) if isinstance(answer, BaseException) else answer for answer in found]


class SharedBatches:
    """The density as a warm-up in the calling process sees it. Every call is made on a worker."""

    def __init__(self, pool: Workers, model: Model, point: np.ndarray) -> None:
        self.pool = pool
        started = time.perf_counter()
        model.at(point)
        self.call_seconds = time.perf_counter() - started
        self.piece = ROWS if adapted(model).outputs.vectorised else math.ceil(PIECE_SECONDS / self.call_seconds)
        self.splits_evenly = not adapted(model).outputs.vectorised

    def of_first_rows(self, points: np.ndarray) -> list[Answer]:
        lanes = self.pool.lanes or CLUSTER_LANES
        points = points[: lanes * self.piece]
        rows = math.ceil(len(points) / lanes) if self.splits_evenly else self.piece
        submit = functools.partial(self.pool.call, _on_a_worker)
        futures = [submit(points[first : first + rows], np.geterr()) for first in range(0, len(points), rows)]
        pieces = self.pool.wait(futures, stop_flag.get())
        return [found.rebuilt() if isinstance(found, Failure) else found for piece in pieces for found in piece]

    def of_point(self, point: np.ndarray, *_: Any) -> Value:
        (answer,) = self.of_first_rows(point[None].copy())
        if isinstance(answer, BaseException):
            raise answer
        return answer
