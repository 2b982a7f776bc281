"""Fit a transport to a window of draws, trusting them only as far as their effective number allows."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .transport import KNOTS, Component, inverse_all

DOFS = np.array([2, 3, 5, 8, 14, 25, 50, 200.0])
PROBES = np.linspace(-3, 3, 13)  # normal scores, at which a shape's quantiles are read
MOST_SCORE = 4  # in mean deviations; one far draw must not set an autocorrelation
SIGNIFICANT = 1.5  # standard errors; a lesser autocorrelation ends the sum
LAG_WEIGHT = 1.5  # times a lag: twice the lags that it stands for, by the trapezium rule
FIRST_LAG_WEIGHT = 2.5
FAR_RADIUS = 20  # over the dimension, and with 2 added: the squared radii, in medians, from which points count less
LEAST_VARIANCE = 1e-4  # of the last one, so that a window in which the chain stood still cannot ruin the fit
LEAST_TRUST = 0.1  # in a change that noise could explain
TAIL_ROWS = 1_000  # enough to choose among the degrees of freedom
TAIL_STEPS = 4  # of EM, for the scale under each
SHAPE_NOISE = np.array([2, 3, 3, 5, 5])  # the variance of each term of a log slope, times the effective draws
SHAPE_REACH = 2.9  # the polynomial is held level beyond the probes
LEAST_SLOPE = 0.05  # of the mean slope, where repeated draws leave no gap between two quantiles


class Gaussian(NamedTuple):
    centre: np.ndarray
    factor: np.ndarray  # any square root of the covariance


def autocorrelation_times(draws: np.ndarray) -> np.ndarray:
    """Of each column, from lags that double. It is rough, and quick."""
    scores = draws - draws.mean(axis=0)
    spread = np.abs(scores).mean(axis=0)
    scores = (scores / np.where(spread > 0, spread, 1)).clip(-MOST_SCORE, MOST_SCORE)
    scores -= scores.mean(axis=0)
    total = np.einsum("ij,ij->j", scores, scores)
    times = np.ones(len(total))
    rising = total > 0
    lag = 1
    while rising.any() and lag < len(draws) / 2:
        correlation = np.einsum("ij,ij->j", scores[lag:], scores[:-lag]) / np.where(total > 0, total, 1)
        rising &= correlation > SIGNIFICANT * np.sqrt(times / len(draws))
        times += rising * correlation * (FIRST_LAG_WEIGHT if lag == 1 else LAG_WEIGHT * lag)
        lag *= 2
    return np.where(total > 0, times, len(draws))


def updated(prior: Gaussian, points: np.ndarray, effective: float) -> tuple[Gaussian, float]:
    """Move the prior toward the points by what their noise cannot explain. Also says how far that was, in log sd."""
    size = points.shape[1]
    white = (points - prior.centre) @ np.linalg.inv(prior.factor).T
    # Far points count for less, so that a tail with no variance cannot set the scale.
    radii = np.einsum("ij,ij->i", white, white)
    limit = np.partition(radii, len(radii) // 2)[len(radii) // 2] * (2 + FAR_RADIUS / size) + 1e-300
    weights = limit / np.maximum(radii, limit)
    mean = weights @ white / weights.sum()
    centred = (white - mean) * np.sqrt(weights / len(white))[:, None]
    cov = centred.T @ centred
    level = max(np.trace(cov) / size, LEAST_VARIANCE)
    deviation = cov / level - np.eye(size)
    diagonal = np.diag(np.diag(deviation))

    def trusted(change: np.ndarray, noise: float) -> np.ndarray:
        return change * np.clip(1 - noise / effective / max((change**2).sum(), 1e-300), LEAST_TRUST, 1)

    shape = trusted(diagonal, 2 * size) + trusted(deviation - diagonal, size * (size - 1))
    values, vectors = np.linalg.eigh(shape + np.eye(size))
    # A direction that few draws have explored looks narrower than it is.
    least = min(0.5, max(LEAST_VARIANCE, size / effective))
    values = np.exp(trusted(np.log(level), 2 / size)) * values.clip(least, None)
    moved = Gaussian(
        prior.centre + prior.factor @ trusted(mean, size * level), prior.factor @ vectors * np.sqrt(values)
    )
    return moved, max(np.abs(np.log(values)).max() / 2, np.log1p(np.sqrt(mean @ mean / size)))


def lower_root(rows: np.ndarray) -> np.ndarray:
    """A lower triangular square root of rows.T @ rows, without the rounding of that product."""
    return np.asarray(np.linalg.qr(rows, mode="r")).T


def plain_fit(gaussian: Gaussian, log_weight: float = 0.0, spreads: np.ndarray | float = 1.0) -> Component:
    """`spreads` is the unit in which each coordinate is standardised, in sd."""
    size = len(gaussian.centre)
    spread = spreads * np.linalg.norm(gaussian.factor, axis=1)
    lower = lower_root((gaussian.factor / spread[:, None]).T)
    scales = np.maximum(np.abs(np.diag(lower)), 1e-14)
    lower = lower * np.where(np.diag(lower) < 0, -1, 1)
    np.fill_diagonal(lower, scales)
    weights = np.zeros((size, 2, size + 1))
    weights[:, 0, 1:] = np.tril(-scales[:, None] * np.linalg.inv(lower), -1)
    shapes = np.ones((size, len(KNOTS))), np.tile(KNOTS, (size, 1))
    terms = weights, np.zeros((size, 1)), np.log(scales)[:, None]
    return Component(np.arange(size), gaussian.centre, spread, *terms, *shapes, np.array(log_weight))


def log_student(noise: np.ndarray, dof: float) -> np.ndarray:
    size = noise.shape[1]
    radii = np.einsum("ij,ij->i", noise, noise)
    constant = math.lgamma((dof + size) / 2) - math.lgamma(dof / 2) - size / 2 * math.log(math.pi * dof)
    return constant - (dof + size) / 2 * np.log1p(radii / dof)


def log_components(fits: list[Component], dof: float, points: np.ndarray) -> np.ndarray:
    """(component, point): the log of each one's weight times its density."""
    seen = [(fit.log_weight, *inverse_all(fit, points)) for fit in fits]
    return np.array([log_weight + log_student(noise, dof) - log_jacobians for log_weight, noise, log_jacobians in seen])


def best_tails(noise: np.ndarray) -> tuple[float, float, float]:
    """The degrees of freedom and the log scale of the round t law that suits this noise, and its mean log-density."""
    size = noise.shape[1]
    radii = np.einsum("ij,ij->i", noise, noise)[:: 1 + len(noise) // TAIL_ROWS]
    dofs = DOFS[:, None]
    variances = np.full((len(DOFS), 1), np.median(radii) / size + 1e-300)
    for _ in range(TAIL_STEPS):
        weights = 1 / (dofs + radii / variances)
        variances = (weights @ radii / weights.sum(axis=1))[:, None] / size + 1e-300
    constants = [math.lgamma((dof + size) / 2) - math.lgamma(dof / 2) for dof in DOFS]
    scores = constants - size / 2 * np.log(dofs * variances)[:, 0]
    scores -= (DOFS + size) / 2 * np.log1p(radii / (dofs * variances)).mean(axis=1)
    best = scores.argmax()
    return DOFS[best], 0.5 * np.log(variances[best, 0]), scores[best]


@functools.cache
def _shape_design() -> tuple[np.ndarray, ...]:
    """Chances at the probes; and polynomials, orthonormal under the draws, at the gaps' middles and at the knots."""
    chances = np.array([0.5 * math.erfc(-score / math.sqrt(2)) for score in PROBES])
    masses = np.diff(chances)
    middles = (PROBES[1:] + PROBES[:-1]) / 2
    powers = [np.vander(x, len(SHAPE_NOISE), True) for x in (middles, KNOTS.clip(-SHAPE_REACH, SHAPE_REACH))]
    root = np.linalg.qr(np.sqrt(masses)[:, None] * powers[0], mode="r")
    at_middles, at_knots = (own @ np.linalg.inv(root) for own in powers)
    return chances, masses, at_middles, at_knots


def shaped(fit: Component, noise: np.ndarray, effective: float) -> Component:
    """Give each coordinate the skew and the tails of its noise, where those are beyond chance."""
    chances, masses, at_middles, at_knots = _shape_design()
    quantiles = np.sort(noise, axis=0)[(chances * len(noise)).astype(int)]
    gaps = np.diff(quantiles, axis=0) / np.diff(PROBES)[:, None]
    mean_slopes = (quantiles[-3] - quantiles[2]) / (PROBES[-3] - PROBES[2])
    log_slopes = np.log(np.maximum(gaps, LEAST_SLOPE * mean_slopes + 1e-6))
    terms = (at_middles.T * masses) @ log_slopes
    errors = SHAPE_NOISE[:, None] / effective
    terms *= (1 - errors / (terms**2 + 1e-300)).clip(0, 1)
    slopes = np.exp(at_knots @ terms).T
    fit = with_safe_tails(fit._replace(slopes=slopes))
    medians = quantiles[len(PROBES) // 2]
    return fit._replace(heights=fit.heights + (medians * (terms[1:] != 0).any(axis=0))[:, None])


@functools.cache
def _integrals() -> np.ndarray:
    """From 0 to each knot, of a slope that is 1 at one knot and 0 at the others."""
    slopes = np.eye(len(KNOTS))
    heights = np.cumsum(np.column_stack([np.zeros(len(slopes)), (slopes[:, 1:] + slopes[:, :-1]) / 2]), axis=1)
    return np.asarray(heights - (heights[:, 3] + (3 * slopes[:, 3] + slopes[:, 4]) / 8)[:, None])


def heights_of(slopes: np.ndarray) -> np.ndarray:
    """Of the shape with these slopes at the knots that is 0 at z = 0."""
    return np.asarray(slopes @ _integrals())


def with_safe_tails(fit: Component) -> Component:
    """A tail that is too light traps the chain, and one that is too heavy only wastes a few calls."""
    slopes = fit.slopes.copy()
    for outer, inner in (1, 2), (0, 1), (-2, -3), (-1, -2):
        slopes[:, outer] = np.maximum(slopes[:, outer], slopes[:, inner])
    return fit._replace(slopes=slopes, heights=heights_of(slopes))
