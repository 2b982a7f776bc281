"""Find the modes of a posterior that has a `Simulator`, by Fisher scoring.

The gradient of log Z is the mean score of simulated data sets, and the scores' covariance is the Fisher information.
Gradients are finite differences, in the unconstrained coordinates. None of these points is a draw.
"""

import math
from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.chains.evaluator import ChainEvaluator
from ..core.chains.failures import may_pass_over
from ..likelihoods.simulator import Simulator
from .laplace import LEAST_CURVATURE
from .moments import Gaussian
from .parameters import AutomaticParameters
from .unconstraining import LOGARITHMIC, PERIODIC, constrain_all, unconstrain_all

MOST_COORDINATES = 100  # a gradient scores about three times their square in data sets

# Gradients.
DIFFERENCE = 1e-2  # in sd, as far as that is known
FIRST_SD = 1e-2  # of a coordinate's size; it only sets the first differences
DATASETS = 8
DATASETS_EACH = 3  # more for each coordinate, so that the scores' covariance has full rank
FINAL_DATASETS = 8  # times as many, for the curvature at the top
CURVATURE_DATASETS = 4  # that also give second differences, which hold the prior's curvature

# Climbs.
CLIMBS = 4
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


class Scoring:
    """Its generators yield after each simulation, and return None where a function fails or is not smooth."""

    def __init__(self, evaluator: ChainEvaluator, simulator: Simulator) -> None:
        self.evaluator = evaluator
        self.simulator = simulator
        self.engine = evaluator.engine
        self.exchange: Any = self.engine.handlings[simulator.name]
        self.parameters = AutomaticParameters.of(self.engine)
        self.transform = self.parameters.transform
        self.size = len(self.parameters.free)
        self.found: list[Mode] = []

    def search(self) -> Iterator[None]:
        """Fill `found`, with every bounded coordinate on the log or logit scale."""
        self.transform.kinds = np.where(self.parameters.bounded, LOGARITHMIC, self.transform.kinds)
        (start,), _ = unconstrain_all(self.transform, self.engine.point[self.parameters.free][None])
        if self.size > MOST_COORDINATES or not np.isfinite(start).all():
            return
        first = yield from self._slope(start, np.diag(FIRST_SD * np.where(start != 0, np.abs(start), 1)))
        if first is None:
            return
        top = yield from self._climb(first)
        if top is None:
            return
        self.found.append(Mode(top, log_mass=0.0, error=0.0))

        for _ in range(CLIMBS - 1):
            # A user's rejection loop may never end at a wild point, so each coordinate starts between two tried values.
            between = start + (top.point - start) * self.engine.rng.random(self.size) ** 2
            foot = yield from self._slope(between, first.axes)
            other = foot and (yield from self._climb(foot))
            mode = other and (yield from self._weighed(other, against=top))
            if mode:
                self.found.append(mode)

    def modes(self) -> list[Gaussian]:
        """Those that may hold some of the mass."""
        surely = max((mode.log_mass - STANDARD_ERRORS * mode.error for mode in self.found), default=0)
        heavy = [mode for mode in self.found if mode.log_mass + STANDARD_ERRORS * mode.error > surely - NEGLIGIBLE]
        return [Gaussian(mode.top.point, mode.top.axes.T) for mode in heavy]

    def move_chain(self, unconstrained: np.ndarray) -> bool:
        (values,), (log_jacobian,) = self._constrained(unconstrained[None])
        return math.isfinite(log_jacobian) and self.evaluator.move_chain(values)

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
            if is_within_noise:
                break

        top = yield from self._slope(here.point, here.axes, FINAL_DATASETS)
        if top is None or self._is_known(top.point):
            return None
        last_step = top.gradient @ top.axes / max(1, np.abs(top.gradient).max())
        return top._replace(point=top.point + last_step)

    def _is_known(self, point: np.ndarray) -> bool:
        radii = [np.sum(mode.top.in_sds(point - mode.top.point) ** 2) for mode in self.found]
        return any(radius < SAME_MODE + 2 * self.size for radius in radii)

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
        return Slope(point, turn @ axes, turn @ gradient)

    def _weighed(self, top: Slope, against: Slope) -> Generator[None, None, Mode | None]:
        """The two normalisers are compared by path sampling (Gelman and Meng 1998)."""
        path = self._known_part(np.linspace(against.point, top.point, 2 * PATH_DATASETS + 1))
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
        """As `constrain_all`, but a climb may go round a circle."""
        transform = self.transform
        circle = transform.kinds == PERIODIC
        periods = np.where(circle, transform.upper - transform.lower, 1)
        turned = transform.seams + (unconstrained - transform.seams) % periods
        return constrain_all(transform, np.where(circle, turned, unconstrained))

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
        dataset = self._attempt(lambda: simulator.dataset(source, self.engine.rng, data))
        if dataset is None:
            return None
        simulator.require_extent(dataset, self.exchange.expected, source)
        scores = self._attempt(lambda: np.array([simulator.score(point, dataset, data) for point in points]))
        return scores if scores is not None and np.isfinite(scores).all() else None

    def _attempt(self, call: Callable[[], Any]) -> Any:
        try:
            with np.errstate(all="ignore"):
                return call()
        except Exception as error:
            if not may_pass_over(error):
                raise
            self.engine.target.failures += 1
            return None
