"""The evidence against closed forms: its error, its calls, and whether its stated error can be believed.

No figure depends on the machine's speed.
"""

import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import bfmcmc as bf

from .closed_forms import TARGETS, Known
from .tables import markdown

SEEDS = range(1, 6)
ESS = 1_000
GROSS = 5  # stated errors


def known(name: str, seed: int) -> Known:
    return TARGETS[name](np.random.default_rng([seed, zlib.crc32(name.encode())]))


def judged(name: str, seed: int, error: float | None = None) -> dict[str, Any]:
    target = known(name, seed)
    with warnings.catch_warnings(action="ignore", category=bf.SamplingWarning):
        run = bf.sample(**target.arguments, ess=ESS, seed=seed, progress=False)
        found = run.evidence(error=error, progress=False)
    return {
        "target": name,
        "seed": seed,
        "run_calls": int(run.density_calls.sum()),
        "calls": found.calls,
        "error": found.error,
        "miss": found.log_z - target.log_z,
        "warning": " ".join(found.warnings),
    }


def measure() -> Iterator[dict[str, Any]]:
    return (judged(name, seed) for name in TARGETS for seed in SEEDS)


def _cells(name: str, rows: pd.DataFrame) -> list[str]:
    distance = rows["miss"].abs() / rows["error"]
    has_warned = rows["warning"] != ""
    return [
        name,
        f"{rows['calls'].median():,.0f}",
        f"{np.sqrt((rows['miss'] ** 2).mean()):.3f}",
        f"{(distance <= 2).sum()} of {len(rows)}",
        str(has_warned.sum()),
        str(((distance > GROSS) & ~has_warned).sum()),
    ]


def table(rows: pd.DataFrame) -> str:
    """All targets together, then the costliest, the least exact, and each that warns or misses grossly."""
    is_flawed = (rows["warning"] != "") | (rows["miss"].abs() > GROSS * rows["error"])
    costliest = rows.groupby("target")["calls"].median().idxmax()
    least_exact = (rows["miss"] ** 2).groupby(rows["target"]).mean().idxmax()
    shown = rows[rows["target"].isin([*rows["target"][is_flawed], costliest, least_exact])]
    cells = [_cells(f"All {rows['target'].nunique()} targets", rows)]
    cells += [_cells(str(name), own) for name, own in shown.groupby("target", sort=False)]
    heads = ["Target, parameters", "Calls after the run", "Actual error (rms)", "Within two stated errors"]
    return markdown([*heads, "Warned", "Silently beyond five"], cells)
