"""Small state-space models, and their posteriors by routes that draw no particle."""

import functools
import math

import numba
import numpy as np
from scipy import special, stats

import bfmcmc as bf
from pipeline.routes.hidden import forward_backward, kalman

# An autoregression about the level x[0], whose steps have the sd x[1], seen through noise. One value is missing.
PERSISTENCE, NOISE_SD = 0.8, 0.7
SERIES = np.array([0.3, 1.1, 1.9, np.nan, 2.4, 1.2, 0.1, -0.6, 0.4, 1.5, 0.9, 2.2])
PRIOR = {"level": stats.norm(0, 1), "step_sd": stats.uniform(0.2, 1.8)}
BOX = bf.Box([-np.inf, 0.2], [np.inf, 2.0])


@numba.njit
def start(x, n, rng):
    return rng.normal(x[0], x[1] / math.sqrt(1 - PERSISTENCE**2), n)


@numba.njit
def step(x, states, t, rng):
    return x[0] + PERSISTENCE * (states - x[0]) + x[1] * rng.standard_normal(len(states))


@numba.njit
def log_observation(x, states, y, t):
    return -0.5 * ((y - states) / NOISE_SD) ** 2 - math.log(NOISE_SD * math.sqrt(2 * math.pi))


def autoregression(observed=SERIES, **named):
    return bf.StateSpace(observed, start, step, log_observation, **named)


def plain(observed=SERIES, **named):
    """The same model in NumPy. `named` may replace any function."""
    functions = {"start": start.py_func, "step": step.py_func, "log_observation": log_observation.py_func}
    return bf.StateSpace(observed, **functions | named)


@functools.cache
def by_kalman(ahead=0):
    """A grid of parameters, the log of each cell's prior mass times its likelihood, and the states' moments."""
    levels, step_sds = np.linspace(-5, 5, 101), 0.2 + 1.8 * (np.arange(90) + 0.5) / 90
    points = np.stack(np.meshgrid(levels, step_sds), axis=-1).reshape(-1, 2)
    smoothed = kalman(np.append(SERIES, [np.nan] * ahead), points[:, 0], PERSISTENCE, points[:, 1], NOISE_SD)
    return points, smoothed.log_likelihood + stats.norm.logpdf(points[:, 0]) + math.log(0.1 / 90), smoothed


def with_squares(values):
    return np.concatenate([values, values**2], axis=-1)


def true_moments():
    points, log_masses, _ = by_kalman()
    return special.softmax(log_masses) @ with_squares(points)


# Two regimes, 0 and 1, which switch with the chance x[0]. Counts are Poisson with the mean 1, or the whole number x[1].
COUNTS = np.array([0, 1, 5, 4, 6, 1, 0, 2, 3, 7])
REGIME_PRIOR = {"switch": stats.beta(2, 4), "high": stats.randint(2, 9)}


def first_regimes(x, n, rng):
    return rng.integers(0, 2, n, dtype=np.int32)  # in half-words, of which the generator keeps one to spare


def next_regimes(x, states, t, rng):
    return states ^ (rng.random(len(states)) < x[0])


def log_count(x, states, y, t):
    means = np.array([1.0, x[1]])
    return (y * np.log(means) - means - math.lgamma(y + 1))[states]


def regimes(**named):
    return bf.StateSpace(COUNTS, first_regimes, next_regimes, log_count, **named)


@functools.cache
def by_forward_algorithm():
    """As `by_kalman`, with the chance of regime 1 at each time."""
    points = np.array([(switch, high) for switch in (np.arange(100) + 0.5) / 100 for high in range(2, 9)])
    found = [
        forward_backward(
            np.full(2, 0.5),
            np.array([[1 - switch, switch], [switch, 1 - switch]]),
            stats.poisson.pmf(COUNTS[:, None], [1, high]),
        )
        for switch, high in points
    ]
    log_priors = REGIME_PRIOR["switch"].logpdf(points[:, 0]) - math.log(100 * 7)
    return points, log_priors + [total for total, _ in found], np.array([chances[:, 1] for _, chances in found])
