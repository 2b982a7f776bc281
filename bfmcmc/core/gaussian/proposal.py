"""The base of every proposal that is built from Gaussian jumps."""

from collections.abc import Generator
from typing import Any, ClassVar, Self

import numpy as np

from .. import arguments
from ..chains.engine import Engine
from ..chains.parts import Proposal
from ..chains.problem import Problem
from ..chains.state import Fit, Tuning
from ..supports import Support
from .covariances import Covariances, block_covariance, packed, unpacked
from .jump import Jump
from .tuning import ScaleTuner, tune

LARGEST_DENSE_BLOCK = 300  # larger blocks that start diagonal stay so


class JumpProposal(Proposal):
    step: ClassVar[type[Jump]] = Jump

    def __init__(self, cov: Any, support: Support | None = None) -> None:
        super().__init__(support)
        self.cov = arguments.covariance(cov)
        self.labels = [*arguments.labels(cov=cov), *self.support.labels]

    def fields(self, problem: Problem) -> dict[str, Any]:
        """The kernels of its step, and any fields that it adds."""
        raise NotImplementedError

    def tuner(self, engine: Engine) -> ScaleTuner:
        return ScaleTuner(engine.problem.rule.best_acceptance(engine.sizes), engine.sizes)

    def may_correlate(self, engine: Engine, block: int) -> bool:
        """Whether warm-up may give a block a full matrix."""
        return Covariances.of(engine).each[block].ndim == 2 or engine.sizes[block] <= LARGEST_DENSE_BLOCK

    def dimensions(self) -> dict[str, int | None]:
        return {"cov": len(self.cov) if self.cov.ndim else None} | super().dimensions()

    def first_tuning(self, problem: Problem, point: np.ndarray) -> Tuning:
        return packed([block_covariance(self.cov, block) for block in problem.blocks]) | {
            "scales": np.ones(len(problem.blocks)),
            "anchors": point[np.concatenate(problem.blocks)],
            "reorder_in": np.zeros(len(problem.blocks), np.int64),
        }

    def fits_tuning(self, problem: Problem, tuning: Tuning) -> bool:
        sizes = np.array([len(block) for block in problem.blocks])
        return (
            tuning["anchors"].shape == (sizes.sum(),)
            and tuning["scales"].shape == tuning["reorder_in"].shape == sizes.shape
            and all(len(unpacked(tuning, number, size)) == size for number, size in enumerate(sizes))
        )

    def prepare(self, engine: Engine, tuning: Tuning) -> None:
        engine.steps.share(**self.fields(engine.problem))
        engine.parameters = Covariances(engine, tuning)

    def warm_up(self, engine: Engine) -> Generator[None, None, Fit]:
        return tune(engine, self.tuner(engine), lambda block: self.may_correlate(engine, block))

    def covariance(self, problem: Problem, tuning: Tuning, block: int) -> np.ndarray:
        return tuning["scales"][block] ** 2 * unpacked(tuning, block, len(problem.blocks[block]))

    @classmethod
    def restored(cls, settings: dict[str, Any]) -> Self:
        return cls(cov=1.0, support=None, **settings)  # each chain has its own covariance
