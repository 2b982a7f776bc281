"""Calls of a finished run's density, at points that no chain chose."""

import math

import numpy as np

from ..record import Record


class Evaluator:
    """It counts its calls, keeps to the support and the budget, and lets no failure out, since the run is sound."""

    def __init__(self, run: Record) -> None:
        self.model = run.problem.model if run.has_density else None
        self.support, self.calls = run.problem.constraints, 0
        self.free = self.support.free
        budget = getattr(run.problem.proposal, "budget", math.inf)  # the first chain's account bears these calls
        self.most_calls = budget + run.states[0].draws - run.states[0].density_calls

    def at(self, free_values: np.ndarray) -> float:
        """The log-density, or NaN if it cannot be had."""
        if self.model is None or self.calls >= self.most_calls:
            return math.nan
        try:
            with np.errstate(all="ignore"):
                if self.support.violation(point := self.support.completed(free_values)):
                    return -math.inf
                self.calls += 1
                return self.model.at(point)
        except Exception:
            return math.nan

    def moved(self, point: np.ndarray, index: int, value: float) -> float:
        """At a whole point, with one coordinate changed."""
        if index not in self.free:
            return math.nan
        point = point.copy()
        point[index] = value
        return self.at(point[self.free])
