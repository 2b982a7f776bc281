"""Climb to a mode by finite differences, in the unconstrained coordinates, and take the Laplace approximation there.

Each step goes at most a few times as far as one that has already paid, so the climb asks for no absurd point.
"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from .probing import Probe
from .unconstraining import LOGARITHMIC, is_polytope

DIFFERENCE = 0.1  # in sd; wide enough that a solver's noise does not swamp a second difference
LARGEST_HESSIAN = 300  # coordinates
LONGEST_LOG_STEP = 2.0  # of a coordinate on the log or logit scale
WIDEST_LOG_SD = 3.0
GROWTH = 4.0  # of a step over the last one that paid
LEVEL = 0.02  # twice the height that is left to gain, at which a climb ends
WEIGHING_PAIRS = 8  # antithetic draws that estimate a mode's mass
LEAST_CURVATURE = 1 / 9  # so an axis grows threefold at most, and a flat direction is not followed at once
RETREAT, MOST_RETREATS = 0.1, 8  # of an axis or a step that met a wall or a cliff
MOST_LINE_STEPS = 25
NEAR_THE_TOP = 0.3, 0.8  # shortfalls of a step's gain from what its slope promised; the top of a parabola has 1/2
DIFFERENCE_BY_A_WALL = DIFFERENCE / 30
LEAST_FALL, MOST_FALL = 0.3, 2  # in log-density, at what passes for one sd; a Gaussian falls by 1/2
MOST_CUT, MOST_RESIZES = 0.3, 12  # of an sd whose fall is outside those
MOST_CLIMBS = 4  # to one summit, since the Hessian may show that a climb ended early, in a long and narrow valley
MOST_STEPS = 15  # of a climb, and two more for each coordinate; a Hessian is then the better buy
NEWTON_LEVEL = 0.2  # as LEVEL, judged by the Hessian


class Laplace(NamedTuple):
    """A Gaussian at a mode, and a rough log of the target's mass near it."""

    centre: np.ndarray
    factor: np.ndarray
    height: float
    log_mass: float


class Climber:
    """Axes are rows, each about one sd long."""

    def __init__(self, probe: Probe) -> None:
        self.probe, self.rng, parameters = probe, probe.engine.rng, probe.parameters
        self.size, self.on_log_scale = len(parameters.free), parameters.transform.kinds == LOGARITHMIC
        # Walls that no transform removes repel, as a Jacobian would, so that the mode is inside.
        self.barrier = is_polytope(parameters.walls)

    def heights(self, points: np.ndarray) -> np.ndarray:
        return self.probe.unconstrained(points, self.barrier)

    def height(self, point: np.ndarray) -> float:
        return float(self.heights(point[None])[0])

    def _both_ways(self, point: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return self.heights(point + np.concatenate([offsets, -offsets])).reshape(2, -1)

    def _room(self, offsets: np.ndarray, longest: float) -> np.ndarray:
        """The multiple of each offset that takes some coordinate on the log scale that far."""
        return longest / np.abs(offsets * self.on_log_scale).max(axis=-1, initial=1e-300)

    def _slopes(self, point: np.ndarray, height: float, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """The gradient and the curvature along each axis, and whether some reached a wall and shrank, in place."""
        for attempt in range(MOST_RETREATS):
            ahead, behind = self._both_ways(point, DIFFERENCE * axes) - height
            if (total := ahead + behind).min() > -np.inf:
                return (ahead - behind) / (2 * DIFFERENCE), total / -(DIFFERENCE**2), attempt > 0
            axes[total == -np.inf] *= RETREAT
        return np.full(len(axes), np.nan), np.ones(len(axes)), True

    def _line_search(
        self, point: np.ndarray, height: float, direction: np.ndarray, gain: float, length: float
    ) -> tuple[float, float]:
        """A good length for a step whose slope is `gain`, and the height there."""
        best, room = (0.0, height), float(self._room(direction, LONGEST_LOG_STEP))
        for _ in range(MOST_LINE_STEPS):
            length = min(length, room)
            there = self.height(point + length * direction)
            if best[0] and there <= best[1]:
                break
            shortfall = 1 - (there - height) / (length * gain)
            if there > best[1]:
                best = length, there
                if length == room or NEAR_THE_TOP[0] < shortfall < NEAR_THE_TOP[1]:
                    break
            length *= min(max(0.5 / max(shortfall, 1e-9), RETREAT), GROWTH)
        return best

    def climb(self, point: np.ndarray, axes: np.ndarray, reach: np.ndarray) -> Iterator[Laplace]:
        """BFGS on conjugate axes (Powell 1987). Yields each point, and ends at the top.

        `reach` is how far the first step may take each coordinate.
        """
        axes, height, last = axes.copy(), self.height(point), None
        while height > -np.inf:
            slope, curvature, shrank = self._slopes(point, height, axes)
            if not np.isfinite(slope @ slope):
                return
            if last is None or shrank:
                scales = np.maximum(np.abs(curvature), GROWTH**-2) ** -0.5
                axes, slope = axes * scales[:, None], slope * scales
            else:
                moved, change = last[0], last[1] - slope
                if (bend := moved @ change) > 1e-8 * math.sqrt((moved @ moved) * (change @ change)):
                    # The curvatures were taken along the old axes, so those are rescaled first.
                    scales = np.maximum(curvature, LEAST_CURVATURE) ** -0.5
                    axes, slope, moved, change = axes * scales[:, None], slope * scales, moved / scales, change * scales
                    turn = moved / math.sqrt(bend * (moved @ moved)) - change / bend
                    axes, slope = axes + turn[:, None] * (moved @ axes), slope + turn * (moved @ slope)
            cuts = np.minimum(1, np.minimum(self._room(axes, WIDEST_LOG_SD), GROWTH / (np.abs(axes) / reach).max(1)))
            axes, slope = axes * cuts[:, None], slope * cuts
            yield Laplace(point, axes.T, height, math.nan)
            if (gain := slope @ slope) < LEVEL:
                return
            direction = slope @ axes
            length, there = self._line_search(point, height, direction, gain, 1 / max(1, *np.abs(direction) / reach))
            if not there > height:
                return
            reach = np.maximum(reach, GROWTH * length * np.abs(direction))
            point, height, last = point + length * direction, there, (length * slope, slope)

    def _hessian(self, point: np.ndarray, height: float, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The gradient and minus the Hessian, on these axes."""
        first, second = np.nonzero(np.tri(self.size, k=-1))
        for step in (DIFFERENCE, DIFFERENCE_BY_A_WALL) if self.size <= LARGEST_HESSIAN else ():
            ahead, behind = self._both_ways(point, step * axes) - height
            if np.isfinite(hessian := np.diag(ahead + behind)).all():
                pairs = self.heights(point + step * (axes[first] + axes[second])) - height
                hessian[first, second] = hessian[second, first] = pairs - ahead[first] - ahead[second]
                if np.isfinite(hessian).all():
                    return (ahead - behind) / (2 * step), hessian / -(step**2)
        return None

    def _stepped_out(
        self, point: np.ndarray, height: float, axes: np.ndarray, sds: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The curvature misleads on a flat top or a curved ridge, so each sd is tested against the density's fall.

        Also returns a point that is clearly higher, if it meets one.
        """
        sds = np.minimum(sds, self._room(axes, WIDEST_LOG_SD))
        lengths, open_ = np.minimum(sds, GROWTH / 2), np.arange(self.size)
        for _ in range(MOST_RESIZES):
            heights = self._both_ways(point, offsets := lengths[open_, None] * axes[open_])
            if (falls := height - heights.max(axis=0)).min() < -0.5:
                return lengths, point + np.concatenate([offsets, -offsets])[heights.argmax()]
            shorter, longer = open_[falls > MOST_FALL], open_[(falls < LEAST_FALL) & (lengths[open_] < sds[open_])]
            cuts = (2 * falls[falls > MOST_FALL]) ** -0.25  # right for a quartic, as across a curved ridge
            lengths[shorter] = sds[shorter] = lengths[shorter] * np.maximum(MOST_CUT, cuts)
            lengths[longer] = np.minimum(GROWTH * lengths[longer], sds[longer])
            if not len(open_ := np.append(shorter, longer)):
                break
        return lengths, None

    def log_mass(self, point: np.ndarray, axes: np.ndarray) -> float:
        """From the median importance weight of a few draws, which no single one can spoil."""
        noise = self.rng.standard_normal((WEIGHING_PAIRS, self.size))
        noise = np.concatenate([noise, -noise])
        weights = self.probe.unconstrained(point + noise @ axes) + 0.5 * (noise**2).sum(axis=1)
        if not len(weights := np.sort(weights[weights > -np.inf])):
            return -math.inf
        return float(weights[len(weights) // 2] + math.log(len(weights) / len(noise)) + np.linalg.slogdet(axes)[1])

    def summit(self, point: np.ndarray, axes: np.ndarray) -> Generator[None, None, Laplace | None]:
        top = None
        for _ in range(MOST_CLIMBS):
            for steps, top in enumerate(self.climb(point, axes, GROWTH * np.linalg.norm(axes, axis=0))):  # noqa: B007
                yield
                if steps > MOST_STEPS + 2 * self.size:
                    break
            if top is None:
                return None
            point, axes = top.centre, top.factor.T
            if (derivatives := self._hessian(point, top.height, axes)) is None:
                break
            curvatures, turn = np.linalg.eigh(derivatives[1])
            sds = np.where(curvatures > 1e-8, curvatures, 1e-8) ** -0.5
            lengths, higher = self._stepped_out(point, top.height, turn.T @ axes, sds)
            axes = lengths[:, None] * (turn.T @ axes)
            if higher is not None:  # this was a saddle or a shelf
                point = higher
            elif np.sum((lengths * (derivatives[0] @ turn)) ** 2) < NEWTON_LEVEL:
                break
        assert top is not None
        shape = axes / np.linalg.norm(axes, axis=0)
        if not np.isfinite(shape).all() or np.linalg.matrix_rank(shape) < self.size:  # the climb never levelled off
            return None
        log_mass = self.log_mass(top.centre, axes)
        return Laplace(top.centre, axes.T, top.height, log_mass) if log_mass > -math.inf else None
