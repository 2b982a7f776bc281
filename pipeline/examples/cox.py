"""The paper's Figure 3 and Table 5, the posterior intensity, and the sampler by knot."""

import numpy as np
from matplotlib.figure import Figure

from .. import style
from ..results import Results
from ..tables import EFFICIENCY, LOOPS, Sheet, Table

STEPS = LOOPS | {"acceptance": "Acceptance rate"}
SAMPLERS = ["two_coin", "inexact", "random_walk", "estimated"]


def bias(results: Results) -> Figure:
    figure, (left, right) = style.panels(results, 2, 2.5)
    density, knots = results["density"], results["knots"].set_index(["sampler", "time"])
    left.fill_between(density["x"], density["coordinate"], color="0.87", linewidth=0, label="Reference")
    for sampler in SAMPLERS:
        left.plot(density["x"], density[sampler], **style.line(sampler))
    reference = knots.loc["coordinate"]
    right.axhline(0, color="black", linewidth=0.6)
    for sampler in ("two_coin", "inexact"):
        own, look = knots.loc[sampler], style.line(sampler)
        gap = own["mean"] - reference["mean"]
        right.plot(gap, linewidth=0.8, **look)
        if "se" in own:
            reach = 2 * np.hypot(own["se"], reference["se"])
            right.fill_between(gap.index, gap - reach, gap + reach, color=look["color"], alpha=0.2, linewidth=0)
    left.set(xlabel=f"Component {len(reference)}", ylabel="Density", xlim=(0, density["x"].max()), ylim=(0, None))
    right.set(xlabel="Time of the knot", ylabel="Mean, less the reference")
    left.legend()
    return figure


def intensity(results: Results) -> Figure:
    figure, panel = style.panels(results, 1, 2.5)
    band, events = results["intensity"], results["events"]["time"]
    panel.fill_between("time", "low", "high", data=band, color="0.87", lw=0, label="95% credible band")
    panel.plot("time", "mean", data=band, color="black", label="Posterior mean")
    panel.plot("time", "truth", data=band, color=style.INDIGO, linestyle="--", label="True intensity")
    panel.plot(events, 0 * events - 0.2, "|", color="black", markeredgewidth=0.4, markersize=6, label="Events")
    panel.set(xlabel="Time", ylabel="Intensity", xlim=(band["time"].min(), band["time"].max()))
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def figures(results: Results) -> dict[str, Figure]:
    return {"figure3": bias(results), "cox_intensity": intensity(results)}


def tables(results: Results) -> dict[str, Sheet]:
    as_published = (
        "Cox process: multivariate effective sample size. The paper calls the uncorrected chain inexact MH. The ESS of "
        "chains of different lengths is not comparable"
    )
    by_knot = "Cox process: the paper's exact sampler beside ours, whose step is a sweep over the knots"
    rows = {"median_ess": "Median ESS of a knot", "seconds": EFFICIENCY["seconds"]} | STEPS
    return {
        "table5": Table(results, as_published, EFFICIENCY | STEPS, SAMPLERS),
        "table6": Table(results, by_knot, rows, ["two_coin", "coordinate"]),
    }
