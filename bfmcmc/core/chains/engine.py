"""One chain laid out in memory for compiled code."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from ..arguments import show
from ..errors import Exhausted, Halt, Invalid, LoopCapError, NotANumber, PythonRaised, Stuck, note
from ..native import calls, random
from ..native.call_log import CallLog
from ..native.lanes import padded
from ..native.structs import Table, private
from .fingerprints import first_likelihood
from .intractable import Handling
from .problem import Problem
from .state import TALLIES, ChainState, Trace, Tuning
from .step import Step
from .sweep import Chain
from .target import Target

STOCK = 512  # normals made at a time, at least
RAISED_AT = "This was raised at the point"


def first_state(problem: Problem, point: np.ndarray, log_density: float, seed: Any) -> ChainState:
    likelihood = first_likelihood(problem, point)
    return ChainState(
        point=point,
        log_density=log_density,
        generator=random.state_of(np.random.SFC64(seed)),
        normals=np.empty(0),
        tuning=problem.proposal.first_tuning(problem, point),
        tallies=np.zeros((len(problem.blocks), len(TALLIES)), np.int64),
        warmed_up=problem.warmup == 0 and not likelihood,
        thin=problem.thin,
        likelihood=likelihood,
        derived=np.zeros(problem.outputs.width),
    )


class KernelParameters:
    """What warm-up tunes in one chain's proposal, laid out for its steps."""

    @classmethod
    def of(cls, engine: "Engine") -> Self:
        assert isinstance(engine.parameters, cls)
        return engine.parameters

    def tuning(self) -> Tuning:
        """As arrays that can be saved."""
        return {}


class Engine:
    def __init__(self, problem: Problem, state: ChainState, stop: np.ndarray | None = None) -> None:
        self.problem = problem
        self.start = state
        self.stop = np.zeros(1, np.int64) if stop is None else stop
        self.raised: list[BaseException] = []
        self.halt: Halt | None = None
        self.last_error: BaseException | None = None  # of a user's function; warm-up may have passed over it
        self.log: CallLog | None = None
        self.sizes = np.array([len(block) for block in problem.blocks])
        stock = STOCK + padded(max(self.sizes.max(), problem.rule.normals_at_once()))
        self.random = problem.proposal.variates()
        self.rng = random.resume(self.random, state.generator, state.normals, stock)
        self.target = self._target(state)
        self.point = self.target.point
        self.steps = self._steps(state)
        self.parameters = KernelParameters()  # a proposal that tunes itself puts its own here
        problem.proposal.prepare(self, state.tuning)
        assert problem.model is not None
        self.intractable = problem.model.intractable
        decision = problem.rule.decision(self)
        self.handlings: dict[str, Handling] = {}
        for part in self.intractable:
            decision = self.handlings[part.name] = part.handling(self, decision, state.likelihood)
        self.chain = Chain(
            target=self.target,
            steps=self.steps,
            decision=decision,
            least_loops=problem.rule.has_loops,
            peak_loops=state.peak_loops,
        )
        self.record_nothing()
        self.run(0)  # compiles, so that no timing includes it

    def bind(self, function: Any, form: calls.Form, data: Any = None, name: str | None = None) -> calls.UserFunction:
        """A user's function, as this chain's kernels call it. An error calls it by `name`, or else by its own."""
        raised = self.raised
        name = name or getattr(function, "__name__", type(function).__name__)

        def report(error: BaseException) -> None:
            if isinstance(error, NotANumber):
                error.blame(name)
            raised.append(error)

        return calls.bind(function, form, data, self.rng, max(self.problem.dimension, 2), report)

    def log_calls(self, log: CallLog) -> None:
        """From now on, the calls that make up the target go through `log`."""
        assert self.problem.model is not None
        self.log = log
        target = self.target
        generator = self.random.words
        target.density = log.around(target.density, generator)
        # A compiled one may be spared the whole point, which the log would read.
        if target.block_density.given and not calls.is_compiled(self.problem.model.block_log_density):
            target.block_density = log.around(target.block_density, generator)
        if target.coin.given and not calls.is_compiled(self.problem.model.single_coin):
            target.coin = log.around(target.coin, generator, block=0)
        for handling in self.handlings.values():
            handling.set(log=log.memory, is_logged=True)

    def aside(self, problem: Problem, state: ChainState) -> "Engine":
        """A trial chain for warm-up, which stops with this one and shares its log."""
        trial = Engine(problem, state, self.stop)
        if self.log:
            trial.log_calls(self.log)
        return trial

    def _target(self, state: ChainState) -> Target:
        model = self.problem.model
        constraints = self.problem.constraints
        assert model is not None
        return Target(
            point=private(state.point),
            log_density=state.log_density,
            density=self.bind(
                model.density,
                calls.OF_POINT_AND_RNG if model.is_estimated else calls.OF_POINT,
                model.data,
                "log_estimate" if model.is_estimated else "log_density",
            ),
            block_density=self.bind(model.block_log_density, calls.OF_BLOCK, model.data, "block_log_density"),
            rounding=state.rounding,
            calls=state.density_calls,
            coin=self.bind(model.single_coin, calls.OF_POINT_AND_RNG, model.data, "target_coin"),
            lower=constraints.lower,
            upper=constraints.upper,
            periodic=np.flatnonzero(self.problem.wrapping),
            free=constraints.free,
            free_values=private(np.zeros(len(constraints.free))),
            dependent=constraints.dependent,
            weights=constraints.weights,
            intercepts=constraints.intercepts,
            contains=self.bind(constraints.predicate, calls.OF_POINT, name="the Region's function"),
            row_starts=np.searchsorted(constraints.rows, np.arange(len(constraints.limits) + 1)),
            row_columns=constraints.columns,
            row_values=constraints.values,
            row_limits=constraints.limits,
            stop=self.stop,
        )

    def _steps(self, state: ChainState) -> Table:
        problem = self.problem
        steps = self.steps_over(problem.blocks, problem.proposal.step)
        steps.column("number")[:] = np.arange(len(steps))
        steps.column("repeats_last")[:] = [problem.repeats_last(number) for number in range(len(steps))]
        for name, column in zip(TALLIES, state.tallies.T, strict=True):
            steps.column(name)[:] = column
        return steps

    def steps_over(self, blocks: list[np.ndarray], kind: type[Step]) -> Table:
        """A step for each block, which knows the target and the constraints that the block must meet."""
        support = self.problem.constraints
        wrapping = self.problem.wrapping
        sizes = np.array([len(block) for block in blocks])
        index = np.concatenate(blocks)

        steps = Table(kind, len(blocks))
        steps.share(target=self.target, random=self.random, loop_cap=self.problem.loop_cap)
        steps.split("index", index, sizes)
        steps.split("lower", np.where(wrapping, -np.inf, support.lower)[index], sizes)
        steps.split("upper", np.where(wrapping, np.inf, support.upper)[index], sizes)
        for name in ("x", "y", "probe"):  # blocks take turns, so they share these
            steps.split(name, np.zeros(sizes.max()), sizes, starts=0)

        tied = len(support.dependent) > 0
        steps.share(in_box=support.predicate is None and not tied, leads=tied or wrapping.any())
        if len(support.limits):
            moved = (np.append(block, support.dependent) for block in blocks)
            rows = [np.unique(support.rows[np.isin(support.columns, columns)]) for columns in moved]
            counts = np.array([len(own) for own in rows])
            steps.split("rows", np.concatenate(rows), counts)
            steps.column("in_box")[counts > 0] = False
        return steps

    def put(self, point: np.ndarray, log_density: float) -> None:
        """Move the chain by no rule, which only warm-up may do."""
        self.point[:] = point
        self.target.log_density = log_density

    @contextlib.contextmanager
    def stepping_by(self, steps: Table) -> Iterator[None]:
        """For a stage of warm-up that has a move of its own."""
        usual = self.steps
        self.steps = steps
        self.chain.set(steps=steps)
        try:
            yield
        finally:
            self.steps = usual
            self.chain.set(steps=usual)

    def record_into(self, trace: Trace, thin: int | None, sweeps_since_draw: int = 0) -> None:
        """Keep every `thin`-th sweep in `trace`, which must have room for them; None keeps nothing."""
        self.chain.set(draws=trace.draws, kept_log_density=trace.log_density, kept_loops=trace.loops)
        self.chain.set(thin=thin or 0, kept=0, keep_in=(thin or 0) - sweeps_since_draw)

    def record_nothing(self) -> None:
        self.record_into(Trace.zeros(0, self.problem.dimension), None)

    def clear_tallies(self) -> None:
        for name in TALLIES:
            self.steps.column(name)[:] = 0

    def restore_block(self) -> None:
        """Undo the trial values of an update that halted."""
        step = self.steps[self.chain.active]
        self.point[step.index] = step.x
        if len(self.problem.constraints.dependent):
            self.point[:] = self.problem.constraints.completed(self.point[self.target.free])

    def run(self, sweeps: int) -> None:
        self.guarded(self.problem.proposal.sweeper(self), self.chain, sweeps)

    def guarded(self, compiled: Callable[..., Any], *arguments: Any) -> Any:
        """Call compiled code, and turn a halt into the error that the user should see."""
        self.halt = None
        try:
            return compiled(*arguments)
        except Halt as halt:
            self.halt = halt.with_traceback(None)
        except Exception as error:  # from a compiled function of the user's
            self._name_the_point(error)
            raise
        raise self._explained(self.halt)

    def _name_the_point(self, error: BaseException) -> None:
        self.last_error = error
        note(error, f"{RAISED_AT} {show(self.point)}.", replacing=RAISED_AT)

    def _explained(self, halt: Halt) -> BaseException:
        # A plain rule calls back into compiled code, so what it raised may itself be a halt.
        while isinstance(halt, PythonRaised):
            if not isinstance(raised := self.raised.pop(), Halt):
                self._name_the_point(raised)
                return raised
            self.halt = halt = raised
        step = self.steps[self.chain.active]
        if isinstance(halt, Invalid | Exhausted):
            vectors = {"point": self.point, "x": step.x, "y": step.y, "probe": step.probe}
            shown = {name: show(vector) for name, vector in vectors.items()}
            text = halt.args[0].format(value=self.target.bad_value, loop_cap=step.loop_cap, **shown, **self.handlings)
            return ValueError(text) if isinstance(halt, Invalid) else LoopCapError(text)
        if isinstance(halt, Stuck) and self.target.coin.given and step.rounds > step.loop_cap:
            return LoopCapError(
                f"{halt.args[0]} in {self.problem.loop_cap:,} loops (the loop cap), between {show(step.x)} and "
                f"{show(step.y)}. target_coin almost never shows heads there, so the bound is too loose. Tighten it, "
                "start where the target has mass, use Portkey(0.99), which ends every loop early, or raise loop_cap. "
                "If the coin is a product of many, pass them as Coins(coin, count)"
            )
        if isinstance(halt, Stuck):
            return LoopCapError(
                f"{halt.args[0]} in {self.problem.loop_cap:,} loops (the loop cap). The chain may be in a corner, "
                "the support may have no volume, cov may be far too large, or a bound far too loose. Start further "
                "inside, shrink cov, use smaller blocks or Portkey, or raise loop_cap. "
                f"Block {self.chain.active} stood at {show(step.x)}"
            )
        return RuntimeError("the chain was stopped")

    def state(self) -> ChainState:
        """`start`, with all that sweeps change brought up to date."""
        likelihood = dict(self.start.likelihood)
        for part in self.intractable:
            likelihood |= part.remember(self.handlings[part.name])
        return dataclasses.replace(
            self.start,
            point=self.point.copy(),
            log_density=self.target.log_density,
            generator=random.state_of(self.rng.bit_generator),  # type: ignore[arg-type]
            normals=self.random.stock[self.random.used :].copy(),
            tuning=self.problem.proposal.tuning(self),
            tallies=np.column_stack([self.steps.column(name) for name in TALLIES]),
            peak_loops=self.chain.peak_loops,
            rounding=self.target.rounding,
            density_calls=self.target.calls,
            likelihood=likelihood,
        )
