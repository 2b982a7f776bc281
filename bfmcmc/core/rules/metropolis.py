"""Metropolis-Hastings, for a proposal whose normaliser is known."""

import math
from dataclasses import dataclass

from ..chains.engine import Engine
from ..chains.parts import Rule
from ..chains.problem import Problem
from ..chains.step import Decision, Step, X, Y
from ..errors import Invalid
from ..native.jit import inlined, kernel
from ..native.random import uniform

NEEDS = (
    "it needs a known normaliser: RandomWalk, or TruncatedGaussian on a Box with no correlation "
    "between bounded coordinates"
)


@inlined
def accepts(step: Step, log_odds: float, log_p_y: float, log_p_x: float) -> bool:
    """With probability min(1, c_y p_y / (c_x p_x))."""
    if not math.isfinite(log_p_y - log_p_x):
        raise Invalid("the normaliser could not be computed between {x} and {y}; use TwoCoin()")
    return uniform(step.random) < math.exp(log_odds + log_p_y - log_p_x)


@kernel
def _decide(_: Decision, step: Step, log_odds: float) -> bool:
    return accepts(step, log_odds, step.log_chance(step, Y), step.log_chance(step, X))


@dataclass(frozen=True)
class Metropolis(Rule):
    """Metropolis-Hastings, where the normaliser cancels or is a product of normal CDFs."""

    has_loops = False
    needs_density = True
    needs_normaliser = True

    def decision(self, engine: Engine) -> Decision:
        return Decision(decide=_decide)

    @classmethod
    def misfit(cls, problem: Problem) -> str | None:
        return None if problem.proposal.knows_normaliser(problem) else NEEDS
