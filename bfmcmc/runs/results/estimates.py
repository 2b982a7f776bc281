"""One row of a summary, from one parameter's (chain, draw) array. The diagnostics are those of arviz-stats."""

import math
import threading
import warnings
from typing import Any, NamedTuple

import numpy as np

from ...core.diagnostics import rank_rhat

MOST_RHAT = 1.01
GROSS_RHAT = 1.05
LEAST_DRAWS = 4
MOST_RANKED = 200_000  # values; ranking millions would take seconds for each parameter
BATCHES = 128  # for each chain, in the coarse look at the mean's error
BEYOND_NOISE = 1.1  # the coarse look has few batches, so a smaller excess says nothing
LEAST_TAIL_FIT = 100  # draws
TAIL = 0.05
ROUGH_BATCHES = 16  # of each chain, in a rough row
# arviz-stats switches all threads' warnings off while it works, and two threads at once can leave them off.
WARNINGS_LOCK = threading.RLock()


class Row(NamedTuple):
    mean: float = math.nan
    sd: float = math.nan
    low: float = math.nan
    median: float = math.nan
    high: float = math.nan
    mcse: float = math.nan
    ess: float = math.nan
    r_hat: float = math.nan
    ess_bulk: float = math.nan
    ess_tail: float = math.nan
    pareto_k: float = math.nan


COLUMNS = ["mean", "sd", "2.5%", "50%", "97.5%", *Row._fields[5:]]


def _arviz() -> Any:
    from arviz_stats.base import array_stats

    return array_stats


def batch_means(chains: np.ndarray, most: int) -> np.ndarray:
    """The means of at most `most` equal stretches of each chain."""
    size = -(-chains.shape[1] // most)
    return chains[:, chains.shape[1] % size :].reshape(len(chains), -1, size).mean(axis=2)


def _error_of_mean(chains: np.ndarray, disagree: bool) -> float:
    # Geyer's sum stops where autocorrelations sink into their noise, and so cuts off a faint, slow direction.
    # In the means of long batches the fast directions have averaged out, and the slow one stands clear.
    fine, coarse = (float(_arviz().mcse(batch_means(chains, most))) for most in (MOST_RANKED // 4, BATCHES))
    error = coarse if coarse > BEYOND_NOISE * fine else fine
    if disagree and len(chains) > 1:
        return max(error, chains.mean(axis=1).std(ddof=1) / math.sqrt(len(chains)))
    return error


def _ess(chains: np.ndarray, stride: int, **kind: Any) -> float:
    thinned = chains[:, ::stride]
    ess = float(_arviz().ess(thinned, **kind))
    if stride > 1 and ess > thinned.size / 2:  # it forgets within a few strides, so one stretch tells how fast
        ess = max(ess, chains.size * float(_arviz().ess(chains[:, -thinned.shape[1] :], relative=True, **kind)))
    return ess


def _pareto_k(chains: np.ndarray, tail_ess: float, bounds: tuple[float, float]) -> float:
    """The shape of the heavier tail, leaving out one that a bound cuts off."""
    if chains.size < LEAST_TAIL_FIT:
        return math.nan
    shapes = []
    for values, bound in ((-chains, -bounds[0]), (chains, bounds[1])):
        if bound - values.max() > 0.1 * np.ptp(values):
            try:
                shapes.append(float(_arviz().pareto_khat(values, r_eff=min(tail_ess / chains.size, 1), tail="right")))
            except ValueError:  # the whole tail is one value
                continue
    return max(filter(math.isfinite, shapes), default=math.nan)


def estimate(
    chains: np.ndarray, bounds: tuple[float, float] = (-math.inf, math.inf), brief: bool = False, whole: bool = False
) -> Row:
    """A `brief` row ends at R-hat, and takes half the time. The quantiles of `whole` numbers are among them."""
    if chains.shape[1] < LEAST_DRAWS:
        return Row()
    chains = np.ascontiguousarray(chains)
    low, median, high = np.quantile(chains, [0.025, 0.5, 0.975], method="inverted_cdf" if whole else "linear")
    if not (unit := np.ptp(chains)):
        return Row(median, 0.0, low, median, high)
    # arviz-stats takes any range below 1e-15 for a constant, and squares of extreme units overflow.
    scaled = (chains - median) / unit
    sd = scaled.std(ddof=1)
    stride = min(-(-chains.size // MOST_RANKED), max(chains.shape[1] // 1000, 1))
    row = Row(median + unit * scaled.mean(), unit * sd, low, median, high, r_hat=rank_rhat(chains[:, ::stride]))
    if not (whole or np.ptp(chains, axis=1).all()):
        return row
    with WARNINGS_LOCK, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        error = _error_of_mean(scaled, row.r_hat > GROSS_RHAT)
        row = row._replace(mcse=unit * error, ess=(sd / error) ** 2)
        if brief:
            return row
        bulk = _ess(chains, stride, method="bulk")
        tail = _ess(scaled, stride, method="tail", prob=TAIL)
        if whole:  # a tail of a few values has no shape
            return row._replace(ess_bulk=bulk, ess_tail=tail)
        shape = _pareto_k(scaled[:, ::stride], tail, ((bounds[0] - median) / unit, (bounds[1] - median) / unit))
    return row._replace(ess_bulk=bulk, ess_tail=tail, pareto_k=shape)


def rough_rows(draws: np.ndarray, indices: list[int]) -> list[Row]:
    """By plain split R-hat and batch means, which need no library and take a millisecond for each parameter."""
    rows = []
    for index in indices:
        chains = np.ascontiguousarray(draws[:, :, index])
        median = float(np.median(chains))
        if not (ranges := np.ptp(chains, axis=1)).all():
            rows.append(Row(chains.mean(), chains.std(), median=median))
            continue
        scaled = (chains - median) / (unit := ranges.max())
        halves = scaled[:, chains.shape[1] % 2 :].reshape(2 * len(chains), -1)
        batches = batch_means(scaled, ROUGH_BATCHES)
        sd = scaled.std()
        error = batches.std(ddof=1) / math.sqrt(batches.size)
        with np.errstate(divide="ignore"):
            r_hat = np.sqrt(1 + halves.mean(axis=1).var(ddof=1) / halves.var(axis=1).mean())
            row = Row(median + unit * scaled.mean(), unit * sd, median=median, mcse=unit * error, r_hat=r_hat)
            rows.append(row._replace(ess=(sd / error) ** 2))
    return rows
