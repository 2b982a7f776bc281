"""Pictures of a run."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .record import Record

# Okabe and Ito's palette, which readers with any kind of colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
MOST_POINTS = 2_000
MOST_PAIRED, MOST_PAIRED_DRAWS = 10, 40_000
BINS = 40
PAIR_BINS = 20
PAIR_LEVELS = (0.5, 0.9)  # the shares of the draws inside the contours


def _panels(rows: int, height: float) -> tuple[Figure, Any]:
    with plt.rc_context({"axes.prop_cycle": plt.cycler(color=COLOURS)}):
        figure, axes = plt.subplots(
            rows,
            2,
            figsize=(9, 0.6 + rows * height),
            width_ratios=[2, 1],
            squeeze=False,
            layout="constrained",
        )
    return _shown_once(figure), axes


def _shown_once(figure: Figure) -> Figure:
    if "inline" in plt.get_backend():
        plt.close(figure)  # a notebook would show it twice: once as the result, and once as an open figure
    return figure


def _chosen(run: Record, parameters: Any, default: list[str]) -> list[tuple[str, np.ndarray]]:
    """The name and the (chain, draw) values of each parameter or derived number that was asked for."""
    chosen = default if parameters is None else np.atleast_1d(np.array(parameters, dtype=object))
    columns: dict[Any, tuple[str, np.ndarray]] = {}
    for number, name in enumerate(run.names):
        columns[name] = columns[number] = name, run.draws[:, :, number]
    columns |= {name: (name, values) for name, values in run.derived.items() if values.ndim == 2}
    if unknown := [name for name in chosen if name not in columns]:
        raise ValueError(
            f"there is no parameter {unknown[0]!r}; give names from run.names, their numbers, or the names of derived "
            "quantities that are one number each"
        )
    if not len(chosen) or not run.draws.size:
        raise ValueError("there is nothing to plot: the run has no draws, or no parameter was chosen")
    if broken := [columns[name][0] for name in chosen if not np.isfinite(columns[name][1]).all()]:
        raise ValueError(f"{broken[0]!r} cannot be plotted, since it is NaN or infinite in some draws")
    return [columns[name] for name in chosen]


def _integers(run: Record) -> list[str]:
    return [run.names[i] for i in np.flatnonzero(run.problem.constraints.integer)]


def _edges(values: np.ndarray, bins: int, is_integer: bool) -> np.ndarray:
    """Each bin of an integer holds the same count of whole numbers."""
    if not is_integer:
        return np.histogram_bin_edges(values, bins)
    width = np.ceil((np.ptp(values) + 1) / bins)
    return np.arange(values.min() - 0.5, values.max() + width, width)


def _whole_ticks(*axes: Any) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def plot_pairs(run: Record, parameters: Any) -> Figure:
    try:
        from corner import corner
    except ImportError:
        raise ImportError("plot_pairs needs corner: install bfmcmc with its [plots] extra") from None

    support = run.problem.constraints
    is_still = support.fixed | (support.integer & (run.draws == run.draws[:1, :1]).all(axis=(0, 1)))
    varying = [run.names[i] for i in np.flatnonzero(~is_still)]
    names, columns = zip(*_chosen(run, parameters, varying[:MOST_PAIRED]), strict=True)
    values = np.column_stack([chains.ravel() for chains in columns])
    if still := [name for name, spread in zip(names, np.ptp(values, axis=0), strict=True) if not spread]:
        raise ValueError(f"{still[0]!r} has the same value in every draw; leave it out of parameters")
    if len(values) < len(names):
        raise ValueError("there is nothing to plot: the run has fewer draws than parameters")
    shown = values[:: 1 + len(values) // MOST_PAIRED_DRAWS]
    is_integer = np.isin(names, _integers(run))
    edges = [_edges(column, PAIR_BINS, whole) for column, whole in zip(shown.T, is_integer, strict=True)]
    # An integer's draws are scattered over its unit interval, or they would hide each other.
    shown = shown + is_integer * np.random.default_rng(0).uniform(-0.5, 0.5, shown.shape)
    grid = {"bins": [len(own) - 1 for own in edges], "range": [(own[0], own[-1]) for own in edges]}
    figure = corner(shown, color=COLOURS[0], levels=PAIR_LEVELS, smooth=1.0, plot_density=False, quiet=True, **grid)
    panels = np.reshape(figure.axes, (len(names), len(names)))
    for number in np.flatnonzero(is_integer).tolist():
        _whole_ticks(*(panel.xaxis for panel in panels[number:, number]))
        _whole_ticks(*(panel.yaxis for panel in panels[number, :number]))
        for panel in [*panels[number, :number], *panels[number + 1 :, number]]:
            for contour in list(panel.collections):  # it would smooth across whole numbers
                contour.remove()
    for number, name in enumerate(names):
        panels[-1, number].set_xlabel(name, parse_math=False)
        if number:
            panels[number, 0].set_ylabel(name, parse_math=False)
    figure.set_layout_engine("tight", w_pad=0.2, h_pad=0.2)
    return _shown_once(figure)


def plot_trace(run: Record, parameters: Any) -> Figure:
    chosen = _chosen(run, parameters, run.names[:6])
    figure, axes = _panels(len(chosen), 1.6)
    shown = np.arange(0, run.draws.shape[1], 1 + run.draws.shape[1] // MOST_POINTS)
    for (trace, histogram), (name, chains) in zip(axes, chosen, strict=True):
        edges = _edges(chains, BINS, name in _integers(run))
        for number, chain in enumerate(chains):
            trace.plot(shown, chain[shown], linewidth=0.5, alpha=0.8)
            histogram.hist(chain, edges, density=True, histtype="step", label=f"chain {number}")
        trace.set_ylabel(name, parse_math=False)
        histogram.set_ylabel("density")
        if name in _integers(run):
            _whole_ticks(trace.yaxis, histogram.xaxis)
    axes[-1, 0].set_xlabel("draw")
    axes[-1, 1].set_xlabel("value")
    axes[0, 1].legend(frameon=False, fontsize="small")
    return figure


def plot_loops(run: Record) -> Figure:
    if not run.loops.any():
        raise ValueError(f"there are no loops to plot: the run has no draws, or {run.rule} has no loop")
    figure, ((along, tail),) = _panels(1, 2.6)
    starts = np.arange(0, run.loops.shape[1], 1 + run.loops.shape[1] // 200)
    for number, loops in enumerate(run.loops):
        along.plot(starts, np.maximum.reduceat(loops, starts), linewidth=0.8)
        values, counts = np.unique(loops, return_counts=True)
        tail.step(values, counts[::-1].cumsum()[::-1] / len(loops), label=f"chain {number}")
    along.set(xlabel="draw", ylabel="most loops nearby", ylim=(0, None))
    tail.set(xlabel="loops", ylabel="share of draws with as many", yscale="log")
    tail.legend(frameon=False, fontsize="small")
    return figure
