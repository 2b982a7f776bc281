"""What the automatic warm-up learns from each window of the chain (core/chains/schedule.py), given no exact density.

The windows are short, since a step is dear. Each says little, so once the chain has arrived they pool their draws and
their scores.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from ..core.chains.schedule import Schedule, Verdict
from .moments import autocorrelation_times
from .moves import TRAVELLED, TRIED
from .parameters import GUARDS, LOCAL_FACTORS, table_of_moves
from .scales import require_finite_reach
from .state import AdaptationState
from .unconstraining import unconstrain_draws

# Windows, in sweeps.
FIRST_WINDOW = 60
FIRST_WINDOW_EACH = 30  # more for each coordinate
GROWTH = 1.6
MOST_RESTARTS = 60
MOST_ROWS = 4_000  # of a window; a longer one is thinned
SLICE = 10  # between two chances to pause

# The fit.
SETTLED_SHIFT = 0.5  # how far a refit moved, in log sd
FAR_OFF_SHIFT = 1.0
ENOUGH_TO_WEIGH = 40  # effective draws, where the fit is trusted
CLOSE = 2.0  # the inefficiency up to which a trusted fit needs no window to weigh its moves

# The moves.
FIRST_WALK = 2.0  # in sd, over the root of the dimension; a little shorter than is best without noise
EXPLORING = 0.02  # the least share of every move in warm-up
GUARDING = 0.015  # and of the safe moves after it
GUARDING_DRAWS = 0.08  # for an estimate's fit to draws, since so few cannot show the tails in which it would stick
PREFERENCE = 8  # the power of a move's mean squared jump that sets its share
LONGEST_MOVE = 4.0  # in sd, with a simulator; an exchange so long is hardly ever accepted
WIDEST_WALK = 1.2  # likewise, for the local move's scale


class NoisyWindows:
    """With `values`, rough draws from importance sampling, the fit is trusted and the windows only weigh the moves."""

    def __init__(
        self,
        schedule: Schedule,
        state: AdaptationState,
        values: np.ndarray | None = None,
        inefficiency: float = math.inf,
    ) -> None:
        self.schedule = schedule
        self.state = state
        self.parameters = state.parameters
        self.size = len(self.parameters.free)
        self.is_trusted = values is not None
        self.values = np.empty((0, self.size)) if values is None else values
        self.is_close = self.is_settled = inefficiency < CLOSE
        self.time = 2 * inefficiency - 1  # that of an independence sampler

        self.local_scale = FIRST_WALK / math.sqrt(self.size)
        self.weights = np.ones(len(table_of_moves(state.dof, self.local_scale)))
        self.weights[1:] = not self.is_close
        self.scores = np.zeros((len(self.weights), 2))  # (move, TRIED or TRAVELLED)

    def run(self, enough: int) -> Iterator[None]:
        """Until there are that many effective draws. Those of an earlier run do not count."""
        if self.is_close:
            self.install(exploring=0)
            return
        self.enough = ENOUGH_TO_WEIGH if self.is_trusted else enough
        self.effective = 0.0
        self.is_settled = False
        self.state.shift = 0.0 if self.is_trusted else math.inf
        self.parameters.step.learning = True
        first = max(FIRST_WINDOW + FIRST_WINDOW_EACH * self.size, self.enough)
        yield from self.schedule.grow(self._refit, first, FIRST_WINDOW, MOST_RESTARTS)

    def install(self, exploring: float) -> None:
        """Give the step the latest fit and weights. Every move gets at least `exploring`."""
        state = self.state
        model = self.schedule.engine.problem.model
        assert model is not None
        weights = self.weights / self.weights.sum() + exploring
        weights[GUARDS] += GUARDING_DRAWS if model.is_estimated and not self.is_trusted else GUARDING
        tuning = state.tuning()
        local_scale = self.local_scale
        # A redraw might never meet a limit, and along a curved ridge an sd says little.
        if model.normaliser and not (self.parameters.step.redraws or state.conditioning):
            # A simulator may never finish at a point far from the posterior. Each limit holds for the way back too.
            reach = np.minimum(tuning["longest"], LONGEST_MOVE * state.widest_sds + state.between_modes)
            tuning["longest"] = np.where(self.parameters.periodic, np.inf, reach)
            local_scale = min(local_scale, WIDEST_WALK / max(LOCAL_FACTORS))
        self.parameters.use(tuning | {"moves": table_of_moves(state.dof, local_scale, weights)})

    def _refit(self, sweeps: int) -> Generator[None, None, Verdict]:
        state = self.state
        engine = self.schedule.engine
        sweeps = min(sweeps, self.schedule.left)
        self.install(EXPLORING)
        trace = yield from self.schedule.window(sweeps, MOST_ROWS, SLICE)
        if not len(trace.draws):  # a function failed in every sweep
            return Verdict()
        latest = trace.draws[:, self.parameters.free]
        require_finite_reach(engine, latest)
        for part in engine.intractable:
            part.after_window(engine, engine.handlings[part.name], trace.draws)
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
        if not self.is_trusted:
            state.learn(self.values, self.effective, may_condition=False)

        self.is_settled = self.effective > self.enough and state.shift < SETTLED_SHIFT
        return Verdict(is_done=self.is_settled, is_far_off=state.shift > FAR_OFF_SHIFT, growth=GROWTH)

    def _reweigh_moves(self, pools: bool) -> None:
        self.scores = self.scores * pools + self.parameters.step.scores
        gains = self.scores[:, TRAVELLED] / self.scores[:, TRIED].clip(1)
        self.weights = (gains / gains.max()) ** PREFERENCE if gains.any() else np.ones(len(gains))
