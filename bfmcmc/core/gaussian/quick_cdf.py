"""The normal distribution function in arithmetic alone, so that a loop over it vectorises.

Only the normaliser's estimator uses it. Its absolute error is about 1e-13.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ..native.jit import arithmetic
from .normal_law import NEGLIGIBLE

SQUARINGS = 6


def _root_of_tail(positions: np.ndarray) -> np.ndarray:
    distances = (positions + 1) * NEGLIGIBLE / 2
    return np.array([0.5 * math.erfc(distance * math.sqrt(0.5)) for distance in distances]) ** 0.5**SQUARINGS


def _fit() -> tuple[float, ...]:
    """The tail's 64th root is smooth enough for one polynomial. The fit is tightest where the tail is largest."""
    positions = np.cos(np.linspace(0, np.pi, 400))
    roots = _root_of_tail(positions)
    weights = np.maximum(roots ** (2**SQUARINGS - 1), 1e-13)
    fit = Chebyshev.fit(positions, roots, 15, domain=[-1, 1], w=weights)
    return tuple(map(float, fit.convert(kind=Polynomial).coef))


COEFFICIENTS = np.array(_fit()[::-1])


@arithmetic
def quick_cdf(value: float) -> float:
    position = min(abs(value), NEGLIGIBLE) * (2 / NEGLIGIBLE) - 1
    tail = 0.0
    for power in range(16):
        tail = tail * position + COEFFICIENTS[power]
    for _ in range(SQUARINGS):
        tail *= tail
    return tail if value < 0 else 1 - tail
