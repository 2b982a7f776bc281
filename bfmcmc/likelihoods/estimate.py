"""Pseudo-marginal MCMC (Andrieu and Roberts 2009).

1. Propose y, and draw an unbiased estimate of the target there.
2. Accept as if the estimates at x and y were the density.
3. Keep the estimate along with the point. It is never drawn again while the chain stays.

A chain keeps the log-density at its point anyway, so the estimate just takes the density's place.
"""

import dataclasses
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..core import arguments
from ..core.chains.engine import Engine
from ..core.chains.intractable import MOST_ZERO_ESTIMATES, Handling, Intractable, Wrap
from ..core.chains.problem import Problem
from ..core.chains.state import Report, Tuning
from ..core.chains.step import Decision, Step, log_target
from ..core.chains.target import Target, ask
from ..core.findings import Finding, Kind
from ..core.native.calls import UserFunction, adapter_for, call, one_number, view_of
from ..core.native.composing import data_for
from ..core.native.jit import entry, kernel
from ..core.native.structs import Vector
from .variation import unvarying

# The sd of the log-estimate. Doucet et al. (2015) find it best near 1 for a good proposal, and 1.7 for a poor one.
BEST_NOISE = 1.0
MOST_NOISE = 1.7
PLACES = 12  # where the noise is measured
REPEATS = 9  # estimates at each, which give it to about 7%
NOISE_MARGIN = 0.15  # two of those errors, by which the noise must pass its limit to earn a warning
SWEEPS_BETWEEN = 4
BURN_IN = 40  # exact sweeps, in which the estimate that the chain holds takes on its stationary law
NO_NOISE = 1e-6  # so little may be rounding
LEAST_FINITE = 0.02  # of the estimates, below which their spread cannot be measured

# Warm-up, where many estimates are zero.
PATIENCE = 4  # times the usual number of zeros in a row, after which the target is taken to be zero
MEMORY = 8  # steps over which that number is averaged


class PseudoMarginal(Handling):
    noise: float
    zeros: float  # that usually come before an estimate above zero, at the chain's point
    most_zeros: int  # that the next call waits for
    last_zeros: int  # that the last one met


class Patient(UserFunction):
    """The estimate as warm-up's approximate chain asks for it. It takes no zero for a wall until it has seen many."""

    inner: UserFunction
    target: Target
    handling: PseudoMarginal


@entry
def _wait_for_estimate(patient: Patient, pointer: Any) -> float:
    """The zeros count against the value, as in inverse binomial sampling (van Opheusden, Acerbi and Ma 2020)."""
    own = patient.handling
    point = view_of(pointer, patient.size)
    value = call(patient.inner, point)
    penalty = 0.0
    own.last_zeros = 0
    while own.approximate and value == -math.inf and own.last_zeros < own.most_zeros:
        own.last_zeros += 1
        penalty += 1 / own.last_zeros
        patient.target.calls += 1
        value = ask(patient.target, patient.inner, point)
    return value - penalty


@kernel
def _decide(own: PseudoMarginal, step: Step, log_odds: float) -> bool:
    if own.approximate:  # a fresh estimate at x is inexact, but no lucky one can then hold the chain far from the mode
        own.most_zeros = PATIENCE * (own.most_zeros + 1)  # x is no wall
        afresh = log_target(step, step.x)
        own.zeros += (own.last_zeros - own.zeros) / MEMORY
        own.most_zeros = int(PATIENCE * own.zeros)
        if afresh > -math.inf:
            log_odds += step.target.log_density - afresh
            step.target.log_density = afresh
    return own.rule.decide(own.rule, step, log_odds)


@entry
def _repeat(target: Target, out: Vector) -> None:
    for i in range(len(out)):
        target.calls += 1
        out[i] = ask(target, target.density, target.point)


def estimates_here(engine: Engine, count: int) -> np.ndarray:
    values = np.empty(count)
    engine.guarded(_repeat, engine.target, values)
    if not (values < np.inf).all():
        raise ValueError(
            f"log_estimate is {values[~(values < np.inf)][0]} at {arguments.show(engine.point)}. It must be "
            "finite, or -inf for an estimate of zero"
        )
    return values


def _estimate_above_zero(engine: Engine) -> tuple[float, int]:
    """At the chain's point, and the zeros before it."""
    for zeros in range(MOST_ZERO_ESTIMATES):
        if (value := estimates_here(engine, 1).item()) > -math.inf:
            return value, zeros
    raise ValueError(
        f"log_estimate was -inf {MOST_ZERO_ESTIMATES:,} times in a row at {arguments.show(engine.point)}, where it "
        "was finite before. It is too seldom above zero: use more particles"
    )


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
            With `derived` it returns a tuple, as a density does.
    """

    log_estimate: Callable[..., Any]
    name = "estimate"
    argument = "log_density"
    is_memoryless = True

    def __post_init__(self) -> None:
        arguments.function(self.log_estimate, "log_estimate")

    def functions(self) -> list[Any]:
        return [self.log_estimate]

    def with_functions(self, wrap_density: Wrap, wrap_other: Wrap) -> Self:
        return self.with_estimate(wrap_density)

    def with_estimate(self, wrap: Wrap) -> Self:
        return dataclasses.replace(self, log_estimate=wrap(self.log_estimate))

    def fresh_estimate(self, x: np.ndarray, rng: np.random.Generator, data: Any, remembered: Tuning) -> float:
        return one_number(self.log_estimate(x, rng, *data_for(self.log_estimate, data)))

    def fingerprint(self, point: np.ndarray, rng: np.random.Generator, data: Any) -> list[float]:
        return [self.fresh_estimate(point, rng, data, {})]

    def handling(self, engine: Engine, rule: Decision, remembered: Tuning) -> Handling:
        return PseudoMarginal(decide=_decide, rule=rule, noise=float(remembered.get("noise", math.nan)))

    def remember(self, own: PseudoMarginal) -> Tuning:
        return {"noise": np.array(own.noise)}

    def before_warm_up(self, engine: Engine, own: PseudoMarginal) -> Iterator[None]:
        own.zeros = sum(_estimate_above_zero(engine)[1] for _ in range(PATIENCE)) / PATIENCE
        own.most_zeros = int(PATIENCE * own.zeros)
        target = engine.target
        patient = Patient(given=True, shares_point=True, inner=target.density, target=target, handling=own)
        patient.set(adapter=adapter_for(_wait_for_estimate, Patient))
        target.density = patient
        yield

    def after_arrival(self, engine: Engine, own: PseudoMarginal) -> Iterator[None]:
        """Measure the noise. If it is low, exact steps cost less than approximate ones."""
        repeats = np.empty((PLACES, REPEATS))
        for row in repeats:
            engine.run(SWEEPS_BETWEEN * (engine.problem.warmup > 0))
            own.most_zeros = 0
            row[:] = estimates_here(engine, REPEATS)
            own.most_zeros = int(PATIENCE * own.zeros)
            yield
        own.noise = noise_of(repeats)
        own.approximate = own.noise > MOST_NOISE

    def conclude_warm_up(self, engine: Engine, own: PseudoMarginal) -> Generator[None, None, Report]:
        assert engine.problem.model is not None
        if math.isnan(own.noise):
            yield from self.after_arrival(engine, own)
        own.approximate = False
        if not _begins_afresh(engine.problem):
            engine.run(BURN_IN * (engine.problem.warmup > 0))
        if own.noise > MOST_NOISE * (1 + NOISE_MARGIN):
            return Report(findings=[too_noisy(own.noise)])
        if own.noise > NO_NOISE:
            return Report()
        data = engine.problem.model.data
        return Report(findings=unvarying("log_estimate", lambda rng: self.fingerprint(engine.point.copy(), rng, data)))

    def before_draws(self, engine: Engine, own: PseudoMarginal) -> None:
        """So that chains share no estimate, and the one that each holds has its derived quantities."""
        if _begins_afresh(engine.problem):
            engine.target.log_density, _ = _estimate_above_zero(engine)


def _begins_afresh(problem: Problem) -> bool:
    return problem.proposal.shares_warm_up or bool(problem.outputs)


def too_noisy(noise: float) -> Finding:
    # The variance falls as one over the particles. The factor is a power of two, since the noise is known only roughly.
    factor = 2 ** round(math.log2((noise / BEST_NOISE) ** 2))
    return Finding(Kind.NOISY_ESTIMATE, most=MOST_NOISE, best=BEST_NOISE, factor=factor)
