"""The coins of a target that is a bound times a product, as compiled code flips them."""

from ..core.chains.intractable import Handling
from ..core.chains.step import Step, Y, place
from ..core.chains.target import COIN_ROUNDING, ask
from ..core.errors import Unsound
from ..core.native.calls import Form, UserFunction, copy, one_number
from ..core.native.jit import inlined, internal
from ..core.native.structs import Matrix

OF_FACTOR = Form(lambda f: lambda x, second, index, rng, data: one_number(f(x, index, rng, *data)), takes_rng=True)
BAD_FACTOR = (
    "coin {index} gave {value} at {point}. It must lie between 0 and 1, so the bound is wrong: the density must be the "
    "log of a bound on every value that the coins can draw"
)
_BAD_FACTOR = BAD_FACTOR.replace("{index}", "{coins.coin.block}")


class Factors(Handling):
    coin: UserFunction
    count: int
    points: Matrix  # x and y, whole
    flips: int


@internal
def read_points(own: Factors, step: Step) -> None:
    for side in range(2):
        place(step, step.y if side == Y else step.x)
        copy(step.target.point, own.points[side])


@inlined
def chance_of(own: Factors, step: Step, index: int, side: bool) -> float:
    """One flip of a factor's coin, as a number whose mean is that factor."""
    own.flips += 1
    own.coin.block = index
    chance = ask(step.target, own.coin, own.points[int(side)])
    if not 0 <= chance <= 1 + COIN_ROUNDING:
        step.target.bad_value = chance
        copy(own.points[int(side)], step.target.point)
        raise Unsound(_BAD_FACTOR)
    return chance
