"""The paper's Figure 1, and its Tables 1 and 2."""

from matplotlib.figure import Figure

from .. import style
from ..results import Results
from ..tables import EFFICIENCY, LOOPS, Sheet, Table

SAMPLERS = ["two_coin", "metropolis"]


def chains(results: Results) -> Figure:
    figure, (left, right) = style.panels(results, 2, 2.3)
    density, autocorrelation = results["density"], results["autocorrelation"]
    left.fill_between(density["x"], density["truth"], color="0.87", linewidth=0, label="Target")
    for sampler in SAMPLERS:
        left.plot(density["x"], density[sampler], **style.line(sampler))
        right.plot(autocorrelation["lag"], autocorrelation[sampler], **style.line(sampler))
    left.set(xlabel="$x$", ylabel="Density", ylim=(0, 1.05 * density[SAMPLERS].max(axis=None)))
    left.margins(x=0.01)
    right.set(xlabel="Lag", ylabel="Autocorrelation")
    left.legend()
    right.legend()
    return figure


def figures(results: Results) -> dict[str, Figure]:
    return {"figure1": chains(results)}


def tables(results: Results) -> dict[str, Sheet]:
    return {
        "table1": Table(results, "Gamma target: loops of the two-coin factory", LOOPS, ["two_coin"]),
        "table2": Table(results, "Gamma target: effective sample size", EFFICIENCY, SAMPLERS),
    }
