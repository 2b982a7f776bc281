"""Whether a function that should be random is. One that seeds a generator afresh in each call gives a biased answer."""

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.findings import Finding, Kind

REPEATS = 20  # so that a function with other random numbers, and few outcomes, is seen to vary


def unvarying(name: str, call: Callable[[np.random.Generator], Any]) -> list[Finding]:
    """A finding if the call draws nothing from its generator and always returns the same."""
    rng = np.random.default_rng(0)
    untouched = rng.bit_generator.state
    results = set()
    for _ in range(REPEATS):
        result = call(rng)
        if rng.bit_generator.state != untouched:
            return []
        try:
            results.add(pickle.dumps(result))
        except Exception:  # a data set may be of any type, and this one cannot be compared
            return []
        if len(results) > 1:
            return []
    return [Finding(Kind.NEVER_VARIES, function=name)]
