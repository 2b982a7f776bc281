"""Tune the proposal, then run the chains until they agree or their allowance of work is spent."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.gaussian.tuning import ScaleTuner
from ..runs.results.diagnostics.convergence import LEAST_ESS_PER_CHAIN
from ..runs.results.estimates import MOST_RHAT
from ..runs.results.run import Run
from ..runs.results.summaries import summarise
from ..runs.sampling import sample, seed_sequence
from .posterior import Posterior, block_log_density, log_density
from .proposal import PositiveJump, find_walls

if TYPE_CHECKING:
    import pandas as pd

CHAINS = 4
TUNING_ROUNDS, TUNING_STEPS = 16, 100
BEST_ACCEPTANCE, MOST_LOOPS = 0.2, 2.5
TINY_STEP = 0.15  # below this, local jumps mix faster
FIRST_DRAWS, MOST_DRAWS = 2_000, 16_000
WANTED_ESS = 1_000  # puts the Monte Carlo error of the band's ends near 2% of its width
MOST_WORK = 2.5e11  # multiplications or their like, over all chains; a clock would make results vary
CHEAP_WORK = 4e10  # beyond this, the chains stop as soon as they give no cause for a warning
LEAST_UPDATES, MOST_REPEATS = 6, 100  # of a part: for each draw, and in one sweep
SUMMARY_WORK = 5_000  # for each knot and draw
MOST_NUMBERS = 2.5e7  # in the draws of all chains


class _Chains:
    """Four chains, each of whose runs starts where the last one ended."""

    def __init__(self, posterior: Posterior, awkwardness: np.ndarray, seed: int | None) -> None:
        self.posterior, self.walls = posterior, find_walls(posterior, awkwardness)
        self.rng = np.random.default_rng(seed_sequence(seed))
        # Twice as scattered as the posterior, and pulled in as far as positive rates need.
        points = 2 * self.rng.standard_normal((CHAINS, posterior.spread.shape[1]))
        depths = -(points @ posterior.spread.T) / posterior.centre
        deepest = np.maximum.reduceat(depths, self.walls.firsts[:-1], axis=1)
        self.points = points * 0.8 / np.maximum(deepest, 0.8)[:, posterior.coordinate_parts]

    def run(
        self, lengths: np.ndarray, local: Any = False, repeats: Any = 1, progress: bool = False, **options: Any
    ) -> Run:
        """`local` and `repeats` hold for all parts, or have an entry for each."""
        ranges = self.posterior.reach[:-1, :2]
        parts = np.repeat(np.arange(len(ranges)), repeats)
        run = sample(
            log_density,
            self.points,
            PositiveJump(self.walls, lengths, parts, local),
            blocks=[list(range(*ranges[part])) for part in parts],
            block_log_density=block_log_density if len(ranges) > 1 else None,
            data=self.posterior._replace(block_parts=parts),
            seed=int(self.rng.integers(2**63)),
            progress=progress,
            **options,
        )
        self.points = run.draws[:, -1]
        return run


def _tuned(chains: _Chains, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each coordinate's length of jump, and whether each part needs local jumps."""
    owners, firsts = chains.posterior.coordinate_parts, chains.posterior.reach[:-1, 0]
    # Steps start short enough for any number of near walls, since long ones could loop for minutes.
    sizes, shortest = 1 / (3 + np.add.reduceat(shape**-2, firsts)), np.minimum.reduceat(shape, firsts)
    tuner = ScaleTuner(np.full(len(sizes), BEST_ACCEPTANCE), np.diff(chains.posterior.reach[:-1, :2]).ravel())
    tuner.loop_budget = np.full(len(sizes), MOST_LOOPS)
    for _ in range(TUNING_ROUNDS):
        pilot = chains.run(sizes[owners] * shape, draws=1, thin=TUNING_STEPS, warmup=0)
        change = tuner.step(pilot.acceptance_rate.mean(axis=0), pilot.mean_loops.mean(axis=0))
        # Longer steps would draw every coordinate afresh, and such a chain sticks in the tails.
        sizes = np.minimum(sizes * np.exp(change), 1 / shortest)
    return sizes[owners] * shape, sizes * shortest < TINY_STEP


def _work_per_update(posterior: Posterior, loops: np.ndarray) -> np.ndarray:
    """For each part."""
    first, last, low, high, top, bottom = posterior.reach[:-1].T
    events = posterior.cells.starts[high - 1] - posterior.cells.starts[low]
    weights = posterior.intervals.starts[bottom] - posterior.intervals.starts[top]
    knots, size = high - low, last - first
    density = (knots + size) * (size + 30) + 1.5 * events + 50 * (bottom - top) + 10 * weights
    return density + 2 * loops * (300 + size * (60 + knots / 3))


def _updates_per_draw(pilot: Run, posterior: Posterior, allowance: float) -> tuple[np.ndarray, float]:
    """For each part, and the work of them all. The dearest parts are cut back to keep within `allowance`."""
    # About the updates that the part's slowest coordinate needs to move by one standard deviation.
    moves = np.mean(np.diff(pilot.draws, axis=1) ** 2, axis=(0, 1)) / pilot.draws.var(axis=(0, 1)).clip(1)
    wanted = np.maximum(1.5 / np.minimum.reduceat(moves, posterior.reach[:-1, 0]).clip(1e-9), LEAST_UPDATES)
    work = _work_per_update(posterior, pilot.mean_loops.mean(axis=0))
    costs = np.sort(wanted * work)
    dearest = np.max((allowance - np.cumsum(costs) + costs) / np.arange(len(costs), 0, -1))
    updates = np.ceil(np.minimum(wanted, dearest / work)).astype(int)
    return updates, updates @ work


def summarise_rates(run: Run, posterior: Posterior) -> "pd.DataFrame":
    """One row for each knot, made one at a time to save memory. The knots of a constant piece share theirs."""
    sd = np.linalg.norm(posterior.spread, axis=1)
    new = np.append(True, np.diff(posterior.knot_parts) > 0)
    new[1:] |= (
        np.abs(np.diff(posterior.centre)) + np.linalg.norm(np.diff(posterior.spread, axis=0), axis=1) > 1e-12 * sd[1:]
    )

    def rates() -> Iterator[np.ndarray]:
        for part, (first, last) in enumerate(posterior.reach[:-1, :2]):
            draws = np.ascontiguousarray(run.draws[:, :, first:last])
            for knot in np.flatnonzero(new & (posterior.knot_parts == part)):
                yield posterior.centre[knot] + draws @ posterior.spread[knot, first:last]

    return summarise(rates(), list(range(new.sum()))).iloc[np.cumsum(new) - 1].reset_index(drop=True)


def run_chains(
    posterior: Posterior, awkwardness: np.ndarray, seed: int | None, effort: float, progress: bool
) -> tuple[Run, "pd.DataFrame"]:
    """The run, and the summary of its rates."""
    chains = _Chains(posterior, awkwardness, seed)
    lengths, local = _tuned(chains, awkwardness**-0.5)
    pilot = chains.run(lengths, local, draws=6 * TUNING_STEPS, warmup=0)
    updates, work = _updates_per_draw(pilot, posterior, effort * CHEAP_WORK / CHAINS / FIRST_DRAWS)
    # A repeat saves a call of the density.
    thin = int(updates[0]) if len(updates) == 1 else math.ceil(updates.max() / MOST_REPEATS)
    repeats = np.round(updates / thin).clip(1).astype(int)
    run = chains.run(
        lengths, local, repeats, draws=FIRST_DRAWS, thin=thin, warmup=thin * FIRST_DRAWS // 10, progress=progress
    )
    most_draws = int(effort * min(MOST_WORK / CHAINS / work, MOST_DRAWS, MOST_NUMBERS / run.draws[:, 0].size))
    while True:
        summary, draws = summarise_rates(run, posterior), run.draws.shape[1]
        cheap = 2 * draws * (CHAINS * work + SUMMARY_WORK * len(summary)) < effort * CHEAP_WORK
        ess = WANTED_ESS if cheap else CHAINS * LEAST_ESS_PER_CHAIN
        if draws >= most_draws or ((summary["r_hat"] < MOST_RHAT) & (summary["ess"] >= ess)).all():
            return run, summary
        run = run.extend(min(draws, most_draws - draws), progress=progress)
