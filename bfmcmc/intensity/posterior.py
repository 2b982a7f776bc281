"""The exact log-posterior, in coordinates z that make it about standard normal."""

import math
from typing import NamedTuple

import numpy as np

from ..core.native.jit import arithmetic, entry, inlined
from ..models.cox import EventCells, event_cells, log_rates_at_events
from .likelihood import Terms


class Intervals(NamedTuple):
    """The counts, and the rows of `Terms.means`."""

    counts: np.ndarray
    starts: np.ndarray
    knots: np.ndarray
    weights: np.ndarray


class Posterior(NamedTuple):
    """The rates at the knots are `centre + spread @ z`. Each part of the prior has coordinates of its own."""

    centre: np.ndarray
    spread: np.ndarray
    prior_shift: np.ndarray  # the log-prior is -z @ (prior_shift + prior_precision @ z / 2)
    prior_precision: np.ndarray
    cells: EventCells
    intervals: Intervals
    knot_parts: np.ndarray
    coordinate_parts: np.ndarray
    block_parts: np.ndarray  # a sweep updates a slow part several times
    # For each part, and last for the whole: the ranges of coordinates, knots and intervals in its terms.
    reach: np.ndarray


class Standardised(NamedTuple):
    """A part of the prior, whose standard normal weights are `weights + root @ z`."""

    centre: np.ndarray
    spread: np.ndarray
    weights: np.ndarray
    root: np.ndarray
    awkwardness: np.ndarray  # how far from Gaussian each coordinate is, between 0 and 1


def assemble(parts: list[Standardised], terms: Terms) -> Posterior:
    from scipy.linalg import block_diag

    means, shapes = terms.means, np.array([part.spread.shape for part in parts])
    knots, dimension = shapes.sum(axis=0)
    lowest, highest = means.indices[means.indptr[:-1]], means.indices[means.indptr[1:] - 1]
    reach = []
    for (last, stop), (count, size) in zip(shapes.cumsum(axis=0), shapes, strict=True):
        rows = np.searchsorted(highest, last - count), np.searchsorted(lowest, last)
        low = lowest[slice(*rows)].min(initial=max(last - count - 1, 0))
        high = highest[slice(*rows)].max(initial=min(last, knots - 1))
        reach.append([stop - size, stop, low, high + 1, *rows])
    return Posterior(
        np.concatenate([part.centre for part in parts]),
        np.ascontiguousarray(block_diag(*(part.spread for part in parts))),
        np.concatenate([part.weights @ part.root for part in parts]),
        np.ascontiguousarray(block_diag(*(part.root.T @ part.root for part in parts))),
        event_cells(terms.positions, np.arange(float(knots)), 1)._replace(exposure=terms.exposure),
        Intervals(terms.counts, means.indptr.astype(np.int64), means.indices.astype(np.int64), means.data),
        np.repeat(np.arange(len(parts)), shapes[:, 0]),
        np.repeat(np.arange(len(parts)), shapes[:, 1]),
        np.arange(len(parts)),
        np.array([*reach, [0, dimension, 0, knots, 0, len(terms.counts)]], np.int64),
    )


@arithmetic
def row_product(matrix: np.ndarray, row: int, z: np.ndarray, first: int, last: int) -> float:
    total = 0.0
    for column in range(np.uint64(first), np.uint64(last)):
        total += matrix[np.uint64(row), column] * z[column]
    return total


@inlined
def _terms_of(z: np.ndarray, part: int, posterior: Posterior, rates: np.ndarray) -> float:
    reach, intervals, total = posterior.reach, posterior.intervals, 0.0
    for knot in range(reach[part, 2], reach[part, 3]):
        own = posterior.knot_parts[knot]
        rates[knot] = posterior.centre[knot] + row_product(posterior.spread, knot, z, reach[own, 0], reach[own, 1])
        if rates[knot] < 0:
            return -math.inf
        total -= posterior.cells.exposure[knot] * rates[knot]
    for i in range(reach[part, 0], reach[part, 1]):
        own = posterior.coordinate_parts[i]
        pull = row_product(posterior.prior_precision, i, z, reach[own, 0], reach[own, 1])
        total -= z[i] * (posterior.prior_shift[i] + 0.5 * pull)
    for row in range(reach[part, 4], reach[part, 5]):
        mean = 0.0
        for place in range(intervals.starts[row], intervals.starts[row + 1]):
            mean += intervals.weights[place] * rates[intervals.knots[place]]
        total += intervals.counts[row] * math.log(mean)
    return total + log_rates_at_events(rates, reach[part, 2], reach[part, 3] - 1, posterior.cells)


@entry
def log_density(z: np.ndarray, posterior: Posterior) -> float:
    return _terms_of(z, len(posterior.reach) - 1, posterior, np.empty(len(posterior.centre)))


@entry
def block_log_density(z: np.ndarray, block: int, posterior: Posterior) -> float:
    return _terms_of(z, posterior.block_parts[block], posterior, np.empty(len(posterior.centre)))
