"""What `processes=2` gains on a plain Python density that takes 5 ms a call, with the cost of starting them."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import bfmcmc as bf

from .measurement import measurement, timed

CALL_SECONDS = 0.005
DIMENSION = 5
SEEDS = 1, 2, 3
ESS = 1_000


def _slow_density(x: np.ndarray) -> float:
    until = time.thread_time() + CALL_SECONDS
    while time.thread_time() < until:
        pass
    return -0.5 * np.sum((x - np.arange(DIMENSION)) ** 2)


def measure() -> Iterator[dict[str, Any]]:
    bf.sample(lambda x: -0.5 * x @ x, np.zeros(DIMENSION), ess=100, progress=False)  # fills the cache of compiled code
    seconds = np.empty((len(SEEDS), 2))
    for row, seed in enumerate(SEEDS):
        call: dict[str, Any] = {"ess": ESS, "seed": seed, "progress": False}
        one, seconds[row, 0] = timed(bf.sample, _slow_density, np.zeros(DIMENSION), **call)
        two, seconds[row, 1] = timed(bf.sample, _slow_density, np.zeros(DIMENSION), processes=2, **call)
        if not np.array_equal(one.draws, two.draws):
            raise RuntimeError("two processes gave other draws than one")
    yield measurement("One process", seconds[:, 0], "s")
    yield measurement("`processes=2`", seconds[:, 0] / seconds[:, 1], "times as fast")
