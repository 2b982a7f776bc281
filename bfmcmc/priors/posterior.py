"""The user's functions as a chain must call them: with integers rounded, and the log prior added to the density.

Every function of a model takes the point first. So one wrapper serves all of them, and neither the chains nor any kind
of target need know of priors or integers. The wrapper is compiled if the function and the prior are.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.chains.intractable import Intractable
from ..core.chains.problem import Problem
from ..core.native.calls import is_compiled, one_number, unmasked
from ..core.native.composing import arguments_for, compiled_if_all
from ..core.supports.integers import Lattice, is_between_walls, lattice_of, rounded_copy
from .families import COLUMNS, log_density_by_table
from .laws import Prior

DENSITIES = ("log_density", "block_log_density")
NO_LAWS = np.empty((0, len(COLUMNS)))


@dataclasses.dataclass(frozen=True, eq=False)
class Wrapping:
    """Call it on a function of (x, ...). Only for a density does it hold the prior and the lattice's walls."""

    lattice: Lattice
    prior: Prior | None = None
    has_outputs: bool = False  # the function takes rows of points, or returns a tuple

    def __call__(self, function: Callable[..., Any]) -> Any:
        if self.prior is None and not len(self.lattice.indices):
            return function
        if self.has_outputs or not is_compiled(function) or (self.prior and self.prior.uncompiled):
            return Wrapped(function, self)
        table = self.prior.table if self.prior else NO_LAWS
        return _compiled(function, _Arrays((table, *self.lattice)))

    def log_factor(self, point: np.ndarray) -> float:
        if len(self.lattice.limits) and not is_between_walls(point, self.lattice.walls, self.lattice.limits):
            return -math.inf
        return self.prior.log_density(point) if self.prior else 0.0


@dataclasses.dataclass(frozen=True, eq=False)
class Wrapped:
    """The wrapper in plain Python."""

    function: Callable[..., Any]
    wrapping: Wrapping

    @property
    def __name__(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    def __call__(self, x: np.ndarray, *rest: Any) -> Any:
        points = self.wrapping.lattice.rounded(x)
        rest = arguments_for(self.function, rest)
        if x.ndim == 2:
            return self._of_rows(points, rest)
        log_factor = self.wrapping.log_factor(points)
        if log_factor == -math.inf:
            return log_factor
        returned = self.function(points, *rest)
        if not log_factor:
            return returned
        if self.wrapping.has_outputs and isinstance(returned, tuple):
            return one_number(returned[0]) + log_factor, *returned[1:]
        return one_number(returned) + log_factor

    def _of_rows(self, points: np.ndarray, rest: tuple[Any, ...]) -> Any:
        log_factors = np.array([self.wrapping.log_factor(point) for point in points])
        allowed = log_factors > -math.inf
        if not allowed.any():
            return log_factors
        # The function sees no point that is ruled out, and still returns a row for each.
        returned = self.function(np.where(allowed[:, None], points, points[allowed.argmax()]), *rest)
        first, *others = returned if isinstance(returned, tuple) else [returned]
        values = unmasked(first)
        if values.dtype.kind not in "fiub" or values.size != len(points):
            return returned  # the caller says what is wrong with it
        values = values + log_factors.reshape(values.shape)
        return (values, *others) if isinstance(returned, tuple) else values


class _Arrays:
    """Arrays as a cache's key, so that the same call compiles nothing again."""

    def __init__(self, arrays: tuple[np.ndarray, ...]) -> None:
        self.arrays = arrays
        self.key = tuple((array.shape, array.tobytes()) for array in arrays)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Arrays) and self.key == other.key


@functools.lru_cache(maxsize=64)
def _compiled(function: Any, constants: _Arrays) -> Any:
    table, indices, least, most, walls, limits = constants.arrays

    def with_prior(x: np.ndarray, *rest: Any) -> float:
        log_prior = log_density_by_table(x, table)
        return log_prior if log_prior == -math.inf else log_prior + one_number(function(x, *rest))

    def rounding(x: np.ndarray, *rest: Any) -> Any:
        return function(rounded_copy(x, indices, least, most), *rest)

    def with_both(x: np.ndarray, *rest: Any) -> float:
        point = rounded_copy(x, indices, least, most)
        log_prior = log_density_by_table(point, table) if is_between_walls(point, walls, limits) else -math.inf
        return log_prior if log_prior == -math.inf else log_prior + one_number(function(point, *rest))

    if not len(indices):
        return compiled_if_all([function], with_prior)
    return compiled_if_all([function], with_both if len(table) or len(limits) else rounding)


def as_sampled(given: dict[str, Any], problem: Problem, has_outputs: bool) -> dict[str, Any]:
    """`given` are arguments of `Model`. The same, with each of the user's functions wrapped for this problem."""
    lattice = lattice_of(problem.constraints)
    if problem.prior is None and not len(lattice.indices):
        return given
    for_others = Wrapping(lattice.without_walls())
    wrapped = dict(given)
    for name, value in given.items():
        own = Wrapping(lattice, problem.prior, has_outputs and name == "log_density")
        wrap = own if name in DENSITIES else for_others
        if isinstance(value, Intractable):
            wrapped[name] = value.with_functions(wrap, for_others)
        elif name != "data" and callable(value):
            wrapped[name] = wrap(value)
    return wrapped
