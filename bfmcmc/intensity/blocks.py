"""Where the rate might break: a staircase fitted to the record (Bayesian blocks; Scargle et al. 2013)."""

import numpy as np

from .record import Cells

EVEN_CELLS = 512  # no joined cell holds more than this share of the window, or of the events
STAIR_COST, CELL_COST = 4.0, 7.0  # in log-likelihood
MOST_STAIRS = 250
MOST_CELLS = 4_000


def _flat_fit(counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """The log-likelihood of the best constant rate, less a term that no partition changes."""
    return counts * np.log(np.maximum(counts, 1e-100) / np.maximum(exposure, 1e-100))


def coarsened(cells: Cells, cost: float = CELL_COST) -> Cells:
    """Few enough cells to search: neighbours are joined pair by pair, except where the rate clearly changes."""
    if len(cells.counts) <= 2 * EVEN_CELLS:
        return cells
    counts = cells.counts
    exposure = cells.exposure
    widths = np.diff(cells.edges)
    score = _flat_fit(counts, exposure)
    joins = []
    while len(counts) > 1:
        pairs = np.arange(0, len(counts), 2)
        counts, exposure, widths, apart = (np.add.reduceat(row, pairs) for row in (counts, exposure, widths, score))
        small = (counts <= 2 * cells.counts.sum() / EVEN_CELLS) & (widths <= 2 / EVEN_CELLS)
        together = _flat_fit(counts, exposure)
        joins.append(small & (together >= apart - cost))
        score = np.where(joins[-1], together, apart - cost * small)
    kept = np.ones(len(cells.edges), bool)
    for level, joined in enumerate(joins, 1):
        places = np.arange(len(cells.counts))
        kept[:-1] &= ~joined[places >> level] | (places % 2**level == 0)
    if kept.sum() > MOST_CELLS:
        return coarsened(cells, 2 * cost)
    firsts = np.flatnonzero(kept[:-1])
    return Cells(cells.edges[kept], np.add.reduceat(cells.counts, firsts), np.add.reduceat(cells.exposure, firsts))


def split_log_likelihood(cells: Cells) -> np.ndarray:
    """Of two constant rates that meet at each inner edge."""
    counts, exposure = (np.cumsum(column) for column in (cells.counts, cells.exposure))
    return (_flat_fit(counts, exposure) + _flat_fit(counts[-1] - counts, exposure[-1] - exposure))[:-1]


def stairs(cells: Cells, cost: float = STAIR_COST) -> list[int]:
    """The numbers of the edges that bound the stairs, from the window's start to its end."""
    counts, exposure = (np.append(0, np.cumsum(column)) for column in (cells.counts, cells.exposure))
    best = np.zeros(len(counts))
    starts = np.zeros(len(counts), int)
    for end in range(1, len(counts)):
        scores = best[:end] + _flat_fit(counts[end] - counts[:end], exposure[end] - exposure[:end])
        starts[end] = scores.argmax()
        best[end] = scores[starts[end]] - cost
    bounds = [len(cells.counts)]
    while bounds[-1]:
        bounds.append(int(starts[bounds[-1]]))
    return bounds[::-1] if len(bounds) <= MOST_STAIRS + 1 else stairs(cells, 1.5 * cost)
