"""Find the modes of a posterior that has a `Simulator`, by Fisher scoring.

The gradient of log Z is the mean score of simulated data sets, and the scores' covariance is the Fisher information.
Gradients are finite differences, in the unconstrained coordinates. None of these points is a draw.
"""

import math
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.chains.engine import Engine
from ..likelihoods.simulator import Simulator
from .laplace import LEAST_CURVATURE
from .moments import Gaussian
from .parameters import AutomaticParameters
from .unconstraining import LOGARITHMIC, PERIODIC, constrain_all, unconstrain_all

DIFFERENCE = 1e-2  # in sd, as far as that is known
FIRST_SD = 1e-2  # of a coordinate's size; it only sets the first differences
DATASETS, DATASETS_EACH = 8, 3  # for a gradient, and more for each coordinate
FINAL_DATASETS = 8  # times as many, for the curvature at the top
CURVATURE_DATASETS = 4  # that also give second differences, which hold the prior's curvature
FIRST_RADIUS = 4.0  # of a step, in sd; it doubles after a step that gains
LONGEST_LOG_STEP = 1.0  # a bounded coordinate changes its distance to the bound by this factor's log at most
MOST_STEPS = 60
CLIMBS = 4
PATH_DATASETS = 200  # along the line between two modes, to compare their normalisers
NEGLIGIBLE = 7.0  # log mass below the best mode's, beyond its error
MOST_COORDINATES = 100
RETREAT = 4  # the divisor of the radius, after a step that loses
SAME_MODE = 16  # a squared distance in sd, to which twice the dimension is added
STANDARD_ERRORS = 3  # a mode is dropped only when its mass is clearly negligible


class Slope(NamedTuple):
    """The quadratic that the simulations give at a point. The gradient is along the rows of `axes`, each one sd."""

    point: np.ndarray
    axes: np.ndarray
    gradient: np.ndarray

    def in_sds(self, step: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.axes.T, step)


class Scoring:
    """Its generators yield after each simulation, and return None where a function fails or is not smooth."""

    def __init__(self, engine: Engine, simulator: Simulator) -> None:
        assert engine.problem.model is not None
        self.engine, self.simulator, self.model = engine, simulator, engine.problem.model
        parameters = AutomaticParameters.of(engine)
        self.transform, self.size, self.failures = parameters.transform, len(parameters.free), 0
        self.exchange: Any = engine.handlings[simulator.name]
        self.found: list[tuple[Slope, float, float]] = []  # each mode, its log mass over the first's, and that error

    def _points(self, unconstrained: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """In the user's coordinates, with the part of the log-density that can be computed."""
        support, transform = self.engine.problem.constraints, self.transform
        circle = transform.kinds == PERIODIC
        turned = transform.seams + (unconstrained - transform.seams) % np.where(
            circle, transform.upper - transform.lower, 1
        )
        values, log_jacobians = constrain_all(transform, np.where(circle, turned, unconstrained))
        points = support.completed(values)
        if not np.isfinite(log_jacobians).all() or any(map(support.violation, points)):
            return None
        self.engine.target.calls += len(points)
        heights = self._attempt(lambda: np.array([self.model.at(point) for point in points]))
        return None if heights is None or not np.isfinite(heights).all() else (points, heights + log_jacobians)

    def _attempt(self, call: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return call()
        except Exception:
            self.failures += 1
            return None

    def _log_f(self, source: np.ndarray, points: np.ndarray) -> np.ndarray | None:
        """Of one data set that is simulated at the source."""
        simulator, data = self.simulator, self.model.data
        self.exchange.simulations += 1
        if (dataset := self._attempt(lambda: simulator.dataset(source, self.engine.rng, data))) is None:
            return None
        simulator.require_extent(dataset, self.exchange.expected, source)
        scores = self._attempt(lambda: np.array([simulator.score(point, dataset, data) for point in points]))
        return scores if scores is not None and np.isfinite(scores).all() else None

    def slope(self, point: np.ndarray, axes: np.ndarray, effort: int = 1) -> Generator[None, None, Slope | None]:
        size = self.size
        if (found := self._points(point + DIFFERENCE * np.vstack([np.zeros(size), axes, -axes]))) is None:
            return None
        (points, heights), rows = found, []
        for number in range(effort * (DATASETS + DATASETS_EACH * size)):
            rows.append(row := self._log_f(points[0], points if number < CURVATURE_DATASETS else points[: 1 + size]))
            if row is None:
                return None
            yield
        scores = np.array([row[1 : 1 + size] - row[0] for row in rows]) / DIFFERENCE  # type: ignore[index]
        gradient = (heights[1 : 1 + size] - heights[0]) / DIFFERENCE - scores.mean(axis=0)
        rest = heights - np.mean(rows[:CURVATURE_DATASETS], axis=0)  # type: ignore[arg-type]
        interactions = (2 * rest[0] - rest[1 : 1 + size] - rest[1 + size :]) / DIFFERENCE**2
        curvatures, directions = np.linalg.eigh(np.atleast_2d(np.cov(scores.T)) + np.diag(interactions.clip(0)))
        turn = (directions / np.sqrt(curvatures.clip(LEAST_CURVATURE))).T
        return Slope(point, turn @ axes, turn @ gradient)

    def climb(self, here: Slope) -> Generator[None, None, Slope | None]:
        """To a mode that is not known yet."""
        radius, logged = FIRST_RADIUS, self.transform.kinds == LOGARITHMIC
        for _ in range(MOST_STEPS):
            length = math.sqrt(here.gradient @ here.gradient)
            if self._is_known(here.point):
                return None
            step = min(1, radius / max(length, 1e-300)) * here.gradient @ here.axes
            step /= max(1, np.abs(step[logged]).max(initial=0) / LONGEST_LOG_STEP)
            there = yield from self.slope(here.point + step, here.axes)
            forward = here.in_sds(step)
            # By the trapezium rule the step gains if the slope at its end has not turned further than it began.
            if there is None or there.gradient @ there.in_sds(step) < -here.gradient @ forward - 1:
                radius = math.sqrt(forward @ forward) / RETREAT
                continue
            here, radius = there, max(radius, 2 * math.sqrt(forward @ forward))
            if max(length, math.sqrt(here.gradient @ here.gradient)) < 1 + math.sqrt(self.size) / 2:
                break
        top = yield from self.slope(here.point, here.axes, FINAL_DATASETS)
        if top is None or self._is_known(top.point):
            return None
        return top._replace(point=top.point + top.gradient @ top.axes / max(1, np.abs(top.gradient).max()))

    def _is_known(self, point: np.ndarray) -> bool:
        radii = [np.sum(mode.in_sds(point - mode.point) ** 2) for mode, _, _ in self.found]
        return any(radius < SAME_MODE + 2 * self.size for radius in radii)

    def log_mass_ratio(self, mode: Slope, base: Slope) -> Generator[None, None, tuple[float, float] | None]:
        """With its standard error. The normalisers are compared by path sampling (Gelman and Meng 1998)."""
        if (found := self._points(np.linspace(base.point, mode.point, 2 * PATH_DATASETS + 1))) is None:
            return None
        (points, heights), rises = found, np.empty(PATH_DATASETS)
        for k in range(PATH_DATASETS):
            if (ends := self._log_f(points[2 * k + 1], points[[2 * k, 2 * k + 2]])) is None:
                return None
            rises[k] = ends[1] - ends[0]
            yield
        volumes = np.linalg.slogdet(mode.axes)[1] - np.linalg.slogdet(base.axes)[1]
        return heights[-1] - heights[0] - rises.sum() + volumes, math.sqrt(np.sum(np.diff(rises) ** 2) / 2)

    def search(self) -> Iterator[None]:
        """Fill `found`."""
        engine, transform, rng = self.engine, self.transform, self.engine.rng
        transform.kinds = np.where(AutomaticParameters.of(engine).bounded, LOGARITHMIC, transform.kinds)
        (start,), _ = unconstrain_all(transform, engine.point[AutomaticParameters.of(engine).free][None])
        if self.size > MOST_COORDINATES or not np.isfinite(start).all():
            return
        first = yield from self.slope(start, np.diag(FIRST_SD * np.where(start != 0, np.abs(start), 1)))
        if first is None or (top := (yield from self.climb(first))) is None:
            return
        self.found.append((top, 0.0, 0.0))
        # A user's rejection loop may never end at a wild point, so each coordinate starts between two tried values.
        for _ in range(CLIMBS - 1):
            other = yield from self.slope(start + (top.point - start) * rng.random(self.size) ** 2, first.axes)
            mode = other and (yield from self.climb(other))
            if mode and (mass := (yield from self.log_mass_ratio(mode, top))):
                self.found.append((mode, *mass))

    def modes(self) -> list[Gaussian]:
        """Those that may hold some of the mass."""
        least = max((mass - STANDARD_ERRORS * error for _, mass, error in self.found), default=0) - NEGLIGIBLE
        heavy = [mode for mode, mass, error in self.found if mass + STANDARD_ERRORS * error > least]
        return [Gaussian(mode.point, mode.axes.T) for mode in heavy]

    def move_chain(self, unconstrained: np.ndarray) -> bool:
        if found := self._points(unconstrained[None]):
            self.engine.point[:], self.engine.target.log_density = found[0][0], self.model.at(found[0][0])
        return bool(found)
