"""The chains of a fit, as three calls of the sampler. Each starts where the last one ended.

    warm-up    the sampler tunes the length of each part's jump
    pilot      shows how often a sweep must update each part, and what that costs
    the run    the sampler draws until the rates at the knots reach an ESS, or the allowance of work is spent

Work is counted in multiplications or their like, over all chains, since a clock would make results vary.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.chains.parts import Proposal
from ..runs.results.diagnostics.convergence import least_ess
from ..runs.results.driving import advance
from ..runs.results.run import Run
from ..runs.results.stopping import Goal
from ..runs.sampling import sample, seed_sequence
from ..runs.workers.scheduling import Placement
from .posterior import Posterior, block_log_density, log_density
from .proposal import PositiveJump, TuningJump, find_walls
from .rates import KnotRates

if TYPE_CHECKING:
    import pandas as pd

CHAINS = 4
WARM_UP = 1_600  # sweeps
PILOT = 600
TINY_STEP = 0.15  # below this, local jumps mix faster
FIRST_DRAWS = 2_000
MOST_DRAWS = 16_000
WANTED_ESS = 1_000  # puts the Monte Carlo error of the band's ends near 2% of its width
MOST_WORK = 2.5e11
CHEAP_WORK = 4e10  # beyond this, the chains stop as soon as they give no cause for a warning
LEAST_UPDATES = 6  # of a part, for each draw
MOST_REPEATS = 100  # of a part, in one sweep
SUMMARY_WORK = 5_000  # for each knot and draw
MOST_NUMBERS = 2.5e7  # in the draws of all chains
ANY_CALLS = 10**18  # the allowance of work limits the draws, so the sampler needs no budget


class _Chains:
    """Four chains, each of whose runs starts where the last one ended."""

    def __init__(self, posterior: Posterior, awkwardness: np.ndarray, seed: int | None) -> None:
        self.posterior = posterior
        self.walls = find_walls(posterior, awkwardness)
        self.rng = np.random.default_rng(seed_sequence(seed))
        # Twice as scattered as the posterior, and pulled in as far as positive rates need.
        points = 2 * self.rng.standard_normal((CHAINS, posterior.spread.shape[1]))
        depths = -(points @ posterior.spread.T) / posterior.centre
        deepest = np.maximum.reduceat(depths, self.walls.firsts[:-1], axis=1)
        self.points = points * 0.8 / np.maximum(deepest, 0.8)[:, posterior.coordinate_parts]

    def run(self, proposal: Proposal, parts: np.ndarray, progress: bool = False, **options: Any) -> Run:
        """A sweep updates `parts` in turn."""
        ranges = self.posterior.reach[:-1, :2]
        run = sample(
            log_density,
            self.points,
            proposal,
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
    """Each coordinate's length of jump, in proportion to `shape` within a part, and which parts need local jumps."""
    owners = chains.posterior.coordinate_parts
    firsts = chains.posterior.reach[:-1, 0]
    # Steps start short enough for any number of near walls, since long ones could loop for minutes.
    sizes = 1 / (3 + np.add.reduceat(shape**-2, firsts))
    jump = TuningJump(chains.walls, sizes[owners] * shape)
    warmed = chains.run(jump, np.arange(len(sizes)), draws=1, warmup=WARM_UP)
    sizes *= np.median([state.tuning["scales"] for state in warmed.states], axis=0)
    # Longer steps would draw every coordinate afresh, and such a chain sticks in the tails.
    shortest = np.minimum.reduceat(shape, firsts)
    sizes = np.minimum(sizes, 1 / shortest)
    return sizes[owners] * shape, sizes * shortest < TINY_STEP


def _work_per_update(posterior: Posterior, loops: np.ndarray) -> np.ndarray:
    """For each part."""
    first, last, low, high, top, bottom = posterior.reach[:-1].T
    events = posterior.cells.starts[high - 1] - posterior.cells.starts[low]
    weights = posterior.intervals.starts[bottom] - posterior.intervals.starts[top]
    knots = high - low
    size = last - first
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


def _goals(run: Run, rates: KnotRates, work: float, effort: float) -> list[tuple[int, int]]:
    """Each ESS, with the most draws that it is worth. `work` is that of one chain's draw."""
    most = effort * min(MOST_WORK / CHAINS / work, MOST_DRAWS, MOST_NUMBERS / run.draws[:, 0].size)
    cheap = effort * CHEAP_WORK / (CHAINS * work + SUMMARY_WORK * len(rates.knots))
    return [(WANTED_ESS, int(min(cheap, most))), (least_ess(CHAINS), int(most))]


def run_chains(
    posterior: Posterior, awkwardness: np.ndarray, seed: int | None, effort: float, progress: bool
) -> tuple[Run, "pd.DataFrame"]:
    """The run, and the summary of its rates."""
    chains = _Chains(posterior, awkwardness, seed)
    lengths, local = _tuned(chains, awkwardness**-0.5)

    parts = np.arange(len(local))
    pilot = chains.run(PositiveJump(chains.walls, lengths, parts, local), parts, draws=PILOT, warmup=0)
    updates, work = _updates_per_draw(pilot, posterior, effort * CHEAP_WORK / CHAINS / FIRST_DRAWS)

    # A repeat saves a call of the density.
    thin = int(updates[0]) if len(updates) == 1 else math.ceil(updates.max() / MOST_REPEATS)
    parts = np.repeat(parts, np.round(updates / thin).clip(1).astype(int))
    jump = PositiveJump(chains.walls, lengths, parts, local)
    run = chains.run(jump, parts, progress, draws=FIRST_DRAWS, thin=thin, warmup=thin * FIRST_DRAWS // 10)

    rates = KnotRates(posterior)
    for ess, most_draws in _goals(run, rates, work, effort):
        held = min(run.lengths)
        if most_draws > held:
            goal = Goal(ess, budget=ANY_CALLS, most_draws=most_draws, least_draws=held, gauge=rates)
            run = advance(run, run.problem, goal, Placement(), progress)
    return run, rates.summary(run.draws)
