"""Fit a transport to the density's values, which say far more than the places of the points alone.

On a set of evaluated points, the target and the fit each define weights P and G. Gauss-Newton steps minimise the
Kullback-Leibler divergence of G from P. It is zero when the fit is right, whatever the points, so a fit that can
follow the target needs little more than one point for each of its coefficients.
"""

import functools
from typing import NamedTuple, Self

import numpy as np

from ..core.native.algebra import least_squares, newton_step, scatter
from .conditioning import MEAN_LOG_NORMAL, design_of
from .derivatives import INTERACTION, KINDS, LOG_SCALE, MEAN, SHAPE, SHAPES, fill_derivatives
from .moments import Gaussian, heights_of, plain_fit
from .transport import FEATURES, Component, transport_of

CONDITIONING_SPREAD = 2.5  # sd; the polynomial must hold beyond the points, or the fit could never learn of mass there
EASING_PRIOR_SD = 0.3
PRIOR_SD = 0.07  # of a coefficient that departs from the Gaussian; the prior's tails are heavy
LINEAR_PRIOR_SD = 0.3
LIGHTEST = 1 / 400  # of the tail, which is 1 over the Student-t base's degrees of freedom
HEAVIEST = 1 / 2
POINTS_PER_COEFFICIENT = 2.5
ENOUGH_POINTS = 4_000  # more would cost time, and add little
ENOUGH_POINTS_EACH = 8  # for each coefficient, if that is more
MOST_STEPS = 8
STEP_LENGTHS = 1, 0.4, 0.1, 0.02  # shares of Newton's step, tried in turn
LEAST_WEIGHT = 1 / 3  # of G, in a step's regression, so that points where the fit is too high still hold it back
UNSEEN = -1e4  # stands for -inf at a point that the fit cannot see
LEAST_LOG = -700  # and where exp would give 0
SMALL_GAIN = 0.1  # of the divergence; a whole step that gains less is the last
SMALL_DIVERGENCE = 0.002  # so is any step that gains or leaves less than this


class FitForm(NamedTuple):
    """Which coefficients are fitted. Each coordinate's mean, scale and shape always are. The rest keep the base's."""

    conditioning: int = 0  # how many variables
    interactions: bool = False  # of those with the other coordinates
    leaning: int = 0  # how many of the first coordinates each later one's mean is regressed on


LEAST_FORM = FitForm()


class Evaluations(NamedTuple):
    """Points in the unconstrained coordinates. A density times a point's volume is its weight."""

    points: np.ndarray
    log_density: np.ndarray
    log_volumes: np.ndarray


class Trial(NamedTuple):
    """A set of coefficients, judged on the evaluated points."""

    coefficients: np.ndarray
    fit: Component
    derivatives: np.ndarray  # (coefficient, point), of the fit's log-density
    log_g: np.ndarray  # the fit's weights, which add up to 1
    divergence: float


def normalised(log_weights: np.ndarray) -> np.ndarray:
    """Logs of weights that add up to 1."""
    shifted = log_weights - log_weights.max()
    return np.asarray(shifted - np.log(np.exp(shifted).sum()))


@functools.lru_cache(maxsize=64)
def _terms(size: int, form: FitForm) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which (kind, coordinate, feature, 1 + earlier coordinate) are fitted: as a mask, as a list, and their priors."""
    conditioning, interactions, leaning = form
    i, k, j = np.ogrid[:size, : FEATURES[conditioning], : size + 1]
    known = k < np.array(FEATURES)[np.minimum(i, conditioning)]
    linear = np.isin(k, [0, *FEATURES])  # each variable's first feature is itself
    used = np.zeros((KINDS, size, FEATURES[conditioning], size + 1), bool)
    used[MEAN] = ((k == 0) & (j <= np.minimum(i, max(leaning, conditioning)))) | (known & (j == 0))
    used[INTERACTION] = (
        interactions & (conditioning > 0) & (i > 0) & known & linear & (j <= i) & ((j == 0) | (j > conditioning))
    )
    used[LOG_SCALE] = known & (j == 0)
    used[SHAPE:] = (k == 0) & (j == 0)
    kinds, coordinates, features, earlier = np.nonzero(used)
    degrees = (features > 0) * (2 - np.isin(features, FEATURES))
    is_gaussian = np.isin(kinds, [MEAN, LOG_SCALE]) & (features == 0)
    priors = np.append(
        np.where(is_gaussian, LINEAR_PRIOR_SD, PRIOR_SD * CONDITIONING_SPREAD**degrees),
        [EASING_PRIOR_SD] * 2 * conditioning + [PRIOR_SD],
    )
    return used, np.column_stack([kinds * size + coordinates, features, earlier]).astype(np.uint32), priors


def coefficients_of(size: int, form: FitForm = LEAST_FORM) -> int:
    return len(_terms(size, form)[2])


def with_room_for(size: int, form: FitForm, coefficients: float) -> FitForm:
    """The form with as much `leaning` as that many coefficients allow."""
    spare = coefficients - coefficients_of(size, form._replace(leaning=0))
    costs = np.cumsum(size - 1 - np.arange(form.conditioning, size - 1))  # each leans on a coordinate before it
    return form._replace(leaning=form.conditioning + int(np.searchsorted(costs, spare, side="right")))


class Regression:
    """The transports of one form near a `base`, toward which the prior pulls them."""

    def __init__(self, base: Component, form: FitForm) -> None:
        size = len(base.order)
        self.base = base.padded(form.conditioning)
        self.conditioning = form.conditioning
        self.form = form
        self.units = np.exp(base.log_scales[:, 0])
        # Coefficients act on the Gaussian's own noise, so that collinear coordinates do no harm.
        self.white = np.eye(size + 1)
        self.white[1:] = (self.white[1:] - base.weights[:, 0]) / self.units[:, None]
        self.used, self.terms, self.priors = _terms(size, form)
        self.coefficients = np.append(np.zeros(len(self.priors) - 1), LIGHTEST)
        self.fit = self._fit(self.coefficients)
        self.risk = np.inf

    @classmethod
    def near(cls, gaussian: Gaussian, order: np.ndarray, form: FitForm) -> Self:
        """Its conditioning variables are the first of `order`."""
        ordered = Gaussian(gaussian.centre[order], gaussian.factor[order])
        spreads = np.where(np.arange(len(order)) < form.conditioning, CONDITIONING_SPREAD, 1)
        return cls(plain_fit(ordered, spreads=spreads)._replace(order=order), form)

    @property
    def dof(self) -> float:
        return float(1 / self.coefficients[-1])

    def _fit(self, coefficients: np.ndarray) -> Component:
        base = self.base
        table = np.zeros(self.used.shape)
        table[self.used] = coefficients[: len(self.terms)]
        easing = base.easing.copy()
        easing[: self.conditioning] += coefficients[len(self.terms) : -1].reshape(-1, 2)
        means = self.units[:, None, None] * table[MEAN]
        weights = np.concatenate([means[:, :1], table[INTERACTION]], axis=1) @ self.white
        means[:, 0] = 0  # the weights now hold that part, and the rest are curves
        slopes = base.slopes * np.exp(table[SHAPE:, :, 0, 0].T @ SHAPES)
        return base._replace(
            weights=base.weights + weights,
            curves=base.curves + means[:, :, 0],
            log_scales=base.log_scales + table[LOG_SCALE, :, :, 0],
            slopes=slopes,
            heights=base.heights + heights_of(slopes - base.slopes),
            easing=easing,
        )

    def _scored(self, fit: Component, tail: float, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fit's log-density, and its derivatives. Those only steer a step, so single precision does."""
        slopes = fit.slopes * SHAPES[:, None]
        shapes = np.concatenate([slopes, heights_of(slopes)], axis=2)
        transport = transport_of(fit)
        transport.conditioning = self.conditioning  # even while their coefficients are zero
        log_fit = np.empty(len(points))
        derivatives = np.empty((len(self.priors), len(points)), np.float32)
        fill_derivatives(transport, points, tail, self.white, self.units, shapes, self.terms, log_fit, derivatives)
        is_unseen = ~np.isfinite(log_fit + derivatives.sum(axis=0))
        log_fit[is_unseen] = UNSEEN
        derivatives[:, is_unseen] = 0
        return log_fit, derivatives

    def _from_places(self, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Coefficients from the points' places alone. From the Gaussian, the steps would not find a thin ridge."""
        base = self.base
        table = np.zeros(self.used.shape)
        standard, features = design_of(
            (points[:, base.order] - base.centre) / base.spread, base.easing[: self.conditioning]
        )
        white = standard @ self.white.T
        for i, noise in enumerate(white.T[1:]):
            feature, earlier = np.nonzero(self.used[MEAN, i])
            scaling = self.used[LOG_SCALE, i, :, 0]
            design = features[:, feature] * white[:, earlier]
            table[MEAN, i, feature, earlier] = terms = least_squares(design, noise, weights)
            log_sizes = np.log(np.abs(noise - design @ terms) + 1e-12) - MEAN_LOG_NORMAL
            table[LOG_SCALE, i, scaling, 0] = least_squares(features[:, scaling], log_sizes, weights)
        return np.append(table[self.used], self.coefficients[self.used.sum() :])

    def learn(self, data: Evaluations) -> Self:
        """Sets `fit`, and `risk`, the divergence to expect on new points."""
        most = max(ENOUGH_POINTS, ENOUGH_POINTS_EACH * len(self.priors))
        data = Evaluations(*(array[-most:] for array in data))  # the latest are from the best fits
        log_p = np.maximum(normalised(data.log_density + data.log_volumes), LEAST_LOG)
        p = np.exp(log_p)

        def judged(coefficients: np.ndarray, fit: Component | None = None) -> Trial:
            fit = fit or self._fit(coefficients)
            log_fit, derivatives = self._scored(fit, coefficients[-1], data.points)
            log_g = normalised(log_fit + data.log_volumes)
            return Trial(coefficients, fit, derivatives, log_g, float(p @ (log_p - log_g)))

        best = judged(self.coefficients, self.fit)
        if self.conditioning and self.risk == np.inf:
            best = min(best, judged(self._from_places(data.points, p)), key=lambda trial: trial.divergence)

        for _ in range(MOST_STEPS):
            step, ridges, fitted_share = self._gauss_newton(best, p, log_p)
            before = best.divergence + ridges @ best.coefficients**2 / 2
            for length in STEP_LENGTHS:
                trial = judged(best.coefficients + length * step)
                gain = before - trial.divergence - ridges @ trial.coefficients**2 / 2
                if gain > 0:
                    break
            else:
                break
            best = trial
            if min(gain, best.divergence) < SMALL_DIVERGENCE or (length == 1 and gain < SMALL_GAIN * best.divergence):
                break

        self.coefficients = best.coefficients
        self.fit = best.fit
        self.risk = best.divergence * (1 + fitted_share) ** 2
        return self

    def _gauss_newton(self, now: Trial, p: np.ndarray, log_p: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """A step, the ridge that the prior puts on each coefficient, and the terms fitted for each effective point."""
        g = np.exp(now.log_g)
        gaps = np.maximum(np.abs(log_p - now.log_g), 1e-9)
        # With the logarithmic mean of P and G as weights, a step is a regression of the log-density's residuals.
        weights = np.maximum(np.maximum(p, g) * -np.expm1(-gaps) / gaps, g * LEAST_WEIGHT)
        effective = weights.sum() ** 2 / (weights @ weights)
        ridges = (2 * now.divergence + 1e-6) / effective / (now.coefficients**2 + self.priors**2)
        gradient = np.einsum("ij,j->i", now.derivatives, (p - g).astype(np.float32)) - ridges * now.coefficients

        hessian = scatter(now.derivatives, weights)
        information = hessian.diagonal() * (1 + 1e-5)  # more than its rounding, so that it stays definite
        np.fill_diagonal(hessian, information + ridges)
        fitted_terms = float(np.sum(information / (information + ridges)))
        tail = now.coefficients[-1]
        step = newton_step(hessian, gradient, LIGHTEST - tail, HEAVIEST - tail)
        return step, ridges, fitted_terms / effective
