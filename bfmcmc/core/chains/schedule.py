"""Warm-up's windows: stretches of the chain under a fixed proposal, from whose draws an estimator learns a better one.

    | first | first | growth x first | growth^2 x first | ...
    `- far off -'

While the estimator says that the chain is far from the target's mass, a longer window would tell no more, so the
length stays. Then it grows, until the estimator is content or the budget is spent. Stan's warm-up has the same shape.
What is estimated differs: a transport, a block's scale, or a jump's covariance.
"""

import math
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

from .engine import Engine
from .failures import MOST_REMADE, may_pass_over
from .state import Trace

# It raises an error that broke a sweep, or mends the chain and says whether that sweep counts as made.
Recovery = Callable[[Exception], bool]


def run_window(
    engine: Engine, trace: Trace, sweeps: int, thin: int | None, recover: Recovery, at_a_time: int
) -> Iterator[int]:
    """Make the sweeps, and keep every `thin`-th in `trace`. Yields how many are done, after each `at_a_time`."""
    chain = engine.chain
    engine.record_into(trace, thin)
    done = broken = 0
    while done < sweeps:
        try:
            engine.run(min(at_a_time, sweeps - done))
        except Exception as error:
            broken += recover(error)
        done = broken + (chain.kept + 1) * chain.thin - chain.keep_in
        yield done


class Verdict(NamedTuple):
    """What an estimator says of the window that it has just learnt from."""

    is_done: bool = False
    is_far_off: bool = False
    growth: float = 2.0


DONE = Verdict(is_done=True)
# It runs a window of about that many sweeps, and learns from it.
Estimator = Callable[[int], Generator[None, None, Verdict]]


class Schedule:
    """Keeps the account of `problem.warmup`. Its generators yield so that the chain can be paused."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.budget = engine.problem.warmup
        self.spent = 0
        self.remade = 0
        self.in_a_row = 0  # failures with no call between them that went well
        self.last_failed_call = 0

    @property
    def left(self) -> int:
        return self.budget - self.spent

    def grow(self, estimator: Estimator, first: int, shortest: int, most_restarts: int = 0) -> Iterator[None]:
        """`most_restarts` is how many windows may be far off and not grow."""
        sweeps = first
        restarts = 0
        while self.left >= shortest:
            verdict = yield from estimator(sweeps)
            if verdict.is_done:
                return
            if verdict.is_far_off and restarts < most_restarts:
                restarts += 1
            else:
                sweeps = int(sweeps * verdict.growth)

    def window(self, sweeps: int, most_rows: int, at_a_time: int) -> Generator[None, None, Trace]:
        """Its draws, thinned to `most_rows`, which may be 0. A sweep that fails is spent, and leaves no draw."""
        thin = thinning(sweeps, most_rows) if most_rows else None
        trace = Trace.zeros(sweeps // thin if thin else 0, self.engine.problem.dimension)
        recover = self._unless_broken if most_rows else self.pass_over  # a scale may have far to shrink
        for _ in run_window(self.engine, trace, sweeps, thin, recover, at_a_time):
            yield
        self.spent += sweeps
        return trace.part(slice(self.engine.chain.kept))

    def _unless_broken(self, error: Exception) -> bool:
        """A model that fails wherever the chain asks would otherwise use up the whole budget."""
        calls = self.engine.target.calls
        self.in_a_row = self.in_a_row + 1 if calls <= self.last_failed_call + 1 else 1
        self.last_failed_call = calls
        if self.in_a_row > MOST_REMADE * self.engine.problem.dimension:
            raise error
        return self.pass_over(error)

    def pass_over(self, error: Exception, is_spent: bool = True) -> bool:
        """The `Recovery` of failures.py. Where the target has a coin, an error may mean that its bound is wrong."""
        engine = self.engine
        target = engine.target
        self.remade += not is_spent
        if self.remade > MOST_REMADE or target.coin.given or not may_pass_over(error, engine.halt):
            raise error
        target.failures += 1
        engine.restore_block()
        return is_spent


def thinning(sweeps: int, most_rows: int) -> int:
    return math.ceil(sweeps / most_rows)
