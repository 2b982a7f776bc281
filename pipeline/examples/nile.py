"""The Nile: a particle filter's draws under the Kalman posterior, and its work against its noise."""

from matplotlib.figure import Figure

from .. import against_truth, style
from ..results import Results
from ..tables import Sheet
from ..timings import TIMED


def picture(results: Results) -> Figure:
    figure, (left, right) = style.panels(results, 2, 2.6)
    colour = dict(against_truth.looks(results))["Particle filter"]["color"]
    grid = results["kalman"].pivot(index="level_sd", columns="noise_sd", values="mass_above")
    left.scatter(
        "noise_sd", "level_sd", data=results["draws"], s=3, color=colour, alpha=0.5, linewidths=0, rasterized=True
    )
    left.contour(grid.columns, grid.index, grid, [0.5, 0.95], colors="black", linewidths=0.8)
    left.set(xlabel="sd of the noise", ylabel="sd of the level's steps", xlim=(70, 180), ylim=(0, 120))
    costs = results["costs"]
    right.plot(costs["noise"], costs["work"] / 1e3, color=colour, marker="o")
    best_noise = costs["noise"][costs["work"].idxmin()]
    for row in costs.itertuples():
        text = f"{row.particles:,}{' (warns)' * bool(row.warnings)}"
        side, offset = ("left", 4) if row.noise > best_noise else ("right", -4)  # under the curve, on either arm
        right.annotate(text, (row.noise, row.work / 1e3), (offset, -10), textcoords="offset points", size=8, ha=side)
    right.set(xlabel="sd of the log-estimate", ylabel="1,000 particles per effective draw")
    right.set(xlim=(0, 1.3 * costs["noise"].max()), ylim=(0, 1.15 * costs["work"].max() / 1e3))
    return figure


def figures(results: Results) -> dict[str, Figure]:
    return {"nile": picture(results), f"{TIMED}/nile": against_truth.seconds(results)}


def tables(results: Results) -> dict[str, Sheet]:
    return {"nile": against_truth.table(results, "The Nile")}
