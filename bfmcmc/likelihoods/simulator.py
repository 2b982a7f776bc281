"""The exchange algorithm (Murray, Ghahramani and MacKay 2006), for a likelihood f(observed | x) / Z(x).

1. Propose y.
2. Simulate a data set w from f(. | y) / Z(y).
3. Accept as if Z(x) / Z(y) were f(w | x) / f(w | y).

The move swaps x and y in a joint law that holds Z(x) Z(y) either way, so any exact rule may make the decision.
Where some simulations cost far more than others, screen.py first turns down the hopeless proposals.
"""

import functools
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core import arguments
from ..core.chains.engine import Engine
from ..core.chains.intractable import Handling, Intractable
from ..core.chains.state import ChainState, Report, Tuning
from ..core.chains.step import Decision, Step, place
from ..core.chains.target import ask
from ..core.errors import Invalid, Unsound
from ..core.findings import Finding, Kind
from ..core.native.calls import OF_POINT, OF_POINT_AND_RNG, UserFunction, copy, one_number
from ..core.native.composing import compiled_if_all, copied, data_for, extent
from ..core.native.jit import inlined, internal, kernel
from ..core.native.random import COUNT, happens
from ..core.native.structs import Indices, Vector, allocate, private
from .agreement import Contrasts, add_pair, discrepancy
from .logged import keep, logged_row, recalled
from .references import References, central
from .screen import Screened, estimating_normaliser, first_stage
from .variation import unvarying

AUDITED = 300  # sweeps at the end of warm-up; they show a simulator whose spread is wrong by half
AUDIT_LIMIT = 4.5  # standard errors
DOUBTFUL = 1.5  # likewise; a sound simulator passes it 1 time in 7
MOST_AUDITS = 8
SCREEN = "screen_rows", "screen_ends", "screen_scores"  # what a run keeps of the screen's data sets
UNEVEN = 30  # the dearest simulation's random numbers over the cheapest's, from which a screen pays for itself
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
MOST_TRIES = 10_000  # of a `Truncated` model for each observation kept, on average; beyond that a run would take days
RARELY_KEPT = (
    f"the simulator almost never hits the region: fewer than 1 draw in {MOST_TRIES:,} is kept at these parameters. "
    "Check kept and draw, start nearer the data, or use a prior that rules such parameters out"
)


class Exchange(Screened):
    simulate_and_score: UserFunction
    other: Vector  # the point at which a data set is scored, besides the one at which it was drawn
    scores: Vector  # log f of the last data set: where it was drawn, and at the other point
    seen: Indices  # its rows and values
    expected: Indices
    simulations: int
    least_effort: int  # the random words that one simulation took
    most_effort: int
    may_give_up: bool  # by returning no rows
    given_up: int
    given_up_at: Vector
    auditing: bool
    evidence: Contrasts


@kernel
def _decide(own: Exchange, step: Step, log_odds: float) -> bool:
    if own.log_normaliser.given:
        screened = first_stage(own, step, log_odds)
        if not happens(step.random, screened):
            return False
        log_odds -= screened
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
    point = step.target.point
    words_before = step.random.words[COUNT]
    log_ratio = recalled(own, step.random, point)
    if math.isnan(log_ratio):
        ask(step.target, own.simulate_and_score, point)
        if own.may_give_up and own.seen[0] == 0:  # the run warns of it
            own.given_up += 1
            copy(point, own.given_up_at)
            log_ratio = -math.inf
        else:
            _require_sound(own, step)
            log_ratio = own.scores[1] - own.scores[0]
        keep(own, step.random, log_ratio)
    effort: int = np.int64(step.random.words[COUNT] - words_before)  # type: ignore[assignment]
    own.least_effort = min(own.least_effort, effort)
    own.most_effort = max(own.most_effort, effort)
    return log_ratio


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
            scores[0] = one_number(log_f(source, copied(dataset), *data))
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
    is_memoryless = True
    may_give_up = False

    def __post_init__(self) -> None:
        arguments.function(self.log_f, "log_f")
        arguments.function(self.simulate, "simulate")

    def functions(self) -> list[Any]:
        return [self.log_f, self.simulate]

    def dataset(self, point: np.ndarray, rng: np.random.Generator, data: Any) -> Any:
        dataset = self.simulate(point.copy(), rng, *data_for(self.simulate, data))
        if dataset is None:
            raise TypeError("simulate returned None; it must return a data set")
        if self.may_give_up and not len(dataset):
            raise ValueError(RARELY_KEPT)
        return dataset

    def require_extent(self, dataset: Any, expected: Any, point: np.ndarray) -> None:
        if self.fixed_shape and extent(dataset) != tuple(expected):
            shapes = Exchange(seen=extent(dataset), expected=expected)
            raise ValueError(WRONG_SHAPE.format(exchange=shapes, point=arguments.show(point)))

    def score(self, point: np.ndarray, dataset: Any, data: Any) -> float:
        return one_number(self.log_f(point.copy(), copied(dataset), *data_for(self.log_f, data)))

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
        own.set(expected=private(expected), evidence=Contrasts(), least_effort=np.iinfo(np.int64).max)
        own.set(may_give_up=self.may_give_up, given_up=int(remembered.get("given_up", 0)))
        own.given_up_at = private(np.resize(remembered.get("given_up_at", 0.0), len(engine.point)).astype(float))
        self._set_screen(engine, own, {name: remembered[name] for name in SCREEN if name in remembered})
        context = own.other, own.scores, own.seen, own.expected, () if data is None else (data,)
        joined = _simulating_and_scoring(self.log_f, self.simulate)
        own.simulate_and_score = engine.bind(joined, OF_POINT_AND_RNG, context, "log_f")
        return own

    def _set_screen(self, engine: Engine, own: Exchange, arrays: Tuning) -> None:
        assert engine.problem.model is not None
        own._screen = arrays
        own.set(screened=private(np.full((2, len(engine.point)), np.nan)), log_normalisers=allocate(2))
        own.log_normaliser = UserFunction()
        if arrays:
            rows, ends, scores = (arrays[name] for name in SCREEN)
            is_whole = ends.shape == (scores.size + 1,) and ends.dtype.kind == "i" and rows.ndim > 0
            if not is_whole or (self.fixed_shape and extent(rows[: ends[1]]) != tuple(own.expected)):
                raise ValueError("the run's frozen data sets do not fit its simulator")
            data = engine.problem.model.data
            context = rows, ends, scores.ravel(), () if data is None else (data,)
            own.log_normaliser = engine.bind(estimating_normaliser(self.log_f), OF_POINT, context, "log_f")

    def remember(self, own: Exchange) -> Tuning:
        kept = {"simulations": np.array(own.simulations), "extent": own.expected, "exact": np.array(self.exact)}
        if self.may_give_up:
            kept |= {"given_up": np.array(own.given_up), "given_up_at": own.given_up_at.copy()}
        return kept | own._screen

    def stand_in(self, engine: Engine, own: Exchange, is_local: bool) -> Callable[[float], float]:
        references = References(self, engine, engine.point.copy(), is_local)
        own.simulations += references.count

        def log_factor(log_density: float) -> float:
            point = engine.point.copy()
            log_ratio, simulations = logged_row(engine, own, point, 2, lambda: references.at(point, log_density))
            own.simulations += int(np.nan_to_num(simulations))
            return float(-log_ratio)

        return log_factor

    def after_window(self, engine: Engine, own: Exchange, draws: np.ndarray) -> None:
        """Set up the screen at a central draw. Other random numbers than the chain's leave the effort unknown."""
        if len(draws) and (own.log_normaliser.given or own.most_effort >= UNEVEN * own.least_effort):
            references = References(self, engine, central(draws))
            own.simulations += references.count
            if arrays := references.stacked():
                self._set_screen(engine, own, dict(zip(SCREEN, arrays, strict=True)))

    def _audit(self, engine: Engine, own: Exchange) -> Iterator[None]:
        """A warm-up that all chains share has the only audit, so that goes on while there is doubt."""
        own.auditing = True
        draws = np.empty((min(AUDITED, engine.problem.warmup) // len(engine.sizes), len(engine.point)))
        for _ in range(MOST_AUDITS if engine.problem.proposal.shares_warm_up else 1):
            for draw in draws:
                engine.run(1)
                draw[:] = engine.point
                yield
            if not DOUBTFUL < abs(discrepancy(own.evidence)) <= AUDIT_LIMIT:
                break
        own.auditing = False
        self.after_window(engine, own, draws)

    def conclude_warm_up(self, engine: Engine, own: Exchange) -> Generator[None, None, Report]:
        assert engine.problem.model is not None
        yield from self._audit(engine, own)
        own.given_up = 0

        findings = self.unvarying(engine.point, engine.problem.model.data)
        if not findings and abs(discrepancy(own.evidence)) > AUDIT_LIMIT:
            findings.append(Finding(Kind.WRONG_SIMULATOR, errors=discrepancy(own.evidence)))
        if not self.exact:
            findings.append(Finding(Kind.INEXACT_SIMULATOR))
        is_screened = own.log_normaliser.given
        return Report(["Hopeless proposals are turned down before a data set is simulated."] * is_screened, findings)

    def unvarying(self, point: np.ndarray, data: Any) -> list[Finding]:
        return unvarying("simulate", lambda rng: self.dataset(point, rng, data))


def given_up(states: Iterable[ChainState]) -> list[Finding]:
    """A move to where no data set could be simulated is refused, so the draws lack what mass lies there."""
    held = [state.likelihood for state in states if state.sweeps and state.likelihood.get("given_up", 0)]
    if not held:
        return []
    return [Finding(Kind.NOT_SIMULATED, count=sum(own["given_up"] for own in held), point=held[0]["given_up_at"])]
