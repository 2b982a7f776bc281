"""Look for the target's other modes, given one. Each try is a climb (laplace.py), from one of five kinds of start:

1. each chain's start, or near it, since that may lie below several modes;
2. an island behind a wall (limits.py), or a lead from the survey of a finite box (box.py);
3. another peak along a bounded coordinate (core/chains/scan.py);
4. a point where a ray out of a known mode finds the density too high (rays.py);
5. a random point among the known modes.

A climb's top is a new mode only if it has mass, and if neither level ground nor a curved crest joins it to a known
one. All points are in the unconstrained coordinates. The generators yield only to let warm-up report its progress.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from ..core.chains.scan import other_peaks
from .laplace import Climber, Laplace
from .rays import FURTHEST_LOG, VALLEY, suspect_points
from .unconstraining import constrain_all, linearised, unconstrain_all

MOST_MODES = 24  # each is a component of the fit, which every step of the chain evaluates
LEAST_SHARE = 1e-6  # of the heaviest mode's mass; a lighter mode is left out
FAINT = 1e-3  # likewise; a list that is full of lighter modes is no sign of others
NEGLIGIBLE = 30.0  # a fall in log-density, to which the dimension is added
CLEARLY_HEAVIER = 5.0  # in log mass, which is known only roughly

# Where climbs start.
RESTARTS = 2  # near the user's start, besides the first
MOST_STARTS = 8  # of the chains' own, where they differ
MOST_MISSED_LEADS = 4  # in a row
ROUGH_SEARCHES = 8  # independent ones where the ground is rough, since each may end on a lesser peak
MOST_SCANS = 5  # of one such search, each from the best peak of the one before
RESTART_SPREAD = 0.5  # of the way from the user's start to the first mode, in each coordinate
SCANNED = 48  # points across the range of a bounded coordinate
CLIMBS_PER_MODE = 5  # random starts in a row that may find nothing, for each unit of effort
MODES_SPREAD = 1.5  # of a random start, over that of the known modes
LEAST_SPREAD = 3  # and in a mode's own sd, so that the start leaves its bulk

# When a climb is given up.
MOST_STEPS = 30
PATIENT_STEPS = 5  # by then it must have left the negligible depths
FURTHEST_LOG_CLIMB = 4.0  # from a known mode or the start, on the log or logit scale
FIRST_REACH = 4  # in sd; how much further than its start is from a known mode a climb's first step may go
WIDTH_ALLOWANCE = 4  # in log-density for each coordinate, since a low mode can be a wide one

# When two tops are one mode.
SAME_MODE = 9  # a squared distance in sd, to which the dimension is added
SAME_CREST_POINT = 2  # likewise; components along a ridge must overlap
NEIGHBOURS = 3  # the nearest modes, toward which a valley is sought
CHORD = np.linspace(0.1, 0.9, 9)  # shares of the way at which it is sought
CREST_TESTS = 0.55, 0.25, 0.8  # shares of the way between two modes; off centre, where symmetry could put a third


class ModeSearch:
    """`effort`, from 1 up, multiplies the number of rays and climbs."""

    def __init__(self, climber: Climber, known: list[Laplace], effort: int) -> None:
        self.climber = climber
        self.probe = climber.probe
        self.rng = climber.rng
        self.size = climber.size
        self.effort = effort
        self.negligible = NEGLIGIBLE + self.size

        self.modes: list[Laplace] = []
        self.whiteners: list[np.ndarray] = []  # the inverse of each mode's factor
        self.unsearched: list[Laplace] = []  # modes that have sent out no rays yet
        self.on_ridge: list[Laplace] = []  # tops that a crest joins to a mode
        self.follows_ridge = False  # such tops now count as modes
        self.is_rough = False  # the scan found other peaks, so rays would meet only more of them
        self.is_finished = False  # the calls lasted for one whole search, if not for its repeats on rough ground
        self.scanned: list[Laplace] = []
        distinct = np.unique(self.probe.starts[:MOST_STARTS], axis=0)
        self.unused_starts = [start for start in distinct if (start != self.probe.starts[0]).any()]
        for mode in known:
            self._add(mode)

    def run(self, restarts: int = RESTARTS) -> Iterator[None]:
        if restarts:
            yield from self.restart(restarts)
        for values in self.probe.islands:
            yield from self._try_lead(values)
        yield from self._ascend_by_scans(self.heaviest)
        if not self.is_rough:
            yield from self._from_leads()
            yield from self._along_rays()
            yield from self._among_modes()
        self.is_finished = True
        if self.is_rough:
            yield from self._search_afresh()

    @property
    def heaviest(self) -> Laplace:
        return max(self.modes, key=lambda mode: mode.log_mass)

    def restart(self, count: int) -> Generator[None, None, bool]:
        """Climb from each chain's start, and from near them, `count` times at least. Says if a heavier mode came."""
        first = self.heaviest
        starts = self.unused_starts
        self.unused_starts = []
        for number in range(max(count, len(starts))):
            start = self._unconstrained(starts[number] if number < len(starts) else self.probe.starts[0], first)
            spread = RESTART_SPREAD * (first.centre - start) * (number >= len(starts))
            yield from self._try_from(self._scattered(start, spread), first, users_start=start)

        if self.heaviest.log_mass < first.log_mass + CLEARLY_HEAVIER:
            return False
        kept = self.with_mass()
        for found in self.modes, self.whiteners, self.unsearched, self.on_ridge:
            found.clear()
        for mode in kept:
            self._add(mode)
        return True

    def follow_ridge(self) -> Iterator[None]:
        """Take the points of a crest for modes, so that a mixture can cover what one transport cannot."""
        self.follows_ridge = True
        for mode in self.on_ridge:
            if not self._known_as(mode):
                self._add(mode)
        yield from self._along_rays()
        yield from self._among_modes()

    def with_mass(self) -> list[Laplace]:
        """The heaviest first."""
        ranked = sorted(self.modes, key=lambda mode: -mode.log_mass)
        return [mode for mode in ranked[:MOST_MODES] if mode.log_mass >= self._least_log_mass()]

    @property
    def is_full(self) -> bool:
        """Points along a ridge and faint bumps fill the list too, but they are no sign of modes that it lacks."""
        masses = np.exp([mode.log_mass - self.heaviest.log_mass for mode in self.with_mass()])
        return len(masses) >= MOST_MODES and not self.follows_ridge and np.median(masses) > FAINT

    def _unconstrained(self, values: np.ndarray, otherwise: Laplace) -> np.ndarray:
        """A value on a bound has no log, and takes the mode's."""
        (point,), (log_jacobians,) = unconstrain_all(self.probe.transform, values[None])
        return np.where(np.isfinite(log_jacobians), point, otherwise.centre)

    def _try_lead(self, values: np.ndarray) -> Generator[None, None, bool]:
        start = self._unconstrained(values, self.heaviest)
        return self._try_from(start, self.heaviest, users_start=start)

    def _from_leads(self) -> Iterator[None]:
        """Each find earns more tries."""
        misses = 0
        bounded = np.isfinite(self.probe.transform.upper - self.probe.transform.lower).sum()
        for values in self.probe.leads:
            is_new = yield from self._try_lead(values)
            misses = 0 if is_new else misses + 1
            if misses == min(bounded, MOST_MISSED_LEADS) > 0:
                return

    def _search_afresh(self) -> Iterator[None]:
        """A scan moves one coordinate, so it can end on a peak that only a change of two would leave."""
        for values in self.probe.leads[:ROUGH_SEARCHES]:
            if top := (yield from self._summit_from(values, self.heaviest)):
                yield from self._ascend_by_scans(top)

    def _ascend_by_scans(self, home: Laplace) -> Iterator[None]:
        """Aliases and change points are narrow, and the ground between them is too rough to climb."""
        transform = self.probe.transform
        for _ in range(MOST_SCANS):
            if any(mode is home for mode in self.scanned):
                return
            self.scanned.append(home)
            centre, factor = linearised(transform, home.centre, home.factor)
            bounds = transform.lower, transform.upper
            sites = other_peaks(
                self.probe.at, centre, factor @ factor.T, bounds, points=SCANNED, integer=self.climber.is_integer
            )
            self.is_rough |= bool(sites)

            best = home
            for site in sites[: MOST_MODES - 1]:
                top = yield from self._summit_from(site.point, home)
                best = top if top and top.log_mass > best.log_mass else best
                if best.log_mass > home.log_mass + CLEARLY_HEAVIER:  # its neighbours matter, and not this mode's
                    break
            if best.log_mass < home.log_mass + VALLEY:
                return
            home = best

    def _summit_from(self, values: np.ndarray, like: Laplace) -> Generator[None, None, Laplace | None]:
        """The mode above these values, which is added if it is new. It is first taken to be as wide as `like`."""
        transform = self.probe.transform
        (point,), log_jacobians = unconstrain_all(transform, values[None])
        if not np.isfinite(log_jacobians).all():
            return None
        _, like_jacobians = unconstrain_all(transform, constrain_all(transform, like.centre[None])[0])
        found = yield from self.climber.summit(point, like.factor.T * np.exp(like_jacobians - log_jacobians))
        if found is None:
            return None
        if known := self._known_as(found):
            return known
        self._add(found)
        return found

    def _along_rays(self) -> Iterator[None]:
        while self.unsearched and len(self.modes) < MOST_MODES:
            base = self.unsearched.pop(0)
            users_start = self._unconstrained(self.probe.starts[0], base)
            for start in suspect_points(self.climber, base, users_start, self.effort, self.negligible):
                yield from self._try_from(start, base)
            yield

    def _among_modes(self) -> Iterator[None]:
        """Modes tend to lie as far apart as those already found. Each find earns more tries."""
        modes = self.modes
        misses = 0
        while 1 < len(modes) < MOST_MODES and misses < self.effort * CLIMBS_PER_MODE * (len(modes) - 1):
            base = modes[self.rng.integers(len(modes))]
            apart = np.std([mode.centre for mode in modes], axis=0)
            start = self._scattered(base.centre, np.hypot(MODES_SPREAD * apart, LEAST_SPREAD * base.sds))
            is_new = yield from self._try_from(start, base)
            misses = 0 if is_new else misses + 1

    def _scattered(self, centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
        offset = spread * self.rng.standard_normal(self.size)
        return centre + np.where(self.climber.on_log_scale, offset.clip(-FURTHEST_LOG, FURTHEST_LOG), offset)

    def _try_from(
        self, point: np.ndarray, base: Laplace, users_start: np.ndarray | None = None
    ) -> Generator[None, None, bool]:
        """Add the mode that lies above this point, if it is new and has mass. Says whether it was."""
        if len(self.modes) >= MOST_MODES:
            return False
        top = yield from self._promising_top(point, base, users_start)
        if top is None:
            return False
        found = yield from self.climber.summit(top.centre, top.factor.T)
        if found is None or self._known_as(found) or not found.log_mass > self._least_log_mass():
            return False
        if (yield from self._joins_a_known_mode(found)):
            return False
        self._add(found)
        return True

    def _promising_top(
        self, point: np.ndarray, base: Laplace, users_start: np.ndarray | None
    ) -> Generator[None, None, Laplace | None]:
        """A cheap climb on `base`'s axes, which is given up as soon as it seems to lead nowhere new."""
        floor = max(mode.height for mode in self.modes) - self.negligible
        reach = np.abs(point - base.centre) + FIRST_REACH * base.sds
        anchors = np.array([base.centre] if users_start is None else [base.centre, users_start])
        patience = PATIENT_STEPS if users_start is None else MOST_STEPS  # a user's start is often very deep

        top = None
        for steps, top in enumerate(self.climber.climb(point, base.factor.T, reach)):
            yield
            outside = np.maximum(anchors.min(axis=0) - top.centre, top.centre - anchors.max(axis=0))
            has_strayed = (outside * self.climber.on_log_scale).max() > FURTHEST_LOG_CLIMB
            is_hopeless = top.height < floor and (has_strayed or steps >= patience)
            if is_hopeless or steps > MOST_STEPS or self._known_as(top):
                return None
        if top is None or top.height < floor - WIDTH_ALLOWANCE * self.size:
            return None
        return top

    def _joins_a_known_mode(self, found: Laplace) -> Generator[None, None, bool]:
        """If it does and is the heavier, it takes that mode's place, since the earlier climb had ended short."""
        distances = [np.linalg.norm(self.whiteners[0] @ (mode.centre - found.centre)) for mode in self.modes]
        nearest = np.argsort(distances, kind="stable")
        for number in nearest[:NEIGHBOURS]:
            if self._is_level_between(self.modes[number], found):
                if found.log_mass > self.modes[number].log_mass + VALLEY:
                    self._replace(number, found)
                return True

        neighbour = self.modes[nearest[0]]
        if self.follows_ridge or not (yield from self._is_on_one_ridge(neighbour, found)):
            return False
        if found.log_mass > neighbour.log_mass + CLEARLY_HEAVIER:
            self._replace(nearest[0], found)
        else:
            self.on_ridge.append(found)
        return True

    def _known_as(self, top: Laplace) -> Laplace | None:
        """The known mode in whose bulk it lies, unless it is higher than that."""
        offsets = top.centre - np.array([mode.centre for mode in self.modes])  # (mode, coordinate)
        radii = (np.einsum("kij,kj->ki", np.array(self.whiteners), offsets) ** 2).sum(axis=1)
        bulk = (SAME_CREST_POINT if self.follows_ridge else SAME_MODE) + self.size
        nearest = self.modes[radii.argmin()]
        return nearest if radii.min() < bulk and top.height < nearest.height + VALLEY else None

    def _is_level_between(self, one: Laplace, other: Laplace) -> bool:
        between = self.climber.heights(one.centre + CHORD[:, None] * (other.centre - one.centre))
        return bool(between.min() > min(one.height, other.height) - VALLEY)

    def _is_on_one_ridge(self, one: Laplace, other: Laplace) -> Generator[None, None, bool]:
        """Whether a curved crest joins them: at a few places on the chord, a climb across it must regain the height."""
        if self.size == 1:
            return False
        chord = other.centre - one.centre
        scales = np.hypot(one.sds, other.sds)
        _, _, basis = np.linalg.svd((chord / scales)[None])  # its first row is along the chord
        across = basis[1:] * scales / 2
        level = min(one.height, other.height) - 2 * VALLEY
        for share in CREST_TESTS:
            climb = self.climber.climb(one.centre + share * chord, across, np.abs(chord) + scales)
            if not (yield from _reaches(climb, level)):
                return False
        return True

    def _least_log_mass(self) -> float:
        return self.heaviest.log_mass + math.log(LEAST_SHARE)

    def _add(self, mode: Laplace) -> None:
        self.modes.append(mode)
        self.whiteners.append(np.linalg.inv(mode.factor))
        self.unsearched.append(mode)

    def _replace(self, number: int, mode: Laplace) -> None:
        self.modes[number] = mode
        self.whiteners[number] = np.linalg.inv(mode.factor)
        self.unsearched.append(mode)


def _reaches(climb: Iterator[Laplace], level: float) -> Generator[None, None, bool]:
    for steps, top in enumerate(climb):
        yield
        if top.height > level:
            return True
        if steps > 2 * PATIENT_STEPS:
            break
    return False
