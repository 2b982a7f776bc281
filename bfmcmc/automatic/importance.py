"""Adaptive importance sampling (Cornuet et al. 2012): draw a batch from the fit, then refit on all batches so far.

Each batch is drawn before the fit has seen it, so it also gives an honest measure of that fit.
"""

import math
from collections.abc import Iterator

import numpy as np

from .moments import log_student, updated
from .probing import Probe
from .regression import POINTS_PER_COEFFICIENT, Evaluations, coefficients_of, normalised
from .selection import FEW_COORDINATES, FitSelection
from .state import AdaptationState, FittedTo
from .transport import forward_all, inverse_all
from .unconstraining import LOGARITHMIC, Chart, constrain_all, unconstrain_all

# Inefficiencies: the draws from the fit that one from the target is worth.
NEAR_PERFECT = 1.15
GOOD = 1.5
USABLE = 12.0

# Batches.
FIRST_BATCH = 50  # points, besides those for the coefficients
GROWTH = 1.4  # of a batch over the last, once the fit is usable
CHUNK = 250  # calls between two chances to pause
FEWEST = 10  # points of positive density that say anything
MORE_EVIDENCE = 2  # times the effective points that chose a chart, before it is chosen again
SPARE_CALLS = 3  # for moving the chain afterwards
RESAMPLED = 600  # rough draws, enough for a covariance
RESAMPLED_EACH = 100  # more for each coordinate

# When to stop.
MOST_BATCHES = 12
PATIENCE = 6  # batches with no new best; a fit that is given up costs far more, in windows of the chain
LEAST_PATIENCE = 3  # where no form follows even its own points, as between the walls of a polytope
HOPELESS = 1e8  # the expected inefficiency that shows this
PROBATION = 2  # batches for an earlier run's fit; a climb mends one that is further off for less
STALLED = 0.7  # the share of the inefficiency above 1 that two more batches have left
SAVING = 3.5  # calls saved by another batch, for each effective draw and each unit of inefficiency above 1
# A fit that has once proved this far off, or that follows a ridge, may still lack an arm where a chain would stick.
SURPRISE = 3.0
AFTER_SURPRISE = 4_000  # points; its own draws hardly show that, so the batches go on, unless the fit is near perfect

# The draws reach beyond the fit, so that it can learn of mass there.
WIDENED = 0.6  # the share of them that have one coordinate of their noise widened
WIDENING = 2.6
CONDITIONING_PREFERENCE = 1 / 3  # for each coordinate: how much more often a conditioning variable is the widened one
EMPHASIS = 0.7  # the regression keeps this power of the tails' extra draws
MOST_EMPHASIS = 5.0  # up to this log factor
MARGIN = 8.0  # how far a draw may lie beyond those with mass, in sd
LOG_MARGIN = 2.5  # and at most, on the log scale
HAS_MASS = 10.0  # a fall in log-density, to which the dimension is added
COVERED = 12  # a squared radius in the fit's noise, to which twice the dimension is added

# Against overflow.
MOST_LOG_TERM = 30
MOST_LOG_RATIO = 500


def inefficiency(log_density: np.ndarray, log_fit: np.ndarray, log_volumes: np.ndarray) -> float:
    """The target's mean importance weight under itself: the draws from the fit that one from the target is worth."""
    log_p = normalised(log_density + log_volumes)
    log_g = normalised(log_fit + log_volumes)
    return float(np.exp((2 * log_p - log_g).clip(None, MOST_LOG_TERM)).sum())


class Importance:
    def __init__(self, state: AdaptationState, probe: Probe, wanted: float, is_earlier: bool = False) -> None:
        """`wanted` is about the effective draws that the chain is to give, which sets what a better fit is worth."""
        self.state = state
        self.probe = probe
        self.wanted = wanted
        self.is_earlier = is_earlier  # the fit is an earlier run's
        self.rng = probe.engine.rng
        self.transform = state.parameters.transform
        self.size = len(state.parameters.free)
        self.selection = FitSelection(state)
        if state.conditioning:
            self.selection.build_on_fit()
        self.points = np.empty((0, self.size))
        self.log_density = np.empty(0)
        self.drawn_from = np.empty((2, 0))  # each point's log-density under its batch's fit, and under that widened
        self.measured: list[float] = []  # the inefficiency of the fit that each batch was drawn from
        self.expected: list[float] = []  # and of the fit that followed, as far as its own points can tell

    @property
    def inefficiency(self) -> float:
        """Of the latest fit, as far as that is known."""
        return max(self.measured[-1], self.selection.expected) if self.measured else math.inf

    @property
    def is_usable(self) -> bool:
        """One heavy point can spoil a batch's measure, and the fit has since learnt of that point."""
        return bool(self.measured) and max(min(self.measured[-2:]), self.selection.expected) < USABLE

    @property
    def is_far_off(self) -> bool:
        return min(self.measured, default=0) >= USABLE

    def run(self) -> Iterator[None]:
        count = int(FIRST_BATCH + POINTS_PER_COEFFICIENT * coefficients_of(self.size) * len(self.state.fits))
        while count + SPARE_CALLS < self.probe.calls_left and len(self.measured) < MOST_BATCHES:
            yield from self._draw(count)
            if np.isfinite(self.log_density).sum() < FEWEST:
                return
            self._refit()
            self.expected.append(self.selection.expected)
            count = int(GROWTH * count) if self.measured[-1] < USABLE else count
            if not self._pays(count):
                return

    def _pays(self, count: int) -> bool:
        """Whether a batch of this size is likely to save more calls than it costs."""
        measured = self.measured
        expected = self.selection.expected
        if self.is_earlier and self.is_far_off and len(measured) >= PROBATION:
            return False
        if len(measured) - np.argmin(measured) > (PATIENCE if expected < HOPELESS else LEAST_PATIENCE):
            return False
        if self.is_usable and count > SAVING * expected * self.wanted:  # more than the kept chains will cost
            return False
        if measured[-1] > GOOD * expected or not self.is_usable:  # the new fit may be much better, and must be measured
            return True
        was_surprised = self.state.is_ridge or max(measured[1:], default=0) > SURPRISE
        if was_surprised and min(measured) > NEAR_PERFECT and len(self.points) < AFTER_SURPRISE:
            return True
        stalled = len(measured) > 2 and measured[-1] - 1 > STALLED * (measured[-3] - 1)
        stalled |= len(measured) > 2 and expected - 1 > STALLED * (self.expected[-3] - 1)
        doubt = (measured[-1] + expected) / 2 - 1
        return SAVING * doubt * self.wanted > count and not stalled

    def _draw(self, count: int) -> Iterator[None]:
        """Evaluate a batch, from the known mass outward, and measure the fit on it."""
        points = self._proposed(count)
        densities = self._densities(points)
        first = len(self.points)
        waiting = np.isfinite(densities).all(axis=0)
        while waiting.any():
            rows = np.flatnonzero(waiting & self._is_near(points))[:CHUNK]
            if not len(rows):
                break
            self.log_density = np.append(self.log_density, self.probe.unconstrained(points[rows]))
            self.points = np.concatenate([self.points, points[rows]])
            self.drawn_from = np.hstack([self.drawn_from, densities[:, rows]])
            waiting[rows] = False
            yield

        log_density = self.log_density[first:]
        log_fit, log_proposal = self.drawn_from[:, first:]
        if np.isfinite(log_density).sum() < FEWEST:
            self.measured.append(math.inf)
        else:
            self.measured.append(inefficiency(log_density, log_fit, -log_proposal))

    def _proposed(self, count: int) -> np.ndarray:
        """(point, coordinate): draws of the widened fit. Each component gets its share exactly."""
        dof = self.state.dof
        noise = self.rng.standard_normal((count, self.size)) / np.sqrt(self.rng.chisquare(dof, (count, 1)) / dof)
        widened = self.rng.choice(self.size + 1, (count, 1), p=self._chances())
        noise *= np.where(widened == np.arange(self.size), WIDENING, 1)
        fits = self.state.components()
        owners = _systematic(np.exp([fit.log_weight for fit in fits]), count)
        return np.concatenate([forward_all(fit, noise[owners == number]) for number, fit in enumerate(fits)])

    def _chances(self) -> np.ndarray:
        """That each coordinate of a draw's noise is widened, and last that none is."""
        weights = 1 + self.size * CONDITIONING_PREFERENCE * (np.arange(self.size) < self.state.conditioning)
        return np.append(WIDENED * weights / weights.sum(), 1 - WIDENED)

    def _densities(self, points: np.ndarray) -> np.ndarray:
        """(fit or widened proposal, point): their log-densities."""
        dof = self.state.dof
        chances = self._chances()
        both = []
        for fit in self.state.components():
            noise, log_jacobians = inverse_all(fit, points)
            shrunk = (1 - WIDENING**-2) * noise**2 / (dof + (noise**2).sum(axis=1, keepdims=True))
            ratios = np.exp((-(dof + self.size) / 2 * np.log1p(-shrunk)).clip(None, MOST_LOG_RATIO)) / WIDENING
            log_fit = fit.log_weight + log_student(noise, dof) - log_jacobians
            both.append([log_fit, log_fit + np.log(ratios @ chances[:-1] + chances[-1])])
        return np.asarray(np.logaddexp.reduce(np.fmax(both, -np.inf)))

    def _is_near(self, points: np.ndarray) -> np.ndarray:
        """To those that have mass. So the search widens in steps, however wild the fit."""
        known = np.concatenate([[gaussian.centre for gaussian in self.state.gaussians], self._with_mass()])
        margins = MARGIN * self.state.widest_sds
        margins = np.where(self.transform.kinds == LOGARITHMIC, np.minimum(margins, LOG_MARGIN), margins)
        low = known.min(axis=0)
        high = known.max(axis=0)
        low = low - np.maximum(margins, (known[0] - low) / 2)
        high = high + np.maximum(margins, (high - known[0]) / 2)
        return np.asarray(((points > low) & (points < high)).all(axis=1))

    def _with_mass(self) -> np.ndarray:
        return np.asarray(self.points[self.log_density >= self.log_density.max(initial=-1e308) - HAS_MASS - self.size])

    def _weigh(self) -> None:
        """The mixture of all batches' proposals is taken to be that of each point's own and the latest."""
        latest = self._densities(self.points) if len(self.measured) > 1 else self.drawn_from
        log_fit, log_proposal = np.logaddexp(self.drawn_from, latest)
        log_volumes = -log_proposal
        emphasised = log_volumes + np.minimum(EMPHASIS * (log_proposal - log_fit), MOST_EMPHASIS)
        self.plain, self.emphasised = (_truncated(self.points, self.log_density, v) for v in (log_volumes, emphasised))
        weights = np.exp(normalised(self.log_density + self.plain.log_volumes))
        rows = _systematic(weights, RESAMPLED + RESAMPLED_EACH * self.size)
        self.resampled = self.points[rows]
        self.values, log_jacobians = constrain_all(self.transform, self.resampled)  # rough draws of the target
        self.state.rough_draws = self.values, self.log_density[rows] - log_jacobians
        self.effective = float(1 / (weights @ weights + 1 / len(self.resampled)))

    def _refit(self) -> None:
        state = self.state
        state.source = FittedTo.VALUES
        self._weigh()
        if len(state.fits) > 1:
            self.selection.refit_mixture(self.plain)
            state.shift = 0.0
            return
        needs_chart = self.size > FEW_COORDINATES and self.measured[-1] > GOOD  # with few, the fit can follow any curve
        if needs_chart and state.may_choose_transform(self.effective, MORE_EVIDENCE):
            self._choose_transform()
        state.gaussians[0], state.shift = updated(state.gaussians[0], self.resampled, self.effective)
        self.selection.refit(self.emphasised, self.effective)

    def _choose_transform(self) -> None:
        """And carry the points over to it."""
        old = Chart.of(self.transform)
        values, old_jacobians = constrain_all(self.transform, self.points)
        self.state.choose_transform(self.values, self.effective, from_chain=False)
        if np.array_equal(old, Chart.of(self.transform)):
            return
        points, log_jacobians = unconstrain_all(self.transform, values)
        change = log_jacobians.sum(axis=1) - old_jacobians
        kept = np.isfinite(change + self.log_density)
        self.points = points[kept]
        self.resampled = unconstrain_all(self.transform, self.values)[0]
        self.log_density = (self.log_density + change)[kept]
        self.drawn_from = (self.drawn_from + change)[:, kept]
        self.emphasised = Evaluations(self.points, self.log_density, (self.emphasised.log_volumes - change)[kept])
        self.selection = FitSelection(self.state)

    def highest(self) -> np.ndarray:
        """The best point so far, in the user's coordinates. It may lie on a peak that the search never met."""
        return constrain_all(self.transform, self.points[[self.log_density.argmax()]])[0][0]

    def covers(self, values: np.ndarray) -> bool:
        """Whether the fit is usable, and reaches all these points."""
        points = unconstrain_all(self.transform, values)[0]
        radii = (inverse_all(self.state.fits[0], points)[0] ** 2).sum(axis=1)
        return self.inefficiency < GOOD and bool((radii < COVERED + 2 * self.size).all())

    def hand_over(self) -> np.ndarray:
        """Put the chain at a point drawn by its weight, and fit the local move. Returns `values`, if there are any."""
        state = self.state
        if np.isfinite(self.log_density).sum() < FEWEST:
            return np.empty((0, self.size))
        state.spans = np.ptp(self._with_mass(), axis=0)
        state.learn_local(self.values, self.resampled, self.effective)
        self.probe.move_chain(self.values[self.rng.integers(len(self.values))])
        return self.values


def _systematic(weights: np.ndarray, count: int) -> np.ndarray:
    """`count` indices in order, each about as often as its weight says."""
    return np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)


def _truncated(points: np.ndarray, log_density: np.ndarray, log_volumes: np.ndarray) -> Evaluations:
    """No point's weight may pass the mean by more than the root of their number (Ionides 2008)."""
    excess = normalised(log_density + log_volumes) + 0.5 * math.log(len(points))
    return Evaluations(points, log_density, log_volumes - np.maximum(excess, 0))
