"""The audit's figures, drawn from its results alone. Bars and bands span two standard errors each way."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import style
from ..results import Results
from ..timings import TIMED


def _points(panel: Any, positions: Any, table: pd.DataFrame, **look: Any) -> None:
    panel.errorbar(
        positions, table["value"], 2 * table["se"], elinewidth=0.8, **{"marker": "o", "linestyle": "none"} | look
    )


def bias(results: Results) -> Figure:
    figure, axes = style.panels(results, 2, 2.4)
    titles = {"small": "Half-normal target", "cox": "Cox posterior, late knots"}
    for panel, (target, title) in zip(axes, titles.items(), strict=True):
        table = results["bias"][results["bias"]["target"] == target].set_index("sampler")
        for sampler in ("inexact", "two_coin"):
            value, se = table.loc[sampler, ["value", "se"]]
            panel.axhline(value, **style.line(sampler))
            panel.axhspan(value - 2 * se, value + 2 * se, color=style.line(sampler)["color"], alpha=0.2, lw=0)
        panel.axhline(0, color="black", linewidth=0.6)
        estimated = table.loc[["estimated"]]
        _points(panel, estimated["samples"], estimated, **style.points("estimated"))
        panel.set(title=title, xscale="log", xlabel="Samples in each estimate", ylabel="Bias of the mean")
        panel.set_xticks(estimated["samples"], estimated["samples"])
        panel.minorticks_off()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def auxiliary(results: Results) -> Figure:
    figure, panel = style.panels(results, 1, 1.5)
    powers = np.log10(results["auxiliary"].clip(lower=1e-17))
    edges = np.arange(-17, 0.1, 0.2)
    panel.hist(powers["fresh"], edges, color=style.INDIGO, label="Fresh for each block")
    panel.hist(powers["shared"], edges, color="0.75", hatch="/////", label="Shared by the blocks")
    panel.set(xlabel=r"$\log_{10}$ of the total variation from the target", ylabel="Targets")
    panel.legend(loc="upper center")
    return figure


def jump(results: Results) -> Figure:
    figure, (left, right) = style.panels(results, 2, 2.3)
    table = results["jump"]
    for reading, colour, marker in (("sd", style.INDIGO, "o"), ("variance", "0.6", "s")):
        rows = table[(table["reading"] == reading) & (table["log10_epsilon"] == -308)]
        _points(left, rows["sensor"], rows, color=colour, marker=marker, label=f"1.08 as the {reading}")
    left.set(xlabel="Sensor", ylabel="Mean loops", xticks=[1, 2, 3, 4])
    for sensor, colour, marker in ((3, style.GREEN, "D"), (4, style.SKY, "^")):
        rows = table[(table["reading"] == "sd") & (table["sensor"] == sensor)]
        _points(right, range(len(rows)), rows, color=colour, marker=marker, label=f"Sensor {sensor}")
    names = [f"$10^{{{power:.0f}}}$" if np.isfinite(power) else "0" for power in rows["log10_epsilon"]]
    right.set(xlabel=r"$\epsilon$", ylabel="Mean loops", xticks=range(len(rows)), xticklabels=names)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def lengthscale(results: Results) -> Figure:
    figure, (left, right) = style.panels(results, 2, 2.1, width_ratios=[3, 1])
    example, errors = results["lengthscale_example"], results["lengthscale"]
    left.plot("time", "used", data=example, color="0.6", linewidth=0.7, label="As used")
    left.plot("time", "rescaled", data=example, color=style.INDIGO, label="Rescaled")
    left.plot("time", "truth", data=example, color="black", linestyle="--", label="True intensity")
    left.set(xlabel="Time", ylabel="Posterior mean")
    left.legend()
    right.plot(["As used", "Rescaled"], errors[["used", "rescaled"]].T, ".-", color=style.GREY, linewidth=0.5)
    right.set(ylabel="RMSE, by data set", ylim=(0, None), xlim=(-0.4, 1.4))
    return figure


def ess(results: Results) -> Figure:
    figure, panel = style.panels(results, 1, 1.9)
    methods = {
        "multivariate": ("Multivariate, as in the paper", "0.6", "s"),
        "by_knot": ("Median over knots, by batch means", style.INDIGO, "o"),
        "replications": ("Median over knots, seen across replications", "black", "D"),
    }
    for offset, (method, (name, colour, marker)) in enumerate(methods.items()):
        rows = results["ess"][results["ess"]["method"] == method]
        _points(panel, np.arange(len(rows)) + 0.12 * (offset - 1), rows, label=name, color=colour, marker=marker)
    panel.set_xticks(range(len(rows)), map(style.label, rows["sampler"]))
    panel.set(ylabel="ESS of one chain", ylim=(0, None), xlim=(-0.5, len(rows) - 0.5))
    figure.legend(loc="outside right center")
    return figure


def rules(results: Results) -> Figure:
    figure, (*tails, speeds) = style.panels(results, 3, 2.4)
    table = results["rules"][results["rules"]["statistic"] == "ess_per_second"]
    titles = {"gamma": "Gamma", "cox": "Cox"}
    for position, (panel, (target, title)) in enumerate(zip(tails, titles.items(), strict=True)):
        own = table[table["target"] == target].set_index("sampler")[["value", "se"]]
        own = own / own.loc["two_coin", "value"]
        for offset, sampler in enumerate(own.index):
            rows = results["tails"][(results["tails"]["target"] == target) & (results["tails"]["sampler"] == sampler)]
            panel.plot(rows["loops"], rows["share"], **style.line(sampler))
            look = style.points(sampler)
            _points(speeds, [position + 0.16 * (offset - 1.5)], own.loc[[sampler]], **look)
            panel.lines[-1].set(marker=look["marker"], markevery=[-1])
        panel.set(title=title, xlabel="Loops", yscale="log", xscale="log" if target == "cox" else "linear")
    tails[0].set_ylabel("Share of steps with as many")
    speeds.set(ylabel="Relative ESS per second", ylim=(0, None), xlim=(-0.5, 1.5))
    speeds.set_xticks([0, 1], titles.values())
    figure.legend(*tails[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def figures(results: Results) -> dict[str, Figure]:
    drawn = {f"audit_{draw.__name__}": draw(results) for draw in (bias, auxiliary, jump, lengthscale, ess)}
    return drawn | {f"{TIMED}/audit_rules": rules(results)}
