"""The automatic warm-up for a target with no exact density. It learns from draws alone.

1. Climb to the modes if there is a simulator (noisy_scoring.py), and otherwise find each coordinate's scale.
2. Refit after each window of the chain (core/chains/schedule.py), until the draws are enough and move the fit little.

The likelihood may steer these draws by an approximation. If it can then turn exact, the windows run once more.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.evaluator import ChainEvaluator
from ..core.chains.schedule import Schedule, Verdict
from ..core.chains.state import Fit, Tuning
from ..likelihoods import Simulator
from . import warnings
from .first_fit import gaussian_at_chain
from .moments import Gaussian, autocorrelation_times
from .move_weights import best_local_scale
from .moves import STEP_SIZE, TRAVELLED, TRIED
from .noisy_scoring import Scoring
from .parameters import FAR_REACHING, GUARDS, LOCAL, AutomaticParameters, table_of_moves
from .plan import Plan, whole_thinning
from .scales import find_scales, require_finite_reach, step_inside
from .state import AdaptationState
from .unconstraining import Chart, unconstrain_draws

# Windows, in sweeps. They are short, since a step is dear.
FIRST_WINDOW = 60
FIRST_WINDOW_EACH = 30  # more for each coordinate
GROWTH = 1.6
MOST_RESTARTS = 60
MOST_ROWS = 4_000  # of a window; a longer one is thinned
SLICE = 10  # between two chances to pause
MOST_FAILURES = 30  # in the windows; so many near the mass would stop the kept chain too

# The effective draws that settle a fit. Noise forces short steps, which forgive a rough one.
ENOUGH = 30
ENOUGH_EACH = 10  # more for each coordinate
EXACT_FACTOR = 2  # times as many, for an estimate; its best steps are long, and those need a closer fit

# The fit.
WIDER = 1.1  # than the draws; under noise a fit that is 15% too narrow costs far more than one that is 20% too wide
NARROWING = 6.0  # a window of n effective draws spans less than the target, by about this over n in variance
SETTLED_SHIFT = 0.5  # how far a refit moved, in log sd
FAR_OFF_SHIFT = 1.0

# The moves.
FIRST_WALK = 2.0  # in sd, over the root of the dimension; a little shorter than is best without noise
EXPLORING = 0.02  # the least share of every move in warm-up
GUARDING = 0.015  # and of the safe moves after it
PREFERENCE = 8  # the power of a move's mean squared jump that sets its share
PRIOR_TRIES = 10  # added to each move's at half the mean jump, so that one that was seldom tried is not written off
LONGEST_MOVE = 4.0  # in sd, with a simulator; an exchange so long is hardly ever accepted
WIDEST_WALK = 1.2  # likewise, for the local move's scale
THINNED_TIME = 8  # a step is dear, and thinning to this wastes under 3% of it


def warm_up(trial: Engine, plan: Plan) -> Generator[None, None, Fit]:
    parameters = AutomaticParameters.of(trial)
    schedule = Schedule(trial)
    evaluator = ChainEvaluator(trial)

    for part in trial.intractable:
        yield from part.before_warm_up(trial, trial.handlings[part.name])
    step_inside(evaluator)
    gaussians = yield from _climb(schedule, evaluator)
    if not gaussians:
        scales, _ = yield from find_scales(schedule, least_rounds=2)
        gaussians = [gaussian_at_chain(trial, scales)]

    schedule.most_failures = trial.target.failures + MOST_FAILURES
    windows = NoisyWindows(schedule, AdaptationState(parameters, gaussians, np.ones(len(gaussians))))
    enough = ENOUGH + ENOUGH_EACH * len(parameters.free)
    yield from windows.run(enough)
    if (yield from _becomes_exact(trial)):  # an approximate chain forgives a poor fit, which an exact one does not
        yield from windows.run(EXACT_FACTOR * enough)

    windows.install(exploring=0)
    tuning = parameters.tuning()
    if Simulator.name in trial.handlings and not parameters.step.redraws:  # a redraw might never meet the limit
        tuning |= _shorter_moves(tuning, windows.state)

    thin = min(whole_thinning(windows.time / THINNED_TIME), plan.most_thin) or trial.problem.thin
    thinning = f", and keeps one draw in {thin} sweeps" if thin > 1 else ""
    note = f"Warm-up fitted the proposal in {schedule.spent:,} sweeps{thinning}."
    return Fit(tuning, thin, [note], [] if windows.is_settled else [warnings.UNSETTLED])


def _climb(schedule: Schedule, evaluator: ChainEvaluator) -> Generator[None, None, list[Gaussian]]:
    """Only a simulator gives a gradient. The chain moves to one of the modes, so that R-hat can compare them."""
    model = evaluator.model
    if not isinstance(model.normaliser, Simulator) or model.target_coin or model.is_estimated:
        return []
    scoring = Scoring(evaluator, model.normaliser)
    first_chart = Chart.of(scoring.transform)
    for _ in scoring.search():
        schedule.spent += 1  # a simulation costs what a sweep does
        yield
        if schedule.spent >= schedule.budget // 2:
            break

    modes = scoring.modes()
    if modes and scoring.move_chain(modes[schedule.engine.rng.integers(len(modes))].centre):
        return modes
    first_chart.apply(scoring.transform)
    return []


def _becomes_exact(trial: Engine) -> Generator[None, None, bool]:
    trial.record_nothing()
    for part in trial.intractable:
        yield from part.after_arrival(trial, trial.handlings[part.name])
    return not all(handling.approximate for handling in trial.handlings.values())


def _shorter_moves(tuning: Tuning, state: AdaptationState) -> Tuning:
    """A simulator may never finish at a point far from the posterior. Each limit holds for the way back too."""
    reach = LONGEST_MOVE * state.widest_sds + state.between_modes
    moves = tuning["moves"].copy()
    moves[LOCAL, STEP_SIZE] *= min(1, WIDEST_WALK / moves[LOCAL, STEP_SIZE].max())
    longest = np.where(state.parameters.periodic, np.inf, np.minimum(tuning["longest"], reach))
    return {"moves": moves, "longest": longest}


class NoisyWindows:
    """Each window is too short to say much, so once the chain has arrived they pool their draws and their scores."""

    def __init__(self, schedule: Schedule, state: AdaptationState) -> None:
        self.schedule = schedule
        self.state = state
        self.parameters = state.parameters
        self.size = len(self.parameters.free)
        self.local_scale = FIRST_WALK / math.sqrt(self.size)
        self.weights = np.ones(len(self.parameters.step.moves))
        self.scores = np.zeros((len(self.weights), 2))  # (move, TRIED or TRAVELLED)

    def run(self, enough: int) -> Iterator[None]:
        """Until there are that many effective draws. Those of an earlier run do not count."""
        self.enough = enough
        self.values = np.empty((0, self.size))
        self.effective = 0.0
        self.time = math.inf
        self.is_settled = False
        self.state.shift = math.inf
        self.parameters.step.learning = True
        first = max(FIRST_WINDOW + FIRST_WINDOW_EACH * self.size, enough)
        return self.schedule.grow(self._refit, first, FIRST_WINDOW, MOST_RESTARTS)

    def install(self, exploring: float) -> None:
        """Give the step the latest fit and weights. Every move gets at least `exploring`."""
        weights = self.weights / self.weights.sum() + exploring
        weights[GUARDS] += GUARDING
        tuning = self.state.tuning() | {"moves": table_of_moves(self.state.dof, self.local_scale, weights)}
        tuning["log_scales"][..., 0] += math.log(WIDER)
        self.parameters.use(tuning)

    def _refit(self, sweeps: int) -> Generator[None, None, Verdict]:
        state = self.state
        sweeps = min(sweeps, self.schedule.left)
        self.install(EXPLORING)
        trace = yield from self.schedule.window(sweeps, MOST_ROWS, SLICE)
        latest = trace.draws[:, self.parameters.free]
        require_finite_reach(self.schedule.engine, latest)
        times = autocorrelation_times(unconstrain_draws(self.parameters.transform, latest))
        self.time = np.sqrt(np.mean(times**2)) * sweeps / len(latest)

        has_arrived = state.shift < SETTLED_SHIFT
        self._reweigh_moves(has_arrived)
        if has_arrived:
            self.values = np.vstack([self.values, latest])
            self.effective += sweeps / self.time
        else:
            self.values = latest
            self.effective = sweeps / self.time
        state.learn(self.values, self.effective, may_condition=False)
        state.widen(math.sqrt(1 + NARROWING / self.effective))

        self.is_settled = self.effective > self.enough and state.shift < SETTLED_SHIFT
        return Verdict(is_done=self.is_settled, is_far_off=state.shift > FAR_OFF_SHIFT, growth=GROWTH)

    def _reweigh_moves(self, pools: bool) -> None:
        step = self.parameters.step
        self.scores = self.scores * pools + step.scores
        mean = self.scores[:, TRAVELLED].sum() / self.scores[:, TRIED].sum()
        gains = (self.scores[:, TRAVELLED] + PRIOR_TRIES / 2 * mean) / (self.scores[:, TRIED] + PRIOR_TRIES)
        if not pools:
            self.local_scale = best_local_scale(step.moves, gains, self.local_scale)
        gains[FAR_REACHING] = 0  # its long jumps are along the radius, which does little for the means
        self.weights = (gains / gains.max()) ** PREFERENCE if mean > 0 else np.ones(len(gains))
