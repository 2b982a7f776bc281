"""How often a run is right, warns, or is wrong without a word. No figure depends on the machine's speed."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import bfmcmc as bf

from . import other_kinds, pitfalls
from .tables import MOST_DISAGREEMENT, markdown

PITFALLS = pitfalls.PITFALLS | other_kinds.PITFALLS
SOUND = pitfalls.SOUND | other_kinds.SOUND
# How each call differs from the default one, and its number of seeds.
CALLS: dict[str, tuple[dict[str, Any], int]] = {
    "Default": ({"automatic": True}, 10),
    "`ess=1000`": ({"automatic": True, "ess": 1000}, 10),
    "Named proposal": ({"automatic": False}, 5),
}
VERDICTS = ["right", "warned", "silently wrong"]
MOST_SD_ERROR = 0.1  # relative; about four standard errors at an ESS of 1,000


def judged(name: str, call: str, seed: int) -> dict[str, Any]:
    """By the means as the summary prints them. A refusal counts as a warning."""
    case, labels = pitfalls.case_of(name, seed, PITFALLS | SOUND), {"case": name, "call": call}
    with warnings.catch_warnings(record=True, action="always", category=bf.SamplingWarning) as caught:
        try:
            run = case.sample(seed, **CALLS[call][0])
        except ValueError as error:
            return labels | {"verdict": "warned", "unasked": True, "warnings": [str(error)]}
        unasked = any(warning.category is bf.SamplingWarning for warning in caught or [])
        summary = run.summary()
    texts = [str(warning.message) for warning in caught or [] if warning.category is bf.SamplingWarning]
    means = np.array([float(line.split()[1]) for line in repr(summary).splitlines()[1:]])
    errors = np.abs(means - case.means) / summary["mcse"].to_numpy()
    is_right = (errors <= MOST_DISAGREEMENT).all()
    if case.sd is not None:
        is_right &= abs(summary["sd"].iloc[0] / case.sd - 1) < MOST_SD_ERROR
    verdict = "warned" if texts else "right" if is_right else "silently wrong"
    return labels | {"verdict": verdict, "unasked": unasked, "error": errors.max(), "warnings": texts}


def measure() -> Iterator[dict[str, Any]]:
    return (judged(name, call, seed) for name in PITFALLS | SOUND for call in CALLS for seed in range(CALLS[call][1]))


def _counts(rows: pd.DataFrame) -> list[str]:
    by_call = [rows["verdict"][rows["call"] == call] for call in CALLS]
    return ["/".join(str((verdicts == verdict).sum()) for verdict in VERDICTS) for verdicts in by_call]


def _share(flags: pd.Series) -> str:
    return f"{flags.sum()} of {len(flags):,} ({flags.mean():.1%})"


def table(rows: pd.DataFrame) -> str:
    """The totals, then each case with a silent error or a false alarm."""
    by_call = [rows[rows["call"] == call] for call in CALLS]
    is_mistaken = (rows["verdict"] == "silently wrong") | (rows["case"].isin(SOUND) & (rows["verdict"] == "warned"))
    cells = [
        ["Silently wrong, of all runs", *(_share(own["verdict"] == "silently wrong") for own in by_call)],
        ["Warned, on sound targets", *(_share(own["verdict"][own["case"].isin(SOUND)] == "warned") for own in by_call)],
        ["Warned, on pitfalls", *(_share(own["verdict"][own["case"].isin(PITFALLS)] == "warned") for own in by_call)],
        *([name, *_counts(rows[rows["case"] == name])] for name in rows["case"][is_mistaken].unique()),
    ]
    return markdown(["Runs", *CALLS], cells)
