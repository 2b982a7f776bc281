"""Pictures of a fitted intensity."""

import io
import textwrap
from typing import Any

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..events import Events
from ..runs.results.estimates import MOST_RHAT
from ..runs.results.plots import COLOURS
from .axis import from_shares, on_time_axis

MOST_TICKS = 1_000  # more events than this would merge into a bar
# Names come from the user's file, where a $ is not mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def _panels(height: float, **grid: Any) -> tuple[Figure, Any]:
    figure, axes = plt.subplots(figsize=(9, height), layout="constrained", **grid)
    plt.close(figure)  # every save would otherwise leave one open, and a notebook would show it twice
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _label_time(axes: Any, events: Events) -> None:
    axes.set_xlim(*on_time_axis(np.array(events.window), events))
    axes.set_xlabel(textwrap.fill(events.column + " (UTC)" * events.dated, 90, max_lines=1), **PLAIN)
    if events.dated:
        axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(axes.xaxis.get_major_locator()))


def _draw_check(axes: Any, check: pd.DataFrame) -> None:
    """Deviance residuals, which are near standard normal even for small counts."""
    from scipy.special import kl_div

    observed, expected = check["observed"].to_numpy(), check["expected"].to_numpy()
    residuals = np.sign(observed - expected) * np.sqrt(2 * kl_div(observed, expected).clip(0))
    axes.axhspan(-2, 2, color="0.93", lw=0)
    axes.axhline(0, color="0.6", lw=0.6)
    axes.hlines(residuals, check["start"], check["end"], color="0.2", lw=0.8)
    axes.plot(check["start"] + (check["end"] - check["start"]) / 2, residuals, ".", color="0.2", ms=3)
    reach = max(4, 1.15 * np.abs(residuals[np.isfinite(residuals)]).max(initial=0))
    axes.set(ylim=(-reach, reach), ylabel="Observed less\nexpected, in sd")


def plot_intensity(
    events: Events,
    table: pd.DataFrame,
    check: pd.DataFrame,
    misses: pd.DataFrame,
    histogram: tuple[np.ndarray, np.ndarray],
    rate_unit: str,
    *,
    warned: bool,
) -> Figure:
    figure, (axes, below) = _panels(5.4, nrows=2, sharex=True, height_ratios=[3.2, 1])
    edges, rates = on_time_axis(from_shares(histogram[0], events), events), histogram[1]
    axes.fill_between(edges.repeat(2)[1:-1], rates.repeat(2), color="0.88", lw=0, label="Observed rate")
    band = {"color": COLOURS[0], "alpha": 0.3, "lw": 0, "label": "95% credible band"}
    axes.fill_between(table["time"], table["low"], table["high"], **band)
    axes.plot(table["time"], table["mean"], color=COLOURS[0], label="Posterior mean")
    if len(events.times) <= MOST_TICKS and events.bins is None:
        times = on_time_axis(events.times, events)
        axes.plot(times, np.zeros(len(times)), linestyle="", marker=2, color="0.2", mew=0.6, label="Events")
    _draw_check(below, check)
    for number, (start, end) in enumerate(zip(misses["start"], misses["end"], strict=True)):
        below.axvspan(start, end, color=COLOURS[1], alpha=0.35, lw=1, label=None if number else "Fit misses")
    _label_time(below, events)
    axes.set_ylim(bottom=0)
    axes.set_ylabel(rate_unit.capitalize())
    axes.set_title(textwrap.fill(events.path.name, 80, max_lines=1), loc="left", **PLAIN)
    if warned:
        axes.set_title("See the warning in the diagnostics", loc="right", color=COLOURS[1], fontsize="medium")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def plot_diagnostics(events: Events, table: pd.DataFrame, worst_chains: np.ndarray) -> Figure:
    figure, (rhat, ess, trace) = _panels(2.8, ncols=3)
    for axes, column, label in ((rhat, "r_hat", "R-hat"), (ess, "ess", "Effective sample size")):
        axes.plot(table["time"], table[column], color=COLOURS[0])
        axes.set_ylabel(label)
        if events.dated:
            axes.xaxis.set_major_locator(mdates.AutoDateLocator(minticks=2, maxticks=5))
        _label_time(axes, events)
    rhat.axhline(MOST_RHAT, color="0.4", linestyle="--")
    ess.set_ylim(bottom=0)
    for chain, colour in zip(worst_chains, COLOURS, strict=False):
        trace.plot(chain, color=colour, lw=0.4, alpha=0.7)
    trace.set(xlabel="Draw", ylabel="Rate where ESS is least")
    return figure


def render(figure: Figure, kind: str) -> bytes:
    """A PNG or PDF with no date in it, so that the same fit gives the same file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=200, metadata={"CreationDate": None} if kind == "pdf" else None)
    return buffer.getvalue()
