"""The checks' calls of a finished run's density, within what is left of its budget."""

import dataclasses
import math

import numpy as np

from ....core.chains.engine import Engine
from ....core.chains.evaluator import Evaluator
from ....core.native.parallel import turn
from ...workers.batches import SharedBatches
from ..record import Record


class RunEvaluator:
    """It lets no error out, since the run is sound without the checks."""

    def __init__(self, run: Record, batches: SharedBatches | None = None) -> None:
        self.evaluator = None
        problem = run.problem
        if run.has_density and problem.model:
            if batches:
                problem = problem.calling(batches.density())
            self.evaluator = Evaluator(Engine(problem, dataclasses.replace(run.states[0], density_calls=0)))
        self.functions = run.problem.functions() if self.evaluator else []
        self.free = run.problem.constraints.free
        self.calls = 0
        budget = run.problem.proposal.budget
        first = run.states[0]  # whose account bears these calls
        self.most_calls = math.inf if budget is None else budget + first.draws - first.density_calls

    @property
    def has_density(self) -> bool:
        return self.evaluator is not None

    def give_up(self) -> None:
        self.evaluator = None

    def at_rows(self, free_values: np.ndarray) -> np.ndarray:
        """The log-density of each, or NaN if it cannot be had."""
        log_density = np.full(len(free_values), math.nan)
        count = int(min(len(free_values), self.most_calls - self.calls))
        evaluator = self.evaluator
        if evaluator is None or count <= 0:
            return log_density
        try:
            with turn(self.functions):
                log_density[:count] = evaluator.at(free_values[:count])
        except Exception:  # one that may not be passed over, such as a MemoryError, ends the asking
            self.give_up()
        self.calls = evaluator.account.calls
        return log_density

    def at(self, free_values: np.ndarray) -> float:
        return self.at_rows(free_values[None]).item()

    def moved(self, point: np.ndarray, index: int, value: float) -> float:
        """At a whole point, with one coordinate changed."""
        if index not in self.free:
            return math.nan
        point = point.copy()
        point[index] = value
        return self.at(point[self.free])
