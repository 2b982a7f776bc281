"""Pseudo-marginal MCMC (Andrieu and Roberts 2009).

1. Propose y, and draw an unbiased estimate of the target there.
2. Accept as if the estimates at x and y were the density.
3. Keep the estimate along with the point. It is never drawn again while the chain stays.

A chain keeps the log-density at its point anyway, so the estimate just takes the density's place.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import arguments
from ..core.chains.engine import Engine
from ..core.chains.intractable import Handling, Intractable
from ..core.chains.problem import Problem
from ..core.chains.state import Report, Tuning
from ..core.chains.step import Decision, Step, log_target
from ..core.chains.target import Target, ask
from ..core.findings import Finding, Kind
from ..core.native.calls import one_number
from ..core.native.composing import data_for
from ..core.native.jit import entry, kernel
from ..core.native.structs import Vector

# The sd of the log-estimate. Doucet et al. (2015) find it best near 1 for a good proposal, and 1.7 for a poor one.
BEST_NOISE = 1.0
MOST_NOISE = 1.7
PLACES = 12  # where the noise is measured
REPEATS = 9  # estimates at each, which give it to about 7%
NOISE_MARGIN = 0.15  # two of those errors, by which the noise must pass its limit to earn a warning
SWEEPS_BETWEEN = 4
BURN_IN = 40  # exact sweeps, in which the estimate that the chain holds takes on its stationary law
LEAST_FINITE = 0.02  # of the estimates, below which their spread cannot be measured


class PseudoMarginal(Handling):
    noise: float


@kernel
def _decide(own: PseudoMarginal, step: Step, log_odds: float) -> bool:
    if own.approximate:  # a fresh estimate at x is inexact, but no lucky one can then hold the chain far from the mode
        afresh = log_target(step, step.x)
        if afresh > -math.inf:
            log_odds += step.target.log_density - afresh
            step.target.log_density = afresh
    return own.rule.decide(own.rule, step, log_odds)


@entry
def _repeat(target: Target, out: Vector) -> None:
    for i in range(len(out)):
        target.calls += 1
        out[i] = ask(target, target.density, target.point)


def noise_of(repeats: np.ndarray) -> float:
    """The pooled sd of each row. Estimates of zero add what they add to the log of the relative second moment."""
    finite = np.isfinite(repeats)
    rows = [row[keep] for row, keep in zip(repeats, finite, strict=True) if keep.sum() > 1]
    variance = sum(row.var() * len(row) for row in rows) / max(1, sum(len(row) - 1 for row in rows))
    return math.sqrt(variance - math.log(max(finite.mean(), LEAST_FINITE)))


@dataclass(frozen=True)
class Estimate(Intractable):
    """A target known through an unbiased estimate. Give it to `sample` in place of the log-density.

    Args:
        log_estimate: takes x, a NumPy Generator, and `data` if given. It returns the log of a random number whose
            mean is the target at x, prior included: for example a particle filter's. -inf is an estimate of zero.
    """

    log_estimate: Callable[..., Any]
    name = "estimate"
    argument = "log_density"

    def __post_init__(self) -> None:
        arguments.function(self.log_estimate, "log_estimate")

    def functions(self) -> list[Any]:
        return [self.log_estimate]

    def require_fitting(self, problem: Problem) -> None:
        assert problem.model is not None
        if problem.proposal.reads_density:
            raise ValueError(
                f"{type(problem.proposal).__name__} cannot be used with an Estimate: it is steered by the density, "
                "so with a random one its moves could not be reversed. Name another proposal, or none"
            )
        if problem.model.block_log_density is not None:
            raise ValueError(
                "block_log_density cannot be used with an Estimate, which must be kept whole; leave it out"
            )

    def fingerprint(self, point: np.ndarray, rng: np.random.Generator, data: Any) -> list[float]:
        return [one_number(self.log_estimate(point, rng, *data_for(self.log_estimate, data)))]

    def handling(self, engine: Engine, rule: Decision, remembered: Tuning) -> Handling:
        return PseudoMarginal(decide=_decide, rule=rule, noise=float(remembered.get("noise", math.nan)))

    def remember(self, own: PseudoMarginal) -> Tuning:
        return {"noise": np.array(own.noise)}

    def after_arrival(self, engine: Engine, own: PseudoMarginal) -> Iterator[None]:
        """Measure the noise. If it is low, exact steps cost less than approximate ones."""
        repeats = np.empty((PLACES, REPEATS))
        for row in repeats:
            engine.run(SWEEPS_BETWEEN * (engine.problem.warmup > 0))
            engine.guarded(_repeat, engine.target, row)
            if not (row < np.inf).all():
                raise ValueError(
                    f"log_estimate is {row[~(row < np.inf)][0]} at {arguments.show(engine.point)}. It must be "
                    "finite, or -inf for an estimate of zero"
                )
            yield
        own.noise = noise_of(repeats)
        own.approximate = own.noise > MOST_NOISE

    def conclude_warm_up(self, engine: Engine, own: PseudoMarginal) -> Generator[None, None, Report]:
        if math.isnan(own.noise):
            yield from self.after_arrival(engine, own)
        own.approximate = False
        engine.run(BURN_IN * (engine.problem.warmup > 0))
        is_too_noisy = own.noise > MOST_NOISE * (1 + NOISE_MARGIN)
        return Report(findings=[too_noisy(own.noise)] if is_too_noisy else [])


def too_noisy(noise: float) -> Finding:
    # The variance falls as one over the particles. The factor is a power of two, since the noise is known only roughly.
    factor = 2 ** round(math.log2((noise / BEST_NOISE) ** 2))
    return Finding(Kind.NOISY_ESTIMATE, most=MOST_NOISE, best=BEST_NOISE, factor=factor)
