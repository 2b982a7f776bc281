"""All the calls that an evidence takes, beside those of two nested samplers.

`python -m benchmarks.evidence_peers` counts the peers' calls, into evidence_peers.csv. They do not depend on the
machine's speed and are slow to make, so they are kept. A run that the file holds is skipped.
"""

import functools
import importlib.metadata
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import bfmcmc as bf

from .closed_forms import Known
from .evidence import ESS, known
from .tables import markdown

COUNTS = Path(__file__).with_suffix(".csv")
COLUMNS = ["target", "sampler", "version", "seed", "calls", "error", "miss"]
ERROR = 0.02
TARGET_SEED = 1
SEEDS = 1, 2, 3
LIVE = 500  # points, as in dynesty; nautilus has 2,000 by default, which would cost it more calls


def _pima() -> Known:
    """With Friel and Wyse's (2012) value."""
    pima = pd.read_csv(Path(__file__).parents[1] / "data" / "pima.csv")
    signs = np.where(pima["type"] == "Yes", 1, -1)
    columns = pima[["npreg", "glu", "bmi", "ped"]]
    design = ((columns - columns.mean()) / columns.std()).assign(intercept=1.0)
    signed = signs[:, None] * design.to_numpy()
    prior = dict.fromkeys(design, stats.norm(0, 10))
    return Known({"log_density": lambda x: special.log_expit(signed @ x).sum(), "prior": prior}, -257.23)


def _in_its_box(name: str) -> Known:
    target = known(name, TARGET_SEED)
    box = target.arguments["support"]
    prior = {f"x{i}": stats.uniform(lower, box.upper - lower) for i, lower in enumerate(box.lower)}
    log_volume = np.log(box.upper - box.lower).sum()
    return Known({"log_density": target.arguments["log_density"], "prior": prior}, target.log_z - log_volume)


TARGETS: dict[str, Callable[[], Known]] = {"Pima, 5": _pima}
TARGETS |= {
    name: functools.partial(known, name, TARGET_SEED) for name in ("regression with a prior, 7", "change point, 3")
}
TARGETS |= {name: functools.partial(_in_its_box, name) for name in ("two modes, 5", "three modes, 2")}


class Counted:
    """A target as a nested sampler takes it."""

    def __init__(self, target: Known) -> None:
        self.target = target
        self.laws = list(target.arguments["prior"].values())
        self.calls = 0

    def from_unit_cube(self, shares: np.ndarray) -> np.ndarray:
        return np.transpose([law.ppf(own) for law, own in zip(self.laws, shares.T, strict=True)])

    def log_likelihood(self, x: np.ndarray) -> float:
        self.calls += 1
        return float(self.target.arguments["log_density"](x))


def _nautilus(target: Counted, seed: int) -> tuple[float, float]:
    import nautilus

    def of_rows(points: np.ndarray) -> np.ndarray:
        return np.array([target.log_likelihood(point) for point in points])

    size = len(target.laws)
    sampler = nautilus.Sampler(target.from_unit_cube, of_rows, n_dim=size, n_live=LIVE, vectorized=True, seed=seed)
    sampler.run(n_eff=ERROR**-2)
    return sampler.log_z, 1 / math.sqrt(sampler.n_eff)


def _dynesty(target: Counted, seed: int) -> tuple[float, float]:
    import dynesty

    rng = np.random.default_rng(seed)
    size = len(target.laws)
    # With its default bootstrap it stalls on separate modes, and its warning advises this.
    sampler = dynesty.NestedSampler(target.log_likelihood, target.from_unit_cube, size, bootstrap=0, rstate=rng)
    sampler.run_nested(print_progress=False)
    return sampler.results.logz[-1], sampler.results.logzerr[-1]


PEERS: dict[str, tuple[str, Callable[[Counted, int], tuple[float, float]]]] = {  # each with its package
    "nautilus": ("nautilus-sampler", _nautilus),
    "dynesty": ("dynesty", _dynesty),
}


def stored_counts() -> pd.DataFrame:
    return pd.read_csv(COUNTS, dtype={"version": str}) if COUNTS.exists() else pd.DataFrame(columns=COLUMNS)


def count(seed: int, peer: str, name: str) -> None:
    """Add a run to the file, unless it is there."""
    if [name, peer, seed] in stored_counts()[["target", "sampler", "seed"]].to_numpy().tolist():
        return
    package, run = PEERS[peer]
    target = Counted(TARGETS[name]())
    log_z, error = run(target, seed)
    row = [name, peer, importlib.metadata.version(package), seed, target.calls]
    row += [round(error, 4), round(log_z - target.target.log_z, 4)]
    print(*row, flush=True)
    pd.DataFrame([row], columns=COLUMNS).to_csv(COUNTS, mode="a", header=not COUNTS.exists(), index=False)


def measure() -> Iterator[dict[str, Any]]:
    for name, make in TARGETS.items():
        target = make()
        for seed in SEEDS:
            run = bf.sample(**target.arguments, ess=ESS, seed=seed, progress=False)
            found = run.evidence(error=ERROR)
            calls = run.density_calls.sum() + found.calls
            yield {"target": name, "calls": calls, "error": found.error, "miss": found.log_z - target.log_z}


def _cell(runs: pd.DataFrame) -> str:
    if runs.empty:
        return "not run"
    lacking = f", {len(runs)} of {len(SEEDS)} seeds" * (len(runs) < len(SEEDS))
    return f"{runs['calls'].median():,.0f} ({runs['error'].median():.3f}, {runs['miss'].abs().max():.3f}){lacking}"


def table(rows: pd.DataFrame) -> str:
    peers = stored_counts()
    cells = []
    for name, own in rows.groupby("target", sort=False):
        theirs = [peers[(peers["target"] == name) & (peers["sampler"] == peer)] for peer in PEERS]
        cells.append([str(name), *map(_cell, [own, *theirs])])
    return markdown(["Target, parameters", "bfmcmc", *PEERS], cells)


if __name__ == "__main__":
    for arguments in itertools.product(SEEDS, PEERS, TARGETS):
        count(*arguments)
