"""dX = sin(X - theta) dt + dW, seen at intervals (Beskos, Papaspiliopoulos, Roberts and Fearnhead 2006).

By Girsanov's theorem the likelihood is exp(cos(x_0 - theta) - cos(x_n - theta)) times, for each interval,
p_i = E exp(-integral of rate(B_t - theta) dt), where B is a Brownian bridge and rate(u) = (sin(u)^2 + cos(u) + 1) / 2.
"""

import math
from typing import Any

import numpy as np

from ..core import arguments
from ..core.native.jit import entry
from ..core.supports import Periodic

Data = tuple[np.ndarray, np.ndarray, int]  # times, positions, and the coins that an estimate averages
HIGHEST_RATE = 9 / 8


@entry
def _log_bound(x: np.ndarray, data: Data) -> float:
    return math.cos(data[1][0] - x[0]) - math.cos(data[1][-1] - x[0])


@entry
def _coin(x: np.ndarray, i: int, rng: np.random.Generator, data: Data) -> bool:
    """Heads if no point of a Poisson process falls under the rate. The bridge is drawn only at those points."""
    times, positions, _ = data
    left, position = times[i + 1] - times[i], positions[i]
    while True:
        wait = rng.standard_exponential() / HIGHEST_RATE
        if wait >= left:
            return True
        share = wait / left
        position += share * (positions[i + 1] - position) + math.sqrt(wait * (1 - share)) * rng.standard_normal()
        cosine, left = math.cos(position - x[0]), left - wait
        if HIGHEST_RATE * rng.random() < 1 + 0.5 * cosine * (1 - cosine):
            return False


@entry
def _log_estimate(x: np.ndarray, rng: np.random.Generator, data: Data) -> float:
    total = _log_bound(x, data)
    for i in range(len(data[0]) - 1):
        heads = 0
        for _ in range(data[2]):
            heads += _coin(x, i, rng, data)
        total += math.log(heads / data[2])
    return total


class SineDiffusion:
    """The posterior of theta, under a uniform prior on the circle, in two forms that share `data`.

    `log_bound` goes with `Coins(coin, count)`, and `log_estimate` in an `Estimate`.

    Args:
        times: when the path was seen, in rising order.
        positions: where it was.
        averaged: the coins of each interval whose mean `log_estimate` takes.
    """

    log_bound = staticmethod(_log_bound)
    coin = staticmethod(_coin)
    log_estimate = staticmethod(_log_estimate)
    support = Periodic()

    def __init__(self, times: Any, positions: Any, *, averaged: int = 100) -> None:
        times, positions = arguments.real_array(times, "times"), arguments.real_array(positions, "positions")
        if times.ndim != 1 or times.shape != positions.shape or len(times) < 2 or (np.diff(times) <= 0).any():
            raise ValueError("times and positions must be vectors of one length, 2 or more, and the times must rise")
        self.data, self.count = (times, positions, arguments.count(averaged, "averaged", 1)), len(times) - 1
