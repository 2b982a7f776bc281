"""The automatic warm-up for a target with no exact density. It asks a stand-in (likelihoods/stand_in.py) for values.

1. Find the modes. A simulator climbs by Fisher scoring (noisy_scoring.py). An estimate or coins that are smooth under
   common random numbers get the density's own search (search.py). Otherwise the chain itself climbs, from the starts
   and from any leads (leads.py).
2. Fit the proposal by the density's own importance sampling. Its weights are unbiased, so noise only takes more points.
   A simulator's values are dear and can mislead, so it does this only on a curved ridge, and confirms the result.
3. Run windows of the chain (noisy_windows.py). They weigh the moves unless the fit is close, and refit if it is poor.

The likelihood may steer the chain by an approximation. If it can then turn exact, the windows run once more.
"""

import contextlib
import copy
import math
from collections.abc import Generator, Iterator

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.evaluator import Evaluator
from ..core.chains.failures import may_pass_over
from ..core.chains.schedule import Schedule
from ..core.chains.state import Fit
from ..core.findings import Finding
from ..likelihoods.estimate import noise_of
from ..likelihoods.stand_in import StandIn
from . import warnings
from .earlier import state_from
from .first_fit import LEAST_WEIGHT, SCALE_IN_SDS, gaussian_at_chain
from .importance import Importance
from .leads import RoughGround
from .modes import SAME_MODE
from .moments import Gaussian
from .noisy_scoring import NEGLIGIBLE, climb_by_scoring
from .noisy_windows import NoisyWindows
from .parameters import AutomaticParameters
from .plan import Plan, whole_thinning
from .probing import Probe
from .ranges import ranges_at
from .scales import find_scales, step_inside
from .search import fit_to_density, quietly
from .selection import is_affordable
from .state import AdaptationState
from .unconstraining import Chart, constrain_all, unconstrain_all
from .warmup import other_starts

PROBING_SHARE = 1 / 2  # of the budget that is left, for a search or for importance sampling
MOST_CLIMBS = 6  # by the chain, after the first
THINNED_TIME = 8  # a step is dear, and thinning to this wastes under 3% of it

# Importance sampling.
POINTS_EACH = 400  # at most, for each coordinate and mode; twice as many gained nothing
TRUSTED_NOISE = 0.5  # between two draws, under common random numbers; it shifts a fit by about a quarter of an sd
MOST_NOISE = 1.8  # of independent values; with more, each draw of the target would take 25 points
WEIGHED_DRAWS = 4  # at which the noise, or a mode's height, is measured
REPEATS = 12  # at one point, for the same
CONFIRMED = 0.2, 0.5, 0.7, 0.8, 0.9, 0.93, 0.96, 0.98  # quantiles of the distance from the middle
MOST_EXCESS = 8.0  # in log-density; it is so large since the witness errs low
EXCESS_GROWTH = 4.0  # more for each unit of depth
MOST_REFUTED = 0.3  # of those draws
BEND_SDS = 3.0  # from a simulator's mode, where twice the Gaussian's fall shows a curved ridge
LEAST_LEFT = 100  # sweeps of the budget, without which no search begins

# The effective draws of windows that settle a fit. Noise forces short steps, which forgive a rough one.
ARRIVED = 15  # before importance sampling is tried again
ENOUGH = 30
ENOUGH_EACH = 10  # more for each coordinate
EXACT_FACTOR = 2  # times as many once the chain is exact; its best steps are long, and those need a closer fit


def warm_up(trial: Engine, plan: Plan) -> Generator[None, None, Fit]:
    for part in trial.intractable:
        yield from part.before_warm_up(trial, trial.handlings[part.name])
    search = _NoisySearch(trial, plan)
    windows = yield from search.run()

    enough = ENOUGH + ENOUGH_EACH * len(search.position)
    yield from windows.run(enough)
    if (yield from _becomes_exact(trial)):  # an approximate chain forgives a poor fit, which an exact one does not
        yield from windows.run(EXACT_FACTOR * enough)
    windows.install(exploring=0)

    thin = min(whole_thinning(windows.time / THINNED_TIME), plan.most_thin) or trial.problem.thin
    modes = len(windows.state.gaussians)
    note = (
        f"Warm-up fitted the proposal{f' to {modes} modes' * (modes > 1)} in {search.schedule.spent:,} sweeps"
        f"{f', and keeps one draw in {thin} sweeps' * (thin > 1)}."
    )
    findings = search.findings
    if not windows.is_settled:
        findings.append(warnings.UNSETTLED)
    starts = None
    if all(part.is_memoryless for part in trial.intractable):
        starts = other_starts(search.evaluator, windows.state, windows.values, plan)
    return Fit(windows.parameters.tuning(), thin, [note], findings, starts)


def _becomes_exact(trial: Engine) -> Generator[None, None, bool]:
    trial.record_nothing()
    for part in trial.intractable:
        yield from part.after_arrival(trial, trial.handlings[part.name])
    return not all(handling.approximate for handling in trial.handlings.values())


def _noise(stand_in: StandIn, values: np.ndarray) -> float:
    """The sd of one value there, where each has random numbers of its own."""
    return noise_of(stand_in.repeated(values[None], REPEATS).T)


def _reach(points: np.ndarray, mode: Gaussian) -> bool:
    """Whether any of them lies in its bulk."""
    radii = np.sum(np.linalg.solve(mode.factor, (points - mode.centre).T) ** 2, axis=0)
    return bool(radii.min() < SAME_MODE + len(mode.centre))


def _confirms(witness: StandIn, stand_in: StandIn, values: np.ndarray) -> bool:
    """Data sets from one point can make up mass elsewhere, so some are simulated at the fit's outer draws."""
    offsets = np.abs(values - np.median(values, axis=0)) / (values.std(axis=0) + np.finfo(float).tiny)
    ranked = values[np.argsort(offsets.max(axis=1))]
    chosen = ranked[(np.array(CONFIRMED) * len(ranked)).astype(int)]
    heights = stand_in.at(chosen)
    allowed = MOST_EXCESS + EXCESS_GROWTH * (heights.max() - heights)
    return bool(np.mean(heights - witness.at(chosen) < allowed) > 1 - MOST_REFUTED)


class _NoisySearch:
    """`values` are the user's free coordinates."""

    def __init__(self, trial: Engine, plan: Plan) -> None:
        self.trial = trial
        self.plan = plan
        self.schedule = Schedule(trial)
        self.evaluator = Evaluator(trial)
        self.parameters = AutomaticParameters.of(trial)
        self.transform = self.parameters.transform
        self.wanted = plan.ess or plan.draws / THINNED_TIME
        starts = trial.start.point[None] if plan.starts is None else plan.starts
        self.users_starts = np.unique(starts[:, self.parameters.free], axis=0)
        self.findings: list[Finding] = []

    @property
    def position(self) -> np.ndarray:
        return self.trial.point[self.parameters.free]

    def _earlier(self) -> AdaptationState | None:
        return state_from(self.parameters, self.plan.earlier, self.trial.rng) if self.plan.earlier else None

    def run(self) -> Generator[None, None, NoisyWindows]:
        """Windows that hold the first fit."""
        step_inside(self.evaluator)
        if state := (yield from climb_by_scoring(self.schedule, self.evaluator, self.users_starts)):
            is_curved = self._is_curved(state.gaussians[0])
            return (
                (yield from self._sampled(state, is_at_mode=True)) if is_curved else NoisyWindows(self.schedule, state)
            )

        scales, ranges = yield from find_scales(self.schedule, least_rounds=1)
        if self.evaluator.model.normaliser is None and self.schedule.left > LEAST_LEFT:
            stand_in = StandIn(self.trial)
            if stand_in.is_smooth(self.position, scales / SCALE_IN_SDS):
                return (yield from self._as_for_a_density(stand_in, scales, ranges))

        first = self._earlier()
        if first is None or len(first.gaussians) > 1:  # the search below goes out from one mode
            first = AdaptationState(self.parameters, [gaussian_at_chain(self.trial, scales)], np.ones(1))
        home = yield from self._fitted(first)
        return (yield from self._with_other_modes(home)) if self.schedule.left > LEAST_LEFT else home

    @contextlib.contextmanager
    def _probe(self, stand_in: StandIn, ranges: np.ndarray, most_calls: float = math.inf) -> Iterator[Probe]:
        stood_at = self.trial.point.copy(), self.trial.target.log_density
        allowance = int(min(PROBING_SHARE * self.schedule.left, most_calls))
        probe = Probe(stand_in, allowance, ranges, self.plan.starts)
        yield probe
        self.schedule.spent += allowance - probe.calls_left
        if not self.evaluator.move_chain(self.position):  # a probe leaves the stand-in's value with the chain
            self.trial.put(*stood_at)

    def _as_for_a_density(
        self, stand_in: StandIn, scales: np.ndarray, ranges: np.ndarray
    ) -> Generator[None, None, NoisyWindows]:
        """Common random numbers bias a fit by as much noise as they leave."""
        with self._probe(stand_in, ranges) as probe:
            found = yield from fit_to_density(probe, scales, self.wanted, self._earlier())
        self.findings += found.findings
        if found.is_usable and stand_in.noise(self.trial.rng.choice(found.values, WEIGHED_DRAWS)) < TRUSTED_NOISE:
            return NoisyWindows(self.schedule, found.state, found.values, found.inefficiency)
        return (yield from self._sampled(found.state))

    def _is_curved(self, mode: Gaussian) -> bool:
        """Whether the target falls far too fast along some axis. If not, draws will mend the fit enough."""
        offsets = np.vstack([0 * mode.centre, BEND_SDS * mode.factor.T, -BEND_SDS * mode.factor.T])
        values, log_jacobians = constrain_all(self.transform, mode.centre + offsets)
        top, *heights = StandIn(self.trial).at(values) + log_jacobians
        falls = top - np.reshape(heights, (2, -1)).mean(axis=0)
        return bool((np.isfinite(falls) & (falls > BEND_SDS**2)).any())

    def _fitted(self, state: AdaptationState) -> Generator[None, None, NoisyWindows]:
        """From a rough first fit. If the chain is still too far off for importance sampling, it goes on climbing."""
        windows = yield from self._sampled(state)
        if windows.is_trusted:
            return windows
        yield from windows.run(ARRIVED)
        again = yield from self._sampled(state)
        return again if again.is_trusted else windows

    def _sampled(self, state: AdaptationState, is_at_mode: bool = False) -> Generator[None, None, NoisyWindows]:
        """With a fit from importance sampling, if that gives a usable one. Otherwise the fit stays as it was."""
        size = len(self.position)
        has_simulator = self.evaluator.model.normaliser is not None
        if (has_simulator and not is_at_mode) or not is_affordable(size) or self.schedule.left < 2 * LEAST_LEFT:
            return NoisyWindows(self.schedule, state)
        stand_in = StandIn(self.trial, is_local=True)
        witness = StandIn(self.trial) if has_simulator else None
        if _noise(stand_in, self.position) > MOST_NOISE:
            return NoisyWindows(self.schedule, state)

        chart = Chart.of(self.transform)
        refitted = copy.copy(state)
        refitted.gaussians = list(state.gaussians)
        refitted.fits = list(state.fits)
        # One mode's data sets say nothing of another, unless the two prove to be points of one ridge.
        others = state.gaussians[1:] if has_simulator else []
        if others:
            refitted = AdaptationState(self.parameters, state.gaussians[:1], np.ones(1))
            refitted.transform_evidence = math.inf
        with self._probe(stand_in, ranges_at(self.position), POINTS_EACH * size * len(refitted.gaussians)) as probe:
            importance = Importance(refitted, probe, self.wanted)
            yield from quietly(pause for pause in importance.run())
            is_whole = importance.is_usable and all(_reach(importance.resampled, other) for other in others)
            is_whole = is_whole and (witness is None or _confirms(witness, stand_in, importance.values))
            values = importance.hand_over() if is_whole else np.empty(0)
        if not len(values):
            chart.apply(self.transform)
            return NoisyWindows(self.schedule, state)
        # An exchange's own noise grows with the length of its step, so its moves are weighed however close the fit.
        inefficiency = importance.inefficiency / math.exp(min(_noise(stand_in, self.position), MOST_NOISE) ** 2)
        return NoisyWindows(self.schedule, refitted, values, math.inf if has_simulator else inefficiency)

    def _with_other_modes(self, home: NoisyWindows) -> Generator[None, None, NoisyWindows]:
        stood_at = self.trial.point.copy(), self.trial.target.log_density
        landscape = RoughGround(StandIn(self.trial), home.state.local)
        found = [home]
        climbs = 0
        starts = list(self.users_starts)
        leads = yield from landscape.leads()
        for number, lead in enumerate([*starts, *leads]):
            is_worthwhile = not landscape.is_known(lead) if number < len(starts) else landscape.is_apart(lead)
            if is_worthwhile and climbs < MOST_CLIMBS and self.evaluator.move_chain(lead):
                climbs += 1
                if other := (yield from self._climb(landscape)):
                    found.append(other)
                    landscape.modes.append(other.state.local)
        self.trial.put(*stood_at)
        if len(found) == 1 or not len(home.values):
            return home

        log_masses = np.array([self._log_mass(landscape.stand_in, windows) for windows in found])
        heavy = [k for k in np.argsort(-log_masses) if log_masses[k] >= log_masses.max() - NEGLIGIBLE]
        self.evaluator.move_chain(self.trial.rng.choice(found[heavy[0]].values))
        weights = np.exp(log_masses[heavy] - log_masses.max()) + LEAST_WEIGHT
        state = AdaptationState(self.parameters, [found[k].state.gaussians[0] for k in heavy], weights)
        return (yield from self._sampled(state))

    def _climb(self, landscape: RoughGround) -> Generator[None, None, NoisyWindows | None]:
        """From where the chain stands, to a mode that is new."""
        try:
            scales, _ = yield from find_scales(self.schedule, least_rounds=2)
            (centre,), (log_jacobians,) = unconstrain_all(self.transform, self.position[None])
            if not (np.isfinite(log_jacobians).all() and landscape.is_apart(self.position)):
                return None
            sds = np.minimum(scales / np.exp(log_jacobians), np.where(log_jacobians, SCALE_IN_SDS, np.inf))
            state = AdaptationState(self.parameters, [Gaussian(centre, np.diag(sds / SCALE_IN_SDS))], np.ones(1))
            state.transform_evidence = math.inf  # all modes share the first one's chart
            windows = yield from self._fitted(state)
        except Exception as error:  # a lead may lie where the model breaks down
            if not may_pass_over(error, self.trial.halt):
                raise
            return None
        return windows if len(windows.values) and not landscape.is_known(windows.state.local.centre) else None

    def _log_mass(self, stand_in: StandIn, windows: NoisyWindows) -> float:
        """The mean height of its draws, plus the entropy of their Gaussian."""
        values = self.trial.rng.choice(windows.values, 2 * WEIGHED_DRAWS)
        heights = stand_in.at(values) + unconstrain_all(self.transform, values)[1].sum(axis=1)
        finite = heights[np.isfinite(heights)]
        log_volume = np.linalg.slogdet(windows.state.gaussians[0].factor)[1]
        return float(finite.mean() + log_volume) if len(finite) else float(np.finfo(float).min)
