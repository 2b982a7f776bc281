"""Shorten an independent draw where the fit is too low, since it would nearly always be turned down there.

An independence sampler stays at x for about w(x) = target(x) / fit(x) steps (Mengersen and Tweedie 1996), and it knows
that weight for free. So above a ceiling c, the draw e of the fit's noise is kept whole only with chance c / w(x).
Otherwise it serves for a step from the chain's own noise z, of a random length s:

    z' = sqrt(1 - s^2) z + s e

Whole draws then take the chain in and out as often as before, and the steps that it would have waited now move it. The
choice depends on the point, so the odds gain the chance of that choice at y over its chance at x (Geyer and Møller
1994). That is exact for any ceiling. An `excess` is log(w / c), or 0 below the ceiling.
"""

import math

from ..core.native.jit import inlined
from ..core.native.structs import Vector

CEILING = 0.5  # over the median log weight of the target's draws; a good fit hardly ever passes it
SHORTEST = 0.1  # lengths are spread from it up to 1 on a log scale, since the right one varies from place to place


@inlined
def length_of_step(excess: float, u: float) -> float:
    """From one uniform `u`. It is 1 for a whole draw."""
    chance = -math.expm1(-excess) if excess else 0.0
    return SHORTEST ** (1 - u / chance) if u < chance else 1.0


@inlined
def log_chance_of(length: float, excess: float) -> float:
    """Up to a term that does not depend on the point."""
    if length == 1:
        return -excess
    return math.log(-math.expm1(-excess)) if excess else -math.inf


@inlined
def shorten(draw: Vector, start: Vector, length: float) -> None:
    kept = math.sqrt(1 - length * length)
    for i in range(len(draw)):
        draw[i] = kept * start[i] + length * draw[i]


@inlined
def squared_draw(end: Vector, start: Vector, length: float) -> float:
    """|e|^2, for the draw that is shortened to this step."""
    kept = math.sqrt(1 - length * length)
    total = 0.0
    for i in range(len(end)):
        total += (end[i] - kept * start[i]) ** 2
    return total / (length * length)
