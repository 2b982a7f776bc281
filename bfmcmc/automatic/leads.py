"""Points from which another mode may be climbed, judged by a stand-in too rough for modes.py to climb on.

The candidates lie along each coordinate, at mirror images of the known mode, behind walls (limits.py) and all over a
finite box (box.py). One is a lead if the target there is far higher than the known mode explains, and a valley lies
between them (Ursem 1999).
Points are the user's free coordinates.
"""

import sys
from collections.abc import Generator

import numpy as np

from ..core.chains.scan import Scan
from ..likelihoods.stand_in import StandIn
from .box import survey
from .first_fit import SCALE_IN_SDS
from .limits import look_behind_walls
from .moments import Gaussian
from .probing import Probe
from .ranges import ranges_at
from .rays import VALLEY

BULK = 4.0  # in sd, besides the root of the dimension; a point so near belongs to the mode
TELLING = 0.5  # the most of the fall that the mode's Gaussian foretells
MOST_TESTED = 8
CHORD = np.array([0.5, 0.75, 0.25, 0])  # shares of the way from a mode, at which a valley is sought
REPEATS = 6  # under other random numbers, that must confirm one
STANDARD_ERRORS = 3
DEEPEST = -1e100  # stands for a zero or a failure
CLEAREST = 20.0  # a valley's depth beyond which its noise is no reason for doubt


class RoughGround:
    def __init__(self, stand_in: StandIn, home: Gaussian) -> None:
        self.stand_in = stand_in
        self.modes = [home]

    def leads(self) -> Generator[None, None, list[np.ndarray]]:
        """The likeliest first, from a chain that stands in the first mode. Ask `is_apart` of each."""
        home = self.modes[0]
        support = self.stand_in.support
        bounds = support.lower[support.free], support.upper[support.free]
        scan = Scan(np.zeros_like, home.centre, home.factor @ home.factor.T, bounds, 0, support.integer[support.free])
        probe = Probe(self.stand_in, sys.maxsize, ranges_at(home.centre))

        points = [-home.centre]
        for index, is_moved in enumerate(np.eye(len(home.centre), dtype=bool)):
            values = np.concatenate([[-home.centre[index]], *scan.outward(index, BULK * scan.sds[index])])
            points += list(np.where(is_moved, values[:, None], home.centre))
        candidates = self._unknown(probe, points)
        look_behind_walls(probe, SCALE_IN_SDS * scan.sds)
        yield from survey(probe, SCALE_IN_SDS * scan.sds, is_smooth=False)
        candidates += self._unknown(probe, [*probe.islands, *probe.leads])

        top = self.stand_in.at_one(home.centre)
        ratios = [(top - height) / (self._radius(home, point) ** 2 / 2) for point, height in candidates]
        return [candidates[k][0] for k in np.argsort(ratios)[:MOST_TESTED] if ratios[k] < TELLING]

    def _unknown(self, probe: Probe, points: list[np.ndarray]) -> list[tuple[np.ndarray, float]]:
        """Those that lie in no known mode and have a positive density, each with its height."""
        points = [point for point in points if not self.is_known(point)]
        heights = probe.at(np.array(points)) if points else np.empty(0)
        return [(point, height) for point, height in zip(points, heights, strict=True) if height > -np.inf]

    def is_known(self, point: np.ndarray) -> bool:
        return any(self._radius(mode, point) < BULK + np.sqrt(len(point)) for mode in self.modes)

    def is_apart(self, point: np.ndarray) -> bool:
        """Whether it is clearly higher than the nearest mode, or than some of the ground on the way there."""
        if self.is_known(point):
            return False
        centre = min(self.modes, key=lambda mode: self._radius(mode, point)).centre
        height = self.stand_in.at_one(point)
        ground = centre + np.outer(CHORD, point - centre)
        lower = (other for other in ground if self.stand_in.at_one(other) < height - VALLEY)
        return any(self._is_clearly_higher(point, other) for other in lower)

    def _is_clearly_higher(self, point: np.ndarray, other: np.ndarray) -> bool:
        heights = self.stand_in.repeated(np.array([point, other]), REPEATS)
        rises = np.fmin(np.subtract(*np.fmax(heights, DEEPEST).T), CLEAREST)
        return bool(rises.mean() - STANDARD_ERRORS * rises.std(ddof=1) / np.sqrt(REPEATS) > VALLEY)

    def _radius(self, mode: Gaussian, point: np.ndarray) -> float:
        support = self.stand_in.support
        circle = support.periodic[support.free]
        periods = np.where(circle, (support.upper - support.lower)[support.free], 1)
        offset = point - mode.centre
        offset -= circle * periods * np.round(offset / periods)
        return float(np.linalg.norm(np.linalg.lstsq(mode.factor, offset, rcond=0)[0]))
