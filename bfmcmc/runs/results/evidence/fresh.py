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
from ....core.chains.problem import Problem
from ....core.chains.state import ChainState
from ....core.native.composing import data_for
from ...workers import cluster, processes
from ...workers.job import ChainJob
from ...workers.remote import Pool, Shipment
from ...workers.scheduling import Placement

TASK_SECONDS = 0.5  # between two looks at the progress
MOST_ROWS = 1_000  # of a task, and so of one call of a vectorised density
DASK_LANES = 32


class Request(NamedTuple):
    points: np.ndarray  # (point, coordinate), all within the support
    seeds: np.ndarray  # for each point's random numbers
    remembered: list[Any]  # by each chain's likelihood


def _value(problem: Problem, batch: Request, row: int) -> float:
    model: Any = problem.model
    seed = int(batch.seeds[row])
    if model.is_estimated:
        remembered = batch.remembered[seed % len(batch.remembered)]
        rng = np.random.default_rng(seed)
        return model.log_density.fresh_estimate(batch.points[row].copy(), rng, model.data, remembered)
    return model.at(batch.points[row])


def _values(shipment: Shipment, batch: Request) -> np.ndarray:
    """NaN where the function failed."""
    problem = shipment.problem
    model: Any = problem.model
    values = np.full(len(batch.points), math.nan)
    with np.errstate(all="ignore"):
        if problem.outputs.vectorised and len(values):
            with contextlib.suppress(Exception):  # one row at a time then tells whose it is
                rows = model.log_density.of_rows(batch.points.copy(), *data_for(model.log_density, model.data))
                return np.array([value for value, _ in rows])
        for row in range(len(values)):
            try:
                values[row] = _value(problem, batch, row)
            except Exception as error:
                if not may_pass_over(error):
                    raise
    return values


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
        lanes = (self.pool.lanes or DASK_LANES) if self.pool else 1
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
        with self.problem.turn():
            return _values(Shipment(self.problem), batches[0])


@contextlib.contextmanager
def placed(problem: Problem, states: list[ChainState], placement: Placement) -> Iterator[Fresh]:
    if placement.client is not None:
        with cluster.connected(placement.client) as live:
            yield Fresh(problem, states, cluster.ClusterPool(live, problem))
    elif placement.processes and placement.in_processes:
        # A pool has a process for each chain, so it is shown as many that have nothing left to do.
        idle = [ChainJob(problem, states[0], 0, problem.empty_trace(0)) for _ in range(placement.processes)]
        with processes.pool_for(idle, placement.processes) as pool:
            yield Fresh(problem, states, pool)
    else:
        yield Fresh(problem, states, None)
