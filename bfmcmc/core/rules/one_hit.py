"""The one-hit factory, after Lee (2012)."""

from dataclasses import dataclass

from ..chains.engine import Engine
from ..chains.parts import Rule
from ..chains.step import Decision, Step, X, Y, begin_loop, flip
from ..native.jit import kernel
from ..native.random import happens


@kernel
def _decide(_: Decision, step: Step, log_odds: float) -> bool:
    begin_loop(step)
    if not happens(step.random, log_odds):  # min(1, c_y / c_x)
        return False
    while True:
        if flip(step, Y):
            return True
        if flip(step, X):
            return False
        begin_loop(step)


@dataclass(frozen=True)
class OneHit(Rule):
    """Acceptance min(1, c_y / c_x) p_y / (p_x + p_y - p_x p_y), after Lee (2012).

    Exact for every proposal. It is Metropolis's where both coins always show heads.
    """

    best_rates = (0.4, 0.2)

    def decision(self, engine: Engine) -> Decision:
        return Decision(decide=_decide)
