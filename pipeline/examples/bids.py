"""Takeover bids: the effect of size on the dispersion, and each method's errors."""

from matplotlib.figure import Figure

from .. import against_truth, style
from ..results import Results
from ..tables import Sheet
from ..timings import TIMED


def picture(results: Results) -> Figure:
    figure, (left, right) = style.panels(results, 2, 2.5)
    against_truth.densities(left, results, results["errors"]["parameter"].iloc[-1])
    against_truth.errors(right, results)
    return against_truth.legend(figure, left)


def figures(results: Results) -> dict[str, Figure]:
    return {"bids": picture(results), f"{TIMED}/bids": against_truth.seconds(results)}


def tables(results: Results) -> dict[str, Sheet]:
    return {"bids": against_truth.table(results, "Takeover bids")}
