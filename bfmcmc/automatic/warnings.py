"""What a finished warm-up can see that the draws may get wrong."""

from collections.abc import Iterator

import numpy as np

from ..core.chains.evaluator import Evaluator
from ..core.findings import Finding, Kind
from .conditioning import log_narrowing
from .modes import MOST_MODES, ModeSearch
from .state import AdaptationState
from .unconstraining import LOGARITHMIC, unconstrain_all

FUNNEL = 6.5  # the narrowing at which the end of a neck has been seen to go missing
UNIFORM_POINTS = 5  # draws at which an equal density is no accident
MOST_PRESSED = 0.003  # of the draws; about as many again are then lost
UNSETTLED = Finding(Kind.UNSETTLED)
TOO_SLOW = Finding(Kind.TOO_SLOW)


def about_search(search: ModeSearch) -> list[Finding]:
    if search.is_full:
        return [Finding(Kind.TOO_MANY_MODES, modes=MOST_MODES)]
    return [] if search.is_finished else [Finding(Kind.UNFINISHED_SEARCH)]


def about_draws(state: AdaptationState, evaluator: Evaluator, values: np.ndarray) -> Iterator[Finding]:
    support = evaluator.support
    transform = state.parameters.transform
    free = support.free
    fit = state.fits[0]
    points, log_rooms = unconstrain_all(transform, values)
    draws = support.completed(values)
    # Mass that floats cannot tell from a bound is lost. A solved coordinate is only as fine as the terms of its sum.
    rooms = np.minimum(draws - support.lower, support.upper - draws)
    sizes = np.abs(draws)
    rooms[:, free] = np.where(transform.kinds == LOGARITHMIC, np.exp(log_rooms), np.inf)
    if len(support.dependent):
        sizes[:, support.dependent] = np.abs(support.intercepts) + np.abs(values) @ np.abs(support.weights).T
    pressed = (rooms < np.maximum(1e-120, 1e-14 * sizes)).mean(axis=0) * ~support.fixed
    if pressed.max() > MOST_PRESSED:
        yield Finding(Kind.PRESSED_ON_BOUND, coordinate=pressed.argmax())
    # No chain can tell that it never reached the end of a neck, so a deep one is always reported.
    has_neck = state.conditioning and not support.integer[free[fit.order[0]]]
    is_deep = has_neck and log_narrowing(fit, points, log_rooms).max() > np.log(FUNNEL)
    if is_deep and not _is_uniform(evaluator, values):
        yield Finding(Kind.FUNNEL, coordinate=free[fit.order[0]])


def _is_uniform(evaluator: Evaluator, values: np.ndarray) -> bool:
    """A polytope narrows toward a corner too, but a uniform law presses no mass into it."""
    spaced = values[np.linspace(0, len(values) - 1, UNIFORM_POINTS, dtype=int)]
    return bool(np.ptp(evaluator.at(spaced)) == 0)
