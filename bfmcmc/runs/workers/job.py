"""The chain driver: advances one chain in short slices, so that Python is never far away."""

import dataclasses
import time
from collections.abc import Callable, Iterator

import numpy as np

from ...core.chains.engine import Engine
from ...core.chains.foresight import Answer, Foresight
from ...core.chains.outputs import AdaptedDensity, Value, around_density
from ...core.chains.problem import Problem
from ...core.chains.state import ChainState, Trace
from ...core.chains.warmup import warm_up
from ...core.native.call_log import CAPACITY, CallLog, Slot
from ...core.native.calls import is_compiled
from ...core.native.composing import data_for
from ...core.native.parallel import turn
from .batches import ROWS, SharedBatches, answers

LEAST_FORESEEN = 0.25  # of the sweeps; with fewer, a slow density's slice would run long for little gain
SLICE_SECONDS = 0.1
QUICK_CALL_SECONDS = 1e-5  # a compiled density that is faster is not watched after warm-up, which would slow it


class ChainJob:
    """Takes a chain from `state` to `final_draws` in all, filling `trace` from its first row.

    `state` is replaced only after a whole slice, so it is always one that the chain can go on from.
    Where the slices end has no effect on the draws.
    """

    def __init__(
        self, problem: Problem, state: ChainState, final_draws: int, trace: Trace, log: CallLog | None = None
    ) -> None:
        assert problem.model is not None
        self.problem, self.model, self.final_draws, self.trace = problem, problem.model, final_draws, trace
        self.state, self.kept = dataclasses.replace(state, warmup_log={}), 0
        self.can_replay = not state.warmed_up and all(part.is_memoryless for part in self.model.intractable)
        self.log = log or CallLog(problem.dimension, CAPACITY * self.can_replay)
        self.log.restore(state.warmup_log)
        # If one of these is set, it stands for the density.
        self.lockstep: Callable[..., Value] | None = None
        self.shared_batches: SharedBatches | None = None
        self.derived: dict[bytes, np.ndarray] = {}  # at the points of this slice

    @property
    def finished(self) -> bool:
        return self.state.warmed_up and self.state.draws >= self.final_draws

    def sweeps_to(self, draws: int) -> int:
        return max(0, draws * self.state.thin - self.state.sweeps)

    @property
    def calls(self) -> int:
        return self.state.density_calls + (0 if self.state.warmed_up else max(self.log.asked, self.log.held))

    def resumable_state(self) -> ChainState:
        """In warm-up, that is the start and the log of the calls since."""
        state = self.state
        return state if state.warmed_up else dataclasses.replace(state, warmup_log=self.log.saved())

    def share_log(self, slot: Slot) -> None:
        shared = CallLog(self.problem.dimension, CAPACITY * self.can_replay, slot)
        shared.restore(self.log.saved())
        self.log = shared

    def take(self, state: ChainState, trace: Trace) -> None:
        """Work that another process did."""
        self.trace.fill(slice(self.kept, self.kept + len(trace.draws)), trace)
        self.log.restore(state.warmup_log)
        self.kept, self.state = self.kept + len(trace.draws), dataclasses.replace(state, warmup_log={})

    def slices(self, stop: np.ndarray) -> Iterator[None]:
        slices = self._slices(Engine(self._own_problem(), self.state, stop))
        functions = [] if self.lockstep else self.problem.functions()  # chains in step take turns already
        while True:
            with turn(functions):
                try:
                    if next(slices, True):
                        return
                finally:
                    self.log.rest()
            yield

    def _slices(self, engine: Engine) -> Iterator[None]:
        yield
        if not self.state.warmed_up:
            yield from self._warm_up(engine)
            if self.finished:
                return
            engine = Engine(engine.problem, self.state, engine.stop)
        self._watch_if_slow(engine)
        yield from self._draw(engine, sweeps=1 if engine.log else 4)

    def _watch_if_slow(self, engine: Engine) -> None:
        """For a call that hangs. A chain that shared another's warm-up shows its pace only as it draws."""
        is_slow = self.state.seconds > SLICE_SECONDS + QUICK_CALL_SECONDS * self.state.density_calls
        if engine.log is None and (is_slow or not is_compiled(self.model.density)):
            engine.log_calls(self.log)

    def _warm_up(self, trial: Engine) -> Iterator[None]:
        trial.log_calls(self.log)
        self.log.memory.recording = True
        work = warm_up(trial)
        seconds = 0.0
        started = time.perf_counter()
        while True:
            try:
                next(work)
            except StopIteration as end:
                state = end.value
                break
            if (elapsed := time.perf_counter() - started) > SLICE_SECONDS:
                yield
                seconds += elapsed
                started = time.perf_counter()
        self.log.memory.recording = False
        self.state = dataclasses.replace(state, seconds=seconds + time.perf_counter() - started)
        yield

    def _draw(self, engine: Engine, sweeps: int) -> Iterator[None]:
        thin, before, width = self.state.thin, self.kept, self.problem.outputs.width
        engine.record_into(self.trace.part(slice(before, None)), thin, self.state.sweeps % thin)
        self.derived = {self._key(self.state.point, self.state.log_density): self.state.derived}
        if not self.state.sweeps and not self.finished:
            self.derived = {}
            for part in engine.intractable:
                part.before_draws(engine, engine.handlings[part.name])
        assert engine.problem.model is not None
        density = engine.problem.model.density
        while not self.finished:
            started = time.perf_counter()
            sweeps = min(sweeps, self.sweeps_to(self.final_draws))
            if isinstance(density, Foresight) and density.gains:
                sweeps = self._look_ahead(engine, density, sweeps)
            try:
                engine.run(sweeps)
            finally:
                for row in range(self.kept, before + engine.chain.kept) if width else ():
                    self.trace.derived[row] = self._derived_at(self.trace.draws[row], self.trace.log_density[row])
                if self.problem.constraints.integer.any():
                    fresh = self.trace.draws[self.kept : before + engine.chain.kept]
                    fresh[:] = self.problem.constraints.rounded(fresh)
                self.kept = before + engine.chain.kept
            elapsed = time.perf_counter() - started
            state = self.state
            derived = state.derived
            if width:
                derived = self._derived_at(engine.point, engine.target.log_density)
                self.derived = {self._key(engine.point, engine.target.log_density): derived}
            self.state = dataclasses.replace(
                engine.state(), sweeps=state.sweeps + sweeps, seconds=state.seconds + elapsed, derived=derived
            )
            self._watch_if_slow(engine)
            sweeps = max(1, int(sweeps * min(16, SLICE_SECONDS / max(elapsed, 1e-9))))
            yield

    def _look_ahead(self, engine: Engine, density: Foresight, sweeps: int) -> int:
        """Tell the density of the proposals that can be foreseen. Returns the sweeps that the slice must then make."""
        ahead = min(max(sweeps, ROWS), self.sweeps_to(self.final_draws))
        points = self.problem.proposal.foreseen(engine, ahead)
        is_worthwhile = len(points) > ahead * LEAST_FORESEEN
        density.expect(points if is_worthwhile else points[:0])
        return ahead if is_worthwhile else sweeps

    def _own_problem(self) -> Problem:
        """With a density that notes its derived quantities, takes batches and moves in step, if it has to."""
        density = self.model.log_density
        if self.model.is_estimated and self.problem.outputs:
            density = around_density(density, lambda _: self._estimate_with_derived)
        elif self.shared_batches:
            density = self.shared_batches.density()
        elif isinstance(density, AdaptedDensity):
            of_first_rows = self._of_first_rows if density.outputs.vectorised else None
            density = Foresight(self.lockstep or density.of_point, of_first_rows, self._note_derived)
        else:
            return self.problem
        return self.problem.calling(density)

    def _of_first_rows(self, points: np.ndarray) -> list[Answer]:
        self.log.rest()  # or a whole batch would be taken for one slow call
        return answers(self.model, points[:ROWS])

    def _estimate_with_derived(self, point: np.ndarray, *rest: object) -> float:
        assert isinstance(self.model.density, AdaptedDensity)
        value = self.model.density.of_point(point.copy(), *rest)
        self._note_derived(self._key(point, value[0]), value)
        return value[0]

    def _key(self, point: np.ndarray, log_density: float) -> bytes:
        """One point may have had several estimates, and the quantities must be those of the one that was kept."""
        return point.tobytes() + (np.float64(log_density).tobytes() if self.model.is_estimated else b"")

    def _note_derived(self, key: bytes, value: Value) -> None:
        if value[1] is not None and self.state.warmed_up:
            self.derived[key] = value[1]

    def _derived_at(self, point: np.ndarray, log_density: float) -> np.ndarray:
        """Only the point where warm-up ended needs a call of its own."""
        if (key := self._key(point, log_density)) not in self.derived:
            density = self.model.log_density
            assert isinstance(density, AdaptedDensity)
            value, derived = density.of_point(point.copy(), *data_for(density, self.model.data))
            if derived is None:
                raise ValueError(f"log_density is {value} at {point.tolist()}, where it was finite before")
            self.derived[key] = derived
        return self.derived[key]
