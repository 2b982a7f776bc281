"""Build one function out of several of the user's, which is compiled if they all are."""

import copy
from collections.abc import Callable, Iterable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload

from .calls import compilable, is_compiled


def compiled_if_all(parts: Iterable[Any], function: Callable[..., Any]) -> Any:
    return numba.njit(function) if all(map(is_compiled, parts)) else function


def data_for(function: Any, data: Any) -> tuple[Any, ...]:
    """The arguments that end a call of a user's function from Python."""
    return () if data is None else (compilable(data) if is_compiled(function) else data,)


def arguments_for(function: Any, given: tuple[Any, ...]) -> tuple[Any, ...]:
    """The same, from what a wrapper was given after the point. A generator may stand before the data."""
    if not is_compiled(function):
        return given
    return tuple(item if isinstance(item, np.random.Generator) else compilable(item) for item in given)


def leading(returned: Any) -> Any:
    """A log-density, from what a function that may have derived quantities returned."""
    return returned[0] if isinstance(returned, tuple) else returned


def with_leading(returned: Any, value: float) -> Any:
    """What such a function returned, with another log-density."""
    return (value, *returned[1:]) if isinstance(returned, tuple) else value


@overload(leading)
def _compiled_leading(returned: Any) -> Any:
    def of_tuple(returned: Any) -> Any:
        return returned[0]

    def of_number(returned: Any) -> Any:
        return returned

    return of_tuple if isinstance(returned, types.BaseTuple) else of_number


@overload(with_leading)
def _compiled_with_leading(returned: Any, value: float) -> Any:
    def of_tuple(returned: Any, value: float) -> Any:
        return (value,) + returned[1:]  # noqa: RUF005

    def of_number(returned: Any, value: float) -> Any:
        return value

    return of_tuple if isinstance(returned, types.BaseTuple) else of_number


def copied(dataset: Any) -> Any:
    """One that a user's function may change. What cannot be copied is handed over itself."""
    if type(dataset) is np.ndarray and not dataset.dtype.hasobject:
        return dataset.copy(order="K")
    try:
        return copy.deepcopy(dataset)
    except Exception:
        return dataset


@overload(copied)
def _compiled_copied(dataset: Any) -> Any:
    kind = getattr(dataset, "instance_class", None)

    def of_named_tuple(dataset: Any) -> Any:
        return kind(copied(dataset[0]), *copied(dataset[1:]))  # type: ignore[misc]

    def of_tuple(dataset: Any) -> Any:
        return (copied(dataset[0]),) + copied(dataset[1:])  # noqa: RUF005

    def of_container(dataset: Any) -> Any:
        return dataset.copy()

    def of_other(dataset: Any) -> Any:
        return dataset

    if isinstance(dataset, types.BaseTuple) and len(dataset):
        return of_named_tuple if isinstance(dataset, types.BaseNamedTuple) else of_tuple
    is_container = isinstance(dataset, types.Array | types.List | types.ListType | types.DictType)
    return of_container if is_container else of_other


def extent(dataset: Any) -> tuple[int, int]:
    """Its rows and its values, each added up over the arrays of a tuple. An object with no length counts as one."""
    if dataset is None:
        raise TypeError("simulate returned None; it must return a data set")
    if isinstance(dataset, tuple | dict):
        held = dataset.values() if isinstance(dataset, dict) else dataset
        parts = [(1, 1) if part is None else extent(part) for part in held]
        return sum(part[0] for part in parts), sum(part[1] for part in parts)
    shape = getattr(dataset, "shape", None)
    if shape is None:
        shape = (len(dataset),) if hasattr(dataset, "__len__") else ()
    return (shape[0], int(np.prod(shape))) if shape else (1, 1)


@overload(extent)
def _compiled_extent(dataset: Any) -> Any:
    def of_tuple(dataset: Any) -> tuple[int, int]:
        first = extent(dataset[0])
        rest = extent(dataset[1:])
        return first[0] + rest[0], first[1] + rest[1]

    def of_nothing(dataset: Any) -> tuple[int, int]:
        return 0, 0

    def of_array(dataset: Any) -> tuple[int, int]:
        return len(dataset), dataset.size

    def of_list(dataset: Any) -> tuple[int, int]:
        return len(dataset), len(dataset)

    def of_other(dataset: Any) -> tuple[int, int]:
        return 1, 1

    if isinstance(dataset, types.BaseTuple):
        return of_tuple if len(dataset) else of_nothing
    if isinstance(dataset, types.Array) and dataset.ndim:
        return of_array
    return of_list if isinstance(dataset, types.List | types.ListType) else of_other
