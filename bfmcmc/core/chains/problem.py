"""A sampling problem: everything that stays fixed while chains run, checked to fit together."""

import contextlib
import copy
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import arguments
from ..native.calls import one_number
from ..native.composing import data_for
from ..native.jit import require_compiler
from ..native.parallel import turn
from ..supports import Constraints
from ..supports.equalities import solved
from ..supports.integers import widened
from .intractable import Intractable
from .outputs import Outputs, adapted
from .parts import Proposal, Rule
from .state import Trace

LOOP_CAP = 1_000_000
BUDGET = 2_000_000  # density calls for each chain, where the user sets no limit
GUARD = 256  # values after a point, to catch a compiled function that reads past its end


@dataclasses.dataclass(frozen=True)
class Model:
    """The user's functions and data that define the target."""

    log_density: Callable[..., Any] | Intractable
    block_log_density: Callable[..., Any] | None = None
    data: Any = None
    target_coin: Callable[..., Any] | Intractable | None = None
    normaliser: Intractable | None = None

    def __post_init__(self) -> None:
        for name in ("log_density", "block_log_density", "target_coin", "normaliser"):
            if isinstance(given := getattr(self, name), Intractable):
                if given.argument != name:
                    raise TypeError(f"pass {type(given).__name__} as {given.argument}, not as {name}")
            elif name == "normaliser" and given is not None:
                raise TypeError(f"normaliser must be a Simulator(log_f, simulate), not {given!r}")
            elif name == "log_density" or given is not None:
                arguments.function(given, name)

    @property
    def intractable(self) -> list[Intractable]:
        """The one nearest to the rule comes first."""
        return [part for part in (self.target_coin, self.normaliser, self.log_density) if isinstance(part, Intractable)]

    @property
    def has_density(self) -> bool:
        """Whether `at` gives the target itself, and not a bound, an estimate or a part of it."""
        return self.target_coin is None and not self.intractable

    @property
    def is_estimated(self) -> bool:
        return isinstance(self.log_density, Intractable)

    @property
    def density(self) -> Callable[..., Any]:
        """The function in the density's place. It takes a generator if it is an estimate."""
        given: Any = self.log_density
        return given.log_estimate if self.is_estimated else given

    @property
    def single_coin(self) -> Callable[..., Any] | None:
        return None if isinstance(self.target_coin, Intractable) else self.target_coin

    def at(self, point: np.ndarray, *block: int, beyond: float = np.nan, seed: Any = 0) -> float:
        """`seed` fixes the random numbers of an estimate."""
        function: Any = self.block_log_density if block else self.density
        extra: tuple[Any, ...] = (np.random.default_rng(seed),) if self.is_estimated else ()
        extra += data_for(function, self.data)
        guarded = np.append(point, np.full(GUARD, beyond))[: len(point)]
        with turn([function]):
            return one_number(function(guarded, *block, *extra))


@dataclasses.dataclass(frozen=True)
class Problem:
    model: Model | None  # None in a loaded run, until the user gives it again
    proposal: Proposal
    rule: Rule
    constraints: Constraints
    blocks: list[np.ndarray]
    warmup: int
    thin: int
    loop_cap: int
    outputs: Outputs = dataclasses.field(default_factory=Outputs)
    prior: Any = None  # what `prior=` gave, as a `Prior`. The model's density and the constraints include it already

    @property
    def dimension(self) -> int:
        return len(self.constraints.lower)

    @property
    def bytes_per_draw(self) -> int:
        return 8 * (self.dimension + self.outputs.width) + 12

    def empty_trace(self, *shape: int) -> Trace:
        return Trace.zeros(*shape, self.dimension, derived=self.outputs.width)

    def with_density(self, function: Any, outputs: Outputs) -> "Problem":
        """`function` is the user's own, which takes and returns what `outputs` says."""
        return dataclasses.replace(self.calling(adapted(function, outputs)), outputs=outputs)

    def calling(self, log_density: Any) -> "Problem":
        """With that in the place of the model's."""
        assert self.model is not None
        return dataclasses.replace(self, model=dataclasses.replace(self.model, log_density=log_density))

    @property
    def wrapping(self) -> np.ndarray:
        """Whether each coordinate's moves wrap round. For some proposals a period is just a pair of bounds."""
        return self.constraints.periodic & (not self.proposal.sees_whole_block)

    def functions(self) -> list[Any]:
        """Every function of the user's that a chain calls."""
        assert self.model is not None
        density = None if self.model.is_estimated else self.model.density  # an estimate lists its own
        own = [density, self.model.block_log_density, self.model.single_coin, self.constraints.predicate]
        own += [function for part in self.model.intractable for function in part.functions()]
        return [f for f in [*own, *self.proposal.functions(), *self.rule.functions()] if f is not None]

    def turn(self) -> contextlib.AbstractContextManager[None]:
        """Hold this while calling them from Python."""
        return turn(self.functions())

    def repeats_last(self, number: int) -> bool:
        return number > 0 and np.array_equal(self.blocks[number], self.blocks[number - 1])


def define_problem(
    model: Model,
    proposal: Proposal,
    rule: Rule,
    dimension: int,
    blocks: Any = None,
    warmup: int = 0,
    thin: int = 1,
    loop_cap: int = LOOP_CAP,
    starts: np.ndarray | None = None,
    prior: Any = None,
    names: list[str] | None = None,
) -> Problem:
    require_compiler()
    constraints = constraints_for(proposal, prior, dimension, starts, names)
    problem = Problem(
        model=model,
        proposal=copy.copy(proposal),  # the user may go on to change theirs
        rule=rule,
        constraints=constraints,
        blocks=_free_blocks(_checked_blocks(blocks, dimension), constraints, model, proposal),
        warmup=arguments.count(warmup, "warmup", 0),
        thin=arguments.count(thin, "thin", 1),
        loop_cap=arguments.loop_cap(loop_cap),
        prior=prior,
    )
    if model.is_estimated:
        _require_fit_for_estimate(model, proposal)
    _require_fitting_rule(problem)
    return problem


def constraints_for(
    proposal: Proposal, prior: Any, dimension: int, starts: np.ndarray | None = None, names: list[str] | None = None
) -> Constraints:
    """Where a chain may go. `names` are for errors."""
    support = proposal.support
    if prior is not None:
        prior.require_fitting(support.constraints(dimension))
        support &= prior.support
    return solved(widened(support.constraints(dimension), names), starts)


def require_proposal(proposal: Any) -> None:
    if not isinstance(proposal, Proposal):
        raise TypeError(f"proposal must be a proposal, such as TruncatedGaussian(cov, support), not {proposal!r}")


def dimension_of(proposal: Proposal, points: np.ndarray | None, otherwise: int | None = 1, prior: Any = None) -> int:
    """The number of coordinates, which the start, the proposal, the support and the prior must agree on."""
    require_proposal(proposal)
    stated = {"the start": points.shape[-1] if points is not None and points.ndim else None} | proposal.dimensions()
    stated["the prior"] = prior and len(prior.names)
    sizes = {size for size in stated.values() if size is not None}
    if len(sizes) > 1:
        found = ", ".join(f"{name} has {size}" for name, size in stated.items() if size is not None)
        raise ValueError(f"the numbers of coordinates differ: {found}. Several starts go in one row each")
    if not (size := sizes.pop() if sizes else otherwise):
        raise ValueError(
            "initial is None, and nothing tells the number of coordinates. Give a start, names, a prior, or a "
            "support with a bound for each coordinate"
        )
    return size


def _checked_blocks(blocks: Any, dimension: int) -> list[np.ndarray]:
    if blocks is None:
        return [np.arange(dimension)]
    if isinstance(blocks, str) or not np.iterable(blocks):
        raise TypeError(f"blocks must be a list of index lists, such as [[0, 1], [2]], not {blocks!r}")
    checked = [arguments.indices(block, f"blocks[{number}]") for number, block in enumerate(blocks)]
    named = {index for block in checked for index in block.tolist()}
    if named and max(named) >= dimension:
        raise ValueError(f"blocks name coordinate {max(named)}, but they run from 0 to {dimension - 1}")
    if missed := sorted(set(range(dimension)) - named):
        raise ValueError(f"blocks miss coordinates {missed}, which would never move; add them to a block")
    return checked


def _free_blocks(blocks: list[np.ndarray], support: Constraints, model: Model, proposal: Proposal) -> list[np.ndarray]:
    """The blocks without the coordinates that equalities settle."""
    if len(free := support.free) == len(support.lower):
        return blocks
    if proposal.sees_whole_block:
        raise ValueError(
            f"{type(proposal).__name__} cannot keep to equalities: its support has no volume. Remove one coordinate "
            "for each, and compute it inside the density"
        )
    blocks = [block[np.isin(block, free)] for block in blocks]
    if model.block_log_density is not None and (len(support.dependent) or not all(map(len, blocks))):
        raise ValueError(
            "block_log_density cannot be used when equalities tie coordinates together or fix a whole block; "
            "leave it out"
        )
    return [block for block in blocks if len(block)]


def _require_fit_for_estimate(model: Model, proposal: Proposal) -> None:
    kind = type(model.log_density).__name__
    if proposal.reads_density:
        raise ValueError(
            f"{type(proposal).__name__} cannot be used with {kind}: it is steered by the density, so with a random "
            "one its moves could not be reversed. Name another proposal, or none"
        )
    if model.block_log_density is not None:
        raise ValueError(f"block_log_density cannot be used with {kind}, which must be kept whole; leave it out")


def _misfit(rule: Rule | type[Rule], problem: Problem) -> str | None:
    if rule.needs_density and problem.model and problem.model.target_coin:
        return "target_coin: it needs the density itself, not a bound"
    for part in problem.model.intractable if problem.model else ():
        if reason := part.misfit(problem, rule):
            return reason
    reason = rule.misfit(problem)
    return reason and f"this {type(problem.proposal).__name__}: {reason}"


def _require_fitting_rule(problem: Problem) -> None:
    if reason := _misfit(problem.rule, problem):
        fitting = [
            f"{name}({', '.join(field.name for field in dataclasses.fields(kind))})"
            for name, kind in Rule.kinds.items()
            if kind is not Rule and kind.exact and not _misfit(kind, problem)
        ]
        raise ValueError(f"{problem.rule} does not fit {reason}. Exact rules that do: {', '.join(sorted(fitting))}")
