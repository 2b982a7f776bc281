"""Points in an outline: the fitted hot spots, and each method's errors."""

import itertools

from matplotlib.figure import Figure
from matplotlib.patches import Circle

from .. import against_truth, style
from ..results import Results
from ..tables import Sheet
from ..timings import TIMED


def picture(results: Results) -> Figure:
    figure, (region, right) = style.panels(results, 2, 3.5)
    region.fill(
        "east", "north", data=results["outline"], facecolor="0.93", edgecolor=style.GREY, lw=0.6, label="_outline"
    )
    region.scatter("east", "north", data=results["points"], s=2, color="0.45", linewidths=0, label="_points")
    means = results["means"].set_index("method")
    for method, look in itertools.islice(against_truth.looks(results), 2):
        own = means.loc[method]
        for centre in ((own["e1"], own["n1"]), (own["e2"], own["n2"])):
            region.add_patch(Circle(centre, own["s"], fill=False, color=look["color"], linestyle=look["linestyle"]))
            region.plot(*centre, color=look["color"], marker=look["marker"])
    region.set(aspect="equal", xlabel="East", ylabel="North")
    against_truth.errors(right, results)
    return against_truth.legend(figure, right)


def figures(results: Results) -> dict[str, Figure]:
    return {"chorley": picture(results), f"{TIMED}/chorley": against_truth.seconds(results)}


def tables(results: Results) -> dict[str, Sheet]:
    return {"chorley": against_truth.table(results, "Two hot spots inside an outline")}
