"""Fit the proposal to the density's values, with no chain: find the modes, then refine by importance sampling.

The importance sampling also judges the search, and may send it back:

    the fit is poor, or tops lie along a crest   climb from more starts, and search again if one finds a heavier mode
    an earlier run's fit stays far off           search as if there had been none
    one transport does not cover that crest      take the crest's points for modes, and sample once more
"""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ..core.findings import Finding
from .first_fit import find_modes, has_every_mode, initial_state
from .importance import GOOD, Importance
from .modes import ModeSearch
from .probing import Probe
from .selection import is_affordable
from .state import AdaptationState
from .unconstraining import Chart, constrain_all
from .warnings import about_search

MOST_SEARCHES = 3
MORE_RESTARTS = 6  # climbs from near the start, when the fit to the first modes is poor
ESS_FOR_EFFORT = 500  # the search grows by a unit for this many effective draws, which a missed mode would spoil
LEAST_EFFORT = 2
MOST_EFFORT = 4

Result = TypeVar("Result")


class DensityFit(NamedTuple):
    state: AdaptationState
    inefficiency: float  # the fit's draws that one of the target's is worth; infinite if that was not measured
    is_usable: bool  # draws of the chain would give no better fit
    values: np.ndarray  # (draw, free coordinate): rough draws of the target, if there are any
    findings: Sequence[Finding] = ()  # of the search


def fit_to_density(
    probe: Probe, scales: np.ndarray, wanted: float, earlier: AdaptationState | None = None
) -> Generator[None, None, DensityFit]:
    """`wanted` is about the effective draws that the chain is to give. It also moves the chain to a draw of the fit."""
    return quietly(_Search(probe, scales, wanted).run(earlier))


class _Search:
    def __init__(self, probe: Probe, scales: np.ndarray, wanted: float) -> None:
        self.probe = probe
        self.transform = probe.transform
        self.scales = scales
        self.wanted = wanted

    def run(self, earlier: AdaptationState | None) -> Generator[None, None, DensityFit]:
        if earlier and (yield from has_every_mode(self.probe, self.scales, earlier)):
            refitted, importance = yield from self._sample(earlier, is_earlier=True)
            if importance is None or not importance.is_far_off:
                return refitted
        for _ in range(MOST_SEARCHES - 1):
            if found := (yield from self._attempt(may_fail=True)):
                return found
        found = yield from self._attempt(may_fail=False)
        assert found is not None
        return found

    def _attempt(self, may_fail: bool) -> Generator[None, None, DensityFit | None]:
        """None if it has put the chain at a better start."""
        effort = min(MOST_EFFORT, max(LEAST_EFFORT, math.ceil(self.wanted / ESS_FOR_EFFORT)))
        search = yield from find_modes(self.probe, self.scales, effort)
        if search is None:
            found, _ = yield from self._fit(None)
            return found

        # Importance sampling may choose another chart, and the search's modes mean nothing in that.
        searched_in = Chart.of(self.transform)
        tops = [search.heaviest, *search.on_ridge]
        crest, _ = constrain_all(self.transform, np.array([top.centre for top in tops]))
        found, importance = yield from self._fit(search)
        if importance is None or not importance.measured:
            return found._replace(findings=about_search(search))

        is_doubtful = search.on_ridge or importance.inefficiency > GOOD
        search.unused_starts += [importance.highest()] if importance.measured[-1] < math.inf else []
        if may_fail and is_doubtful and (yield from self._moves_to_a_heavier_mode(search, searched_in)):
            return None
        if search.on_ridge and not importance.covers(crest):
            searched_in.apply(self.transform)
            with self.probe.searching():
                yield from search.follow_ridge()
            found, _ = yield from self._fit(search)
        return found._replace(findings=about_search(search))

    def _fit(self, search: ModeSearch | None) -> Generator[None, None, tuple[DensityFit, Importance | None]]:
        return self._sample(initial_state(self.probe, self.scales, search))

    def _sample(
        self, state: AdaptationState, is_earlier: bool = False
    ) -> Generator[None, None, tuple[DensityFit, Importance | None]]:
        if not is_affordable(len(self.scales)):
            return DensityFit(state, math.inf, False, np.empty((0, len(self.scales)))), None
        importance = Importance(state, self.probe, self.wanted, is_earlier)
        yield from importance.run()
        values = importance.hand_over()
        return DensityFit(state, importance.inefficiency, importance.is_usable, values), importance

    def _moves_to_a_heavier_mode(self, search: ModeSearch, searched_in: Chart) -> Generator[None, None, bool]:
        fitted_in = Chart.of(self.transform)
        searched_in.apply(self.transform)
        with self.probe.searching():
            if (yield from search.restart(MORE_RESTARTS)):
                self.probe.move_chain_unconstrained(search.heaviest.centre)
                return True
        fitted_in.apply(self.transform)
        return False


def quietly(work: Generator[None, None, Result]) -> Generator[None, None, Result]:
    """Hide NumPy's warnings about far points. Each slice does so afresh, since it may run on another thread."""
    while True:
        try:
            with np.errstate(all="ignore"):
                next(work)
        except StopIteration as end:
            return end.value
        yield
