"""The observations as an array, with their gaps and their labels."""

from typing import Any

import numpy as np


def values_of(observed: Any) -> np.ndarray:
    """(time, ...). Whole numbers stay whole unless one is missing, and whatever is missing becomes NaN."""
    try:
        values = np.asarray(observed)
        if values.dtype.kind not in "fiubO":
            raise TypeError
        if values.dtype.kind == "O" and hasattr(observed, "to_numpy"):  # pandas' NA is no float
            values = observed.astype("Float64").to_numpy(float, na_value=np.nan)
        values = np.array(values, np.int64 if values.dtype.kind in "iub" else float, order="C")
    except (TypeError, ValueError):
        raise TypeError(
            "observed must be numbers with a row for each time step, and NaN where one is missing. In a DataFrame, "
            "put the dates in the index"
        ) from None
    if np.ma.is_masked(observed):
        values = np.where(observed.mask, np.nan, values)
    if not values.ndim or not values.size:
        raise ValueError(f"observed must have a row for each time step, and at least one, not shape {values.shape}")
    if np.isinf(values).any():
        raise ValueError(f"observed is infinite at time step {np.argwhere(np.isinf(values))[0, 0]}; use NaN for a gap")
    return values


def steps_seen(values: np.ndarray) -> np.ndarray:
    """(time,): False where the whole row is missing."""
    return ~np.isnan(values).reshape(len(values), -1).all(axis=1)


def index_of(observed: Any) -> Any:
    """A pandas object's, or else None."""
    return observed.index if hasattr(observed, "iloc") else None
