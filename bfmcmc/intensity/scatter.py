"""Counts that scatter more than Poisson ones from each interval to the next, which no curve should chase."""

import numpy as np

from .record import Cells, Observations

DIFFERENCE = np.array([1.0, -4, 6, -4, 1])  # leaves almost nothing of a smooth rate
FEWEST_INTERVALS = 16
LEAST_MEDIAN = 3
MEDIAN_SQUARE = 0.455  # of a standard normal


def scatter(record: Observations) -> float:
    """The counts' variance over their mean, where that is clearly above 1; or else 1. A median ignores a few steps."""
    counts, exposure = (column[record.cells.exposure > 0] for column in record.cells[1:])
    if record.times is not None or len(counts) < FEWEST_INTERVALS:
        return 1.0
    # Small counts say little, and the quiet weeks around an outbreak would outvote it.
    busy = np.median(np.lib.stride_tricks.sliding_window_view(counts, len(DIFFERENCE)), axis=1) >= LEAST_MEDIAN
    if busy.sum() < FEWEST_INTERVALS:
        return 1.0
    differences = np.convolve(np.sqrt((counts + 3 / 8) / exposure), DIFFERENCE, "valid")
    variances = np.convolve(0.25 / exposure, DIFFERENCE**2, "valid")  # the root of a Poisson count has 1/4
    ratio = float(np.median((differences**2 / variances)[busy])) / MEDIAN_SQUARE
    return ratio if np.log(ratio + 1e-9) > max(0.2, 8 / np.sqrt(busy.sum())) else 1.0


def discounted(record: Observations, ratio: float) -> Observations:
    """As if there were fewer events, which carry as much information as the scattered ones."""
    edges, counts, exposure = record.cells
    return record._replace(cells=Cells(edges, counts / ratio, exposure / ratio))
