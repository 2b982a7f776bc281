"""The default call against nutpie as the number of parameters grows, and with a block for each coordinate."""

import math
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

import bfmcmc as bf

from . import gradients, nuts, races
from .gradients import fast, gaussian_chain
from .outcomes import DEFAULT, default_call

SIZES = 10, 25, 100
POSITIVE = bf.Box(0, np.inf)
COX_PRIOR: dict[str, Any] = {"variance": 1.58945127841, "lengthscale": 0.224628996366}  # the paper's example's
RHO, MEAN_COUNT, SHAPE = 0.9, 50.0, 1.5
Case = tuple[Any, np.ndarray, Any, nuts.Unconstrained]  # our density, start and support, then nutpie's form


@numba.njit
def _series(x: np.ndarray, counts: np.ndarray) -> float:
    squares = x[0] ** 2 * (1 - RHO**2)
    for i in range(1, len(x)):
        squares += (x[i] - RHO * x[i - 1]) ** 2
    total = -0.5 * squares / (1 - RHO**2)
    for i in range(len(x)):
        total += counts[i] * x[i] - MEAN_COUNT * math.exp(x[i])
    return total


@fast
def _series_gradient(x: np.ndarray, out: np.ndarray, counts: np.ndarray) -> float:
    total = gaussian_chain(x, out, RHO)
    for i in range(len(x)):
        rate = MEAN_COUNT * math.exp(x[i])
        total += counts[i] * x[i] - rate
        out[i] += counts[i] - rate
    return total


def series(size: int) -> Case:
    """Large Poisson counts whose log-rates follow an autoregression."""
    rng, lags = np.random.default_rng(size), np.abs(np.subtract.outer(range(size), range(size)))
    log_rates = np.linalg.cholesky(RHO**lags) @ rng.standard_normal(size)
    counts, start = rng.poisson(MEAN_COUNT * np.exp(log_rates)).astype(float), np.zeros(size)
    return _series, start, bf.Box(), nuts.Unconstrained(_series_gradient, counts, start, np.asarray)


@numba.njit
def _rates(x: np.ndarray, counts: np.ndarray) -> float:
    total = SHAPE * len(counts) * math.log(x[-1]) - x[-1]
    for i in range(len(counts)):
        total += (counts[i] + SHAPE - 1) * math.log(x[i]) - (1 + x[-1]) * x[i]
    return total


@numba.njit
def rates_by_block(x: np.ndarray, i: int, counts: np.ndarray) -> float:
    """The terms of that density that involve coordinate i."""
    if i < len(counts):
        return (counts[i] + SHAPE - 1) * math.log(x[i]) - (1 + x[-1]) * x[i]
    return SHAPE * len(counts) * math.log(x[-1]) - x[-1] * (1 + x[:-1].sum())


@fast
def _rates_gradient(u: np.ndarray, out: np.ndarray, counts: np.ndarray) -> float:
    beta, power = math.exp(u[-1]), SHAPE * len(counts) + 1
    total, out[-1] = power * u[-1] - beta, power - beta
    for i in range(len(counts)):
        rate = math.exp(u[i])
        total += (counts[i] + SHAPE) * u[i] - (1 + beta) * rate
        out[i] = counts[i] + SHAPE - (1 + beta) * rate
        out[-1] -= beta * rate
    return total


def rates(size: int) -> Case:
    """Small Poisson counts whose rates share a gamma prior with an unknown, exponential rate."""
    rng = np.random.default_rng(size)
    counts = rng.poisson(rng.gamma(SHAPE, size=size - 1)).astype(float)
    return _rates, np.ones(size), POSITIVE, nuts.Unconstrained(_rates_gradient, counts, np.zeros(size), np.exp)


def cox() -> tuple[Case, Any, Any]:
    """The paper's Cox posterior, then its data and block density. Both samplers use its prior's banded precision."""
    events = np.concatenate(bf.models.simulate_events(seed=1))
    model = bf.models.CoxProcess(events, window=(0, 50), knots=100, realisations=10, **COX_PRIOR)
    lags = np.subtract.outer(model.knots, model.knots) / COX_PRIOR["lengthscale"]
    precision = np.linalg.inv(COX_PRIOR["variance"] * np.exp(-0.5 * lags**2))
    band = np.abs(np.subtract(*np.nonzero(np.abs(precision) > np.finfo(float).eps * precision.max()))).max()
    cell, fraction = np.divmod(events / model.knots[1], 1)
    start = bf.models.paper_intensity(model.knots)
    terms = cell.astype(int), fraction, model.data.cells.exposure, precision, band
    case = model.log_density, start, POSITIVE, nuts.Unconstrained(gradients.cox, terms, np.log(start), np.exp)
    data = model.data._replace(block_knots=np.arange(len(start)))  # without the model's own choice of repeats
    return case, data, model.block_log_density


def _compare(family: str, case: Case, data: Any, by_block: Any, compiled: bool) -> Iterator[dict[str, Any]]:
    log_density, start, support, for_nuts = case
    entrants = {DEFAULT: default_call(log_density, start, support, data, compiled)}
    if by_block:
        blocks: dict[str, Any] = {"blocks": np.arange(len(start))[:, None], "block_log_density": by_block}
        entrants[f"{DEFAULT}, blocks"] = default_call(log_density, start, support, data, **blocks)
    return races.race(f"{family}, {len(start)}", entrants | nuts.entrants(for_nuts))


def measure() -> Iterator[dict[str, Any]]:
    for family, build, by_block in ("Nearly Gaussian", series, None), ("Skewed", rates, rates_by_block):
        for size in SIZES:
            case = build(size)
            yield from _compare(family, case, case[3].data, by_block if size == SIZES[-1] else None, size > SIZES[0])
    yield from _compare("Cox", *cox(), compiled=False)


table = races.table
