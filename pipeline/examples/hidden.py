"""Hidden processes: the boys in bed, as forecast from the outbreak's first days and as known from all of them."""

from matplotlib.figure import Figure

from .. import style
from ..results import Results
from ..tables import Sheet, Summary


def picture(results: Results) -> Figure:
    figure, panels = style.panels(results, 2, 2.6, sharey=True)
    in_bed = results["in_bed"]
    last_seen = {"early": results.settings["first_days"], "whole": in_bed["day"].max()}
    for panel, (fit, last) in zip(panels, last_seen.items(), strict=True):
        days = in_bed[in_bed["fit"] == fit]
        seen = days[days["day"] <= last]
        for part, colour in ((seen, style.BLUE), (days[days["day"] >= last], style.RED)):
            panel.fill_between("day", "low", "high", data=part, color=colour, alpha=0.18, linewidth=0, label="")
            panel.fill_between("day", "lower", "upper", data=part, color=colour, alpha=0.35, linewidth=0, label="")
            panel.plot(part["day"], part["median"], color=colour)
        panel.plot(days["day"], days["counted"], "o", color="black", markerfacecolor="white", label="Not yet counted")
        panel.plot(seen["day"], seen["counted"], "o", color="black", label="Counted")
        panel.set(title=f"From {last} days: median, 50% and 95%", xlabel="Day", xticks=days["day"][1::2])
    panels[0].set(ylabel="Boys in bed", ylim=(0, None))
    panels[1].legend()
    return figure


def figures(results: Results) -> dict[str, Figure]:
    return {"hidden": picture(results)}


def tables(results: Results) -> dict[str, Sheet]:
    table = results["pound"].set_index("parameter")
    rows = {name: f"$\\{name}$" for name in table.index}
    return {"hidden": Summary(results, "The pound's volatility", table, {"mean": "Mean", "sd": "sd"}, rows)}
