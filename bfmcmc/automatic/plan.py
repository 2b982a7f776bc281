"""What the two proposals that tune themselves share: a budget of density calls, and how a run spends it."""

import copy
import math
from typing import Any, NamedTuple, Self

import numpy as np

from ..core import arguments
from ..core.chains.parts import Proposal
from ..core.chains.problem import BUDGET, Problem
from ..core.chains.state import Tuning
from ..core.supports import Support

LEAST_DRAWS = 10_000  # a shorter run is fitted as if it had these, since it may well be extended


class Plan(NamedTuple):
    draws: int = 0
    most_thin: int = 0  # 0 if the user chose the thinning
    ess: float | None = None  # the chain's share of the effective draws that the user asked for
    starts: np.ndarray | None = None  # (chain, coordinate), of the chains that share the warm-up
    earlier: Tuning | None = None  # the fit of the run that was given as `initial`

    def of_all_chains(self) -> "Plan":
        """With the draws and the ESS that a shared warm-up serves."""
        chains = 1 if self.starts is None else len(self.starts)
        return self._replace(draws=chains * self.draws, ess=self.ess and chains * self.ess)


def whole_thinning(sweeps: float) -> int:
    """The sweeps are infinite if warm-up was too short to measure the chain, which is no reason to thin it."""
    return math.ceil(sweeps) if math.isfinite(sweeps) else 1


class SelfTuning(Proposal):
    budget: int
    warns_unasked = True
    region_argument = "support"

    def __init__(self, support: Support | None = None, *, budget: int = BUDGET) -> None:
        super().__init__(support)
        self.budget = arguments.count(budget, "budget", 0)
        self.plan = Plan()

    def planned(self, draws: int, warmup: Any, thin: Any, ess: float | None = None) -> tuple[Self, int, int]:
        """Share the budget between warm-up and thinning, where the user has not set those."""
        warmup = self.budget // 2 if warmup is None else arguments.count(warmup, "warmup", 0)
        most_thin = 1 + max(0, self.budget - warmup) // max(draws, 1) if thin is None else 0
        planned = copy.copy(self)
        planned.plan = self.plan._replace(draws=max(draws, LEAST_DRAWS), most_thin=most_thin, ess=ess)
        return planned, warmup, 1 if thin is None else thin

    def foreseen_warmup_calls(self, problem: Problem) -> int:
        return problem.warmup

    def settings(self) -> dict[str, Any]:
        plan = self.plan
        settings = {"budget": self.budget, "draws": plan.draws, "most_thin": plan.most_thin, "ess": plan.ess}
        return {name: value for name, value in settings.items() if value is not None}

    @classmethod
    def restored(cls, settings: dict[str, Any]) -> Self:
        proposal = cls(budget=settings["budget"])
        proposal.plan = Plan(settings["draws"], settings["most_thin"], settings.get("ess"))
        return proposal
