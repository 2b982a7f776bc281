"""Look for other modes: walk outward along rays from each known one, and climb from where the density is too high.

A ray doubles its length at each step. Once the density on it is negligible, it goes on only while that density still
falls as the Laplace approximation says, since a model that has left that regime may be slow or senseless further out.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from ..core.chains.scan import other_peaks
from .laplace import Climber, Laplace
from .unconstraining import linearised, unconstrain_all

MOST_MODES = 24
LEAST_SHARE, FAINT = 1e-6, 1e-3  # of the heaviest mode's mass: below the first, a mode is left out
NEGLIGIBLE = 30.0  # a fall in log-density, to which the dimension is added
FURTHEST_RAY = 400.0  # sd
FURTHEST_LOG_RAY, FURTHEST_LOG_CLIMB = 3.5, 4.0  # from a known mode or the start, on the log or logit scale
# By what factor a fall may differ from the Gaussian's: while each coordinate keeps its order of magnitude, and beyond.
NEAR_TOLERANCE, FAR_TOLERANCE = 4.0, 1.3
SUSPECT = 0.95  # of the Gaussian's fall; a ray that falls less may have met another mode's slope
RAYS, CLIMBS, CLIMBS_PER_MODE = 16, 1, 5  # for each unit of effort
MOST_STEPS, PATIENT_STEPS = 30, 5  # of a climb; after the second, it must have left the negligible depths
SCANNED = 48  # points across the range of a bounded coordinate
RESTARTS = 2  # climbs from near the user's start, besides the first
RESTART_SPREAD = 0.5  # of the way from the user's start to the first mode, in each coordinate
RADIUS, FALL, SLOPE, RATIO = RAY_RECORD = range(4)
CLEARLY_HEAVIER = 5.0  # in log mass
VALLEY = 1.0  # the least dip in log-density that parts two modes
MODES_SPREAD, LEAST_SPREAD = 1.5, 3  # of a random start: times that of the known modes, and in a mode's own sd
BULK_SDS = 8  # with twice its size, how far a coordinate keeps its order of magnitude
SAME_MODE, SAME_CREST_POINT = 9, 2  # squared distances in sd, to which the dimension is added
FIRST_REACH = 4  # in sd; how much further than its start is from a known mode a climb's first step may go
WIDTH_ALLOWANCE = 4  # in log-density for each coordinate, since a low mode can be a wide one
NEIGHBOURS, CHORD = 3, np.linspace(0.1, 0.9, 9)  # the modes, and the shares of the way, at which a valley is sought
CREST_TESTS = 0.55, 0.25, 0.8  # shares of the way between two modes; off centre, where symmetry could put a third


class ModeSearch:
    def __init__(self, climber: Climber, first: Laplace, effort: int) -> None:
        self.climber, self.effort, self.rng, self.size = climber, effort, climber.rng, climber.size
        self.modes, self.whiteners = [first], np.linalg.inv(first.factor)[None]
        self.negligible, self.is_rough = NEGLIGIBLE + self.size, False
        self.on_ridge, self.follows_ridge, self.unsearched = list[Laplace](), False, [first]

    def run(self) -> Iterator[None]:
        yield from self.restart(RESTARTS)
        yield from self._along_bounded_coordinates()
        yield from self._along_rays()
        if not self.is_rough:
            yield from self._among_modes()

    def restart(self, count: int) -> Generator[None, None, bool]:
        """Climb again from near the user's start, since it may lie below several modes. Says if a heavier was found."""
        probe, first = self.climber.probe, self.modes[0]
        values = probe.engine.start.point[None, probe.parameters.free]
        (start,), log_jacobians = unconstrain_all(probe.parameters.transform, values)
        start = np.where(np.isfinite(log_jacobians[0]), start, first.centre)
        for _ in range(count):
            point = self._scattered(start, RESTART_SPREAD * (first.centre - start))
            yield from self.climb_from(point, first, users_start=start)
        heaviest = max(self.modes, key=lambda mode: mode.log_mass)
        if heaviest.log_mass < first.log_mass + CLEARLY_HEAVIER:
            return False
        others = [mode for mode in self.with_mass() if mode is not heaviest]
        self.modes, self.on_ridge, self.unsearched = [], [], []
        for mode in heaviest, *others:
            self._add(mode)
        return True

    def _scattered(self, centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
        offset = spread * self.rng.standard_normal(self.size)
        return centre + np.where(self.climber.on_log_scale, offset.clip(-FURTHEST_LOG_RAY, FURTHEST_LOG_RAY), offset)

    def follow_ridge(self) -> Iterator[None]:
        """Take the points of a crest for modes, so that a mixture can cover what one transport cannot."""
        self.follows_ridge = True
        for mode in self.on_ridge:
            if not self._is_known(mode):
                self._add(mode)
        yield from self._along_rays()
        yield from self._among_modes()

    def with_mass(self) -> list[Laplace]:
        most = max(mode.log_mass for mode in self.modes)
        return [mode for mode in self.modes if mode.log_mass >= most + math.log(LEAST_SHARE)]

    @property
    def is_cut_short(self) -> bool:
        """Points along a ridge and faint bumps fill the list too, but they are no sign of modes that it lacks."""
        masses = np.exp([mode.log_mass - self.modes[0].log_mass for mode in self.modes])
        return len(masses) >= MOST_MODES and not self.follows_ridge and np.median(masses) > FAINT * masses.max()

    def _along_bounded_coordinates(self) -> Iterator[None]:
        """Aliases and change points are narrow, and the ground between them is too rough to climb."""
        probe, home = self.climber.probe, self.modes[0]
        transform = probe.parameters.transform
        if not np.isfinite(transform.upper - transform.lower).any():
            return
        centre, factor = linearised(transform, home.centre, home.factor)
        bounds = transform.lower, transform.upper
        sites = other_peaks(lambda x: probe.at(x[None])[0], centre, factor @ factor.T, bounds, points=SCANNED)
        self.is_rough, home_jacobians = bool(sites), unconstrain_all(transform, centre[None])[1]
        for site in sites[: MOST_MODES - 1]:
            (point,), log_jacobians = unconstrain_all(transform, site.point[None])
            if np.isfinite(log_jacobians).all():
                # The same widths, in the user's coordinates.
                axes = home.factor.T * np.exp(home_jacobians - log_jacobians)
                found = yield from self.climber.summit(point, axes)
                if found is not None and found.log_mass > -math.inf and not self._is_known(found):
                    self._add(found)

    def _add(self, mode: Laplace) -> None:
        self.modes.append(mode)
        self.unsearched += [] if self.is_rough else [mode]
        self.whiteners = np.concatenate([self.whiteners[: len(self.modes) - 1], np.linalg.inv(mode.factor)[None]])

    def _along_rays(self) -> Iterator[None]:
        while self.unsearched and len(self.modes) < MOST_MODES:
            for start in self._suspects(base := self.unsearched.pop(0)):
                yield from self.climb_from(start, base)
            yield

    def _among_modes(self) -> Iterator[None]:
        """Modes tend to lie as far apart as those already found. Each find earns more tries."""
        misses, modes = 0, self.modes
        while 1 < len(modes) < MOST_MODES and misses < self.effort * CLIMBS_PER_MODE * (len(modes) - 1):
            base, spread = modes[self.rng.integers(len(modes))], np.std([mode.centre for mode in modes], axis=0)
            spread = np.hypot(MODES_SPREAD * spread, LEAST_SPREAD * np.linalg.norm(base.factor, axis=1))
            misses = 0 if (yield from self.climb_from(self._scattered(base.centre, spread), base)) else misses + 1

    def _suspects(self, base: Laplace) -> np.ndarray:
        """The points from which to climb: where a ray rose again, and then where one fell least."""
        on_log_scale, count = self.climber.on_log_scale, self.effort * RAYS
        directions = self.rng.standard_normal((count // 2, self.size)) @ base.factor.T
        # A scale's steep tail would end most rays early, so half of them leave such coordinates alone.
        partial = np.arange(count) % 2 * (not on_log_scale.all()) > 0
        directions = np.concatenate([directions, -directions]) * ~(partial[:, None] & on_log_scale)
        directions /= np.linalg.norm(directions @ np.linalg.inv(base.factor).T, axis=1, keepdims=True)
        ends = np.minimum(FURTHEST_RAY, FURTHEST_LOG_RAY / np.abs(directions * on_log_scale).max(1, initial=1e-300))
        magnitudes = 2 * np.abs(base.centre) + BULK_SDS * np.linalg.norm(base.factor, axis=1)
        near = 1 / np.abs(directions * ~on_log_scale / magnitudes).max(axis=1, initial=1e-300)

        radii = (2 + math.sqrt(self.size)) * 2 ** self.rng.random(count)
        rays, (deepest, best, excess), rose = np.arange(count), np.zeros((3, count)), np.full(count, np.inf)
        last = np.zeros((len(RAY_RECORD), count))
        while len(rays):
            radius = radii[rays] = np.minimum(radii[rays], ends[rays])
            falls = base.height - self.climber.heights(base.centre + radius[:, None] * directions[rays])
            ratios = falls / (radius**2 / 2)
            rises = (falls < deepest[rays] - VALLEY) & (falls < rose[rays])
            # Where the log-density is concave there is no other mode. Far out, a kink shows only as a lesser fall.
            slopes = (falls - last[FALL, rays]) / (radius - last[RADIUS, rays])
            kinked = (last[FALL, rays] > self.negligible) & (ratios < SUSPECT * last[RATIO, rays])
            suspect = (kinked | (slopes < SUSPECT * last[SLOPE, rays])) & np.isinf(rose[rays])
            gains, last[:, rays] = np.where(suspect, radius**2 / 2 - falls, 0), [radius, falls, slopes, ratios]
            best[rays] = np.where(rises | (gains > excess[rays]), radius, best[rays])
            rose[rays[rises]], excess[rays] = falls[rises], np.maximum(gains, excess[rays])
            deepest[rays] = np.maximum(deepest[rays], falls)
            tolerance = np.where(radius < near[rays], NEAR_TOLERANCE, FAR_TOLERANCE)
            regular = (ratios < tolerance) & (ratios * tolerance > 1)
            rays = rays[((falls < self.negligible) | regular) & (radius < ends[rays])]
            radii = np.where(radii < near, np.minimum(2 * radii, near), 2 * radii)
        risen = np.argsort(rose)[: min(np.isfinite(rose).sum(), 1 + self.effort)]
        excess *= np.isinf(rose) * (excess > self.size)
        shallow = [np.argsort(-excess * group)[: self.effort * CLIMBS] for group in (partial, ~partial) if group.any()]
        chosen = [*risen, *(ray for ray in np.unique(shallow) if excess[ray])]
        return np.asarray(base.centre + best[chosen, None] * directions[chosen])

    def _is_known(self, site: Laplace) -> bool:
        """Whether it lies in the bulk of a known mode, and no higher than that."""
        offsets = site.centre - np.array([mode.centre for mode in self.modes])
        radii = (np.einsum("kij,kj->ki", self.whiteners, offsets) ** 2).sum(axis=1)
        is_near = radii.min() < (SAME_CREST_POINT if self.follows_ridge else SAME_MODE) + self.size
        return bool(is_near and site.height < self.modes[radii.argmin()].height + VALLEY)

    def climb_from(
        self, point: np.ndarray, base: Laplace, users_start: np.ndarray | None = None
    ) -> Generator[None, None, bool]:
        """Add the mode that lies above this point, if it is new and has mass. Says whether it was."""
        climber, modes = self.climber, self.modes
        if len(modes) >= MOST_MODES:
            return False
        floor, top = max(mode.height for mode in modes) - self.negligible, None
        reach = np.abs(point - base.centre) + FIRST_REACH * np.linalg.norm(base.factor, axis=1)
        anchors = np.array([base.centre] if users_start is None else [base.centre, users_start])
        patience = PATIENT_STEPS if users_start is None else MOST_STEPS
        for steps, top in enumerate(climber.climb(point, base.factor.T, reach)):
            yield
            outside = np.maximum(anchors.min(axis=0) - top.centre, top.centre - anchors.max(axis=0))
            strayed = (outside * climber.on_log_scale).max() > FURTHEST_LOG_CLIMB
            hopeless = top.height < floor and (strayed or steps >= patience)
            if hopeless or steps > MOST_STEPS or self._is_known(top):
                return False
        if top is None or top.height < floor - WIDTH_ALLOWANCE * self.size:
            return False
        found = yield from climber.summit(top.centre, top.factor.T)
        if found is None or self._is_known(found):
            return False
        if not found.log_mass > max(mode.log_mass for mode in modes) + math.log(LEAST_SHARE):
            return False
        nearest = sorted(modes, key=lambda mode: np.linalg.norm(self.whiteners[0] @ (mode.centre - found.centre)))
        if joined := next((mode for mode in nearest[:NEIGHBOURS] if self._is_level_between(mode, found)), None):
            if found.log_mass > joined.log_mass + VALLEY:  # the earlier climb had ended short
                self._replace(joined, found)
            return False
        if not self.follows_ridge and (yield from self._is_on_one_ridge(nearest[0], found)):
            if found.log_mass > nearest[0].log_mass + CLEARLY_HEAVIER:
                self._replace(nearest[0], found)
            else:
                self.on_ridge.append(found)
            return False
        self._add(found)
        return True

    def _is_level_between(self, one: Laplace, other: Laplace) -> bool:
        between = self.climber.heights(one.centre + CHORD[:, None] * (other.centre - one.centre))
        return bool(between.min() > min(one.height, other.height) - VALLEY)

    def _is_on_one_ridge(self, one: Laplace, other: Laplace) -> Generator[None, None, bool]:
        """Whether a curved crest joins them: at a few places on the chord, a climb across it must regain the height."""
        chord = other.centre - one.centre
        scales = np.hypot(np.linalg.norm(one.factor, axis=1), np.linalg.norm(other.factor, axis=1))
        across = np.linalg.svd((chord / scales)[None])[2][1:] * scales / 2
        level = min(one.height, other.height) - 2 * VALLEY
        for share in CREST_TESTS if self.size > 1 else ():
            for steps, top in enumerate(self.climber.climb(one.centre + share * chord, across, np.abs(chord) + scales)):
                yield
                if top.height > level or steps > 2 * PATIENT_STEPS:
                    break
            else:
                return False
            if not top.height > level:
                return False
        return self.size > 1

    def _replace(self, old: Laplace, new: Laplace) -> None:
        number = next(number for number, mode in enumerate(self.modes) if mode is old)
        self.modes[number], self.whiteners[number] = new, np.linalg.inv(new.factor)
        self.unsearched.append(new)
