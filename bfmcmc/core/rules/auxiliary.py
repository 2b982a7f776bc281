"""The auxiliary-variable rule: Algorithm 5 of the paper, from its line 5 on."""

import math
from dataclasses import dataclass

from ..chains.engine import Engine
from ..chains.parts import Rule
from ..chains.problem import Problem
from ..chains.step import Decision, Step, X, Y, begin_loop
from ..native.jit import kernel
from ..native.random import happens, uniform


@kernel
def _decide(_: Decision, step: Step, log_odds: float) -> bool:
    while True:  # the move downhill from y, to z*
        begin_loop(step)
        log_chance_of_z_star = step.log_chance(step, X)
        if happens(step.random, log_chance_of_z_star):
            break
    u = uniform(step.random)
    log_ratio = log_odds - log_chance_of_z_star
    # z can only lower the ratio, so often it need not be drawn. When it is, it is drawn afresh:
    # one z carried across blocks does not keep the target.
    return u < math.exp(log_ratio) and u < math.exp(log_ratio + step.log_chance(step, Y))


@dataclass(frozen=True)
class Auxiliary(Rule):
    """Algorithm 5: exact for `RepellingAttracting`. Its loops are the draws of the move to z*."""

    needs_density = True

    def decision(self, engine: Engine) -> Decision:
        return Decision(decide=_decide)

    @classmethod
    def misfit(cls, problem: Problem) -> str | None:
        return None if problem.proposal.has_random_chance else "it needs RepellingAttracting"
