"""What a chain has learnt about its target, and how a window of draws changes that.

A window first chooses the chart (unconstraining.py), then moves a Gaussian toward its draws (moments.py), tries
conditioning variables if the chain is slow (conditioning.py), and last fits the tails. Each part waits until there are
enough effective draws for it. With several modes, each draw goes to the likeliest component, which learns from those.

`values` are (draw, free coordinate) in the user's units, and `points` are the same under the chart.
"""

import enum

import numpy as np

from ..core.chains.state import Tuning
from .conditioning import conditional_fit, likely_conditioning
from .moments import Gaussian, best_tails, log_components, log_student, lower_root, plain_fit, shaped, updated
from .parameters import FIRST_DOF, AutomaticParameters, stacked
from .transport import FEATURES, Component, inverse_all
from .unconstraining import IDENTITY, LOGARITHMIC, PERIODIC, linearised, unconstrain_all

DEFENSIVE = 0.15  # the weight of the straight fit beside a conditional one (Hesterberg 1995)
LONGEST_MOVE = 12.0  # in sd, if the tails are light
LONGEST_LOG_MOVE = 2.5  # on the log scale, however small the sd

# Tails.
LIGHT_DOF = 10.0  # they are light with more degrees of freedom
LIGHT_SLOPE = 1.6  # and with no steeper shape
HEAVY_DOF = 20  # with fewer, one heavy tail may beat the shapes
FIRST_DOF_EACH = 3  # for each coordinate, since in many dimensions a t law's radius spreads far more than a Gaussian's
MOST_DOF_EACH = 6
ASSIGNING_DOF = 8  # heavy, so that a few far draws do not decide which component a draw goes to
SCORING_DOF = 15  # nor which fit is better

# The rows of a window that are worth fitting to.
ROWS = 300
ROWS_EACH = 3  # more for each effective draw
CONDITIONAL_ROWS_EACH = 8  # most coordinates mix faster than the conditioning variables
FEWEST_ROWS = 20
TRANSFORM_ROWS = 1_000
WEIGHED_ROWS = 200  # enough for a median

# The effective draws that each part of the fit needs. The first three need more for each coordinate.
FOR_COMPONENT = 10
FOR_CONDITIONING = 15
FOR_TRANSFORM = 20
FOR_TAILS = 50
FOR_COMPONENT_SHAPE = 100
MORE_EVIDENCE = 4  # times those that chose a transform, before it is chosen again

# A mixture's weights.
PRIOR_HOPS = 20  # the moves between modes that the old weights are worth
LEAST_WEIGHT = 0.02  # a floor, shared out

# The choice of logs.
NEAR_A_BOUND = 1e4  # sd; further off, a log would only lose digits
LOG_PREFERENCE = 0.25  # in log-likelihood a draw, since a shape mends a skew but not a wall
MOST_FLIPPED = 60  # coordinates, up to which each one's log is tried apart

# The choice of conditioning variables.
TRAINING_ROWS = 1_500
STRETCHES = 12  # draws are held out in stretches, since neighbours are alike
FOLDS = 3  # one stretch in this many
LEAST_GAIN = 0.1  # in held-out log-likelihood a draw, for one more variable


class FittedTo(enum.IntEnum):
    """What a fit was last made from. Run files hold these numbers."""

    GUESS = 0
    MODES = 1
    VALUES = 2  # of the density, by importance sampling
    DRAWS = 3


def light_dof(size: int, conditioning: int) -> float:
    """The most degrees of freedom that a fit's base gets. A conditional fit is less sure of its tails."""
    return LIGHT_DOF + size if conditioning else FIRST_DOF + MOST_DOF_EACH * size


class AdaptationState:
    """A Gaussian for each mode in the unconstrained coordinates, from which the next fit starts."""

    def __init__(self, parameters: AutomaticParameters, gaussians: list[Gaussian], mixture_weights: np.ndarray) -> None:
        self.parameters = parameters
        self.gaussians = gaussians
        self.mixture_weights = mixture_weights / mixture_weights.sum()
        self.fits = [plain_fit(*pair) for pair in zip(gaussians, np.log(self.mixture_weights), strict=True)]
        self.dof = FIRST_DOF + FIRST_DOF_EACH * len(parameters.free)
        self.source = FittedTo.GUESS
        self.shift = np.inf  # how far the last refit moved, in log sd
        self.defensive: Component | None = None
        self.spans = np.zeros(len(parameters.free))  # of the unconstrained draws
        self.transform_evidence = 0.0  # the effective draws that last chose the transform
        centre, factor = linearised(parameters.transform, *gaussians[self.mixture_weights.argmax()])
        self.local = Gaussian(centre, factor + np.diag(np.spacing(centre)))  # by a bound, a width can round to 0
        self.rough_draws: tuple[np.ndarray, np.ndarray] | None = None  # the latest values, and their log-densities
        self.is_rough = False  # a scan found other peaks
        self.is_ridge = False  # the modes are points of one crest

    @property
    def conditioning(self) -> int:
        return self.fits[0].conditioning

    @property
    def widest_sds(self) -> np.ndarray:
        """Each coordinate's, over the modes."""
        return np.max([np.linalg.norm(gaussian.factor, axis=1) for gaussian in self.gaussians], axis=0)

    @property
    def between_modes(self) -> np.ndarray:
        return np.ptp([gaussian.centre for gaussian in self.gaussians], axis=0)

    def components(self) -> list[Component]:
        """A conditional fit may be far too narrow where it extrapolates, so a linear one is mixed in."""
        if not self.conditioning or self.defensive is None:
            return self.fits
        straight = self.defensive.padded(self.conditioning)._replace(log_weight=np.log(DEFENSIVE))
        return [self.fits[0]._replace(log_weight=np.log(1 - DEFENSIVE)), straight]

    def tuning(self) -> Tuning:
        transform = self.parameters.transform
        own = {
            "kinds": transform.kinds,
            "seams": transform.seams,
            "longest": self._longest_moves(),
            "local_factor": self.local.factor,
            "source": np.array(self.source.value),
            "is_ridge": np.array(self.is_ridge),
        }
        return stacked(self.components()) | own

    def median_log_weight(self) -> float:
        """Of the rough draws, or infinite with none. As in the step, the fit's density lacks its constant."""
        if self.rough_draws is None:
            return np.inf
        values, log_density = (array[:: 1 + len(array) // WEIGHED_ROWS] for array in self.rough_draws)
        points, log_jacobians = unconstrain_all(self.parameters.transform, values)
        log_fit = np.logaddexp.reduce(log_components(self.components(), self.dof, points))
        constant = log_student(np.zeros_like(points[:1]), self.dof)
        log_weights = log_density + log_jacobians.sum(axis=1) - log_fit + constant
        return float(np.median(np.nan_to_num(log_weights, nan=np.inf, posinf=np.inf)))

    def _longest_moves(self) -> np.ndarray:
        """A heavy-tailed move would now and then ask for values that break the user's density."""
        fit = self.fits[0]
        kinds = self.parameters.transform.kinds
        if self.parameters.step.redraws:  # a redraw might never meet the limit
            return np.full(len(kinds), np.inf)
        sds = self.widest_sds
        plain = np.maximum((1 + self.conditioning) * self.spans, LONGEST_MOVE * sds)
        if self.dof <= LIGHT_DOF or fit.slopes.max() >= LIGHT_SLOPE:
            plain[fit.order[self.conditioning :]] = np.inf  # the others' scales are exponentials of those before
        logged = np.maximum(self.spans, np.maximum(LONGEST_LOG_MOVE, LONGEST_MOVE / 2 * sds))
        return self.between_modes + np.where(kinds == LOGARITHMIC, logged, plain)

    def learn(self, values: np.ndarray, effective: float, may_condition: bool) -> None:
        transform = self.parameters.transform
        size = values.shape[1]
        rows = ROWS + (CONDITIONAL_ROWS_EACH if self.conditioning or may_condition else ROWS_EACH) * effective
        values = values[:: max(1, int(len(values) / rows))]
        if self.may_choose_transform(effective):
            self.choose_transform(values, effective)
        points = unconstrain_all(transform, values)[0]
        inside = np.isfinite(points).all(axis=1)
        if inside.sum() < FEWEST_ROWS:
            return
        points = points[inside]
        values = values[inside]
        self.source = FittedTo.DRAWS
        self.spans = np.ptp(points, axis=0)
        if len(self.gaussians) > 1:
            self._learn_components(points, effective)
            return
        self.gaussians[0], self.shift = updated(self.gaussians[0], points, effective)
        self.learn_local(values, points, effective)
        fit = plain_fit(self.gaussians[0])
        self.defensive = None
        if (may_condition or self.conditioning) and size > 1 and effective > FOR_CONDITIONING + size:
            fit = _conditional_if_better(fit, points, effective)
        self.fits, self.dof = _with_tails(fit, points, effective)

    def learn_local(self, values: np.ndarray, points: np.ndarray, effective: float) -> None:
        kinds = self.parameters.transform.kinds
        if len(self.gaussians) == 1:
            values = np.where(kinds == PERIODIC, points, values)
            self.local = updated(self.local, values, effective)[0] if LOGARITHMIC in kinds else self.gaussians[0]

    def owners(self, points: np.ndarray) -> np.ndarray:
        """The likeliest component of each point."""
        seen = [inverse_all(fit, points) for fit in self.fits]
        return np.argmax([log_student(noise, ASSIGNING_DOF) - log_jacobians for noise, log_jacobians in seen], axis=0)

    def _learn_components(self, points: np.ndarray, effective: float) -> None:
        nearest = self.owners(points)
        counts = np.bincount(nearest, minlength=len(self.fits)) / len(points)
        hops = min(effective, float(np.count_nonzero(np.diff(nearest))))
        weights = hops * counts + PRIOR_HOPS * self.mixture_weights + LEAST_WEIGHT * hops / len(counts)
        self.mixture_weights = weights / weights.sum()
        self.shift = 0.0
        for component, weight in enumerate(counts):
            own = points[nearest == component]
            fit = self.fits[component]
            if weight * effective > FOR_COMPONENT + points.shape[1]:
                self.gaussians[component], shift = updated(self.gaussians[component], own, weight * effective)
                fit = plain_fit(self.gaussians[component])
                self.shift = max(self.shift, shift)
                if weight * effective > FOR_COMPONENT_SHAPE:
                    fit = shaped(fit, inverse_all(fit, own)[0], weight * effective)
            self.fits[component] = fit._replace(log_weight=np.log(self.mixture_weights[component]))

    def may_choose_transform(self, effective: float, more_evidence: float = MORE_EVIDENCE) -> bool:
        needed = max(FOR_TRANSFORM + 2 * len(self.spans), more_evidence * self.transform_evidence)
        return len(self.gaussians) == 1 and effective > needed

    def choose_transform(self, values: np.ndarray, effective: float, from_chain: bool = True) -> None:
        """Take logs of the coordinates that are more Gaussian for it, and cut each circle opposite its draws.

        Importance sampling's points lack the necks that would count against the logs that they were drawn under. So
        those get no preference, and since the points are few, they are kept or dropped together.
        """
        self.transform_evidence = effective
        values = values[:: 1 + len(values) // TRANSFORM_ROWS]
        if PERIODIC in self.parameters.transform.kinds:
            self._choose_seams(values)
        if self.parameters.bounded.any():
            self._choose_logs(values, from_chain)

    def _choose_seams(self, values: np.ndarray) -> None:
        transform = self.parameters.transform
        circle = transform.kinds == PERIODIC
        periods = np.where(circle, transform.upper - transform.lower, 1)
        mean_direction = np.exp(2j * np.pi * (values - transform.seams) / periods).mean(axis=0)
        turns = np.angle(mean_direction) / (2 * np.pi) % 1  # from the old seam
        transform.seams = transform.seams + periods * (turns - 0.5) * circle
        self.gaussians[0] = self.gaussians[0]._replace(centre=unconstrain_all(transform, values)[0].mean(axis=0))

    def _choose_logs(self, values: np.ndarray, from_chain: bool) -> None:
        transform = self.parameters.transform
        bounded = self.parameters.bounded
        old_kinds = transform.kinds
        transform.kinds = np.where(bounded, LOGARITHMIC, old_kinds)
        logged, log_jacobians = unconstrain_all(transform, values)
        transform.kinds = old_kinds
        if not np.isfinite(logged).all():
            return

        was_logged = old_kinds == LOGARITHMIC
        is_near_a_bound = log_jacobians.min(axis=0) < np.log(NEAR_A_BOUND * values.std(axis=0) + 1e-300)
        costs = log_jacobians.mean(axis=0) - LOG_PREFERENCE * from_chain
        chosen = _more_gaussian(values, logged, costs, bounded & is_near_a_bound, was_logged, one_by_one=from_chain)
        kinds = np.where(old_kinds == PERIODIC, PERIODIC, np.where(chosen, LOGARITHMIC, IDENTITY))
        if (kinds == old_kinds).all():
            return

        # The old Gaussian means nothing in the new chart.
        transform.kinds = kinds
        points = unconstrain_all(transform, values)[0]
        centre = points.mean(axis=0)
        root = lower_root((points - centre) / np.sqrt(len(points)))
        self.gaussians[0] = Gaussian(centre, root + 1e-9 * np.diag(points.std(axis=0)))


def _more_gaussian(
    values: np.ndarray, logged: np.ndarray, log_costs: np.ndarray, able: np.ndarray, now: np.ndarray, one_by_one: bool
) -> np.ndarray:
    """Which coordinates to take logs of, among those that are `able`, so that a Gaussian fits best.

    A choice costs the entropy of its Gaussian, in the user's units. Each log adds its entry of `log_costs`.
    """
    size = values.shape[1]
    both = np.hstack([values, logged])
    spread = both.std(axis=0) + 1e-300
    both = (both - both.mean(axis=0)) / spread
    correlation = both.T @ both / len(both) + 1e-13 * np.eye(2 * size)
    costs = np.log(spread) + np.append(np.zeros(size), log_costs)

    def cost(chosen: np.ndarray) -> float:
        columns = np.arange(size) + size * chosen
        return 0.5 * np.linalg.slogdet(correlation[columns][:, columns])[1] + costs[columns].sum()

    best = min([now & able, able, able & False], key=cost)
    least = cost(best)
    for i in np.flatnonzero(able) if one_by_one and size <= MOST_FLIPPED else ():
        if (trial := cost(other := best ^ (np.arange(size) == i))) < least:
            best = other
            least = trial
    return best


def _log_likelihood(fit: Component, points: np.ndarray) -> float:
    noise, log_jacobians = inverse_all(fit, points)
    return float(np.mean(log_student(noise, SCORING_DOF) - log_jacobians))


def _conditional_if_better(straight: Component, points: np.ndarray, effective: float) -> Component:
    """Add conditioning variables while they help on draws that the fit has not seen."""
    seen = np.arange(len(points)) * STRETCHES // len(points) % FOLDS != 1
    train = points[seen][:: 1 + len(points) // TRAINING_ROWS]
    test = points[~seen]
    size = points.shape[1]
    ranked = likely_conditioning(points, effective)
    conditioning = np.empty(0, int)
    if not len(ranked):
        return straight
    best = _log_likelihood(conditional_fit(train, conditioning, effective, rough=True), test)
    for _ in range(min(len(FEATURES) - 1, size - 1, len(ranked))):
        others = [np.append(conditioning, variable) for variable in ranked if variable not in conditioning][:2]
        fits = [conditional_fit(train, other, (FOLDS - 1) / FOLDS * effective, rough=True) for other in others]
        scores = [_log_likelihood(fit, test) for fit in fits]
        if not max(scores) > best + LEAST_GAIN:
            break
        best = max(scores)
        conditioning = others[int(np.argmax(scores))]
    if not len(conditioning):
        return straight
    fit = conditional_fit(points, conditioning, effective)
    with np.errstate(all="ignore"):  # its regressions can diverge
        return fit if _log_likelihood(fit, test) > _log_likelihood(straight, test) else straight


def _with_tails(fit: Component, points: np.ndarray, effective: float) -> tuple[list[Component], float]:
    """Either one heavy tail for all coordinates, or a shape for each."""
    light = light_dof(points.shape[1], fit.conditioning)
    if effective < FOR_TAILS:
        return [fit], light
    noise, log_jacobians = inverse_all(fit, points)
    dof, log_scale, score = best_tails(noise)
    formed = shaped(fit, noise, effective)
    if dof < HEAVY_DOF:
        new_noise, new_jacobians = inverse_all(formed, points)
        if best_tails(new_noise)[2] + np.mean(log_jacobians - new_jacobians) < score:
            log_scales = fit.log_scales + log_scale * (np.arange(fit.log_scales.shape[1]) == 0)
            return [fit._replace(log_scales=log_scales)], dof
    return [formed], light
