"""A reference law from draws alone: a mixture of Student's t laws, after a rising map of each coordinate.

It is fitted by EM (Peel and McLachlan 2000). Its few settings are chosen one at a time, by the mean log-density of
draws that were held out. `values` are (point, free coordinate).
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ....automatic.mixture import draw_from_students
from ....automatic.moments import log_student
from ....core.supports import Constraints

PLAIN, OPENED, NORMALISED = range(3)  # the map: none; bounds taken away; and then quantiles matched to a normal law's
KNOTS = np.linspace(-2, 2, 7)  # normal scores at which they are matched
NEAR_BOUND = 0.5  # of the draws' range; a bound that is further off is ignored, and loses only the reference's tail
HELD_OUT = 1 / 3
MOST_POINTS = 3_000
LEAST_GAIN = 0.02  # in mean log-density, for which another setting is taken
WORST_SHARE = 0.01  # of the held-out draws, which count as no worse than the rest
EM_STEPS = 25
FLOOR = 1e-12  # of a component's variance, in units of the whole's


class Settings(NamedTuple):
    mapping: int = PLAIN
    dof: float = 10.0
    pull: float = 0.0  # of the correlations toward zero
    components: int = 1


# In the order in which they are tried. The map and the tails come again, since a mixture changes what they must do.
CHOICES = [
    ("pull", (0.1, 0.4, 1.0)),
    ("mapping", (OPENED, NORMALISED)),
    ("dof", (3.0, 50.0)),
    ("components", (2, 4, 8)),
    ("mapping", (PLAIN, OPENED, NORMALISED)),
    ("dof", (10.0, 50.0)),
]


class Margin:
    """One coordinate's rising map onto the whole line."""

    def __init__(self, values: np.ndarray, lower: float, upper: float, is_periodic: bool, mapping: int) -> None:
        self.circle = (lower, upper - lower) if is_periodic else None
        if is_periodic:  # cut open in the middle of the widest gap
            ordered = np.sort(values)
            gaps = np.diff(ordered, append=ordered[0] + upper - lower)
            seam = ordered[gaps.argmax()] + gaps.max() / 2
            upper = seam + upper - lower
            lower = seam
            values = seam + (values - seam) % (upper - lower)
        self.lower = lower
        self.upper = upper
        reach = NEAR_BOUND * np.ptp(values) if mapping > PLAIN else -np.inf
        self.feels_lower = values.min() - lower < reach
        self.feels_upper = upper - values.max() < reach
        opened = self._opened(values)[0]
        opened = opened[np.isfinite(opened)]
        self.quantiles = np.quantile(opened, special.ndtr(KNOTS))
        self.scores = KNOTS
        if mapping < NORMALISED or not np.diff(self.quantiles).all():
            self.quantiles = opened.mean() + opened.std() * np.array([0, 1])
            self.scores = np.array([0.0, 1.0])

    def _opened(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A probit between two bounds, or a log from one; and the log of its slope."""
        above = values - self.lower
        below = self.upper - values
        if self.feels_lower and self.feels_upper:
            width = self.upper - self.lower
            opened = np.where(above < below, special.ndtri(above / width), -special.ndtri(below / width))
            return opened, opened**2 / 2 + math.log(math.sqrt(2 * math.pi) / width)
        if self.feels_lower:
            return np.log(above), -np.log(above)
        if self.feels_upper:
            return -np.log(below), -np.log(below)
        return values, np.zeros(len(values))

    def _closed(self, opened: np.ndarray) -> np.ndarray:
        if self.feels_lower and self.feels_upper:
            gaps = (self.upper - self.lower) * special.ndtr(-np.abs(opened))
            return np.where(opened < 0, self.lower + gaps, self.upper - gaps)
        if self.feels_lower:
            return self.lower + np.exp(opened)
        return self.upper - np.exp(-opened) if self.feels_upper else opened

    def forward(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mapped values, and the log of the slope."""
        if self.circle:
            values = self.lower + (values - self.lower) % self.circle[1]
        opened, log_slopes = self._opened(values)
        scores, slopes = _broken_line(opened, self.quantiles, self.scores)
        return scores, log_slopes + np.log(slopes)

    def backward(self, scores: np.ndarray) -> np.ndarray:
        """NaN for what is not strictly between the bounds."""
        values = self._closed(_broken_line(scores, self.scores, self.quantiles)[0])
        values = np.where((self.lower < values) & (values < self.upper), values, np.nan)
        return self.circle[0] + (values - self.circle[0]) % self.circle[1] if self.circle else values


def _broken_line(values: np.ndarray, knots: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its heights and slopes. The first and last pieces go on for ever."""
    pieces = np.searchsorted(knots[1:-1], values)
    slopes = (np.diff(heights) / np.diff(knots))[pieces]
    return heights[pieces] + slopes * (values - knots[pieces]), slopes


class Student(NamedTuple):
    log_weight: float
    centre: np.ndarray
    factor: np.ndarray  # lower triangular

    def forward(self, noise: np.ndarray) -> np.ndarray:
        return self.centre + noise @ self.factor.T

    def noise_at(self, points: np.ndarray) -> np.ndarray:
        return linalg.solve_triangular(self.factor, (points - self.centre).T, lower=True, check_finite=False).T

    def log_density(self, noise: np.ndarray, dof: float) -> np.ndarray:
        """With its weight."""
        return self.log_weight + log_student(noise, dof) - np.log(np.diag(self.factor)).sum()


def _first_shares(points: np.ndarray, components: int, rng: np.random.Generator) -> np.ndarray:
    """(component, point). Each point goes to the nearest of some that are drawn far apart, as in k-means++."""
    distances = [((points - points[rng.integers(len(points))]) ** 2).sum(axis=1)]
    while len(distances) < components and (nearest := np.min(distances, axis=0)).any():
        distances.append(((points - rng.choice(points, p=nearest / nearest.sum())) ** 2).sum(axis=1))
    return 1.0 * (np.argmin(distances, axis=0) == np.arange(len(distances))[:, None])


def _by_em(points: np.ndarray, settings: Settings, rng: np.random.Generator) -> list[Student]:
    size = points.shape[1]
    shares = _first_shares(points, settings.components, rng)
    trust = np.ones(shares.shape)  # less for a point far out, which a wide draw of the t law's scale explains
    for _ in range(EM_STEPS):
        counts = shares.sum(axis=1)
        is_kept = (counts > 2 * size + 2) | (counts == counts.max())
        students = []
        for count, weights in zip(counts[is_kept], (shares * trust)[is_kept], strict=True):
            centre = weights @ points / weights.sum()
            scatter = (weights * (points - centre).T) @ (points - centre) / weights.sum()
            scatter = (1 - settings.pull) * scatter + np.diag(settings.pull * np.diag(scatter) + FLOOR)
            students.append(Student(math.log(count / counts[is_kept].sum()), centre, np.linalg.cholesky(scatter)))
        noises = np.array([student.noise_at(points) for student in students])
        levels = [student.log_density(own, settings.dof) for student, own in zip(students, noises, strict=True)]
        shares = special.softmax(levels, axis=0)
        trust = (settings.dof + size) / (settings.dof + (noises**2).sum(axis=2))
    return students


class DrawnFit:
    def __init__(self, support: Constraints, values: np.ndarray, settings: Settings, rng: np.random.Generator) -> None:
        self.dof = settings.dof
        self.margins = [
            Margin(column, support.lower[i], support.upper[i], support.periodic[i], settings.mapping)
            for i, column in zip(support.free, values.T, strict=True)
        ]
        points = self._mapped(values)[0]
        self.students = _by_em(points[np.isfinite(points).all(axis=1)], settings, rng)

    def _mapped(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pairs = np.array([margin.forward(column) for margin, column in zip(self.margins, values.T, strict=True)])
        return pairs[:, 0].T, pairs[:, 1].sum(axis=0)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        log_weights = np.array([own.log_weight for own in self.students])
        maps = [own.forward for own in self.students]
        points = draw_from_students(log_weights, maps, (count, len(self.margins)), self.dof, rng)
        with np.errstate(all="ignore"):
            return np.column_stack([margin.backward(own) for margin, own in zip(self.margins, points.T, strict=True)])

    def log_density(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            points, log_slopes = self._mapped(values)
            levels = [own.log_density(own.noise_at(points), self.dof) for own in self.students]
            total = np.logaddexp.reduce(levels) + log_slopes
        return np.where(np.isfinite(total), total, -np.inf)


def gain(levels: np.ndarray, before: np.ndarray) -> float:
    """By how much one law's log-density at some draws exceeds another's, on average."""
    with np.errstate(invalid="ignore"):
        changes = np.nan_to_num(levels - before)
    least, most = np.quantile(changes, [WORST_SHARE, 1 - WORST_SHARE], method="nearest")
    return float((changes.clip(least, most) / len(changes)).sum())


def fitted_to(support: Constraints, chains: np.ndarray, rng: np.random.Generator) -> DrawnFit | None:
    """`chains` are (chain, draw, free coordinate). None if they have hardly moved."""
    chains = chains[:, :: math.ceil(chains[..., 0].size / MOST_POINTS)]
    parts = np.split(chains, [round((1 - HELD_OUT) * chains.shape[1])], axis=1)
    taught, held_out = (part.reshape(-1, chains.shape[2]) for part in parts)
    if not np.ptp(taught, axis=0).all():
        return None
    tried: dict[Settings, np.ndarray] = {}

    def levels(settings: Settings) -> np.ndarray:
        if settings not in tried:
            tried[settings] = np.full(len(held_out), -np.inf)
            with contextlib.suppress(np.linalg.LinAlgError):  # fewer distinct draws than coordinates
                tried[settings] = DrawnFit(support, taught, settings, rng).log_density(held_out)
        return tried[settings]

    best = Settings()
    with np.errstate(all="ignore"):
        for name, options in CHOICES:
            for option in options:
                settings = best._replace(**{name: option})  # type: ignore[arg-type]
                if gain(levels(settings), levels(best)) > LEAST_GAIN:
                    best = settings
        return DrawnFit(support, np.vstack([taught, held_out]), best, rng)
