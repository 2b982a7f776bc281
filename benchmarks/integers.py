"""Integer posteriors against exact sums, and their calls beside those of a continuous posterior of like size.

A target's twin is the same formula, with its integers free to be any real number in their range. No figure depends on
the machine's speed.
"""

import math
import warnings
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import bfmcmc as bf

from .tables import disagreement, markdown

SEEDS = range(1, 6)
ESS = 1_000


class Target(NamedTuple):
    log_density: Callable[[np.ndarray], float]  # of real numbers too
    lower: list[float]
    upper: list[float]
    initial: list[float]
    values: np.ndarray  # (combination, integer); the integers come first in x
    log_masses: np.ndarray  # of each combination, with the other coordinates integrated out


def _all_integers(log_density: Callable[[np.ndarray], float], sizes: list[int]) -> Target:
    values = np.array(list(np.ndindex(*sizes)), float)
    log_masses = np.array([log_density(value) for value in values])
    return Target(log_density, [0] * len(sizes), [size - 1 for size in sizes], [1] * len(sizes), values, log_masses)


def count(low: float, high: float) -> Callable[[np.random.Generator], Target]:
    def make(rng: np.random.Generator) -> Target:
        log_mean = math.log(rng.uniform(low, high))
        target = _all_integers(lambda x: x[0] * log_mean - math.lgamma(x[0] + 1), [int(3 * high) + 30])
        return target._replace(upper=[math.inf])

    return make


def category(rng: np.random.Generator) -> Target:
    levels = rng.normal(size=8)
    return _all_integers(lambda x: float(np.interp(x[0], np.arange(8), levels)), [8])


def indicators(rng: np.random.Generator) -> Target:
    fields = rng.normal(0, 1.5, 6)
    couplings = np.triu(rng.normal(0, 0.7, (6, 6)), 1)
    return _all_integers(lambda x: fields @ x + x @ couplings @ x, [2] * 6)


def binomial_size(rng: np.random.Generator) -> Target:
    counts = rng.binomial(30, 0.4, 8)

    def log_ways(size: float) -> float:
        ways = (special.gammaln(size + 1) - special.gammaln(size - counts + 1)).sum()
        return ways + size * math.log(35) - math.lgamma(size + 1)

    def log_density(x: np.ndarray) -> float:
        return log_ways(x[0]) + special.xlogy(counts.sum(), x[1]) + special.xlog1py(8 * x[0] - counts.sum(), -x[1])

    sizes = np.arange(counts.max(), 200.0)
    log_masses = [log_ways(size) + special.betaln(counts.sum() + 1, 8 * size - counts.sum() + 1) for size in sizes]
    return Target(log_density, [counts.max(), 0], [math.inf, 1], [40, 0.5], sizes[:, None], np.array(log_masses))


def change_point(rng: np.random.Generator) -> Target:
    totals = np.append(0, rng.poisson(np.where(np.arange(100) < rng.integers(20, 80), 3, 1)).cumsum())

    def log_density(x: np.ndarray) -> float:
        early = np.interp(x[0], np.arange(101), totals)
        before = special.xlogy(early, x[1]) - (x[0] + 1) * x[1]
        return before + special.xlogy(totals[-1] - early, x[2]) - (101 - x[0]) * x[2]

    days = np.arange(1, 100)
    parts = [(totals[days] + 1, days + 1), (totals[-1] - totals[days] + 1, 101 - days)]
    log_masses: Any = sum(special.gammaln(shape) - shape * np.log(rate) for shape, rate in parts)
    return Target(log_density, [1, 0, 0], [99, math.inf, math.inf], [50, 1, 1], days[:, None], log_masses)


def selection(rng: np.random.Generator) -> Target:
    """Which of three covariates belong in a regression. Each has an indicator and a standard normal coefficient."""
    design = rng.normal(size=(20, 3))
    y = design @ [0.8, 0.4, 0] + rng.normal(size=20)

    def log_density(x: np.ndarray) -> float:
        residuals = y - design @ (x[:3] * x[3:])
        return -(residuals @ residuals + x[3:] @ x[3:]) / 2

    values = np.array(list(np.ndindex(2, 2, 2)))
    covariances = [np.eye(20) + design * value @ design.T for value in values]
    log_masses = np.array([-(y @ np.linalg.solve(own, y) + np.linalg.slogdet(own)[1]) / 2 for own in covariances])
    bounds = [0] * 3 + [-math.inf] * 3, [1] * 3 + [math.inf] * 3
    return Target(log_density, *bounds, [1, 1, 1, 0, 0, 0], values, log_masses)


TARGETS = {
    "a small count, 1": count(0.5, 3),
    "a large count, 1": count(100, 1_000),
    "eight categories, 1": category,
    "a binomial's size and chance, 2": binomial_size,
    "a change point and two rates, 3": change_point,
    "coupled indicators, 6": indicators,
    "three indicators and their coefficients, 6": selection,
}


def _distance(run: bf.Run, target: Target) -> float:
    """Of the worst integer's mean from the exact one, in standard errors. One that never moved has no ESS."""
    masses = special.softmax(target.log_masses)
    means = masses @ target.values
    sds = np.sqrt(masses @ (target.values - means) ** 2)
    rows = run.summary()[: len(means)]
    return float(np.max(np.abs(rows["mean"] - means) / sds * np.sqrt(rows["ess"].fillna(ESS))))


def judged(name: str, seed: int) -> dict[str, Any]:
    target = TARGETS[name](np.random.default_rng([seed, zlib.crc32(name.encode())]))
    box = bf.Box(target.lower, target.upper)
    common: dict[str, Any] = {"initial": target.initial, "ess": ESS, "seed": seed, "progress": False}
    with warnings.catch_warnings(record=True, action="always", category=bf.SamplingWarning) as caught:
        run = bf.sample(target.log_density, support=box & bf.Integer(np.arange(target.values.shape[1])), **common)
        distance = _distance(run, target)
    with warnings.catch_warnings(action="ignore"):
        twin = bf.sample(target.log_density, support=box, **common)
    calls = {"calls": run.density_calls.sum(), "twin": twin.density_calls.sum()}
    warning = " ".join(str(own.message) for own in caught or [] if issubclass(own.category, bf.SamplingWarning))
    return {"target": name, "seed": seed, "distance": distance, "warning": warning} | calls


def measure() -> Iterator[dict[str, Any]]:
    return (judged(name, seed) for name in TARGETS for seed in SEEDS)


def table(rows: pd.DataFrame) -> str:
    cells = [
        [
            str(name),
            f"{own['calls'].median():,.0f}",
            f"{own['calls'].median() / own['twin'].median():.1f}",
            disagreement(own["distance"].max()),
            f"{(own['warning'] != '').sum()} of {len(own)}",
        ]
        for name, own in rows.groupby("target", sort=False)
    ]
    heads = ["Target, parameters", "Median calls", "Times the twin's", "Gap", "Warned"]
    return markdown(heads, cells)
