"""The estimator behind `EstimatedMetropolis`, on its own."""

from typing import Any

import numpy as np

from ..core import arguments
from ..core.chains.engine import Engine, first_state
from ..core.chains.problem import Model, define_problem, dimension_of
from ..core.gaussian.jump import Jump
from ..core.gaussian.tilting import Workspace, estimate_log_normaliser
from ..core.native.jit import entry
from ..core.proposals import TruncatedGaussian
from ..core.rules import EstimatedMetropolis
from .sampling import seed_sequence


@entry
def _estimate(work: Workspace, step: Jump, point: np.ndarray) -> float:
    return estimate_log_normaliser(work, step, point)


def estimate_normaliser(
    proposal: TruncatedGaussian, point: Any, samples: int = 200, *, repeats: int = 1, seed: int | None = 1
) -> np.ndarray:
    """Independent, unbiased estimates of r(point): the chance that the untruncated jump lands in its Box.

    Args:
        proposal: a `TruncatedGaussian` on a `Box`.
        point: where the jump starts.
        samples: minimax-tilting samples behind each estimate.
        repeats: the number of estimates.
        seed: fixes them. None takes a fresh one.
    """
    point = arguments.real_array(point, "point")
    if point.ndim > 1:
        raise ValueError(f"point must be one point, not shape {point.shape}")
    size = dimension_of(proposal, point)
    problem = define_problem(Model(np.sum), proposal, EstimatedMetropolis(samples), size)
    engine = Engine(problem, first_state(problem, np.full(size, point), 0.0, seed_sequence(seed)))
    given = engine.chain.decision.work, engine.steps[0], engine.point
    logs = [engine.guarded(_estimate, *given) for _ in range(arguments.count(repeats, "repeats", 1))]
    if np.isnan(logs).any():
        raise ValueError(f"the Box is too far from {arguments.show(point)}, or too thin, to compute its mass")
    return np.exp(logs)
