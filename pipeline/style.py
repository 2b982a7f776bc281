"""How methods are named and drawn. Each keeps one colour, and has its own dashes and marker for print in grey."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

from .results import Results

# Okabe and Ito's colour-blind-safe palette, and three of Paul Tol's muted colours.
BLUE, RED, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
WINE, OLIVE, INDIGO = "#882255", "#999933", "#332288"
GREY = "#777777"
DOTS, DASH_DOT_DOT, LONG_DASHES = (0, (1, 1)), (0, (4, 1, 1, 1, 1, 1)), (0, (7, 2))
SHEET = Path(__file__).with_name("paper.mplstyle")
WIDTH = 6.5
# Label, colour, dashes and marker. Methods that share a colour never share a figure.
SAMPLERS = {
    "two_coin": ("Two-coin", BLUE, "-", "o"),
    "metropolis": ("Metropolis", ORANGE, "--", "D"),
    "auxiliary": ("Auxiliary variable", GREY, DOTS, "x"),
    "inexact": ("Uncorrected", RED, "--", "X"),
    "random_walk": ("Random walk", GREEN, "-.", "s"),
    "estimated": ("Estimated", PURPLE, DOTS, "p"),
    "coordinate": ("Two-coin by knot", "black", "-", "."),
    "portkey_0.99": ("Portkey 0.99", WINE, DASH_DOT_DOT, "v"),
    "portkey_0.9": ("Portkey 0.9", OLIVE, DOTS, "<"),
    "die_coin": ("Die-coin", "black", LONG_DASHES, "P"),
    "one_hit": ("One-hit", SKY, "--", "^"),
    "automatic": ("Automatic", PURPLE, "-", "*"),
}
SPARE = [(INDIGO, "-.", ">"), (GREY, LONG_DASHES, "h"), (PURPLE, DASH_DOT_DOT, "d"), (OLIVE, "--", "1")]


def label(sampler: str) -> str:
    return SAMPLERS[sampler][0] if sampler in SAMPLERS else sampler.replace("_", " ").capitalize()


def looks(samplers: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Arguments of `plot` for each. A method that SAMPLERS lacks takes the next spare look."""
    spare = itertools.cycle(SPARE)
    found = {}
    for sampler in samplers:
        colour, dashes, marker = SAMPLERS[sampler][1:] if sampler in SAMPLERS else next(spare)
        found[sampler] = {"label": label(sampler), "color": colour, "linestyle": dashes, "marker": marker}
    return found


def _known(sampler: str) -> dict[str, Any]:
    if sampler not in SAMPLERS:
        raise ValueError(f"{sampler!r} has no look of its own: give all the methods' names to `style.looks`")
    return looks([sampler])[sampler]


def line(sampler: str) -> dict[str, Any]:
    """For a curve with no markers."""
    return {key: value for key, value in _known(sampler).items() if key != "marker"}


def points(sampler: str) -> dict[str, Any]:
    """For markers with no line."""
    return _known(sampler) | {"linestyle": "none"}


def panels(results: Results, columns: int, height: float, rows: int = 1, **options: Any) -> tuple[Any, Any]:
    plt.style.use(SHEET)
    figure, axes = plt.subplots(rows, columns, figsize=(WIDTH, height), **options)
    plt.close(figure)  # a notebook shows the returned figure, and would show an open one again
    if results.short:
        figure.suptitle("Short run: fewer or shorter chains than in the paper", color=RED, fontsize="small")
    return figure, axes
