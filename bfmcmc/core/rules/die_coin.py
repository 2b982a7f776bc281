"""The order-2 factory of Agrawal, Vats, Łatuszyński and Roberts (2023)."""

import math
from dataclasses import dataclass

from ..chains.engine import Engine
from ..chains.parts import Rule
from ..chains.step import Decision, Step, X, Y, begin_loop, flip
from ..native.jit import kernel
from ..native.random import uniform


@kernel
def _decide(_: Decision, step: Step, log_odds: float) -> bool:
    # The die's faces weigh c_y^2, c_x c_y and c_x^2, here over the largest of them.
    xy = math.exp(-abs(log_odds))
    yy, xx = (1.0, xy * xy) if log_odds > 0 else (xy * xy, 1.0)
    while True:
        begin_loop(step)
        roll = uniform(step.random) * (yy + xy + xx)
        if roll < yy:
            if flip(step, Y) and flip(step, Y):
                return True
        elif roll < yy + xy:
            if flip(step, Y) and flip(step, X):
                return True
        elif flip(step, X) and flip(step, X):
            return False


@dataclass(frozen=True)
class DieCoin(Rule):
    """Acceptance (a^2 + ab) / (a^2 + ab + b^2), from Agrawal et al. (2023). Exact, with more loops."""

    best_rates = (0.35, 0.197)

    def decision(self, engine: Engine) -> Decision:
        return Decision(decide=_decide)
