"""The target as compiled code sees it: the chain's point, the support, and the user's functions."""

import math

from ..errors import Invalid, Stopped
from ..native.calls import UserFunction, call
from ..native.jit import inlined, internal, vectorised
from ..native.lanes import dot
from ..native.structs import Indices, Matrix, Struct, Vector

BAD_DENSITY = (
    "the log-density is {value} at {point}. It must be finite or -inf: return -inf where the density is zero, "
    "or narrow the support"
)
BAD_COIN = (
    "target_coin gave {value} at {point}. It must lie between 0 and 1, so the bound is wrong: "
    "log_density must be the log of a bound on every value that the coin can draw"
)
COIN_ROUNDING = 1e-12  # a bound that is attained exactly can come out this far above 1


class Target(Struct):
    point: Vector  # the chain's state, except that a block's update writes trial values into it
    log_density: float  # at the chain's state
    density: UserFunction
    block_density: UserFunction
    offset: float  # the full log-density minus the active block's terms
    rounding: float  # total size of the block terms added to log_density since it was last computed
    calls: int
    failures: int  # that warm-up passed over
    coin: UserFunction  # if given, the density is only a bound, and this coin's mean is the target over it
    contains: UserFunction
    lower: Vector
    upper: Vector
    periodic: Indices
    free: Indices  # point[dependent] = intercepts + weights @ point[free]
    free_values: Vector
    dependent: Indices
    weights: Matrix
    intercepts: Vector
    row_starts: Indices  # Ax <= b, as compressed sparse rows
    row_columns: Indices
    row_values: Vector
    row_limits: Vector
    stop: Indices  # another thread sets its one entry
    bad_value: float


@inlined
def ask(target: Target, function: UserFunction, argument: Vector) -> float:
    """Call a user's function, unless the chain has been told to stop."""
    if target.stop[0]:
        raise Stopped
    return call(function, argument)


@inlined
def evaluate(target: Target, density: UserFunction) -> float:
    target.calls += 1
    value = ask(target, density, target.point)
    if not value < math.inf:
        target.bad_value = value
        raise Invalid(BAD_DENSITY)
    return value


@inlined
def chance_of_heads(target: Target) -> float:
    target.bad_value = chance = ask(target, target.coin, target.point)
    if not 0 <= chance <= 1 + COIN_ROUNDING:
        raise Invalid(BAD_COIN)
    return chance


@inlined
def wrapped(value: float, lower: float, upper: float) -> float:
    return value if lower <= value <= upper else min(upper, lower + (value - lower) % (upper - lower))


@vectorised
def complete(target: Target) -> None:
    """After a move, wrap the periodic coordinates, and bring the dependent ones back onto their planes."""
    point = target.point
    free = target.free_values
    for i in target.periodic:
        point[i] = wrapped(point[i], target.lower[i], target.upper[i])
    for k in range(len(free)):
        free[k] = point[target.free[k]]
    for k in range(len(target.dependent)):
        point[target.dependent[k]] = target.intercepts[k] + dot(target.weights[k], free, len(free))


@internal
def meets_rows_and_region(target: Target, rows: Indices) -> bool:
    for i in target.dependent:  # only rounding lands one on its bound, where a density may be infinite
        if not target.lower[i] < target.point[i] < target.upper[i]:
            return False
    for row in rows:
        total = 0.0
        for entry in range(target.row_starts[row], target.row_starts[row + 1]):
            total += target.row_values[entry] * target.point[target.row_columns[entry]]
        if not total <= target.row_limits[row]:
            return False
    return not target.contains.given or ask(target, target.contains, target.point) != 0
