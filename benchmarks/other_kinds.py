"""Pitfalls and sound targets for the kinds that are no plain density of real numbers."""

import math
from collections.abc import Callable

import numba
import numpy as np
from scipy import special

import bfmcmc as bf
from pipeline.routes.hidden import kalman

from .hidden_calibration import AUTOREGRESSION, NOISE_SD, PERSISTENCE, simulated_states
from .pitfalls import POSITIVE, Case, gap, islands, light_and_heavy

SEEN = 30  # observations of a simulator, or coins
GRID = np.linspace(-6, 6, 6_001)


def _mean(grid: np.ndarray, log_density: np.ndarray) -> float:
    return float(special.softmax(log_density) @ grid)


def _estimated(log_density: Callable[..., float]) -> bf.Estimate:
    """With log-normal noise of sd 1."""
    return bf.Estimate(numba.njit(lambda x, rng: log_density(x) + rng.standard_normal() - 0.5))


@numba.njit
def _discs(x: np.ndarray) -> float:
    return islands(x, (5.0,))


@numba.njit
def _soaring(x: np.ndarray, rng: np.random.Generator) -> float:
    """A standard normal, whose estimate is useless below -1, as a particle filter is where it collapses."""
    sd = 0.5 + 20 * max(0.0, -0.5 - x[0])
    return -0.5 * x[0] ** 2 + sd * rng.standard_normal() - sd**2 / 2


@numba.njit
def _log_prior(x: np.ndarray, seen: np.ndarray) -> float:
    return -0.5 * ((x[0] - 0.5) / 2) ** 2


@numba.njit
def _log_f(x: np.ndarray, values: np.ndarray, seen: np.ndarray) -> float:
    return x[0] ** 2 * values.sum() - 0.5 * (values @ values)


@numba.njit
def _log_prior_and_f(x: np.ndarray, seen: np.ndarray) -> float:
    return _log_prior(x, seen) + _log_f(x, seen, seen)


@numba.njit
def _simulate(x: np.ndarray, rng: np.random.Generator, seen: np.ndarray) -> np.ndarray:
    return x[0] ** 2 + rng.standard_normal(SEEN)


@numba.njit
def _coin(x: np.ndarray, i: int, rng: np.random.Generator, seen: np.ndarray) -> float:
    return math.exp(-0.05 * (seen[i] - x[0] ** 2 - rng.standard_normal()) ** 2)


def _mirrored(variance: float, log_density: Callable[..., float], **likelihood: object) -> Callable[[int], Case]:
    """Normal data whose mean is the parameter's square, so that only the prior tells its sign."""

    def case(seed: int) -> Case:
        seen = np.random.default_rng(seed).normal(4, 1, SEEN)
        log_posterior = -0.5 * ((GRID - 0.5) / 2) ** 2 - 0.5 * SEEN * (seen.mean() - GRID**2) ** 2 / variance
        return Case(log_density, 1.0, _mean(GRID, log_posterior), data=seen, likelihood=likelihood)

    return case


@numba.njit
def _count_and_rate(x: np.ndarray) -> float:
    """A Poisson count whose rate is Gamma(4, 1)."""
    return (x[0] + 3) * math.log(x[1]) - 2 * x[1] - math.lgamma(x[0] + 1)


@numba.njit
def _gammas(x: np.ndarray) -> float:
    return np.sum(2 * np.log(x) - x)


def _state_space(seed: int) -> Case:
    """The sd of an autoregression's steps, under a flat prior."""
    rng = np.random.default_rng(seed)
    observed = rng.normal(simulated_states(AUTOREGRESSION, np.ones(1), rng), NOISE_SD)
    sds = np.linspace(0.2, 3, 1_401)
    mean = _mean(sds, kalman(observed, 0.0, PERSISTENCE, sds, NOISE_SD).log_likelihood)
    model = bf.StateSpace(observed, *AUTOREGRESSION, log_prior=lambda x: 0.0)
    return Case(model, 1.0, mean, bf.Box(sds[0], sds[-1]))


PITFALLS: dict[str, Case | Callable[[int], Case]] = {
    "An `Estimate` with a gap": Case(_estimated(gap), [2.5, 0], 0),
    "An `Estimate` on two discs": Case(_estimated(_discs), [0, 0], 2.5, bf.Box(-10, 10)),
    "An `Estimate` with the light mode first": Case(_estimated(light_and_heavy), np.full(4, 0.4), -0.4, bf.Box(-2, 2)),
    "An `Estimate` whose noise soars": Case(bf.Estimate(_soaring), 0.5, 0),
    "A `Simulator` with a mirror image": _mirrored(1, _log_prior_and_f, normaliser=bf.Simulator(_log_f, _simulate)),
    "`Coins` with a mirror image": _mirrored(11, _log_prior, target_coin=bf.Coins(_coin, SEEN)),
}
SOUND: dict[str, Case | Callable[[int], Case]] = {
    "An integer": Case(_count_and_rate, [3, 3], 4, POSITIVE & bf.Integer([0])),
    "Blocks": Case(_gammas, np.ones(6), 3, POSITIVE, likelihood={"blocks": [[0, 1], [2, 3], [4, 5]]}),
    "A `StateSpace`": _state_space,
}
