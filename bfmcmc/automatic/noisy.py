"""The automatic warm-up for a target with no exact density. It learns from draws alone.

1. Climb to the modes if there is a simulator (noisy_scoring.py), and otherwise find each coordinate's scale.
2. Run in growing windows and refit after each, until a window holds enough effective draws and moves the fit little.

The likelihood may steer these draws by an approximation.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.evaluator import ChainEvaluator
from ..core.chains.state import Trace
from ..likelihoods import Simulator
from . import first_fit, scales, warnings
from .failures import run_past_failures
from .moments import Gaussian, autocorrelation_times
from .move_weights import best_local_scale
from .moves import STEP_SIZE, TRAVELLED, TRIED
from .noisy_scoring import Scoring
from .parameters import FAR_REACHING, GUARDS, LOCAL, AutomaticParameters, table_of_moves
from .state import AdaptationState
from .unconstraining import unconstrain_all

FIRST_WINDOW, FIRST_WINDOW_EACH = 60, 30  # sweeps, and more for each coordinate
ENOUGH, ENOUGH_EACH = 30, 10  # effective draws, likewise; noise forces short steps, which forgive a rough fit
EXACT_FACTOR = 2  # times as many, for an estimate; its best steps are long, and those need a closer fit
GROWTH = 1.6
WIDER = 1.1  # than the draws; under noise a fit that is 15% too narrow costs far more than one that is 20% too wide
NARROWING = 6.0  # a window of n effective draws spans less than the target, by about this over n in variance
SETTLED_SHIFT, FAR_OFF_SHIFT = 0.5, 1.0  # how far a refit moved, in log sd
LONGEST_MOVE, WIDEST_WALK = 4.0, 1.2  # in sd, with a simulator; an exchange so long is hardly ever accepted
MOST_RESTARTS = 60
EXPLORING, GUARDING = 0.02, 0.015  # the least shares of every move in warm-up, and of the safe moves after it
PREFERENCE = 8  # the power of a move's mean squared jump that sets its share
PRIOR_TRIES = 10  # added to each move's at half the mean jump, so that one that was seldom tried is not written off
THINNED_TIME = 8  # a step is dear, and thinning to this wastes under 3% of it
MOST_ROWS = 4_000  # of a window; a longer one is thinned
MOST_FAILURES = 30
SLICE = 10  # sweeps between two reports of progress


class NoisyWarmUp:
    def __init__(self, engine: Engine, most_thin: int) -> None:
        self.engine, self.most_thin = engine, most_thin
        self.evaluator = ChainEvaluator(engine)
        self.parameters = AutomaticParameters.of(engine)
        self.size, self.budget, self.spent, self.failures = len(self.parameters.free), engine.problem.warmup, 0, 0
        self.local_scale, self.weights = 2.0 / math.sqrt(self.size), np.ones(len(self.parameters.step.moves))
        self.scores = np.zeros((len(self.weights), 2))

    def run(self) -> Iterator[int]:
        engine, parameters = self.engine, self.parameters
        scales.step_inside(self.evaluator)
        modes = yield from self._climb()
        if not modes:
            for sweeps, failures in scales.find_scales(engine, int(scales.BUDGET_SHARE * self.budget)):
                self.spent, self.failures = self.spent + sweeps, self.failures + failures
                yield self.spent
        self.most_failures = self.failures + MOST_FAILURES
        gaussians = modes or [first_fit.gaussian_at_chain(engine)]
        self.state = AdaptationState(parameters, gaussians, np.ones(len(gaussians)))
        parameters.step.learning = True
        enough = ENOUGH + ENOUGH_EACH * self.size
        yield from self._windows(enough)
        if (yield from self._becomes_exact()):  # an approximate chain forgives a poor fit, which an exact one does not
            yield from self._windows(EXACT_FACTOR * enough)
        self._install(0)
        if Simulator.name in engine.handlings and not parameters.step.redraws:  # a redraw might never meet the limit
            self._shorten_moves()
        self._conclude(self.time, self.settled)
        parameters.step.learning = False
        engine.record_nothing()

    def _climb(self) -> Generator[int, None, list[Gaussian]]:
        """Only a simulator gives a gradient. The chain moves to one of the modes, so that R-hat can compare them."""
        engine, model = self.engine, self.engine.problem.model
        assert model is not None
        if not isinstance(model.normaliser, Simulator) or model.target_coin or model.is_estimated:
            return []
        kinds, scoring = self.parameters.transform.kinds, Scoring(self.evaluator, model.normaliser)
        for _ in scoring.search():
            self.spent += 1
            yield self.spent
            if self.spent >= self.budget // 2:
                break
        self.failures, modes = engine.target.failures, scoring.modes()
        if not (modes and scoring.move_chain(modes[engine.rng.integers(len(modes))].centre)):
            self.parameters.transform.kinds, modes = kinds, []
        return modes

    def _becomes_exact(self) -> Generator[int, None, bool]:
        engine = self.engine
        engine.record_nothing()
        for part in engine.intractable:
            for _ in part.after_arrival(engine, engine.handlings[part.name]):
                yield self.spent
        self.state.shift = math.inf
        return not all(own.approximate for own in engine.handlings.values())

    def _windows(self, enough: float) -> Iterator[int]:
        state, sweeps = self.state, max(FIRST_WINDOW + FIRST_WINDOW_EACH * self.size, int(enough))
        time, settled, restarts = math.inf, False, 0
        values, effective = np.empty((0, self.size)), 0.0
        while not settled and (sweeps := min(sweeps, self.budget - self.spent)) >= FIRST_WINDOW:
            self._install(EXPLORING)
            yield from self._window(sweeps)
            latest = self.trace.draws[:, self.parameters.free]
            scales.require_finite_reach(self.engine, latest)
            points = np.nan_to_num(unconstrain_all(self.parameters.transform, latest)[0], posinf=0, neginf=0)
            time = np.sqrt(np.mean(autocorrelation_times(points) ** 2)) * sweeps / len(points)
            pools = state.shift < SETTLED_SHIFT  # earlier windows count once the chain has arrived
            self._reweigh_moves(pools)
            values = np.vstack([values, latest]) if pools else latest
            effective = effective * pools + sweeps / time
            state.learn(values, effective, may_condition=False)
            self._widen(math.sqrt(1 + NARROWING / effective))
            settled = effective > enough and state.shift < SETTLED_SHIFT
            if state.shift > FAR_OFF_SHIFT and restarts < MOST_RESTARTS:  # more draws from there would not tell more
                restarts += 1
            else:
                sweeps = int(sweeps * GROWTH)
        self.time, self.settled = time, settled

    def _install(self, exploring: float) -> None:
        weights = self.weights / self.weights.sum() + exploring
        weights[GUARDS] += GUARDING
        tuning = self.state.tuning() | {"moves": table_of_moves(self.state.dof, self.local_scale, weights)}
        tuning["log_scales"][..., 0] += math.log(WIDER)
        self.parameters.use(tuning)

    def _shorten_moves(self) -> None:
        """A simulator may never finish at a point far from the posterior. Each limit holds for the way back too."""
        arrays, gaussians = self.parameters.arrays, self.state.gaussians
        sds = np.max([np.linalg.norm(gaussian.factor, axis=1) for gaussian in gaussians], axis=0)
        reach = LONGEST_MOVE * sds + np.ptp([gaussian.centre for gaussian in gaussians], axis=0)
        moves = arrays["moves"].copy()
        moves[LOCAL, STEP_SIZE] *= min(1, WIDEST_WALK / moves[LOCAL, STEP_SIZE].max())
        longest = np.where(self.parameters.periodic, np.inf, np.minimum(arrays["longest"], reach))
        self.parameters.use({"moves": moves, "longest": longest})

    def _widen(self, factor: float) -> None:
        state = self.state
        state.local = state.local._replace(factor=factor * state.local.factor)
        state.gaussians = [gaussian._replace(factor=factor * gaussian.factor) for gaussian in state.gaussians]
        for fit in state.fits:
            fit.log_scales[:, 0] += math.log(factor)

    def _window(self, sweeps: int) -> Iterator[int]:
        thin = -(-sweeps // MOST_ROWS)
        self.trace = Trace.zeros(sweeps // thin, self.engine.problem.dimension)
        self.engine.record_into(self.trace, thin)
        for done in range(0, sweeps, SLICE):
            self.failures += run_past_failures(
                self.engine, min(SLICE, sweeps - done), self.most_failures - self.failures
            )
            self.spent += min(SLICE, sweeps - done)
            yield self.spent
        self.trace = self.trace.part(slice(self.engine.chain.kept))

    def _reweigh_moves(self, pools: bool) -> None:
        step = self.parameters.step
        self.scores = self.scores * pools + step.scores
        mean = self.scores[:, TRAVELLED].sum() / self.scores[:, TRIED].sum()
        gains = (self.scores[:, TRAVELLED] + PRIOR_TRIES / 2 * mean) / (self.scores[:, TRIED] + PRIOR_TRIES)
        if not pools:
            self.local_scale = best_local_scale(step.moves, gains, self.local_scale)
        gains[FAR_REACHING] = 0  # its long jumps are along the radius, which does little for the means
        self.weights = (gains / gains.max()) ** PREFERENCE if mean > 0 else np.ones(len(gains))

    def _conclude(self, time: float, settled: bool) -> None:
        engine = self.engine
        if self.most_thin:
            engine.thin = min(math.ceil(min(time / THINNED_TIME, 1e12)), self.most_thin)
        if not settled:
            engine.warnings.append(warnings.UNSETTLED)
        thinning = f", and keeps one draw in {engine.thin} sweeps" * (engine.thin > 1)
        engine.notes.insert(0, f"Warm-up fitted the proposal in {self.spent:,} sweeps{thinning}.")
        if self.failures:
            engine.notes.append(
                f"The likelihood was NaN or failed at {self.failures} of the points that warm-up tried."
            )
