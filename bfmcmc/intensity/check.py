"""Hold a fitted rate against its data, by time rescaling.

Measured in expected events, the times of a Poisson process are those of one with a rate of 1.
"""

from typing import NamedTuple

import numpy as np

from .record import Cells, Observations

# The chances of a false alarm if the rate were known. A fitted rate lies nearer its data, which makes them smaller.
MISS_LEVEL = 0.02
CLUSTER_LEVEL = 0.01
FEWEST_BINS = 20
LEAST_DISPERSION = 1.1  # less would not matter to the band, however sure it is
SHOWN_BINS = 100
EVENTS_PER_SHOWN_BIN = 10
STEPS_PER_CELL = 16


class Check(NamedTuple):
    """Each table has rows of start, end, observed events and expected events."""

    bins: np.ndarray  # the whole window, with about as many events expected in each
    misses: np.ndarray  # the worst first
    dispersion: float  # the variance of counts over their mean, where that is clearly above 1; or else 1


def _expectation(record: Observations, knots: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A fine grid of times, and the events expected before each."""
    grid = np.interp(np.arange(STEPS_PER_CELL * (len(knots) - 1) + 1) / STEPS_PER_CELL, np.arange(len(knots)), knots)
    fine = record.cells.on(np.unique(grid) if record.times is not None else np.union1d(grid, record.cells.edges))
    return fine.edges, np.append(0, np.cumsum(fine.exposure * np.interp(fine.centres, knots, rates)))


def _rescaled(record: Observations, grid: np.ndarray, expected: np.ndarray) -> np.ndarray:
    if record.times is not None:
        return np.interp(record.times, grid, expected)
    # Counted events are scattered over their intervals as the model would have them.
    edges = np.interp(record.cells.edges, grid, expected)
    counts = record.cells.counts.astype(np.int64)
    across = np.random.default_rng(0).random(counts.sum())
    return np.sort(np.repeat(edges[:-1], counts) + across * np.repeat(np.diff(edges), counts))


def _counts(times: np.ndarray, total: float, bins: int) -> np.ndarray:
    return np.bincount(np.minimum(times * (bins / total), bins - 1).astype(np.int64), minlength=bins)


def _missed_stretches(times: np.ndarray, total: float) -> list[tuple[float, float]]:
    """Stretches of every width whose count is too far from its mean, with a Bonferroni bound on false alarms."""
    from scipy.special import pdtr, pdtrc

    found = []
    levels = range(1, int(np.log2(max(total, 1))) + 2)
    for level in levels:
        halves = _counts(times, total, 2**level)
        mean = total / 2 ** (level - 1)
        counts = halves[:-1] + halves[1:]
        values, places = np.unique(counts, return_inverse=True)
        tails = np.minimum(pdtr(values, mean), np.where(values > 0, pdtrc(values - 1, mean), 1))
        chances = 2 * len(counts) * len(levels) * tails[places]
        for i in np.flatnonzero(chances < MISS_LEVEL):
            found.append((chances[i], -abs(counts[i] - mean) / np.sqrt(mean), i * mean / 2, i * mean / 2 + mean))
    stretches: list[tuple[float, float]] = []
    for *_, start, end in sorted(found)[:2_000]:
        if all(end <= low or start >= high for low, high in stretches):
            stretches.append((start, end))
    return stretches


def _dispersion(times: np.ndarray, total: float, ignored: list[tuple[float, float]]) -> float:
    """Pearson's statistic over bins of every size, against a gamma law with its mean and variance."""
    from scipy.special import gammaincc

    found = 1.0
    means = [2.0**level for level in range(40) if total / 2**level >= FEWEST_BINS]
    for mean in means:
        counts = _counts(times, total, bins := int(total / mean))
        mean = total / bins
        for start, end in ignored:
            counts = np.delete(counts, slice(int(start / mean), int(end / mean) + 1))
        statistic = np.sum((counts - mean) ** 2) / mean
        scale = 2 + 1 / mean
        if len(counts) and gammaincc(len(counts) / scale, statistic / scale) < CLUSTER_LEVEL / len(means):
            found = max(found, statistic / len(counts))
    return found if found >= LEAST_DISPERSION else 1.0


def snapped(times: np.ndarray, cells: Cells, side: int = 0) -> np.ndarray:
    """Moved to the nearest edge of an interval with events that they cut, or to its start (-1) or end (1)."""
    cell = np.searchsorted(cells.edges, times, "right").clip(1, len(cells.counts)) - 1
    start = cells.edges[cell]
    end = cells.edges[cell + 1]
    to_end = times > (start + end) / 2 if side == 0 else side > 0
    return np.where((cells.counts[cell] > 0) & (start < times) & (times < end), np.where(to_end, end, start), times)


def check_fit(record: Observations, knots: np.ndarray, rates: np.ndarray) -> Check:
    grid, expected = _expectation(record, knots, rates)
    times = _rescaled(record, grid, expected)
    total = expected[-1]

    def table(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        low, high = np.interp([starts, ends], grid, expected)
        observed = np.where(ends < 1, np.searchsorted(times, high), len(times)) - np.searchsorted(times, low)
        return np.column_stack([starts, ends, observed, high - low])

    stretches = _missed_stretches(times, total)
    starts, ends = np.interp(np.reshape(stretches, (-1, 2)).T, expected, grid)
    bins = int(np.clip(total / EVENTS_PER_SHOWN_BIN, 1, SHOWN_BINS))
    edges = np.concatenate([[0], np.interp(total * np.arange(1, bins) / bins, expected, grid), [1]])
    if record.times is None:
        starts = snapped(starts, record.cells, -1)
        ends = snapped(ends, record.cells, 1)
        edges = np.unique(snapped(edges, record.cells))
    misses = table(starts, ends)
    misses = misses[np.sort(np.unique(misses[:, 0], return_index=True)[1])]
    # One missed feature is no sign of clusters.
    return Check(table(edges[:-1], edges[1:]), misses, _dispersion(times, total, stretches[:1]))
