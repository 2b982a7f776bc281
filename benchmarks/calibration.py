"""Simulation-based calibration (Talts et al. 2018) of every way in, and of mistakes that it must catch.

Draw a parameter from its prior and data from the model, then sample. The parameter's rank among the draws is uniform
if the sampler is exact.
"""

import functools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
import pandas as pd
from scipy import stats

import bfmcmc as bf
from pipeline.routes.diffusion import sine_path

from . import hidden_calibration
from .tables import markdown

DATA_SETS, RANKS = 1_000, hidden_calibration.RANKS
HIDDEN_DATA_SETS = 100  # each takes a run, its paths and its evidence
SPACING = 200  # steps between the draws that are ranked, many times the longest autocorrelation
STEPS = SPACING * (RANKS - 1)
MISTAKE = "mistake: "  # how the name of a sampler that is wrong on purpose begins
OBSERVATIONS, LATENT_DRAWS = 10, 4
INTERVALS, INTERVAL, FEW_COINS = 16, 0.5, 8


def _chain(*given: Any, rng: np.random.Generator, **named: Any) -> np.ndarray:
    named |= {"draws": STEPS, "chains": 1, "seed": int(rng.integers(2**32)), "progress": False}
    with warnings.catch_warnings(action="ignore", category=bf.SamplingWarning):  # the ranks alone must judge
        return bf.sample(*given, **named).draws.ravel()


@numba.njit
def _afresh(log_estimate: Any, data: Any, jump_sd: float, rng: np.random.Generator) -> np.ndarray:
    """Metropolis's rule on two new estimates in every step."""
    x, draws = np.zeros(1), np.empty(2 * STEPS)
    for step in range(len(draws)):
        y = x + jump_sd * rng.standard_normal()
        if log_estimate(x, rng, data) - rng.standard_exponential() < log_estimate(y, rng, data):
            x = y
        draws[step] = x[0]
    return draws[STEPS:]


@numba.njit
def _log_f(x: np.ndarray, values: np.ndarray, seen: np.ndarray) -> float:
    return -0.5 * np.sum((values - x[0]) ** 2)


@numba.njit
def _log_joint(x: np.ndarray, seen: np.ndarray) -> float:
    return _log_f(x, seen, seen) - 0.5 * x[0] ** 2


@numba.njit
def _positive_normals(x: np.ndarray, rng: np.random.Generator, seen: np.ndarray) -> np.ndarray:
    values = np.zeros(len(seen))
    for i in range(len(seen)):
        while values[i] <= 0:  # far below zero, an exponential envelope
            values[i] = x[0] + rng.standard_normal() if x[0] > -1 else rng.standard_exponential() / -x[0]
            values[i] *= x[0] > -1 or rng.standard_exponential() > 0.5 * values[i] ** 2
    return values


@numba.njit
def _untruncated(x: np.ndarray, rng: np.random.Generator, seen: np.ndarray) -> np.ndarray:
    return x[0] + rng.standard_normal(len(seen))


@numba.njit
def _one_inner_step(x: np.ndarray, rng: np.random.Generator, seen: np.ndarray) -> np.ndarray:
    moved = seen + rng.standard_normal(len(seen))
    gain = 0.5 * ((seen - x[0]) ** 2 - (moved - x[0]) ** 2)
    return np.where((moved > 0) & (gain > -rng.standard_exponential(len(seen))), moved, seen)


def _truncated(simulate: Any, rng: np.random.Generator) -> tuple[float, np.ndarray]:
    mean = rng.standard_normal()
    seen = stats.truncnorm(-mean, np.inf, loc=mean).rvs(OBSERVATIONS, rng)
    return mean, _chain(_log_joint, 0.0, normaliser=bf.Simulator(_log_f, simulate), data=seen, rng=rng)


def _diffusion(way: str, rng: np.random.Generator) -> tuple[float, np.ndarray]:
    theta = rng.uniform(-math.pi, math.pi)
    path = sine_path(INTERVALS, int(rng.integers(2**32)), theta=theta, interval=INTERVAL)
    model = bf.models.SineDiffusion(INTERVAL * np.arange(INTERVALS + 1), path, averaged=FEW_COINS)
    if way == "afresh":
        return theta, (_afresh(model.log_estimate, model.data, 1.5, rng) + math.pi) % math.tau - math.pi
    coins = bf.Coins(model.coin, INTERVALS)
    return theta, _chain(model.log_bound, 0.0, support=model.support, target_coin=coins, data=model.data, rng=rng)


@numba.njit
def _log_mean(x: np.ndarray, rng: np.random.Generator, seen: np.ndarray) -> float:
    """Each observation is a latent N(x, 1) plus noise N(0, 1). The latent values are drawn from their prior."""
    total = -0.5 * x[0] ** 2
    for value in seen:
        total += np.log(np.mean(np.exp(-0.5 * (value - x[0] - rng.standard_normal(LATENT_DRAWS)) ** 2)))
    return total


@numba.njit
def _mean_log(x: np.ndarray, rng: np.random.Generator, seen: np.ndarray) -> float:
    total = -0.5 * x[0] ** 2
    for value in seen:
        total += np.mean(-0.5 * (value - x[0] - rng.standard_normal(LATENT_DRAWS)) ** 2)
    return total


def _latent(log_estimate: Any, afresh: bool, rng: np.random.Generator) -> tuple[float, np.ndarray]:
    mean = rng.standard_normal()
    seen = rng.normal(mean, math.sqrt(2), OBSERVATIONS)
    if afresh:
        return mean, _afresh(log_estimate, seen, 1.0, rng)
    return mean, _chain(bf.Estimate(log_estimate), 0.0, data=seen, rng=rng)


TRIALS: dict[tuple[str, str], Callable[[np.random.Generator], tuple[float, np.ndarray]]] = {
    ("Truncated normal", "`Simulator`"): functools.partial(_truncated, _positive_normals),
    ("Truncated normal", "mistake: the truncation forgotten"): functools.partial(_truncated, _untruncated),
    ("Truncated normal", "mistake: one step of an inner chain"): functools.partial(_truncated, _one_inner_step),
    ("Diffusion", "`Coins`"): functools.partial(_diffusion, "coins"),
    ("Diffusion", "mistake: a ratio of averaged coins"): functools.partial(_diffusion, "afresh"),
    ("Latent normal", "`Estimate`"): functools.partial(_latent, _log_mean, False),
    ("Latent normal", "mistake: estimated afresh at the current point"): functools.partial(_latent, _log_mean, True),
    ("Latent normal", "mistake: the mean of the logs"): functools.partial(_latent, _mean_log, False),
}


def _row(model: str, sampler: str, ranks: Any) -> dict[str, Any]:
    counts = np.bincount(ranks, minlength=RANKS)
    print(row := {"model": model, "sampler": sampler, "counts": counts, "p": stats.chisquare(counts).pvalue})
    return row


def hidden_processes() -> Iterator[dict[str, Any]]:
    for number, (model, trial) in enumerate(hidden_calibration.TRIALS.items(), len(TRIALS)):
        ranks = pd.DataFrame([trial(np.random.default_rng([number, data_set])) for data_set in range(HIDDEN_DATA_SETS)])
        yield from (_row(model, sampler, ranks[sampler]) for sampler in ranks)


def measure() -> Iterator[dict[str, Any]]:
    for number, ((model, sampler), trial) in enumerate(TRIALS.items()):
        ranks = []
        for data_set in range(DATA_SETS):
            truth, draws = trial(np.random.default_rng([number, data_set]))
            ranks.append(np.sum(draws[SPACING - 1 :: SPACING] < truth))
        yield _row(model, sampler, ranks)
    yield from hidden_processes()


def table(rows: pd.DataFrame) -> str:
    def cell(own: pd.DataFrame) -> str:
        return "; ".join(f"{name.removeprefix(MISTAKE)} ({p:.2g})" for name, p in own[["sampler", "p"]].to_numpy())

    cells = []
    for model, own in rows.groupby("model", sort=False):
        is_mistake = own["sampler"].str.startswith(MISTAKE)
        data_sets = sum(own["counts"].iloc[0])
        cells.append([str(model), str(data_sets), cell(own[~is_mistake]), cell(own[is_mistake])])
    return markdown(["Model", "Data sets", "bfmcmc (p)", "Deliberate mistakes (p)"], cells)
