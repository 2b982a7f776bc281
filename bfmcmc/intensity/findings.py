"""What a fit found besides its draws. Times are shares of the window."""

from typing import NamedTuple

import numpy as np

from ..events import Events
from .check import Check, check_fit
from .histogram import histogram
from .record import average_rate, recorded


class Findings(NamedTuple):
    knots: np.ndarray
    empty: np.ndarray  # the knots where the band starts at zero
    pieces: np.ndarray  # rows of start, end, events, variance and lengthscale, the last two in the events' units
    check: Check
    histogram: tuple[np.ndarray, np.ndarray]
    warnings: tuple[str, ...]


def of_one_curve(events: Events, rates: np.ndarray, variance: float, lengthscale: float) -> Findings:
    """For an `IntensityFit` that its user put together, from rates at equally spaced knots."""
    record = recorded(events)[2]
    knots = np.linspace(0, 1, len(rates))
    average = average_rate(record, events)
    piece = np.array([[0, 1, record.total, variance, lengthscale]])
    bars = histogram(record, piece / [1, 1, 1, 1, np.ptp(events.window)], average)
    return Findings(knots, np.zeros(len(knots), bool), piece, check_fit(record, knots, rates / average), bars, ())
