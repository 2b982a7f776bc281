"""A picture of the observations and of the hidden states' bands."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ..runs.results.plots import COLOURS
from .model import StateSpace

MOST_PANELS = 6
MOST_TICKS = 8
LARGE_DOTS = 100  # observations, up to which each is drawn large
BANDS = {0.95: 0.18, 0.5: 0.35}  # each one's share of the paths, and its opacity


def plot_paths(model: StateSpace, past: np.ndarray, future: np.ndarray | None, states: Any) -> Figure:
    """`past` and `future` are (draw, time) or (draw, time, k)."""
    seen = past.shape[1]
    whole = np.atleast_3d(past if future is None else np.concatenate([past, future], axis=1)).astype(float)
    chosen = _chosen(states, whole.shape[2])
    times = _times(model.index, seen, whole.shape[1])

    size = 9, 0.6 + 1.9 * (1 + len(chosen))
    figure, (top, *panels) = plt.subplots(1 + len(chosen), figsize=size, sharex=True, layout="constrained")
    top.set_prop_cycle(color=COLOURS[::-1])
    top.plot(times[:seen], model.observed.reshape(seen, -1), ".", markersize=8 if seen <= LARGE_DOTS else 3)
    top.set_ylabel("observed")
    for panel, (label, coordinate) in zip(panels, chosen.items(), strict=True):
        _draw_bands(panel, times[:seen], whole[:, :seen, coordinate], COLOURS[0], "posterior")
        if future is not None:
            _draw_bands(panel, times[seen - 1 :], whole[:, seen - 1 :, coordinate], COLOURS[1], "forecast")
        panel.set_ylabel(str(label), parse_math=False)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False, fontsize="small"
    )
    _label_times(panels[-1], model.index, times)
    if "inline" in plt.get_backend():
        plt.close(figure)  # a notebook would show it twice
    return figure


def _chosen(states: Any, width: int) -> dict[Any, int]:
    if not isinstance(states, Mapping):
        numbers = range(min(width, MOST_PANELS)) if states is None else np.atleast_1d(states).tolist()
        states = {f"state {number}" if width > 1 else "state": number for number in numbers}
    if not states or not all(
        isinstance(number, int | np.integer) and 0 <= number < width for number in states.values()
    ):
        raise ValueError(f"states must be numbers from 0 to {width - 1}, or a dict from a label to each such number")
    return dict(states)


def _times(index: Any, seen: int, steps: int) -> np.ndarray:
    """Dates and numbers go on at their usual spacing. Any other index only labels the positions."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    is_dated = isinstance(index, pd.DatetimeIndex)
    if not (is_dated or pd.api.types.is_numeric_dtype(index)) or seen < 2 or not index.is_monotonic_increasing:
        return np.arange(steps)
    if is_dated:
        index = index.tz_localize(None)
        if frequency := index.freq or (seen > 2 and index.inferred_freq):
            return np.append(index, pd.date_range(index[-1], periods=steps - seen + 1, freq=frequency)[1:])
    values = index.to_numpy()
    return np.append(values, values[-1] + (values[-1] - values[0]) / (seen - 1) * np.arange(1, steps - seen + 1))


def _label_times(panel: Axes, index: Any, times: np.ndarray) -> None:
    if times.dtype.kind == "M":
        locator = AutoDateLocator()
        panel.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    elif index is not None and not np.array_equal(times[: len(index)], index):
        ticks = np.arange(0, len(index), -(-len(index) // MOST_TICKS))
        panel.set_xticks(ticks, [str(label) for label in index[ticks]], parse_math=False)
    name = "time step" if index is None else index.name
    panel.set_xlabel("" if name is None else str(name), parse_math=False)


def _draw_bands(panel: Axes, times: np.ndarray, values: np.ndarray, colour: str, name: str) -> None:
    for share, opacity in BANDS.items():
        low, high = np.quantile(values, [(1 - share) / 2, (1 + share) / 2], axis=0)
        panel.fill_between(times, low, high, color=colour, alpha=opacity, linewidth=0)
    panel.plot(times, np.median(values, axis=0), color=colour, linewidth=1.2, label=f"{name}: median, 50% and 95%")
