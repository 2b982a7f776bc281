"""What an effective draw of a stochastic volatility model costs, in passes of one particle over the series."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import bfmcmc as bf
from bfmcmc.runs.results.diagnostics.density import calls_made
from pipeline import scores
from pipeline.results import DATA
from pipeline.routes.hidden import densities_of_returns, volatility_on_grid

from .tables import markdown, median_and_range

ESS, REFERENCE_ESS = 400, 1_000
SEEDS = {1: 3, 0.25: 3, 4: 1}  # by the series' length, as a multiple of the real one's
START = 0.0, 0.9, 0.2
SUPPORT = bf.Box([-np.inf, -1, 0], [np.inf, 1, np.inf])


@numba.njit
def start(x: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(x[0], x[2] / math.sqrt(1 - x[1] ** 2), n)


@numba.njit
def step(x: np.ndarray, states: np.ndarray, t: int, rng: np.random.Generator) -> np.ndarray:
    return x[0] + x[1] * (states - x[0]) + x[2] * rng.standard_normal(len(states))


@numba.njit
def log_observation(x: np.ndarray, states: np.ndarray, y: float, t: int) -> np.ndarray:
    return -0.5 * (states + y**2 * np.exp(-states) + math.log(2 * math.pi))


@numba.njit
def log_prior(x: np.ndarray) -> float:
    """mu is N(0, 1), (phi + 1) / 2 is Beta(20, 1.5), and sigma^2 is InverseGamma(2.5, 0.025). No constant is kept."""
    mu, phi, sigma = x
    return -0.5 * mu**2 + 19 * np.log1p(phi) + 0.5 * np.log1p(-phi) - 6 * np.log(sigma) - 0.025 / sigma**2


@numba.njit
def log_posterior_on_grid(x: np.ndarray, densities: np.ndarray) -> float:
    prior = log_prior(x)
    return prior + volatility_on_grid(x, densities) if prior > -math.inf else -math.inf


def returns_of_pound(length: float = 1) -> np.ndarray:
    """In per cent, less their mean. A longer series repeats them."""
    returns = 100 * np.diff(np.log(pd.read_csv(DATA / "pound.csv")["bp"]))
    return np.resize(returns - returns.mean(), int(length * len(returns)))


def by_filter(returns: np.ndarray, seed: int, **named: Any) -> Any:
    model = bf.StateSpace(returns, start, step, log_observation, log_prior)
    return bf.sample(model, START, support=SUPPORT, seed=seed, progress=False, **named)


def on_grid(returns: np.ndarray) -> bf.Run:
    densities = densities_of_returns(returns)
    return bf.sample(log_posterior_on_grid, START, support=SUPPORT, data=densities, ess=REFERENCE_ESS, progress=False)


def bulk_ess(draws: np.ndarray) -> float:
    """The least over the parameters of a (chain, draw, dimension) array."""
    return float(array_stats.ess(draws, chain_axis=0, draw_axis=1, method="bulk").min())


def measure() -> Iterator[dict[str, Any]]:
    for length, seeds in SEEDS.items():
        returns = returns_of_pound(length)
        with warnings.catch_warnings(action="ignore", category=bf.SamplingWarning):
            truth = on_grid(returns).summary()
            for seed in range(1, seeds + 1):
                run = by_filter(returns, seed, ess=ESS)
                found = run.summary()
                passes = run.particle_steps.sum() / len(returns) + run.particles * calls_made(run)  # the checks' too
                row = {"steps": len(returns), "particles": run.particles, "filters": run.density_calls.sum()}
                row |= {"bulk": passes / bulk_ess(run.draws), "least": passes / scores.least_ess(run)}
                row["gap"] = (abs(found["mean"] - truth["mean"]) / np.hypot(found["mcse"], truth["mcse"])).max()
                print(row := row | {"warned": scores.count_warnings(run) > 0}, flush=True)
                yield row


def table(rows: pd.DataFrame) -> str:
    cells = [
        [
            f"{steps:,}",
            *(median_and_range(own[name]) for name in ("particles", "least")),
            f"{own['gap'].max():.1f}",
            f"{own['warned'].sum()} of {len(own)}",
        ]
        for steps, own in rows.groupby("steps")
    ]
    header = ["Days", "Particles", "Passes per effective draw", "Gap", "Warned"]
    return markdown(header, cells)
