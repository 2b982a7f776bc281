"""The truncated Gaussian (section 4.1 of the paper). r(x) is the chance that a jump from x lands inside; b(x) is 1."""

import math
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from ..chains.engine import Engine
from ..chains.problem import Problem
from ..chains.state import Fit
from ..chains.step import centre_of, log_target
from ..chains.sweep import Chain
from ..errors import Stuck
from ..gaussian import scalar
from ..gaussian.covariances import block_covariance, is_correlated
from ..gaussian.jump import Jump, begin_update, lands_inside
from ..gaussian.normal_law import log_interval
from ..gaussian.proposal import JumpProposal
from ..native.jit import kernel
from . import fused
from .random_walk import warm_up_walk


@kernel
def _propose(step: Jump) -> float:
    begin_update(step)
    tries = 1
    while not lands_inside(step, step.x, step.y):
        tries += 1
        if tries > step.loop_cap:
            raise Stuck("no proposal landed inside the support")
    step.tries += tries
    step.log_y = log_target(step, step.y)
    return step.log_y - step.target.log_density


@kernel
def _coin(step: Jump, side: bool) -> bool:
    return lands_inside(step, centre_of(step, side), step.probe)


@kernel
def _log_chance(step: Jump, side: bool) -> float:
    """For a box whose bounded coordinates are uncorrelated."""
    centre = centre_of(step, side)
    total = 0.0
    for i in range(len(centre)):
        if step.lower[i] > -math.inf or step.upper[i] < math.inf:
            sd = step.scale * step.sd[i]
            total += log_interval((step.lower[i] - centre[i]) / sd, (step.upper[i] - centre[i]) / sd)
    return total


def truncation(problem: Problem) -> dict[str, Any]:
    """The kernels of a jump that is drawn again until it lands inside."""
    if scalar.serves(problem):
        return {"propose": scalar.propose, "coin": scalar.coin}
    return {"propose": _propose, "coin": _coin}


def _bounded(problem: Problem, block: np.ndarray) -> np.ndarray:
    return block[np.isfinite(problem.constraints.lower[block]) | np.isfinite(problem.constraints.upper[block])]


class TruncatedGaussian(JumpProposal):
    """A Gaussian jump, drawn again until it lands in `support`.

    Args:
        cov: the jump's variance, a vector of variances or a matrix. Warm-up tunes it.
        support: where the density lives.
    """

    def fields(self, problem: Problem) -> dict[str, Any]:
        return truncation(problem) | ({"log_chance": _log_chance} if problem.rule.needs_normaliser else {})

    def sweeper(self, engine: Engine) -> Callable[[Chain, int], None]:
        return fused.sweeper(engine)

    def is_gaussian_on_box(self, problem: Problem) -> bool:
        return problem.constraints.is_box

    def knows_normaliser(self, problem: Problem) -> bool:
        covariances = (block_covariance(self.cov, _bounded(problem, block)) for block in problem.blocks)
        return problem.constraints.is_box and not any(map(is_correlated, covariances))

    def may_correlate(self, engine: Engine, block: int) -> bool:
        problem = engine.problem
        needs_product = problem.rule.needs_normaliser and len(_bounded(problem, problem.blocks[block])) > 1
        return not needs_product and super().may_correlate(engine, block)

    def warm_up(self, engine: Engine) -> Generator[None, None, Fit]:
        return warm_up_walk(engine, super().warm_up(engine))
