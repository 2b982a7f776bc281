"""Climb to a mode by finite differences, in the unconstrained coordinates, and take the Laplace approximation there.

The climb is BFGS in the factored form of Powell (1987): it keeps axes that are conjugate and about one sd long, in
place of an inverse Hessian. So its differences always have the target's own scale. `axes` is (axis, coordinate), a
slope has one entry for each axis, and a height is a log-density.

Each step goes at most a few times as far as one that has already paid, so the climb asks for no absurd point.
The density is flat between whole numbers, so a climb holds integer coordinates, and slices move them between climbs.
"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from .probing import Probe
from .unconstraining import LOGARITHMIC, is_polytope

# Differences.
DIFFERENCE = 0.1  # in sd; wide enough that a solver's noise does not swamp a second difference
DIFFERENCE_BY_A_WALL = DIFFERENCE / 30
RETREAT = 0.1  # of an axis or a step that met a wall or a cliff
MOST_RETREATS = 8
LARGEST_HESSIAN = 300  # coordinates; it costs half their square in calls

# Steps.
GROWTH = 4.0  # of a step over the last one that paid
LONGEST_LOG_STEP = 2.0  # of a coordinate on the log or logit scale
WIDEST_LOG_SD = 3.0  # likewise
LEAST_CURVATURE = 1 / 9  # so an axis grows threefold at most, and a flat direction is not followed at once
FLAT = 1e-8  # a curvature that is lost in rounding
MOST_LINE_STEPS = 25
NEAR_THE_TOP = 0.3, 0.8  # shortfalls of a step's gain from what its slope promised; the top of a parabola has 1/2

# The end of a climb.
LEVEL = 0.02  # twice the height that is left to gain
NEWTON_LEVEL = 0.2  # the same, judged by the Hessian
MOST_STEPS = 15  # and two more for each coordinate; a Hessian is then the better buy
MOST_CLIMBS = 4  # to one summit, since the Hessian may show that a climb ended early, in a long and narrow valley

# The test of each sd at the top. A Gaussian falls by 1/2 in one sd.
LEAST_FALL = 0.3
MOST_FALL = 2
CLEAR_RISE = 0.5
MOST_CUT = 0.3  # the least that one resizing leaves of an sd
MOST_RESIZES = 12
WEIGHING_PAIRS = 8  # antithetic draws that estimate a mode's mass

# A top against a wall.
CLEAR_OF_WALLS = 0.7  # the share of those draws that must have a positive density
SLICE_DEPTH = 2.0  # in log-density, which is 2 sd of a Gaussian
SLICE_WIDTH = 4.0  # in sd; that of a Gaussian's slice, and of a disc's
SLICE_SWEEPS = 3
SLICE_HALVINGS = 4
FURTHEST_SLICE = 100  # in the sd with which the climb began


class Laplace(NamedTuple):
    """A Gaussian at a mode, and a rough log of the target's mass near it."""

    centre: np.ndarray
    factor: np.ndarray  # (coordinate, axis): a square root of the covariance
    height: float
    log_mass: float  # NaN on the way up

    @property
    def sds(self) -> np.ndarray:
        return np.linalg.norm(self.factor, axis=1)


class Climber:
    def __init__(self, probe: Probe) -> None:
        self.probe = probe
        self.rng = probe.rng
        self.on_log_scale = probe.transform.kinds == LOGARITHMIC
        self.is_integer = probe.is_integer
        self.size = len(self.on_log_scale)
        # Walls that no transform removes repel, as a Jacobian would, so that the mode is inside.
        self.barrier = is_polytope(probe.parameters.walls)

    def heights(self, points: np.ndarray, failed: float = -np.inf) -> np.ndarray:
        return self.probe.unconstrained(points, self.barrier, failed)

    def height(self, point: np.ndarray) -> float:
        return float(self.heights(point[None])[0])

    def room(self, offsets: np.ndarray, longest: float) -> np.ndarray:
        """The multiple of each offset that takes some coordinate on the log scale that far."""
        return longest / np.abs(offsets * self.on_log_scale).max(axis=-1, initial=1e-300)

    def summit(self, point: np.ndarray, axes: np.ndarray) -> Generator[None, None, Laplace | None]:
        """The mode above a point, or None if the climb finds no top with mass. It yields after each step."""
        top = None
        furthest = FURTHEST_SLICE * np.linalg.norm(axes, axis=0)
        for _ in range(MOST_CLIMBS):
            reach = GROWTH * np.linalg.norm(axes, axis=0)
            for steps, reached in enumerate(self.climb(point, axes, reach)):
                top = reached
                yield
                if steps > MOST_STEPS + 2 * self.size:
                    break
            if top is None:
                return None
            stepped, smooth = self._split(top.factor.T)
            smooth, restart = self._examined(top, smooth)
            if restart is None and len(stepped):
                middle, stepped = yield from self._sliced(top.centre, stepped, furthest, sweeps=1)
                has_moved = (np.abs(middle - top.centre) > np.linalg.norm(stepped, axis=0))[self.is_integer].any()
                restart = middle if has_moved else None
                top = top._replace(centre=middle)
            axes = np.vstack([stepped, smooth])
            if restart is None:
                break
            point = restart

        assert top is not None
        shape = axes / np.linalg.norm(axes, axis=0)
        if not np.isfinite(shape).all() or np.linalg.matrix_rank(shape) < self.size:  # the climb never levelled off
            return None
        centre = top.centre
        log_mass, inside = self._log_mass(centre, axes)
        if inside < CLEAR_OF_WALLS:
            centre, axes = yield from self._sliced(centre, axes, furthest, SLICE_SWEEPS)
            log_mass, _ = self._log_mass(centre, axes)
        return Laplace(centre, axes.T, top.height, log_mass) if log_mass > -math.inf else None

    def weighed(self, centre: np.ndarray, factor: np.ndarray) -> Laplace:
        """A Gaussian that is taken to lie on a mode."""
        return Laplace(centre, factor, self.height(centre), self._log_mass(centre, factor.T)[0])

    def climb(self, point: np.ndarray, axes: np.ndarray, reach: np.ndarray) -> Iterator[Laplace]:
        """Yields each point, and ends at the top. `reach` is how far the first step may take each coordinate."""
        stepped, axes = self._split(axes)
        height = self.height(point)
        if not len(axes) and height > -np.inf:
            yield Laplace(point, stepped.T, height, math.nan)
            return
        last_step = last_slope = None  # both along the axes
        while height > -np.inf:
            slope, curvature, met_a_wall = self._slopes(point, height, axes)
            if not np.isfinite(slope @ slope):
                return
            if last_step is None or met_a_wall:
                scales = np.maximum(np.abs(curvature), GROWTH**-2) ** -0.5
                axes, slope = _rescaled(axes, slope, scales)
            else:
                axes, slope = _conjugated(axes, slope, curvature, last_step, last_slope - slope)
            allowed = np.minimum(self.room(axes, WIDEST_LOG_SD), GROWTH / (np.abs(axes) / reach).max(axis=1))
            axes, slope = _rescaled(axes, slope, np.minimum(1, allowed))
            yield Laplace(point, np.vstack([stepped, axes]).T, height, math.nan)

            gain = slope @ slope
            if gain < LEVEL:
                return
            direction = slope @ axes  # Newton's step, if the axes are right
            first_length = 1 / max(1, *np.abs(direction) / reach)
            length, new_height = self._line_search(point, height, direction, gain, first_length)
            if not new_height > height:
                return
            reach = np.maximum(reach, GROWTH * length * np.abs(direction))
            point = point + length * direction
            height = new_height
            last_step = length * slope
            last_slope = slope

    def _split(self, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same Gaussian's axes: those that move integer coordinates, and those that hold them."""
        count = self.is_integer.sum()
        if not count:
            return axes[:0], axes.copy()
        turned = np.linalg.qr(axes[:, self.is_integer], mode="complete").Q.T @ axes
        return turned[:count], turned[count:] * ~self.is_integer

    def _both_ways(self, point: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The heights as (ahead or behind, offset)."""
        return self.heights(point + np.concatenate([offsets, -offsets])).reshape(2, -1)

    def _slopes(self, point: np.ndarray, height: float, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """The slope and the curvature along each axis, and whether some reached a wall and shrank, in place."""
        for attempt in range(MOST_RETREATS):
            ahead, behind = self._both_ways(point, DIFFERENCE * axes) - height
            total = ahead + behind
            if total.min() > -np.inf:
                return (ahead - behind) / (2 * DIFFERENCE), total / -(DIFFERENCE**2), attempt > 0
            axes[total == -np.inf] *= RETREAT
        return np.full(len(axes), np.nan), np.ones(len(axes)), True

    def _line_search(
        self, point: np.ndarray, height: float, direction: np.ndarray, gain: float, length: float
    ) -> tuple[float, float]:
        """A good length for a step whose slope is `gain`, and the height there. Each try aims at a parabola's top."""
        room = float(self.room(direction, LONGEST_LOG_STEP))
        best_length = 0.0
        best_height = height
        for _ in range(MOST_LINE_STEPS):
            length = min(length, room)
            there = self.height(point + length * direction)
            if best_length and there <= best_height:
                break
            shortfall = 1 - (there - height) / (length * gain)
            if there > best_height:
                best_length = length
                best_height = there
                if length == room or NEAR_THE_TOP[0] < shortfall < NEAR_THE_TOP[1]:
                    break
            to_the_top = 0.5 / max(shortfall, 1e-9)
            length *= min(max(to_the_top, RETREAT), GROWTH)
        return best_length, best_height

    def _examined(self, top: Laplace, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The Hessian's axes at the end of a climb, and the point from which to climb again if this is not the top."""
        derivatives = self._hessian(top.centre, top.height, axes)
        if derivatives is None:
            return axes, None
        slope, hessian = derivatives
        curvatures, turn = np.linalg.eigh(hessian)
        sds = np.where(curvatures > FLAT, curvatures, FLAT) ** -0.5
        axes = turn.T @ axes
        lengths, higher = self._stepped_out(top.centre, top.height, axes, sds)
        axes = lengths[:, None] * axes
        if higher is not None:  # this was a saddle or a shelf
            return axes, higher
        is_level = np.sum((lengths * (slope @ turn)) ** 2) < NEWTON_LEVEL
        return axes, None if is_level else top.centre

    def _hessian(self, point: np.ndarray, height: float, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The slope and minus the Hessian, on these axes."""
        if not 0 < len(axes) <= LARGEST_HESSIAN:
            return None
        first, second = np.nonzero(np.tri(len(axes), k=-1))
        for step in DIFFERENCE, DIFFERENCE_BY_A_WALL:
            ahead, behind = self._both_ways(point, step * axes) - height
            hessian = np.diag(ahead + behind)
            if not np.isfinite(hessian).all():
                continue
            pairs = self.heights(point + step * (axes[first] + axes[second])) - height
            hessian[first, second] = hessian[second, first] = pairs - ahead[first] - ahead[second]
            if np.isfinite(hessian).all():
                return (ahead - behind) / (2 * step), hessian / -(step**2)
        return None

    def _stepped_out(
        self, point: np.ndarray, height: float, axes: np.ndarray, sds: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The curvature misleads on a flat top or a curved ridge, so each sd is tested against the density's fall.

        Returns the multiple of each axis that passes for one sd, and a point that is clearly higher if it meets one.
        """
        longest = np.minimum(sds, self.room(axes, WIDEST_LOG_SD))
        lengths = np.minimum(longest, GROWTH / 2)
        untested = np.arange(len(axes))
        for _ in range(MOST_RESIZES):
            offsets = lengths[untested, None] * axes[untested]
            heights = self._both_ways(point, offsets)
            falls = height - heights.max(axis=0)
            if falls.min() < -CLEAR_RISE:
                return lengths, point + np.concatenate([offsets, -offsets])[heights.argmax()]

            too_long = untested[falls > MOST_FALL]
            too_short = untested[(falls < LEAST_FALL) & (lengths[untested] < longest[untested])]
            cuts = (2 * falls[falls > MOST_FALL]) ** -0.25  # right for a quartic, as across a curved ridge
            lengths[too_long] *= np.maximum(MOST_CUT, cuts)
            longest[too_long] = lengths[too_long]
            lengths[too_short] = np.minimum(GROWTH * lengths[too_short], longest[too_short])
            untested = np.append(too_long, too_short)
            if not len(untested):
                break
        return lengths, None

    def _sliced(
        self, point: np.ndarray, axes: np.ndarray, reach: np.ndarray, sweeps: int
    ) -> Generator[None, None, tuple[np.ndarray, np.ndarray]]:
        """The mass's middle and its axes' lengths, from a slice on each. Differences fail at a wall, and on steps."""
        axes = axes.copy()
        level = self.height(point) - SLICE_DEPTH
        for axis in list(axes) * sweeps:
            longest = min(float(self.room(axis, WIDEST_LOG_SD)), 1 / (np.abs(axis) / reach).max())
            ahead, behind = (self._slice_end(point, sign * axis, level, longest) for sign in (1, -1))
            middle = point + (ahead - behind) / 2 * axis
            if self.height(middle) > level:
                point = middle
            axis *= (ahead + behind) / SLICE_WIDTH
            yield
        return point, axes

    def _slice_end(self, point: np.ndarray, direction: np.ndarray, level: float, longest: float) -> float:
        """About the multiple of `direction` at which the height falls below `level`."""
        inside = 0.0
        outside = min(GROWTH / 2, longest)
        while outside < longest and self.height(point + outside * direction) > level:
            inside = outside
            outside = min(GROWTH * outside, longest)
        for _ in range(SLICE_HALVINGS):
            middle = (inside + outside) / 2
            if self.height(point + middle * direction) > level:
                inside = middle
            else:
                outside = middle
        return (inside + outside) / 2

    def _log_mass(self, point: np.ndarray, axes: np.ndarray) -> tuple[float, float]:
        """From the median importance weight of a few draws, which no single one can spoil. Also the share inside."""
        noise = self.rng.standard_normal((WEIGHING_PAIRS, self.size))
        noise = np.concatenate([noise, -noise])
        log_weights = self.probe.unconstrained(point + noise @ axes) + 0.5 * (noise**2).sum(axis=1)
        inside = np.sort(log_weights[log_weights > -np.inf])
        if not len(inside):
            return -math.inf, 0.0
        share = len(inside) / len(noise)
        return float(inside[len(inside) // 2] + math.log(share) + np.linalg.slogdet(axes)[1]), share


def _rescaled(axes: np.ndarray, slope: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return axes * scales[:, None], slope * scales


def _conjugated(
    axes: np.ndarray, slope: np.ndarray, curvature: np.ndarray, step: np.ndarray, drop: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The BFGS update of the axes, after a `step` over which the slope fell by `drop`. Also the slope along them."""
    bend = step @ drop
    if not bend > FLAT * math.sqrt((step @ step) * (drop @ drop)):
        return axes, slope
    # The curvatures were taken along the old axes, so those are rescaled first.
    scales = np.maximum(curvature, LEAST_CURVATURE) ** -0.5
    axes, slope = _rescaled(axes, slope, scales)
    step = step / scales
    drop = drop * scales
    turn = step / math.sqrt(bend * (step @ step)) - drop / bend
    return axes + turn[:, None] * (step @ axes), slope + turn * (step @ slope)
