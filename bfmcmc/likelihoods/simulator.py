"""The exchange algorithm (Murray, Ghahramani and MacKay 2006), for a likelihood f(observed | x) / Z(x).

1. Propose y.
2. Simulate a data set w from f(. | y) / Z(y).
3. Accept as if Z(x) / Z(y) were f(w | x) / f(w | y).

The move swaps x and y in a joint law that holds Z(x) Z(y) either way, so any exact rule may make the decision.
"""

import functools
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core import arguments
from ..core.chains.engine import Engine
from ..core.chains.intractable import Handling, Intractable
from ..core.chains.state import Report, Tuning
from ..core.chains.step import Decision, Step, place
from ..core.chains.target import ask
from ..core.errors import Invalid, Unsound
from ..core.findings import Finding, Kind
from ..core.native.calls import OF_POINT_AND_RNG, UserFunction, copy, one_number
from ..core.native.composing import compiled_if_all, data_for, extent
from ..core.native.jit import inlined, internal, kernel
from ..core.native.structs import Indices, Vector, allocate, private
from .agreement import Evidence, add_pair, discrepancy

AUDITED = 300  # sweeps at the end of warm-up; they show a simulator whose spread is wrong by half
AUDIT_LIMIT = 4.5  # standard errors
ANY_EXTENT = -1
WRONG_SHAPE = (
    "simulate returned a data set of {exchange.seen[0]} rows and {exchange.seen[1]} values at {point}, where it must "
    "have {exchange.expected[0]} rows and {exchange.expected[1]} values. Redraw what is not kept, and do not drop it. "
    "If the size is itself random, as in a point process, pass fixed_shape=False to Simulator"
)
IMPOSSIBLE = (
    "log_f is -inf at {point} for a data set that simulate drew at that very point, so the two disagree. "
    "If the data are truncated, simulate must be too"
)
BAD_LOG_F = "log_f is {value} for a data set simulated at {point}, on a move between {x} and {y}. It must be a number"


class Exchange(Handling):
    simulate_and_score: UserFunction
    other: Vector  # the point at which a data set is scored, besides the one at which it was drawn
    scores: Vector  # log f of the last data set: where it was drawn, and at the other point
    seen: Indices  # its rows and values
    expected: Indices
    simulations: int
    auditing: bool
    evidence: Evidence


@kernel
def _decide(own: Exchange, step: Step, log_odds: float) -> bool:
    log_ratio = _log_ratio(own, step, step.y, step.x)
    if own.auditing:
        add_pair(own.evidence, -log_ratio - _log_ratio(own, step, step.x, step.y))
    return log_ratio > -math.inf and own.rule.decide(own.rule, step, log_odds + log_ratio)


@internal
def _log_ratio(own: Exchange, step: Step, source: Vector, other: Vector) -> float:
    """log f(w | other) - log f(w | source), for a data set w that is simulated at the source."""
    place(step, other)
    copy(step.target.point, own.other)
    place(step, source)
    own.simulations += 1
    ask(step.target, own.simulate_and_score, step.target.point)
    _require_sound(own, step)
    return own.scores[1] - own.scores[0]


@inlined
def _require_sound(own: Exchange, step: Step) -> None:
    if own.expected[0] != ANY_EXTENT and (own.seen[0] != own.expected[0] or own.seen[1] != own.expected[1]):
        raise Unsound(WRONG_SHAPE)
    for score in own.scores:
        step.target.bad_value = score
        if not score < math.inf:
            raise Invalid(BAD_LOG_F)
    if own.scores[0] == -math.inf:
        raise Invalid(IMPOSSIBLE)


@functools.lru_cache(maxsize=64)
def _simulating_and_scoring(log_f: Any, simulate: Any) -> Any:
    """One function, so that a data set may be of any type."""

    def simulate_and_score(source: np.ndarray, rng: np.random.Generator, context: tuple[Any, ...]) -> float:
        other, scores, seen, expected, data = context
        dataset = simulate(source.copy(), rng, *data)
        seen[0], seen[1] = extent(dataset)
        if expected[0] == ANY_EXTENT or (seen[0] == expected[0] and seen[1] == expected[1]):
            scores[0] = one_number(log_f(source, dataset, *data))
            scores[1] = one_number(log_f(other.copy(), dataset, *data))
        return 0.0

    return compiled_if_all([log_f, simulate], simulate_and_score)


@dataclass(frozen=True, eq=False)
class Simulator(Intractable):
    """The unknown normaliser Z(x) of a likelihood f(observed | x) / Z(x). Give it to `sample` as `normaliser`.

    The log-density is then the log prior plus log f(observed | x). Both functions take `data` last, if it is given.

    Args:
        log_f: takes x and a data set, and returns log f(data set | x).
        simulate: takes x and a NumPy Generator, and returns an exact draw of a whole data set.
        observed: the real data set, whose shape every simulated one must have. By default that of the first one.
        fixed_shape: False if the size of a data set is itself random, as in a point process.
        exact: False if `simulate` is approximate, as an inner Markov chain is. The run then says that it is inexact.
    """

    log_f: Callable[..., Any]
    simulate: Callable[..., Any]
    observed: Any = field(default=None, kw_only=True, repr=False)
    fixed_shape: bool = field(default=True, kw_only=True)
    exact: bool = field(default=True, kw_only=True)
    name = "exchange"
    argument = "normaliser"

    def __post_init__(self) -> None:
        arguments.function(self.log_f, "log_f")
        arguments.function(self.simulate, "simulate")

    def functions(self) -> list[Any]:
        return [self.log_f, self.simulate]

    def dataset(self, point: np.ndarray, rng: np.random.Generator, data: Any) -> Any:
        dataset = self.simulate(point.copy(), rng, *data_for(self.simulate, data))
        if dataset is None:
            raise TypeError("simulate returned None; it must return a data set")
        return dataset

    def require_extent(self, dataset: Any, expected: Any, point: np.ndarray) -> None:
        if self.fixed_shape and extent(dataset) != tuple(expected):
            shapes = Exchange(seen=extent(dataset), expected=expected)
            raise ValueError(WRONG_SHAPE.format(exchange=shapes, point=arguments.show(point)))

    def score(self, point: np.ndarray, dataset: Any, data: Any) -> float:
        return one_number(self.log_f(point.copy(), dataset, *data_for(self.log_f, data)))

    def fingerprint(self, point: np.ndarray, rng: np.random.Generator, data: Any) -> list[float]:
        dataset = self.dataset(point, rng, data)
        self.require_extent(dataset, extent(dataset if self.observed is None else self.observed), point)
        score = self.score(point, dataset, data)
        if score == -math.inf:
            raise ValueError(IMPOSSIBLE.format(point=arguments.show(point)))
        if not score < math.inf:
            raise ValueError(f"log_f is {score} for a data set simulated at the start {arguments.show(point)}")
        return [score]

    def handling(self, engine: Engine, rule: Decision, remembered: Tuning) -> Handling:
        assert engine.problem.model is not None
        data = engine.problem.model.data
        expected = remembered.get("extent")
        if not self.fixed_shape:
            expected = np.full(2, ANY_EXTENT)
        elif expected is None:
            with engine.problem.turn():
                expected = np.array(extent(self.dataset(engine.point, np.random.default_rng(0), data)))
        own = Exchange(decide=_decide, rule=rule, simulations=int(remembered.get("simulations", 0)))
        own.set(other=allocate(len(engine.point)), scores=allocate(2), seen=allocate(2, np.int64))
        own.set(expected=private(expected), evidence=Evidence())
        context = own.other, own.scores, own.seen, own.expected, () if data is None else (data,)
        joined = _simulating_and_scoring(self.log_f, self.simulate)
        own.simulate_and_score = engine.bind(joined, OF_POINT_AND_RNG, context)
        return own

    def remember(self, own: Exchange) -> Tuning:
        return {"simulations": np.array(own.simulations), "extent": own.expected, "exact": np.array(self.exact)}

    def conclude_warm_up(self, engine: Engine, own: Exchange) -> Generator[None, None, Report]:
        own.auditing = True
        for _ in range(min(AUDITED, engine.problem.warmup) // len(engine.sizes)):
            engine.run(1)
            yield
        own.auditing = False
        findings = []
        if abs(discrepancy(own.evidence)) > AUDIT_LIMIT:
            findings.append(Finding(Kind.WRONG_SIMULATOR, errors=discrepancy(own.evidence)))
        if not self.exact:
            findings.append(Finding(Kind.INEXACT_SIMULATOR))
        return Report(findings=findings)
