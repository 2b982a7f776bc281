"""Down, then up (section 4.2 of the paper). r(x) is the chance that a jump from x counts as downhill; b(x) is 1.

A point's level is log(density + epsilon).

Warm-up may see just one mode, and tune the jump to it. So where it shortens the jump, most updates still use the
jump as given. The choice is made before the update and apart from the state, so the mixture is as exact as its parts.
"""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from .. import arguments
from ..chains.engine import Engine
from ..chains.problem import Problem
from ..chains.state import Fit, Tuning
from ..chains.step import Y, centre_of, log_target_anywhere
from ..errors import Stranded, Stuck
from ..gaussian.covariances import Covariances
from ..gaussian.far_modes import factor_of, shortest_stretch
from ..gaussian.jump import Jump, begin_update, jump
from ..gaussian.proposal import JumpProposal
from ..gaussian.tuning import ScaleTuner, fit_into_box
from ..native.jit import inlined, internal, kernel
from ..native.random import ROUNDS_TO_NOTHING, happens, normal, rare_exp, uniform
from ..native.structs import Vector
from ..supports import Support

GIVEN_SHARE = 0.75
SHORTENED = 0.9  # of the given jump, in some direction


class Landscape(Jump):
    log_epsilon: float
    probe_level: float
    climb_cap: int  # warm-up leaves this cap alone, since a shorter jump does not help a climb
    given_share: float  # of the updates, which use the jump as given
    given_factor: Vector  # its standard deviations, or the rows of its Cholesky factor
    uses_given: bool


@inlined
def _level(step: Landscape, log_density: float) -> float:
    gap = abs(log_density - step.log_epsilon)
    larger = max(log_density, step.log_epsilon)
    return larger + math.log1p(rare_exp(-gap)) if gap < ROUNDS_TO_NOTHING else larger


@inlined
def _log_capped_ratio(top: float, bottom: float) -> float:
    """log min(1, exp(top) / exp(bottom)), where 0 / 0 is 1."""
    return 0.0 if top >= bottom else top - bottom


@internal
def _jump_as_given(step: Landscape, centre: Vector, out: Vector) -> None:
    factor = step.given_factor
    size = len(out)
    for i in range(size):
        out[i] = normal(step.random)
    for i in range(size - 1, -1, -1):  # a row needs only the normals up to its own
        if len(factor) == size:
            shift = factor[i] * out[i]
        else:
            shift = 0.0
            for j in range(i + 1):
                shift += factor[i * size + j] * out[j]
        out[i] = centre[i] + shift


@inlined
def _log_density_after_jump(step: Landscape, centre: Vector, out: Vector) -> float:
    if step.uses_given:
        _jump_as_given(step, centre, out)
    else:
        jump(step, centre, out, np.bool_(False))
    return log_target_anywhere(step, out)


@inlined
def _try_downhill(step: Landscape, side: bool) -> float:
    """Jump to `probe`, and return the log of the chance that the jump counts as downhill."""
    step.probe_level = _level(step, _log_density_after_jump(step, centre_of(step, side), step.probe))
    return _log_capped_ratio(_level(step, step.target.log_density if side == Y else step.log_y), step.probe_level)


@kernel
def _propose(step: Landscape) -> float:
    begin_update(step)
    step.uses_given = step.given_share > 0 and uniform(step.random) < step.given_share
    tries = 1
    while not happens(step.random, _try_downhill(step, Y)):
        tries += 1
        if tries > step.loop_cap:
            raise Stuck("no downhill move was found")
    step.tries += tries
    for _ in range(step.climb_cap):
        step.log_y = _log_density_after_jump(step, step.probe, step.y)
        if happens(step.random, _log_capped_ratio(_level(step, step.log_y), step.probe_level)):
            return step.log_y - step.target.log_density
    raise Stranded("no uphill move was found")


@kernel
def _coin(step: Landscape, side: bool) -> bool:
    return happens(step.random, _try_downhill(step, side))


@kernel
def _log_chance(step: Landscape, side: bool) -> float:
    return _try_downhill(step, side)


class _PatientTuner(ScaleTuner):
    """Long jumps between modes are rarely accepted, so a low rate alone is no reason to shrink."""

    recent: np.ndarray | None = None

    def signal(self, acceptance: np.ndarray) -> np.ndarray:
        self.recent = acceptance if self.recent is None else 0.8 * self.recent + 0.2 * acceptance
        return np.maximum(self.recent / self.best - 1, 0) + np.minimum(4 * self.recent / self.best - 1, 0)


class _TwoJumps(Covariances):
    """The tuned jumps, and those as given. A block whose `given_sizes` is 0 uses only the tuned one."""

    def __init__(self, engine: Engine, tuning: Tuning) -> None:
        super().__init__(engine, tuning)
        self.given: Tuning = {}
        if "given_sizes" in tuning:
            self.given = {name: tuning[name] for name in ("given_factors", "given_sizes")}
            self.steps.split("given_factor", tuning["given_factors"], tuning["given_sizes"])
            self.steps.column("given_share")[:] = GIVEN_SHARE * (tuning["given_sizes"] > 0)

    def tuning(self) -> Tuning:
        return super().tuning() | self.given


class RepellingAttracting(JumpProposal):
    """A forced move downhill, then one uphill, to cross between modes (Tak, Meng and van Dyk 2018).

    Args:
        cov: the variance, vector of variances or matrix of each try. Take a standard deviation of about half the
            distance between modes.
        epsilon: both moves compare density + `epsilon`, so the landscape is flat wherever the density, with the
            constants you gave it, is far below this.
        support: where the density lives. Outside, it counts as zero.
    """

    step = Landscape
    reads_density = True
    has_random_chance = True

    def __init__(self, cov: Any, epsilon: float = 1e-308, support: Support | None = None) -> None:
        super().__init__(cov, support)
        self.epsilon = arguments.number(epsilon, "epsilon")
        if self.epsilon < 0:
            raise ValueError(f"epsilon must be 0 or more, not {epsilon}")

    def fields(self, problem: Problem) -> dict[str, Any]:
        log_epsilon = math.log(self.epsilon) if self.epsilon else -math.inf
        kernels = {"propose": _propose, "coin": _coin, "log_chance": _log_chance}
        return kernels | {"log_epsilon": log_epsilon, "climb_cap": problem.loop_cap}

    def tuner(self, engine: Engine) -> ScaleTuner:
        return _PatientTuner(super().tuner(engine).best, engine.sizes)

    def prepare(self, engine: Engine, tuning: Tuning) -> None:
        engine.steps.share(**self.fields(engine.problem))
        engine.parameters = _TwoJumps(engine, tuning)

    def fits_tuning(self, problem: Problem, tuning: Tuning) -> bool:
        if "given_sizes" in tuning and not (
            tuning["given_factors"].shape == (tuning["given_sizes"].sum(),)
            and tuning["given_sizes"].shape == (len(problem.blocks),)
            and tuning["given_sizes"].dtype == np.int64
            and all(n in (0, len(b), len(b) ** 2) for n, b in zip(tuning["given_sizes"], problem.blocks, strict=True))
        ):
            return False
        return super().fits_tuning(problem, tuning)

    def warm_up(self, engine: Engine) -> Generator[None, None, Fit]:
        fit_into_box(engine)
        jumps = _TwoJumps.of(engine)
        given = list(jumps.each)
        yield from super().warm_up(engine)
        factors = [
            factor_of(old).ravel() if shortest_stretch(scale**2 * new, old) < SHORTENED else np.empty(0)
            for scale, new, old in zip(jumps.scales, jumps.each, given, strict=True)
        ]
        if not any(map(len, factors)):
            return Fit(jumps.tuning())
        given_jumps = {
            "given_factors": np.concatenate(factors),
            "given_sizes": np.array([len(factor) for factor in factors], np.int64),
        }
        note = f"Warm-up shortened the jump. To keep far modes, {GIVEN_SHARE:.0%} of updates use it as given."
        return Fit(jumps.tuning() | given_jumps, notes=[note])

    def settings(self) -> dict[str, Any]:
        return {"epsilon": self.epsilon}
