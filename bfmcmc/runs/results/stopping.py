"""When a run that was asked for an ESS stops.

It draws in rounds. After each, a `Gauge` measures the ESS and R-hat of what is watched, and the `Goal` plans the next
round from the worst of them. So the rounds' lengths depend on the draws before them and on nothing else, and a run
stops at the same draw wherever its chains ran, and however often they paused.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core import arguments
from ...core.chains.problem import BUDGET, Problem
from ...core.chains.state import ChainState
from ...core.findings import Finding, Kind
from ...core.mixing import Ranked, ess_of_mean
from .diagnostics.integers import is_settled
from .estimates import GROSS_RHAT, LEAST_DRAWS, MOST_RHAT

FIRST_SHARE = 0.5  # of the draws that would do if they were independent; an early look tells the time left
FIRST_DRAWS = 50, 1_000  # the fewest from which an ESS means anything, and the most that are made blind
LEAST_GROWTH = 1.04  # of the chains in a round
MOST_GROWTH = 2.0
CAUTION = 0.7  # a round aims this far toward the forecast, on a log scale, since the forecast is noisy
RHAT_SLACK = 4  # over the ESS: R-hat's excess over 1 in chains that agree, which passes MOST_RHAT below ESS 400
MOST_RHAT_SHORTFALL = 1.2  # R-hat's excess falls as the chains grow, but it is too noisy to size a long round by
WATCHED = 4  # the worst quantities, which alone are measured again until they pass
MOST_BYTES = 2**30  # of draws, unless `draws` allows more
# Chains that have not begun to mix in the default length, and would need twice the limit, are not run to it.
PATIENT_DRAWS = 10_000
UNMIXED_RHAT = 1.1
HOPELESS_EXCESS = 2


def _least_ess(ranked: Ranked) -> float:
    """Of the bulk, tail and sd ESS (Vehtari et al. 2021)."""
    chains = ranked.chains
    if not np.ptp(chains, axis=1).all():
        return 0.0
    scaled = (chains - chains.mean()) / np.ptp(chains)  # squares of extreme units overflow
    return min(ranked.bulk_ess(), ranked.tail_ess(), ess_of_mean(scaled**2))


class Gauge:
    """What must reach the goal. Here it is each coordinate; a subclass may measure functions of the draws."""

    def quantities(self, problem: Problem) -> list[int]:
        return np.flatnonzero(~problem.constraints.fixed).tolist()

    def measure(self, draws: np.ndarray, quantity: int) -> tuple[float, float]:
        """Its ESS and R-hat in a (chain, draw, dimension) array. The ESS is 0 if a chain never moved."""
        ranked = Ranked(draws[:, :, quantity])
        ess = _least_ess(ranked)
        return (ess, ranked.r_hat()) if ess else (0.0, math.inf)


class Standing(NamedTuple):
    """How far one quantity has come."""

    shortfall: float  # the factor by which the chains seem too short; 1 or less is enough
    ess: float
    r_hat: float
    quantity: int


class Cost(NamedTuple):
    """A chain's calls of the density. One call of every block's density counts as one."""

    warmup: float
    draw: float


def _foreseen_cost(problem: Problem) -> Cost:
    """The least that it can be, before any chain has run."""
    by_block = problem.model is not None and problem.model.block_log_density is not None
    sweep = 1 if by_block else len(problem.blocks)
    warmup = problem.proposal.foreseen_warmup_calls(problem)
    return Cost(warmup, problem.thin * sweep)


def _counted_cost(problem: Problem, state: ChainState) -> Cost:
    """A sweep's calls are rounded, so that a resumed run, which has counted more sweeps, plans the same rounds."""
    by_block = problem.model is not None and problem.model.block_log_density is not None
    unit = len(problem.blocks) if by_block else 1
    foreseen = problem.proposal.calls_per_sweep(problem, state.tuning)
    counted = round((state.density_calls - state.warmup_calls) / unit / max(state.sweeps, 1))
    return Cost(state.warmup_calls / unit, state.thin * max(foreseen, counted))


class Goal:
    """An ESS to reach, and how far a run has come toward it.

    `budget` is the most calls of a chain, and `most_draws` its most draws; None takes the default. The first round
    makes at least `least_draws`.
    """

    def __init__(
        self, ess: float, budget: int | None, most_draws: int | None, least_draws: int = 0, gauge: Gauge | None = None
    ) -> None:
        self.ess = math.ceil(arguments.positive(ess, "ess"))
        if isinstance(ess, bool):
            raise TypeError(f"ess must be the number of effective draws to reach, such as 1000, not {ess}")
        if most_draws is not None and most_draws < LEAST_DRAWS:
            raise ValueError(f"with ess, draws is the most that a chain may make, and must be at least {LEAST_DRAWS}")
        self.budget = BUDGET if budget is None else arguments.count(budget, "budget", 0)
        self.most_draws = most_draws
        self.least_draws = least_draws
        self.gauge = gauge or Gauge()
        self.most_rhat = min(max(MOST_RHAT, 1 + RHAT_SLACK / self.ess), GROSS_RHAT)
        self.standings: list[Standing] = []  # worst first
        self.draws = 0  # of each chain, at the end of this round
        self.forecast: int | None = None  # and at the end of the run
        self.limit = ""  # what would stop it short: the budget, the draws, memory or mixing

    def first_round(self, problem: Problem, chains: int) -> int:
        wanted = int(np.clip(math.ceil(FIRST_SHARE * self.ess / chains), *FIRST_DRAWS))
        most = self._most(problem, [_foreseen_cost(problem)] * chains, 0)
        self.draws = min(max(wanted, self.least_draws), most)
        return self.draws

    def go_on(self, draws: np.ndarray, problem: Problem, states: list[ChainState], skipped: int, held: int) -> bool:
        """Judge a round's (chain, draw, dimension) array, and plan the next. The run held `held` draws at first."""
        costs = [_counted_cost(problem, state) for state in states]
        most = max(held, self._most(problem, costs, skipped))
        self._measure(draws, problem, is_last=self.draws >= most)
        if self._is_hopeless(most):
            self.limit = "mixing"
            most = self.draws

        if self.is_reached or self.draws >= most:
            is_behind = self.draws < held  # a run never lets go of draws that it held
            self.draws = max(self.draws, held)
            self.forecast = self.draws
            return is_behind

        shortfall = self.standings[0].shortfall
        growth = min(max(shortfall**CAUTION, LEAST_GROWTH), MOST_GROWTH)
        self.forecast = math.ceil(min(most, self.draws * max(shortfall, LEAST_GROWTH)))
        self.draws = min(most, math.ceil(self.draws * growth))
        return True

    def _measure(self, draws: np.ndarray, problem: Problem, is_last: bool) -> None:
        """The worst of the last round first, and all the others only if the run might end here."""
        watched = [standing.quantity for standing in self.standings[:WATCHED]]
        found = [self._standing(draws, problem, quantity) for quantity in watched]
        if is_last or all(standing.shortfall <= 1 for standing in found):
            others = [quantity for quantity in self.gauge.quantities(problem) if quantity not in watched]
            found += [self._standing(draws, problem, quantity) for quantity in others]
        self.standings = sorted(found, reverse=True)

    def _standing(self, draws: np.ndarray, problem: Problem, quantity: int) -> Standing:
        if is_settled(draws, problem.constraints, quantity):
            return Standing(1.0, self.ess, 1.0, quantity)
        ess, r_hat = self.gauge.measure(draws, quantity)
        if not ess > 0:
            return Standing(math.inf, 0.0, math.inf, quantity)
        r_hat = float(np.nan_to_num(r_hat, nan=math.inf))
        by_rhat = min((r_hat - 1) / (self.most_rhat - 1), MOST_RHAT_SHORTFALL)
        return Standing(max(self.ess / ess, by_rhat), ess, r_hat, quantity)

    def _is_hopeless(self, most: int) -> bool:
        if self.draws < PATIENT_DRAWS or self.draws >= most or not self.standings:
            return False
        worst = self.standings[0]
        return worst.r_hat > UNMIXED_RHAT and self.draws * worst.shortfall > HOPELESS_EXCESS * most

    def _most(self, problem: Problem, costs: list[Cost], skipped: int) -> int:
        """The most draws of a chain. It notes which limit allows the fewest."""
        limits = {"budget": min(int((self.budget - cost.warmup) // cost.draw) for cost in costs) - skipped}
        if self.most_draws is None:
            limits["memory"] = MOST_BYTES // (len(costs) * problem.bytes_per_draw)
        else:
            limits["draws"] = self.most_draws
        self.limit = min(limits, key=limits.__getitem__)
        return max(limits[self.limit], LEAST_DRAWS)

    @property
    def lowest(self) -> Standing | None:
        return min(self.standings, key=lambda standing: standing.ess, default=None)

    @property
    def is_reached(self) -> bool:
        return not self.standings or self.standings[0].shortfall <= 1

    def findings(self, names: list[str]) -> list[Finding]:
        """How far the run got, if it stopped short."""
        lowest = self.lowest
        if self.is_reached or lowest is None:
            return []
        apart = max(self.standings, key=lambda standing: standing.r_hat)
        missed = Finding(
            Kind.GOAL_MISSED,
            goal=self.ess,
            draws=self.draws,
            ess=lowest.ess,
            name=names[lowest.quantity],
            apart=(names[apart.quantity], apart.r_hat) if apart.r_hat > self.most_rhat else None,
            limit=self.limit,
            allowed=self.most_draws if self.limit == "draws" else self.budget,
        )
        return [missed]
