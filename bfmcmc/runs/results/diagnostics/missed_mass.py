"""Mass that the density has and the draws lack: another mode, a diffuse floor, or the far end of a ridge.

    across a coordinate's range   where it is rough, or its bounds are far apart: its peaks, and a profile over it
    past the furthest draw        of a long tail, if the density is still high there: a profile that goes on outward

Warm-up searches from the modes and judges its fit by that fit's own draws, so it can miss the end of a ridge that bends
away. The profiles start from the chain's draws and know nothing of the fit. weighing.py weighs what they find.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....core.chains.scan import OUTLINE, Scan
from ....core.findings import Finding, Kind
from ..estimates import Row
from ..record import Record
from .evaluator import RunEvaluator
from .tails import outward_quantiles
from .weighing import WELL_VISITED, Lump, Weighing

MOST_COORDINATES = 200
MOST_ROWS = 2_000  # of the draws, for the home mode's shape and the tails' lengths
LEAST_ROWS_EACH = 3  # distinct ones for each coordinate, and ten more

# Calls.
SHARE_OF_CALLS = 0.04  # of the run's, for outlines, and as many again for profiles over smooth coordinates
LEAST_CALLS = 150
MOST_CALLS = 1_500
GRID_CALLS = 12_000  # for coordinates that are rough
SLICE_CALLS_EACH = 50  # for each coordinate, in one slice
EDGE_CALLS_EACH = 120  # and past one edge

# The mode of the best draw.
NEAREST = 20  # distinct distances from that draw, among which a gap means nothing
GAP = 3  # the ratio of two distances in a row that parts two modes
FURTHEST = 8  # median distances from the middle, which is 5 sd of a normal law

# Across a range.
WIDE = 8  # sd between the bounds; with fewer, the draws have seen it all
FIRST_STEP = 2  # sd
GROWTH = 1.5  # of each step outward

# Past an edge.
CHANCES = np.array([0.25, 0.5, 0.75, 0.99, 1])  # of the quantiles that measure a tail
LONG_TAIL = 2.2  # the 99% quantile's distance from the median, in interquartile ranges; a normal law has 1.7
MOST_EDGES = 2
SHARE_BY_HEIGHT = 0.5  # the mass past a point, over the density there against its top; a normal law has less
FIRST_EDGE_STEP = 0.2  # of the furthest draw's distance from the median
EDGE_SLICES = 6
FADED = 0.1  # of the mass that would be telling; a lighter stretch is the last

SLACK = 3  # the factor by which a weighing may be off
NOISE_MARGIN = 2  # sd of a noisy stand-in for the density, by which a mass errs low
TELLING_SHIFT = 1.5  # MCSE, by which the missed mass would move a mean


class Edge(NamedTuple):
    length: float  # of its tail, as LONG_TAIL is measured
    coordinate: int
    place: float  # of the furthest draw
    step: float  # outward


def missed_mass(run: Record, evaluator: RunEvaluator, rows: dict[int, Row], noise: float = 0.0) -> Finding | None:
    """`noise` is the sd of the evaluator's values, if those are a stand-in's."""
    free = evaluator.free
    if not evaluator.has_density or len(free) > MOST_COORDINATES or not all(rows[index].mcse > 0 for index in free):
        return None
    if (weighing := _weighing(run, evaluator, noise)) is None:
        return None
    own_rows = [rows[index] for index in free]
    looks = itertools.chain(_across_ranges(run, weighing), _past_edges(weighing, own_rows))
    for index, lumps in looks:
        name = run.names[free[index]]
        if lumps := [lump for lump in lumps if lump.log_mass > -math.inf]:
            weighing.scan.calls_left = SLICE_CALLS_EACH * len(free)
            log_total = weighing.log_total(index) + NOISE_MARGIN * noise
            if found := _verdict(name, index, own_rows[index], lumps, log_total):
                return found
        if index in weighing.scan.unresolved:
            return Finding(Kind.UNRESOLVED_PEAKS, name=name)
    return None


def _weighing(run: Record, evaluator: RunEvaluator, noise: float) -> Weighing | None:
    """About the mode of the best draw, if the draws show its shape."""
    free = evaluator.free
    support = run.problem.constraints
    points = run.draws.reshape(-1, run.problem.dimension).T[free].T  # so that each coordinate's values lie together
    stride = math.ceil(len(points) / MOST_ROWS)
    thinned = points[::stride].copy("F")
    levels = run.log_density.ravel()[::stride]
    home = thinned[levels.argmax()]
    is_home = _is_in_mode_of(home, thinned)
    home_points = thinned[is_home]
    if len(np.unique(home_points[:, 0])) < 10 + LEAST_ROWS_EACH * len(free):
        return None
    covariance = np.atleast_2d(np.cov(home_points.T))
    if not 0 < np.diag(covariance).min() <= np.diag(covariance).max() < np.inf:
        return None

    bounds = support.lower[free], support.upper[free]
    visited = np.maximum(points.max(axis=0) - home, home - points.min(axis=0))
    scan = Scan(evaluator.at_rows, home, covariance, bounds, GRID_CALLS, support.integer[free], noise, visited)
    # No law of this covariance has more entropy than the normal one, which bounds the mass that the draws stand for.
    entropy = np.log(scan.sds * math.sqrt(2 * math.pi * math.e)).sum() - np.linalg.slogdet(scan.precision)[1] / 2
    return Weighing(scan, points, home_points, levels[is_home].mean() + entropy - np.log(is_home.mean()))


def _is_in_mode_of(best: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The points that lie before any wide gap, along each coordinate, and are no outliers among those."""
    is_inside = np.ones(len(points), bool)
    for distances in np.abs(points - best).T:
        ordered = np.unique(distances[is_inside])[NEAREST:]
        if len(gaps := np.flatnonzero(ordered[1:] > GAP * ordered[:-1])):
            is_inside &= distances <= ordered[gaps[0]]
    distances = np.abs(points - np.median(points[is_inside], axis=0))
    return is_inside & (distances <= FURTHEST * np.median(distances[is_inside], axis=0)).all(axis=1)


def _across_ranges(run: Record, weighing: Weighing) -> Iterator[tuple[int, list[Lump]]]:
    """Each coordinate that may hide another mode, with the lumps along it. Bounded ones come first."""
    scan = weighing.scan
    support = run.problem.constraints
    is_bounded = np.isfinite(support.upper - support.lower)[support.free]
    is_wide = is_bounded & (scan.upper - scan.lower > WIDE * scan.sds)
    allowance = int(np.clip(SHARE_OF_CALLS * run.density_calls.sum(), LEAST_CALLS, MOST_CALLS))
    outline = max(OUTLINE, allowance // (2 * len(is_bounded)))
    order = np.argsort(~is_bounded, kind="stable").tolist()
    lobes = {index: scan.lobe(index, outline if is_bounded[index] else OUTLINE) for index in order}

    calls_left = {"smooth": allowance, "rough": GRID_CALLS}
    for index, lobe in lobes.items():
        if not (lobe or is_wide[index]):
            continue
        ground = "rough" if lobe else "smooth"
        scan.calls_left = calls_left[ground]
        lumps = list(weighing.peaks(index, lobe)) if lobe else []
        for values in scan.outward(index, FIRST_STEP * scan.sds[index], growth=GROWTH):
            for stretch in _seldom_visited(weighing, index, values):
                lumps += weighing.profile(index, stretch)
        calls_left[ground] = scan.calls_left
        yield index, lumps


def _seldom_visited(weighing: Weighing, index: int, values: np.ndarray) -> Iterator[np.ndarray]:
    """The runs of these values that have few draws between their neighbours."""
    around = (values[max(number - 1, 0) : number + 2] for number in range(len(values)))
    is_seldom = [weighing.seen(index, near.min(), near.max()) <= 5 * WELL_VISITED for near in around]
    for seldom, numbers in itertools.groupby(range(len(values)), is_seldom.__getitem__):
        if seldom:
            yield values[list(numbers)]


def _past_edges(weighing: Weighing, rows: list[Row]) -> Iterator[tuple[int, list[Lump]]]:
    """The lumps past the ends of the longest tails, if the density is still high there."""
    scan = weighing.scan
    edges: list[Edge] = []
    for index in np.flatnonzero(~scan.integer).tolist():
        edges += _edges(index, weighing.points[:, index])
    for length, index, place, step in sorted(edges, reverse=True)[:MOST_EDGES]:
        if length < LONG_TAIL:
            return
        row = rows[index]
        telling_share = TELLING_SHIFT * row.mcse / abs(place - row.mean)
        scan.calls_left = EDGE_CALLS_EACH * len(rows)
        top = weighing.top_at(index, place)
        if top.height - scan.home.height < math.log(telling_share / SHARE_BY_HEIGHT):
            continue
        least_log_mass = weighing.log_total(index) + math.log(FADED * telling_share)
        distances = (GROWTH ** np.arange(EDGE_SLICES) - 1) / (GROWTH - 1)
        lumps = []
        for lump in weighing.profile(index, place + step * distances, top):
            lumps.append(lump._replace(seen=0.0))
            if not lump.log_mass > least_log_mass:
                break
        yield index, lumps


def _edges(index: int, values: np.ndarray) -> Iterator[Edge]:
    for behind, median, ahead, far, furthest in outward_quantiles(values, CHANCES, MOST_ROWS).tolist():
        if ahead != behind and furthest != far:
            yield Edge((far - median) / (ahead - behind), index, furthest, FIRST_EDGE_STEP * (furthest - median))


def _verdict(name: str, index: int, row: Row, lumps: list[Lump], log_total: float) -> Finding | None:
    shares = np.exp(np.minimum([lump.log_mass - log_total for lump in lumps], 30))  # against overflow
    missed = np.maximum(shares - SLACK * np.array([lump.seen for lump in lumps]), 0)
    missed /= 1 + missed.sum()
    places = np.array([lump.site.point[index] for lump in lumps])
    pulls = missed * np.abs(places - row.mean)
    if not pulls.sum() > TELLING_SHIFT * row.mcse:
        return None
    place = places[pulls.argmax()]
    return Finding(Kind.MISSED_MASS, name=name, place=place, percent=100 * missed.sum(), shift=pulls.sum() / row.mcse)
