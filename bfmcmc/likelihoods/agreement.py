"""A test that simulated data sets follow log f, which needs no normaliser.

Simulate w at x and v at y, and let D = log [f(w | x) f(v | y)] - log [f(v | x) f(w | y)]. Given the two data sets
but not which is which, the odds of the true order are exp(D), since Z(x) Z(y) cancels. So for any g that changes sign
when the two are swapped, g / (1 + exp(D)) has mean 0. This is the score test of a conditional logistic regression.
"""

import math

from ..core.native.jit import entry
from ..core.native.structs import Struct

LEAST_VARIANCE = 4.0  # of the score; with less, it is far from normal, and is judged as if it had this much


class Contrasts(Struct):
    score: float
    variance: float


@entry
def add_contrast(evidence: Contrasts, log_odds: float, contrast: float) -> None:
    if math.isfinite(log_odds) and math.isfinite(contrast):  # an order that cannot be mistaken says nothing
        swapped = 1 / (1 + math.exp(log_odds))
        evidence.score += contrast * swapped
        evidence.variance += contrast**2 * swapped * (1 - swapped)


@entry
def add_pair(evidence: Contrasts, log_odds: float) -> None:
    add_contrast(evidence, log_odds, log_odds)


def discrepancy(evidence: Contrasts) -> float:
    """In standard errors."""
    return evidence.score / math.sqrt(max(evidence.variance, LEAST_VARIANCE))
