"""Warm-up keeps no draws, so it may pass over, and count, the points at which the density fails."""

import math

from ..core.chains.engine import Engine
from ..core.chains.intractable import Exhausted, Unsound
from ..core.errors import LoopCapError, Stopped, Stuck
from .moves import TRIED
from .parameters import AutomaticParameters

OWN_ERRORS = Stopped | Stuck | Unsound | Exhausted | LoopCapError | MemoryError


def may_pass_over(engine: Engine, error: Exception) -> bool:
    """Whether a user's function failed at this one point. The package's own errors are about more than a point."""
    return not (isinstance(error, OWN_ERRORS) or isinstance(engine.halt, OWN_ERRORS) or engine.stop[0])


def run_past_failures(engine: Engine, sweeps: int, most: float = math.inf) -> int:
    """Returns the number of failures. One more than `most` is raised, as is any where the target has a coin."""
    scores, failures = AutomaticParameters.of(engine).step.scores, 0
    goal = scores[:, TRIED].sum() + sweeps
    while (left := int(goal - scores[:, TRIED].sum())) > 0:
        try:
            engine.run(left)
        except Exception as error:
            failures += 1
            if failures > most or engine.target.coin.given or not may_pass_over(engine, error):
                raise
            engine.restore_block()
    return failures
