"""The first fit: the modes that a search finds, or else the chain's point and the scales found there."""

import contextlib
from collections.abc import Generator, Iterator

import numpy as np

from ..core.chains.engine import Engine
from .laplace import Climber, Laplace
from .limits import find_limits
from .modes import ModeSearch
from .moments import Gaussian
from .parameters import AutomaticParameters
from .probing import OutOfCalls, Probe
from .scales import require_finite_reach
from .state import NEAR_A_BOUND, AdaptationState
from .unconstraining import LOGARITHMIC, PERIODIC, constrain_all, unconstrain_all

MOST_CLIMBS = 3  # a climb that finds a limit is made again, on the new scale
NUDGE = 0.01  # of the way to a random point; if the density is the same there, it is on a plateau
PLATEAU_CALLS, PLATEAU_BATCH = 5_000, 20  # as a rule, these find a peak that covers a thousandth of the box
LEAST_WEIGHT = 0.02  # added to each mode's, relative to the heaviest, since a mass is known only roughly
START_SDS = 1, 0.3, 0  # of the draw at which the chain is put, tried in turn until the density is positive
SCALE_IN_SDS = 3  # how many sd a coordinate's scale from the first stage is taken to span


def find_modes(probe: Probe, effort: int) -> Generator[None, None, ModeSearch | None]:
    search = None
    with contextlib.suppress(OutOfCalls):
        climber, top = yield from _first_mode(probe)
        if top is not None:
            search = ModeSearch(climber, top, effort)
            yield from search.run()
    return search


def initial_state(probe: Probe, search: ModeSearch | None) -> AdaptationState:
    """Also moves the chain to a draw of the fit, so that chains that found one mode still stand apart."""
    engine = probe.engine
    if search is None:
        return AdaptationState(AutomaticParameters.of(engine), [gaussian_at_chain(engine)], np.ones(1))
    modes = search.with_mass()
    masses = np.exp([mode.log_mass - max(mode.log_mass for mode in modes) for mode in modes])
    state = AdaptationState(
        AutomaticParameters.of(engine), [Gaussian(*mode[:2]) for mode in modes], masses + LEAST_WEIGHT
    )
    state.is_rough, state.is_ridge = search.is_rough, search.follows_ridge
    centre, factor = state.gaussians[engine.rng.choice(len(modes), p=masses / masses.sum())]
    with contextlib.suppress(OutOfCalls):
        any(_move_to(probe, centre + sd * factor @ engine.rng.standard_normal(len(centre))) for sd in START_SDS)
    return state


def _first_mode(probe: Probe) -> Generator[None, None, tuple[Climber, Laplace | None]]:
    engine = probe.engine
    find_limits(probe)
    yield from _leave_plateau(probe)
    for climbs in range(1, MOST_CLIMBS + 1):
        start, climber = gaussian_at_chain(engine), Climber(probe)
        top = yield from climber.summit(start.centre, start.factor.T)
        if top is not None:
            require_finite_reach(engine, constrain_all(AutomaticParameters.of(engine).transform, top.centre[None])[0])
        if climbs == MOST_CLIMBS or not find_limits(probe):
            break
    return climber, top


def _leave_plateau(probe: Probe) -> Iterator[None]:
    """A likelihood that gives up at a floor shows no slope to climb, so look at random between the bounds."""
    engine, transform = probe.engine, probe.parameters.transform
    values, floor = engine.point[probe.parameters.free], engine.target.log_density
    if not floor or not (bounded := np.isfinite(transform.upper - transform.lower)).any():  # 0 is a uniform law
        return
    lower, upper = np.where(bounded, transform.lower, values), np.where(bounded, transform.upper, values)
    if probe.at(values[None] + NUDGE * (engine.rng.uniform(lower, upper) - values))[0] != floor:
        return
    for _ in range(PLATEAU_CALLS // PLATEAU_BATCH):
        heights = probe.at(points := engine.rng.uniform(lower, upper, (PLATEAU_BATCH, len(values))))
        if heights.max() > floor:
            probe.move_chain(points[heights.argmax()])
            return
        yield


def gaussian_at_chain(engine: Engine) -> Gaussian:
    """Unconstrain each coordinate that is near a bound, and cut each circle opposite the point."""
    parameters = AutomaticParameters.of(engine)
    transform, scales, values = parameters.transform, parameters.step.single_scales, engine.point[parameters.free]
    circle = transform.kinds == PERIODIC
    transform.seams = np.where(circle, values - np.where(circle, transform.upper - transform.lower, 0) / 2, 0)
    transform.kinds = np.where(parameters.bounded, LOGARITHMIC, transform.kinds)
    log_rooms = unconstrain_all(transform, values[None])[1][0]
    transform.kinds = transform.kinds * (
        circle | (np.isfinite(log_rooms) & (log_rooms < np.log(NEAR_A_BOUND * scales)))
    )
    (point,), (log_jacobians,) = unconstrain_all(transform, values[None])
    log_scales = np.minimum(scales / np.exp(log_jacobians), SCALE_IN_SDS)
    return Gaussian(point, np.diag(np.where(transform.kinds == LOGARITHMIC, log_scales, scales) / SCALE_IN_SDS))


def _move_to(probe: Probe, point: np.ndarray) -> bool:
    (values,), (log_jacobian,) = constrain_all(probe.parameters.transform, point[None])
    return bool(np.isfinite(log_jacobian)) and probe.move_chain(values)
