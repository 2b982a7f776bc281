"""Set runs beside an independent route to the same posterior: their errors, and what they cost."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import bfmcmc as bf

from .results import Results

BINS = 30


def _ess(run: bf.Run, **kind: Any) -> np.ndarray:
    return np.atleast_1d(array_stats.ess(run.draws, chain_axis=0, draw_axis=1, **kind))


def least_ess(run: bf.Run) -> float:
    """The least of the bulk, tail and sd ESS, over all parameters."""
    return float(np.min([_ess(run, method="bulk"), _ess(run, method="tail", prob=0.05), _ess(run, method="sd")]))


def count_warnings(run: bf.Run) -> int:
    with warnings.catch_warnings(record=True, action="always", category=bf.SamplingWarning) as caught:
        run.summary()
    return sum(issubclass(warning.category, bf.SamplingWarning) for warning in caught)


def errors(run: bf.Run, truth: pd.DataFrame) -> pd.DataFrame:
    """Each parameter's mean less the true one and its sd, both in true sds, with their Monte Carlo errors."""
    points, (mean, sd) = run.draws.reshape(-1, len(truth)), truth[["mean", "sd"]].to_numpy().T
    sd_error = array_stats.mcse(run.draws, chain_axis=0, draw_axis=1, method="sd")
    columns = {"error": points.mean(axis=0) - mean, "error_se": points.std(axis=0) / np.sqrt(_ess(run, method="mean"))}
    columns |= {"sd_ratio": points.std(axis=0), "sd_ratio_se": sd_error}
    return pd.DataFrame({"parameter": run.names} | {name: column / sd for name, column in columns.items()})


def _worst(table: pd.DataFrame) -> dict[str, float]:
    mean, sd = table.iloc[table["error"].abs().argmax()], table.iloc[np.abs(np.log(table["sd_ratio"])).argmax()]
    return {"error": abs(mean["error"]), "error_se": mean["error_se"]} | dict(sd[["sd_ratio", "sd_ratio_se"]])


def compare(results: Results, runs: dict[str, bf.Run], truth: pd.DataFrame) -> pd.DataFrame:
    """Record each method's errors and costs. Returns the part that the seed fixes, for a notebook to show."""
    tables = {method: errors(run, truth) for method, run in runs.items()}
    rows: list[dict[str, Any]] = []
    for method, run in runs.items():
        ess = least_ess(run)
        costs = {"ess": ess, "warnings": count_warnings(run), "seconds_per_1000": 1_000 * run.seconds.sum() / ess}
        rows.append({"method": method} | _worst(tables[method]) | costs)
    results["errors"] = pd.concat(tables, names=["method"]).reset_index("method")
    results["methods"] = rows
    for row in rows:
        results.metric(f"{row['method']}.error", row["error"], row["error_se"])
    return results["methods"].set_index("method").drop(columns="seconds_per_1000").round(3).round({"ess": 0})


def histograms(runs: dict[str, bf.Run], index: int) -> dict[str, np.ndarray]:
    """Of one parameter, as densities on shared bins whose middles are `x`."""
    values = {method: run.draws[..., index].ravel() for method, run in runs.items()}
    low, high = np.quantile(np.concatenate(list(values.values())), [0.0005, 0.9995])
    edges = np.linspace(low, high, BINS + 1)
    counts = {method: np.histogram(own, edges)[0] / len(own) / np.diff(edges) for method, own in values.items()}
    return {"x": (edges[1:] + edges[:-1]) / 2} | counts
