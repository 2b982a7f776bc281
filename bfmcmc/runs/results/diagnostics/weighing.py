"""Weigh the mass at places that the draws lack, against the mass that they stand for.

A *slice* holds one coordinate at a value. A climb finds its top, and importance sampling from a Gaussian there weighs
it. Slices at a row of values make a *profile*, which follows a curved ridge, since each climb starts where the last one
ended. A weight errs low when it errs, so a warning is seldom false.

Points hold the free coordinates, and `axes` is (axis, coordinate), as `Scan.axes` gives it.
"""

import functools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ....core.chains.scan import MOST_DEPTH, Scan, Site

PAIRS = 5  # of antithetic points, in one weighing
WELL_VISITED = 0.01  # of the draws; such a stretch needs no probe
SWEEPS = 3  # of a climb within a slice
MIDDLE = 0.35, 0.5, 0.65  # quantiles of the stretch whose share of the draws sets the unit of mass

# A width is right when the density falls over it by about as much as a normal law's does in one sd, which is 1/2.
FALLS = 0.1, 3.0
FLAT_FALL = 0.05  # is taken for any less, so that a width grows threefold at most
WALL_FALL = 8.0  # and this for a wall on both sides
RESIZES = 3


class Lump(NamedTuple):
    site: Site
    log_mass: float
    seen: float  # the share of the draws that lie there


class Slice(NamedTuple):
    site: Site
    log_mass: float  # in the units of `Scan.axes`
    widths: np.ndarray  # one for each of those axes
    is_even: bool = False  # its weights were alike, so that the mass can be trusted


class Weighing:
    """`points` are the draws, and `log_bound` is the most mass that they can stand for."""

    def __init__(self, scan: Scan, points: np.ndarray, home_points: np.ndarray, log_bound: float) -> None:
        self.scan = scan
        self.points = points
        self.home_points = home_points  # some draws from the mode of the scan's home
        self.log_bound = log_bound
        self.rng = np.random.default_rng(0)
        self.log_total = functools.cache(self._log_total)

    def seen(self, index: int, low: float, high: float) -> float:
        values = self.points[:, index]
        return np.count_nonzero((low <= values) & (values <= high)) / len(values)

    def _log_total(self, index: int) -> float:
        """The mass that the draws stand for, in the units of a lump: that of a middle slice, over its share of them."""
        axes = self.scan.axes(index)
        bound = self.log_bound - np.linalg.slogdet(np.delete(axes, index, axis=1))[1]
        low, middle, high = np.quantile(self.home_points[:, index], MIDDLE)
        found = self._slice(self.scan.site(self._nearest(index, middle)), axes, np.ones(len(axes)))
        if not found.is_even or low == high:
            return bound
        return min(bound, found.log_mass + math.log((high - low) / self.seen(index, low, high)))

    def peaks(self, index: int, lobe: float) -> Iterator[Lump]:
        """The scan's other peaks along a coordinate, where the draws are few."""
        axis = np.eye(self.points.shape[1])[index]
        for site in self.scan.peaks(index, lobe):
            width = self._width(site, axis, self.scan.widths[index])
            seen = self.seen(index, site.point[index] - 3 * width, site.point[index] + 3 * width)
            if seen < WELL_VISITED:
                axes = np.vstack([axis * width, self.scan.axes(index)])
                yield Lump(site, self._weighed(site, axes, np.ones(len(axes))).log_mass + math.log(width), seen)

    def top_at(self, index: int, value: float) -> Site:
        """Of the slice through the draw that is nearest to a value."""
        return self.scan.climbed(self.scan.site(self._nearest(index, value)), self.scan.axes(index), SWEEPS - 1)

    def profile(self, index: int, values: Iterable[float], near: Site | None = None) -> Iterator[Lump]:
        """The stretches between the slices at these values. The first slice's climb may start from `near`."""
        axes = self.scan.axes(index)
        last = None
        for value in values:
            starts = [self._nearest(index, value)] + ([near.point] if near else [])
            start = max((self.scan.moved(point, index, value) for point in starts), key=lambda site: site.height)
            found = self._slice(start, axes, last.widths if last else np.ones(len(axes)))
            if last:
                low, high = sorted([value, last.site.point[index]])
                log_mass = (found.log_mass + last.log_mass) / 2 + math.log(high - low)
                yield Lump(found.site, log_mass, self.seen(index, low, high))
            last = found
            near = found.site

    def _nearest(self, index: int, value: float) -> np.ndarray:
        return self.points[np.abs(self.points[:, index] - value).argmin()]

    def _slice(self, start: Site, axes: np.ndarray, widths: np.ndarray) -> Slice:
        """`widths` are a first guess."""
        site = self.scan.climbed(start, widths[:, None] * axes, SWEEPS)
        if site.height < self.scan.home.height - MOST_DEPTH:
            return Slice(site, -math.inf, widths)
        return self._weighed(site, axes, widths)

    def _weighed(self, site: Site, axes: np.ndarray, widths: np.ndarray) -> Slice:
        if not len(axes):
            return Slice(site, site.height, widths, is_even=True)
        widths = np.array([self._width(site, axis, width) for axis, width in zip(axes, widths, strict=True)])
        noise = self.rng.standard_normal((PAIRS, len(axes)))
        noise = np.concatenate([noise, -noise])
        heights = self.scan.heights_at(site.point + (noise * widths) @ axes)
        log_weights = np.sort(heights + 0.5 * (noise**2).sum(axis=1))
        log_weights[-1] = log_weights[-2]  # one lucky point must not raise an alarm
        log_mean = np.logaddexp.reduce(log_weights) - math.log(len(log_weights))
        is_even = log_weights[PAIRS - 2] > log_weights[-1] - 1
        return Slice(site, log_mean + np.log(widths * math.sqrt(2 * math.pi)).sum(), widths, is_even)

    def _width(self, site: Site, axis: np.ndarray, width: float) -> float:
        """The multiple of `axis` that passes for one sd, from a first guess."""
        for _ in range(RESIZES):
            ends = self.scan.heights_at(site.point + np.outer([width, -width], axis))
            fall = site.height - ends[ends > -np.inf].mean() if ends.max() > -np.inf else WALL_FALL
            width /= math.sqrt(2 * max(fall, FLAT_FALL))
            if FALLS[0] < fall < FALLS[1]:
                break
        return width
