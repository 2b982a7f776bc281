"""Checks that turn ordinary input into arrays and counts, or say what is wrong with it."""

import numbers
import reprlib
from typing import Any

import numpy as np


def hides_values(value: Any) -> bool:
    """Whether it has masked entries, which `np.asarray` would turn into the numbers under the mask."""
    if isinstance(value, list | tuple):
        return any(hides_values(item) for item in value if not isinstance(item, float | int))
    mask = getattr(value, "mask", None)
    return isinstance(mask, np.ndarray | np.bool_) and bool(mask.any() if mask.dtype == bool else mask.size)


def real_array(value: Any, name: str, *, finite: bool = True) -> np.ndarray:
    """A float64 copy of `value`."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "fiubO" or value is None:
            raise TypeError
        array = np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be real numbers in a regular shape, not {reprlib.repr(value)}") from None
    if np.isnan(array).any() or hides_values(value):
        raise ValueError(f"{name} contains NaN; give a number for every entry")
    if finite and np.isinf(array).any():
        raise ValueError(f"{name} contains an infinite value; every entry must be finite")
    return array


def labels(**values: Any) -> list[tuple[str, list[str]]]:
    """The coordinates' names that each pandas object among `values` carries."""
    axes = {name: value.axes[-1] for name, value in values.items() if hasattr(value, "axes")}
    return [(name, list(axis)) for name, axis in axes.items() if all(isinstance(label, str) for label in axis)]


def count(value: Any, name: str, minimum: int) -> int:
    """A whole number. Floats such as 1e6 count."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value).is_integer():
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not minimum <= float(value) < 2**62:
        raise ValueError(f"{name} must be at least {minimum} (and below 2**62), not {value}")
    return int(value)  # type: ignore[call-overload]


def loop_cap(value: Any) -> int:
    if count(value, "loop_cap", 1) >= 2**31:
        raise ValueError(f"loop_cap must be below 2**31, not {value}")
    return int(value)


def number(value: Any, name: str) -> float:
    array = real_array(value, name)
    if array.ndim:
        raise TypeError(f"{name} must be one number, not {value!r}")
    return float(array)


def positive(value: Any, name: str) -> float:
    if number(value, name) <= 0:
        raise ValueError(f"{name} must be above 0, not {value}")
    return float(value)


def function(value: Any, name: str) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be a function, not {value!r}")
    return value


def indices(value: Any, name: str) -> np.ndarray:
    """A list of distinct coordinates."""
    array = np.asarray(value)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iu":
        raise ValueError(f"{name} must be a non-empty list of coordinate numbers, not {value!r}")
    if array.min() < 0 or len(set(array.tolist())) < array.size:
        raise ValueError(f"{name} must list each coordinate once, counting from 0, not {array.tolist()}")
    return array.astype(np.int64)


def variances(cov: np.ndarray) -> np.ndarray:
    """The diagonal of a covariance that is held as a matrix, or as that diagonal alone."""
    return np.diag(cov) if cov.ndim == 2 else cov


def covariance_matrix(cov: np.ndarray) -> np.ndarray:
    return cov if cov.ndim == 2 else np.diag(cov)


def covariance(value: Any, name: str = "cov") -> np.ndarray:
    """A variance, a vector of variances or a symmetric positive definite matrix."""
    cov = real_array(value, name)
    if cov.ndim > 2 or not cov.size or (cov.ndim == 2 and cov.shape[0] != cov.shape[1]):
        raise ValueError(f"{name} must be a variance, a vector of them or a square matrix, not shape {cov.shape}")
    if (least := variances(cov).min()) <= 0:
        raise ValueError(f"{name} is not positive definite: it has a variance of {least:g}")
    if cov.ndim < 2:
        return cov
    sd = np.sqrt(variances(cov))
    correlation = cov / sd / sd[:, None]
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise ValueError(f"{name} is not symmetric; pass a covariance matrix, not a factor of one")
    smallest = np.linalg.eigvalsh((correlation + correlation.T) / 2)[0]
    if smallest < 1e-14 * len(cov):
        raise ValueError(
            f"{name} is singular or not positive definite (the smallest eigenvalue of its correlation "
            f"matrix is {smallest:.3g}); add a little to its diagonal"
        )
    return (cov + cov.T) / 2


def show(point: Any) -> str:
    """A point in full precision, cut short only when it is very long."""
    return np.array2string(np.asarray(point), separator=", ", floatmode="unique", threshold=120, max_line_width=9999)
