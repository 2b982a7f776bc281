"""The first fit: a Gaussian at each mode that a search finds, or else one at the chain's point with its scales."""

import contextlib
from collections.abc import Generator

import numpy as np

from ..core.chains.engine import Engine
from .box import survey
from .laplace import Climber, Laplace
from .limits import find_limits
from .modes import ModeSearch
from .moments import Gaussian
from .parameters import AutomaticParameters
from .probing import OutOfCalls, Probe
from .scales import require_finite_reach
from .state import NEAR_A_BOUND, AdaptationState, FittedTo
from .unconstraining import IDENTITY, LOGARITHMIC, PERIODIC, constrain_all, linearised, unconstrain_all

MOST_CLIMBS = 3  # a climb that finds a limit is made again, on the new scale
LEAST_WEIGHT = 0.02  # added to each mode's, relative to the heaviest, since a mass is known only roughly
CENTRAL_LOGIT = 2.0  # a mode within it is an eighth of the range from either bound
NARROW_LOGIT = 0.25  # and with no larger sd there, over 4 sd
START_SDS = 1, 0.3, 0  # of the draw at which the chain is put, tried in turn until the density is positive
SCALE_IN_SDS = 3  # how many sd a coordinate's scale from the first stage is taken to span


def find_modes(probe: Probe, scales: np.ndarray, effort: int) -> Generator[None, None, ModeSearch | None]:
    """The search as far as the probe's calls took it, or None if it found no first mode."""
    search = None
    with contextlib.suppress(OutOfCalls):
        climber, top = yield from _first_mode(probe, scales)
        if top is not None and _has_volume(probe, top):
            top = _without_idle_logits(climber, top)
            search = ModeSearch(Climber(probe), [top], effort)
            with probe.searching():
                yield from search.run()
    return search


def has_every_mode(probe: Probe, scales: np.ndarray, state: AdaptationState) -> Generator[None, None, bool]:
    """Whether an earlier fit still lies on the target's modes, and a short search from those finds no other."""
    with contextlib.suppress(OutOfCalls):
        climber = Climber(probe)
        modes = [climber.weighed(*gaussian) for gaussian in state.gaussians]
        if not all(np.isfinite([mode.height, mode.log_mass]).all() for mode in modes):
            return False
        yield from survey(probe, scales)
        search = ModeSearch(climber, modes, effort=1)
        yield from search.run(restarts=0)
        return not search.is_rough and len(search.modes) == len(modes)
    return True


def initial_state(probe: Probe, scales: np.ndarray, search: ModeSearch | None) -> AdaptationState:
    """Also moves the chain to a draw of the fit, so that chains that found one mode still stand apart."""
    if search is None:
        return AdaptationState(probe.parameters, [gaussian_at_chain(probe.engine, scales)], np.ones(1))
    modes = search.with_mass()
    log_masses = np.array([mode.log_mass for mode in modes])
    masses = np.exp(log_masses - log_masses.max())
    gaussians = [Gaussian(mode.centre, mode.factor) for mode in modes]
    state = AdaptationState(probe.parameters, gaussians, masses + LEAST_WEIGHT)
    state.source = FittedTo.MODES
    state.is_rough = search.is_rough
    state.is_ridge = search.follows_ridge

    centre, factor = gaussians[probe.rng.choice(len(modes), p=masses / masses.sum())]
    with contextlib.suppress(OutOfCalls):
        for sd in START_SDS:
            if probe.move_chain_unconstrained(centre + sd * factor @ probe.rng.standard_normal(len(centre))):
                break
    return state


def _has_volume(probe: Probe, top: Laplace) -> bool:
    """A climb up an endless slope can end where rounding swallows its steps. That top has no width, and is no mode."""
    _, factor = linearised(probe.transform, top.centre, top.factor)
    widths = np.abs(factor).max(axis=1, keepdims=True)
    return bool(np.isfinite(widths).all() and widths.all() and np.linalg.matrix_rank(factor / widths) == len(factor))


def _without_idle_logits(climber: Climber, top: Laplace) -> Laplace:
    """In the middle of a wide box a logit does nothing for the fit, and would bend the rays that seek other modes."""
    transform = climber.probe.transform
    is_logit = (transform.kinds == LOGARITHMIC) & np.isfinite(transform.upper - transform.lower)
    is_idle = is_logit & (np.abs(top.centre) < CENTRAL_LOGIT) & (top.sds < NARROW_LOGIT)
    if len(transform.cuts) or not is_idle.any():
        return top
    values, factor = linearised(transform, top.centre, top.factor)
    transform.kinds = np.where(is_idle, IDENTITY, transform.kinds)
    return climber.weighed(np.where(is_idle, values, top.centre), np.where(is_idle[:, None], factor, top.factor))


def _first_mode(probe: Probe, scales: np.ndarray) -> Generator[None, None, tuple[Climber, Laplace | None]]:
    yield from survey(probe, scales)  # first, since an island that it finds shows a wall to be no limit
    find_limits(probe, scales)
    for climbs in range(1, MOST_CLIMBS + 1):
        start = gaussian_at_chain(probe.engine, scales)
        climber = Climber(probe)
        top = yield from climber.summit(start.centre, start.factor.T)
        if top is not None:
            require_finite_reach(probe.engine, constrain_all(probe.transform, top.centre[None])[0])
        if climbs == MOST_CLIMBS or not find_limits(probe, scales):
            break
    return climber, top


def gaussian_at_chain(trial: Engine, scales: np.ndarray) -> Gaussian:
    """It first chooses a chart: each coordinate that is near a bound is logged, and each circle is cut opposite."""
    parameters = AutomaticParameters.of(trial)
    transform = parameters.transform
    values = trial.point[parameters.free]

    circle = transform.kinds == PERIODIC
    periods = np.where(circle, transform.upper - transform.lower, 0)
    transform.seams = np.where(circle, values - periods / 2, 0)
    transform.kinds = np.where(parameters.bounded, LOGARITHMIC, transform.kinds)
    _, (log_rooms,) = unconstrain_all(transform, values[None])
    is_near_a_bound = np.isfinite(log_rooms) & (log_rooms < np.log(NEAR_A_BOUND * scales))
    transform.kinds = np.where(circle | is_near_a_bound, transform.kinds, IDENTITY)

    (point,), (log_jacobians,) = unconstrain_all(transform, values[None])
    logged_scales = np.minimum(scales / np.exp(log_jacobians), SCALE_IN_SDS)
    sds = np.where(transform.kinds == LOGARITHMIC, logged_scales, scales) / SCALE_IN_SDS
    return Gaussian(point, np.diag(sds))
