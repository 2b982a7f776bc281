"""Where warm-up has found the density to be finite, and where zero: the evidence from which limits.py starts.

Ranges are an array of (FINITE or ZERO, least or greatest, free coordinate).
"""

import math

import numpy as np

from ..core.native.jit import inlined
from ..core.native.structs import Stack, Vector, allocate

FINITE, ZERO = range(2)
EMPTY = np.array([[np.inf], [-np.inf]])


def ranges_at(values: np.ndarray) -> np.ndarray:
    """Those of a chain that has seen only its start."""
    ranges = allocate((2, 2, len(values)))
    ranges[FINITE] = values
    ranges[ZERO] = EMPTY
    return ranges


@inlined
def note_range(ranges: Stack, values: Vector, log_density: float) -> None:
    kind = ZERO if log_density == -math.inf else FINITE
    for i in range(len(values)):
        ranges[kind, 0, i] = min(ranges[kind, 0, i], values[i])
        ranges[kind, 1, i] = max(ranges[kind, 1, i], values[i])
