"""The automatic warm-up, as the stages that docs/method.md describes.

    scales -> limits and modes -> importance sampling -> windows of MCMC, if the fit is not yet good -> freeze

It spends density calls, never seconds, so that a seed fixes the draws.
"""

import contextlib
import math
from collections.abc import Generator, Iterator

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.evaluator import ChainEvaluator
from . import scales, warnings
from .first_fit import find_modes, initial_state
from .importance import GOOD, Importance
from .move_weights import MoveWeights
from .moves import WEIGHT
from .parameters import LOCAL, AutomaticParameters
from .probing import OutOfCalls, Probe
from .state import LIGHT_DOF
from .unconstraining import LOGARITHMIC, constrain_all
from .windows import THINNED_TIME, Windows

PROBING_SHARE = 1 / 2  # of the budget that is left, for the search and the importance sampling
MOST_SEARCHES = 3
# For importance sampling, whose regressions save calls but cost time. Beside a run of fixed length they save few.
MOST_COORDINATES_WITH_ESS, MOST_COORDINATES_WITH_DRAWS = 32, 10
MORE_RESTARTS = 6  # climbs from near the start, when the fit to the first modes is poor
ESS_FOR_EFFORT, MOST_EFFORT = 600, 4  # the search for modes grows by a unit for this many effective draws
# The inefficiency below which the fit needs no window: with `ess`, and when the thinning has to be measured.
GOOD_WITH_ESS, GOOD_WITH_DRAWS = 1.4, 1.15
TIME_KEPT_WITH_ESS = 10  # thinning only wastes calls, so it leaves this autocorrelation time and just saves memory
# Without `ess`, thinning leaves the first time; a slow chain has the least thinning and is left with the second.
TIME_KEPT, SLOW_TIME_KEPT, LEAST_SLOW_THIN = 2.5, 6, 4
CONDITIONAL_TIME_KEPT = 3  # such a chain also sticks now and then, more than a short window shows
SHORTFALL = 5  # the thinning that is needed, over what the budget allows, at which the run warns


class WarmUp:
    def __init__(self, engine: Engine, draws: int, most_thin: int, ess: float | None = None) -> None:
        self.engine, self.most_thin, self.ess = engine, most_thin, ess
        self.wanted = draws / THINNED_TIME if ess is None else ess  # effective draws; they set what a fit is worth
        self.evaluator = ChainEvaluator(engine)
        self.parameters = AutomaticParameters.of(engine)
        self.size, self.budget, self.spent, self.failures = len(self.parameters.free), engine.problem.warmup, 0, 0
        self.inefficiency, self.is_usable, self.values = math.inf, False, np.empty((0, self.size))

    def run(self) -> Iterator[int]:
        yield from self._find_scales()
        yield from self._fit_to_density()
        self.move_weights = MoveWeights(self.state)
        if self.inefficiency < (GOOD_WITH_DRAWS if self.ess is None else GOOD_WITH_ESS):
            self.move_weights.favour_independence(self.inefficiency)
            time, settled = 2 * self.inefficiency - 1, True  # that of an independence sampler
        else:
            time, settled = yield from self._run_windows()
        self._freeze(time, settled)

    def _find_scales(self) -> Iterator[int]:
        scales.step_inside(self.evaluator)
        for sweeps, failures in scales.find_scales(self.engine, int(scales.BUDGET_SHARE * self.budget), least_rounds=1):
            self.spent, self.failures = self.spent + sweeps, self.failures + failures
            yield self.spent

    def _fit_to_density(self) -> Iterator[int]:
        """Count the calls, and hide NumPy's warnings about far points. Each step may run on another thread."""
        probe = Probe(self.evaluator, int(PROBING_SHARE * (self.budget - self.spent)))
        stages, spent, done = self._search_and_sample(probe), self.spent + probe.calls_left, False
        while not done:
            with np.errstate(all="ignore"):
                done = next(stages, True) is True
            self.spent = spent - probe.calls_left
            yield self.spent
        self.failures += self.engine.target.failures

    def _search_and_sample(self, probe: Probe) -> Iterator[None]:
        effort, transform = min(MOST_EFFORT, math.ceil(self.wanted / ESS_FOR_EFFORT)), self.parameters.transform
        for searches in range(1, MOST_SEARCHES + 1):
            search = yield from find_modes(probe, effort)
            self.state, searched_in = initial_state(probe, search), {"kinds": transform.kinds, "seams": transform.seams}
            known = [*search.modes[:1], *search.on_ridge] if search else []
            crest = constrain_all(transform, np.reshape([mode.centre for mode in known], (-1, self.size)))[0]
            importance = yield from self._importance_sample(probe)
            if not (search and importance and importance.measured):
                break
            # The climb may have ended on a saddle or a plateau.
            if searches < MOST_SEARCHES and len(search.modes) == 1 and importance.move_higher(crest[0]):
                continue
            if searches < MOST_SEARCHES and (search.on_ridge or importance.inefficiency > GOOD):
                now = {"kinds": transform.kinds, "seams": transform.seams}
                transform.set(**searched_in)
                with contextlib.suppress(OutOfCalls):
                    if (yield from search.restart(MORE_RESTARTS)):
                        probe.move_chain(constrain_all(transform, search.modes[0].centre[None])[0][0])
                        continue
                transform.set(**now)
            if search.on_ridge and not importance.covers(crest):
                transform.set(**searched_in)
                with contextlib.suppress(OutOfCalls):
                    yield from search.follow_ridge()
                self.state = initial_state(probe, search)
                yield from self._importance_sample(probe)
            break
        if search and search.is_cut_short:
            self.engine.warnings.append(warnings.TOO_MANY_MODES)

    def _importance_sample(self, probe: Probe) -> Generator[None, None, Importance | None]:
        if self.size > (MOST_COORDINATES_WITH_DRAWS if self.ess is None else MOST_COORDINATES_WITH_ESS):
            return None
        importance = Importance(self.state, probe, self.wanted)
        yield from importance.run()
        self.inefficiency, self.values = importance.inefficiency, importance.hand_over()
        self.is_usable = importance.is_usable
        return importance

    def _run_windows(self) -> Generator[int, None, tuple[float, bool]]:
        windows = Windows(self.engine, self.move_weights, self.wanted, self.budget - self.spent)
        for sweeps in windows.run(trusts_fit=self.is_usable):
            self.spent += sweeps
            yield self.spent
        self.values, self.failures = windows.values, self.failures + windows.failures
        return windows.time, windows.settled

    def _freeze(self, time: float, settled: bool) -> None:
        engine = self.engine
        self.move_weights.install()
        thin = math.ceil(min(self._thinning(time), 1e12))
        if self.most_thin:
            engine.thin = min(thin, self.most_thin)
        if not settled:
            engine.warnings.append(warnings.UNSETTLED)
        elif 0 < self.most_thin < thin / SHORTFALL:
            engine.warnings.append(warnings.TOO_SLOW)
        if len(self.values):
            engine.warnings += warnings.about_draws(self.state, self.evaluator, self.values)
        calls = engine.target.calls
        engine.notes.insert(0, f"Warm-up fitted the proposal in {calls:,} density calls: {self._description()}.")
        if self.failures:
            engine.notes.append(f"The density was NaN or failed at {self.failures} of the points that warm-up tried.")

    def _thinning(self, time: float) -> float:
        if self.ess is not None:
            return time / TIME_KEPT_WITH_ESS
        if self.state.conditioning:
            return time / CONDITIONAL_TIME_KEPT
        return min(time / TIME_KEPT, LEAST_SLOW_THIN + time / SLOW_TIME_KEPT)

    def _description(self) -> str:
        state, parameters, support = self.state, self.parameters, self.engine.problem.constraints
        conditioning = parameters.free[state.fits[0].order[: state.conditioning]]
        transformed = (parameters.transform.kinds == LOGARITHMIC).sum()
        limits = (parameters.transform.lower != support.lower[parameters.free]).sum()
        limits += (parameters.transform.upper != support.upper[parameters.free]).sum()
        chosen = {
            f"{len(state.fits)} {'components along a ridge' if state.is_ridge else 'modes'}": len(state.fits) > 1,
            f"{limits} limit{'s' * int(limits > 1)} found from -inf": limits,
            f"{transformed} of {self.size} coordinates on a log or logit scale": transformed,
            f"conditioned on coordinates {conditioning.tolist()}": len(conditioning),
            "heavy tails": state.dof < LIGHT_DOF,
            f"{parameters.step.moves[: LOCAL.start, WEIGHT].sum():.0%} of moves global": True,
            f"{self.engine.thin} sweeps a draw": self.engine.thin > 1,
        }
        return ", ".join(text for text, holds in chosen.items() if holds)
