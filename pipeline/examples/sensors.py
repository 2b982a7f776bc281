"""The paper's Figure 2, and its Tables 3 and 4."""

from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from .. import style
from ..results import Results
from ..tables import EFFICIENCY, LOOPS, Sheet, Table

SAMPLERS = ["two_coin", "auxiliary"]
SENSOR_LOOPS = {f"{key}.{sensor}": f"{name}, sensor {sensor}" for key, name in LOOPS.items() for sensor in range(1, 5)}
HALO = [withStroke(linewidth=2, foreground="white")]
SHADES = [style.RED, style.SKY, style.GREEN, style.INDIGO]  # sensors whose clouds meet differ in grey too


def clouds(results: Results) -> Figure:
    figure, axes = style.panels(results, 2, 3.4, sharex=True, sharey=True)
    places = results["places"]
    for panel, sampler in zip(axes, ("auxiliary", "two_coin"), strict=True):
        draws = results["draws"][results["draws"]["sampler"] == sampler]
        for sensor, (colour, marker) in enumerate(zip(SHADES, "osD^", strict=True), 1):
            points = draws[f"east_{sensor}"], draws[f"north_{sensor}"]
            look = {"color": colour, "marker": marker, "linewidths": 0}
            panel.scatter(*points, s=3, alpha=0.5, rasterized=True, **look)
            panel.scatter([], [], s=16, label=f"Sensor {sensor}", **look)
        for known, name, marker in ((False, "True place", "+"), (True, "Known sensor", "*")):
            panel.scatter("east", "north", data=places[places["known"] == known], c="black", marker=marker, label=name)
        for sensor, place in enumerate(places.itertuples(), 1):
            panel.annotate(sensor, (place.east, place.north), (5, 2), textcoords="offset points", path_effects=HALO)
        panel.set(title=style.label(sampler), xlabel="First coordinate")
    axes[0].set_ylabel("Second coordinate")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, columnspacing=1)
    return figure


def figures(results: Results) -> dict[str, Figure]:
    return {"figure2": clouds(results)}


def tables(results: Results) -> dict[str, Sheet]:
    return {
        "table3": Table(results, "Sensor network: loops", SENSOR_LOOPS, SAMPLERS),
        "table4": Table(results, "Sensor network: multivariate effective sample size", EFFICIENCY, SAMPLERS),
    }
