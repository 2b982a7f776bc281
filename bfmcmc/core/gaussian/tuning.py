"""Warm-up of a Gaussian jump: tune each block's scale and covariance, then freeze them.

The chain runs in short windows. After each, every scale moves toward the best acceptance, unless the
loops are over budget. Over stages of several windows, each covariance moves toward that of the draws,
as far as their number justifies.
"""

from collections.abc import Callable, Generator

import numpy as np

from ..arguments import variances
from ..chains import schedule
from ..chains.engine import Engine
from ..chains.state import Fit, Trace
from ..errors import Stuck
from .covariances import Covariances

# Windows, in sweeps.
SHORTEST_WINDOW = 10
LONGEST_WINDOW = 500
WINDOWS_SO_FAR = 50  # a window is this many times shorter than the warm-up before it
LEAST_ACCEPTANCES = 2  # that a window should expect, where even a jump of no length is seldom accepted

# Stages of shaping, in sweeps.
LATEST_FIRST_STAGE = 200  # or a tenth of warm-up; before it the chain may still be on its way
SHORTEST_STAGE = 50  # or a quarter of the warm-up before it
SHAPING_SHARE = 0.8  # of warm-up; the rest settles the scales under the last shape
LEAST_AVERAGED = 500  # in a shorter warm-up the late scales are still moving, so the last is kept

# A scale's steps, in its log.
FIRST_GAIN = 0.7
LEAST_GAIN = 0.08
LEAST_SIGNAL = -1.5
MOST_SIGNAL = 2
LOOP_WEIGHT = 3  # of the log of the loops over their budget, so that dear loops outweigh a good acceptance rate
STREAK = 5  # windows with no turn, after which the gain recovers
FAR_OFF = 15  # windows that push a scale the same way, after which its steps grow
MOST_HASTE = 6  # by this factor at most
WALK_SCALE = 2.4  # over the root of the dimension, the best for a Gaussian (Roberts, Gelman and Gilks 1997)
TRUSTED_MOVES = 10  # for each coordinate; with so many, the draws' variances count as much as the old ones

# Loops that run long.
PATIENCE = 10_000  # loops after which warm-up halves the scale and tries again
SINGLE_HALVINGS = 24  # after these, they come several at a time
HALVINGS_AT_ONCE = 8
MOST_HALVINGS = 400
FINEST_JUMP = 1e-10  # of the point; below it, rounding alone lands jumps in a set without volume
FINEST_LEAP = 1e-7  # the same with a wide margin, for a Region, whose volume nothing has checked
FAR_TOO_WIDE = 1e3  # times the width of the box
FURTHEST = 1e140  # a coordinate whose square would soon overflow


class ScaleTuner:
    """Stochastic approximation on the log scales. Its gain falls whenever the signal changes sign.

    Every array has an entry for each block. `best` is the acceptance rate to aim at.
    """

    def __init__(self, best: np.ndarray, sizes: np.ndarray) -> None:
        self.best = best
        self.loop_budget = 2 + 2 * np.sqrt(sizes)
        self.previous = np.zeros(len(sizes))  # signal
        self.turns = np.zeros(len(sizes))  # of its sign
        self.streak = np.zeros(len(sizes))  # windows since the last turn
        self.pushes = np.zeros(len(sizes))  # windows in a row with a signal of one sign
        self.unsettled = np.zeros(len(sizes))  # counts down once a scale is no longer far off

    def signal(self, acceptance: np.ndarray) -> np.ndarray:
        """Above 0 where a block's jump should grow."""
        return acceptance / self.best - 1

    def step(self, acceptance: np.ndarray, loops: np.ndarray) -> np.ndarray:
        """The change in each log scale."""
        room_for_loops = LOOP_WEIGHT * np.log(self.loop_budget / np.maximum(loops, 1))
        signal = np.minimum(self.signal(acceptance), room_for_loops).clip(LEAST_SIGNAL, MOST_SIGNAL)
        turned = signal * self.previous < 0
        self.streak = np.where(turned, 0, self.streak + 1)
        self.turns = np.where(self.streak >= STREAK, self.turns / 2, self.turns + turned)
        self.pushes = np.where(signal * self.previous > 0, self.pushes + 1, 0)
        self.unsettled = np.where(self.pushes > FAR_OFF, FAR_OFF, np.maximum(self.unsettled - 1, 0))
        self.previous = signal

        haste = np.clip((self.pushes - FAR_OFF) / 2, 1, MOST_HASTE)
        gain = np.maximum(FIRST_GAIN / (1 + self.turns / 2), LEAST_GAIN)
        return haste * gain * signal


def reshaped(cov: np.ndarray, scale: float, draws: np.ndarray, moves: int, dense: bool) -> np.ndarray:
    """A covariance nearer in shape to that of `draws`, sized to leave the acceptance rate alone.

    `cov` is a matrix or a vector of variances, and `draws` are (sweep, coordinate), of which `moves` were accepted.
    """
    size = len(cov)
    centred = (draws - draws.mean(axis=0)) / scale / np.sqrt(len(draws))
    implied = size / WALK_SCALE**2  # the target's variance, in units of a well-tuned jump's
    trust_variances = moves / (moves + TRUSTED_MOVES * size)
    trust_all = moves / (moves + max(TRUSTED_MOVES, 2 * size) * size)
    if not dense:
        given = variances(cov)
        mixed = (1 - trust_variances) * implied + trust_variances * (centred**2).sum(axis=0) / given
        return given * mixed * np.mean(1 / mixed)

    factor = np.linalg.cholesky(cov) if cov.ndim == 2 else np.diag(np.sqrt(cov))
    whitened = np.linalg.solve(factor, centred.T)
    seen = whitened @ whitened.T
    diagonal = (1 - trust_variances) * implied + (trust_variances - trust_all) * np.diag(seen)
    mixed = trust_all * seen + np.diag(diagonal)
    new = factor @ mixed @ factor.T * np.trace(np.linalg.inv(mixed)) / size
    return (new + new.T) / 2 + 1e-13 * size * np.diag(np.diag(new))  # definite, despite rounding


def fit_into_box(engine: Engine) -> None:
    """Narrow the jump of any coordinate whose bounds show that it is in the wrong units."""
    support = engine.problem.constraints
    covariances = Covariances.of(engine)
    for number, block in enumerate(engine.problem.blocks):
        cov = covariances.each[number]
        room = (support.upper[block] - support.lower[block]) / np.sqrt(variances(cov))
        if (narrow := (room > 0) & (room < 1 / FAR_TOO_WIDE)).any():
            shrink = np.where(narrow, room, 1)
            covariances.set(number, cov * (np.outer(shrink, shrink) if cov.ndim == 2 else shrink**2))


def _keep_within_periods(engine: Engine) -> None:
    """On a circle a jump of any length may be accepted, so its scale would grow without end."""
    support = engine.problem.constraints
    scales = Covariances.of(engine).scales
    periods = np.where(support.periodic, support.upper - support.lower, np.inf)
    for number, block in enumerate(engine.problem.blocks):
        scales[number] = min(
            scales[number], (periods[block] / np.sqrt(variances(Covariances.of(engine).each[number]))).min()
        )


class _Halving:
    """Recovers from a loop that runs long by halving the block's scale, unless that has been seen not to help."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.scales = Covariances.of(engine).scales
        self.halvings = np.zeros(len(self.scales), int)
        self.caps = engine.steps.column("loop_cap")
        self.caps[:] = min(PATIENCE, engine.problem.loop_cap)

    def __call__(self, error: Exception) -> bool:
        engine = self.engine
        stuck = engine.chain.active
        if self.caps[stuck] == engine.problem.loop_cap or type(engine.halt) is not Stuck:
            raise error
        # No draw of warm-up is kept, so starting this sweep again cannot bias the chain.
        engine.restore_block()
        more = 1 if self.halvings[stuck] < SINGLE_HALVINGS else HALVINGS_AT_ONCE
        self.halvings[stuck] += more
        self.scales[stuck] /= 2**more

        finest = FINEST_LEAP if more > 1 and engine.target.contains.given else FINEST_JUMP
        sizes = np.abs(engine.steps[stuck].x)
        too_fine = (self.scales[stuck] * engine.steps[stuck].sd < finest * sizes)[sizes > 0]
        if self.halvings[stuck] >= MOST_HALVINGS or (too_fine.size and too_fine.all()):
            self.scales[stuck] *= 2.0 ** self.halvings[stuck]  # the scale is not the cause
            self.lift_caps()
        return False

    def lift_caps(self) -> None:
        self.caps[:] = self.engine.problem.loop_cap


def run_window(engine: Engine, trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    """Fill `trace` with sweeps. Returns each block's acceptances, and its loops in the mean."""
    sweeps = len(trace.draws)
    engine.clear_tallies()
    halving = _Halving(engine)
    for _ in schedule.run_window(engine, trace, sweeps, 1, halving, sweeps):
        pass
    halving.lift_caps()
    if engine.problem.wrapping.any():
        _keep_within_periods(engine)
    # The loops that a target's coin costs do not shrink with the jump.
    column = engine.steps.column
    loops = np.maximum(column("tries"), column("loops") * (not engine.target.coin.given))
    return column("accepted").copy(), loops / sweeps


def standing_acceptance(engine: Engine, sweeps: int) -> np.ndarray:
    """How often each block accepts a jump of next to no length. A loose bound can make even that rare."""
    Covariances.of(engine).scales *= 2.0**-30
    accepted, _ = run_window(engine, Trace.zeros(sweeps, engine.problem.dimension))
    Covariances.of(engine).scales *= 2.0**30
    return accepted


class _Stages:
    """Gathers the windows' draws, and reshapes each block's covariance at the end of each stage."""

    def __init__(self, engine: Engine, may_correlate: Callable[[int], bool]) -> None:
        self.engine = engine
        self.may_correlate = may_correlate
        self.last_end = int(SHAPING_SHARE * engine.problem.warmup)
        self._begin(min(engine.problem.warmup // 10, LATEST_FIRST_STAGE))

    def _begin(self, start: int) -> None:
        self.start = start
        self.draws: list[np.ndarray] = []
        self.moves = np.zeros(len(self.engine.sizes), int)

    def add(self, draws: np.ndarray, accepted: np.ndarray, done: int) -> None:
        """A window that ended after `done` sweeps of warm-up."""
        if not self.start < done <= self.last_end:
            return
        # Neighbouring draws of a long stage say the same, so a few thousand of them do.
        self.draws.append(draws[:: 1 + self.start // 20_000].copy())
        self.moves += accepted
        length = done - self.start
        has_room_for_another = done + length <= self.last_end
        is_ripe = length >= max(SHORTEST_STAGE, self.start // 4) and has_room_for_another
        if is_ripe or done + len(draws) > self.last_end:
            self._reshape(np.concatenate(self.draws))
            self._begin(done)

    def _reshape(self, draws: np.ndarray) -> None:
        covariances = Covariances.of(self.engine)
        for number in np.flatnonzero(self.engine.sizes > 1).tolist():
            own = draws[:, self.engine.problem.blocks[number]]
            scale = covariances.scales[number]
            new = reshaped(covariances.each[number], scale, own, self.moves[number], self.may_correlate(number))
            covariances.set(number, new)


def tune(engine: Engine, tuner: ScaleTuner, may_correlate: Callable[[int], bool] | None) -> Generator[None, None, Fit]:
    """Run the warm-up, and yield after each window. With None, only scales are tuned."""
    problem = engine.problem
    assert problem.model is not None
    covariances = Covariances.of(engine)
    scales = covariances.scales
    stages = _Stages(engine, may_correlate) if may_correlate and engine.sizes.max() > 1 else None
    averaged_from = stages.last_end if stages else problem.warmup // 2
    late_log_scales = []
    is_noisy = engine.target.coin.given or problem.model.is_estimated
    standing = np.ones(len(scales))  # acceptances of a jump of no length, with one added
    shortest = SHORTEST_WINDOW

    done = 0
    while done < problem.warmup:
        sweeps = min(max(shortest, min(done // WINDOWS_SO_FAR, LONGEST_WINDOW)), problem.warmup - done)
        done += sweeps
        if is_noisy:  # the best rate is then a share of what no jump at all would get
            standing += standing_acceptance(engine, sweeps)
            tuner.best = (0.28 + 0.2 / engine.sizes) * standing / (1 + done)
            shortest = max(SHORTEST_WINDOW, int(LEAST_ACCEPTANCES / tuner.best.min()))

        trace = Trace.zeros(sweeps, problem.dimension)
        accepted, loops = run_window(engine, trace)
        scales[:] = (scales * np.exp(tuner.step(accepted / sweeps, loops))).clip(1e-150, 1e150)
        if np.abs(engine.point).max() > FURTHEST:
            raise ValueError(
                "the chain ran off toward infinity in warm-up, so the density seems to have no finite "
                "integral, or to be flat where the chain started. Check the sign of log_density, return -inf "
                "where the density is zero, or bound the support"
            )
        if stages:
            stages.add(trace.draws, accepted, done)
        if done > averaged_from and problem.warmup >= LEAST_AVERAGED:
            late_log_scales.append(np.log(scales))
        yield

    if late_log_scales:
        scales[:] = np.exp(np.mean(late_log_scales, axis=0))
    return Fit(covariances.tuning())
