"""Comparing models: the Pima regressions by evidence and by LOO, and the coal disasters' change point."""

from matplotlib.figure import Figure

from .. import style
from ..results import Results
from ..tables import Sheet, Summary


def picture(results: Results) -> Figure:
    figure, (left, right) = style.panels(results, 2, 2.6)
    age = results["age"]
    left.stairs(age["density"], [*age["from"], age["to"].iloc[-1]], fill=True, color=style.SKY, label="Posterior")
    left.axhline(age["prior"].iloc[0], color="black", linestyle="--", linewidth=0.8, label="Prior")
    left.axvline(0, color=style.GREY, linewidth=0.5)
    left.set(xlabel="Coefficient of age", ylabel="Density", title="Pima", ylim=(0, 1.3 * age["density"].max()))
    left.legend(loc="upper right")

    years = results["years"]
    years = years[years["exact"] > 1e-4]
    right.bar(years["year"], years["sampled"], color=style.SKY, label="Draws")
    right.plot(years["year"], years["exact"], "o", color="black", markersize=3, label="Exact sum")
    right.set(xlabel="First year of the later rate", ylabel="Probability", title="Coal")
    right.locator_params(axis="x", integer=True, nbins=5)
    right.legend(loc="upper right")
    return figure


def figures(results: Results) -> dict[str, Figure]:
    return {"evidence": picture(results)}


def tables(results: Results) -> dict[str, Sheet]:
    columns = {"log_z": "Log evidence", "reference": "Reference", "probability": "Probability", "calls": "Calls"}
    models = results["models"].set_index("model")
    models["reference"] = models["reference"].map("{:.2f}".format)
    return {"evidence": Summary(results, "The evidence of four models", models, columns)}
