"""The density at points that no chain proposed. Every search in warm-up and every check of a run asks through this.

It takes a batch of points and returns their values. It keeps to the support, counts its calls, and treats failures as
failures.py says. It calls the density as a chain's kernels do, so in warm-up its calls are in the log, and
end when the chain is stopped. A vectorised density, or a pool of workers, gets the batch whole (foresight.py).

Where there is no exact density, searches and checks ask likelihoods/stand_in.py instead.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from ..native.calls import copy
from ..native.jit import entry
from ..native.structs import Matrix, Vector
from .engine import Engine
from .failures import may_pass_over
from .foresight import Foresight
from .step import Step, in_support, place
from .target import ask


class Values(NamedTuple):
    log_density: np.ndarray  # -inf outside the support, and NaN where the density failed
    was_called: np.ndarray  # so that a zero which the density returned can be told from the support's


class Batch(Step):
    """All the free coordinates, as one block."""

    row: int  # the point that is being tried, so that the batch can go on after an exception


@entry
def _fill(batch: Batch, points: Matrix, log_density: Vector, was_called: np.ndarray) -> None:
    target = batch.target
    while batch.row < len(points):
        value = -math.inf
        if in_support(batch, points[batch.row]):
            place(batch, points[batch.row])
            was_called[batch.row] = True
            target.calls += 1
            value = ask(target, target.density, target.point)
        if not value < math.inf:
            target.failures += 1
            value = math.nan
        log_density[batch.row] = value
        batch.row += 1


@entry
def _inside(batch: Batch, points: Matrix, whole: Matrix) -> int:
    """Fill `whole` with the points at which the density will be called, and say how many there are."""
    count = 0
    for row in range(len(points)):
        if in_support(batch, points[row]):
            place(batch, points[row])
            copy(batch.target.point, whole[count])
            count += 1
    return count


class Evaluator:
    """Points are (point, free coordinate). The engine's chain bears the calls and failures, and stays where it is."""

    def __init__(self, engine: Engine) -> None:
        assert engine.problem.model is not None
        self.engine = engine
        self.model = engine.problem.model
        self.support = engine.problem.constraints
        self.account = engine.target
        self._table = engine.steps_over([self.support.free], Batch)  # it owns the batch's memory
        self.batch = self._table[0]

    def at(self, points: np.ndarray) -> np.ndarray:
        return self.evaluate(points).log_density

    def at_one(self, point: np.ndarray) -> float:
        return self.at(point[None]).item()

    def evaluate(self, points: np.ndarray) -> Values:
        values = Values(np.empty(len(points)), np.zeros(len(points), bool))
        with np.errstate(all="ignore"):
            self._fill(points, values)
        return values

    def move_chain(self, point: np.ndarray) -> bool:
        """Put the chain there, unless the density is zero or fails."""
        log_density = self.at_one(point)
        if log_density > -math.inf:
            self.engine.put(self.support.completed(point), log_density)
        return log_density > -math.inf

    def _fill(self, points: np.ndarray, values: Values) -> None:
        engine = self.engine
        stood_at = engine.point.copy()
        points = np.ascontiguousarray(points)
        if isinstance(density := self.model.density, Foresight) and density.gains:
            whole = np.empty((len(points), len(stood_at)))
            with contextlib.suppress(Exception):  # the Region's function will raise it again
                density.expect(whole[: engine.guarded(_inside, self.batch, points, whole)])
        self.batch.row = 0
        while True:
            try:
                engine.guarded(_fill, self.batch, points, *values)
                break
            except Exception as error:
                if not may_pass_over(error, engine.halt):
                    raise
                self.account.failures += 1
                values.log_density[self.batch.row] = math.nan
                self.batch.row += 1
        engine.point[:] = stood_at
