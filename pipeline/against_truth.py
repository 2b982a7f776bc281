"""Panels and a table for examples that set methods beside an independent route.

They read what `scores.compare` records. Bars span two standard errors each way.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from . import style
from .results import Results
from .tables import Sheet, Summary

# The exact methods' colours, dashes and markers. A particle filter is one kind of estimate.
ESTIMATE = {"color": style.GREEN, "linestyle": "--", "marker": "s"}
EXACT = {
    "Exchange": {"color": style.WINE, "linestyle": "-", "marker": "o"},
    "Coins": {"color": style.BLUE, "linestyle": "-", "marker": "o"},
    "Estimate": ESTIMATE,
    "Particle filter": ESTIMATE,
}


def looks(results: Results) -> Iterator[tuple[str, dict[str, Any]]]:
    methods = results["methods"]["method"]
    known = EXACT | style.looks(method for method in methods if method not in EXACT)
    for method in methods:
        yield method, known[method] | {"label": method}


def errors(panel: Any, results: Results) -> None:
    count = len(results["methods"])
    panel.axvline(0, color="black", linewidth=0.6)
    for number, (method, look) in enumerate(looks(results)):
        own = results["errors"][results["errors"]["method"] == method]
        places = np.arange(len(own)) + 0.6 * ((number + 0.5) / count - 0.5)
        panel.errorbar(own["error"], places, xerr=2 * own["error_se"], elinewidth=0.8, **look | {"linestyle": "none"})
    panel.set_yticks(range(len(own)), own["parameter"])
    panel.set(xlabel="Error of the mean, in posterior sds", ylim=(len(own) - 0.5, -0.5))


def densities(panel: Any, results: Results, name: str) -> None:
    density = results["density"]
    if "truth" in density:
        panel.fill_between(density["x"], density["truth"], color="0.87", linewidth=0, label="Independent route")
    for method, look in looks(results):
        panel.plot(density["x"], density[method], **look, markevery=[])
    panel.set(xlabel=name, ylabel="Density", ylim=(0, None))


def legend(figure: Figure, *panels: Any) -> Figure:
    found = {name: key for panel in panels for key, name in zip(*panel.get_legend_handles_labels(), strict=True)}
    figure.legend(found.values(), found, loc="outside lower center", ncols=5, columnspacing=1)
    return figure


def seconds(results: Results) -> Figure:
    methods = results["methods"]
    figure, panel = style.panels(results, 1, 0.7 + 0.3 * len(methods))
    bars = panel.barh(
        methods["method"], methods["seconds_per_1000"], color=[look["color"] for _, look in looks(results)]
    )
    panel.bar_label(bars, [f" {value:.3g}" for value in methods["seconds_per_1000"]])
    panel.set(xlabel="Seconds for 1,000 effective draws, with warm-up")
    panel.invert_yaxis()
    return figure


def table(results: Results, title: str) -> Sheet:
    methods = results["methods"].round({"ess": 0})
    methods.index = methods.pop("method") + np.where(methods["warnings"], " (warns)", "")
    caption = (
        f"{title}. Each method's worst parameter, against the independent route and in posterior sds. ESS is the least "
        "of bulk, tail and sd over the parameters, and costs include warm-up"
    )
    headings = {"error": "Error of the mean", "sd_ratio": "sd over the true sd", "ess": "ESS"}
    return Summary(results, caption, methods, headings | {"seconds_per_1000": "Seconds per 1,000 ESS"})
