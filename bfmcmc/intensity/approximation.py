"""A Gaussian near the posterior, by expectation propagation (Minka 2001).

It chooses the prior and shapes the proposal. The chain's target owes nothing to it.
Each row of the basis gives a rate, at a knot or over an interval. It has one factor,
rate**count * exp(-exposure * rate) for a positive rate and zero otherwise.
"""

from typing import NamedTuple

import numpy as np

NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(24)
DEPTH = 14.0  # quadrature ends where the log-density has fallen by this much
MOST_ROUNDS = 100


class Sites(NamedTuple):
    """Each row's Gaussian stand-in for its factor, exp(shift * rate - precision * rate**2 / 2)."""

    precision: np.ndarray
    shift: np.ndarray


class Approximation(NamedTuple):
    """The rates are about `mean + spread @ z`, with z standard normal."""

    mean: np.ndarray
    spread: np.ndarray
    weights: np.ndarray  # mean = offset + basis @ weights
    root: np.ndarray  # spread = basis @ root
    sites: Sites
    log_evidence: float


def _moments(counts: np.ndarray, shift: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, ...]:
    """The log-integral, mean and variance of x**count * exp(shift * x - precision * x**2 / 2) over x > 0."""

    def log_density(x: np.ndarray) -> np.ndarray:
        return counts * np.log(x) + x * (shift - 0.5 * precision * x)

    reach = np.sqrt(shift**2 + 4 * precision * counts) + np.abs(shift) + 1e-100
    mode = np.maximum(np.where(shift > 0, reach / (2 * precision), 2 * counts / reach), 1e-100)
    peak = log_density(mode)
    width = np.sqrt(2 * DEPTH / (precision + counts / mode**2))
    low = np.maximum(mode - width, 0)
    high = mode + np.sqrt(2 * DEPTH / precision)
    for _ in range(4):  # Newton's method, which a concave function keeps on the far side
        high -= (log_density(high) - peak + DEPTH) / (counts / high + shift - precision * high)
    x = low + (high - low) * (NODES[:, None] + 1) / 2
    masses = NODE_WEIGHTS[:, None] * np.exp(log_density(x) - peak)
    total = masses.sum(axis=0)
    mean = (masses * x).sum(axis=0) / total
    return peak + np.log(total * (high - low) / 2), mean, (masses * (x - mean) ** 2).sum(axis=0) / total


def approximate(
    basis: np.ndarray,
    counts: np.ndarray,
    exposure: np.ndarray,
    start: Sites | None = None,
    tolerance: float = 0.01,
    offset: np.ndarray | float = 0.0,
) -> Approximation:
    """For the rates `offset + basis @ weights`. A `start` from a similar problem saves rounds.

    The evidence leaves out the prior's normaliser, and holds only without an offset.
    """
    from scipy.linalg import lapack

    precision, shift = start or (exposure**2 / (counts + 1), exposure)
    damping = 0.7
    last_gap = np.inf
    most_precision = 1e13 / (basis**2).sum()  # more would lose the prior in rounding
    for _ in range(MOST_ROUNDS):
        factor = np.linalg.cholesky(np.eye(basis.shape[1]) + (basis.T * precision) @ basis)
        root = lapack.dtrtri(factor, lower=True)[0].T
        spread = basis @ root
        pull = (shift - precision * offset) @ spread
        mean = offset + spread @ pull
        variance = (spread**2).sum(axis=1)
        sites = Sites(precision, shift)

        others_precision = np.maximum(1 / variance - precision, 1e-9 / variance)
        others_shift = mean / variance - shift
        log_mass, new_mean, new_variance = _moments(counts, others_shift - exposure, others_precision)
        gap = np.max(np.abs(new_mean - mean) / np.sqrt(variance) + np.abs(new_variance / variance - 1))
        if gap < tolerance:
            break
        # Neighbouring knots say much the same, so moving them all at once can overshoot.
        damping = max(damping / 2, 0.1) if gap > last_gap else min(damping * 1.2, 0.7)
        last_gap = gap
        new_precision = np.clip(1 / new_variance - others_precision, 0, most_precision)
        new_shift = new_mean * (new_precision + others_precision) - others_shift
        precision = precision + damping * (new_precision - precision)
        shift = shift + damping * (new_shift - shift)

    log_sites = log_mass - 0.5 * (mean**2 / variance + np.log(2 * np.pi * variance))
    log_evidence = log_sites.sum() + 0.5 * pull @ pull - np.log(factor.diagonal()).sum()
    return Approximation(mean, spread, root @ pull, root, sites, float(log_evidence))
