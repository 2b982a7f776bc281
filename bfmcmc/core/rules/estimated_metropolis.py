"""The paper's inexact rival: Metropolis-Hastings with the normalisers estimated."""

from dataclasses import dataclass

from .. import arguments
from ..chains.engine import Engine
from ..chains.parts import Rule
from ..chains.problem import Problem
from ..chains.step import Decision
from ..gaussian.jump import Jump
from ..gaussian.tilting import Workspace, estimate_log_normaliser, workspace
from ..native.jit import kernel
from .metropolis import accepts


class Estimating(Decision):
    work: Workspace


@kernel
def _decide(rule: Estimating, step: Jump, log_odds: float) -> bool:
    log_r_x = estimate_log_normaliser(rule.work, step, step.x)
    log_r_y = estimate_log_normaliser(rule.work, step, step.y)
    return accepts(step, log_odds, log_r_x, log_r_y)


@dataclass(frozen=True)
class EstimatedMetropolis(Rule):
    """Inexact: Metropolis-Hastings with both normalisers estimated afresh, by minimax tilting.

    Args:
        samples: the number behind each estimate. More give less bias.
    """

    samples: int = 200
    exact = False
    has_loops = False
    needs_density = True
    needs_matrices = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", arguments.count(self.samples, "samples", 1))

    def decision(self, engine: Engine) -> Decision:
        return Estimating(decide=_decide, work=workspace(engine.sizes.max(), self.samples, engine.random))

    def normals_at_once(self) -> int:
        return self.samples

    @classmethod
    def misfit(cls, problem: Problem) -> str | None:
        return None if problem.proposal.is_gaussian_on_box(problem) else "it needs TruncatedGaussian on a Box"
