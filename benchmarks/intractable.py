"""What an effective draw costs when the likelihood cannot be computed, and how far the answer is from the truth."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.datasets.nile import load_pandas

import bfmcmc as bf
from pipeline import scores
from pipeline.points import read_points
from pipeline.results import DATA
from pipeline.routes import bids, by_importance, diffusion, hot_spots, moments, nile

from .tables import disagreement, markdown, median_and_range

SEEDS = 1, 2, 3
ESS = 2_000
REFERENCE_CALLS = 2**14
COUNTS, INTERVAL = (64, 256), 0.5
MIDDLE = (355, 421)  # km, about which the priors of the hot spots lie
PRIOR_SCALE, PARTICLES = 200.0, 100

# A name, the unit of cost, the truth, a call that lacks its seed, and the cost of a run.
Case = tuple[str, str, pd.DataFrame, Callable[..., bf.Run], Callable[[bf.Run], float]]
_sample = functools.partial(bf.sample, ess=ESS, progress=False)


def _simulated() -> Iterator[Case]:
    points, vertices = (read_points(DATA / f"patterns/chorley-{name}.csv") - MIDDLE for name in ("points", "outline"))
    firms = pd.read_csv(DATA / "takeover-bids.csv")
    models: dict[str, tuple[Any, Any]] = {
        "Chorley": (bf.models.HotSpots(points, bf.Polygon(vertices)), hot_spots.hot_spots(points, vertices)),
        "Bids": (bf.models.ComPoisson(firms["numbids"], firms["whtknght"], firms["size"]), bids.com_poisson(firms)),
    }
    for name, (model, route) in models.items():
        truth = by_importance(route, _sample(model, ess=100).draws[0, -1], REFERENCE_CALLS)
        yield (
            f"{name}, `Simulator`",
            "data sets",
            truth,
            functools.partial(_sample, model),
            lambda run: run.simulations.sum(),
        )


def _diffusions(count: int) -> Iterator[Case]:
    path, averaged = diffusion.sine_path(count, 1), 4 + count // 8
    model = bf.models.SineDiffusion(INTERVAL * np.arange(count + 1), path, averaged=averaged)
    truth, name = diffusion.on_circle(path, INTERVAL), f"Diffusion, n = {count:,}"
    call = functools.partial(_sample, initial=0.0, support=model.support, data=model.data, ess=ESS // 2)
    by_coins = functools.partial(call, model.log_bound, target_coin=bf.Coins(model.coin, count))
    yield f"{name}, `Coins`", "n² coins", truth, by_coins, lambda run: run.coin_flips.sum() / count**2
    by_estimate = functools.partial(call, bf.Estimate(model.log_estimate))
    yield f"{name}, `Estimate`", "n² coins", truth, by_estimate, lambda run: run.density_calls.sum() * averaged / count


def _cases() -> Iterator[Case]:
    yield from _simulated()
    flow = load_pandas().data["volume"].to_numpy()
    model = bf.models.LocalLevel(flow, PRIOR_SCALE, particles=PARTICLES)
    call = functools.partial(_sample, bf.Estimate(model.log_estimate), [50, 50], support=model.support, data=model.data)
    truth = moments(*nile.kalman_grid(flow, PRIOR_SCALE))
    yield "Nile, `Estimate`", "filters", truth, call, lambda run: run.density_calls.sum()
    for count in COUNTS:
        yield from _diffusions(count)


def measure() -> Iterator[dict[str, Any]]:
    for name, unit, truth, call, cost in _cases():
        for seed in SEEDS:
            run = call(seed=seed)
            errors = scores.errors(run, truth)
            row = {"name": name, "unit": unit, "cost": cost(run) / scores.least_ess(run)}
            row["mean"] = (errors["error"] / errors["error_se"]).abs().max()
            row["sd"] = ((errors["sd_ratio"] - 1) / errors["sd_ratio_se"]).abs().max()
            print(row := row | {"warned": scores.count_warnings(run) > 0}, flush=True)
            yield row


def table(rows: pd.DataFrame) -> str:
    cells = [
        [
            str(name),
            f"{median_and_range(own['cost'])} {own['unit'].iloc[0]}",
            disagreement(own[["mean", "sd"]].max(axis=None)),
            f"{own['warned'].sum()} of {len(own)}",
        ]
        for name, own in rows.groupby("name", sort=False)
    ]
    return markdown(["Model", "Cost of an effective draw", "Gap", "Warned"], cells)
