"""The time of `fit_intensity` on sharp, smooth and bursty rates, and on many events."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from bfmcmc import SamplingWarning
from bfmcmc.intensity import fit_intensity

from .intensities import BURSTY, BURSTY_EVENTS, GRID, SHARP, SMOOTH, WINDOW, poisson_times
from .measurement import measurement, timed

MANY_EVENTS = 1_000_000
MANY_EVENTS_RATES = [SHARP["peak of height 228"], lambda t: 1.2 + np.sin(np.pi * t)]


def _seconds(times: np.ndarray, **options: Any) -> float:
    with warnings.catch_warnings(action="ignore", category=SamplingWarning):
        return timed(fit_intensity, times, **options)[1]


def measure() -> Iterator[dict[str, Any]]:
    _seconds(poisson_times(SHARP["gap"], 0))  # compiles
    seconds = [_seconds(poisson_times(rate, 1), window=WINDOW) for rate in (SHARP | SMOOTH).values()]
    yield measurement("A few hundred events, from each rate", seconds, "s")
    seconds = [_seconds(simulate(np.random.default_rng(1))) for simulate in BURSTY.values()]
    yield measurement(f"{BURSTY_EVENTS:,} events in bursts", seconds, "s")
    data_sets = (poisson_times(rate, 1, MANY_EVENTS / rate(GRID).mean() / WINDOW[1]) for rate in MANY_EVENTS_RATES)
    seconds = [_seconds(times, window=WINDOW) for times in data_sets]
    yield measurement(f"{MANY_EVENTS:,} events, from a peak or 25 cycles", seconds, "s")
