"""Adaptive Metropolis within Gibbs: what `sample` uses when it is given blocks and no proposal.

Warm-up tunes each block's walk (block_walk.py), in these stages, and then freezes it.

    scales     one coordinate moves at a time, and its scale follows its acceptance rate (Roberts and Rosenthal 2009)
    shapes     a block's change over many steps in a row has twice its conditional covariance, which the walk takes
    mixing     a window measures autocorrelation times, which set the repeats and the thinning

The last two are run again, with a window twice as long, until that holds enough effective draws.
"""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from ..core.chains.engine import Engine, KernelParameters
from ..core.chains.failures import may_pass_over
from ..core.chains.problem import BUDGET, Problem
from ..core.chains.state import Trace, Tuning
from ..core.chains.step import always_heads, certain
from ..core.findings import Finding, Kind
from ..core.supports import Support
from .block_walk import SHORTEST_JUMP, BlockWalk, propose
from .moments import autocorrelation_times
from .proposal import Automatic
from .scales import NO_INTEGRAL
from .warnings import TOO_SLOW, UNSETTLED

REPEATS = 2  # for each coordinate: near the best whether the blocks are independent or tightly coupled
MOST_EXTRA_REPEATS = 3  # times as many for a slow block; its density may be far dearer than the others'
SHAPING_REPEATS = 10  # for each coordinate: enough to widen a direction that is too narrow threefold in a window
LARGEST_JOINT = 40  # coordinates; learning a shape takes about 100 steps for each entry of its matrix
LONGEST_JUMP = 30.0  # in spreads
REHEARSAL = 5  # warm-up jumps this much further, to meet first any point where the density fails
FIRST_SCALE = 0.1  # of the start's size, or of its distance to a bound
FIRST_GAIN = 0.5  # it can change a scale by 1e13 in the first stage
SCALING_SWEEPS, FIRST_WINDOW, CHUNK = 100, 200, 10  # sweeps
MOST_ROWS = 400  # of a window; a longer one is thinned
MOST_SHAPINGS = 10  # windows in a row
SETTLED_SHAPE = 6  # the condition number of a change of shape that noise explains
ENOUGH_EFFECTIVE = 30  # draws in a window, of its slowest coordinate
THINNED_TIME = 5  # the autocorrelation time that thinning aims to leave
LONGEST_THINNED_TIME = 100  # beyond it, the default number of draws leaves an ESS of under 100 a chain
MOST_FAILURES = 100
RUNAWAY = 1e100
ROUNDING, MOST_PRESSED = 1e-14, 0.01  # with this share of draws so near a bound, as many again are lost beyond it


def _factor_sizes(problem: Problem) -> np.ndarray:
    return np.array([len(block) ** 2 * (1 < len(block) <= LARGEST_JOINT) for block in problem.blocks])


def _base_repeats(problem: Problem) -> np.ndarray:
    """A coordinate that the user put in several blocks has some of its repeats already."""
    visits = np.bincount(np.concatenate(problem.blocks))
    sizes = [len(block) for block in problem.blocks]
    return np.add.reduceat(REPEATS / visits[np.concatenate(problem.blocks)], np.cumsum(sizes) - sizes)


def _sweep_calls(problem: Problem, repeats: np.ndarray) -> float:
    """One call of every block's density counts as one call of the density."""
    assert problem.model is not None
    return float((repeats + 1).mean() if problem.model.block_log_density else repeats.sum())


def _whole(repeats: np.ndarray) -> np.ndarray:
    return np.maximum(np.round(repeats), 1).astype(np.int64)


def _jacobians(problem: Problem, points: np.ndarray) -> np.ndarray:
    """dx/du of each coordinate, where u is x under the unconstraining transform."""
    support = problem.constraints
    with np.errstate(divide="ignore", over="ignore"):
        slopes = 1 / (1 / (points - support.lower) + 1 / (support.upper - points))
    return np.where(_bounded(problem), np.maximum(slopes, np.finfo(float).tiny), 1)


def _bounded(problem: Problem) -> np.ndarray:
    return (np.isfinite(problem.constraints.lower) | np.isfinite(problem.constraints.upper)) & ~problem.wrapping


def _displacements(problem: Problem, draws: np.ndarray) -> np.ndarray:
    """From each draw to the next, under the transform. Differences of logs would lose them where a bound is far."""
    roots, changes = np.sqrt(_jacobians(problem, draws)), np.diff(draws, axis=0)
    return np.where(_bounded(problem), 2 * np.arcsinh(changes / roots[1:] / roots[:-1] / 2), changes)


class BlockTuning(KernelParameters):
    """The parameters of a chain's walks, as arrays that compiled code reads."""

    def __init__(self, engine: Engine, tuning: Tuning) -> None:
        steps, lengths = engine.steps, _factor_sizes(engine.problem)
        self.scales = steps.split("scales", tuning["scales"], engine.sizes)
        self.spreads = steps.split("spreads", tuning["spreads"], engine.sizes)
        self.factors = steps.split("factor", tuning["factors"], lengths)
        self.repeats, self.joint = steps.column("repeats"), steps.column("joint")
        self.log_jump_range = steps.column("log_jump_range")
        self.repeats[:], self.joint[:], self.log_jump_range[:] = (
            tuning["repeats"],
            lengths > 0,
            tuning["log_jump_range"],
        )

    def tuning(self) -> Tuning:
        return {
            name: getattr(self, name).copy() for name in ("scales", "spreads", "factors", "repeats", "log_jump_range")
        }


class BlockWarmUp:
    def __init__(self, engine: Engine, budget: int, most_thin: int) -> None:
        self.engine, self.problem, self.most_thin = engine, engine.problem, most_thin
        self.walks = BlockTuning.of(engine)
        self.index, self.starts = np.concatenate(self.problem.blocks), np.cumsum(engine.sizes) - engine.sizes
        self.calls_left, self.sweeps, self.failures = budget / 2, 0, 0
        self.draws = engine.point[None].copy()  # of the last window
        self.shaped = np.flatnonzero(self.walks.joint)
        support = self.problem.constraints
        self.widest = np.where(self.problem.wrapping, (support.upper - support.lower) / 2, RUNAWAY)[self.index]

    def run(self) -> Iterator[int]:
        walks, base = self.walks, _base_repeats(self.problem)
        walks.log_jump_range += math.log(REHEARSAL)
        walks.joint[:] = False
        yield from self._window(min(SCALING_SWEEPS, self._affordable()), halving=math.inf)
        walks.joint[self.shaped] = True
        sweeps, time, settled = FIRST_WINDOW, math.inf, False
        while not settled and self._affordable() >= CHUNK:
            yield from self._shapes(at_most=sweeps)
            if (length := min(sweeps, self._affordable())) < (CHUNK if time == math.inf else sweeps / 2):
                break
            stride = -(-length // MOST_ROWS)
            yield from self._window(length, stride)
            times = stride * autocorrelation_times(np.cumsum(_displacements(self.problem, self.draws), axis=0))
            of_blocks = np.maximum.reduceat(times[self.index], self.starts)
            time, sweeps = of_blocks.max(), 2 * sweeps
            settled = length > ENOUGH_EFFECTIVE * time
            walks.repeats[:] = _whole(base * np.clip(of_blocks / np.median(of_blocks), 1, MOST_EXTRA_REPEATS))
        self._conclude(time, settled)

    def _calls_per_sweep(self) -> float:
        return _sweep_calls(self.problem, self.walks.repeats)

    def _affordable(self) -> int:
        return int(min(self.problem.warmup - self.sweeps, self.calls_left / self._calls_per_sweep()))

    def _window(self, sweeps: int, stride: int = 1, halving: float = CHUNK) -> Iterator[int]:
        """Run with a gain that has halved after `halving` sweeps, and leave the draws in `self.draws`."""
        engine, walks, rows = self.engine, self.walks, sweeps // stride
        trace = Trace.zeros(rows, self.problem.dimension)
        engine.record_into(trace, stride)
        while (done := engine.chain.kept) < rows:
            engine.steps.column("gain")[:] = FIRST_GAIN / (1 + done * stride / halving)
            self._run_past_failure(min(CHUNK * stride, (rows - done - 1) * stride + engine.chain.keep_in))
            walks.scales[:] = walks.scales.clip(np.finfo(float).tiny, self.widest)
            if not np.abs(engine.point).max() < RUNAWAY:
                raise ValueError(NO_INTEGRAL.format(np.abs(engine.point).argmax()))
            yield self.sweeps + done * stride
        self.sweeps, self.calls_left = self.sweeps + sweeps, self.calls_left - sweeps * self._calls_per_sweep()
        if rows > 1:
            self.draws, late = trace.draws, trace.draws[rows // 2 :]
            spreads = np.abs(late - late.mean(axis=0)).mean(axis=0)[self.index]
            walks.spreads[:] = np.where(np.ptp(late, axis=0)[self.index] > 0, spreads, walks.spreads * SHORTEST_JUMP)

    def _run_past_failure(self, sweeps: int) -> None:
        engine = self.engine
        try:
            engine.run(sweeps)
        except Exception as error:
            self.failures += 1
            if not may_pass_over(error, engine.halt) or self.failures > MOST_FAILURES:
                raise
            engine.restore_block()
            engine.steps[engine.chain.active].scales[:] /= 2
            self.walks.log_jump_range[:] = math.log(1 / SHORTEST_JUMP)

    def _shapes(self, at_most: int) -> Iterator[int]:
        """Each block is reshaped until its shape settles. Later rounds, from `at_most` sweeps, see more of it."""
        walks, sizes, unsettled = self.walks, self.engine.sizes, self.shaped
        for _ in range(MOST_SHAPINGS):
            if not len(unsettled):
                return
            usual, sweeps = walks.repeats.copy(), max(min(at_most // 4, MOST_ROWS), 12 * sizes[unsettled].max())
            walks.repeats[unsettled] = SHAPING_REPEATS * sizes[unsettled]
            if affordable := sweeps < self._affordable() / 2:
                yield from self._window(sweeps)
            walks.repeats[:] = usual
            if not affordable:
                return
            moves = _displacements(self.problem, self.draws)
            unsettled = unsettled[[self._reshape(number, moves) > SETTLED_SHAPE for number in unsettled.tolist()]]

    def _reshape(self, number: int, moves: np.ndarray) -> float:
        """Move a block's shape toward that of `moves`, at the same acceptance rate. Returns the change's condition."""
        step, size = self.engine.steps[number], self.engine.sizes[number]
        factor = step.factor.reshape(size, size)
        white = np.linalg.solve(factor, (moves[:, self.problem.blocks[number]] / step.scales).T)
        if not (largest := np.abs(white).max()) > 0:
            return math.inf
        variances, axes = np.linalg.eigh((white / largest) @ (white / largest).T)
        variances = np.maximum(variances, 0) + variances.mean() * size / len(moves) / SETTLED_SHAPE
        factor[:] = factor @ axes * np.sqrt(variances * np.mean(1 / variances))
        rows = np.linalg.norm(factor, axis=1)  # the scales hold all of the size, so that their limits apply
        factor /= rows[:, None]
        step.scales[:] *= rows
        return variances.max() / variances.min()

    def _conclude(self, time: float, settled: bool) -> None:
        engine, walks = self.engine, self.walks
        engine.steps.column("gain")[:] = 0
        engine.record_nothing()
        walks.log_jump_range -= math.log(REHEARSAL)
        wanted = math.ceil(min(time / THINNED_TIME, 1e12))
        most = 1 + int((self.most_thin - 1) / self._calls_per_sweep())
        if self.most_thin:
            engine.thin = min(wanted, most)
        if not settled:
            engine.warnings.append(UNSETTLED)
        elif self.most_thin and time > LONGEST_THINNED_TIME * most:
            engine.warnings.append(TOO_SLOW)
        support = self.problem.constraints
        rooms = np.minimum(self.draws - support.lower, support.upper - self.draws)
        pressed = (rooms < ROUNDING * np.abs(self.draws) + 1 / RUNAWAY**3).mean(axis=0) * ~support.fixed
        if pressed.max() > MOST_PRESSED:
            engine.warnings.append(Finding(Kind.PRESSED_ON_BOUND, coordinate=pressed.argmax()))
        engine.notes.append(
            f"Warm-up tuned {len(walks.repeats):,} blocks in {self.sweeps:,} sweeps: {walks.repeats.min()} to "
            f"{walks.repeats.max()} steps for a block, and {engine.thin} sweep(s) a draw."
        )
        if self.failures:
            engine.notes.append(f"The density was NaN or failed at {self.failures} of the points that warm-up tried.")


class Blockwise(Automatic):
    """A walk for each block that tunes itself: its scale, its shape, how often it is repeated, and the thinning.

    Args:
        support: where the density lives.
        budget: the most density calls that warm-up and thinning may add to a chain's one call for each draw.
    """

    step = BlockWalk  # type: ignore[assignment]

    def __init__(self, support: Support | None = None, *, budget: int = BUDGET) -> None:
        super().__init__(support, budget=budget)

    @classmethod
    def restored(cls, settings: dict[str, Any]) -> Self:
        proposal = cls()
        vars(proposal).update(vars(Automatic.restored(settings)))
        return proposal

    def first_tuning(self, problem: Problem, point: np.ndarray) -> Tuning:
        if problem.model and not problem.model.has_density:
            raise ValueError("blocks tune themselves only on an exact density: leave out blocks, or name a proposal")
        index, jacobians = np.concatenate(problem.blocks), _jacobians(problem, point)
        spreads = FIRST_SCALE * np.maximum(np.abs(point), 1)
        scales = np.where(_bounded(problem), FIRST_SCALE * spreads / np.maximum(spreads, jacobians), spreads)
        return {
            "scales": scales[index],
            "spreads": np.minimum(spreads, problem.constraints.upper - problem.constraints.lower)[index],
            "factors": np.concatenate([np.eye(math.isqrt(length)).ravel() for length in _factor_sizes(problem)]),
            "repeats": _whole(_base_repeats(problem)),
            "log_jump_range": np.full(len(problem.blocks), math.log(LONGEST_JUMP / SHORTEST_JUMP)),
        }

    def fits_tuning(self, problem: Problem, tuning: Tuning) -> bool:
        expected = self.first_tuning(problem, np.clip(0.0, problem.constraints.lower, problem.constraints.upper))
        return all(
            tuning[name].shape == like.shape and np.isfinite(tuning[name]).all() for name, like in expected.items()
        )

    def prepare(self, engine: Engine, tuning: Tuning) -> None:
        engine.steps.share(propose=propose, coin=always_heads, log_chance=certain)
        engine.parameters = BlockTuning(engine, tuning)

    def warm_up(self, engine: Engine) -> Iterator[int]:
        return BlockWarmUp(engine, self.budget, self.most_thin).run()

    def calls_per_sweep(self, problem: Problem, tuning: Tuning) -> float:
        return _sweep_calls(problem, tuning["repeats"])

    def covariance(self, problem: Problem, tuning: Tuning, block: int) -> np.ndarray:
        """The squares of the spreads, since the walk's own covariance depends on the point."""
        start = sum(map(len, problem.blocks[:block]))
        return tuning["spreads"][start : start + len(problem.blocks[block])] ** 2
