"""Undo a warm-up that shortened a walk's jump, if the jump as given reaches another mode.

Acceptance rates cannot tell a jump that is too long from one that is meant to cross valleys. So look for a
valley within the given jump's reach, and for mass beyond it. None of this moves the chain or uses its stream.
"""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from ..arguments import covariance_matrix, variances
from ..chains.engine import Engine
from ..chains.evaluator import Evaluator
from ..chains.state import Trace, Tuning
from ..errors import LoopCapError
from ..native.random import state_of
from .covariances import Covariances
from .tuning import PATIENCE

SHORTENED = 0.5  # of the given jump, in some direction
PROBES = 100  # for a block
MOST_PROBES = 1_000  # for all blocks
TRIAL_SWEEPS = 250
VALLEY = 2.0  # in log-density
NEGLIGIBLE = 10.0  # a mode this far below the chain's usual log-density
APART = 5.0  # standard deviations


def shortest_stretch(tuned: np.ndarray, given: np.ndarray) -> float:
    """The least ratio of two jumps' lengths in any direction."""
    if tuned.ndim == given.ndim == 1:
        return float(np.sqrt((tuned / given).min()))
    units = np.sqrt(np.outer(variances(given), variances(given)))
    factor = np.linalg.cholesky(covariance_matrix(given) / units)
    whitened = np.linalg.solve(factor, np.linalg.solve(factor, covariance_matrix(tuned) / units).T)
    return float(np.sqrt(max(np.linalg.eigvalsh(whitened)[0], 0)))


def factor_of(cov: np.ndarray) -> np.ndarray:
    """A lower triangle, or a vector of standard deviations."""
    return np.linalg.cholesky(cov) if cov.ndim == 2 else np.sqrt(cov)


class _ValleyCrossing:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.rng = np.random.default_rng(engine.start.generator)

    @functools.cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.engine)

    def beyond_a_valley(self, number: int, given: np.ndarray, probes: int) -> Iterator[tuple[float, np.ndarray]]:
        """The log-density and the point, for each given jump of a block that has a valley halfway."""
        engine = self.engine
        block = engine.problem.blocks[number]
        support = engine.problem.constraints
        free = support.free

        factor = factor_of(given)
        noise = self.rng.standard_normal((probes, len(block)))
        points = np.tile(engine.point, (probes, 1))
        points[:, block] += noise @ factor.T if factor.ndim == 2 else noise * factor
        points = support.completed(points[:, free])
        for point in points[((support.lower <= points) & (points <= support.upper)).all(axis=1)]:
            level = self.evaluator.at_one(point[free])
            if np.isfinite(level):
                halfway = self.evaluator.at_one((point + engine.point)[free] / 2)
                if halfway < min(level, engine.target.log_density) - VALLEY:
                    yield level, point

    def trial(self, point: np.ndarray, level: float, tuning: Tuning) -> Trace:
        engine = self.engine
        problem = dataclasses.replace(engine.problem, loop_cap=min(PATIENCE, engine.problem.loop_cap))
        stream = state_of(np.random.SFC64(self.rng.integers(2**63)))
        state = dataclasses.replace(engine.start, point=point, log_density=level, tuning=tuning, generator=stream)
        aside = engine.aside(problem, state)
        trace = Trace.zeros(TRIAL_SWEEPS, problem.dimension)
        aside.record_into(trace, 1)
        try:
            aside.run(TRIAL_SWEEPS)
        finally:
            engine.target.calls += aside.target.calls - state.density_calls
        return trace

    def loses_a_mode(self, level: float, point: np.ndarray, tuned: Tuning, restored: Tuning) -> bool:
        here = self.engine.point.copy(), self.engine.target.log_density
        near = self.trial(*here, tuned)
        far = self.trial(point, level, tuned).part(slice(TRIAL_SWEEPS // 2, None))
        if far.log_density.mean() < near.log_density.mean() - NEGLIGIBLE:
            return False
        spread = np.maximum(near.draws.std(axis=0) + far.draws.std(axis=0), 1e-300)
        if (np.abs(far.draws.mean(axis=0) - near.draws.mean(axis=0)) > APART * spread).any():
            return True
        # The tuned jump crosses too, or goes round. But the given one may cross far more often.
        moved = np.flatnonzero(point != here[0])
        short, long = (np.diff(t.draws[:, moved], axis=0) ** 2 for t in (near, self.trial(*here, restored)))
        return bool((long.mean(axis=0) > 2 * short.mean(axis=0)).any())


def keep_far_modes(engine: Engine, given: list[np.ndarray]) -> list[int]:
    """`given` holds each block's covariance before warm-up. Returns the blocks that got theirs back."""
    covariances = Covariances.of(engine)
    search = _ValleyCrossing(engine)
    tuned = [scale**2 * cov for scale, cov in zip(covariances.scales, covariances.each, strict=True)]
    shortened = [number for number, cov in enumerate(tuned) if shortest_stretch(cov, given[number]) < SHORTENED]
    kept = []
    for number in shortened:
        probes = min(PROBES, MOST_PROBES // len(shortened), engine.problem.warmup // 10)
        found = list(search.beyond_a_valley(number, given[number], probes))
        if not found:
            continue
        before = covariances.tuning()
        scale = covariances.scales[number]
        cov = covariances.each[number]
        covariances.scales[number] = 1
        covariances.set(number, given[number])
        try:
            lost = search.loses_a_mode(*max(found, key=lambda pair: pair[0]), before, covariances.tuning())
        except LoopCapError:  # a jump that cannot land is of no use
            lost = False
        if lost:
            kept.append(number)
        else:
            covariances.scales[number] = scale
            covariances.set(number, cov)
    return kept
