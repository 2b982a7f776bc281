"""Mass that the density has and the draws lack: another mode, a diffuse floor, or the far end of a ridge.

Along one coordinate at a time, the others follow uphill, and importance sampling then weighs what lies there. That
errs low when it errs, so a warning is seldom false.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....core.chains.scan import MOST_DEPTH, OUTLINE, Scan, Site
from ....core.findings import Finding, Kind
from ..estimates import Row
from ..record import Record
from .evaluator import RunEvaluator

MOST_COORDINATES = 200
MOST_ROWS = 4_000
SHARE_OF_CALLS = 0.04  # of the run's, for outlines, and as many again for smooth profiles
LEAST_CALLS = 150
MOST_CALLS = 1_500
GRID_CALLS = 12_000  # for coordinates that are rough
PAIRS = 5  # of antithetic points, in one weighing
WELL_VISITED = 0.01  # of the draws; such a stretch needs no probe
SLACK = 3  # the factor by which a weighing may be off
NOISE_MARGIN = 2  # sd of a noisy stand-in for the density, by which a mass errs low
TELLING_SHIFT = 1.5  # MCSE
SKEWED = 1.5  # the ratio of the two tails' lengths at which an open coordinate may follow a curved ridge


class Lump(NamedTuple):
    site: Site
    log_mass: float
    seen: float  # the share of the draws that lie there


def _around_the_best(points: np.ndarray, best: np.ndarray) -> np.ndarray:
    """Which points belong to the same mode as the best: those before any wide gap, along each coordinate."""
    inside = np.ones(len(points), bool)
    for distances in np.abs(points - best).T:
        ordered = np.unique(distances[inside])[20:]
        if len(gaps := np.flatnonzero(ordered[1:] > 3 * ordered[:-1])):
            inside &= distances <= ordered[gaps[0]]
    distances = np.abs(points - np.median(points[inside], axis=0))
    return inside & (distances <= 8 * np.median(distances[inside], axis=0)).all(axis=1)


class Survey:
    def __init__(
        self, run: Record, evaluator: RunEvaluator, scan: Scan, points: np.ndarray, inside: np.ndarray
    ) -> None:
        self.run = run
        self.evaluator = evaluator
        self.scan = scan
        self.points = points
        self.inside = inside
        self.rng = np.random.default_rng(0)

    def weighed(self, site: Site, axes: np.ndarray) -> tuple[float, bool]:
        """The log of the mass near a site, in units of `axes`, and whether the weights were even enough to trust."""
        if not len(axes):
            return site.height, True
        scales = np.array([self._width(site, axis) for axis in axes])
        noise = self.rng.standard_normal((PAIRS, len(axes)))
        noise = np.concatenate([noise, -noise])
        heights = np.array([self.scan.site(point).height for point in site.point + (noise * scales) @ axes])
        logs = np.sort(heights + 0.5 * (noise**2).sum(axis=1) + np.log(scales * math.sqrt(2 * math.pi)).sum())
        logs[-1] = logs[-2]  # one lucky point must not raise an alarm
        return np.logaddexp.reduce(logs) - math.log(len(logs)), logs[PAIRS - 2] > logs[-1] - 1

    def _width(self, site: Site, axis: np.ndarray) -> float:
        """The multiple of `axis` over which the density falls as a normal law's does in one sd."""
        scale = 1.0
        for _ in range(3):
            ends = np.array([self.scan.site(site.point + sign * scale * axis).height for sign in (1, -1)])
            fall = site.height - ends[ends > -np.inf].mean() if ends.max() > -np.inf else 8.0
            scale /= math.sqrt(2 * max(fall, 0.05))
            if 0.1 < fall < 3:
                break
        return scale

    def log_total(self, index: int, log_entropy_bound: float) -> float:
        """The log of the mass that the draws stand for, in the units of `weighed` times the coordinate's own."""
        values = self.points[:, index]
        axes = self.scan.axes(index)
        low, middle, high = np.quantile(values[self.inside], [0.35, 0.5, 0.65])
        typical = self.scan.site(self.points[np.abs(values - middle).argmin()])
        log_slice, is_even = self.weighed(self.scan.climbed(typical, axes, 2), axes)
        bound = log_entropy_bound - np.linalg.slogdet(np.delete(axes, index, axis=1))[1]
        if not is_even or low == high:
            return bound
        return min(bound, log_slice + math.log((high - low) / np.mean((low <= values) & (values <= high))))

    def peaks(self, index: int, lobe: float) -> Iterator[Lump]:
        own = np.eye(self.points.shape[1])[index] * self.scan.widths[index]
        for site in self.scan.peaks(index, lobe):
            width = self.scan.widths[index] * self._width(site, own)
            seen = np.mean(np.abs(self.points[:, index] - site.point[index]) < 3 * width)
            if seen < WELL_VISITED:
                axes = np.vstack([own / self.scan.widths[index] * width, self.scan.axes(index)])
                yield Lump(site, self.weighed(site, axes)[0] + math.log(width), seen)

    def profile(self, index: int) -> Iterator[Lump]:
        """The stretches between points that move outward, each of which starts where the last two point."""
        scan = self.scan
        values = self.points[:, index]
        axes = self.scan.axes(index)
        for side in scan.outward(index, 2 * scan.sds[index], growth=1.5):
            path: list[tuple[Site, float]] = []
            for number, value in enumerate(side):
                neighbours = side[max(number - 1, 0) : number + 2]
                if np.mean((neighbours.min() <= values) & (values <= neighbours.max())) > 5 * WELL_VISITED:
                    path = []
                    continue
                starts = [self.points[np.abs(values - value).argmin()], *(site.point for site, _ in path[-1:])]
                if len(path) > 1:
                    before = path[-2][0].point
                    last = path[-1][0].point
                    starts.append(last + (last - before) * (value - last[index]) / (last[index] - before[index]))
                site = max((scan.moved(start, index, value) for start in starts), key=lambda site: site.height)
                site = scan.climbed(site, axes, 3)
                is_deep = site.height < scan.home.height - MOST_DEPTH
                path.append((site, -math.inf if is_deep else self.weighed(site, axes)[0]))
                if len(path) > 1:
                    low, high = sorted([value, path[-2][0].point[index]])
                    log_mass = (path[-1][1] + path[-2][1]) / 2 + math.log(high - low)
                    yield Lump(site, log_mass, np.mean((low <= values) & (values <= high)))


def _verdict(name: str, index: int, row: Row, lumps: list[Lump], log_total: float) -> Finding | None:
    shares = np.exp(np.minimum([lump.log_mass - log_total for lump in lumps], 30))
    missed = np.maximum(shares - SLACK * np.array([lump.seen for lump in lumps]), 0)
    missed /= 1 + missed.sum()
    places = np.array([lump.site.point[index] for lump in lumps])
    if not (pulls := missed * np.abs(places - row.mean)).sum() > TELLING_SHIFT * row.mcse:
        return None
    place = places[pulls.argmax()]
    return Finding(Kind.MISSED_MASS, name=name, place=place, percent=100 * missed.sum(), shift=pulls.sum() / row.mcse)


def _may_hide_mass(scan: Scan, index: int, values: np.ndarray, is_bounded: bool) -> bool:
    if is_bounded:
        return (scan.upper[index] - scan.lower[index]) > 8 * scan.sds[index]
    shorter, longer = np.sort(np.abs(np.quantile(values, [0.01, 0.99]) - np.median(values)))
    return longer > SKEWED * shorter


def missed_mass(run: Record, evaluator: RunEvaluator, rows: dict[int, Row], noise: float = 0.0) -> Finding | None:
    free = evaluator.free
    support = run.problem.constraints
    if not evaluator.has_density or len(free) > MOST_COORDINATES or not all(rows[index].mcse > 0 for index in free):
        return None
    stride = -(-run.log_density.size // MOST_ROWS)
    levels = run.log_density[:, ::stride].ravel()
    thinned = run.draws[:, ::stride, free].reshape(-1, len(free))
    inside = _around_the_best(thinned, home := thinned[levels.argmax()])
    if len(np.unique(thinned[inside, 0])) < 10 + 3 * len(free):
        return None
    covariance = np.atleast_2d(np.cov(thinned[inside].T))
    if not 0 < np.diag(covariance).min() <= np.diag(covariance).max() < np.inf:
        return None
    allowance = int(np.clip(SHARE_OF_CALLS * run.density_calls.sum(), LEAST_CALLS, MOST_CALLS))
    scan = Scan(
        evaluator.at, home, covariance, (support.lower[free], support.upper[free]), GRID_CALLS, support.integer[free]
    )
    scan.noise = noise
    survey = Survey(
        run, evaluator, scan, run.draws[:, :, free].reshape(-1, len(free)) if stride < 50 else thinned, inside
    )
    survey.inside = (np.abs(survey.points - home) <= np.abs(thinned[inside] - home).max(axis=0)).all(axis=1)
    # No law of this covariance has more entropy than the normal one, which bounds the mass that the draws stand for.
    entropy = np.log(scan.sds * math.sqrt(2 * math.pi * math.e)).sum() - np.linalg.slogdet(scan.precision)[1] / 2
    bound = levels[inside].mean() + entropy - np.log(inside.mean())
    bounded = np.isfinite(support.upper - support.lower)[free]
    order = np.argsort(~bounded, kind="stable").tolist()
    points = max(OUTLINE, allowance // (2 * len(free)))
    lobes = {index: scan.lobe(index, points if bounded[index] else OUTLINE) for index in order}
    allowances = {False: allowance, True: GRID_CALLS}
    for index in order:
        lobe = lobes[index]
        name = run.names[free[index]]
        if not (lobe or _may_hide_mass(scan, index, thinned[:, index], bounded[index])):
            continue
        scan.calls_left = allowances[bool(lobe)]
        lumps = [*(survey.peaks(index, lobe) if lobe else ()), *survey.profile(index)]
        allowances[bool(lobe)] = scan.calls_left
        scan.calls_left = 50 * len(free)
        lumps = [
            lump._replace(log_mass=lump.log_mass - NOISE_MARGIN * noise) for lump in lumps if lump.log_mass > -math.inf
        ]
        if lumps and (found := _verdict(name, index, rows[free[index]], lumps, survey.log_total(index, bound))):
            return found
        if index in scan.unresolved:
            return Finding(Kind.UNRESOLVED_PEAKS, name=name)
    return None
