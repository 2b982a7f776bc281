"""Monte Carlo error of plain arrays, by lugsail batch means (Vats, Flegal and Jones 2019; Vats and Flegal 2022).

A chain is an (n, p) array, or a vector when p is 1. A column that never changes gives NaN.
"""

import contextlib
import warnings
from typing import Any

import numpy as np

from . import arguments
from .errors import SamplingWarning
from .mixing import Ranked

AUTOREGRESSION_ROWS = 50_000


def _floats(x: Any) -> np.ndarray:
    if arguments.hides_values(x):
        raise ValueError("the chain has masked values; pass only the draws that count")
    values = np.asarray(x, dtype=float)
    if values.size and not np.isfinite([values.min(), values.max()]).all():
        raise ValueError("the chain contains NaN or infinite values")
    return values


def _chain(x: Any) -> np.ndarray:
    chain = _floats(x)
    if chain.ndim not in (1, 2) or len(chain) < 2 or not chain.size:
        raise ValueError(f"pass one chain as an (n, p) array with n of 2 or more, not shape {chain.shape}")
    if chain.ndim == 2 and len(chain) <= 16 and chain.shape[1] > 10 * len(chain):
        raise ValueError(f"shape {chain.shape} looks like (chain, draw); pass one chain, with a row for each draw")
    return chain.reshape(len(chain), -1)


def _autoregression(column: np.ndarray, n: int, most_lags: int) -> tuple[float, float]:
    """The asymptotic variance and the batch-means bias constant of a Yule-Walker fit."""
    centred = column - column.mean()
    g = np.array([centred[lag:] @ centred[: len(centred) - lag] for lag in range(most_lags + 1)]) / len(centred)
    f = np.empty(0)
    innovation = g[0]
    for order in range(1, most_lags + 1):
        partial = (g[order] - f @ g[order - 1 : 0 : -1]) / innovation if innovation > 0 else 0.0
        if abs(partial) <= 1.959964 / np.sqrt(n):
            break
        f = np.append(f - partial * f[::-1], partial)
        innovation = innovation * (1 - partial**2)
    lags = np.arange(1, len(f) + 1)
    variance = innovation * n / max(n - len(f) - 1, 1) / (1 - f.sum()) ** 2
    weighted = sum(f[i - 1] * (lags[:i] @ g[i - 1 :: -1]) for i in lags)
    return variance, 2 * (weighted + (variance - g[0]) / 2 * (lags @ f)) / (1 - f.sum())


def batch_size(x: Any) -> int:
    """The batch size that minimises the estimator's mean squared error under an autoregressive fit.

    Args:
        x: one chain, as a (draw, parameter) array or a vector.
    """
    chain = _chain(x)
    n, p = chain.shape
    most_lags = min(p, n - 1, int(10 * np.log10(n)))
    fits = np.array([_autoregression(column, n, most_lags) for column in chain[-AUTOREGRESSION_ROWS:].T])
    if not fits.any():
        return 1
    variances, biases = ((fits / np.abs(fits).max()) ** 2).sum(axis=0)
    return max(1, min(int((n * biases / variances) ** (1 / 3)), n // (p + 1), n // 10))


def _batch_covariance(chain: np.ndarray, mean: np.ndarray, size: int) -> np.ndarray:
    """With batches of one row, this is the sample covariance."""
    batches = len(chain) // size
    p = chain.shape[1]
    means = chain if size == 1 else chain[: batches * size].reshape(batches, size, p).mean(axis=1)
    # In pieces, so that no centred copy of a long chain is made.
    pieces = (piece - mean for piece in np.array_split(means, 1 + means.size // 2**17))
    return size / (batches - 1) * np.sum([piece.T @ piece for piece in pieces], axis=0)


def _covariances(chain: np.ndarray, size: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The sample covariance, and the estimate of n times the covariance of the mean."""
    n, p = chain.shape
    size = batch_size(chain) if size is None else arguments.count(size, "batch_size", 1)
    if n // size <= p:
        raise ValueError(
            f"{n} rows give {n // size} batches of {size}, and {p} columns need {p + 1}; "
            "use a longer chain or a smaller batch_size"
        )
    if any(column[0] == column[-1] and np.ptp(column) == 0 for column in chain.T):
        return np.full((p, p), np.nan), np.full((p, p), np.nan)
    mean = chain.mean(axis=0)
    asymptotic = _batch_covariance(chain, mean, size)
    if size >= 6:
        lugsail = 2 * asymptotic - _batch_covariance(chain, mean, size // 3)
        # Unlike the smallest eigenvalue, a factorisation is not upset by columns in very different units.
        with contextlib.suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(lugsail)
            asymptotic = lugsail
    return _batch_covariance(chain, mean, 1), asymptotic


def column_variances(chain: np.ndarray, batch_size: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Each column's variance, and the variance of its mean."""
    pairs = np.array([_covariances(np.ascontiguousarray(column)[:, None], batch_size) for column in chain.T])
    return pairs[:, 0, 0, 0], pairs[:, 1, 0, 0] / len(chain)


def ess(x: Any, batch_size: int | None = None) -> np.ndarray:
    """Each column's effective sample size.

    Args:
        x: one chain, as a (draw, parameter) array or a vector.
        batch_size: draws in each batch of the lugsail batch means. By default one is chosen for each column.
    """
    variance, variance_of_mean = column_variances(_chain(x), batch_size)
    return variance / variance_of_mean


def mcse(x: Any, batch_size: int | None = None) -> np.ndarray:
    """The Monte Carlo standard error of each column's mean.

    Args:
        x: one chain, as a (draw, parameter) array or a vector.
        batch_size: draws in each batch of the lugsail batch means. By default one is chosen for each column.
    """
    return np.sqrt(column_variances(_chain(x), batch_size)[1])


def multi_ess(x: Any, batch_size: int | None = None) -> float:
    """The multivariate effective sample size. It reads high when there are few batches for each column.

    Args:
        x: one chain, as a (draw, parameter) array or a vector.
        batch_size: draws in each batch of the lugsail batch means. By default `batch_size(x)`.
    """
    chain = _chain(x)
    pair = np.array(_covariances(chain, batch_size))
    if np.isnan(pair).any():
        return np.nan
    signs, (sample, asymptotic) = np.linalg.slogdet(pair)
    return float(len(chain) * np.exp((sample - asymptotic) / chain.shape[1])) if (signs > 0).all() else np.nan


def rank_rhat(chains: np.ndarray) -> float:
    return Ranked(chains).r_hat()


def rhat(draws: Any) -> float:
    """Rank-normalised split R-hat (Vehtari et al. 2021).

    Args:
        draws: one parameter's (chain, draw) array.
    """
    chains = _floats(draws)
    if chains.ndim != 2 or chains.shape[1] < 4 or not chains.size:
        raise ValueError(f"pass a (chain, draw) array with 4 or more draws, not shape {chains.shape}")
    if len(chains) > chains.shape[1]:
        swapped = f"shape {chains.shape} looks like (draw, chain); pass its transpose, with a row for each chain"
        if len(chains) > 20 * chains.shape[1]:
            raise ValueError(swapped)
        warnings.warn(swapped, SamplingWarning, stacklevel=2)
    return rank_rhat(chains)
