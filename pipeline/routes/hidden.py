"""Two hidden processes whose likelihoods and paths can be computed: by Kalman's recursions, and by sums over states."""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

LOG_VARIANCES = np.linspace(-4.0, 3.0, 71)  # a tenth apart, which is less than a day's step
TINY = 1e-100  # a floor, since subnormal numbers are slow


class Smoothed(NamedTuple):
    """For each of many parameter values. The states' moments are (value, time), given all the observations."""

    log_likelihood: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def kalman(series: np.ndarray, level: Any, persistence: Any, step_sd: Any, noise_sd: Any) -> Smoothed:
    """A stationary autoregression about `level`, seen through noise. A NaN is a gap, or at the end a forecast."""
    level, persistence, step_sd, noise_sd = np.broadcast_arrays(np.atleast_1d(level), persistence, step_sd, noise_sd)
    shape = len(series), len(level)
    ahead, ahead_variance, mean, variance = (np.empty(shape) for _ in range(4))
    total = np.zeros(len(level))
    for time, value in enumerate(series):
        ahead[time] = level + persistence * (mean[time - 1] - level) if time else level
        stationary = step_sd**2 / (1 - persistence**2)
        ahead_variance[time] = persistence**2 * variance[time - 1] + step_sd**2 if time else stationary
        mean[time] = ahead[time]
        variance[time] = ahead_variance[time]
        if not math.isnan(value):
            spread = ahead_variance[time] + noise_sd**2
            total -= 0.5 * (np.log(2 * np.pi * spread) + (value - ahead[time]) ** 2 / spread)
            mean[time] += ahead_variance[time] / spread * (value - ahead[time])
            variance[time] *= noise_sd**2 / spread
    for time in range(len(series) - 2, -1, -1):
        gain = persistence * variance[time] / ahead_variance[time + 1]
        mean[time] += gain * (mean[time + 1] - ahead[time + 1])
        variance[time] += gain**2 * (variance[time + 1] - ahead_variance[time + 1])
    return Smoothed(total, mean.T, variance.T)


def forward_backward(first: np.ndarray, moves: np.ndarray, densities: np.ndarray) -> tuple[float, np.ndarray]:
    """The log-likelihood, and the chances of the states. Those and `densities` are (time, state)."""
    chances = np.empty(densities.shape)
    total = 0.0
    for time, density in enumerate(densities):
        joint = (chances[time - 1] @ moves if time else first) * density
        total += math.log(joint.sum())
        chances[time] = joint / joint.sum()
    later = np.ones(len(first))
    for time in range(len(densities) - 2, -1, -1):
        later = moves @ (densities[time + 1] * later)
        later /= later.sum()
        chances[time] *= later / (chances[time] @ later)
    return total, chances


def densities_of_returns(returns: np.ndarray) -> np.ndarray:
    """(time, log variance on the grid)."""
    return np.exp(-0.5 * (LOG_VARIANCES + returns[:, None] ** 2 * np.exp(-LOG_VARIANCES))) / math.sqrt(2 * math.pi)


@numba.njit
def volatility_on_grid(x: np.ndarray, densities: np.ndarray) -> float:
    """The log-likelihood of mu, phi and sigma, by the forward algorithm. Paths that leave the grid are left out."""
    mu, phi, sigma = x
    cell = (LOG_VARIANCES[1] - LOG_VARIANCES[0]) / math.sqrt(2 * math.pi)
    spread = sigma / math.sqrt(1 - phi**2)
    chances = cell / spread * np.exp(-0.5 * ((LOG_VARIANCES - mu) / spread) ** 2)
    # A step that is narrower than a cell could give a row a sum above 1.
    centres = (mu + phi * (LOG_VARIANCES - mu)).reshape(-1, 1)
    moves = cell / sigma * np.exp(-0.5 * ((LOG_VARIANCES - centres) / sigma) ** 2)
    moves = moves / np.maximum(1, moves.sum(axis=1)).reshape(-1, 1)
    moves = np.maximum(moves, TINY)
    total = 0.0
    for density in densities:
        chances = np.maximum(chances * density, TINY)
        mass = chances.sum()
        total += math.log(mass)
        chances = (chances / mass) @ moves
    return total
