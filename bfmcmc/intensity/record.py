"""What was observed, in units that make the window [0, 1] and the average rate 1."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..events import Events
from .rounding import recording_step, rounded_bins

TICKS = 2.0**32  # dropping the last digits, in which units differ, gives the very same chain in any unit
FINEST_STEP = 100 / TICKS  # of the window


class Cells(NamedTuple):
    """Events counted between edges. A rate of 1 would give each cell its `exposure` on average."""

    edges: np.ndarray
    counts: np.ndarray
    exposure: np.ndarray

    @property
    def centres(self) -> np.ndarray:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def between(self, first: int, last: int) -> "Cells":
        return Cells(self.edges[first : last + 1], self.counts[first:last], self.exposure[first:last])

    def on(self, edges: np.ndarray) -> "Cells":
        """The same over other edges. A cell that is cut is shared out by length."""
        first, last = np.searchsorted(self.edges, edges[[0, -1]])
        near = self.between(max(first - 1, 0), last)
        totals = (np.interp(edges, near.edges, np.append(0, np.cumsum(column))) for column in near[1:])
        return Cells(edges, *(np.diff(total).clip(0) for total in totals))


class Observations(NamedTuple):
    cells: Cells  # the finest that the data can tell apart
    times: np.ndarray | None  # None if only the counts in the cells are known

    @property
    def total(self) -> float:
        return float(self.cells.counts.sum())

    @property
    def resolution(self) -> float:
        """The shortest lengthscale worth fitting, since counts cannot show what happens within their intervals."""
        return float(np.median(np.diff(self.cells.edges)[self.cells.counts > 0])) if self.times is None else 0.0


def _standardised(times: np.ndarray, window: tuple[float, float]) -> np.ndarray:
    return np.round((times - window[0]) / (window[1] - window[0]) * TICKS).clip(0, TICKS) / TICKS


def _cells(starts: np.ndarray, ends: np.ndarray, counts: np.ndarray, *, gaps_observed: bool) -> Cells:
    ends = np.minimum(ends, np.append(starts[1:], 1))
    edges = np.unique(np.concatenate([[0, 1], starts, ends]))
    places = np.minimum(np.searchsorted(edges, starts), len(edges) - 2)
    lengths = np.diff(edges) * (gaps_observed | (np.bincount(places, minlength=len(edges) - 1) > 0))
    return Cells(edges, np.bincount(places, counts, len(lengths)), lengths * counts.sum() / lengths.sum())


def record_times(times: np.ndarray, window: tuple[float, float]) -> Observations:
    """Each time gets a cell that reaches halfway to its nearest neighbour, so that a tie has a finite rate."""
    times = _standardised(times, window)
    values, counts = np.unique(times, return_counts=True)
    gaps = np.diff(values, prepend=-1, append=2)
    reach = np.minimum(gaps[:-1], gaps[1:]) / 2
    return Observations(_cells((values - reach).clip(0), values + reach, counts, gaps_observed=True), times)


def record_counts(bins: np.ndarray, window: tuple[float, float], *, gaps_observed: bool) -> Observations:
    """`bins` has rows of start, end and count."""
    starts, ends = _standardised(bins[:, :2], window).T
    return Observations(_cells(starts, ends, bins[:, 2], gaps_observed=gaps_observed), None)


def recorded(events: Events) -> tuple[Events, float, Observations]:
    """The events with the window that is fitted, the step of rounded times or 0, and the record."""
    if not len(events.times):
        raise ValueError("there are no events, so there is no rate to fit")
    if events.bins is not None:
        return events, 0.0, record_counts(events.bins, events.window, gaps_observed=False)
    start, end = events.window
    step = recording_step(events.times)
    if step < FINEST_STEP * (end - start):
        return events, 0.0, record_times(events.times, events.window)
    events = dataclasses.replace(events, window=(start, max(end, float(events.times[-1]) + step)))
    return events, step, record_counts(rounded_bins(events.times, step), events.window, gaps_observed=True)


def average_rate(record: Observations, events: Events) -> float:
    """In the events' own units, over the time that was observed."""
    observed = (events.window[1] - events.window[0]) * np.diff(record.cells.edges)[record.cells.exposure > 0].sum()
    return record.total / events.realisations / observed
