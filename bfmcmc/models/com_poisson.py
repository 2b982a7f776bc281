"""Conway-Maxwell-Poisson regression: counts with more or less spread than Poisson's, and no closed normaliser."""

import math
from typing import Any

import numpy as np

from ..core import arguments
from ..core.native.jit import entry

Data = tuple[np.ndarray, np.ndarray, np.ndarray, float]  # counts, two design matrices, and the prior's sd
LARGEST_COUNT = 1e12  # beyond it, differences of log y! are lost in rounding
TOO_LARGE = "the counts at these parameters would exceed 1e12; rescale the covariates, or narrow the prior"


@entry
def _log_term(count: float, log_mu: float, nu: float) -> float:
    return nu * (count * log_mu - math.lgamma(count + 1))


@entry
def draw_count(log_mu: float, nu: float, rng: np.random.Generator) -> float:
    """By rejection. The law is log-concave, so it lies under a flat top with a geometric tail on each side."""
    mode = np.floor(math.exp(log_mu))
    width = np.floor(math.sqrt((mode + 1) / nu) + 1 / (nu * (1 + max(-log_mu, 0) + math.log1p(1 / nu))))
    if not mode + width < LARGEST_COUNT:
        raise ValueError(TOO_LARGE)
    top, low, high = _log_term(mode, log_mu, nu), max(mode - width - 1, 0.0), mode + width
    # Each tail starts one past the flat top, and falls at least as fast as in its first step.
    fall_left, fall_right = nu * (log_mu - math.log(max(low - 1, 1.0))), nu * (math.log(high + 2) - log_mu)
    at_left = _log_term(low - 1, log_mu, nu) - top if low > 0 else -math.inf
    at_right = _log_term(high + 1, log_mu, nu) - top
    flat, right = high - low + 1, math.exp(at_right) / -math.expm1(-fall_right)
    left = math.exp(at_left) / -math.expm1(-fall_left) if low > 0 else 0.0
    while True:
        u = rng.random() * (flat + right + left)
        if u < flat:
            count, envelope = low + np.floor(u), 0.0
        elif u < flat + right:
            steps = np.floor(rng.standard_exponential() / fall_right)
            count, envelope = high + 1 + steps, at_right - steps * fall_right
        else:
            steps = np.floor(rng.standard_exponential() / fall_left)
            count, envelope = low - 1 - steps, at_left - steps * fall_left
        if count >= 0 and -rng.standard_exponential() < _log_term(count, log_mu, nu) - top - envelope:
            return count


@entry
def _log_mu_and_nu(x: np.ndarray, row: int, data: Data) -> tuple[float, float]:
    _, location, dispersion, _ = data
    log_mu = log_nu = 0.0
    for j in range(location.shape[1]):
        log_mu += location[row, j] * x[j]
    for j in range(dispersion.shape[1]):
        log_nu += dispersion[row, j] * x[location.shape[1] + j]
    return log_mu, math.exp(log_nu)


@entry
def _log_f(x: np.ndarray, counts: np.ndarray, data: Data) -> float:
    total = 0.0
    for row in range(len(counts)):
        total += _log_term(counts[row], *_log_mu_and_nu(x, row, data))
    return total


@entry
def _log_density(x: np.ndarray, data: Data) -> float:
    return _log_f(x, data[0], data) - 0.5 * np.sum((x / data[3]) ** 2)


@entry
def _simulate(x: np.ndarray, rng: np.random.Generator, data: Data) -> np.ndarray:
    counts = np.empty(len(data[0]))
    for row in range(len(counts)):
        log_mu, nu = _log_mu_and_nu(x, row, data)
        counts[row] = draw_count(log_mu, nu, rng)
    return counts


def _design(covariates: Any, name: str, rows: int) -> tuple[np.ndarray, list[str]]:
    """With a first column of ones, and the coefficients' names."""
    columns = np.empty((rows, 0)) if covariates is None else arguments.real_array(covariates, name)
    if columns.ndim not in (1, 2) or len(columns) != rows:
        raise ValueError(f"{name} must have one row for each of the {rows} counts, not shape {columns.shape}")
    design = np.column_stack([np.ones(rows), columns])
    if np.linalg.matrix_rank(design) < min(design.shape):
        raise ValueError(f"the columns of {name} repeat each other or the intercept, which is added for you")
    labels = getattr(covariates, "columns", [covariates.name] if getattr(covariates, "name", None) else None)
    labels = range(1, design.shape[1]) if labels is None else labels
    return np.ascontiguousarray(design), [f"{name}[{label}]" for label in ("intercept", *labels)]


class ComPoisson:
    """P(y) is proportional to (mu^y / y!)^nu. Pass the model to `sample`.

    The parameters are the coefficients of log mu and then those of log nu, each with an intercept first. mu is near
    the mean. nu is 1 for a Poisson law, and below 1 for more spread.

    Args:
        counts: whole numbers from 0 up.
        log_mu: the covariates of log mu, one row for each count, with no column of ones.
        log_nu: those of log nu.
        prior_sd: of the normal prior about 0 on each coefficient.
    """

    log_density = staticmethod(_log_density)
    log_f = staticmethod(_log_f)
    simulate = staticmethod(_simulate)

    has_prior = True

    def __init__(self, counts: Any, log_mu: Any = None, log_nu: Any = None, *, prior_sd: float = 5.0) -> None:
        counts = arguments.real_array(counts, "counts")
        if counts.ndim != 1 or not counts.size or (counts < 0).any() or (counts % 1).any():
            raise ValueError("counts must be a vector of whole numbers from 0 up")
        location, first = _design(log_mu, "log_mu", len(counts))
        dispersion, second = _design(log_nu, "log_nu", len(counts))
        self.data = counts, location, dispersion, arguments.positive(prior_sd, "prior_sd")
        self.names = first + second
        self.initial = np.zeros(len(self.names))
        self.initial[0] = math.log(counts.mean() + 0.5)
