"""What the automatic warm-up learns from each window of the chain (core/chains/schedule.py), given an exact density.

Every window weighs the moves and measures the autocorrelation time. Where importance sampling gave no usable fit, the
windows also refit the transport to their draws, as in Parno and Marzouk (2018).
"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from ..core.chains.schedule import DONE, Schedule, Verdict, thinning
from .moments import autocorrelation_times
from .move_weights import MoveWeights
from .scales import NO_INTEGRAL, require_finite_reach
from .unconstraining import unconstrain_draws

# Lengths, in sweeps.
FIRST = 600
FIRST_EACH = 30  # more for each coordinate
SHORTEST = 50  # a window that the budget cuts to less says nothing
GROWTH = 2  # of a window over the last
SLOW_GROWTH = 1.6  # a slow chain gains more from refitting often
MOST_RESTARTS = 40
MOST_ROWS = 4_000  # of a window; a longer one is thinned
SLICE = 250  # between two chances to pause
EXPLORING = 0.02  # every move's least weight, so that each is scored

# Autocorrelation times, in sweeps.
UNBEATABLE = 1.7  # a better fit would hardly shorten it
NEAR_INDEPENDENT = 3
THINNED_TIME = 5  # a longer one calls for thinning
SLOW = 14
MEASURED_TIMES = 40  # a window this many times as long measures one
MEASURING_WINDOWS = 3  # the most tries at that
IMPROVED = 0.8  # of the last window's; below it, the fit is still improving
STALLED = 0.6  # above it, a slow chain may need a fit of another form

# The effective draws that settle a fit.
ENOUGH = 150
ENOUGH_EACH = 6  # more for each coordinate
CONDITIONAL_FACTOR = 6  # times as many, since such a fit has more to learn
SLOW_FACTOR = 3  # and a slow chain's time is harder to measure
MOST_OVERHEAD = 1.5  # of the windows' sweeps, over those that the kept chain will need

# How far a refit moved, in log sd.
SETTLED_SHIFT = 1.0
FAR_OFF_SHIFT = 1.5
MOST_GROWTH = 1e9  # of a coordinate's scale, beyond which the density is taken to have no finite integral
MOST_CONDITION = 1e13  # likewise, of one direction's scale over another's; floats could hold no more


class Mixing(NamedTuple):
    time: float  # of autocorrelation, in sweeps, for the slowest coordinate
    is_settled: bool
    values: np.ndarray  # (draw, free coordinate)


class Windows:
    """`scales` are the first stage's, and `wanted` is about the effective draws that the chain is to give."""

    def __init__(self, schedule: Schedule, move_weights: MoveWeights, scales: np.ndarray, wanted: float) -> None:
        self.schedule = schedule
        self.move_weights = move_weights
        self.state = move_weights.state
        self.parameters = self.state.parameters
        self.wanted = wanted
        self.size = len(scales)
        self.first = FIRST + FIRST_EACH * self.size
        self.spent_before = schedule.spent
        self.first_scales = np.maximum(self._scales(), scales).clip(1)  # a stuck chain's scales say nothing

        # Of the latest window.
        self.values = np.empty((0, self.size))
        self.time = math.inf
        self.effective = 0.0
        self.is_settled = False

    def run(self, trusts_fit: bool) -> Generator[None, None, Mixing]:
        self._require_bounded_scales()
        self.parameters.step.learning = True
        if trusts_fit:
            yield from self.schedule.grow(self._measure, self.first, SHORTEST)
        if not self.is_settled:
            yield from self.schedule.grow(self._refit, self.first, SHORTEST, MOST_RESTARTS)
        return Mixing(self.time, self.is_settled, self.values)

    def _measure(self, sweeps: int) -> Generator[None, None, Verdict]:
        """A fit to the density's values is better than draws would give, so these windows leave it alone."""
        if sweeps > min(self.schedule.left, self.first * GROWTH ** (MEASURING_WINDOWS - 1)):
            return DONE
        yield from self._window(sweeps)
        self.is_settled = sweeps > MEASURED_TIMES * self.time
        return Verdict(is_done=self.is_settled, growth=GROWTH)

    def _refit(self, sweeps: int) -> Generator[None, None, Verdict]:
        state = self.state
        sweeps = min(sweeps, self.schedule.left)
        earlier_values = self.values
        earlier_time = self.time
        earlier_effective = self.effective
        yield from self._window(sweeps)

        if self.time < NEAR_INDEPENDENT and not self.move_weights.misfit:
            self.is_settled = True
            return DONE
        has_arrived = state.shift < SETTLED_SHIFT
        self.is_settled = sweeps / self.time > self._enough() and (has_arrived or self.time < NEAR_INDEPENDENT)
        is_done = self.is_settled and not self._pays(GROWTH * sweeps, earlier_time)
        is_last = is_done or self.schedule.left < sweeps
        if is_last and self.time > THINNED_TIME:
            return DONE  # thinning must suit the fit, so that stays the one that was measured

        if has_arrived:  # so the window before is a sample of the target too
            has_stalled = self.time > max(SLOW, STALLED * earlier_time)
            pooled = np.vstack([self.values, earlier_values])
            state.learn(pooled, self.effective + earlier_effective, may_condition=has_stalled)
        else:
            state.learn(self.values, self.effective, may_condition=False)
        if is_done:
            return DONE
        self._require_bounded_scales()
        return Verdict(is_far_off=state.shift > FAR_OFF_SHIFT, growth=GROWTH if self.time < SLOW else SLOW_GROWTH)

    def _window(self, sweeps: int) -> Iterator[None]:
        self.move_weights.install(EXPLORING)
        trace = yield from self.schedule.window(sweeps, MOST_ROWS, SLICE)
        self.move_weights.learn()
        if not len(trace.draws):  # the density failed at every point
            return
        self.values = trace.draws[:, self.parameters.free]
        self.state.rough_draws = self.values, trace.log_density
        require_finite_reach(self.schedule.engine, self.values)

        points = unconstrain_draws(self.parameters.transform, self.values)
        times = thinning(sweeps, MOST_ROWS) * autocorrelation_times(np.column_stack([points, trace.log_density]))
        if np.ptp(trace.log_density) == 0:  # a uniform law's is constant, and not slow
            times = times[:-1]
        self.time = times.max()
        self.effective = sweeps / np.sqrt((times**2).mean())

    def _enough(self) -> float:
        """The effective draws that settle the fit. A short run is not worth as many."""
        factor = 1
        if self.state.conditioning:
            factor = CONDITIONAL_FACTOR
        elif self.time > SLOW:
            factor = SLOW_FACTOR
        return min(factor * (ENOUGH + ENOUGH_EACH * self.size), ENOUGH_EACH * self.size + self.wanted / 2)

    def _pays(self, sweeps: int, earlier_time: float) -> bool:
        """Another window pays while the fit improves, and it costs little more than the sampling it might shorten."""
        is_improving = self.time > 2 * THINNED_TIME or UNBEATABLE < self.time < IMPROVED * earlier_time
        in_windows = self.schedule.spent - self.spent_before + sweeps
        return is_improving and in_windows < MOST_OVERHEAD * self.wanted * max(self.time, THINNED_TIME)

    def _scales(self) -> np.ndarray:
        return np.abs(self.state.local.factor).max(axis=1)

    def _require_bounded_scales(self) -> None:
        growth = self._scales() / self.first_scales
        shape = self.state.local.factor / self._scales()[:, None]
        is_flat = np.isfinite(shape).all() and np.linalg.cond(shape) > MOST_CONDITION
        if growth.max() > MOST_GROWTH or is_flat:
            raise ValueError(NO_INTEGRAL.format(self.parameters.free[growth.argmax()]))
