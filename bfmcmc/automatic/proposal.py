"""The proposal that fits itself to the target in warm-up, and then freezes."""

import copy
from collections.abc import Generator
from typing import Any, Self

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.problem import BUDGET, Problem
from ..core.chains.state import Fit, Tuning
from ..core.chains.step import always_heads, certain
from ..core.gaussian.tuning import WALK_SCALE
from ..core.rules import Metropolis
from ..core.supports import Support
from . import moves, noisy, warmup
from .description import for_a_paper
from .earlier import can_be_reused
from .lookahead import independent_proposals
from .moments import Gaussian, plain_fit
from .parameters import FIRST_DOF, LOCAL, AutomaticParameters, is_whole, stacked, table_of_moves
from .plan import SelfTuning
from .unconstraining import PERIODIC

MOST_COORDINATES = 2_000  # the fit holds matrices of this size


class Automatic(SelfTuning):
    """What `sample` uses when it is given no proposal. One warm-up fits it for all the chains.

    Args:
        support: where the density lives.
        budget: the most density calls that warm-up and thinning may add to a chain's one call for each draw.
        redraw: draw a move that leaves the support again, and let the coin correct for that, which needs a factory as
            the rule. Otherwise it is rejected, without a call to the density.
    """

    step = moves.AutomaticStep
    shares_warm_up = True

    def __init__(self, support: Support | None = None, *, budget: int = BUDGET, redraw: bool = False) -> None:
        super().__init__(support, budget=budget)
        self.redraw = bool(redraw)

    @property
    def has_random_chance(self) -> bool:  # type: ignore[override]
        return not self.redraw

    @property
    def wants_factory(self) -> bool:  # type: ignore[override]
        return self.redraw

    def knows_normaliser(self, problem: Problem) -> bool:
        return not self.redraw

    def starting_at(self, starts: np.ndarray) -> Self:
        placed = copy.copy(self)
        placed.plan = self.plan._replace(starts=starts)
        return placed

    def following(self, tuning: Tuning) -> Self:
        """Itself, with an earlier run's fit to begin from."""
        begun = copy.copy(self)
        begun.plan = self.plan._replace(earlier=tuning if can_be_reused(tuning) else None)
        return begun

    def first_tuning(self, problem: Problem, point: np.ndarray) -> Tuning:
        support = problem.constraints
        size = len(free := support.free)
        periodic = support.periodic[free]
        if not _is_one_block(problem):
            raise ValueError(
                "the automatic proposal moves all coordinates at once: leave out blocks, or name a proposal"
            )
        if size > MOST_COORDINATES:
            raise ValueError(
                f"the automatic proposal takes up to {MOST_COORDINATES:,} coordinates, not {size:,}. "
                "Name a proposal and update in blocks, or use a sampler with gradients"
            )
        if self.plan.earlier and not problem.warmup:  # no warm-up will begin from it, so it serves as it is
            return self.plan.earlier | {"ceiling": np.array(np.inf)}  # the new density may be on another level
        return stacked([plain_fit(Gaussian(point[free], np.eye(size)))]) | {
            "kinds": PERIODIC * periodic,
            "seams": np.where(periodic, support.lower[free], 0),
            "local_factor": np.eye(size),
            "moves": table_of_moves(FIRST_DOF, WALK_SCALE / np.sqrt(size)),
            "places": np.full((2, moves.transported_size(size, 1)), np.nan),
            "longest": np.full(size, np.inf),
        }

    def fits_tuning(self, problem: Problem, tuning: Tuning) -> bool:
        return _is_one_block(problem) and is_whole(tuning, problem)

    def prepare(self, engine: Engine, tuning: Tuning) -> None:
        coin = moves.coin if self.redraw else always_heads
        engine.steps[0].set(propose=moves.propose, coin=coin, log_chance=certain, redraws=self.redraw)
        engine.steps[0].paced = "paced" in tuning
        engine.parameters = AutomaticParameters(engine, tuning)

    def warm_up(self, engine: Engine) -> Generator[None, None, Fit]:
        assert engine.problem.model is not None
        stages = warmup if engine.problem.model.has_density else noisy
        return stages.warm_up(engine, self.plan.of_all_chains())

    def foreseen(self, engine: Engine, sweeps: int) -> np.ndarray:
        is_regular = isinstance(engine.problem.rule, Metropolis) and not engine.intractable and engine.steps[0].paced
        return independent_proposals(engine, sweeps) if is_regular else super().foreseen(engine, sweeps)

    def covariance(self, problem: Problem, tuning: Tuning, block: int) -> np.ndarray:
        """That of the local jump."""
        factor = tuning["moves"][LOCAL.start + 1, moves.STEP_SIZE] * tuning["local_factor"]
        return factor @ factor.T

    def described(self, problem: Problem, tuning: Tuning) -> str:
        return for_a_paper(problem, tuning)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"redraw": self.redraw}

    @classmethod
    def restored(cls, settings: dict[str, Any]) -> Self:
        proposal = super().restored(settings)
        proposal.redraw = bool(settings["redraw"])
        return proposal


def _is_one_block(problem: Problem) -> bool:
    in_order = len(problem.blocks) == 1 and np.array_equal(problem.blocks[0], problem.constraints.free)
    return in_order and not (problem.model and problem.model.block_log_density)
