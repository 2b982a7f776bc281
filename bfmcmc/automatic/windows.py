"""Run the chain in growing windows and refit to the draws of each, where importance sampling found no good fit."""

import math
from collections.abc import Iterator

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.state import Trace
from . import scales
from .failures import run_past_failures
from .moments import autocorrelation_times
from .move_weights import MoveWeights
from .unconstraining import unconstrain_all

FIRST, FIRST_EACH, SHORTEST = 600, 30, 50  # sweeps of a window, and more for each coordinate
ENOUGH, ENOUGH_EACH = 150, 6  # effective draws that settle a fit, likewise
MOST_ROWS = 4_000  # of a window; a longer one is thinned
SLICE = 250  # sweeps between two reports of progress
EXPLORING = 0.02  # every move's least weight, so that each is scored
# Autocorrelation times, in sweeps.
NEAR_INDEPENDENT, THINNED_TIME, SLOW = 3, 5, 14
MEASURED_TIMES, MEASURING_WINDOWS = 40, 3  # a window this many times as long measures one; and the most tries at that
SETTLED_SHIFT, FAR_OFF_SHIFT = 1.0, 1.5  # how far a refit moved, in log sd
MOST_RESTARTS = 40
GROWTH, SLOW_GROWTH = 2, 1.6  # of a window over the last; a slow chain gains more from refitting often
IMPROVED, STALLED = (
    0.8,
    0.6,
)  # of the last autocorrelation time: below the first it improves, above the second it stalls
UNBEATABLE = 1.7  # an autocorrelation time that a better fit would hardly shorten
MOST_OVERHEAD = 1.5  # of the windows' sweeps, over those that the kept chain will need
# Times as many effective draws: a conditional fit has more to learn, and a slow chain's time is harder to measure.
CONDITIONAL_FACTOR, SLOW_FACTOR = 6, 3
MOST_GROWTH = 1e9  # of a coordinate's scale, beyond which the density is taken to have no finite integral


class Windows:
    def __init__(self, engine: Engine, move_weights: MoveWeights, wanted: float, budget: int) -> None:
        self.engine, self.move_weights = engine, move_weights
        self.state, self.parameters = move_weights.state, move_weights.state.parameters
        self.wanted, self.budget, self.size = wanted, budget, len(self.parameters.free)
        self.spent, self.failures, self.time, self.settled = 0, 0, math.inf, False
        self.values, self.effective = np.empty((0, self.size)), 0.0  # of the latest window

    def run(self, trusts_fit: bool) -> Iterator[int]:
        """Yields the sweeps made since it last did."""
        self.parameters.step.learning = True
        if trusts_fit:
            yield from self._measure()
        if not self.settled:
            yield from self._until_settled()
        self.parameters.step.learning = False
        self.engine.record_nothing()

    def _measure(self) -> Iterator[int]:
        """A fit to the density's values is better than draws would give, so these windows only weigh the moves."""
        sweeps = FIRST + FIRST_EACH * self.size
        for _ in range(MEASURING_WINDOWS):
            if sweeps > self.budget - self.spent:
                return
            yield from self._window(sweeps)
            if sweeps > MEASURED_TIMES * self.time:
                self.settled = True
                return
            sweeps *= 2

    def _until_settled(self) -> Iterator[int]:
        state, sweeps, restarts = self.state, FIRST + FIRST_EACH * self.size, 0
        first_scales = np.maximum(np.abs(state.local.factor).max(axis=1), self.parameters.step.single_scales)
        first_scales = first_scales.clip(1)  # a chain that was stuck has scales that say nothing
        while (sweeps := min(sweeps, self.budget - self.spent)) >= SHORTEST:
            earlier, previous = (self.values, self.effective), self.time
            yield from self._window(sweeps)
            time, has_arrived = self.time, state.shift < SETTLED_SHIFT
            if time < NEAR_INDEPENDENT and not self.move_weights.misfit:
                self.settled = True
                return
            self.settled = sweeps / time > self._enough() and (has_arrived or time < NEAR_INDEPENDENT)
            done = self.settled and not self._pays(2 * sweeps, previous)
            if (done or self.budget - self.spent < sweeps) and time > THINNED_TIME:
                return  # thinning must suit the fit, so that stays the one that was measured
            values = np.vstack([self.values, earlier[0]]) if has_arrived else self.values
            stalled = has_arrived and time > max(SLOW, STALLED * previous)
            state.learn(values, self.effective + has_arrived * earlier[1], may_condition=stalled)
            if done:
                return
            if (growth := np.abs(state.local.factor).max(axis=1) / first_scales).max() > MOST_GROWTH:
                raise ValueError(scales.NO_INTEGRAL.format(self.parameters.free[growth.argmax()]))
            if state.shift > FAR_OFF_SHIFT and restarts < MOST_RESTARTS:  # more draws from there would not tell more
                restarts += 1
            else:
                sweeps = int(sweeps * (GROWTH if time < SLOW else SLOW_GROWTH))

    def _enough(self) -> float:
        factor = CONDITIONAL_FACTOR if self.state.conditioning else SLOW_FACTOR if self.time > SLOW else 1
        return min(factor * (ENOUGH + ENOUGH_EACH * self.size), ENOUGH_EACH * self.size + self.wanted / 2)

    def _pays(self, sweeps: int, previous: float) -> bool:
        """Another window pays while the fit improves, and it costs little more than the sampling it might shorten."""
        improving = self.time > 2 * THINNED_TIME or UNBEATABLE < self.time < IMPROVED * previous
        return improving and self.spent + sweeps < MOST_OVERHEAD * self.wanted * max(self.time, THINNED_TIME)

    def _window(self, sweeps: int) -> Iterator[int]:
        engine, thin = self.engine, -(-sweeps // MOST_ROWS)
        trace = Trace.zeros(sweeps // thin, engine.problem.dimension)
        self.move_weights.install(EXPLORING)
        engine.record_into(trace, thin)
        for done in range(0, sweeps, SLICE):
            self.failures += run_past_failures(engine, count := min(SLICE, sweeps - done))
            self.spent += count
            yield count
        self.move_weights.learn()
        if not engine.chain.kept:  # the density failed at every point
            return
        trace = trace.part(slice(engine.chain.kept))
        self.values = trace.draws[:, self.parameters.free]
        scales.require_finite_reach(engine, self.values)
        points = np.nan_to_num(unconstrain_all(self.parameters.transform, self.values)[0], posinf=0, neginf=0)
        times = thin * autocorrelation_times(np.column_stack([points, trace.log_density]))
        times = times[: self.size + (np.ptp(trace.log_density) > 0)]
        self.time, self.effective = times.max(), sweeps / np.sqrt((times**2).mean())
