"""A density that takes many points at once, or returns derived quantities, made to look like an ordinary one."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import note
from ..native.calls import one_number, unmasked
from ..native.composing import arguments_for
from .intractable import MOST_ZERO_ESTIMATES, Intractable

ROW_TOLERANCE = 1e-3  # relative; far above rounding, even a solver's

Value = tuple[float, np.ndarray | None]  # the log-density and, where it is finite, the derived quantities in a row


@dataclasses.dataclass(frozen=True)
class Outputs:
    """The form of what the user's density takes and returns."""

    vectorised: bool = False
    derived: dict[str, tuple[int, ...]] = dataclasses.field(default_factory=dict)  # each quantity's shape

    def __bool__(self) -> bool:
        return self.vectorised or bool(self.derived)

    @property
    def width(self) -> int:
        return sum(map(math.prod, self.derived.values()))

    def by_name(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Split the last axis into the derived quantities."""
        ends = np.cumsum([math.prod(shape) for shape in self.derived.values()], dtype=int)
        parts = zip(self.derived.items(), np.split(rows, ends, axis=-1), strict=False)
        return {name: part.reshape(*rows.shape[:-1], *shape) for (name, shape), part in parts}


@dataclasses.dataclass(frozen=True)
class AdaptedDensity:
    function: Callable[..., Any]
    outputs: Outputs

    def __call__(self, point: np.ndarray, *data: Any) -> float:
        return self.of_point(point, *data)[0]

    @property
    def __name__(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    def of_point(self, point: np.ndarray, *data: Any) -> Value:
        if self.outputs.vectorised:
            return self.of_rows(point[None], *data)[0]
        first, *rest = _parts(_called(self.function, point, data))
        if not math.isfinite(value := one_number(first)):  # as in emcee, anything may come with -inf
            return value, None
        return value, self._row(rest, ())

    def of_rows(self, points: np.ndarray, *data: Any) -> list[Value]:
        returned = _called(self.function, points, data)
        first, *rest = _parts(returned) if self.outputs.derived else [returned]
        values = _one_for_each_row(first, points)
        if not self.outputs.derived or not np.isfinite(values).any():
            return [(value, None) for value in values]
        return list(zip(values, self._row(rest, (len(points),)), strict=True))

    def _row(self, quantities: Sequence[Any], rows: tuple[int, ...]) -> np.ndarray:
        arrays = _quantities(quantities, list(self.outputs.derived))
        for (name, shape), array in zip(self.outputs.derived.items(), arrays, strict=True):
            if array.shape != (*rows, *shape):
                raise ValueError(f"the derived quantity {name!r} must have shape {(*rows, *shape)}, not {array.shape}")
        return np.concatenate([array.reshape(*rows, -1) for array in arrays], axis=-1, dtype=float)


def adapted(density: Any, outputs: Outputs) -> Any:
    """A density or an estimate of the user's, as a chain calls it."""
    return around_density(density, lambda function: AdaptedDensity(function, outputs))


def around_density(density: Any, wrap: Callable[[Any], Any]) -> Any:
    return density.with_estimate(wrap) if isinstance(density, Intractable) else wrap(density)


def _called(function: Callable[..., Any], argument: np.ndarray, data: tuple[Any, ...]) -> Any:
    data = arguments_for(function, data)
    try:
        return function(argument, *data)
    except Exception as error:
        if argument.ndim == 2:
            note(error, "With vectorised=True, log_density takes a 2-D array with a row for each point.")
        raise


def _parts(returned: Any) -> Sequence[Any]:
    return returned if isinstance(returned, tuple) else [returned]


def _one_for_each_row(returned: Any, points: np.ndarray) -> list[float]:
    values = unmasked(returned)
    if values.dtype.kind not in "fiub":
        raise TypeError(f"a vectorised log_density must return an array of real numbers, not {returned!r}")
    if values.shape != (len(points),) and not len(points) == values.size == 1:
        raise ValueError(
            f"a vectorised log_density must return one number for each row: for points of shape {points.shape} it "
            f"returned shape {values.shape}, not {(len(points),)}. Take coordinate i as x[:, i], and sum with axis=1"
        )
    return values.astype(float).ravel().tolist()


def _quantities(returned: Sequence[Any], names: list[str]) -> list[np.ndarray]:
    if len(returned) != len(names):
        raise ValueError(
            f"derived names {len(names)} quantities, so log_density must return a tuple of the log-density and then "
            f"{', '.join(names)}; it returned {len(returned)} after the log-density"
        )
    arrays = [unmasked(quantity) for quantity in returned]
    for name, array, quantity in zip(names, arrays, returned, strict=True):
        if array.dtype.kind not in "fiub":
            raise TypeError(
                f"the derived quantity {name!r} must be a real number or an array of them, not {quantity!r}"
            )
    return arrays


def derived_names(derived: Any) -> list[str]:
    names = [] if derived is None else [derived] if isinstance(derived, str) else derived
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"derived must be the names of what log_density returns after the log-density, not {derived!r}")
    if len(set(names)) < len(names):
        raise ValueError(f"derived must be distinct names, not {list(names)}")
    return list(names)


def log_density_alone(function: Any, vectorised: bool) -> Any:
    """For finding a start, where the derived quantities' shapes are not known yet."""
    if isinstance(function, Intractable):
        if vectorised:
            raise ValueError(
                f"vectorised cannot be used with {type(function).__name__}: each point's estimate must come from its "
                "own chain's random numbers. Vectorise inside the estimate, or use processes"
            )
        return function.with_estimate(lambda inner: log_density_alone(inner, False))
    if not callable(function):
        raise TypeError(f"vectorised and derived need log_density to be a function, not {type(function).__name__}")

    def first(point: np.ndarray, *data: Any) -> float:
        argument = point[None] if vectorised else point
        value = _parts(_called(function, argument, data))[0]
        return _one_for_each_row(value, argument)[0] if vectorised else one_number(value)

    return first


def measured(function: Any, vectorised: bool, names: list[str], point: np.ndarray, data: Any) -> Outputs:
    """The shapes of what the density returns at a start. Any that is wrong is refused."""
    extra: tuple[Any, ...] = () if data is None else (data,)
    if isinstance(function, Intractable):
        return Outputs(derived=_shapes_with_estimate(function.functions()[0], names, point, extra))
    # Neither one row nor a square, in which a mix-up of the axes would pass.
    rows = np.tile(point, (3 if len(point) == 2 else 2, 1))
    shapes = {}
    if names:
        _, *rest = _parts(_called(function, rows.copy() if vectorised else point.copy(), extra))
        shapes = {name: array.shape[vectorised:] for name, array in zip(names, _quantities(rest, names), strict=True)}
    density = AdaptedDensity(function, Outputs(vectorised, shapes))
    if vectorised:
        together = density.of_rows(rows, *extra)[0][0]
        alone, again = (density(point.copy(), *extra) for _ in range(2))
        if alone == again and not math.isclose(together, alone, rel_tol=ROW_TOLERANCE, abs_tol=ROW_TOLERANCE):
            raise ValueError(
                f"a vectorised log_density gave {alone} at the start, but {together} when that was one of "
                f"{len(rows)} rows. A row's value must not depend on the others: look for a sum with no axis"
            )
    return density.outputs


def _shapes_with_estimate(function: Any, names: list[str], point: np.ndarray, data: tuple[Any, ...]) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    for _ in range(MOST_ZERO_ESTIMATES):  # anything may come with a zero
        first, *rest = _parts(_called(function, point.copy(), (rng, *data)))
        if one_number(first) > -math.inf:
            break
    return {name: array.shape for name, array in zip(names, _quantities(rest, names), strict=True)}
