"""Points from which another mode may be climbed, judged by a stand-in too rough for modes.py to climb on.

The candidates lie along each coordinate, at mirror images of the known mode, and all over a finite box. One is a lead
if the target there is far higher than the known mode explains, and a valley lies between them (Ursem 1999).
Points are the user's free coordinates.
"""

import numpy as np

from ..core.chains.scan import Scan
from ..likelihoods.stand_in import StandIn
from .moments import Gaussian
from .rays import VALLEY

BULK = 4.0  # in sd, besides the root of the dimension; a point so near belongs to the mode
IN_BOX_EACH = 16  # candidates for each coordinate that has both bounds
MOST_IN_BOX = 64
MOST_FOR_ISLANDS = 640  # as a rule, these find one that covers 1/150 of the box
ON_ISLANDS = 3  # points that end that search
BEHIND_WALLS = 24  # along a coordinate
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
        self.candidates: list[tuple[np.ndarray, float]] = []  # each with its height

    def leads(self) -> list[np.ndarray]:
        """The likeliest first. Ask `is_apart` of each."""
        home = self.modes[0]
        support = self.stand_in.support
        bounds = support.lower[support.free], support.upper[support.free]
        scan = Scan(lambda _: 0.0, home.centre, home.factor @ home.factor.T, bounds, 0, support.integer[support.free])
        self._try(-home.centre[None])
        for index in range(len(home.centre)):
            self._along(scan, index)
        self._over_box(scan, (scan.lower == bounds[0]) & (scan.upper == bounds[1]))

        top = self.stand_in.at_one(home.centre)
        ratios = [(top - height) / (self._radius(home, point) ** 2 / 2) for point, height in self.candidates]
        return [self.candidates[k][0] for k in np.argsort(ratios)[:MOST_TESTED] if ratios[k] < TELLING]

    def _try(self, points: np.ndarray) -> bool:
        """Keep those that are new and have some density. Says if the target returned a zero."""
        points = points[np.array([not self.is_known(point) for point in points], bool)]
        heights, was_called = self.stand_in.evaluate(points)
        self.candidates += [pair for pair in zip(points, heights, strict=True) if np.isfinite(pair[1])]
        return bool((was_called & (heights == -np.inf)).any())

    def _along(self, scan: Scan, index: int) -> None:
        """Outward, and further if there is a wall to look behind."""
        centre = scan.home.point
        is_moved = np.arange(len(centre)) == index
        values = np.concatenate([[-centre[index]], *scan.outward(index, BULK * scan.sds[index])])
        if self._try(np.where(is_moved, values[:, None], centre)):
            values = np.linspace(scan.floor[index], scan.ceiling[index], BEHIND_WALLS)
            self._try(np.where(is_moved, values[:, None], centre))

    def _over_box(self, scan: Scan, is_boxed: np.ndarray) -> None:
        """Batch after batch, while the target is zero nearly everywhere."""
        shape = min(IN_BOX_EACH * is_boxed.sum(), MOST_IN_BOX), len(is_boxed)
        enough = len(self.candidates) + ON_ISLANDS
        for _ in range(MOST_FOR_ISLANDS // shape[0] if is_boxed.sum() > 1 else 0):
            anywhere = self.stand_in.engine.rng.uniform(scan.lower, scan.upper, shape)
            if not self._try(np.where(is_boxed, anywhere, scan.home.point)) or len(self.candidates) >= enough:
                return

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
