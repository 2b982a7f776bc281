"""The target's density at points of warm-up's own choosing. None is a draw, so a failure is passed over and counted."""

import math

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.step import in_support, place
from ..core.chains.target import ask
from ..core.native.calls import copy
from ..core.native.jit import entry
from ..core.native.structs import Matrix, Vector
from .failures import may_pass_over
from .moves import AutomaticStep, note_range
from .parameters import AutomaticParameters
from .unconstraining import constrain


class OutOfCalls(Exception):
    pass


@entry
def _evaluate(step: AutomaticStep, points: Matrix, out: Vector, unconstrained: bool, barrier: bool) -> None:
    """From row `step.move` on, so that it can go on after an exception."""
    target, walls = step.target, step.billiard
    while step.move < len(points):
        total = 0.0
        if unconstrained:
            total = constrain(step.transform, points[step.move], step.y)
        else:
            copy(points[step.move], step.y)
        if total > -math.inf and in_support(step, step.y):
            place(step, step.y)
            target.calls += 1
            value = ask(target, target.density, target.point)
            note_range(step, value)
            for wall in range(len(walls.limits) * barrier):
                gap = walls.limits[wall]
                for i in range(len(step.y)):
                    gap -= walls.normals[wall, i] * step.y[i]
                total += math.log(max(gap, 0.0))
            out[step.move] = total + value
        step.move += 1


class Probe:
    """Raises `OutOfCalls` rather than spend more than `calls_left`. It leaves the chain where it stands."""

    def __init__(self, engine: Engine, most_calls: int) -> None:
        self.engine, self.parameters = engine, AutomaticParameters.of(engine)
        self.step, self.calls_left, self.failures = self.parameters.step, most_calls, 0
        self.rng = engine.rng
        self.transform = self.parameters.transform
        self.users_start = engine.start.point[self.parameters.free]

    def at_one(self, values: np.ndarray) -> float:
        return self.at(values[None])[0]

    def at(self, values: np.ndarray, failed: float = -np.inf) -> np.ndarray:
        """The log-density at each row of free coordinates. It is -inf outside the support."""
        return self._evaluated(values, False, False, failed)

    def unconstrained(self, points: np.ndarray, barrier: bool = False) -> np.ndarray:
        """The log-density of the unconstrained coordinates. With a `barrier` the support's walls repel."""
        return self._evaluated(points, True, barrier, -np.inf)

    def _evaluated(self, rows: np.ndarray, unconstrained: bool, barrier: bool, failed: float) -> np.ndarray:
        engine, step = self.engine, self.step
        if len(rows) > self.calls_left:
            raise OutOfCalls
        self.calls_left -= len(rows)
        rows, out, point = np.ascontiguousarray(rows), np.full(len(rows), -np.inf), engine.point.copy()
        step.move = 0
        while True:
            try:
                engine.guarded(_evaluate, step, rows, out, unconstrained, barrier)
                break
            except Exception as error:
                if not may_pass_over(engine, error):
                    raise
                out[step.move] = np.nan
                step.move += 1
        step.move, engine.point[:] = 0, point
        if not out.max(initial=0) < np.inf:
            self.failures += int((bad := ~(out < np.inf)).sum())
            out[bad] = failed
        return out

    def move_chain(self, values: np.ndarray) -> bool:
        """Put the chain there, unless the density is zero."""
        (log_density,) = self.at(values[None])
        if log_density > -np.inf:
            self.engine.point[:] = self.engine.problem.constraints.completed(values)
            self.engine.target.log_density = log_density
        return bool(log_density > -np.inf)
