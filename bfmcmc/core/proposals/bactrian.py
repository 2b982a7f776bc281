"""Jumps with two humps (Yang and Rodriguez 2013): the plain and the truncated walk, with other variates."""

import math
from typing import Any

import numpy as np

from .. import arguments
from ..chains.engine import Engine
from ..chains.problem import Problem
from ..gaussian.tuning import ScaleTuner
from ..native.jit import kernel
from ..native.random import Random, fill_with_normals, next_word
from ..native.structs import Vector
from ..supports import Support
from .random_walk import RandomWalk
from .truncated_gaussian import truncation

BEST_ACCEPTANCE = 0.3  # under Metropolis


class Humped(Random):
    hump: float


@kernel
def _fill_with_humps(random: Humped, out: Vector) -> None:
    """An even mix of two normals, at -hump and +hump, with variance 1 in all."""
    fill_with_normals(random, out)
    hump = random.hump
    width = math.sqrt(1 - random.hump**2)
    for first in range(0, len(out), 64):
        signs = next_word(random.words)  # one word holds 64 fair coins
        part = out[first : first + 64]
        for i in range(len(part)):
            part[i] = width * part[i] + (hump if (signs >> np.uint64(i)) & np.uint64(1) else -hump)


class Bactrian(RandomWalk):
    """A random walk whose jump has two humps (Yang and Rodriguez 2013).

    It wastes no moves on tiny steps, so it mixes faster than a Gaussian in blocks of one coordinate.

    Args:
        cov: the jump's variance, or a vector of variances. Warm-up tunes it.
        support: where the density lives. A jump that lands outside is rejected without a call to the density.
        hump: how many standard deviations to either side the humps lie, between 0 and 1.
    """

    def __init__(self, cov: Any, support: Support | None = None, hump: float = 0.95) -> None:
        super().__init__(cov, support)
        self.hump = arguments.number(hump, "hump")
        if not 0 < self.hump < 1:
            raise ValueError(f"hump must lie between 0 and 1, not {hump}")
        # A correlated jump reorders its factor as it goes, which leaves only a Gaussian's law alone.
        if self.cov.ndim == 2:
            raise ValueError("a Bactrian jump takes variances, not a matrix; use a Gaussian jump for that")

    def variates(self) -> Random:
        return Humped(refill=_fill_with_humps, hump=self.hump)

    def tuner(self, engine: Engine) -> ScaleTuner:
        return ScaleTuner(np.minimum(super().tuner(engine).best, BEST_ACCEPTANCE), engine.sizes)

    def may_correlate(self, engine: Engine, block: int) -> bool:
        return False

    def settings(self) -> dict[str, Any]:
        return {"hump": self.hump}


class TruncatedBactrian(Bactrian):
    """A `Bactrian` jump, drawn again until it lands in `support`.

    Args:
        cov: the jump's variance, or a vector of variances. Warm-up tunes it.
        support: where the density lives.
        hump: how many standard deviations to either side the humps lie, between 0 and 1.
    """

    def fields(self, problem: Problem) -> dict[str, Any]:
        return truncation(problem)

    def knows_normaliser(self, problem: Problem) -> bool:
        return False
