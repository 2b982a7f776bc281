"""The figures of the payoff stage, drawn from its results alone. Bars span two standard errors each way."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import EngFormatter, LogLocator

from .. import standings, style
from ..results import Results
from ..standings import GOALS, LABELS
from ..tables import Sheet, with_error
from ..timings import TIMED

FAMILIES = ("positive", "ordered")


def _colour(kind: str) -> str:
    return style.line("two_coin" if kind == "factory" else kind)["color"]


def _points(panel: Any, positions: Any, rows: pd.DataFrame, linestyle: str = "none") -> None:
    sampler, rows = rows["sampler"].iloc[0], standings.in_units(rows)
    look = style.points(sampler) | {"label": LABELS[sampler], "linestyle": linestyle, "linewidth": 0.8}
    panel.errorbar(positions, rows["value"], 2 * rows["se"], **look)


def _legend(figure: Figure, columns: int) -> None:
    found = {bars.get_label(): bars for panel in figure.axes for bars in panel.containers}
    handles = [found[label] for label in LABELS.values() if label in found]
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, columnspacing=1)


def examples(results: Results) -> Figure:
    figure, axes = style.panels(results, 3, 3.2, rows=2)
    for row, (target, title) in zip(axes, {"gamma": "Gamma", "cox": "Cox"}.items(), strict=True):
        for panel, (goal, name) in zip(row, GOALS.items(), strict=True):
            table = results["examples"].groupby(["target", "goal"]).get_group((target, goal))
            for position in range(len(table)):
                _points(panel, [position], table.iloc[[position]])
            panel.set(title=f"{title}: ESS {name}", xticks=[], xlim=(-0.6, len(table) - 0.4), ylim=(0, None))
            panel.yaxis.set_major_formatter(EngFormatter(sep="") if goal == "second" else "{x:g}")
    _legend(figure, 6)
    return figure


def corners(results: Results) -> Figure:
    figure, axes = style.panels(results, 3, 4.2, rows=2, sharey="col")
    table = standings.with_bounds(results["map"][results["map"]["cost"] == 0])
    counts = sorted(set(table["bounds"]))
    for row, family in zip(axes, FAMILIES, strict=True):
        for panel, (goal, name) in zip(row, GOALS.items(), strict=True):
            for _, rows in table[(table["family"] == family) & (table["goal"] == goal)].groupby("sampler"):
                _points(panel, rows["bounds"].map(counts.index), rows, "-")
            panel.set(title=f"ESS {name}", yscale="log", xlabel="Active bounds", xlim=(-0.3, len(counts) - 0.7))
            panel.set_xticks(range(len(counts)), counts)
            panel.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
            panel.yaxis.set_major_formatter(EngFormatter(sep="") if goal == "second" else "{x:g}")
            panel.yaxis.set_minor_formatter("")
        row[0].set_ylabel(f"{family.capitalize()} coordinates")
    _legend(figure, 4)
    return figure


def _contest(goal: str, cost: float) -> str:
    if goal != "second":
        return f"Per {goal}"
    return f"Per second, +{EngFormatter('s')(cost)} a call" if cost else "Per second"


def _cells(panel: Any, won: pd.DataFrame, contests: list[tuple[str, float]]) -> None:
    counts = sorted(set(won["bounds"]))
    for cell in won.itertuples():
        x, y = counts.index(cell.bounds), contests.index((cell.goal, cell.cost))
        colour = _colour(cell.kind), 0.75 if cell.clear else 0.25
        panel.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=colour, edgecolor="white"))
        # The initial tells the winners apart in grey.
        text = f"{LABELS[cell.kind][0]} {cell.lead:.{int(cell.lead < 10)}f}"
        panel.text(x, y, text, ha="center", va="center", fontsize=8)
    panel.set(xlim=(-0.5, len(counts) - 0.5), ylim=(len(contests) - 0.5, -0.5))
    panel.set_xticks(range(len(counts)), counts)
    panel.set_yticks(range(len(contests)), [_contest(*contest) for contest in contests])
    panel.tick_params(length=0)
    panel.spines[:].set_visible(False)


def winners(results: Results) -> Figure:
    table = results["map"]
    timed = [("second", cost) for cost in sorted(set(table["cost"]))]
    fields = {
        "every method": (table[table["goal"] != "step"], [*timed, ("call", 0.0)]),
        "without the automatic": (table[table["sampler"] != "automatic"], [("step", 0.0), *timed, ("call", 0.0)]),
    }
    figure, axes = style.panels(results, 2, 4.2, rows=2, sharey="row")
    seen = set()
    for row, (field, (rows, contests)) in zip(axes, fields.items(), strict=True):
        won = standings.with_bounds(standings.winners(rows))
        seen |= set(won["kind"])
        for panel, family in zip(row, FAMILIES, strict=True):
            _cells(panel, won[won["family"] == family], contests)
            panel.set(title=f"{family.capitalize()}: {field}", xlabel="Active bounds")
    keys = [Patch(color=_colour(name), alpha=0.75, label=label) for name, label in LABELS.items() if name in seen]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


class PayoffTable(Sheet):
    def rows_behind(self) -> pd.DataFrame:
        return self.results["examples"].set_index(["target", "sampler", "goal"])

    def cells(self) -> list[list[str]]:
        table = standings.in_units(self.results["examples"])
        texts = {(row.target, row.sampler, row.goal): with_error(row.value, row.se) for row in table.itertuples()}
        short = self.shown({"step": "1,000 steps", "call": "1,000 calls", "second": "second"})
        rows = [["", "ESS per", *[""] * (len(short) - 1)], ["", *short.values()]]
        for target in ("gamma", "cox"):
            for sampler, label in standings.LABELS.items():
                row = [texts.get((target, sampler, goal), "") for goal in short]
                rows += [[f"{target.capitalize()}: {label}", *row]] * any(row)
        return rows


def figures(results: Results) -> dict[str, Figure]:
    drawn = {"examples": examples(results), "map": winners(results), "corners": corners(results)}
    return {f"{TIMED}/payoff_{name}": figure for name, figure in drawn.items()}


def tables(results: Results) -> dict[str, Sheet]:
    return {"table8": PayoffTable(results, "Each method at its own best scale for each goal")}
