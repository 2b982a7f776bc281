"""One row of a summary, from one parameter's (chain, draw) array. `core/mixing.py` has the diagnostics."""

import math
import threading
from typing import NamedTuple

import numpy as np

from ...core.mixing import Ranked, ess_of_mean, halves, lagged_product, quantiles, tail_shape

MOST_RHAT = 1.01
GROSS_RHAT = 1.05
LEAST_DRAWS = 4
MOST_RANKED = 200_000  # values; ranking millions would take seconds for each parameter
BATCHES = 128  # for each chain, in the coarse look at the mean's error
BEYOND_NOISE = 1.1  # the coarse look has few batches, so a smaller excess says nothing
LEAST_TAIL_FIT = 100  # draws
CHANCES = [0.025, 0.5, 0.975]  # of a row's quantiles
ROUGH_BATCHES = 16  # of each chain, in a rough row
MEDIAN_DRAWS = 1_000  # of each chain, likewise
# Held while warnings are filtered or given, since two threads that change the filters at once can leave them off.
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


def batch_means(chains: np.ndarray, most: int) -> np.ndarray:
    """The means of at most `most` equal stretches of each chain."""
    size = -(-chains.shape[1] // most)
    return np.einsum("ijk->ij", chains[:, chains.shape[1] % size :].reshape(len(chains), -1, size)) / size


def _error_of_mean(chains: np.ndarray, disagree: bool) -> float:
    # Geyer's sum stops where autocorrelations sink into their noise, and so cuts off a faint, slow direction.
    # In the means of long batches the fast directions have averaged out, and the slow one stands clear.
    batched = (batch_means(chains, most) for most in (MOST_RANKED // 4, BATCHES))
    fine, coarse = (means.std(ddof=1) / math.sqrt(ess_of_mean(means)) for means in batched)
    error = coarse if coarse > BEYOND_NOISE * fine else fine
    if disagree and len(chains) > 1:
        return max(error, chains.mean(axis=1).std(ddof=1) / math.sqrt(len(chains)))
    return error


def _bulk_and_tail_ess(chains: np.ndarray, thinned: Ranked) -> list[float]:
    stretch = None
    found = []
    for measure in (Ranked.bulk_ess, Ranked.tail_ess):
        ess = measure(thinned)
        # If it forgets within a few strides, one stretch tells how fast.
        if thinned.chains.size < chains.size and ess > thinned.chains.size / 2:
            stretch = stretch or Ranked(chains[:, -thinned.chains.shape[1] :])
            ess = max(ess, chains.size * measure(stretch) / stretch.split.size)
        found.append(ess)
    return found


def _pareto_k(ordered: np.ndarray, tail_ess: float, bounds: tuple[float, float]) -> float:
    """The shape of the heavier tail, leaving out one that a bound cuts off."""
    if len(ordered) < LEAST_TAIL_FIT:
        return math.nan
    sides = (-ordered[::-1], -bounds[0]), (ordered, bounds[1])
    room = 0.1 * (ordered[-1] - ordered[0])
    shapes = [tail_shape(values, tail_ess) for values, bound in sides if bound - values[-1] > room]
    return max(filter(math.isfinite, shapes), default=math.nan)


def estimate(
    chains: np.ndarray, bounds: tuple[float, float] = (-math.inf, math.inf), brief: bool = False, whole: bool = False
) -> Row:
    """A `brief` row ends at R-hat, and takes half the time. The quantiles of `whole` numbers are among them."""
    if chains.shape[1] < LEAST_DRAWS:
        return Row()
    chains = np.ascontiguousarray(chains)
    stride = min(-(-chains.size // MOST_RANKED), max(chains.shape[1] // 1000, 1))
    thinned = Ranked(chains[:, ::stride])
    ordered = thinned.all_ordered if stride == 1 else np.sort(chains, axis=None)
    low, median, high = np.quantile(ordered, CHANCES, method="inverted_cdf") if whole else quantiles(ordered, CHANCES)
    if not (unit := ordered[-1] - ordered[0]):
        return Row(median, 0.0, low, median, high)
    scaled = chains - median
    scaled /= unit  # squares of extreme units overflow
    mean = scaled.mean()
    scaled -= mean
    sd = np.sqrt(lagged_product(scaled, 0) / (scaled.size - 1))
    row = Row(median + unit * mean, unit * sd, low, median, high, r_hat=thinned.r_hat())
    if not (whole or np.ptp(chains, axis=1).all()):
        return row
    with np.errstate(all="ignore"):
        error = _error_of_mean(scaled, row.r_hat > GROSS_RHAT)
        row = row._replace(mcse=unit * error, ess=(sd / error) ** 2)
        if brief:
            return row
        bulk, tail = _bulk_and_tail_ess(chains, thinned)
        if whole:  # a tail of a few values has no shape
            return row._replace(ess_bulk=bulk, ess_tail=tail)
        limits = (bounds[0] - median) / unit, (bounds[1] - median) / unit
        shape = _pareto_k((thinned.all_ordered - median) / unit, tail, limits)
    return row._replace(ess_bulk=bulk, ess_tail=tail, pareto_k=shape)


def rough_row(chains: np.ndarray) -> Row:
    """By plain split R-hat and batch means, which need no ranks."""
    chains = np.ascontiguousarray(chains)
    some = np.sort(chains[:, :: 1 + chains.shape[1] // MEDIAN_DRAWS], axis=None)
    median = float(some[len(some) // 2])
    if not (ranges := np.ptp(chains, axis=1)).all():
        return Row(chains.mean(), chains.std(), median=median)
    unit = ranges.max()  # squares of extreme units overflow
    split = (halves(chains) - median) / unit
    means = split.mean(axis=1)
    batches = batch_means(split, ROUGH_BATCHES // 2)
    split -= means[:, None]
    within = lagged_product(split, 0) / split.size
    sd = math.sqrt(within + means.var())
    error = batches.std(ddof=1) / math.sqrt(batches.size)
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = np.sqrt(1 + means.var(ddof=1) / within)
        ess = (sd / error) ** 2
    return Row(median + unit * means.mean(), unit * sd, median=median, mcse=unit * error, ess=ess, r_hat=r_hat)
