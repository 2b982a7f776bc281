"""What a chain asks of any proposal and of any rule. A subclass is known to run files and to errors by its name."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Generator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ..native.random import Random, fill_with_normals
from ..supports import Support
from .state import Fit, Tuning
from .step import Decision, Step
from .sweep import Chain, run_sweeps

if TYPE_CHECKING:  # both are built from these parts
    from .engine import Engine
    from .problem import Problem

SLICE = 100  # sweeps of a warm-up that tunes nothing, between two chances to pause


def left_out(*arguments: Any) -> Any:
    """Stands for a user's function in a loaded run."""
    raise ValueError("a file holds no functions: pass them to extend again")


class Part:
    kinds: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("bfmcmc."):
            cls.kinds[cls.__name__] = cls

    @classmethod
    def stored_name(cls) -> str:
        """A user's subclass is stored as the class of ours that it comes from."""
        return next(base.__name__ for base in cls.__mro__ if base in cls.kinds.values())

    def functions(self) -> list[Any]:
        """The user's functions that it calls. A file cannot hold them."""
        return []

    def settings(self) -> dict[str, Any]:
        """What a run file keeps of it, as JSON."""
        return {}

    @classmethod
    def restored(cls, settings: dict[str, Any]) -> Self:
        return cls(**settings)


class Proposal(Part):
    """How a chain suggests its next point.

    Args:
        support: where the density lives, or None to take the one that `sample` is given.
    """

    kinds: ClassVar[dict[str, Any]] = {}
    step: ClassVar[type[Step]] = Step
    has_random_chance: ClassVar[bool] = False  # its step's log_chance is that of a random number
    sees_whole_block: ClassVar[bool] = False  # so no coordinate may be solved for, or wrapped, behind its back
    reads_density: ClassVar[bool] = False  # its draw depends on the density, which must then be a fixed function
    wants_factory: ClassVar[bool] = True  # so the default rule is the two-coin factory, and not Metropolis
    warns_unasked: ClassVar[bool] = False  # `sample` checks that the chains mixed, as the summary would
    shares_warm_up: ClassVar[bool] = False  # the first chain's serves them all (sharing.py)
    region_argument: ClassVar[str] = "proposal"  # of `extend`, in which its user would pass a `Region` again
    budget: int | None = None  # of density calls, if it plans its own warm-up and thinning

    def __init__(self, support: Support | None) -> None:
        if not isinstance(support, Support | None):
            raise TypeError(f"support must be a Box, Polytope, Region or the like, as in Box(0, 1), not {support!r}")
        self.support = support or Support()
        self.labels: Sequence[tuple[str, list[str]]] = self.support.labels

    def moved_to(self, support: Support) -> Self:
        moved = copy.copy(self)
        Proposal.__init__(moved, support)
        moved.labels = [*self.labels, *moved.labels]
        return moved

    def on(self, support: Support, dimension: int) -> Self:
        """With a support that the user gave apart from it."""
        moved = self.moved_to(support)
        if type(self.support) is not Support:
            fits = {self.support.dimension, support.dimension} <= {None, dimension}
            own, other = (part.constraints(dimension) if fits else None for part in (self.support, support))
            if not (own and other and own.same_as(other) and own.predicate is other.predicate):
                raise ValueError("support differs from the proposal's own support. Give it once, or join the two by &")
        return moved

    def dimensions(self) -> dict[str, int | None]:
        """The number of coordinates that each of its arguments implies, if any."""
        return {"the support": self.support.dimension}

    def planned(self, draws: int, warmup: Any, thin: Any, ess: float | None = None) -> tuple[Self, int, int]:
        """Itself, the warm-up and the thinning for a run, of which the user may have left those two as None.

        `ess` is each chain's share of the effective draws that the user asked for, if any.
        """
        return self, 1_000 if warmup is None else warmup, 1 if thin is None else thin

    def starting_at(self, starts: np.ndarray) -> Self:
        """Itself, for chains that start at these (chain, coordinate) points. Only a shared warm-up needs them."""
        return self

    def variates(self) -> Random:
        """What fills the chain's stock of random numbers."""
        return Random(refill=fill_with_normals)

    def knows_normaliser(self, problem: Problem) -> bool:
        """Whether its step's log_chance is exact."""
        return False

    def is_gaussian_on_box(self, problem: Problem) -> bool:
        return False

    def first_tuning(self, problem: Problem, point: np.ndarray) -> Tuning:
        return {}

    def fits_tuning(self, problem: Problem, tuning: Tuning) -> bool:
        """Whether a file's arrays have the right shapes, since compiled code does not check its indices."""
        return not tuning

    def prepare(self, engine: Engine, tuning: Tuning) -> None:
        """Fill in the kernels and its own fields of `engine.steps`."""
        raise NotImplementedError

    def sweeper(self, engine: Engine) -> Callable[[Chain, int], None]:
        """What makes so many sweeps of a chain that is laid out."""
        return run_sweeps

    def tuning(self, engine: Engine) -> Tuning:
        """What `prepare` needs to go on from here."""
        return engine.parameters.tuning()

    def warm_up(self, engine: Engine) -> Generator[None, None, Fit]:
        """Tune itself on a trial chain, in up to `problem.warmup` sweeps. It yields so that the chain can be paused."""
        for done in range(0, engine.problem.warmup, SLICE):
            engine.run(min(SLICE, engine.problem.warmup - done))
            yield
        return Fit(self.tuning(engine))

    def foreseen(self, engine: Engine, sweeps: int) -> np.ndarray:
        """(point, coordinate): those of its proposals in the next sweeps that can be told ahead."""
        return np.empty((0, engine.problem.dimension))

    def foreseen_warmup_calls(self, problem: Problem) -> int:
        """If each update of a block makes one call. One call of every block's density counts as one of the density."""
        return problem.warmup * (1 if problem.model and problem.model.block_log_density else len(problem.blocks))

    def calls_per_sweep(self, problem: Problem, tuning: Tuning) -> float:
        """As far as they can be foreseen. One call of every block's density counts as one call of the density."""
        return 2 if problem.model and problem.model.block_log_density else len(problem.blocks)

    def covariance(self, problem: Problem, tuning: Tuning, block: int) -> np.ndarray:
        """The covariance of a block's jump: a matrix, or a vector of variances."""
        return np.ones(len(problem.blocks[block]))

    def described(self, problem: Problem, tuning: Tuning) -> str:
        """Some sentences for the user's paper."""
        blocks = f", for {len(problem.blocks):,} blocks of parameters in turn" if len(problem.blocks) > 1 else ""
        warmup = f" A warm-up of {problem.warmup:,} sweeps was discarded." if problem.warmup else ""
        return f"Moves came from its {self.stored_name()} proposal{blocks}.{warmup}"


@dataclasses.dataclass(frozen=True)
class Rule(Part):
    """How a chain decides whether to accept a proposed point. Its dataclass fields are its settings."""

    kinds: ClassVar[dict[str, Any]] = {}
    exact: ClassVar[bool] = True
    has_loops: ClassVar[bool] = True
    is_barker: ClassVar[bool] = False  # it accepts and rejects with odds of c_y p_y to c_x p_x, unless it gives up
    needs_density: ClassVar[bool] = False  # so a bound and a coin will not do
    needs_normaliser: ClassVar[bool] = False  # so warm-up must keep it known
    needs_matrices: ClassVar[bool] = False  # it reads each block's covariance as a matrix, even a diagonal one
    # The best acceptance rates for a Gaussian target in one dimension, and in many.
    best_rates: ClassVar[tuple[float, float]] = (0.44, 0.234)

    def decision(self, engine: Engine) -> Decision:
        raise NotImplementedError

    @classmethod
    def misfit(cls, problem: Problem) -> str | None:
        """Why it cannot serve this problem, if it cannot."""
        return None

    def normals_at_once(self) -> int:
        return 0

    def best_acceptance(self, sizes: np.ndarray) -> np.ndarray:
        in_one, in_many = self.best_rates
        return in_many + (in_one - in_many) / sizes

    def settings(self) -> dict[str, Any]:
        return dataclasses.asdict(self)
