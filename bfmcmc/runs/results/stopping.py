"""When a run that was asked for an ESS stops.

It draws in rounds, whose lengths depend on the draws before them and on nothing else. So a run stops at the same
draw wherever its chains ran, and however often they paused.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ...core import arguments
from ...core.chains.problem import BUDGET, Problem
from ...core.chains.state import ChainState
from ...core.diagnostics import rank_rhat
from ...core.findings import Finding, Kind
from .estimates import GROSS_RHAT, LEAST_DRAWS, MOST_RHAT, TAIL, WARNINGS_LOCK

FIRST_SHARE = 0.5  # of the draws that would do if they were independent; an early look tells the time left
FIRST_DRAWS = 50, 1_000  # the fewest from which an ESS means anything, and the most that are made blind
LEAST_GROWTH, MOST_GROWTH = 1.04, 2.0  # of the chains in a round
CAUTION = 0.7  # a round aims this far toward the forecast, on a log scale, since the forecast is noisy
RHAT_SLACK = 4  # over the ESS: R-hat's excess over 1 in chains that agree, which passes MOST_RHAT below ESS 400
WATCHED = 4  # the worst coordinates, which alone are measured again until they pass
MOST_BYTES = 2**30  # of draws, unless `draws` allows more
# Chains that have not begun to mix in the default length, and would need twice the limit, are not run to it.
PATIENT_DRAWS, UNMIXED_RHAT, HOPELESS_EXCESS = 10_000, 1.1, 2


def least_ess(chains: np.ndarray) -> float:
    """The least of the bulk, tail and sd ESS of one parameter's (chain, draw) array (Vehtari et al. 2021)."""
    from arviz_stats.base import array_stats

    if not np.ptp(chains, axis=1).all():
        return 0.0
    scaled = (chains - np.median(chains)) / np.ptp(chains)  # arviz-stats takes a tiny range for a constant
    with WARNINGS_LOCK, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        bulk = array_stats.ess(chains, method="bulk")
        tail, sd = array_stats.ess(scaled, method="tail", prob=TAIL), array_stats.ess(scaled, method="sd")
    return float(np.nan_to_num(np.min([bulk, tail, sd])))


class Standing(NamedTuple):
    """How far one coordinate has come."""

    shortfall: float  # the factor by which the chains seem too short; 1 or less is enough
    ess: float
    r_hat: float
    coordinate: int


def _costs(problem: Problem, state: ChainState) -> tuple[float, float]:
    """The calls of warm-up and of a draw. One call of every block's density counts as one call.

    A sweep's are rounded, so that a resumed run, which has counted more sweeps, plans the same rounds.
    """
    by_block = problem.model is not None and problem.model.block_log_density is not None
    unit, foreseen = len(problem.blocks) if by_block else 1, problem.proposal.calls_per_sweep(problem, state.tuning)
    counted = round((state.density_calls - state.warmup_calls) / unit / max(state.sweeps, 1))
    return state.warmup_calls / unit, state.thin * max(foreseen, counted)


class Goal:
    """`budget` is the most calls of a chain, and `most_draws` its most draws. None takes the default."""

    def __init__(self, ess: float, budget: int | None, most_draws: int | None) -> None:
        self.ess, self.most_draws = math.ceil(arguments.positive(ess, "ess")), most_draws
        if isinstance(ess, bool):
            raise TypeError(f"ess must be the number of effective draws to reach, such as 1000, not {ess}")
        if most_draws is not None and most_draws < LEAST_DRAWS:
            raise ValueError(f"with ess, draws is the most that a chain may make, and must be at least {LEAST_DRAWS}")
        self.budget = BUDGET if budget is None else arguments.count(budget, "budget", 0)
        self.most_rhat = min(max(MOST_RHAT, 1 + RHAT_SLACK / self.ess), GROSS_RHAT)
        self.standings: list[Standing] = []  # worst first
        self.draws = 0  # of each chain, at the end of this round
        self.forecast: int | None = None  # and at the end of the run
        self.limit = ""  # what would stop it short: the budget, the draws, memory or mixing

    def first_round(self, problem: Problem, chains: int) -> int:
        wanted = int(np.clip(math.ceil(FIRST_SHARE * self.ess / chains), *FIRST_DRAWS))
        sweep = 1 if problem.model and problem.model.block_log_density else len(problem.blocks)  # its least cost
        warmup = problem.warmup * (1 if problem.proposal.checks_itself else sweep)
        self.draws = min(wanted, self._most(problem, [(warmup, problem.thin * sweep)] * chains, 0))
        return self.draws

    def go_on(self, draws: np.ndarray, problem: Problem, states: list[ChainState], skipped: int, held: int) -> bool:
        """Judge a round's (chain, draw, dimension) array, and plan the next. The run held `held` draws at first."""
        most = max(held, self._most(problem, [_costs(problem, state) for state in states], skipped))
        watched = [standing.coordinate for standing in self.standings[:WATCHED]]
        found = [self._standing(draws, index) for index in watched]
        if self.draws >= most or all(standing.shortfall <= 1 for standing in found):
            varying = np.flatnonzero(~problem.constraints.fixed).tolist()
            found += [self._standing(draws, index) for index in varying if index not in watched]
        self.standings = sorted(found, reverse=True)
        if self._is_hopeless(most):
            self.limit, most = "mixing", self.draws
        if self.is_reached or self.draws >= most:
            goes_on, self.draws = self.draws < held, max(self.draws, held)
            self.forecast = self.draws
            return goes_on
        shortfall = self.standings[0].shortfall
        self.forecast = math.ceil(min(most, self.draws * max(shortfall, LEAST_GROWTH)))
        self.draws = min(most, math.ceil(self.draws * min(max(shortfall**CAUTION, LEAST_GROWTH), MOST_GROWTH)))
        return True

    def _is_hopeless(self, most: int) -> bool:
        if self.draws < PATIENT_DRAWS or self.draws >= most or not self.standings:
            return False
        worst = self.standings[0]
        return worst.r_hat > UNMIXED_RHAT and self.draws * worst.shortfall > HOPELESS_EXCESS * most

    def _most(self, problem: Problem, costs: list[tuple[float, float]], skipped: int) -> int:
        """The most draws, given what each chain spent on warm-up and spends on a draw."""
        limits = {"budget": min(int((self.budget - spent) // each) for spent, each in costs) - skipped}
        if self.most_draws is None:
            limits["memory"] = MOST_BYTES // (len(costs) * problem.bytes_per_draw)
        else:
            limits["draws"] = self.most_draws
        self.limit, most = min(limits.items(), key=lambda item: item[1])
        return max(most, LEAST_DRAWS)

    @property
    def lowest(self) -> Standing | None:
        return min(self.standings, key=lambda standing: standing.ess, default=None)

    @property
    def is_reached(self) -> bool:
        return not self.standings or self.standings[0].shortfall <= 1

    def _standing(self, draws: np.ndarray, index: int) -> Standing:
        chains = np.ascontiguousarray(draws[:, :, index])
        if not (ess := least_ess(chains)):
            return Standing(math.inf, 0.0, math.inf, index)
        with WARNINGS_LOCK:
            r_hat = float(np.nan_to_num(rank_rhat(chains), nan=math.inf))
        # R-hat's excess falls as the chains' length does, but it is too noisy to size a long round by.
        return Standing(max(self.ess / ess, min((r_hat - 1) / (self.most_rhat - 1), 1.2)), ess, r_hat, index)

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
            name=names[lowest.coordinate],
            apart=(names[apart.coordinate], apart.r_hat) if apart.r_hat > self.most_rhat else None,
            limit=self.limit,
            allowed=self.most_draws if self.limit == "draws" else self.budget,
        )
        return [missed]
