"""The target as warm-up's searches see it: in the unconstrained coordinates, and within an allowance of points.

A point where the density fails counts as one of zero density, so that a search turns away from it.
"""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from ..core.chains.evaluator import Evaluator
from ..core.native.jit import entry
from ..core.native.structs import Matrix, Stack, Vector
from .billiard import Billiard
from .parameters import AutomaticParameters
from .ranges import note_range
from .unconstraining import constrain_all

SPARED = 0.2  # of the calls that are left; enough to move the chain to the best mode, and mostly to fit it


class OutOfCalls(Exception):
    pass


@entry
def _note_and_fill_in(
    ranges: Stack, values: Matrix, log_density: Vector, was_called: np.ndarray, failed: float
) -> None:
    for row in range(len(values)):
        if math.isnan(log_density[row]):
            log_density[row] = failed
        elif was_called[row]:
            note_range(ranges, values[row], log_density[row])


@entry
def _add_log_gaps(walls: Billiard, values: Matrix, totals: Vector) -> None:
    for row in range(len(values)):
        for wall in range(len(walls.limits)):
            gap = walls.limits[wall]
            for i in range(values.shape[1]):
                gap -= walls.normals[wall, i] * values[row, i]
            totals[row] += math.log(gap) if gap > 0 else -math.inf


class Probe:
    """Raises `OutOfCalls` rather than try more than `calls_left` points.

    `values` are the user's free coordinates and `points` the unconstrained ones. A batch of either has a row for each.
    """

    def __init__(
        self, evaluator: Evaluator, most_calls: int, ranges: np.ndarray, starts: np.ndarray | None = None
    ) -> None:
        """`starts` are those of the chains that share the warm-up, as whole points."""
        self.evaluator = evaluator
        self.calls_left = most_calls
        self.engine = evaluator.engine
        self.rng = self.engine.rng
        self.parameters = AutomaticParameters.of(self.engine)
        self.transform = self.parameters.transform
        self.starts = np.atleast_2d(self.engine.start.point if starts is None else starts)[:, self.parameters.free]
        self.is_integer = evaluator.support.integer[self.parameters.free]
        self.leads: list[np.ndarray] = []  # values from which another mode may be climbed, the likeliest first
        self.islands: list[np.ndarray] = []  # values that zeros part from others
        self.ranges = ranges

    @property
    def position(self) -> np.ndarray:
        """The values at which the chain stands."""
        return self.engine.point[self.parameters.free]

    @contextlib.contextmanager
    def searching(self) -> Iterator[None]:
        """For a search, which ends where it stands if it runs out of calls, and leaves some for using what it found."""
        spared = int(SPARED * self.calls_left)
        self.calls_left -= spared
        try:
            with contextlib.suppress(OutOfCalls):
                yield
        finally:
            self.calls_left += spared

    def at(self, values: np.ndarray, failed: float = -np.inf) -> np.ndarray:
        """The log-density, or `failed` where it fails."""
        if len(values) > self.calls_left:
            raise OutOfCalls
        self.calls_left -= len(values)
        values = np.ascontiguousarray(values)
        log_density, was_called = self.evaluator.evaluate(values)
        _note_and_fill_in(self.ranges, values, log_density, was_called, float(failed))
        return log_density

    def at_one(self, values: np.ndarray) -> float:
        return self.at(values[None])[0]

    def unconstrained(self, points: np.ndarray, barrier: bool = False, failed: float = -np.inf) -> np.ndarray:
        """The log-density of the unconstrained coordinates. With a `barrier` the support's walls repel."""
        values, log_factors = constrain_all(self.transform, points)
        values[log_factors == -np.inf] = np.nan  # which no support holds
        if barrier:
            _add_log_gaps(self.parameters.step.billiard, values, log_factors)
        return log_factors + self.at(values, failed)

    def move_chain(self, values: np.ndarray) -> bool:
        """Put the chain there, unless the density is zero."""
        log_density = self.at_one(values)
        if log_density > -np.inf:
            self.engine.put(self.evaluator.support.completed(values), log_density)
        return bool(log_density > -np.inf)

    def move_chain_unconstrained(self, point: np.ndarray) -> bool:
        (values,), (log_jacobian,) = constrain_all(self.transform, point[None])
        return math.isfinite(log_jacobian) and self.move_chain(values)
