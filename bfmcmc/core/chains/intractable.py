"""What a chain asks of a factor of the target that cannot be computed. Those in `likelihoods` each fill this in."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..native.call_log import LogMemory
from .state import Report, Tuning
from .step import Decision

if TYPE_CHECKING:
    from .engine import Engine
    from .parts import Rule
    from .problem import Problem


class Handling(Decision):
    """Stands between the proposal and the rule, and deals with one factor."""

    rule: Decision
    approximate: bool  # in warm-up only
    is_logged: bool  # its calls should then go through the log, so that they can be watched and replayed
    log: LogMemory


class Intractable:
    argument: ClassVar[str]  # of `sample`, that it is given as
    name: ClassVar[str]  # an error's text may read the fields of its `Handling` under this name
    # Its calls leave nothing behind but their values. So a log can replay them, and a chain can be put at any point.
    is_memoryless: ClassVar[bool] = False

    def functions(self) -> list[Any]:
        """The user's functions that it calls."""
        raise NotImplementedError

    def misfit(self, problem: Problem, rule: Rule | type[Rule]) -> str | None:
        """Why this rule, or this kind of rule, cannot be used with it."""
        return None

    def require_fitting(self, problem: Problem) -> None:
        """Refuse a proposal or a model that it cannot be combined with."""

    def with_estimate(self, wrap: Callable[[Any], Any]) -> Intractable:
        """Itself, with the function that stands in the density's place wrapped, as `derived` needs."""
        raise TypeError(f"derived cannot be used with {type(self).__name__}, which has no function to return them")

    def fingerprint(self, point: np.ndarray, rng: np.random.Generator, data: Any) -> list[float]:
        """What its functions return for these random numbers, by which a saved run knows them again."""
        raise NotImplementedError

    def handling(self, engine: Engine, rule: Decision, remembered: Tuning) -> Handling:
        raise NotImplementedError

    def remember(self, own: Any) -> Tuning:
        """What `handling` needs to go on from here."""
        raise NotImplementedError

    def before_warm_up(self, engine: Engine, own: Any) -> Iterator[None]:
        """The automatic proposal's warm-up calls this first, with the chain at its start."""
        yield from ()

    def stand_in(self, engine: Engine, own: Any, is_local: bool) -> Callable[[float], float] | None:
        """For searches: roughly the log of its factor at `engine.point`, given the rest of the log-density there.

        The function draws from `engine.rng`. An estimate has none, since it takes the density's place.
        """
        return None

    def after_window(self, engine: Engine, own: Any, draws: np.ndarray) -> None:
        """A warm-up may call this with the whole points of its latest window."""

    def after_arrival(self, engine: Engine, own: Any) -> Iterator[None]:
        """A warm-up may call this once the chain has reached the target's mass. It may then stop approximating."""
        yield from ()

    def conclude_warm_up(self, engine: Engine, own: Any) -> Generator[None, None, Report]:
        """Make its last choices, once the proposal is frozen. With no warm-up, it must not move the chain."""
        raise NotImplementedError

    def before_draws(self, engine: Engine, own: Any) -> None:
        """Each kept chain calls this before its first sweep. It may have begun as a copy of another."""
