"""Walk outward from a mode along random rays, to find points from which another mode may be climbed.

Under the Laplace approximation the log-density falls by r^2 / 2 at a radius of r sd. A ray on which it rises again, or
falls less than that, may have met the slope of another mode.

A ray doubles its length at each step. Once the density on it is negligible, it goes on only while that density still
falls as the approximation says, since a model that has left that regime may be slow or senseless further out. It
passes through a zero, since the density may come back, and ends where the density fails.
"""

import math
from dataclasses import dataclass

import numpy as np

from .laplace import Climber, Laplace

RAYS = 32  # for each unit of effort
FURTHEST = 400.0  # in sd
SHORT = 50.0  # in sd; beyond it a mode shows on half of all rays or on hardly any, so few need go on
LONG_RAYS = 8  # pairs
FURTHEST_LOG = 3.5  # on the log or logit scale, where a longer way would change a coordinate's order of magnitude
BEHIND_A_WALL = 30.0  # in sd
BULK_SDS = 8  # with twice its size, how far a coordinate keeps its order of magnitude
NEAR_TOLERANCE = 4.0  # the factor by which a fall may differ from the Gaussian's, within that distance
FAR_TOLERANCE = 1.3  # and beyond it
SUSPECT = 0.95  # of the last step's steepness; a ray that keeps less has flattened by more than rounding
VALLEY = 1.0  # the least dip in log-density that parts two modes


@dataclass
class Ray:
    """Radii are in sd. A fall is the mode's log-density less that on the ray."""

    direction: np.ndarray  # one sd long
    radius: float  # of the next point to try
    near: float  # up to this radius each coordinate keeps its order of magnitude
    end: float

    last_radius: float = 0.0
    last_fall: float = 0.0
    last_slope: float = 0.0
    last_ratio: float = 0.0  # of the fall to the Gaussian's
    deepest: float = 0.0

    best_radius: float = 0.0  # from which to climb
    fall_after_valley: float = math.inf  # the least; infinite while the density has not risen again
    excess: float = 0.0  # the most by which the density stood above the Gaussian, where the ray flattened

    def record(self, fall: float, negligible: float) -> None:
        """Take in the fall at `radius`."""
        expected = self.radius * self.radius / 2
        ratio = fall / expected
        slope = (fall - self.last_fall) / (self.radius - self.last_radius)

        # Where the log-density is concave there is no other mode. Far out, a kink shows only as a lesser fall.
        is_kinked = self.last_fall > negligible and ratio < SUSPECT * self.last_ratio
        flattens = is_kinked or slope < SUSPECT * self.last_slope
        if flattens and self.fall_after_valley == math.inf and expected - fall > self.excess:
            self.excess = expected - fall
            self.best_radius = self.radius
        if fall < min(self.deepest - VALLEY, self.fall_after_valley):
            self.fall_after_valley = fall
            self.best_radius = self.radius

        self.deepest = max(self.deepest, fall)
        self.last_radius = self.radius
        self.last_fall = fall
        self.last_slope = slope
        self.last_ratio = ratio

    def goes_on(self, negligible: float) -> bool:
        tolerance = NEAR_TOLERANCE if self.radius < self.near else FAR_TOLERANCE
        is_regular = 1 / tolerance < self.last_ratio < tolerance
        is_regular |= self.last_fall == math.inf and self.radius < BEHIND_A_WALL  # the density may come back
        return self.radius < self.end and (self.last_fall < negligible or is_regular)

    def lengthen(self) -> None:
        """It halts once at `near`, so that it passes there only if it is still regular."""
        limit = min(self.near, self.end) if self.radius < self.near else self.end
        self.radius = min(2 * self.radius, limit)


def suspect_points(
    climber: Climber, mode: Laplace, start: np.ndarray, effort: int, negligible: float
) -> list[np.ndarray]:
    """The points from which to climb: where a ray rose again, and then where one fell least.

    A fall of `negligible` leaves no mass.
    """
    # A scale's steep tail would end most rays early, so every other one leaves the logged coordinates alone.
    is_partial = np.arange(effort * RAYS) % 2 == 1
    is_partial &= not climber.on_log_scale.all()
    rays = _first_rays(climber, mode, start, is_partial)

    going = rays
    while going:
        radii = np.array([ray.radius for ray in going])
        directions = np.array([ray.direction for ray in going])
        falls = mode.height - climber.heights(mode.centre + radii[:, None] * directions, failed=math.nan)
        for ray, fall in zip(going, falls.tolist(), strict=True):
            ray.record(fall, negligible)
        going = [ray for ray in going if ray.goes_on(negligible)]
        for ray in going:
            ray.lengthen()

    chosen = [*_risen(rays, 1 + effort), *_flattened(rays, effort, is_partial)]
    return [mode.centre + ray.best_radius * ray.direction for ray in chosen]


def _first_rays(climber: Climber, mode: Laplace, start: np.ndarray, is_partial: np.ndarray) -> list[Ray]:
    """In opposite pairs. Each begins just outside the mode's bulk, whose radius is the root of the dimension.

    The first passes through the user's start, which may lie between this mode and another.
    """
    on_log_scale = climber.on_log_scale
    count = len(is_partial)
    # Rays at right angles leave smaller gaps than independent ones.
    frames = climber.rng.standard_normal((math.ceil(count / 2 / climber.size), climber.size, climber.size))
    half = np.concatenate(np.linalg.qr(frames).Q)[: count // 2] @ mode.factor.T
    if (start != mode.centre).any():
        half[0] = start - mode.centre
    directions = np.concatenate([half, -half])  # (ray, coordinate)
    directions *= ~(is_partial[:, None] & on_log_scale)
    directions /= np.linalg.norm(directions @ np.linalg.inv(mode.factor).T, axis=1, keepdims=True)

    is_long = np.arange(count) % (count // 2) < LONG_RAYS
    ends = np.minimum(np.where(is_long, FURTHEST, SHORT), climber.room(directions, FURTHEST_LOG))
    magnitudes = 2 * np.abs(mode.centre) + BULK_SDS * mode.sds
    nears = 1 / np.abs(directions * ~on_log_scale / magnitudes).max(axis=1, initial=1e-300)
    radii = (2 + math.sqrt(climber.size)) * 2 ** climber.rng.random(count)
    lengths = np.column_stack([np.minimum(radii, ends), nears, ends]).tolist()
    return [Ray(direction, *own) for direction, own in zip(directions, lengths, strict=True)]


def _risen(rays: list[Ray], most: int) -> list[Ray]:
    """Those that came highest after a valley."""
    falls = np.array([ray.fall_after_valley for ray in rays])
    return [rays[number] for number in np.argsort(falls)[:most] if falls[number] < math.inf]


def _flattened(rays: list[Ray], most: int, is_partial: np.ndarray) -> list[Ray]:
    """Of the rest, those that stood highest above the Gaussian: `most` of the partial rays, and as many others."""
    size = len(rays[0].direction)
    is_telling = np.array([ray.fall_after_valley == math.inf and ray.excess > size for ray in rays])
    excess = np.array([ray.excess for ray in rays]) * is_telling
    groups = [group for group in (is_partial, ~is_partial) if group.any()]
    best = np.unique([np.argsort(-excess * group)[:most] for group in groups])
    return [rays[number] for number in best if is_telling[number]]
