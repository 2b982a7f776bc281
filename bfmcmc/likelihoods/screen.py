"""Delayed acceptance (Christen and Fox 2005): turn a hopeless proposal down before its data set is simulated.

Warm-up freezes some data sets w_k, all simulated at one central point c. The mean of f(w_k | x) / f(w_k | c) is then a
fixed function of x that estimates Z(x) / Z(c) (Geyer and Thompson 1992). It is seldom much too high, so the posterior
that it gives is seldom much too low, and what it calls hopeless is so.

1. Work out the move's log odds with that estimate, and let s be what they have beyond a margin.
2. Go on with probability min(1, exp(s)).
3. Simulate, and decide with s taken off the log odds.

The way back has -s, so the chain is exact however poor the estimate.
"""

import functools
import math
from typing import Any

import numpy as np

from ..core.chains.intractable import Handling
from ..core.chains.step import Step, place
from ..core.chains.target import ask
from ..core.native.calls import UserFunction, copy, is_same, one_number
from ..core.native.composing import compiled_if_all
from ..core.native.jit import internal
from ..core.native.structs import Matrix, Vector
from .logged import keep, recalled

MARGIN = 2.0  # in log odds; a move within it is decided as if there were no screen


class Screened(Handling):
    log_normaliser: UserFunction  # the estimate; not given if there is no screen
    screened: Matrix  # the last two points at which it was worked out
    log_normalisers: Vector  # and its values there
    latest: int  # the row that was used last


@functools.lru_cache(maxsize=64)
def estimating_normaliser(log_f: Any) -> Any:
    """Its context holds the data sets' rows one after another, where each ends, their log f at c, and the data."""

    def log_normaliser(point: np.ndarray, context: tuple[Any, ...]) -> float:
        rows, ends, scores, data = context
        total = -np.inf
        for k in range(len(scores)):
            dataset = rows[ends[k] : ends[k + 1]].copy()
            total = np.logaddexp(total, one_number(log_f(point.copy(), dataset, *data)) - scores[k])
        return total

    return compiled_if_all([log_f], log_normaliser)


@internal
def _log_normaliser(own: Screened, step: Step, values: Vector) -> float:
    place(step, values)
    point = step.target.point
    if not is_same(point, own.screened[own.latest]):
        own.latest = 1 - own.latest
    if not is_same(point, own.screened[own.latest]):
        value = recalled(own, step.random, point)
        if math.isnan(value):
            value = ask(step.target, own.log_normaliser, point)
            keep(own, step.random, value)
        own.log_normalisers[own.latest] = value
        copy(point, own.screened[own.latest])
    return own.log_normalisers[own.latest]


@internal
def first_stage(own: Screened, step: Step, log_odds: float) -> float:
    """s. The densities' ratio must agree with the odds, so that a close proposal is not undone by a poor estimate."""
    correction = _log_normaliser(own, step, step.x) - _log_normaliser(own, step, step.y)
    if not math.isfinite(correction):
        return 0.0
    whole = log_odds + correction
    of_densities = step.log_y - step.target.log_density + correction
    return max(0.0, min(whole, of_densities) - MARGIN) + min(0.0, max(whole, of_densities) + MARGIN)
