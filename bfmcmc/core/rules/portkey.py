"""The portkey factory of Vats, Gonçalves, Łatuszyński and Roberts (2022): two-coin with a way out."""

from dataclasses import dataclass

import numpy as np

from .. import arguments
from ..chains.engine import Engine
from ..chains.step import Decision, Step, X, Y, begin_loop, flip
from ..native.jit import kernel
from ..native.random import uniform, wins
from .two_coin import TwoCoin


class WithBeta(Decision):
    beta: float


@kernel
def _decide(rule: WithBeta, step: Step, log_odds: float) -> bool:
    while True:
        begin_loop(step)
        if rule.beta < 1 and uniform(step.random) >= rule.beta:
            return False
        if wins(step.random, log_odds):  # with probability c_y / (c_x + c_y)
            if flip(step, Y):
                return True
        elif flip(step, X):
            return False


@dataclass(frozen=True)
class Portkey(TwoCoin):
    """Two-coin, but each round first rejects with probability 1 - beta (Vats et al. 2022).

    Exact, with at most 1 / (1 - beta) loops on average, at the price of fewer acceptances.

    Args:
        beta: the chance that a round goes ahead, above 0 and at most 1. 0.99 is a usual choice.
    """

    beta: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "beta", arguments.number(self.beta, "beta"))
        if not 0 < self.beta <= 1:
            raise ValueError(f"beta must be above 0 and at most 1, not {self.beta}; 0.99 is a usual choice")

    def decision(self, engine: Engine) -> Decision:
        return WithBeta(decide=_decide, beta=self.beta)

    def best_acceptance(self, sizes: np.ndarray) -> np.ndarray:
        return self.beta * super().best_acceptance(sizes)
