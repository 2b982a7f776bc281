"""The law that the draws are bridged to. It must not have been fitted to those draws, or the bridge errs low.

Warm-up's fit is older than every draw. Where there is none, or it is clearly worse, a law is fitted to the first half
of each chain, and only the second half is bridged.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ....automatic.mixture import Mixture
from ..diagnostics.integers import spread_out
from ..record import Record
from .drawn_fit import fitted_to, gain

MOST_DRAWS = 40_000  # of all chains; more would make the error no smaller than the new calls allow
GOOD_SPREAD = 0.5  # the sd of log(target / fit) at the draws, below which no other law is tried
WORTH_HALF = 0.15  # the gain in mean log-density for which half of the draws are given up


class ReferenceLaw(Protocol):
    """Of the free coordinates. A draw that has no place is a row of NaN, and counts as one of zero weight."""

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray: ...

    def log_density(self, values: np.ndarray) -> np.ndarray: ...


class Reference(NamedTuple):
    law: ReferenceLaw
    log_weights: np.ndarray  # log(target / law) at the draws that may be bridged, as (chain, draw)


class Blend(NamedTuple):
    """Equal parts of several laws, for chains that each fitted their own."""

    laws: list[ReferenceLaw]

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        counts = rng.multinomial(count, np.full(len(self.laws), 1 / len(self.laws)))
        return rng.permutation(np.vstack([law.draw(own, rng) for law, own in zip(self.laws, counts, strict=True)]))

    def log_density(self, values: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce([law.log_density(values) for law in self.laws]) - math.log(len(self.laws))


def _warm_ups_fit(run: Record) -> ReferenceLaw | None:
    if run.problem.proposal.stored_name() != "Automatic":
        return None
    distinct = {state.tuning["centre"].tobytes(): state.tuning for state in run.states}
    return Blend([Mixture(run.problem.constraints, tuning) for tuning in distinct.values()])


def _levels(law: ReferenceLaw, chains: np.ndarray) -> np.ndarray:
    return law.log_density(np.ascontiguousarray(chains.reshape(-1, chains.shape[2]))).reshape(chains.shape[:2])


def reference_for(run: Record, rng: np.random.Generator) -> Reference:
    support = run.problem.constraints
    stride = math.ceil(run.log_density.size / MOST_DRAWS)
    heights = run.log_density[:, ::stride]
    values = spread_out(run, rng).draws[:, ::stride, support.free]

    stored = None
    if law := _warm_ups_fit(run):
        stored = Reference(law, heights - _levels(law, values))
        if np.isfinite(stored.log_weights).all() and stored.log_weights.std() < GOOD_SPREAD:
            return stored
    half = values.shape[1] // 2
    if law := fitted_to(support, values[:, :half], rng):
        drawn = Reference(law, heights[:, half:] - _levels(law, values[:, half:]))
        if not stored or gain(-drawn.log_weights.ravel(), -stored.log_weights[:, half:].ravel()) > WORTH_HALF:
            return drawn
    if not stored:
        raise ValueError("the evidence cannot be had, since the chains have hardly moved. Look at run.summary()")
    return stored
