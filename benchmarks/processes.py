"""What `processes=2` gains on a slow density in plain Python, with the cost of starting them."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import bfmcmc as bf

from .measurement import measurement, timed

CALL_SECONDS = 0.001, 0.003, 0.015
DIMENSION = 5
SEEDS = 1, 2, 3
ESS = 1_000


def _slow_density(x: np.ndarray, seconds: float) -> float:
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        pass
    return -0.5 * np.sum((x - np.arange(DIMENSION)) ** 2)


def _job(call_seconds: float) -> Iterator[dict[str, Any]]:
    seconds = np.empty((len(SEEDS), 2))
    for row, seed in enumerate(SEEDS):
        call: dict[str, Any] = {"data": call_seconds, "ess": ESS, "seed": seed, "progress": False}
        one, seconds[row, 0] = timed(bf.sample, _slow_density, np.zeros(DIMENSION), **call)
        two, seconds[row, 1] = timed(bf.sample, _slow_density, np.zeros(DIMENSION), processes=2, **call)
        if not np.array_equal(one.draws, two.draws):
            raise RuntimeError("two processes gave other draws than one")
    name = f"{1000 * call_seconds:g} ms a call, {np.median(seconds[:, 0]):.0f} s in one process"
    yield measurement(name, seconds[:, 0] / seconds[:, 1], "times as fast")


def measure() -> Iterator[dict[str, Any]]:
    bf.sample(lambda x: -0.5 * x @ x, np.zeros(DIMENSION), ess=100, progress=False)  # fills the cache of compiled code
    for call_seconds in CALL_SECONDS:
        yield from _job(call_seconds)
