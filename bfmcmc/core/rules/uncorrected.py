"""The mistake that the paper is about: Metropolis-Hastings as if the proposal had no normaliser."""

import math
from dataclasses import dataclass

from ..chains.engine import Engine
from ..chains.parts import Rule
from ..chains.step import Decision, Step
from ..native.jit import kernel
from ..native.random import uniform


@kernel
def _decide(_: Decision, step: Step, log_odds: float) -> bool:
    return uniform(step.random) < math.exp(log_odds - step.log_bounds)


@dataclass(frozen=True)
class Uncorrected(Rule):
    """Inexact: leaves the normaliser out, and so samples pi(x) r(x) in place of pi(x)."""

    exact = False
    has_loops = False
    needs_density = True

    def decision(self, engine: Engine) -> Decision:
        return Decision(decide=_decide)
