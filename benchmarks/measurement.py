"""Time a piece of work, and make one line of the benchmark's table."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def timed(work: Callable[..., Any], /, *arguments: Any, **options: Any) -> tuple[Any, float]:
    """The result of `work`, and its seconds."""
    started = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - started


def measurement(name: str, values: Sequence[float] | np.ndarray, unit: str, **more: Any) -> dict[str, Any]:
    """`more` may hold `target`, and any column of the part's own table."""
    low, median, high = np.quantile(values, [0, 0.5, 1])
    print(f"{more.get('target', '')} {name}: {median:.4g} {unit} ({low:.4g} to {high:.4g})".strip(), flush=True)
    return {"name": name, "median": median, "low": low, "high": high, "repeats": len(values), "unit": unit} | more
