"""Calls and verdicts on targets of every kind. No figure depends on the machine's speed."""

import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import bfmcmc as bf

from .tables import markdown
from .varied_targets import TARGETS, Target

SEEDS, ESS, BUDGET = range(1, 4), 1_000, 300_000
MOST_ERRORS = 5  # standard errors, of any of up to 200 means and sds
VERDICTS = ["right", "warned", "silently wrong"]


def worst_error(run: bf.Run, target: Target) -> float:
    """Of any mean or sd, in Monte Carlo standard errors."""
    mean = np.average(target.points, axis=0, weights=target.weights)
    sd = np.sqrt(np.average((target.points - mean) ** 2, axis=0, weights=target.weights))
    gaps = {"mean": run.draws.mean(axis=(0, 1)) - mean, "sd": run.draws.std(axis=(0, 1)) - sd}
    errors = {kind: array_stats.mcse(run.draws, chain_axis=0, draw_axis=1, method=kind) for kind in gaps}
    return float(np.max([np.abs(gaps[kind]) / errors[kind] for kind in gaps]))


def judged(name: str, seed: int) -> dict[str, Any]:
    """The seed draws the target too. A refusal counts as a warning."""
    target = TARGETS[name](np.random.default_rng([seed, zlib.crc32(name.encode())]))
    size: dict[str, Any] = {"draws": 20_000} if "proposal" in target.arguments else {"ess": ESS, "budget": BUDGET}
    with warnings.catch_warnings(record=True, action="always", category=bf.SamplingWarning) as caught:
        try:
            run = bf.sample(**target.arguments, **size, seed=seed, threads=1, progress=False)
        except ValueError as refusal:
            return {"target": name, "seed": seed, "verdict": "warned", "warning": str(refusal)}
        run.summary()
    texts = [str(warning.message) for warning in caught or [] if issubclass(warning.category, bf.SamplingWarning)]
    error = worst_error(run, target)
    verdict = "warned" if texts else "right" if error < MOST_ERRORS else "silently wrong"
    found = {"calls": run.density_calls.sum(), "error": error, "warning": " ".join(texts)}
    return {"target": name, "seed": seed, "verdict": verdict} | found


def measure() -> Iterator[dict[str, Any]]:
    return (judged(name, seed) for name in TARGETS for seed in SEEDS)


def _kind(name: str) -> str:
    if name.startswith("named"):
        return "A named proposal"
    if name.startswith(("estimate", "simulator", "coins")):
        return "An intractable likelihood"
    return "Several modes" if "modes" in name else "Other densities"


def _verdicts(rows: pd.DataFrame) -> str:
    return "/".join(str((rows["verdict"] == verdict).sum()) for verdict in VERDICTS)


def table(rows: pd.DataFrame) -> str:
    """The totals of each kind, then the targets that are not always right."""
    calls = rows.groupby("target")["calls"].median()
    kinds = []
    for kind, own in rows.groupby(rows["target"].map(_kind), sort=False):
        medians = calls[own["target"].unique()]
        kinds.append(
            [str(kind), _verdicts(own), f"{medians.median():,.0f}", f"{medians.max():,.0f} ({medians.idxmax()})"]
        )
    flawed = [
        f"{name} ({_verdicts(own)})"
        for name, own in rows.groupby("target", sort=False)
        if (own["verdict"] != "right").any()
    ]
    totals = markdown(["Kind", "Right/warned/silently wrong", "Median calls", "Most calls"], kinds)
    return f"{totals}\n\nThese are not always right: {'; '.join(flawed) or 'none'}."
