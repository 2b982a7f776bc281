"""A user's own proposal (section 3 of the paper): a draw, log q~, log b and a coin."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from .. import arguments
from ..chains.engine import Engine
from ..chains.parts import Proposal, left_out
from ..chains.state import Tuning
from ..chains.step import Step, centre_of, log_target_anywhere
from ..chains.target import COIN_ROUNDING, ask
from ..errors import Invalid
from ..native.calls import OF_POINT, OF_POINT_AND_RNG, Form, UserFunction, copy, one_number, plain_or_compiled, unmasked
from ..native.jit import inlined, internal, kernel
from ..native.random import uniform
from ..native.structs import Vector
from ..supports import Support

BAD_LOG_Q = (
    "log_q is {value} between x = {x} and y = {y}. It must be finite for a y that draw can return, "
    "and finite or -inf for the way back"
)
COIN_ABOVE_ONE = (
    "the coin's probability is {value} at {probe}, above 1: the bound is wrong. Raise log_bound "
    "until it holds for every draw of the coin"
)


class Custom(Step):
    own_draw: UserFunction
    own_log_q: UserFunction
    own_log_bound: UserFunction
    own_coin: UserFunction


@kernel
def _propose(step: Custom) -> float:
    _draw(step)
    step.log_y = log_target_anywhere(step, step.y)
    if step.log_y == -math.inf:
        return -math.inf
    forward = _log_q(step, step.y, step.x)
    if forward == -math.inf:
        raise Invalid(BAD_LOG_Q)
    log_ratio = step.log_y - step.target.log_density + (_log_q(step, step.x, step.y) - forward)
    if log_ratio == -math.inf:
        return -math.inf
    step.log_bounds = _log_bound(step, step.x) - _log_bound(step, step.y)
    return log_ratio + step.log_bounds


@kernel
def _coin(step: Custom, side: bool) -> bool:
    chance = _ask_at(step, step.own_coin, centre_of(step, side))
    if chance > 1 + COIN_ROUNDING:
        raise Invalid(COIN_ABOVE_ONE)
    if not chance >= 0:
        raise Invalid("the coin's probability is {value} at {probe}; it must lie between 0 and 1")
    return uniform(step.random) < chance


@inlined
def _draw(step: Custom) -> None:
    ask(step.target, step.own_draw, step.x)
    for i in range(len(step.y)):
        step.y[i] = step.target.bad_value = step.own_draw.second[i]
        if not math.isfinite(step.y[i]):
            raise Invalid("draw returned {value} from x = {x}; every coordinate must be finite")


@internal
def _log_q(step: Custom, end: Vector, start: Vector) -> float:
    copy(start, step.own_log_q.second)
    value = _ask_at(step, step.own_log_q, end)
    if not value < math.inf:
        raise Invalid(BAD_LOG_Q)
    return value


@internal
def _log_bound(step: Custom, centre: Vector) -> float:
    value = _ask_at(step, step.own_log_bound, centre)
    if not math.isfinite(value):
        raise Invalid("log_bound is {value} at {probe}; it must be finite")
    return value


@inlined
def _ask_at(step: Custom, function: UserFunction, values: Vector) -> float:
    """Keeps the argument and the result, for an error's text."""
    copy(values, step.probe)
    step.target.bad_value = ask(step.target, function, values)
    return step.target.bad_value


@plain_or_compiled
def _fill(out: np.ndarray, values: Any) -> float:
    flat = unmasked(values).ravel()
    if flat.size != out.size:
        raise ValueError("draw must return one value for each coordinate that it was given")
    for i in range(out.size):
        out[i] = flat[i]
    return 0.0


OF_DRAW = Form(lambda f: lambda x, out, block, rng, data: _fill(out, f(x, rng, *data)), takes_rng=True)
OF_PAIR = Form(lambda f: lambda y, x, block, rng, data: one_number(f(y, x, *data)), takes_second=True)


class CustomProposal(Proposal):
    """Your own q(y | x) = q~(y | x) / r(x), with r(x) <= b(x) unknown (section 3 of the paper).

    Each function may be plain Python or compiled with numba. `rng` is the chain's NumPy Generator. With blocks, x and y
    hold one block's coordinates. Warm-up does not tune this proposal.

    Args:
        draw: `draw(x, rng)` returns y from q(. | x).
        log_q: `log_q(y, x)` returns log q~(y | x).
        log_bound: `log_bound(x)` returns log b(x).
        coin: `coin(x, rng)` returns a bool, or a random number in [0, 1], whose mean is r(x) / b(x).
        support: where the density lives. A draw outside is rejected without a call to the density.
        data: passed last to all four functions.
    """

    step = Custom
    sees_whole_block = True

    def __init__(
        self,
        draw: Callable[..., Any],
        log_q: Callable[..., Any],
        log_bound: Callable[..., Any],
        coin: Callable[..., Any],
        *,
        support: Support | None = None,
        data: Any = None,
    ) -> None:
        super().__init__(support)
        self.draw = arguments.function(draw, "draw")
        self.log_q = arguments.function(log_q, "log_q")
        self.log_bound = arguments.function(log_bound, "log_bound")
        self.coin = arguments.function(coin, "coin")
        self.data = data

    def functions(self) -> list[Any]:
        return [self.draw, self.log_q, self.log_bound, self.coin]

    def prepare(self, engine: Engine, tuning: Tuning) -> None:
        engine.steps.share(
            propose=_propose,
            coin=_coin,
            own_draw=engine.bind(self.draw, OF_DRAW, self.data),
            own_log_q=engine.bind(self.log_q, OF_PAIR, self.data),
            own_log_bound=engine.bind(self.log_bound, OF_POINT, self.data),
            own_coin=engine.bind(self.coin, OF_POINT_AND_RNG, self.data),
        )

    @classmethod
    def restored(cls, settings: dict[str, Any]) -> Self:
        return cls(left_out, left_out, left_out, left_out)
