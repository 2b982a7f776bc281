"""The benchmark's posteriors for nutpie: on all of space, with gradients worked out by hand.

Scales are on the log scale and fractions on the logit scale, as in Stan and PyMC. Every function takes (u, out, data),
returns the log-density with its Jacobian, and writes the gradient to out.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from scipy.special import expit, logit

from . import posteriors
from .nuts import Unconstrained

# Sums may be reordered and vectorised. Infinities keep their meaning, since they mark a divergence.
fast = numba.njit(error_model="numpy", fastmath={"reassoc", "contract", "arcp"})


@fast
def _student(x: float, dof: float, scale: float) -> tuple[float, float]:
    """A centred Student-t's log-density and its slope."""
    width = dof * scale**2
    return -0.5 * (dof + 1) * math.log1p(x**2 / width), -(dof + 1) * x / (width + x**2)


@fast
def _half_student(u: np.ndarray, out: np.ndarray, dof: float, scale: float) -> float:
    """Add the prior of the scale whose logarithm is last in u."""
    sigma = math.exp(u[-1])
    value, slope = _student(sigma, dof, scale)
    out[-1] += slope * sigma
    return value


@fast
def _eight_schools(u: np.ndarray, out: np.ndarray, data: Any) -> float:
    y, sigma = data
    mu, tau = u[-2], math.exp(u[-1])
    total, out[-2], out[-1] = u[-1] - mu**2 / 50, -mu / 25, 1.0
    for j in range(len(y)):
        residual = y[j] - mu - tau * u[j]
        pull = residual / sigma[j] ** 2
        total -= 0.5 * (u[j] ** 2 + residual * pull)
        out[j] = tau * pull - u[j]
        out[-2] += pull
        out[-1] += pull * tau * u[j]
    return total + _half_student(u, out, 1.0, 5.0)


@fast
def _garch(u: np.ndarray, out: np.ndarray, data: Any) -> float:
    y, first_sd = data
    mu, alpha0, alpha1, share = u[0], math.exp(u[1]), 1 / (1 + math.exp(-u[2])), 1 / (1 + math.exp(-u[3]))
    beta1 = (1 - alpha1) * share
    variance, total = first_sd**2, 0.0
    by_mu = by_alpha0 = by_alpha1 = by_beta1 = 0.0  # the variance's derivatives
    out[:] = 0
    for value in y:
        error = value - mu
        total -= 0.5 * (math.log(variance) + error**2 / variance)
        pull = 0.5 * (error**2 / variance - 1) / variance
        out[0] += error / variance + pull * by_mu
        out[1] += pull * by_alpha0
        out[2] += pull * by_alpha1
        out[3] += pull * by_beta1
        by_mu, by_alpha0 = beta1 * by_mu - 2 * alpha1 * error, beta1 * by_alpha0 + 1
        by_alpha1, by_beta1 = beta1 * by_alpha1 + error**2, beta1 * by_beta1 + variance
        variance = alpha0 + alpha1 * error**2 + beta1 * variance
    out[1] = out[1] * alpha0 + 1
    out[2] = (out[2] - share * out[3]) * alpha1 * (1 - alpha1) + 1 - 3 * alpha1
    out[3] = out[3] * beta1 * (1 - share) + 1 - 2 * share
    return total + u[1] + math.log(alpha1 * (1 - alpha1) * beta1 * (1 - share))


def _garch_natural(u: np.ndarray) -> np.ndarray:
    return np.stack([u[..., 0], np.exp(u[..., 1]), expit(u[..., 2]), expit(-u[..., 2]) * expit(u[..., 3])], axis=-1)


@fast
def _mixture(u: np.ndarray, out: np.ndarray, y: np.ndarray) -> float:
    gap, sigma1, sigma2, theta = math.exp(u[1]), math.exp(u[2]), math.exp(u[3]), 1 / (1 + math.exp(-u[4]))
    mu1, mu2 = u[0], u[0] + gap
    total = u[1] + u[2] + u[3] - (mu1**2 + mu2**2 + sigma1**2 + sigma2**2) / 8 + 5 * math.log(theta * (1 - theta))
    first, second = math.log(theta) - u[2], math.log(1 - theta) - u[3]
    count = sum1 = sum2 = squares1 = squares2 = 0.0
    for value in y:
        z1, z2 = (value - mu1) / sigma1, (value - mu2) / sigma2
        a, b = first - 0.5 * z1**2, second - 0.5 * z2**2
        odds = math.exp(-abs(a - b))
        total += max(a, b) + math.log1p(odds)
        weight = (1 if a > b else odds) / (1 + odds)
        count += weight
        sum1, squares1 = sum1 + weight * z1, squares1 + weight * z1**2
        sum2, squares2 = sum2 + (1 - weight) * z2, squares2 + (1 - weight) * z2**2
    by_mu2 = sum2 / sigma2 - mu2 / 4
    out[0], out[1] = sum1 / sigma1 - mu1 / 4 + by_mu2, by_mu2 * gap + 1
    out[2], out[3] = squares1 - count - sigma1**2 / 4 + 1, squares2 - (len(y) - count) - sigma2**2 / 4 + 1
    out[4] = count + 5 - (len(y) + 10) * theta
    return total


def _mixture_natural(u: np.ndarray) -> np.ndarray:
    grown = np.exp(u)
    return np.stack([u[..., 0], u[..., 0] + grown[..., 1], grown[..., 2], grown[..., 3], expit(u[..., 4])], axis=-1)


@fast
def _regression(u: np.ndarray, out: np.ndarray, data: Any) -> float:
    columns, y = data
    residuals, precision = y - u[:-1] @ columns, math.exp(-2 * u[-1])
    squares = (residuals @ residuals) * precision
    np.dot(columns, residuals, out[:-1])
    out[:-1] *= precision
    out[-1] = squares - len(y) + 1
    return (1 - len(y)) * u[-1] - 0.5 * squares


@fast
def _kidiq(u: np.ndarray, out: np.ndarray, data: Any) -> float:
    return _regression(u, out, data) + _half_student(u, out, 1.0, 2.5)


@fast
def _autoregression(u: np.ndarray, out: np.ndarray, data: Any) -> float:
    total = _kidiq(u, out, data)
    for j in range(len(u) - 1):
        total -= u[j] ** 2 / 200
        out[j] -= u[j] / 100
    return total


@fast
def _diamonds(u: np.ndarray, out: np.ndarray, data: Any) -> float:
    total = _regression(u, out, data) + _half_student(u, out, 3.0, 10.0)
    for j in range(len(u) - 2):
        total -= 0.5 * u[j] ** 2
        out[j] -= u[j]
    value, slope = _student(u[-2] - 8, 3.0, 10.0)
    out[-2] += slope
    return total + value


@fast
def _solve_transposed(factor: np.ndarray, right: np.ndarray) -> None:
    for i in range(len(factor) - 1, -1, -1):
        for k in range(i + 1, len(factor)):
            for j in range(len(factor)):
                right[i, j] -= factor[k, i] * right[k, j]
        for j in range(len(factor)):
            right[i, j] /= factor[i, i]


@fast
def _gp_poisson(u: np.ndarray, out: np.ndarray, data: Any) -> float:
    places, counts = data
    size, rho, variance, z = len(places), math.exp(u[0]), math.exp(2 * u[1]), u[2:]
    kernel, factor, adjoint = np.empty((size, size)), np.zeros((size, size)), np.zeros((size, size))
    total = 25 * u[0] - 4 * rho + u[1] - variance / 8
    out[:] = 0
    for i in range(size):
        log_rate = 0.0
        for j in range(i + 1):
            rest = kernel[i, j] = kernel[j, i] = variance * math.exp(-0.5 * ((places[i] - places[j]) / rho) ** 2)
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest / factor[j, j] if j < i else math.sqrt(rest + posteriors.JITTER)
            log_rate += factor[i, j] * z[j]
        rate = math.exp(log_rate)
        total += counts[i] * log_rate - rate - 0.5 * z[i] ** 2
        for j in range(i + 1):
            out[2 + j] += factor[i, j] * (counts[i] - rate)
    # The derivative by the covariance is L^-T P L^-1, for P the lower half of (L' (counts - rates)) z'.
    for i in range(size):
        for j in range(i + 1):
            adjoint[i, j] = out[2 + i] * z[j] * (1 if j < i else 0.5)
        out[2 + i] -= z[i]
    _solve_transposed(factor, adjoint)
    adjoint = adjoint.T.copy()
    _solve_transposed(factor, adjoint)
    out[0], out[1] = 25 - 4 * rho, 1 - variance / 4
    for i in range(size):
        for j in range(size):
            out[0] += adjoint[i, j] * kernel[i, j] * ((places[i] - places[j]) / rho) ** 2
            out[1] += 2 * adjoint[i, j] * kernel[i, j]
    return total


@fast
def cox(u: np.ndarray, out: np.ndarray, data: Any) -> float:
    cells, fractions, exposure, precision, band = data
    x, total, product = np.exp(u), 0.0, 1.0
    for i in range(len(x)):
        pull = 0.0
        for j in range(max(i - band, 0), min(i + band + 1, len(x))):
            pull += precision[i, j] * x[j]
        total += u[i] - x[i] * (exposure[i] + 0.5 * pull)
        out[i] = -exposure[i] - pull
    for event, cell in enumerate(cells):
        rate = x[cell] * (1 - fractions[event]) + x[cell + 1] * fractions[event]
        out[cell] += (1 - fractions[event]) / rate
        out[cell + 1] += fractions[event] / rate
        product *= rate
        if not 1e-100 < product < 1e100:  # one logarithm serves many events, as in our own density
            total, product = total + math.log(product), 1.0
    for i in range(len(x)):
        out[i] = out[i] * x[i] + 1
    return total + math.log(product)


@fast
def gaussian_chain(x: np.ndarray, out: np.ndarray, rho: float) -> float:
    """A stationary autoregression with unit variance."""
    total, out[0] = -0.5 * x[0] ** 2, -x[0]
    for i in range(1, len(x)):
        step = x[i] - rho * x[i - 1]
        pull = step / (1 - rho**2)
        total -= 0.5 * step * pull
        out[i - 1] += rho * pull
        out[i] = -pull
    return total


def _on_log_scale(gradient: Any, data: Any, start: np.ndarray, positive: np.ndarray) -> Unconstrained:
    def change(function: Callable[..., np.ndarray], points: np.ndarray) -> np.ndarray:
        return function(points, out=points.copy(), where=positive)

    return Unconstrained(gradient, data, change(np.log, start), lambda u: change(np.exp, u))


def unconstrained(posterior: posteriors.Posterior) -> Unconstrained:
    density, data, x = posterior.log_density, posterior.data, posterior.start
    if density is posteriors.garch:
        start = np.array([x[0], np.log(x[1]), logit(x[2]), logit(x[3] / (1 - x[2]))])
        return Unconstrained(_garch, data, start, _garch_natural)
    if density is posteriors.mixture:
        start = np.array([x[0], np.log(x[1] - x[0]), *np.log(x[2:4]), logit(x[4])])
        return Unconstrained(_mixture, data, start, _mixture_natural)
    regressions = {
        posteriors.regression: _regression,
        posteriors.kidiq: _kidiq,
        posteriors.autoregression: _autoregression,
        posteriors.diamonds: _diamonds,
    }
    if density in regressions:
        data = np.ascontiguousarray(data[0].T), data[1]  # BLAS is faster along the long side
    gradients = regressions | {posteriors.eight_schools: _eight_schools, posteriors.gp_poisson: _gp_poisson}
    return _on_log_scale(gradients[density], data, x, posterior.support.lower == 0)
