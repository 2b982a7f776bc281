"""The standard normal law on an interval: its mass, its moments and draws from it."""

import math

from ..native.jit import inlined, internal
from ..native.random import Random, normal, uniform

ROOT_HALF = math.sqrt(0.5)
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
NEGLIGIBLE = 8.3  # the mass beyond this many sd is lost in rounding next to 1


@internal
def _log_upper_tail(value: float) -> float:
    if value < 35:
        return math.log(0.5 * math.erfc(value * ROOT_HALF))
    s = 1 / (value * value)  # erfc is about to underflow, and the asymptotic series has converged
    series = 1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s * (1 - 9 * s))))
    return -0.5 * value * value - math.log(value) - LOG_ROOT_TWO_PI + math.log(series)


@internal
def log_interval(low: float, high: float) -> float:
    if high < 0:
        low, high = -high, -low
    if low < 1:
        return math.log(0.5 * (math.erf(high * ROOT_HALF) - math.erf(low * ROOT_HALF)))
    beyond_low = _log_upper_tail(low)
    return beyond_low + math.log(-math.expm1(_log_upper_tail(high) - beyond_low))


@inlined
def mean_and_shrinkage(low: float, high: float) -> tuple[float, float]:
    """The mean on the interval, and 1 minus the variance."""
    log_mass = log_interval(low, high) + LOG_ROOT_TWO_PI
    mean = edges = 0.0
    for limit, sign in ((low, 1.0), (high, -1.0)):
        if math.isfinite(limit):
            height = sign * math.exp(-0.5 * limit * limit - log_mass)
            mean += height
            edges += limit * height
    return mean, min(max(mean * mean - edges, 0.0), 1.0)


@internal
def draw_between(random: Random, low: float, high: float) -> float:
    """A draw from any interval, by whichever envelope of Robert (1995) fits it."""
    sign = 1.0
    if high < 0:
        low, high = -high, -low
        sign = -1.0
    nearest = max(low, 0.0)
    while True:
        if (high - low) * max(nearest, 1.0) < 2:
            value = low + (high - low) * uniform(random)
            log_chance = 0.5 * (nearest - value) * (nearest + value)
        elif low > 0:
            rate = 0.5 * (low + math.hypot(low, 2.0))
            value = low - math.log1p(-uniform(random)) / rate
            log_chance = -0.5 * (value - rate) ** 2
        else:
            value = normal(random)
            log_chance = 0.0
        if low <= value <= high and uniform(random) < math.exp(log_chance):
            return sign * value
