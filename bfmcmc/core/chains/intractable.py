"""What a chain asks of a factor of the target that cannot be computed. Those in `likelihoods` each fill this in."""

from __future__ import annotations

import dataclasses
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

MOST_ZERO_ESTIMATES = 5_000  # at one point; enough if 1 estimate in 500 is above zero

Wrap = Callable[[Any], Any]  # from a function of the user's to one that takes its place


class Handling(Decision):
    """Stands between the proposal and the rule, and deals with one factor."""

    rule: Decision
    approximate: bool  # in warm-up only
    is_logged: bool  # its calls should then go through the log, so that they can be watched and replayed
    log: LogMemory


class Intractable:
    """One that stands in the density's place has a function `log_estimate(x, rng)`, which takes `data` last."""

    argument: ClassVar[str]  # of `sample`, that it is given as
    name: ClassVar[str]  # an error's text may read the fields of its `Handling` under this name
    # Its calls leave nothing behind but their values. So a log can replay them, and a chain can be put at any point.
    is_memoryless: ClassVar[bool] = False
    most_zero_estimates: ClassVar[int] = MOST_ZERO_ESTIMATES  # at a start, if it stands in the density's place
    has_prior = False  # of its own, so that `sample` must be given none

    def functions(self) -> list[Any]:
        """The user's functions that it calls."""
        raise NotImplementedError

    def misfit(self, problem: Problem, rule: Rule | type[Rule]) -> str | None:
        """Why this rule, or this kind of rule, cannot be used with it."""
        return None

    def with_functions(self, wrap_density: Wrap, wrap_other: Wrap) -> Intractable:
        """Itself, with each of its functions wrapped. The one that holds the prior gets `wrap_density`."""
        own: Any = self  # by default a dataclass, none of whose functions holds the prior
        held = {field.name: getattr(own, field.name) for field in dataclasses.fields(own)}
        functions = {name: value for name, value in held.items() if any(value is f for f in self.functions())}
        return dataclasses.replace(own, **{name: wrap_other(function) for name, function in functions.items()})

    def with_estimate(self, wrap: Wrap) -> Intractable:
        """Itself, with the function that stands in the density's place wrapped, as `derived` needs."""
        raise TypeError(f"derived cannot be used with {type(self).__name__}, which has no function to return them")

    def fresh_estimate(self, x: np.ndarray, rng: np.random.Generator, data: Any, remembered: Tuning) -> float:
        """If it stands in the density's place: a log-estimate of the same law as the chain's that `remembered` this."""
        raise NotImplementedError

    def why_zero(self, point: np.ndarray, data: Any) -> str | None:
        """What to tell the user of a start at which every estimate was zero, if it knows more than that."""
        return None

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
