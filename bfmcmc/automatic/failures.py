"""Warm-up keeps no draws, so it may pass over, and count, the points at which the density fails."""

import math

from ..core.chains.engine import Engine
from ..core.chains.failures import may_pass_over
from .moves import TRIED
from .parameters import AutomaticParameters


def run_past_failures(engine: Engine, sweeps: int, most: float = math.inf) -> int:
    """Returns the number of failures. One more than `most` is raised, as is any where the target has a coin."""
    scores, failures = AutomaticParameters.of(engine).step.scores, 0
    goal = scores[:, TRIED].sum() + sweeps
    while (left := int(goal - scores[:, TRIED].sum())) > 0:
        try:
            engine.run(left)
        except Exception as error:
            failures += 1
            if failures > most or engine.target.coin.given or not may_pass_over(error, engine.halt):
                raise
            engine.restore_block()
    return failures
