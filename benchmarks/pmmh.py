"""Effective draws of the volatility in a second of one core, beside the PMMH of `particles`.

Its chain would need an hour for each count. So its steps are timed as they are, and the steps for an effective draw
are those of the same random walk on the exact likelihood. Noise can only add to those (Andrieu and Vihola 2015), so
no count can beat this row. It is given the posterior's mean and covariance, and pays for no warm-up.

`python -m benchmarks.pmmh COUNT STEPS` runs its own chain that long, as a check.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bfmcmc as bf
from pipeline.routes.hidden import densities_of_returns

from . import volatility
from .tables import markdown, median_and_range

ENVIRONMENT = Path(os.environ.get("PARTICLES_VENV", Path(__file__).parent.parent / "build" / "particles"))
PEER = "particles==0.4"
COUNT = 50  # particles; more cost it little, since its time goes to Python
TIMED_STEPS = 40
WALK_DRAWS = 5_000  # of each of four chains
SEEDS = 3


def _peer(returns: np.ndarray, mean: np.ndarray, cov: np.ndarray, count: int, steps: int) -> dict[str, Any]:
    python = ENVIRONMENT / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", PEER], check=True)
    settings = {"returns": returns.tolist(), "start": mean.tolist(), "cov": cov.tolist()}
    script = Path(__file__).with_name("pmmh_of_particles.py")
    given = json.dumps(settings | {"count": count, "steps": steps})
    return json.loads(subprocess.check_output([python, "-I", script], input=given, text=True))


def _best_walk(returns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The posterior's mean, and the jump's covariance that PMMH's own adaptation tends to."""
    draws = volatility.on_grid(returns).draws.reshape(-1, 3)
    return draws.mean(axis=0), 2.38**2 / 3 * np.cov(draws.T)


def measure() -> Iterator[dict[str, Any]]:
    returns = volatility.returns_of_pound()
    with warnings.catch_warnings(action="ignore", category=bf.SamplingWarning):
        volatility.by_filter(returns, 1, draws=1, warmup=0)  # which compiles
        for seed in range(1, SEEDS + 1):
            started = time.process_time()
            run = volatility.by_filter(returns, seed, ess=volatility.ESS, threads=1)
            seconds = time.process_time() - started
            filters = run.density_calls.sum()
            steps = filters / volatility.bulk_ess(run.draws)
            yield {"sampler": "bfmcmc", "particles": run.particles, "seconds": seconds / filters, "steps": steps}

        mean, cov = _best_walk(returns)
        proposal = bf.RandomWalk(cov, volatility.SUPPORT)
        density = volatility.log_posterior_on_grid
        walk = bf.sample(density, mean, proposal, bf.Metropolis(), WALK_DRAWS, 0, data=densities_of_returns(returns))
    steps = walk.log_density.size / volatility.bulk_ess(walk.draws)
    seconds = _peer(returns, mean, cov, COUNT, TIMED_STEPS)["seconds"]
    yield {"sampler": "`particles`, at best", "particles": COUNT, "seconds": seconds, "steps": steps}


def table(rows: pd.DataFrame) -> str:
    rows = rows.assign(milliseconds=1_000 * rows["seconds"], rate=1 / (rows["seconds"] * rows["steps"]))
    cells = [
        [str(sampler), *(median_and_range(own[name]) for name in ("milliseconds", "steps", "rate"))]
        for sampler, own in rows.groupby("sampler", sort=False)
    ]
    return markdown(["Sampler", "A step (ms)", "Steps per effective draw", "Bulk ESS per second"], cells)


def check(count: int, steps: int) -> None:
    returns = volatility.returns_of_pound()
    found = _peer(returns, *_best_walk(returns), count, steps)
    draws = np.array([found["draws"]])
    ess = volatility.bulk_ess(draws)
    print(f"means {draws[0].mean(axis=0)}, bulk ESS {ess:.0f}, {ess / steps / found['seconds']:.3g} per second")


if __name__ == "__main__":
    check(*map(int, sys.argv[1:]))
