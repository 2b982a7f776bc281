"""The two-coin factory: Algorithm 3 of the paper."""

from dataclasses import dataclass

from ..chains.engine import Engine
from ..chains.parts import Rule
from ..chains.step import Decision, Step, X, Y, begin_loop, flip
from ..native.jit import kernel
from ..native.random import wins


@kernel
def decide(_: Decision, step: Step, log_odds: float) -> bool:
    while True:
        begin_loop(step)
        side = Y if wins(step.random, log_odds) else X  # Y with probability c_y / (c_x + c_y)
        if flip(step, side):
            return side == Y


@dataclass(frozen=True)
class TwoCoin(Rule):
    """Barker's acceptance a / (a + b), by the two-coin factory. Exact for every proposal."""

    is_barker = True
    best_rates = (0.25, 0.16)

    def decision(self, engine: Engine) -> Decision:
        return Decision(decide=decide)
