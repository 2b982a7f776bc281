"""Begin a warm-up from an earlier run's fit, for new data or a changed model.

The fit takes the place of the scales and of the first climb. The search still looks for modes that it lacks, and
importance sampling or the windows then judge it against the new density, as they would any first fit.
"""

import numpy as np

from ..core.chains.state import Tuning
from .moments import Gaussian, lower_root
from .moves import DOF, UNIFORM
from .parameters import AutomaticParameters, fits_of
from .state import AdaptationState, FittedTo
from .transport import Component, forward_all

DRAWS = 500  # of a component, for its mean and covariance
DRAWS_EACH = 20  # more for each coordinate


def can_be_reused(tuning: Tuning) -> bool:
    """Limits from -inf may have moved with the model, and on rough ground new data favour other peaks."""
    return "lower" not in tuning and UNIFORM not in tuning["moves"][:, DOF]


def state_from(parameters: AutomaticParameters, tuning: Tuning, rng: np.random.Generator) -> AdaptationState:
    """It also puts the fit's chart in place."""
    parameters.use({"kinds": tuning["kinds"], "seams": tuning["seams"]})
    fits = fits_of(tuning)
    defensive = None
    if fits[0].conditioning:
        defensive = fits[-1]
        fits = [fits[0]._replace(log_weight=np.array(0.0))]
    weights = np.exp([fit.log_weight for fit in fits])
    straight = [defensive] if defensive else fits  # a conditional fit's far tails may overflow, and have no moments
    state = AdaptationState(parameters, [_gaussian_of(fit, rng) for fit in straight], weights)
    state.source = FittedTo(int(tuning.get("source", FittedTo.GUESS)))
    state.is_ridge = bool(tuning.get("is_ridge", False))
    state.fits = fits
    state.defensive = defensive
    state.dof = float(tuning["moves"][0, DOF])
    return state


def _gaussian_of(fit: Component, rng: np.random.Generator) -> Gaussian:
    """From noise that has exactly the right mean and covariance, so that a linear fit is kept as it is."""
    size = len(fit.order)
    half = rng.standard_normal((DRAWS + DRAWS_EACH * size, size))
    noise = np.linalg.qr(np.concatenate([half, -half])).Q * np.sqrt(2 * len(half))
    points = forward_all(fit, noise)
    centre = points.mean(axis=0)
    return Gaussian(centre, lower_root((points - centre) / np.sqrt(len(points))))
