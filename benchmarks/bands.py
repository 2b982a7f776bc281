"""How well the band of `fit_intensity` covers known rates. No figure depends on the machine's speed."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bfmcmc import SamplingWarning
from bfmcmc.intensity import fit_intensity

from .intensities import GRID, SHARP, SMOOTH, WINDOW, coverage, poisson_times
from .tables import markdown

SEEDS = range(1, 11)


def measure() -> Iterator[dict[str, Any]]:
    for name, rate in (SHARP | SMOOTH).items():
        for seed in SEEDS:
            with warnings.catch_warnings(action="ignore", category=SamplingWarning):
                fit = fit_intensity(poisson_times(rate, seed), window=WINDOW)
            errors = np.interp(GRID, fit.knots, fit.table["mean"]) - rate(GRID)
            yield {
                "rate": name,
                "events": len(fit.events.times),
                "coverage": coverage(fit, rate),
                "error": np.sqrt(np.mean(errors**2)) / rate(GRID).mean(),
                "cut": len(fit.pieces) > 1,
                "warned": bool(fit.warnings),
            }


def table(rows: pd.DataFrame) -> str:
    cells = []
    for kind, rates in ("With a step, gap or peak", SHARP), ("Smooth", SMOOTH):
        own = rows[rows["rate"].isin(rates)]
        means = own.groupby("rate")["coverage"].mean()
        shares = [f"{means.mean():.0%}", f"{means.min():.0%} ({means.idxmin()})", f"{own['coverage'].min():.0%}"]
        cells.append([kind, *shares, f"{own['error'].mean():.0%}", f"{own['warned'].sum()} of {len(own)}"])
    return markdown(["Rates", "Mean coverage", "On the worst rate", "On the worst data set", "RMSE", "Warned"], cells)
