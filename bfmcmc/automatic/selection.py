"""Choose the form of the fit: straight, conditioned on a few coordinates, or a mixture over modes.

Each form is a `Regression` on all the density's values so far, and the one with the least risk wins. There is always a
straight fit. Conditional rivals are tried only while the best fit leaves something to gain.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from .derivatives import KINDS
from .moments import Gaussian, log_components, with_safe_tails
from .regression import (
    CONDITIONING_SPREAD,
    LEAST_FORM,
    POINTS_PER_COEFFICIENT,
    Evaluations,
    FitForm,
    Regression,
    coefficients_of,
    normalised,
    with_room_for,
)
from .state import AdaptationState, light_dof
from .transport import FEATURES

WORTH_CONDITIONING = 0.02  # a divergence; with less, nine proposals in ten are accepted already
FEW_COORDINATES = 4  # up to which a regression is so cheap that every coordinate conditions the later ones
WEAK_EVIDENCE = 0.25  # of the first conditioning variable's; a weaker one is added only if the fit stays poor
POOR = 0.1  # a divergence
OUTGROWN = 1.4  # a conditioning variable's sd, over the one that set the range of its polynomial
BOUNDED_PREFERENCE = 4  # as a conditioning variable: it is often a scale, which others only stand in for
LEADS = 3  # the coordinates that take turns as the first conditioning variable, while the fit is poor
MOST_COEFFICIENTS = 500  # besides those that every coordinate needs; a step's time grows with their cube
TOO_MANY_COEFFICIENTS = 800  # in all; a step would take longer than windows of the chain
LEAST_WEIGHT = 0.02  # shared out among a mixture's components
LEAST_RESPONSIBILITY = 0.01  # a point with less is left out of a component's regression
MOST_DIVERGENCE = 10  # against overflow
MOST_SCORE = 4  # in sd; a few far points must not set the third moments


def is_affordable(size: int, form: FitForm = LEAST_FORM) -> bool:
    return KINDS * size <= 2 * TOO_MANY_COEFFICIENTS and coefficients_of(size, form) < TOO_MANY_COEFFICIENTS


class FitSelection:
    def __init__(self, state: AdaptationState) -> None:
        self.state = state
        self.size = len(state.parameters.free)
        self.straight: dict[int, Regression] = {}  # by component
        self.conditional: Regression | None = None
        self.tried = Counter[tuple[int, ...]]()
        self.expected = math.inf  # the inefficiency of the latest fit, judged by the points that it was fitted to

    def build_on_fit(self) -> None:
        """For an earlier run's conditional fit. New data move it a little, which takes far fewer points to learn."""
        fit = self.state.fits[0]
        form = with_room_for(self.size, FitForm(fit.conditioning), MOST_COEFFICIENTS)
        if is_affordable(self.size, form):
            self.conditional = Regression(fit, form)

    def refit(self, data: Evaluations, effective: float) -> None:
        state = self.state
        gaussian = self.state.gaussians[0]
        best = straight = self._straight_fit(gaussian, data)
        if self.conditional:
            self.conditional = _relearnt(self.conditional, gaussian, data)
            best = min(best, self.conditional, key=lambda regression: regression.risk)
        can_tell = self.size <= FEW_COORDINATES or (effective > self.size and is_affordable(self.size, FitForm(1)))
        if best.risk > WORTH_CONDITIONING and self.size > 1 and can_tell:
            for rival in self._rivals(gaussian, data, best):
                if rival.learn(data).risk < best.risk:
                    best = self.conditional = rival
        state.fits = [with_safe_tails(best.fit)]
        state.defensive = with_safe_tails(straight.fit)
        state.dof = min(best.dof, light_dof(self.size, best.conditioning))
        self.expected = math.exp(2 * min(best.risk, MOST_DIVERGENCE))

    def _straight_fit(self, gaussian: Gaussian, data: Evaluations) -> Regression:
        old = self.straight.get(0)
        if old and self.conditional and self.conditional.risk < POOR < old.risk:
            return old  # it has lost, and only guards the conditional fit
        form = self._straight_form(data)
        if not old or old.risk > POOR or old.form != form:  # a poor one may stand on a Gaussian that has since moved
            self.straight[0] = Regression.near(gaussian, np.arange(self.size), form)
        return self.straight[0].learn(data)

    def _straight_form(self, data: Evaluations) -> FitForm:
        return with_room_for(self.size, LEAST_FORM, _room(data))

    def _rivals(self, gaussian: Gaussian, data: Evaluations, best: Regression) -> Iterator[Regression]:
        """Conditional transports. The moments cannot tell which variable should lead, so those take turns."""
        ranked, evidence = conditioning_order(gaussian, data, self.state.parameters.bounded)
        is_cheap = self.size <= FEW_COORDINATES
        is_poor = best.risk > POOR
        needs_more = is_poor and best.conditioning > 0

        if is_cheap:
            wanted = self.size
        elif needs_more:
            wanted = best.conditioning + 1
        else:
            wanted = int((evidence >= WEAK_EVIDENCE * evidence[0]).sum())
        room = _room(data)
        forms = [self._largest_form(min(self.size - 1, len(evidence), wanted), False, room) or FitForm(1)]
        if (is_cheap or needs_more) and (interacting := self._largest_form(forms[0].conditioning, True, room)):
            if interacting.conditioning == forms[0].conditioning:
                forms = [interacting]
            elif not is_cheap:  # there is room for interactions or for more variables, so those take turns too
                forms.insert(0, interacting)

        def key(order: np.ndarray, form: FitForm) -> tuple[int, ...]:
            return form.interactions, *order[: form.conditioning]

        leads = ranked[: LEADS if is_cheap or is_poor else 1]
        rivals = [(np.array([lead, *ranked[ranked != lead]]), form) for lead in leads for form in forms]
        rivals.sort(key=lambda rival: self.tried[key(*rival)])
        for order, form in rivals[: 2 if is_cheap and is_poor else 1]:
            if is_cheap or needs_more or not best.conditioning or not self.tried[key(order, form)]:
                self.tried[key(order, form)] += 1
                yield Regression.near(gaussian, order, with_room_for(self.size, form, np.inf if is_cheap else room))

    def _largest_form(self, most_conditioning: int, interactions: bool, room: float) -> FitForm | None:
        forms = (FitForm(conditioning, interactions) for conditioning in range(most_conditioning, 0, -1))
        return next((form for form in forms if coefficients_of(self.size, form) <= room), None)

    def refit_mixture(self, data: Evaluations) -> None:
        """A step of EM: each component is fitted to the share of the density that it is responsible for."""
        state = self.state
        components = log_components(state.fits, state.dof, data.points)
        components -= np.logaddexp.reduce(components, axis=0)
        masses = np.exp(normalised(data.log_density + data.log_volumes) + components).sum(axis=1)
        state.mixture_weights = (masses + LEAST_WEIGHT / len(components)) / (1 + LEAST_WEIGHT)
        risks = np.zeros(len(components))
        for component, own in enumerate(components > math.log(LEAST_RESPONSIBILITY)):
            fit = state.fits[component]
            if np.isfinite(data.log_density[own]).sum() > coefficients_of(self.size):
                share = Evaluations(
                    data.points[own], (data.log_density + components[component])[own], data.log_volumes[own]
                )
                form = self._straight_form(share)
                if component not in self.straight or self.straight[component].form != form:
                    self.straight[component] = Regression.near(state.gaussians[component], np.arange(self.size), form)
                regression = self.straight[component].learn(share)
                fit = with_safe_tails(regression.fit)
                risks[component] = regression.risk
            state.fits[component] = fit._replace(log_weight=np.log(state.mixture_weights[component]))
        heaviest = self.straight.get(int(masses.argmax()))
        state.dof = min(heaviest.dof if heaviest else math.inf, light_dof(self.size, 0))
        self.expected = math.exp(2 * min(risks @ masses, MOST_DIVERGENCE))


def _room(data: Evaluations) -> float:
    """The coefficients that these points pay for."""
    return min(len(data.points) / POINTS_PER_COEFFICIENT, MOST_COEFFICIENTS)


def _relearnt(old: Regression, gaussian: Gaussian, data: Evaluations) -> Regression:
    """It starts afresh if a conditioning variable has outgrown its polynomial's range, or if the points now pay for
    more coefficients, unless that is clearly worse."""
    base = old.base
    sds = np.linalg.norm(gaussian.factor, axis=1)[base.order]
    is_outgrown = sds > OUTGROWN * base.spread / CONDITIONING_SPREAD
    old.learn(data)
    form = with_room_for(len(sds), old.form, _room(data))
    if not is_outgrown[: old.conditioning].any() and form.leaning <= old.form.leaning:
        return old
    fresh = Regression.near(gaussian, base.order, form).learn(data)
    return fresh if fresh.risk < old.risk + WORTH_CONDITIONING else old


def conditioning_order(gaussian: Gaussian, data: Evaluations, bounded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates, first those that the others' means and scales depend on most, and the evidence for those.

    That is the size of the third moments that involve a coordinate, apart from its own skew.
    """
    white = (data.points - gaussian.centre) @ np.linalg.inv(gaussian.factor).T
    # The Gaussian's own weights on these points take out most of the noise.
    weights = np.exp(normalised(data.log_density + data.log_volumes))
    weights -= np.exp(normalised(data.log_volumes - 0.5 * (white**2).sum(axis=1)))
    white = white.clip(-MOST_SCORE, MOST_SCORE)  # (point, coordinate)
    size = white.shape[1]
    first = np.einsum("i,jk->ijk", weights @ white, np.eye(size))
    moments = np.array([(white.T * (weights * column)) @ white for column in white.T])
    moments -= first + first.transpose(1, 0, 2) + first.transpose(1, 2, 0)
    directions = gaussian.factor
    order = list[int]()
    strengths = []
    for _ in range(min(len(FEATURES) - 1, size)):
        units = directions / (np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300)
        slices = (units @ moments.reshape(size, -1)).reshape(moments.shape)
        evidence = (slices**2).sum(axis=(1, 2)) - (np.einsum("ijk,ij->ik", slices, units) ** 2).sum(axis=1)
        evidence[order] = -np.inf
        order.append(best := int(np.argmax(evidence * np.where(bounded, BOUNDED_PREFERENCE, 1))))
        strengths.append(evidence[best])
        rest = np.eye(size) - np.outer(units[best], units[best])
        directions = directions @ rest
        moments = rest @ (rest @ moments.reshape(size, -1)).reshape(moments.shape) @ rest
    return np.array([*order, *(i for i in np.argsort(-evidence) if i not in order)]), np.array(strengths)
