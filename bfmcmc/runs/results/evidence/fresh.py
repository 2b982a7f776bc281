"""The target at new points, here or in workers. The values do not depend on where they are computed.

An estimate gets new random numbers at each point. Its law may depend on what a chain's warm-up chose, so the chains
take turns, and each is matched by estimates of its own law.
"""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ....core.chains.checks import require_same_density
from ....core.chains.failures import may_pass_over
from ....core.chains.foresight import Answer
from ....core.chains.problem import Problem
from ....core.chains.state import ChainState
from ...workers.batches import CLUSTER_LANES, answers
from ...workers.job import ChainJob
from ...workers.remote import Pool, Shipment
from ...workers.scheduling import Placement

TASK_SECONDS = 0.5  # between two looks at the progress
MOST_ROWS = 1_000  # of a task, and so of one call of a vectorised density


class Request(NamedTuple):
    points: np.ndarray  # (point, coordinate), all within the support
    seeds: np.ndarray  # for each point's random numbers
    remembered: list[Any]  # by each chain's likelihood


def _estimates(model: Any, batch: Request) -> Iterator[Answer]:
    for point, seed in zip(batch.points, batch.seeds.tolist(), strict=True):
        remembered = batch.remembered[seed % len(batch.remembered)]
        rng = np.random.default_rng(seed)
        try:
            yield model.log_density.fresh_estimate(point.copy(), rng, model.data, remembered), None
        except Exception as error:
            yield error


def _values(shipment: Shipment, batch: Request) -> np.ndarray:
    """NaN where the function failed."""
    model: Any = shipment.problem.model
    values = []
    with np.errstate(all="ignore"), shipment.problem.turn():
        for answer in _estimates(model, batch) if model.is_estimated else answers(model, batch.points):
            if isinstance(answer, Exception) and not may_pass_over(answer):
                raise answer
            values.append(math.nan if isinstance(answer, BaseException) else answer[0])
    return np.array(values)


def _same_density(shipment: Shipment, state: ChainState) -> None:
    require_same_density(shipment.problem, state)


class Fresh:
    """It counts its calls, and keeps the points at which the function failed."""

    def __init__(self, problem: Problem, states: list[ChainState], pool: Pool | None) -> None:
        self.problem = problem
        self.remembered = [state.likelihood for state in states]
        self.pool = pool
        self.rows = 1  # of a task
        self.calls = 0
        self.failed: list[np.ndarray] = []
        if pool:
            pool.wait([pool.call(_same_density, states[0])], np.zeros(1))

    def at(self, values: np.ndarray, rng: np.random.Generator, report: Callable[[], None]) -> np.ndarray:
        """The log of the target at rows of free coordinates: -inf outside the support, and where it fails."""
        support = self.problem.constraints
        points = support.completed(values)
        seeds = rng.integers(2**62, size=len(points))
        levels = np.full(len(points), -np.inf)
        waiting = np.flatnonzero([np.isfinite(point).all() and not support.violation(point) for point in points])
        lanes = (self.pool.lanes or CLUSTER_LANES) if self.pool else 1
        while len(waiting):
            rows, waiting = np.split(waiting, [lanes * self.rows])
            started = time.monotonic()
            parts = np.array_split(rows, min(lanes, len(rows)))
            levels[rows] = self._of([Request(points[part], seeds[part], self.remembered) for part in parts])
            self.calls += len(rows)
            if time.monotonic() - started < TASK_SECONDS:
                self.rows = min(2 * self.rows, MOST_ROWS)
            report()
        has_failed = ~(levels < np.inf)
        self.failed += list(support.rounded(points[has_failed]))
        return np.where(has_failed, -np.inf, levels)

    def _of(self, batches: list[Request]) -> np.ndarray:
        if self.pool:
            return np.concatenate(self.pool.wait([self.pool.call(_values, batch) for batch in batches], np.zeros(1)))
        return _values(Shipment(self.problem), batches[0])


@contextlib.contextmanager
def placed(problem: Problem, states: list[ChainState], placement: Placement) -> Iterator[Fresh]:
    # A pool has a process for each chain, so it is shown as many that have nothing left to do.
    idle = [ChainJob(problem, states[0], 0, problem.empty_trace(0)) for _ in range(placement.processes or 1)]
    with placement.pool(idle) as pool:
        yield Fresh(problem, states, pool)
