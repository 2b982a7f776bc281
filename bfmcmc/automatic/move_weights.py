"""How often each move is chosen: mostly the one that travels furthest, and now and then those that guard against a
poor fit. The weights never depend on where the chain stands."""

import math

import numpy as np

from ..core.gaussian.tuning import WALK_SCALE
from .moves import STEP_SIZE, TRAVELLED, TRIED, UNIFORM, WEIGHT
from .parameters import GUARDS, LOCAL, LOCAL_RETREAT, WIDEST_LOCAL, table_of_moves
from .shortening import CEILING
from .state import AdaptationState

PREFERENCE = 5  # the power of a move's mean squared jump that sets its weight
GOOD_JUMP = 1.6  # a mean squared jump in the fit's noise, where independent draws have 2
FIRST_INDEPENDENT = 8.0  # times each other move's weight, before any has been scored
FAILED_TRIES = 3  # added to each move's, so that one lucky try cannot win
LEAST_GUARDS = np.array([0.02, 0.01, 0.015])
GUARDS_PER_MISFIT = np.array([0.3, 0.05, 0.3])
MOST_MISFIT = 0.3
ROUGH_SHARE = 0.15  # for the uniform move, where a scan found other peaks


def best_local_scale(moves: np.ndarray, jumps: np.ndarray, scale: float) -> float:
    best = moves[LOCAL, STEP_SIZE][jumps[LOCAL].argmax()] if jumps[LOCAL].max() > 0 else scale / LOCAL_RETREAT
    return min(best, WIDEST_LOCAL)


class MoveWeights:
    def __init__(self, state: AdaptationState) -> None:
        self.state = state
        self.step = state.parameters.step
        self.local_scale = WALK_SCALE / math.sqrt(len(state.parameters.free))
        self.weights = np.ones(len(self.step.moves))
        self.misfit = 0.0
        self.weights[0] = FIRST_INDEPENDENT

    def favour_independence(self, inefficiency: float) -> None:
        self.weights = 1.0 * (np.arange(len(self.weights)) == 0)
        self.misfit = min(MOST_MISFIT, inefficiency - 1)

    def learn(self) -> None:
        """From the scores of the window that has just run."""
        scores = self.step.scores[: len(self.weights)]
        moves = self.step.moves[: len(self.weights)]
        jumps = scores[:, TRAVELLED] / (scores[:, TRIED] + FAILED_TRIES)
        self.misfit = max(0, 1 - jumps.max() / GOOD_JUMP) ** 2
        self.weights = (jumps / jumps.max()) ** PREFERENCE if jumps.max() > 0 else moves[:, WEIGHT]
        if len(self.state.fits) == 1:  # between modes a long jump would score well, and serve within none
            self.local_scale = best_local_scale(moves, jumps, self.local_scale)

    def install(self, exploring: float = 0.0) -> None:
        """Give the step the latest fit and weights. Every move gets at least `exploring`."""
        state = self.state
        weights = self.weights / self.weights.sum() + exploring
        weights[GUARDS] += LEAST_GUARDS + self.misfit * GUARDS_PER_MISFIT
        moves = table_of_moves(state.dof, self.local_scale, weights)
        if state.is_rough:
            moves = np.vstack([moves * [1 - ROUGH_SHARE, 1, 1], [ROUGH_SHARE, 1, UNIFORM]])
        with np.errstate(all="ignore"):
            ceiling = np.array(state.median_log_weight() + CEILING)
        state.parameters.use(state.tuning() | {"moves": moves, "ceiling": ceiling})
