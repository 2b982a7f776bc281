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

SHORTEST_WINDOW = 10
PATIENCE = 10_000  # loops after which warm-up halves the scale and tries again
SINGLE_HALVINGS, MOST_HALVINGS = 24, 400  # after the first, they come eight at a time
FAR_OFF = 15  # windows that push a scale the same way, after which its steps grow
FAR_TOO_WIDE = 1e3  # times the width of the box
FINEST_JUMP = 1e-10  # of the point; below it, rounding alone lands jumps in a set without volume
FINEST_LEAP = 1e-7  # the same with a wide margin, for a Region, whose volume nothing has checked


class ScaleTuner:
    """Stochastic approximation on the log scales. Its gain falls whenever the signal changes sign."""

    def __init__(self, best: np.ndarray, sizes: np.ndarray) -> None:
        self.best, self.loop_budget = best, 2 + 2 * np.sqrt(sizes)
        self.turns, self.streak, self.previous = np.zeros((3, len(sizes)))
        self.pushes, self.unsettled = np.zeros((2, len(sizes)))

    def signal(self, acceptance: np.ndarray) -> np.ndarray:
        """Above 0 where a block's jump should grow."""
        return acceptance / self.best - 1

    def step(self, acceptance: np.ndarray, loops: np.ndarray) -> np.ndarray:
        """The change in each log scale."""
        signal = np.minimum(self.signal(acceptance), 3 * np.log(self.loop_budget / np.maximum(loops, 1))).clip(-1.5, 2)
        turned = signal * self.previous < 0
        self.streak = np.where(turned, 0, self.streak + 1)
        self.turns = np.where(self.streak >= 5, self.turns / 2, self.turns + turned)
        self.pushes = np.where(signal * self.previous > 0, self.pushes + 1, 0)
        self.unsettled = np.where(self.pushes > FAR_OFF, FAR_OFF, np.maximum(self.unsettled - 1, 0))
        self.previous = signal
        haste = np.clip((self.pushes - FAR_OFF) / 2, 1, 6)
        return haste * np.maximum(0.7 / (1 + self.turns / 2), 0.08) * signal


def reshaped(cov: np.ndarray, scale: float, draws: np.ndarray, moves: int, dense: bool) -> np.ndarray:
    """A covariance nearer in shape to that of `draws`, sized to leave the acceptance rate alone."""
    size = len(cov)
    centred = (draws - draws.mean(axis=0)) / scale / np.sqrt(len(draws))
    implied = size / 2.4**2  # the target's variance, in units of a well-tuned jump's
    trust_variances, trust_all = moves / (moves + 10 * size), moves / (moves + max(10, 2 * size) * size)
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
    return (new + new.T) / 2 + 1e-13 * size * np.diag(np.diag(new))


def fit_into_box(engine: Engine) -> None:
    """Narrow the jump of any coordinate whose bounds show that it is in the wrong units."""
    support, covariances = engine.problem.constraints, Covariances.of(engine)
    for number, block in enumerate(engine.problem.blocks):
        cov = covariances.each[number]
        room = (support.upper[block] - support.lower[block]) / np.sqrt(variances(cov))
        if (narrow := (room > 0) & (room < 1 / FAR_TOO_WIDE)).any():
            shrink = np.where(narrow, room, 1)
            covariances.set(number, cov * (np.outer(shrink, shrink) if cov.ndim == 2 else shrink**2))


def _keep_within_periods(engine: Engine) -> None:
    """On a circle a jump of any length may be accepted, so its scale would grow without end."""
    support, scales = engine.problem.constraints, Covariances.of(engine).scales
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
        more = 1 if self.halvings[stuck] < SINGLE_HALVINGS else 8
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


def tune(engine: Engine, tuner: ScaleTuner, may_correlate: Callable[[int], bool] | None) -> Generator[None, None, Fit]:
    """Run the warm-up, and yield after each window. With None, only scales are tuned."""
    problem, covariances = engine.problem, Covariances.of(engine)
    total, scales, shaping = problem.warmup, covariances.scales, may_correlate is not None and engine.sizes.max() > 1
    done, stage_start, last_stage_end = 0, min(total // 10, 200), int(0.8 * total)
    stage: list[np.ndarray] = []
    moves = np.zeros(len(scales), int)
    late_log_scales = []
    shortest, standing = SHORTEST_WINDOW, np.ones(len(scales))
    while done < total:
        trace = Trace.zeros(min(max(shortest, min(done // 50, 500)), total - done), problem.dimension)
        if engine.target.coin.given or problem.model.is_estimated:  # type: ignore[union-attr]
            standing += standing_acceptance(engine, len(trace.draws))
            tuner.best = (0.28 + 0.2 / engine.sizes) * standing / (1 + done + len(trace.draws))
            shortest = max(SHORTEST_WINDOW, int(2 / tuner.best.min()))
        accepted, loops = run_window(engine, trace)
        done += len(trace.draws)
        scales[:] = (scales * np.exp(tuner.step(accepted / len(trace.draws), loops))).clip(1e-150, 1e150)
        if np.abs(engine.point).max() > 1e140:
            raise ValueError(
                "the chain ran off toward infinity in warm-up, so the density seems to have no finite "
                "integral, or to be flat where the chain started. Check the sign of log_density, return -inf "
                "where the density is zero, or bound the support"
            )
        if may_correlate and shaping and stage_start < done <= last_stage_end:
            # Neighbouring draws of a long stage say the same, so a few thousand of them do.
            stage.append(trace.draws[:: 1 + stage_start // 20_000].copy())
            moves += accepted
            length = done - stage_start
            ripe = length >= max(50, stage_start // 4) and done + length <= last_stage_end
            if ripe or done + len(trace.draws) > last_stage_end:
                draws = np.concatenate(stage)
                for number in np.flatnonzero(engine.sizes > 1).tolist():
                    cov, own = covariances.each[number], draws[:, problem.blocks[number]]
                    covariances.set(number, reshaped(cov, scales[number], own, moves[number], may_correlate(number)))
                stage, stage_start, moves = [], done, 0 * moves
        if done > (last_stage_end if shaping else total // 2) and total >= 500:
            late_log_scales.append(np.log(scales))
        yield
    if late_log_scales:
        scales[:] = np.exp(np.mean(late_log_scales, axis=0))
    return Fit(covariances.tuning())
