"""A Langevin proposal cut to a ball: the law of the distance from its centre, with the factory and without."""

import pandas as pd
from matplotlib.figure import Figure

from .. import style
from ..results import Results
from ..tables import Sheet, Summary

SAMPLERS = ["two_coin", "inexact"]
DISTANCE = r"Distance from the centre, $\|x\|$"


def figures(results: Results) -> dict[str, Figure]:
    figure, (left, right) = style.panels(results, columns=2, height=2.5)
    density = results["density"].set_index("distance")
    gaps = density.sub(density["target"], axis=0)
    left.fill_between(density.index, density["target"], color="0.87", linewidth=0, label="Target")
    right.axhline(0, color="black", linewidth=0.6)
    for panel, curves in ((left, density), (right, gaps)):
        for sampler in SAMPLERS:
            panel.plot(curves[sampler], **style.line(sampler))
        panel.plot(curves["predicted"].iloc[1::2], "k.", label=r"Predicted, $\pi(x)\, r(x)$")
    left.set(xlabel=DISTANCE, ylabel="Density", ylim=(0, None))
    right.set(xlabel=DISTANCE, ylabel="Density, less the target's")
    left.legend()
    return {"langevin": figure}


def tables(results: Results) -> dict[str, Sheet]:
    groups = results["replications"].groupby("sampler", sort=False)
    table = pd.concat([groups.mean(), groups.sem().add_suffix("_se")], axis=1).rename(style.label)
    columns = {"error": r"Error of the mean $\|x\|$", "acceptance": "Acceptance rate", "ess": r"ESS of $\|x\|$"}
    return {"langevin": Summary(results, "A Langevin proposal cut to a ball", table, columns)}
