"""The observed rate, in bins that suit the fitted pieces."""

import numpy as np

from .check import snapped
from .record import Observations

FEWEST_BINS = 5
MOST_BINS = 200


def histogram(record: Observations, pieces: np.ndarray, average: float) -> tuple[np.ndarray, np.ndarray]:
    """Edges as shares of the window, and rates in the units of `average`, which are NaN where nothing was observed."""
    cells = record.cells
    overall = np.clip(np.sqrt(record.total), FEWEST_BINS, MOST_BINS)
    starts = [
        np.linspace(start, end, int(np.clip((end - start) * max(overall, 2 / length), 1, MOST_BINS)), endpoint=False)
        for start, end, _, _, length in pieces
    ]
    edges = np.concatenate([*starts, [1]])
    if record.times is not None:
        return edges, average * np.histogram(record.times, edges)[0] / np.diff(edges) / record.total
    if len(cells.counts) > MOST_BINS:
        borders = cells.edges[1:-1][np.diff(cells.exposure > 0)][: 2 * MOST_BINS]  # of unobserved time
        cells = cells.on(np.union1d(snapped(edges, cells), borders))
    return cells.edges, average * cells.counts / np.where(cells.exposure > 0, cells.exposure, np.nan)
