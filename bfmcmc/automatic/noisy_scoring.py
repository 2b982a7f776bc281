"""Find the modes of a posterior that has a `Simulator`, by Fisher scoring.

The gradient of log Z is the mean score of simulated data sets, and the scores' covariance is the Fisher information.
Gradients are finite differences, in the unconstrained coordinates. None of these points is a draw.
"""

import math
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.chains.evaluator import Evaluator
from ..core.chains.failures import may_pass_over
from ..core.chains.schedule import Schedule
from ..likelihoods.logged import logged_row
from ..likelihoods.simulator import Simulator
from ..likelihoods.stand_in import StandIn
from .first_fit import LEAST_WEIGHT
from .laplace import LEAST_CURVATURE, WIDEST_LOG_SD
from .leads import RoughGround
from .moments import Gaussian
from .parameters import AutomaticParameters
from .state import AdaptationState
from .unconstraining import LOGARITHMIC, PERIODIC, Chart, constrain_all, linearised, unconstrain_all

MOST_COORDINATES = 100  # a gradient scores about three times their square in data sets

# Gradients.
DIFFERENCE = 1e-2  # in sd, as far as that is known
FIRST_SD = 1e-2  # of a coordinate's size; it only sets the first differences
DATASETS = 8
DATASETS_EACH = 3  # more for each coordinate, so that the scores' covariance has full rank
FINAL_DATASETS = 8  # times as many, for the curvature at the top
CURVATURE_DATASETS = 4  # that also give second differences, which hold the prior's curvature

# Climbs.
RESTARTS = 1  # between the start and the first mode
MOST_LEADS = 6
WIDEST_ANGLE = 1 / 4  # of a period, as an sd; a flat direction's axis would otherwise grow without end
MOST_STEPS = 60
FIRST_RADIUS = 4.0  # of a step, in sd; it doubles after a step that gains
RETREAT = 4  # the divisor of the radius, after a step that loses
LONGEST_LOG_STEP = 1.0  # a bounded coordinate changes its distance to the bound by this factor's log at most
SAME_MODE = 16  # a squared distance in sd, to which twice the dimension is added

# Masses.
PATH_DATASETS = 200  # along the line between two modes, to compare their normalisers
NEGLIGIBLE = 7.0  # log mass below the best mode's, beyond its error
STANDARD_ERRORS = 3  # a mode is dropped only when its mass is clearly negligible


class Slope(NamedTuple):
    """The quadratic that the simulations give at a point. The gradient is along the rows of `axes`, each one sd."""

    point: np.ndarray
    axes: np.ndarray
    gradient: np.ndarray
    is_growing: bool  # some axis is still far shorter than an sd

    @property
    def steepness(self) -> float:
        """Also the distance to the quadratic's top, in sd."""
        return math.sqrt(self.gradient @ self.gradient)

    def in_sds(self, step: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.axes.T, step)


class Mode(NamedTuple):
    top: Slope
    log_mass: float  # less the first mode's
    error: float  # of that


def climb_by_scoring(
    schedule: Schedule, evaluator: Evaluator, starts: np.ndarray
) -> Generator[None, None, AdaptationState | None]:
    """A fit to the modes, with the chain at the heaviest. Only a simulator beside an exact density gives a gradient."""
    model = evaluator.model
    if not isinstance(model.normaliser, Simulator) or model.target_coin or model.is_estimated:
        return None
    scoring = Scoring(evaluator, model.normaliser)
    first_chart = Chart.of(scoring.transform)
    for _ in scoring.search(starts):
        schedule.spent += 1  # a simulation costs what a sweep does
        yield
        if schedule.spent >= schedule.budget // 2:
            break
    if state := scoring.fit():
        return state
    first_chart.apply(scoring.transform)
    return None


class Scoring:
    """Its generators yield after each simulation, and return None where a function fails or is not smooth."""

    def __init__(self, evaluator: Evaluator, simulator: Simulator) -> None:
        self.evaluator = evaluator
        self.simulator = simulator
        self.engine = evaluator.engine
        self.exchange: Any = self.engine.handlings[simulator.name]
        self.parameters = AutomaticParameters.of(self.engine)
        self.transform = self.parameters.transform
        self.size = len(self.parameters.free)
        self.found: list[Mode] = []
        self.circle = self.transform.kinds == PERIODIC
        self.periods = np.where(self.circle, self.transform.upper - self.transform.lower, 1)

    def search(self, starts: np.ndarray) -> Iterator[None]:
        """Fill `found`, with every bounded coordinate on the log or logit scale. `starts` are the user's values."""
        self.transform.kinds = np.where(self.parameters.bounded, LOGARITHMIC, self.transform.kinds)
        (start,), _ = unconstrain_all(self.transform, self.engine.point[self.parameters.free][None])
        if self.size > MOST_COORDINATES:
            return
        yield from self._add_mode_above(start)
        if not self.found:
            return
        # A user's rejection loop may never end at a wild point, so each coordinate starts between two tried values.
        for shares in self.engine.rng.random((RESTARTS, self.size)):
            yield from self._add_mode_above(start + (self.found[0].top.point - start) * shares**2)
        for point in unconstrain_all(self.transform, starts)[0][:MOST_LEADS]:
            if not np.array_equal(point, start):
                yield from self._add_mode_above(point)

        home = max(self.found, key=lambda mode: mode.log_mass).top
        if not self._move_chain(home.point):
            return
        landscape = RoughGround(StandIn(self.engine), self._as_values(home))
        landscape.modes += [self._as_values(mode.top) for mode in self.found]
        for lead in (yield from landscape.leads())[:MOST_LEADS]:
            if landscape.is_apart(lead):
                yield from self._add_mode_above(unconstrain_all(self.transform, lead[None])[0][0])
                landscape.modes.append(self._as_values(self.found[-1].top))

    def fit(self) -> AdaptationState | None:
        """To the modes that may hold some of the mass. Each circle is cut opposite the heaviest."""
        surely = max((mode.log_mass - STANDARD_ERRORS * mode.error for mode in self.found), default=0)
        heavy = [mode for mode in self.found if mode.log_mass + STANDARD_ERRORS * mode.error > surely - NEGLIGIBLE]
        heavy.sort(key=lambda mode: -mode.log_mass)
        if not heavy or not self._move_chain(home := heavy[0].top.point):
            return None
        self.transform.seams = np.where(self.circle, home - self.periods / 2, 0)
        gaussians = [Gaussian(self._near(mode.top.point, home), mode.top.axes.T) for mode in heavy]
        weights = np.exp([mode.log_mass - heavy[0].log_mass for mode in heavy])
        return AdaptationState(self.parameters, gaussians, weights + LEAST_WEIGHT)

    def _add_mode_above(self, point: np.ndarray) -> Iterator[None]:
        if not np.isfinite(point).all() or self._is_known(point):
            return
        foot = yield from self._slope(point, np.diag(FIRST_SD * np.where(point != 0, np.abs(point), 1)))
        top = foot and (yield from self._climb(foot))
        if top and not self.found:
            self.found.append(Mode(top, log_mass=0.0, error=0.0))
        elif top and (mode := (yield from self._weighed(top, against=self.found[0].top))):
            self.found.append(mode)

    def _move_chain(self, unconstrained: np.ndarray) -> bool:
        (values,), (log_jacobian,) = self._constrained(unconstrained[None])
        return math.isfinite(log_jacobian) and self.evaluator.move_chain(values)

    def _as_values(self, top: Slope) -> Gaussian:
        return Gaussian(*linearised(self.transform, self._turned(top.point), top.axes.T))

    def _near(self, point: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The same point, turned round each circle to the side of `other`."""
        return point - self.circle * self.periods * np.round((point - other) / self.periods)

    def _turned(self, unconstrained: np.ndarray) -> np.ndarray:
        """Into the chart, since a climb may go round a circle."""
        return self._near(unconstrained, self.transform.seams + self.periods / 2)

    def _climb(self, here: Slope) -> Generator[None, None, Slope | None]:
        """To a mode that is not known yet, by Newton's steps within a trust radius."""
        logged = self.transform.kinds == LOGARITHMIC
        radius = FIRST_RADIUS
        for _ in range(MOST_STEPS):
            if self._is_known(here.point):
                return None
            step = min(1, radius / max(here.steepness, 1e-300)) * here.gradient @ here.axes
            step /= max(1, np.abs(step[logged]).max(initial=0) / LONGEST_LOG_STEP)
            there = yield from self._slope(here.point + step, here.axes)
            forward = here.in_sds(step)
            length = math.sqrt(forward @ forward)
            # By the trapezium rule the step gains if the slope at its end has not turned further than it began.
            if there is None or there.gradient @ there.in_sds(step) < -here.gradient @ forward - 1:
                radius = length / RETREAT
                continue
            is_within_noise = max(here.steepness, there.steepness) < 1 + math.sqrt(self.size) / 2
            here = there
            radius = max(radius, 2 * length)
            if is_within_noise and not there.is_growing:
                break

        top = yield from self._slope(here.point, here.axes, FINAL_DATASETS)
        return None if top is None or self._is_known(top.point) else top

    def _is_known(self, point: np.ndarray) -> bool:
        offsets = [top.in_sds(self._near(point, top.point) - top.point) for top, _, _ in self.found]
        return any(offset @ offset < SAME_MODE + 2 * self.size for offset in offsets)

    def _slope(self, point: np.ndarray, axes: np.ndarray, effort: int = 1) -> Generator[None, None, Slope | None]:
        """From a stencil of the point, a step ahead along each axis, and a step behind."""
        stencil = self._known_part(point + DIFFERENCE * np.vstack([np.zeros(self.size), axes, -axes]))
        if stencil is None:
            return None
        points, heights = stencil
        ahead = slice(1, 1 + self.size)
        behind = slice(1 + self.size, None)

        rows = []  # each data set's log f on the stencil
        for number in range(effort * (DATASETS + DATASETS_EACH * self.size)):
            row = self._log_f(points[0], points if number < CURVATURE_DATASETS else points[: ahead.stop])
            if row is None:
                return None
            rows.append(row)
            yield

        scores = np.array([row[ahead] - row[0] for row in rows]) / DIFFERENCE  # (data set, axis)
        gradient = (heights[ahead] - heights[0]) / DIFFERENCE - scores.mean(axis=0)
        rest = heights - np.mean(rows[:CURVATURE_DATASETS], axis=0)
        bends = (2 * rest[0] - rest[ahead] - rest[behind]) / DIFFERENCE**2
        information = np.atleast_2d(np.cov(scores.T)) + np.diag(bends.clip(0))
        curvatures, directions = np.linalg.eigh(information)
        turn = (directions / np.sqrt(curvatures.clip(LEAST_CURVATURE))).T
        widest = np.where(self.circle, WIDEST_ANGLE * self.periods, np.inf)
        widest[self.transform.kinds == LOGARITHMIC] = WIDEST_LOG_SD
        excess = (np.abs(turn @ axes) / widest).max(axis=1)
        turn /= np.maximum(1, excess)[:, None]
        return Slope(point, turn @ axes, turn @ gradient, bool(((curvatures < LEAST_CURVATURE) & (excess < 1)).any()))

    def _weighed(self, top: Slope, against: Slope) -> Generator[None, None, Mode | None]:
        """The two normalisers are compared by path sampling (Gelman and Meng 1998)."""
        path = self._known_part(np.linspace(against.point, self._near(top.point, against.point), 2 * PATH_DATASETS + 1))
        if path is None:
            return None
        points, heights = path
        rises = np.empty(PATH_DATASETS)  # of log Z over each stretch, from a data set at its middle
        for k in range(PATH_DATASETS):
            ends = self._log_f(points[2 * k + 1], points[[2 * k, 2 * k + 2]])
            if ends is None:
                return None
            rises[k] = ends[1] - ends[0]
            yield
        log_volumes = np.linalg.slogdet(top.axes)[1] - np.linalg.slogdet(against.axes)[1]
        error = math.sqrt(np.sum(np.diff(rises) ** 2) / 2)
        return Mode(top, heights[-1] - heights[0] - rises.sum() + log_volumes, error)

    def _constrained(self, unconstrained: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return constrain_all(self.transform, self._turned(unconstrained))

    def _known_part(self, unconstrained: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The user's whole points, and the log-density without log Z. None unless it is finite at them all."""
        support = self.evaluator.support
        values, log_jacobians = self._constrained(unconstrained)
        points = support.completed(values)
        if not np.isfinite(log_jacobians).all() or any(map(support.violation, points)):  # so no call is wasted
            return None
        heights = self.evaluator.at(values) + log_jacobians
        return (points, heights) if np.isfinite(heights).all() else None

    def _log_f(self, source: np.ndarray, points: np.ndarray) -> np.ndarray | None:
        """At each point, of one data set that is simulated at the source."""
        simulator = self.simulator
        data = self.evaluator.model.data
        self.exchange.simulations += 1

        def scores() -> list[float]:
            dataset = simulator.dataset(source, self.engine.rng, data)
            simulator.require_extent(dataset, self.exchange.expected, source)
            return [simulator.score(point, dataset, data) for point in points]

        try:
            with np.errstate(all="ignore"):
                row = logged_row(self.engine, self.exchange, source, len(points), scores)
        except Exception as error:
            if not may_pass_over(error):
                raise
            self.engine.target.failures += 1
            return None
        return row if np.isfinite(row).all() else None
