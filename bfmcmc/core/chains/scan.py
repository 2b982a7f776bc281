"""Scan one coordinate's range for mass far from a known mode: aliases, change points, spectral lines.

A climb cannot find such modes, since they are narrow and the ground between them is rough. An outline of a dozen
points tells whether the density falls steadily along the coordinate. Only if it does not is a grid laid over the
range. The other coordinates may differ at another mode, which then shows on the grid as a trough as often as a peak,
so both are climbed from.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

OPEN_REACH = 2.0  # with no bound a probe goes this far, or the coordinate's own size: safe even on a log scale
OPEN_SDS = 6.0  # or this many sd, where a chain's own proposals go
CLIMB_REACH = 3  # reaches; enough for a coefficient to change its sign
NOMINAL_BOUND = 500  # reaches; a bound further off than this stands for infinity
OUTLINE = 12  # points across the range, besides those that double their distance from the mode
FIRST_GRID = 48
END_PLACE = 0.01  # of a gap of that grid; one more point lies this near each end, where a peak may be cut off
FINEST = 1 / 64  # of the mode's lobe; no gap is halved below it
COARSEST = 3  # lobes; a wider gap in rough ground could hide a peak
NEARBY_GAPS = 12  # over which roughness is averaged
SD_PER_MAD = 1.5  # of a normal law
LEAST_RISE = 0.5  # in log-density; a rise that passes it is no solver's error
RELATIVE_RISE = 1e-3  # of the depth, which is added to that
NOISE_SDS = 4.0  # of a noisy stand-in for the density, which are added too
NOISE_GROWTH = 0.25  # and more for each unit of depth, since an estimate is noisier far from the mass
UNRESOLVED = 0.55  # a grid's departure from its own interpolation, in sd of its heights; noise gives 1
EXTREMES = 20  # peaks and troughs of a grid that are tried
MOST_DEPTH = 16.0  # below the known mode; even 1,000 sd away, such a mode moves the mean by 1e-4 sd
MOST_SWEEPS = 8
MOST_CALLS = 2_500  # resolves some 300 peaks


class Site(NamedTuple):
    point: np.ndarray
    height: float


class Scan:
    """`home` is a point near the top of a mode, and `covariance` is roughly that mode's.

    `log_density` takes a row for each point. One where it is not finite counts as empty, and so does any after
    `most_calls`. `visited` is how far from home a chain has been, in each coordinate.
    """

    def __init__(
        self,
        log_density: Callable[[np.ndarray], np.ndarray],
        home: np.ndarray,
        covariance: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        most_calls: int,
        integer: np.ndarray,
        noise: float = 0.0,
        visited: np.ndarray | float = 0.0,
    ) -> None:
        self.log_density = log_density
        self.integer = integer
        self.heights: dict[bytes, float] = {}  # with an integer coordinate, many points round to the same one
        self.calls_left = most_calls
        self.sds = np.sqrt(np.diag(covariance))
        correlation = covariance / self.sds / self.sds[:, None]
        self.precision = np.linalg.inv(correlation + 1e-12 * np.eye(len(home)))
        self.widths = self.sds / np.sqrt(np.abs(np.diag(self.precision)))  # with the other coordinates held
        reach = np.maximum(np.maximum(np.abs(home), OPEN_REACH), OPEN_SDS * self.sds)
        self.lower = np.where(home - bounds[0] < NOMINAL_BOUND * reach, bounds[0], home - reach)
        self.upper = np.where(bounds[1] - home < NOMINAL_BOUND * reach, bounds[1], home + reach)
        # No point lies beyond these. A climb may leave the range that is scanned.
        climb_reach = CLIMB_REACH * np.maximum(reach, visited)
        self.floor = np.maximum(bounds[0], np.minimum(self.lower, home - climb_reach))
        self.ceiling = np.minimum(bounds[1], np.maximum(self.upper, home + climb_reach))
        self.home = self.site(home)
        self.noise = noise  # the sd of a change in `log_density`, if that is no exact one
        self.unresolved: list[int] = []  # coordinates whose grid ran out of calls

    def heights_at(self, points: np.ndarray) -> np.ndarray:
        """Those that are new go to the density as one batch."""
        is_inside = ((self.floor <= points) & (points <= self.ceiling)).all(axis=1) & (self.calls_left > 0)
        places = np.where(self.integer, np.floor(points + 0.5), points)
        keys = {row: places[row].tobytes() for row in is_inside.nonzero()[0].tolist()}
        unknown = {key: row for row, key in keys.items() if key not in self.heights}
        if rows := list(unknown.values())[: self.calls_left]:
            self.calls_left -= len(rows)
            self.heights.update(zip(unknown, self.log_density(points[rows]).tolist(), strict=False))
        heights = np.full(len(points), -math.inf)
        for row, key in keys.items():
            if math.isfinite(height := self.heights.get(key, math.nan)):
                heights[row] = height
        return heights

    def sites(self, points: np.ndarray) -> list[Site]:
        return list(map(Site, points, self.heights_at(points).tolist()))

    def site(self, point: np.ndarray) -> Site:
        return self.sites(point[None])[0]

    def moved(self, point: np.ndarray, index: int, value: float) -> Site:
        point = point.copy()
        point[index] = value
        return self.site(point)

    def depths(self, index: int, values: np.ndarray) -> np.ndarray:
        points = np.tile(self.home.point, (len(values), 1))
        points[:, index] = values
        with np.errstate(invalid="ignore"):
            return self.home.height - self.heights_at(points)

    def outward(self, index: int, first: float, points: int = OUTLINE, growth: float = 2.0) -> Iterator[np.ndarray]:
        """For each side, values from `first` away to near the range's end, in steps that grow up to a limit."""
        centre = self.home.point[index]
        longest = max((self.upper[index] - self.lower[index]) / points, first)
        for end in self.lower[index], self.upper[index]:
            distances = []
            distance = max(first, 1e-9 * longest)
            room = 0.995 * abs(end - centre)
            while distance < room:
                distances.append(distance)
                distance += min((growth - 1) * distance, longest)
            yield centre + np.sign(end - centre) * np.array([*distances, room] if distances else [])

    def lobe(self, index: int, points: int = OUTLINE) -> float | None:
        """The mode's half-width at half the depth of its surroundings, or None if the density falls steadily."""
        centre = self.home.point[index]
        span = self.upper[index] - self.lower[index]
        stepped = not self.integer[index] and self._is_stepped(index)
        sides = list(self.outward(index, min(3 * self.widths[index], span / OUTLINE if stepped else span), points))
        values = np.concatenate(sides)
        depths = self.depths(index, values)
        by_side = np.split(depths, [len(sides[0])])
        with np.errstate(invalid="ignore"):
            rough = any((np.maximum.accumulate(side) - side > self._least_rise(side)).any() for side in by_side)
        finite = depths[np.isfinite(depths)]
        if not (rough or (stepped and finite.any())):
            return None
        return float(np.abs(values - centre)[depths >= np.median(finite) / 2].min(initial=span))

    def _least_rise(self, depths: np.ndarray) -> np.ndarray:
        return LEAST_RISE + RELATIVE_RISE * np.abs(depths) + self.noise * (NOISE_SDS + NOISE_GROWTH * np.abs(depths))

    def _is_stepped(self, index: int) -> bool:
        """As a change point is. Its other modes may show only once the other coordinates have followed."""
        return not self.depths(index, self.home.point[index] + self.widths[index] * np.array([0.01])).any()

    def _grid(self, index: int, lobe: float) -> tuple[np.ndarray, np.ndarray]:
        """Values and their depths. A gap is halved while the ground near it is rough and not yet resolved."""
        places = np.concatenate([[END_PLACE], np.arange(FIRST_GRID) + 0.5, [FIRST_GRID - END_PLACE]])
        values = self.lower[index] + (self.upper[index] - self.lower[index]) * places / FIRST_GRID
        depths = self.depths(index, values)
        if not np.isfinite(depths).any():
            return values, np.zeros(len(values))
        floor = max(depths[np.isfinite(depths)].max(), MOST_DEPTH)  # stands for zero density
        depths = depths.clip(None, floor)
        spread = SD_PER_MAD * np.median(np.abs(depths - np.median(depths)))
        for_climbs = self.calls_left // 3

        while True:
            gaps = np.diff(values)
            errors = _interpolation_errors(gaps, depths)
            is_rough = errors > self._least_rise(depths[1:]) / 4
            is_unresolved = (errors > UNRESOLVED * spread) & (gaps > FINEST * lobe) & (spread > 0)
            is_split = is_rough & ((gaps > lobe) | is_unresolved)
            is_split &= (gaps > 1 / 2) | ~self.integer[index]
            if not is_split.any() or self.calls_left <= for_climbs:
                break
            at = np.flatnonzero(is_split)
            worst_first = np.argsort(-gaps[at] * np.minimum(errors[at], spread))
            at = np.sort(at[worst_first[: self.calls_left - for_climbs]])
            middles = values[at] + gaps[at] / 2
            values = np.insert(values, at + 1, middles)
            depths = np.insert(depths, at + 1, np.nan_to_num(self.depths(index, middles), posinf=floor))

        if (is_rough & (gaps > max(COARSEST * lobe, self.integer[index]))).any():
            self.unresolved.append(index)
        return values, depths

    def axes(self, index: int) -> np.ndarray:
        """Rows that whiten the other coordinates while this one is held."""
        rest = np.arange(len(self.sds)) != index
        values, vectors = np.linalg.eigh(self.precision[np.ix_(rest, rest)])
        axes = np.zeros((len(values), len(rest)))
        axes[:, rest] = (vectors / np.sqrt(np.abs(values))) @ vectors.T * self.sds[rest]
        return axes

    def _along(self, site: Site, axis: np.ndarray) -> Site:
        """A higher site on this line: the top of a parabola, or else as far as doubling steps keep rising."""
        behind, ahead = sorted(self._stepped(site, axis, -axis), key=_height)
        step = ahead.point - site.point
        if behind.height > -math.inf and (np.abs(site.point - behind.point - step) <= 1e-3 * np.abs(step)).all():
            bend = 2 * site.height - ahead.height - behind.height
            if bend > 0:
                (top,) = self._stepped(site, step * (ahead.height - behind.height) / (2 * bend))
                if top.height >= max(site.height, ahead.height):
                    return top
        while ahead.height > site.height + 0.01:
            site = ahead
            (ahead,) = self._stepped(ahead, step := 2 * step)
        return max(site, ahead, key=_height)

    def _stepped(self, site: Site, *steps: np.ndarray) -> list[Site]:
        """It stops short of a bound, where a density is often undefined."""
        least = 0.9 * (self.floor - site.point)
        most = 0.9 * (self.ceiling - site.point)
        return self.sites(site.point + np.minimum(np.maximum(steps, least), most))

    def climbed(self, site: Site, axes: np.ndarray, sweeps: int = 1) -> Site:
        """Along each axis in turn."""
        for _ in range(sweeps if site.height > -math.inf else 0):
            start = site
            for axis in axes:
                site = self._along(site, axis)
            if site.height < start.height + 0.1:
                break
            if site.height + sweeps * (site.height - start.height) < self.home.height - MOST_DEPTH:
                break
        return site

    def peaks(self, index: int, lobe: float) -> list[Site]:
        """The other modes along a coordinate that has a `lobe`, highest first."""
        values, depths = self._grid(index, lobe)
        others = self.axes(index)
        found = [self.home]

        def is_new(site: Site) -> bool:
            places = np.searchsorted(values, [known.point[index] for known in (site, *found)])
            return np.abs(places[1:] - places[0]).min() > 1

        starts = _extremes(values, depths, self.home.point[index])
        sites = [self.climbed(self.moved(self.home.point, index, value), others) for value in starts]
        for site in sorted(sites, key=_height, reverse=True):
            if is_new(site):
                gap = np.interp(site.point[index], values, np.gradient(values))
                site = self.climbed(site, np.vstack([np.eye(len(self.sds))[index] * gap / 3, others]), MOST_SWEEPS)
                if is_new(site) and site.height > max(map(_height, found)) - MOST_DEPTH:
                    found.append(site)
        return sorted(found[1:], key=_height, reverse=True)


def _interpolation_errors(gaps: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """For each gap, how far the depths near it lie from the lines through their neighbours."""
    between = (depths[:-2] * gaps[1:] + depths[2:] * gaps[:-1]) / (gaps[1:] + gaps[:-1])
    errors = np.pad(np.abs(depths[1:-1] - between), NEARBY_GAPS // 2, "reflect")
    return np.convolve(errors, np.ones(NEARBY_GAPS) / NEARBY_GAPS, "valid")


def _height(site: Site) -> float:
    return site.height


def _extremes(values: np.ndarray, depths: np.ndarray, centre: float) -> np.ndarray:
    """The highest values, and those that stand out most from the grid's trend, no two of them neighbours."""
    from scipy.ndimage import median_filter

    trend = median_filter(depths, size=len(depths) // 8 * 2 + 1, mode="mirror")
    chosen = [np.abs(values - centre).argmin()]
    for order, count in (np.argsort(depths), EXTREMES // 4), (np.argsort(-np.abs(depths - trend)), EXTREMES):
        for place in order:
            if len(chosen) <= count and np.abs(np.subtract(chosen, place)).min() > 2:
                chosen.append(place)
    return values[chosen[1:]]


def other_peaks(
    log_density: Callable[[np.ndarray], np.ndarray],
    home: np.ndarray,
    covariance: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    most_calls: int = MOST_CALLS,
    points: int = OUTLINE,
    integer: np.ndarray | None = None,
) -> list[Site]:
    """The tops of other modes along each coordinate that has both bounds, highest first."""
    if not len(bounded := np.flatnonzero(np.isfinite(bounds).all(axis=0))):
        return []
    integer = np.zeros(len(home), bool) if integer is None else integer
    scan = Scan(log_density, home, covariance, bounds, most_calls, integer)
    if scan.home.height == -math.inf:
        return []
    lobes = {index: lobe for index in bounded.tolist() if (lobe := scan.lobe(index, points))}
    return sorted((site for item in lobes.items() for site in scan.peaks(*item)), key=_height, reverse=True)
