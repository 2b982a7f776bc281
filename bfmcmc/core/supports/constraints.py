"""A support in a given dimension, as arrays."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..native.calls import one_number
from ..native.parallel import turn

PLANE_TOLERANCE = 1e-7  # relative; a linear programme's solution is about this exact
DERIVED = ("dependent", "weights", "intercepts")


@dataclass(frozen=True)
class Constraints:
    """Bounds, sparse rows of Ax <= b, equalities, periods, integers, and perhaps a predicate."""

    lower: np.ndarray
    upper: np.ndarray
    rows: np.ndarray  # the row, column and value of each entry of A, sorted by row
    columns: np.ndarray
    values: np.ndarray
    limits: np.ndarray
    planes: np.ndarray  # planes @ x = levels
    levels: np.ndarray
    periodic: np.ndarray  # whether each coordinate wraps round from its upper bound to its lower
    dependent: np.ndarray  # once the equalities are solved, x[dependent] = intercepts + weights @ x[free]
    weights: np.ndarray
    intercepts: np.ndarray
    predicate: Callable[..., Any] | None = None
    # Whether each is a whole number; by default none is. A chain's bounds are then widened: see integers.py.
    integer: np.ndarray = field(default_factory=lambda: np.empty(0, bool))

    def __post_init__(self) -> None:
        if not len(self.integer):
            object.__setattr__(self, "integer", np.zeros(len(self.lower), bool))

    @property
    def is_box(self) -> bool:
        return not len(self.limits) and not len(self.dependent) and self.predicate is None

    @functools.cached_property
    def fixed(self) -> np.ndarray:
        """Whether each coordinate has but one value."""
        return self.lower == self.upper

    @functools.cached_property
    def free(self) -> np.ndarray:
        """The coordinates that a chain moves."""
        moved = ~self.fixed
        moved[self.dependent] = False
        return np.flatnonzero(moved)

    @property
    def matrix(self) -> np.ndarray:
        """A."""
        matrix = np.zeros((len(self.limits), len(self.lower)))
        matrix[self.rows, self.columns] = self.values
        return matrix

    def arrays(self) -> dict[str, np.ndarray]:
        """As a file holds them. One with no integers is as earlier releases wrote it, so their checkpoints go on."""
        left_out = ["predicate"] if self.integer.any() else ["predicate", "integer"]
        return {part.name: getattr(self, part.name) for part in fields(self) if part.name not in left_out}

    def same_as(self, other: "Constraints") -> bool:
        """Predicates cannot be compared, so any two count as the same."""
        declared = [name for name in self.arrays() | other.arrays() if name not in DERIVED]
        same_arrays = all(np.array_equal(getattr(self, name), getattr(other, name)) for name in declared)
        return same_arrays and (self.predicate is None) == (other.predicate is None)

    def completed(self, free_values: np.ndarray) -> np.ndarray:
        """The points that have these values at the free coordinates."""
        points = np.broadcast_to(self.lower, (*free_values.shape[:-1], len(self.lower))).copy()
        points[..., self.free] = free_values
        if len(self.dependent):
            points[..., self.dependent] = self.intercepts + free_values @ self.weights.T
        return points

    def rounded(self, points: np.ndarray) -> np.ndarray:
        """A chain's points as the user's functions see them."""
        whole = np.floor(points + 0.5).clip(np.ceil(self.lower), np.floor(self.upper)) + 0.0  # never -0
        return np.where(self.integer, whole, points)

    def violation(self, point: np.ndarray, rounding: float = 0.0) -> str | None:
        """The first constraint that `point` breaks by more than `rounding` of its size, in words."""
        sizes = np.abs(point) + 0.01 * np.abs(point).max()
        for i in np.flatnonzero((point < self.lower - rounding * sizes) | (point > self.upper + rounding * sizes)):
            return f"coordinate {i} is {point[i]}, outside [{self.lower[i]}, {self.upper[i]}]"
        if len(self.limits):
            excess = np.bincount(self.rows, self.values * point[self.columns], len(self.limits)) - self.limits
            slack = rounding * np.bincount(self.rows, np.abs(self.values) * sizes[self.columns], len(self.limits))
            for row in np.flatnonzero(excess > slack):
                columns = self.columns[self.rows == row]
                return f"linear constraint {row}, on coordinates {columns.tolist()}, is exceeded by {excess[row]:g}"
        if len(self.levels):
            gaps = self.planes @ point - self.levels
            for row in np.flatnonzero(np.abs(gaps) > PLANE_TOLERANCE * (np.abs(self.planes) @ sizes)):
                columns = np.flatnonzero(self.planes[row])
                return f"equality {row}, on coordinates {columns.tolist()}, is off by {gaps[row]:g}"
        if self.predicate is not None:
            with turn([self.predicate]):
                if not one_number(self.predicate(point.copy())):
                    return "the region's predicate is false there"
        return None


def require_room(lower: np.ndarray, upper: np.ndarray) -> None:
    lower, upper = np.broadcast_arrays(np.atleast_1d(lower), upper)
    for i in np.flatnonzero(lower > upper):
        raise ValueError(f"the support is empty: coordinate {i} has lower bound {lower[i]} above {upper[i]}")
    for i in np.flatnonzero((lower == upper) & np.isinf(lower)):
        raise ValueError(f"the support is empty: both bounds of coordinate {i} are {lower[i]}")


def constraints_of(size: int, **given: Any) -> Constraints:
    defaults: dict[str, Any] = {"lower": np.full(size, -np.inf), "upper": np.full(size, np.inf)}
    defaults |= dict.fromkeys(["rows", "columns", "dependent"], np.empty(0, np.int64))
    defaults |= dict.fromkeys(["values", "limits", "levels", "intercepts"], np.empty(0))
    defaults |= {"planes": np.empty((0, size)), "weights": np.empty((0, 0))}
    defaults |= dict.fromkeys(["periodic", "integer"], np.zeros(size, bool))
    return Constraints(**(defaults | given))


def sparse_rows(matrix: np.ndarray, limits: np.ndarray) -> dict[str, Any]:
    rows, columns = np.nonzero(matrix)
    return {"rows": rows, "columns": columns, "values": matrix[rows, columns], "limits": limits}
