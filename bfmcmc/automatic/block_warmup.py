"""The warm-up of `Blockwise`, which tunes each block's walk in these stages.

    scales     one coordinate moves at a time, and its scale follows its acceptance rate (Roberts and Rosenthal 2009)
    shapes     a block's change over many steps in a row has twice its conditional covariance, which the walk takes
    mixing     a window measures autocorrelation times, which set the repeats and the thinning

The last two are run again, with a window twice as long (core/chains/schedule.py), until its draws are enough.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.schedule import DONE, Schedule, Verdict, run_window, thinning
from ..core.chains.state import Fit, Trace
from ..core.findings import Finding, Kind
from .block_tuning import BlockTuning, displacements, repeats_for, sweep_calls
from .block_walk import SHORTEST_JUMP
from .moments import autocorrelation_times
from .plan import whole_thinning
from .scales import FURTHEST, NO_INTEGRAL
from .warnings import TOO_SLOW, UNSETTLED

# Windows, in sweeps.
SCALING_SWEEPS = 100
FIRST_WINDOW = 200
CHUNK = 10  # kept sweeps at one gain
MOST_ROWS = 400  # of a window; a longer one is thinned
FIRST_GAIN = 0.5  # it can change a scale by 1e13 in the first stage
REHEARSAL = 5  # warm-up jumps this much further, to meet first any point where the density fails

# Shapes.
SHAPING_REPEATS = 10  # for each coordinate: enough to widen a direction that is too narrow threefold in a window
SHAPING_SWEEPS = 12  # at least, for each coordinate, so that a covariance can be told from noise
MOST_SHAPINGS = 10  # windows in a row
SETTLED_SHAPE = 6  # the condition number of a change of shape that noise explains

# Mixing.
ENOUGH_EFFECTIVE = 30  # draws in a window, of its slowest coordinate
MOST_EXTRA_REPEATS = 3  # times as many for a slow block; its density may be far dearer than the others'
THINNED_TIME = 5  # the autocorrelation time that thinning aims to leave
LONGEST_THINNED_TIME = 100  # beyond it, the default number of draws leaves an ESS of under 100 a chain
ROUNDING = 1e-14  # relative
MOST_PRESSED = 0.01  # with this share of draws so near a bound, as many again are lost beyond it


class BlockWarmUp:
    """It may spend `calls`, as well as the schedule's sweeps."""

    def __init__(self, trial: Engine, calls: float) -> None:
        self.trial = trial
        self.problem = trial.problem
        self.schedule = Schedule(trial)
        self.calls_left = calls

        self.walks = BlockTuning.of(trial)
        self.index = np.concatenate(self.problem.blocks)
        self.shaped = np.flatnonzero(self.walks.joint)  # the blocks that have a matrix
        support = self.problem.constraints
        self.widest = np.where(self.problem.wrapping, (support.upper - support.lower) / 2, FURTHEST)[self.index]

        # Of the latest window.
        self.draws = trial.point[None].copy()
        self.time = math.inf
        self.is_settled = False

    def run(self, most_thin: int) -> Generator[None, None, Fit]:
        """`most_thin` is that of the `Plan`, which counts a sweep as one call."""
        walks = self.walks
        assert self.problem.model is not None
        self.trial.steps.share(judge=self.trial.chain.decision, has_judge=not self.problem.model.has_density)
        for part in self.trial.intractable:
            yield from part.before_warm_up(self.trial, self.trial.handlings[part.name])
        walks.log_jump_range += math.log(REHEARSAL)
        walks.joint[:] = False
        yield from self._window(min(SCALING_SWEEPS, self._affordable()), halving=math.inf)
        walks.joint[self.shaped] = True
        yield from self.schedule.grow(self._shape_and_measure, FIRST_WINDOW, CHUNK)
        walks.log_jump_range -= math.log(REHEARSAL)

        thin = self.problem.thin
        findings = [] if self.is_settled else [UNSETTLED]
        if most_thin:
            affordable = 1 + int((most_thin - 1) / self._calls_per_sweep())
            thin = min(whole_thinning(self.time / THINNED_TIME), affordable)
            if self.is_settled and self.time > LONGEST_THINNED_TIME * affordable:
                findings.append(TOO_SLOW)
        note = (
            f"Warm-up tuned {len(walks.repeats):,} blocks in {self.schedule.spent:,} sweeps. "
            f"In a sweep, a block takes at most {walks.repeats.max()} of its steps."
        )
        note += f" One draw is kept in {thin} sweeps." if thin > 1 else ""
        return Fit(walks.tuning(), thin, [note], [*findings, *self._pressed_on_bound()])

    def _calls_per_sweep(self) -> float:
        return sweep_calls(self.problem, self.walks.repeats)

    def _affordable(self) -> int:
        return int(min(self.schedule.left, self.calls_left / self._calls_per_sweep()))

    def _shape_and_measure(self, planned: int) -> Generator[None, None, Verdict]:
        yield from self._shapes(planned)
        sweeps = min(planned, self._affordable())
        if sweeps < (CHUNK if self.time == math.inf else planned / 2):  # it would say less than the last window did
            return DONE
        thin = thinning(sweeps, MOST_ROWS)
        yield from self._window(sweeps, thin)

        path = np.cumsum(displacements(self.problem, self.draws), axis=0)
        times = thin * autocorrelation_times(path)
        starts = np.cumsum(self.trial.sizes) - self.trial.sizes
        of_blocks = np.maximum.reduceat(times[self.index], starts)
        slowness = np.clip(of_blocks / np.median(of_blocks), 1, MOST_EXTRA_REPEATS)
        self.walks.repeats[:] = repeats_for(self.problem, slowness)
        self.time = of_blocks.max()
        self.is_settled = sweeps > ENOUGH_EFFECTIVE * self.time
        return Verdict(is_done=self.is_settled)

    def _window(self, sweeps: int, thin: int = 1, halving: float = CHUNK) -> Iterator[None]:
        """Run with a gain that has halved after `halving` sweeps, and leave the draws in `self.draws`."""
        trial = self.trial
        walks = self.walks
        rows = sweeps // thin
        trace = Trace.zeros(rows, self.problem.dimension)
        gains = trial.steps.column("gain")
        gains[:] = FIRST_GAIN
        for _ in run_window(trial, trace, rows * thin, thin, self._retreat, CHUNK * thin):
            gains[:] = FIRST_GAIN / (1 + trial.chain.kept * thin / halving)
            walks.scales[:] = walks.scales.clip(np.finfo(float).tiny, self.widest)
            if not np.abs(trial.point).max() < FURTHEST:
                raise ValueError(NO_INTEGRAL.format(np.abs(trial.point).argmax()))
            yield
        self.schedule.spent += sweeps
        self.calls_left -= sweeps * self._calls_per_sweep()

        if rows > 1:
            self.draws = trace.draws
            late = trace.draws[rows // 2 :]
            spreads = np.abs(late - late.mean(axis=0)).mean(axis=0)
            has_moved = np.ptp(late, axis=0) > 0
            walks.spreads[:] = np.where(has_moved[self.index], spreads[self.index], walks.spreads * SHORTEST_JUMP)

    def _retreat(self, error: Exception) -> bool:
        """Shorten the moves, so that the kept chain is less likely to meet the failure, and make the sweep again."""
        self.schedule.pass_over(error, is_spent=False)
        self.trial.steps[self.trial.chain.active].scales[:] /= 2
        self.walks.log_jump_range[:] = math.log(1 / SHORTEST_JUMP)
        return False

    def _shapes(self, planned: int) -> Iterator[None]:
        """Each block is reshaped until its shape settles. Before a longer `planned` window, it is seen for longer."""
        walks = self.walks
        sizes = self.trial.sizes
        unsettled = self.shaped
        for _ in range(MOST_SHAPINGS):
            if not len(unsettled):
                return
            sweeps = max(min(planned // 4, MOST_ROWS), SHAPING_SWEEPS * sizes[unsettled].max())
            usual = walks.repeats.copy()
            walks.repeats[unsettled] = SHAPING_REPEATS * sizes[unsettled]
            is_affordable = sweeps < self._affordable() / 2
            if is_affordable:
                yield from self._window(sweeps)
            walks.repeats[:] = usual
            if not is_affordable:
                return
            moves = displacements(self.problem, self.draws)
            changes = np.array([self._reshape(number, moves) for number in unsettled.tolist()])
            unsettled = unsettled[changes > SETTLED_SHAPE]

    def _reshape(self, number: int, moves: np.ndarray) -> float:
        """Move a block's shape toward that of `moves`, at the same acceptance rate. Returns the change's condition."""
        step = self.trial.steps[number]
        size = self.trial.sizes[number]
        factor = step.factor.reshape(size, size)
        white = np.linalg.solve(factor, (moves[:, self.problem.blocks[number]] / step.scales).T)  # (coordinate, move)
        largest = np.abs(white).max()
        if not largest > 0:
            return math.inf
        variances, axes = np.linalg.eigh((white / largest) @ (white / largest).T)
        variances = np.maximum(variances, 0) + variances.mean() * size / len(moves) / SETTLED_SHAPE
        factor[:] = factor @ axes * np.sqrt(variances * np.mean(1 / variances))

        lengths = np.linalg.norm(factor, axis=1)  # the scales hold all of the size, so that their limits apply
        factor /= lengths[:, None]
        step.scales[:] *= lengths
        return variances.max() / variances.min()

    def _pressed_on_bound(self) -> Iterator[Finding]:
        support = self.problem.constraints
        rooms = np.minimum(self.draws - support.lower, support.upper - self.draws)
        shares = (rooms < ROUNDING * np.abs(self.draws) + 1 / FURTHEST**3).mean(axis=0) * ~support.fixed
        if shares.max() > MOST_PRESSED:
            yield Finding(Kind.PRESSED_ON_BOUND, coordinate=shares.argmax())
