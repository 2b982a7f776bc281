"""Sets that a proposal is confined to. All are closed, and `a & b` is their intersection."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import arguments
from .constraints import Constraints, constraints_of, require_room, sparse_rows


class Support:
    """All of space. The base of every support."""

    dimension: int | None = None  # None when it fits any
    labels: Sequence[tuple[str, list[str]]] = ()

    def constraints(self, size: int) -> Constraints:
        return constraints_of(size)

    def contains(self, point: Any) -> bool:
        point = np.atleast_1d(arguments.real_array(point, "point"))
        if point.shape != (self.dimension or point.size,):
            raise ValueError(f"the point has shape {point.shape}, but the support has {self.dimension} coordinates")
        constraints = self.constraints(point.size)
        return not (point % 1)[constraints.integer].any() and constraints.violation(point) is None

    def __and__(self, other: "Support") -> "Support":
        return Intersection(self, other) if isinstance(other, Support) else NotImplemented


class Box(Support):
    """lower <= x <= upper.

    Args:
        lower, upper: each a number or a vector, which may be infinite. Equal bounds fix a coordinate.
    """

    def __init__(self, lower: Any = -np.inf, upper: Any = np.inf) -> None:
        self.lower = arguments.real_array(lower, "lower", finite=False)
        self.upper = arguments.real_array(upper, "upper", finite=False)
        shapes = {self.lower.shape, self.upper.shape} - {()}
        if len(shapes) > 1 or any(len(shape) > 1 or shape == (0,) for shape in shapes):
            raise ValueError(
                "lower and upper must be numbers or vectors of one length, "
                f"not shapes {self.lower.shape} and {self.upper.shape}"
            )
        self.dimension = shapes.pop()[0] if shapes else None
        self.labels = arguments.labels(lower=lower, upper=upper)
        require_room(self.lower, self.upper)

    def constraints(self, size: int) -> Constraints:
        return constraints_of(size, lower=np.full(size, self.lower), upper=np.full(size, self.upper))


class Periodic(Support):
    """Coordinates that wrap round, as angles do.

    Args:
        lower, upper: the ends of one period, which are the same point.
        indices: the coordinates that wrap. By default all.
    """

    def __init__(self, lower: float = -np.pi, upper: float = np.pi, indices: Any = None) -> None:
        self.lower = arguments.number(lower, "lower")
        self.upper = arguments.number(upper, "upper")
        if self.lower >= self.upper:
            raise ValueError(f"a period needs lower below upper, not {lower} and {upper}")
        self.indices = None if indices is None else arguments.indices(indices, "indices")

    def constraints(self, size: int) -> Constraints:
        chosen = np.isin(np.arange(size), _named(self, self.indices, size))
        lower = np.where(chosen, self.lower, -np.inf)
        upper = np.where(chosen, self.upper, np.inf)
        return constraints_of(size, lower=lower, upper=upper, periodic=chosen)


class Integer(Support):
    """Coordinates that are whole numbers, such as counts, change points, categories and indicators.

    The point is still an array of floats, so index by `int(x[0])`. Join it to a `Box` for bounds, which are included.

    Args:
        indices: the coordinates that are whole. By default all.
    """

    def __init__(self, indices: Any = None) -> None:
        self.indices = None if indices is None else arguments.indices(indices, "indices")

    def constraints(self, size: int) -> Constraints:
        return constraints_of(size, integer=np.isin(np.arange(size), _named(self, self.indices, size)))


def _named(support: Support, indices: np.ndarray | None, size: int) -> np.ndarray:
    if indices is not None and indices.max() >= size:
        raise ValueError(f"{type(support).__name__} names coordinate {indices.max()}, but the last one is {size - 1}")
    return np.arange(size) if indices is None else indices


class Linear(Support):
    def __init__(self, A: Any, b: Any) -> None:
        self.A = np.atleast_2d(arguments.real_array(A.toarray() if hasattr(A, "toarray") else A, "A"))
        self.b = arguments.real_array(b, "b")
        if self.A.ndim != 2 or not self.A.size or self.b.shape not in ((), (len(self.A),)):
            raise ValueError(f"A needs one row for each entry of b, but has shape {self.A.shape} to b's {self.b.shape}")
        self.dimension = self.A.shape[1]
        self.labels = arguments.labels(A=A)


class Polytope(Linear):
    """Ax <= b.

    Args:
        A: a matrix, dense or sparse, with a row for each inequality.
        b: a limit for each row, or one for all.
    """

    def constraints(self, size: int) -> Constraints:
        return constraints_of(size, **sparse_rows(self.A, np.full(len(self.A), self.b)))


class Equality(Linear):
    """Ax = b.

    Args:
        A: a matrix, dense or sparse, with a row for each equality. Rows may repeat what others say.
        b: a value for each row, or one for all.
    """

    def constraints(self, size: int) -> Constraints:
        return constraints_of(size, planes=self.A, levels=np.full(len(self.A), self.b))


class Simplex(Support):
    """Non-negative and summing to 1.

    Args:
        indices: the coordinates that this holds for. By default all.
    """

    def __init__(self, indices: Any = None) -> None:
        self.indices = None if indices is None else arguments.indices(indices, "indices")

    def constraints(self, size: int) -> Constraints:
        chosen = np.isin(np.arange(size), _named(self, self.indices, size))
        return constraints_of(size, lower=np.where(chosen, 0, -np.inf), planes=1.0 * chosen[None], levels=np.ones(1))


class Ordered(Support):
    """x[0] <= x[1] <= ...

    Args:
        indices: the coordinates that are ordered, in their order. By default all.
        decreasing: they fall instead.
    """

    def __init__(self, indices: Any = None, *, decreasing: bool = False) -> None:
        self.indices = None if indices is None else arguments.indices(indices, "indices")
        self.decreasing = decreasing

    def constraints(self, size: int) -> Constraints:
        order = _named(self, self.indices, size)
        pairs = len(order) - 1
        return constraints_of(
            size,
            rows=np.repeat(np.arange(pairs), 2),
            columns=np.column_stack([order[:-1], order[1:]]).ravel(),
            values=np.tile([-1.0, 1.0] if self.decreasing else [1.0, -1.0], pairs),
            limits=np.zeros(pairs),
        )


class Region(Support):
    """The points where `contains(x)` is true.

    Args:
        contains: takes a point and returns a bool. It may be plain Python or compiled with numba.
    """

    def __init__(self, contains: Callable[[np.ndarray], Any]) -> None:
        self.predicate = arguments.function(contains, "contains")

    def constraints(self, size: int) -> Constraints:
        return constraints_of(size, predicate=self.predicate)


class Intersection(Support):
    def __init__(self, first: Support, second: Support) -> None:
        if len({first.dimension, second.dimension} - {None}) > 1:
            raise ValueError(f"the supports have {first.dimension} and {second.dimension} coordinates")
        self.first = first
        self.second = second
        self.dimension = first.dimension or second.dimension
        self.labels = [*first.labels, *second.labels]

    def constraints(self, size: int) -> Constraints:
        a = self.first.constraints(size)
        b = self.second.constraints(size)
        if a.predicate is not None and b.predicate is not None:
            raise ValueError("a support can hold one Region; join the two predicates with `and` in one function")
        lower = np.maximum(a.lower, b.lower)
        upper = np.minimum(a.upper, b.upper)
        for part in a, b:
            for i in np.flatnonzero(part.periodic & ((lower != part.lower) | (upper != part.upper))):
                raise ValueError(f"coordinate {i} is periodic, and other bounds cut its range; drop one of the two")
        return constraints_of(
            size,
            lower=lower,
            upper=upper,
            periodic=a.periodic | b.periodic,
            integer=a.integer | b.integer,
            planes=np.vstack([a.planes, b.planes]),
            levels=np.concatenate([a.levels, b.levels]),
            rows=np.concatenate([a.rows, b.rows + len(a.limits)]),
            columns=np.concatenate([a.columns, b.columns]),
            values=np.concatenate([a.values, b.values]),
            limits=np.concatenate([a.limits, b.limits]),
            predicate=a.predicate or b.predicate,
        )
