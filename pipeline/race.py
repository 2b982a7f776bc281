"""Compare samplers fairly: the same search finds each one's best scale, and fresh replications measure it there."""

import math
import multiprocessing
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import bfmcmc as bf
from bfmcmc.runs.workers.threads import core_count

from .estimates import ess_between

RUNGS = range(-2, 10)  # a jump's covariance is 2**rung / dimension times the target's
MOST_WASTE = 50  # loops, or steps that leave the support, for each call of the density
PROBES = (100, 1_000)  # calls
SEARCH_SHARE = 0.2  # of the calls of all replications, spent at each scale of the search
LOOP_CAP = 2**31 - 1  # die-coin's tail is long
SEARCH_LOOP_CAP = 200_000  # one decision as long as this rules a scale out


@dataclass(frozen=True)
class Target:
    name: str
    log_density: Callable[..., float]
    data: Any
    support: bf.supports.Support
    starts: np.ndarray  # independent draws, one for each replication, so that no chain needs a burn-in
    variance: np.ndarray  # of each coordinate
    shape: np.ndarray  # of a jump: variances or a matrix
    calls: int  # of the density, in one replication
    pieces: int = 1  # that each replication is cut into, where they are far longer than the chain's memory


@dataclass(frozen=True)
class Method:
    name: str
    proposal: Callable[..., Any] | None  # takes `cov` and `support`; None is the automatic proposal
    rule: bf.rules.Rule | None = None
    one_call_a_step: bool = True  # if not, its ESS per step cannot be set beside the others'


def _timed(target: Target, **arguments: Any) -> tuple[bf.Run, np.ndarray]:
    """A run, and each chain's seconds without those in which other programs had the core."""
    wall, processor = time.perf_counter(), time.process_time()
    run = bf.sample(target.log_density, data=target.data, threads=1, progress=False, **arguments)
    return run, run.seconds * min(1, (time.process_time() - processor) / (time.perf_counter() - wall))


def _walk(target: Target, method: Method, scale: float, calls: float, steps_per_call: float, **arguments: Any) -> Any:
    assert method.proposal is not None
    # A draw is remembered for at least 3 calls a coordinate, so this thinning loses next to nothing.
    thin = max(1, int(steps_per_call * len(target.variance) / 4))
    proposal = method.proposal(cov=scale * target.shape, support=target.support)
    sizes = {"draws": math.ceil(calls * steps_per_call / thin), "thin": thin, "warmup": 0}
    return _timed(target, proposal=proposal, rule=method.rule, **sizes, **arguments)


def _steps(run: bf.Run) -> np.ndarray:
    return np.array([state.sweeps for state in run.states])


def _trial(target: Target, method: Method, scale: float, seed: list[int], patient: bool) -> dict[str, float] | None:
    """One chain's ESS and what it spent, or None if it wastes too much. Shorter chains go first, to find that out."""
    start = {"initial": target.starts[0], "chains": 1, "loop_cap": LOOP_CAP if patient else SEARCH_LOOP_CAP}
    steps_per_call = 1.0
    for number, calls in enumerate([*PROBES, SEARCH_SHARE * len(target.starts) * target.calls]):
        try:
            run, seconds = _walk(target, method, scale, calls, steps_per_call, seed=[*seed, number], **start)
        except bf.LoopCapError:
            if patient:
                raise
            return None
        steps_per_call = (_steps(run) / np.maximum(run.density_calls, 1)).item()
        if not patient and max(steps_per_call, run.mean_loops.item()) > MOST_WASTE:
            return None
    ess = np.nan_to_num(1 / np.mean(1 / bf.ess(run.draws[0])))  # a chain that never moved is worth nothing
    spent = {"steps": _steps(run).item(), "calls": run.density_calls.item(), "seconds": seconds.item()}
    return {"scale": scale, "ess": ess} | spent


def search(target: Target, method: Method, seed: list[int]) -> pd.DataFrame:
    """One chain at each scale, doubling it until the ESS per call has fallen by a third or too much is wasted."""
    rows: list[dict[str, float]] = []
    for number, rung in enumerate(RUNGS):
        trial = _trial(target, method, 2.0**rung / len(target.variance), [*seed, number], patient=not rows)
        if trial is None:
            break
        rows.append(trial)
        if trial["ess"] / trial["calls"] < 2 / 3 * max(row["ess"] / row["calls"] for row in rows):
            break
    return pd.DataFrame(rows)


def _prices(spent: Any, costs: Sequence[float]) -> dict[tuple[str, float], Any]:
    """What ESS is set against, by goal. A dearer density adds its cost to each call, and changes nothing else."""
    timed = {("second", cost): spent["seconds"] + cost * spent["calls"] for cost in dict.fromkeys([0.0, *costs])}
    return {("step", 0.0): spent["steps"], ("call", 0.0): spent["calls"]} | timed


def _scores(target: Target, run: bf.Run, seconds: np.ndarray, costs: Sequence[float]) -> Iterator[dict[str, Any]]:
    chains, draws, dimension = run.draws.shape
    pieces = run.draws[:, draws % target.pieces :].reshape(chains * target.pieces, -1, dimension)
    ess, error = np.multiply(ess_between(pieces.mean(axis=1), target.variance), draws / pieces.shape[1])
    facts = {"acceptance": run.acceptance_rate.mean(), "mean_loops": run.mean_loops.mean()}
    facts["max_loops"] = run.max_loops.max()
    spent = pd.DataFrame({"steps": _steps(run), "calls": run.density_calls, "seconds": seconds})
    for (goal, cost), price in _prices(spent, costs).items():
        value = ess / price.mean()
        alike = price[int(run.problem.proposal.shares_warm_up) :]  # the first chain bears all of a shared warm-up
        se = value * math.hypot(error / ess, alike.sem() / price.mean())
        yield {"goal": goal, "cost": cost, "value": value, "se": se} | facts


def measure(target: Target, method: Method, costs: Sequence[float], seed: list[int]) -> pd.DataFrame:
    """A row for each goal: the ESS per step, per call or per second, at the scale that the search found best for it."""
    everywhere: dict[str, Any] = {"initial": target.starts, "chains": len(target.starts), "loop_cap": LOOP_CAP}
    if method.proposal is None:
        # A rehearsal, since a process's first warm-up also loads its code.
        with warnings.catch_warnings(action="ignore", category=bf.SamplingWarning):
            _timed(target, support=target.support, initial=target.starts[0], chains=1, draws=0, warmup=5_000)
        run, seconds = _timed(target, support=target.support, seed=seed, **everywhere)
        return pd.DataFrame(_scores(target, run, seconds, costs)).query("goal != 'step'")
    ladder = search(target, method, [*seed, 0])
    best = {goal: (ladder["ess"] / price).idxmax() for goal, price in _prices(ladder, costs).items()}
    if not method.one_call_a_step:
        del best["step", 0.0]
    rows = []
    # Fresh chains, since the best of several noisy trials flatters itself.
    for rung in sorted(set(best.values())):
        scale, steps_per_call = ladder["scale"][rung], ladder["steps"][rung] / ladder["calls"][rung]
        run, seconds = _walk(target, method, scale, target.calls, steps_per_call, seed=[*seed, 1, rung], **everywhere)
        found = {"scale": scale, "at_end": rung in (0, len(ladder) - 1)}
        rows += [
            row | found for row in _scores(target, run, seconds, costs) if best.get((row["goal"], row["cost"])) == rung
        ]
    return pd.DataFrame(rows)


def race(
    entries: Sequence[tuple[Target, Method]], *, costs: Sequence[float] = (), seed: int, processes: int | None = None
) -> pd.DataFrame:
    """`measure` for every entry. Processes, because threads would wait for each other inside the timed stretches."""
    count = processes or core_count()
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) if count > 1 else ThreadPoolExecutor(1)
    try:
        jobs = [
            pool.submit(measure, target, method, costs, [seed, *f"{target.name} {method.name}".encode()])
            for target, method in entries
        ]
        tables = [job.result() for job in tqdm(jobs, desc="race", unit="entry", mininterval=0.5)]
    finally:
        pool.shutdown(cancel_futures=True)
    keys = [(target.name, method.name) for target, method in entries]
    return pd.concat(tables, keys=keys, names=["target", "sampler"]).reset_index(["target", "sampler"])
