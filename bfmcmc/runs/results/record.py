"""What a run holds. Its summary, its plots and its file are all made from this."""

import dataclasses
from typing import Any, TypeVar

import numpy as np

from ...core.arguments import covariance_matrix
from ...core.chains.parts import Rule
from ...core.chains.problem import Problem
from ...core.chains.state import TALLIES, ChainState, Trace


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Record:
    problem: Problem
    states: list[ChainState]
    trace: Trace
    lengths: list[int]  # draws held per chain; they differ only in a run that was stopped
    names: list[str]
    seed: Any
    skipped: int = 0  # earlier draws that `extend(keep=False)` let go
    missing: tuple[str, ...] = ()  # arguments that a file cannot hold, until `extend` gets them again
    stopped: bool = False  # by an error or Ctrl-C
    goal: int | None = None  # the ESS that it was asked for, if it has reached that

    @property
    def draws(self) -> np.ndarray:
        """(chain, draw, dimension). In a stopped run, as many draws as the shortest chain has."""
        return self.trace.draws[:, : min(self.lengths)]

    def chain_draws(self, chain: int) -> np.ndarray:
        """(draw, dimension): every draw of one chain, even in a stopped run.

        Args:
            chain: the chain's number, from 0.
        """
        return self.trace.draws[chain, : self.lengths[chain]]

    @property
    def log_density(self) -> np.ndarray:
        """(chain, draw)."""
        return self.trace.log_density[:, : min(self.lengths)]

    @property
    def loops(self) -> np.ndarray:
        """(chain, draw): the most loops that any one decision took since the draw before."""
        return self.trace.loops[:, : min(self.lengths)]

    @property
    def derived(self) -> dict[str, np.ndarray]:
        """Each derived quantity, as (chain, draw) and then its own shape."""
        return self.problem.outputs.by_name(self.trace.derived[:, : min(self.lengths)])

    def _tally(self, name: str) -> np.ndarray:
        return np.array([state.tallies[:, TALLIES.index(name)] for state in self.states])

    def _per_sweep(self, name: str) -> np.ndarray:
        return self._tally(name) / np.array([[state.sweeps or np.nan] for state in self.states])

    @property
    def acceptance_rate(self) -> np.ndarray:
        """(chain, block)."""
        return self._per_sweep("accepted")

    @property
    def mean_loops(self) -> np.ndarray:
        """(chain, block). Zero under a rule that has no loop."""
        return self._per_sweep("loops")

    @property
    def max_loops(self) -> np.ndarray:
        """(chain, block)."""
        return self._tally("most_loops")

    @property
    def seconds(self) -> np.ndarray:
        """(chain,): time spent sampling, with warm-up and without compilation."""
        return np.array([state.seconds for state in self.states])

    @property
    def density_calls(self) -> np.ndarray:
        """(chain,): calls of the density and of the block density, with warm-up."""
        return np.array([state.density_calls for state in self.states])

    @property
    def rule(self) -> Rule:
        """The rule that accepted or rejected the moves."""
        return self.problem.rule

    @property
    def exact(self) -> bool:
        """Whether the target is the chains' stationary law. It does not say that they have converged."""
        is_cut = any(state.likelihood.get("given_up", 0) for state in self.states)  # where nothing could be simulated
        return self.rule.exact and bool(self.states[0].likelihood.get("exact", True)) and not is_cut

    @property
    def has_density(self) -> bool:
        """Whether `log_density` is that of the target, and not of a bound, an estimate or a part of it."""
        if self.problem.model is not None:
            return self.problem.model.has_density
        return "target_coin" not in self.missing and not self.states[0].likelihood

    def _of_likelihood(self, name: str, otherwise: float) -> np.ndarray:
        return np.array([state.likelihood.get(name, otherwise) for state in self.states])

    @property
    def simulations(self) -> np.ndarray:
        """(chain,): data sets that a `Simulator` drew, with warm-up."""
        return self._of_likelihood("simulations", 0)

    @property
    def coin_flips(self) -> np.ndarray:
        """(chain,): calls of the coin of `Coins`, with warm-up."""
        return self._of_likelihood("flips", 0)

    @property
    def estimate_noise(self) -> np.ndarray:
        """(chain,): the sd of an `Estimate`'s log at the end of warm-up. NaN for other targets."""
        return self._of_likelihood("noise", np.nan)

    def proposal_cov(self, chain: int = 0, block: int = 0) -> np.ndarray:
        """The covariance matrix of a block's jump, as warm-up left it.

        Args:
            chain: the chain's number, from 0. Each tunes its own.
            block: the block's position in `blocks`.
        """
        block = range(len(self.problem.blocks))[block]
        return covariance_matrix(self.problem.proposal.covariance(self.problem, self.states[chain].tuning, block))


AnyRun = TypeVar("AnyRun", bound=Record)  # for a function that returns a run of the class that it was given
