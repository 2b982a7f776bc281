"""Whether stopping at an ESS changes the intervals' coverage. No figure depends on the machine's speed."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import stats

import bfmcmc as bf

from .counted import WANTED_ESS
from .pitfalls import case_of
from .tables import markdown

RUNS = 200
LAWS = {  # of each case's first coordinate
    "Exponential": stats.expon(),
    "Lognormal": stats.lognorm(0.8),
    "Student's t, 4 degrees of freedom": stats.t(4),
    "A banana": stats.norm(),
}
STOPPED, FIXED = "stopped by ESS", "of fixed length"


def _coverage(chains: np.ndarray, law: Any) -> dict[str, float]:
    error = array_stats.mcse(chains, method="mean")
    low, high = law.cdf(np.quantile(chains, [0.025, 0.975]))
    return {"covers": abs(chains.mean() - law.mean()) < stats.norm.ppf(0.975) * error, "mass": high - low}


def measure() -> Iterator[dict[str, Any]]:
    for name, law in LAWS.items():
        for seed in range(RUNS):
            with warnings.catch_warnings(action="ignore", category=bf.SamplingWarning):  # such runs count too
                run = case_of(name, seed).sample(seed, automatic=True, ess=WANTED_ESS)
                length = run.draws.shape[1]
                later = run.extend(length, progress=False).draws[:, length:]
            for draws, kind in (run.draws, STOPPED), (later, FIXED):
                yield {"name": name, "kind": kind} | _coverage(draws[..., 0], law)


def table(rows: pd.DataFrame) -> str:
    def share(values: pd.Series) -> str:
        return f"{values.mean():.1%} ({values.astype(float).sem():.2%})"

    cells = [
        [str(kind), share(own["covers"]), f"{own.groupby('name')['covers'].mean().min():.1%}", share(own["mass"])]
        for kind, own in rows.groupby("kind", sort=False)
    ]
    return markdown(["Draws", "Mean covered", "On the worst target", "Mass in the interval"], cells)
