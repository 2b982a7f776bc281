"""A stored fit as a probability law, which can be drawn from and has a normalised density.

It is the law of the automatic proposal's independent move: Student's t noise, one transport of the mixture, and then
the constraining transform. `values` are (point, free coordinate) in the user's units.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..core.chains.state import Tuning
from ..core.supports import Constraints
from .moments import log_student
from .moves import DOF
from .parameters import fits_of, straight_walls
from .transport import forward_all, inverse_all
from .unconstraining import constrain_all, transform_of, unconstrain_all


def draw_from_students(
    log_weights: np.ndarray,
    maps: Sequence[Callable[..., np.ndarray]],
    shape: tuple[int, int],
    dof: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """(point, coordinate): round Student's t noise, with each row put through one of the `maps`."""
    points = rng.standard_normal(shape) / np.sqrt(rng.chisquare(dof, (shape[0], 1)) / dof)
    weights = np.exp(log_weights)
    owners = rng.choice(len(maps), shape[0], p=weights / weights.sum())
    for number, forward in enumerate(maps):
        points[owners == number] = forward(points[owners == number])
    return points


class Mixture:
    """`tuning` is a chain's under `Automatic`."""

    def __init__(self, support: Constraints, tuning: Tuning) -> None:
        self.fits = fits_of(tuning)
        self.dof = float(tuning["moves"][0, DOF])
        self.transform, _ = transform_of(support, straight_walls(support))
        chart = {name: tuning[name] for name in ("kinds", "seams", "lower", "upper") if name in tuning}
        self.transform.set(**chart)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent draws. Some may lie outside the support, and one that has no place at all is a row of NaN."""
        log_weights = np.array([fit.log_weight for fit in self.fits])
        maps = [partial(forward_all, fit) for fit in self.fits]
        shape = count, len(self.fits[0].order)
        points = draw_from_students(log_weights, maps, shape, self.dof, rng)
        values, log_jacobians = constrain_all(self.transform, points)
        values[~np.isfinite(log_jacobians)] = np.nan
        return values

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """By the volume of the free coordinates. It is -inf where the fit cannot see."""
        points, log_jacobians = unconstrain_all(self.transform, values)
        with np.errstate(all="ignore"):
            seen = [(fit.log_weight, *inverse_all(fit, points)) for fit in self.fits]
            terms = [log_weight + log_student(noise, self.dof) - log_slopes for log_weight, noise, log_slopes in seen]
            total = np.logaddexp.reduce(np.fmax(terms, -np.inf)) - log_jacobians.sum(axis=1)
        return np.where(np.isfinite(total), total, -np.inf)
