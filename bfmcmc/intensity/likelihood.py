"""The Poisson likelihood of a rate that is linear between knots."""

from typing import Any, NamedTuple

import numpy as np

from .record import Cells, Observations

# Beyond these, events are counted in quarters of the space between knots, and a step's cost stops growing.
MOST_TIMES = 20_000
MOST_INTERVALS = 2_000
POOLS_PER_CELL = 4
NARROW = 3  # knots under an interval


class PoissonFactors(NamedTuple):
    """A likelihood of the form prod(rate**count * exp(-exposure * rate)), for the rates `rows @ knots' rates`."""

    rows: Any  # sparse; the knots themselves come first
    counts: np.ndarray
    exposure: np.ndarray


class Terms(NamedTuple):
    """The log-likelihood is sum(log(rate at each time)) + counts @ log(means @ rates) - exposure @ rates."""

    positions: np.ndarray  # of the times, where knot k is at k
    means: Any  # sparse (interval, knot): the mean rate over each interval that has events
    counts: np.ndarray
    interval_exposure: np.ndarray
    exposure: np.ndarray

    def factors(self, rates: np.ndarray) -> PoissonFactors:
        """An approximation near `rates`: each event goes to the knots beside it, by what each adds to its rate."""
        from scipy import sparse

        cells = np.minimum(self.positions.astype(np.int64), len(rates) - 2)
        left = (cells + 1 - self.positions) * rates[cells]
        right = (self.positions - cells) * rates[cells + 1]
        share = right / (left + right)
        counts = np.bincount(cells, 1 - share, len(rates)) + np.bincount(cells + 1, share, len(rates))
        wide = np.diff(self.means.indptr) > NARROW
        counts = counts + rates * (~wide * self.counts / (self.means @ rates) @ self.means)
        exposure = (self.exposure - wide * self.interval_exposure @ self.means).clip(0)
        rows = sparse.vstack([sparse.eye_array(len(rates)), self.means[np.flatnonzero(wide)]], format="csr")
        return PoissonFactors(
            rows, np.append(counts, self.counts[wide]), np.append(exposure, self.interval_exposure[wide])
        )


def _position(times: np.ndarray, knots: np.ndarray) -> np.ndarray:
    return np.interp(times, knots, np.arange(len(knots)))


def _hat_integrals(cells: Cells, groups: np.ndarray, knots: np.ndarray) -> Any:
    """Sparse (group of cells, knot): the events expected there from a rate of 1 at that knot and 0 at the others."""
    from scipy import sparse

    edges = np.union1d(cells.edges, knots)
    owners, lefts = (np.searchsorted(grid, edges[:-1], "right") - 1 for grid in (cells.edges, knots))
    exposure = (cells.exposure / np.diff(cells.edges))[owners] * np.diff(edges)
    across = ((edges[:-1] + edges[1:]) / 2 - knots[lefts]) / np.diff(knots)[lefts]
    places = np.tile(groups[owners], 2), np.append(lefts, lefts + 1)
    return sparse.csr_array((np.append(exposure * (1 - across), exposure * across), places))


def likelihood_terms(record: Observations, knots: np.ndarray) -> Terms:
    from scipy import sparse

    cells = record.cells
    times = np.empty(0)
    pools = np.interp(np.arange(0, len(knots) - 0.99, 1 / POOLS_PER_CELL), np.arange(len(knots)), knots)
    if record.times is not None and record.total > MOST_TIMES:
        cells = Cells(pools, np.histogram(record.times, pools)[0], record.total * np.diff(pools))
    elif record.times is not None:
        cells = Cells(np.array([0.0, 1.0]), np.zeros(1), np.array([record.total]))
        times = record.times
    groups = np.arange(len(cells.counts))
    if np.count_nonzero(cells.counts) > MOST_INTERVALS:
        pool = np.searchsorted(pools, cells.edges[:-1], "right") + np.searchsorted(pools, cells.edges[1:])
        groups = np.unique(pool, return_inverse=True)[1]
    integrals = _hat_integrals(cells, groups, knots)
    counts = np.bincount(groups, cells.counts)
    occupied = np.flatnonzero(counts)
    exposure = integrals.sum(axis=1)[occupied]
    means = (sparse.diags_array(1 / exposure) @ integrals[occupied]).tocsr().sorted_indices()
    return Terms(_position(times, knots), means, counts[occupied], exposure, integrals.sum(axis=0))
