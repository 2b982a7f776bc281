"""The calibration study's state-space models. Each data set gives one rank for each thing that a run returns.

The truth that is ranked is an exact draw of the posterior, by the Kalman smoother or the forward algorithm on a grid
of the parameter. The evidence's rank is the tenth of the normal law in which its error falls, in its own stated errors.
"""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import special, stats

import bfmcmc as bf
from pipeline.routes.hidden import forward_backward, kalman

STEPS, MIDDLE = 40, 20
RANKS = 10
DRAWS, PATHS = 2_700, 90  # of which RANKS - 1 are ranked, evenly spaced
EVIDENCE_CALLS = 400
FEW_PARTICLES = 3  # in the mistake
NODES = (np.arange(100) + 0.5) / 100  # quantiles of the prior
PERSISTENCE, NOISE_SD = 0.8, 0.7
MEANS = np.array([1.0, 4.0])  # of the counts, in each regime


@numba.njit
def _start(x: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(0.0, x[0] / math.sqrt(1 - PERSISTENCE**2), n)


@numba.njit
def _step(x: np.ndarray, states: np.ndarray, t: int, rng: np.random.Generator) -> np.ndarray:
    return PERSISTENCE * states + x[0] * rng.standard_normal(len(states))


@numba.njit
def _log_normal(x: np.ndarray, states: np.ndarray, y: float, t: int) -> np.ndarray:
    return -0.5 * ((y - states) / NOISE_SD) ** 2 - math.log(NOISE_SD * math.sqrt(2 * math.pi))


@numba.njit
def _first_regimes(x: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    return 1 * (rng.random(n) < 0.5)


@numba.njit
def _next_regimes(x: np.ndarray, states: np.ndarray, t: int, rng: np.random.Generator) -> np.ndarray:
    return states ^ (rng.random(len(states)) < x[0])


@numba.njit
def _log_poisson(x: np.ndarray, states: np.ndarray, y: int, t: int) -> np.ndarray:
    return (y * np.log(MEANS) - MEANS - math.lgamma(y + 1))[states]


AUTOREGRESSION = _start, _step, _log_normal


class Route(NamedTuple):
    log_likelihood: np.ndarray  # at each node
    states: np.ndarray  # (node, time): a draw of each state, and of one more, from its own posterior


def _by_kalman(observed: np.ndarray, nodes: np.ndarray, rng: np.random.Generator) -> Route:
    found = kalman(np.append(observed, np.nan), 0.0, PERSISTENCE, nodes, NOISE_SD)
    return Route(found.log_likelihood, rng.normal(found.mean, np.sqrt(found.variance)))


def _by_forward_algorithm(observed: np.ndarray, nodes: np.ndarray, rng: np.random.Generator) -> Route:
    densities = np.vstack([stats.poisson.pmf(observed[:, None], MEANS), np.ones(2)])
    moves = [np.array([[1 - switch, switch], [switch, 1 - switch]]) for switch in nodes]
    totals, chances = zip(*(forward_backward(np.full(2, 0.5), own, densities) for own in moves), strict=True)
    return Route(np.array(totals), rng.binomial(1, np.array(chances)[:, :, 1].clip(0, 1)))


def simulated_states(process: tuple[Any, Any, Any], x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    start, step, _ = process
    states = [start(x, 1, rng)]
    for time in range(1, STEPS):
        states.append(step(x, states[-1], time, rng))
    return np.concatenate(states)


def _ranks(
    process: tuple[Any, Any, Any], prior: Any, observe: Any, by_route: Any, rng: np.random.Generator
) -> dict[str, int]:
    x = prior.rvs(1, rng)
    observed = observe(simulated_states(process, x, rng), rng)
    route = by_route(observed, prior.ppf(NODES), rng)
    node = rng.choice(len(NODES), p=special.softmax(route.log_likelihood))
    log_z = special.logsumexp(route.log_likelihood) - math.log(len(NODES))

    model = bf.StateSpace(observed, *process)
    seed = int(rng.integers(2**32))
    with warnings.catch_warnings(action="ignore", category=bf.SamplingWarning):  # the ranks alone must judge
        run: Any = bf.sample(model, prior={"x": prior}, draws=DRAWS, chains=1, seed=seed, progress=False)
        evidence = run.evidence(budget=EVIDENCE_CALLS)

    def spaced(values: np.ndarray) -> np.ndarray:
        return values[:: len(values) // (RANKS - 1)]

    def rank(truth: float, values: np.ndarray) -> int:
        return int(np.sum(values < truth) + rng.integers(np.sum(values == truth) + 1))

    points = spaced(run.draws[0])
    lone = model.lone_filter(None)
    refiltered = [lone.path(point, FEW_PARTICLES, rng.integers(2**63, size=STEPS), rng)[0] for point in points]
    return {
        "parameter": rank(prior.ppf(NODES[node] + rng.uniform(-0.5, 0.5) / len(NODES)), points),
        "`paths`": rank(route.states[node, MIDDLE], spaced(run.paths(PATHS))[:, MIDDLE]),
        "`forecast`": rank(route.states[node, STEPS], spaced(run.forecast(1, PATHS))),
        "`evidence`": min(int(RANKS * special.ndtr((evidence.log_z - log_z) / evidence.error)), RANKS - 1),
        "mistake: paths from a new, small filter": rank(route.states[node, MIDDLE], np.array(refiltered)[:, MIDDLE]),
    }


TRIALS: dict[str, Callable[[np.random.Generator], dict[str, int]]] = {
    "Autoregression in noise": functools.partial(
        _ranks,
        AUTOREGRESSION,
        stats.uniform(0.3, 1.2),
        lambda states, rng: rng.normal(states, NOISE_SD),
        _by_kalman,
    ),
    "Two regimes of counts": functools.partial(
        _ranks,
        (_first_regimes, _next_regimes, _log_poisson),
        stats.uniform(0.05, 0.4),
        lambda states, rng: rng.poisson(MEANS[states]),
        _by_forward_algorithm,
    ),
}
