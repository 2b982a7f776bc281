"""The prior, in units that make the window [0, 1] and the average rate 1."""

import math
from typing import NamedTuple

import numpy as np

FEWEST_KNOTS = 100
MOST_KNOTS = 400
KNOTS_PER_LENGTHSCALE = 4
SHORTEST_LENGTHSCALE = KNOTS_PER_LENGTHSCALE / MOST_KNOTS
LONGEST_LENGTHSCALE = 2.0
NEGLIGIBLE = 1e-10  # of the largest eigenvalue
PERSISTENCE = 0.41  # measured by simulation; the zero crossings alone would give 1 / pi


class PriorPart(NamedTuple):
    """Knots whose rates are `mean + basis @ weights`, with standard normal weights that no other part shares."""

    knots: np.ndarray
    mean: np.ndarray
    basis: np.ndarray
    guess: np.ndarray  # of the rates, to start from


def knots_for(lengthscale: float) -> int:
    return min(max(math.ceil(KNOTS_PER_LENGTHSCALE / lengthscale), FEWEST_KNOTS), MOST_KNOTS)


def kernel_matrix(knots: int, lengthscale: float) -> np.ndarray:
    grid = np.linspace(0, 1, knots) / lengthscale
    return np.exp(-0.5 * np.subtract.outer(grid, grid) ** 2)


def basis_of(covariance: np.ndarray, negligible: float = NEGLIGIBLE) -> np.ndarray:
    """A (knot, weight) matrix that turns standard normal weights into a draw with this covariance.

    A smooth kernel's matrix is singular to machine precision, so it is never inverted.
    """
    values, vectors = np.linalg.eigh(covariance)
    kept = values > negligible * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])


def kernel_basis(knots: int, lengthscale: float, negligible: float = NEGLIGIBLE) -> np.ndarray:
    return basis_of(kernel_matrix(knots, lengthscale), negligible)


def log_chance_positive(lengthscale: float) -> float:
    """Roughly the log-probability that a Gaussian draw stays positive, which normalises the prior."""
    return -math.log(2) - PERSISTENCE / lengthscale
