"""A user's own Bernoulli factory, made of the two bounds, the two coins and a generator."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from .. import arguments
from ..chains.engine import Engine
from ..chains.parts import Rule, left_out
from ..chains.step import Decision, Step, X, Y, begin_loop, flip
from ..chains.target import ask
from ..errors import Invalid
from ..native.calls import Form, UserFunction, one_number
from ..native.jit import entry, inlined, kernel
from ..native.structs import Struct, Vector, allocate


class Coin(Struct):
    """What the factory calls to flip one side's coin."""

    call: Callable[["Coin"], bool]
    step: Step
    side: bool
    unfinished: int  # flips that an error cut short

    def __call__(self) -> bool:
        return _flip_from_python(self)


class Own(Decision):
    factory: UserFunction
    bounds: Vector
    coin_x: Coin
    coin_y: Coin


@inlined
def _counted_flip(coin: Coin) -> bool:
    coin.unfinished += 1
    begin_loop(coin.step)
    heads = flip(coin.step, coin.side)
    coin.unfinished -= 1
    return heads


@kernel
def _flip(coin: Coin) -> bool:
    return _counted_flip(coin)


@entry
def _flip_from_python(coin: Coin) -> bool:
    return _counted_flip(coin)


@kernel
def _decide(rule: Own, step: Step, log_odds: float) -> bool:
    rule.coin_x.step = step
    rule.coin_y.step = step
    rule.coin_x.unfinished = 0
    rule.coin_y.unfinished = 0
    rule.bounds[0] = math.exp(min(0.0, -log_odds))
    rule.bounds[1] = math.exp(min(0.0, log_odds))
    step.target.bad_value = verdict = ask(step.target, rule.factory, rule.bounds)
    if rule.coin_x.unfinished or rule.coin_y.unfinished:
        raise Invalid("the rule caught an error of one of its coins, such as the loop cap; it must let them pass")
    if verdict != 0 and verdict != 1:
        raise Invalid("the rule returned {value} between x = {x} and y = {y}; it must return True or False")
    return verdict == 1


OF_FACTORY = Form(
    lambda f: lambda c, second, block, rng, coins: one_number(f(c[0], c[1], coins[0][0], coins[0][1], rng)),
    takes_rng=True,
)


@dataclass(frozen=True, repr=False)
class CustomRule(Rule):
    """Your own rule: `factory(c_x, c_y, coin_x, coin_y, rng)` returns whether to accept y.

    `coin_x()` is true with probability p_x and `coin_y()` with p_y, and the move is exact if it is accepted
    c_y p_y / (c_x p_x) times as often as the move back. The bounds are scaled so that the larger is 1. Each flip
    counts as a loop.

    Args:
        factory: the function. It may be plain Python or compiled with numba, and may be given as `rule=` itself.
    """

    factory: Callable[..., Any]
    best_rates = (0.3, 0.18)  # between those of Barker and of Metropolis

    def __post_init__(self) -> None:
        arguments.function(self.factory, "factory")

    def __repr__(self) -> str:
        return "CustomRule()"

    def decision(self, engine: Engine) -> Decision:
        coins = Coin(call=_flip, side=X), Coin(call=_flip, side=Y)
        factory = engine.bind(self.factory, OF_FACTORY, coins)
        return Own(decide=_decide, factory=factory, bounds=allocate(2), coin_x=coins[0], coin_y=coins[1])

    def functions(self) -> list[Any]:
        return [self.factory]

    def settings(self) -> dict[str, Any]:
        return {}

    @classmethod
    def restored(cls, settings: dict[str, Any]) -> Self:
        return cls(left_out)


def as_rule(rule: Any) -> Rule:
    if isinstance(rule, Rule):
        return rule
    if isinstance(rule, type) or not callable(rule):
        raise TypeError(f"rule must be a rule with its brackets, such as TwoCoin(), or a function, not {rule!r}")
    return CustomRule(rule)
