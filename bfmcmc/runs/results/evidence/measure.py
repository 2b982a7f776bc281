"""What the integral is taken over. The bridge gives it by the volume of the coordinates that a chain moves.

With equalities, those are whichever the solver found steadiest. The user's measure is instead the volume of the
earliest coordinates that settle the rest, which is how a Dirichlet density is written.

A prior that the support cuts is scaled up to a total of one again. Both integrals are then by the same volume, so it
does not matter which.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.chains.problem import Problem
from ....core.supports import Constraints
from ....core.supports.integers import lattice_of
from ....priors.laws import Law, Prior

INDEPENDENT = 1e-9  # the share of a coordinate's gradient that earlier ones must leave unexplained
AT_ONCE = 20_000  # draws of the prior
MOST_DRAWS = 2_000_000
MOST_ERROR = 0.3
TOO_LITTLE = (
    "the evidence cannot be had, since the support leaves so little of the prior that its share could not be measured. "
    "Leave prior out, and add to log_density a log prior that integrates to 1 over the support"
)


class Correction(NamedTuple):
    """What is added to the log of the bridge's integral."""

    log_factor: float
    error: float = 0.0


def correction(problem: Problem, goal: float, rng: np.random.Generator) -> Correction:
    """`goal` is the error that is small enough."""
    if problem.prior is None:
        return Correction(_log_jacobian(problem.constraints))
    with np.errstate(all="ignore"):
        log_mass, error = _log_prior_mass(problem.prior, problem.constraints, goal, rng)
    if not (math.isfinite(log_mass) and error < MOST_ERROR):
        raise ValueError(TOO_LITTLE)
    return Correction(-log_mass, error)


def _log_jacobian(support: Constraints) -> float:
    """Of the earliest coordinates that settle the rest, by the free ones."""
    if not len(support.dependent):
        return 0.0
    gradients = np.zeros((len(support.lower), len(support.free)))
    gradients[support.free] = np.eye(len(support.free))
    gradients[support.dependent] = support.weights
    basis = gradients[:0]
    total = 0.0
    for gradient in gradients:  # Gram and Schmidt's lengths multiply to the determinant
        rest = gradient - basis.T @ (basis @ gradient)
        rest -= basis.T @ (basis @ rest)
        if (length := np.linalg.norm(rest)) > INDEPENDENT * np.linalg.norm(gradient):
            basis = np.vstack([basis, rest / length])
            total += math.log(length)
    return total


class _CutLaw:
    """A law between two bounds, measured from the nearer tail so that a far one keeps its digits."""

    def __init__(self, law: Law, lower: float, upper: float) -> None:
        ends = np.floor([lower, upper]) if law.is_integer else np.array([lower, upper])  # an integer's are halves
        is_high = law.below(ends[0]) > 0.5
        self.shares = np.sort(law.above(ends) if is_high else law.below(ends))
        self.quantile = law.upper_quantile if is_high else law.quantile
        self.log_mass = float(np.log(self.shares[1] - self.shares[0]))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.quantile(rng.uniform(self.shares[0], self.shares[1], count))


def _log_prior_mass(prior: Prior, support: Constraints, goal: float, rng: np.random.Generator) -> tuple[float, float]:
    """Bounds are allowed for exactly, and any other constraint by draws within them. No likelihood is called."""
    cut = {i: _CutLaw(prior.laws[i], support.lower[i], support.upper[i]) for i in support.free.tolist()}
    log_mass = sum(law.log_mass for law in cut.values())
    log_mass += sum(float(prior.laws[i].log_density(support.lower[i])) for i in np.flatnonzero(support.fixed))
    if support.is_box or not math.isfinite(log_mass):
        return log_mass, 0.0

    is_involved = np.isin(np.arange(len(prior.laws)), support.columns) | support.planes.any(axis=0)
    is_involved |= support.predicate is not None
    weights = np.empty(0)
    error = math.inf
    while error > goal and len(weights) < MOST_DRAWS:
        columns = [law.draw(AT_ONCE, rng) if is_involved[i] else np.zeros(AT_ONCE) for i, law in cut.items()]
        weights = np.append(weights, _weights(prior, support, support.completed(np.column_stack(columns))))
        if weights.any():
            error = max(weights.std() / weights.mean(), 1 / math.sqrt(len(weights))) / math.sqrt(len(weights))
    return log_mass + np.log(weights.mean()), error


def _weights(prior: Prior, support: Constraints, points: np.ndarray) -> np.ndarray:
    """The prior density of the coordinates that equalities settle, or 0 outside the support."""
    lattice = lattice_of(support)
    is_inside = (points @ support.matrix.T <= support.limits).all(axis=1)
    is_inside &= (points @ lattice.walls.T <= lattice.limits).all(axis=1)
    log_weights = np.zeros(len(points))
    for i in support.dependent:
        is_inside &= (support.lower[i] < points[:, i]) & (points[:, i] < support.upper[i])
        log_weights += prior.laws[i].log_density(points[:, i])
    if support.predicate is not None:
        is_inside[is_inside] = [bool(support.predicate(point.copy())) for point in points[is_inside]]
    return np.where(is_inside, np.exp(log_weights), 0)
