"""Adaptive Metropolis within Gibbs: what `sample` uses when it is given blocks and no proposal.

block_walk.py has a block's update, and block_warmup.py tunes it.
"""

import math
from collections.abc import Generator

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.problem import Problem
from ..core.chains.state import Fit, Tuning
from ..core.chains.step import always_heads, certain
from .block_tuning import BlockTuning, factor_sizes, is_bounded, jacobians, repeats_for, sweep_calls
from .block_walk import SHORTEST_JUMP, BlockWalk, propose
from .block_warmup import BlockWarmUp
from .plan import SelfTuning

LONGEST_JUMP = 30.0  # in spreads
FIRST_SCALE = 0.1  # of the start's size, or of its distance to a bound


class Blockwise(SelfTuning):
    """A walk for each block that tunes itself: its scale, its shape, how often it is repeated, and the thinning.

    Args:
        support: where the density lives.
        budget: the most density calls that warm-up and thinning may add to a chain's one call for each draw.
    """

    step = BlockWalk
    has_random_chance = True
    wants_factory = False

    def knows_normaliser(self, problem: Problem) -> bool:
        return True

    def first_tuning(self, problem: Problem, point: np.ndarray) -> Tuning:
        index = np.concatenate(problem.blocks)
        spreads = FIRST_SCALE * np.maximum(np.abs(point), 1)
        logged_scales = FIRST_SCALE * spreads / np.maximum(spreads, jacobians(problem, point))
        return {
            "scales": np.where(is_bounded(problem), logged_scales, spreads)[index],
            "spreads": np.minimum(spreads, problem.constraints.upper - problem.constraints.lower)[index],
            "factors": np.concatenate([np.eye(math.isqrt(length)).ravel() for length in factor_sizes(problem)]),
            "repeats": repeats_for(problem),
            "log_jump_range": np.full(len(problem.blocks), math.log(LONGEST_JUMP / SHORTEST_JUMP)),
        }

    def fits_tuning(self, problem: Problem, tuning: Tuning) -> bool:
        expected = self.first_tuning(problem, np.clip(0.0, problem.constraints.lower, problem.constraints.upper))
        return all(
            tuning[name].shape == like.shape and np.isfinite(tuning[name]).all() for name, like in expected.items()
        )

    def prepare(self, engine: Engine, tuning: Tuning) -> None:
        engine.steps.share(propose=propose, coin=always_heads, log_chance=certain)
        engine.parameters = BlockTuning(engine, tuning)

    def warm_up(self, engine: Engine) -> Generator[None, None, Fit]:
        return BlockWarmUp(engine, calls=self.budget / 2).run(self.plan.most_thin)

    def calls_per_sweep(self, problem: Problem, tuning: Tuning) -> float:
        return sweep_calls(problem, tuning["repeats"])

    def described(self, problem: Problem, tuning: Tuning) -> str:
        text = (
            f"Each sweep updated {len(problem.blocks):,} blocks of parameters in turn, mostly by a Bactrian "
            "random walk (Yang and Rodríguez 2013)."
        )
        tuned = " Its scales were tuned in a warm-up, which was discarded, and were then fixed."
        return text + tuned if problem.warmup else text

    def covariance(self, problem: Problem, tuning: Tuning, block: int) -> np.ndarray:
        """The squares of the spreads, since the walk's own covariance depends on the point."""
        start = sum(map(len, problem.blocks[:block]))
        return tuning["spreads"][start : start + len(problem.blocks[block])] ** 2
