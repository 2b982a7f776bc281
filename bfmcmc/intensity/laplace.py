"""A quick Gaussian near the posterior of one piece. It only guides choices, so it may be rough."""

from typing import NamedTuple

import numpy as np

MOST_ROUNDS = 40
SETTLED = 0.02


class LaplaceFit(NamedTuple):
    weights: np.ndarray
    rates: np.ndarray
    factor: np.ndarray  # the lower Cholesky factor of the weights' precision


def find_mode(
    basis: np.ndarray, offset: np.ndarray | float, counts: np.ndarray, exposure: np.ndarray, guess: np.ndarray
) -> LaplaceFit:
    """The mode for Poisson `counts` of the rates `offset + basis @ weights`, by primal-dual Newton steps.

    Counts must be above 0, which keeps the rates so. `guess` may be any positive rates.
    """
    from scipy.linalg import lapack

    rates = guess
    pressure = counts / guess
    identity = np.eye(basis.shape[1])
    misfit = 1.0
    weights = np.zeros(basis.shape[1])
    for _ in range(MOST_ROUNDS):
        curvature = pressure / rates
        factor = lapack.dpotrf(identity + (basis.T * curvature) @ basis, lower=True)[0]
        aim = lapack.dpotrs(factor, (counts / rates - exposure + curvature * (rates - offset)) @ basis, lower=True)[0]
        change = offset + basis @ aim - rates
        push = counts / rates - pressure - curvature * change
        size = 0.9 / max(0.9, -(change / rates).min(), -(push / pressure).min())
        rates = rates + size * change
        pressure = pressure + size * push
        weights = weights + size * (aim - weights)
        misfit *= 1 - size  # until one whole step is taken, the rates are partly the guess
        if misfit < 1e-9 and curvature @ change**2 < SETTLED:
            break
    return LaplaceFit(weights, rates, factor)


def log_linear_evidence(basis: np.ndarray, counts: np.ndarray, exposure: np.ndarray) -> float:
    """For Poisson `counts` of the rates `exp(basis @ weights)`, with standard normal weights."""
    weights = np.zeros(basis.shape[1])
    logs = np.zeros(len(basis))
    for _ in range(MOST_ROUNDS):
        expected = exposure * np.exp(logs)
        precision = np.eye(len(weights)) + (basis.T * expected) @ basis
        slope = (counts - expected) @ basis - weights
        change = np.linalg.solve(precision, slope)
        if change @ slope < SETTLED:
            break
        weights = weights + change / max(1, (basis @ change).max())  # a longer step could overflow
        logs = basis @ weights
    return counts @ logs - exposure @ np.exp(logs) - (weights @ weights + np.linalg.slogdet(precision)[1]) / 2
