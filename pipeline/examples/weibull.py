"""An intractable target: each rule's density, loops and speed."""

import pandas as pd
from matplotlib.figure import Figure

from .. import style
from ..results import Results
from ..tables import LOOPS, Sheet, with_error
from ..timings import TIMED


def rules(results: Results) -> Figure:
    figure, (left, middle, right) = style.panels(results, 3, 2.5)
    density, tails = results["density"], results["tails"]
    speeds = results["statistics"][results["statistics"]["statistic"] == "ess_per_second"]
    left.fill_between(density["x"], density["truth"], color="0.87", linewidth=0, label="Target")
    samplers = list(tails)[1:]
    for number, (sampler, look) in enumerate(style.looks(samplers).items()):
        left.plot(density["x"], density[sampler], **look, markevery=[])
        seen = tails[tails[sampler] > 0]
        middle.plot(seen["loops"], seen[sampler], **look, markevery=[-1])
        own = speeds[speeds["sampler"] == sampler]
        places = [walk + 0.7 * ((number + 0.5) / len(samplers) - 0.5) for walk in (0, 1)]
        right.errorbar(places, own["value"] / 1e3, 2 * own["se"] / 1e3, elinewidth=0.8, **look | {"linestyle": "none"})
    left.set(xlabel="$x$", ylabel="Density", xlim=(0, density["x"].max()), ylim=(0, None))
    middle.set(xlabel="Loops", ylabel="Share of steps with as many", xscale="log", yscale="log")
    right.set(xlabel="Walk", ylabel="Thousands of ESS per second", ylim=(0, None), xlim=(-0.5, 1.5))
    right.set_xticks([0, 1], ["Plain", "Truncated"])
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=6, columnspacing=1)
    return figure


class WeibullTable(Sheet):
    def rows_behind(self) -> pd.DataFrame:
        return self.results["statistics"].set_index(["walk", "sampler", "statistic"])

    def cells(self) -> list[list[str]]:
        shown = self.shown({"mean": "Mean"} | LOOPS | {"ess": "ESS", "ess_per_second": "ESS per second"})
        rows = [["", "Target", "Factory", "", "Efficiency", ""][: 1 + len(shown)], ["", *shown.values()]]
        for (walk, sampler), own in self.results["statistics"].groupby(["walk", "sampler"], sort=False):
            values = own.set_index("statistic").loc[list(shown)]
            rows.append([f"{style.label(sampler)}, {walk}", *map(with_error, values["value"], values["se"])])
        return rows


def figures(results: Results) -> dict[str, Figure]:
    return {f"{TIMED}/weibull": rules(results)}


def tables(results: Results) -> dict[str, Sheet]:
    size = f"{results.settings['replications']:,} chains of {results.settings['steps']:,} steps"
    return {
        "table7": WeibullTable(results, f"An intractable target, under a plain and a truncated walk: means of {size}")
    }
