"""A diffusion: what exactness costs, and the posterior."""

import numpy as np
from matplotlib.figure import Figure

from .. import against_truth, style
from ..results import Results
from ..tables import Sheet
from ..timings import TIMED


def picture(results: Results) -> Figure:
    figure, (left, right) = style.panels(results, 2, 2.7)
    costs, looks = results["costs"], dict(against_truth.looks(results))
    for method, own in costs.groupby("method", sort=False):
        look = looks.get(str(method), {"color": "black", "marker": "x", "linestyle": ":", "label": method})
        left.plot(own["count"], own["flips"], **look)
    counts = np.unique(costs["count"])
    left.plot(counts, counts**2, color=style.GREY, linewidth=0.6)
    left.annotate("$n^2$", (counts[-2], counts[-2] ** 2), (6, -8), textcoords="offset points", color=style.GREY)
    left.set(xscale="log", yscale="log", xlabel="Intervals, $n$", ylabel="Coins for each effective draw")
    left.set_xticks(counts, counts)
    left.minorticks_off()
    against_truth.densities(right, results, rf"$\theta$, given {counts[-1]:,} intervals")
    return against_truth.legend(figure, right, left)


def figures(results: Results) -> dict[str, Figure]:
    return {"diffusion": picture(results), f"{TIMED}/diffusion": against_truth.seconds(results)}


def tables(results: Results) -> dict[str, Sheet]:
    return {"diffusion": against_truth.table(results, "A diffusion seen at intervals")}
