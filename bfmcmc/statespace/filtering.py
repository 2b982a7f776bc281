"""The bootstrap particle filter (Gordon, Salmond and Smith 1993), as a loop over the user's functions.

1. Draw the first states, or step the last ones.
2. Weigh each by the density of the observation. The mean weight is this step's factor of the likelihood.
3. Draw the states that go on in proportion to their weights (cloud.py).

The product of the factors is an unbiased estimate of the likelihood. It is a fixed function of the parameters and the
cloud's seeds. The same lines run as Python, or compiled if all of the user's functions are.
"""

import functools
import math
import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import Invalid, Unsound, note
from ..core.native.calls import is_compiled, unmasked
from ..core.native.composing import compiled_if_all
from .cloud import Cloud, begin, resampled

WHERE = "at time step {state_space.cloud.time}, with the parameters {point}"
BAD_START = f"start returned an array of the wrong shape {WHERE}. It must be (n,) or (n, k): a row for each particle"
BAD_STEP = f"step returned an array of the wrong shape {WHERE}. It must have the shape of the states that it was given"
BAD_WEIGHTS = (
    f"log_observation returned an array of the wrong shape {WHERE}. It must give one number for each particle: "
    "take coordinate i of the states as states[:, i], and sum with axis=1"
)
RAISED_IN = "The filter was at time step"


class Process(NamedTuple):
    """The user's functions. Each ends its arguments with `data`, if there is any."""

    start: Any
    step: Any
    log_observation: Any


class Series(NamedTuple):
    """All that a filter reads besides the parameters."""

    observed: np.ndarray  # (time, ...)
    is_seen: np.ndarray  # (time,)
    data: tuple[tuple[Any, ...], ...]  # for each function of the `Process`: (data,) or ()


# It takes x, and leaves its estimate in the cloud. It returns every step's states if the cloud keeps their ancestry.
Filter = Callable[[np.ndarray, Cloud, np.random.Generator, Series], list[np.ndarray]]


def filter_of(process: Process) -> Filter:
    return _compiled_filter(process) if all(map(is_compiled, process)) else plain_filter(process)


@functools.lru_cache(maxsize=64)
def _compiled_filter(process: Process) -> Filter:
    return compiled_if_all(process, _loop(process, np.ascontiguousarray))


def plain_filter(process: Process) -> Filter:
    """It can say more about an error than a compiled one."""
    loop = _loop(process, _numbers)

    def run(x: np.ndarray, cloud: Cloud, rng: np.random.Generator, series: Series) -> list[np.ndarray]:
        try:
            return loop(x, cloud, rng, series)
        except Invalid:
            raise
        except Exception as error:
            note(error, f"{RAISED_IN} {cloud.time}.", replacing=RAISED_IN)
            raise

    return run


def _numbers(returned: Any) -> np.ndarray:
    array = returned if type(returned) is np.ndarray else unmasked(returned)
    if array.dtype.kind not in "fiub":
        raise TypeError(
            f"start, step and log_observation must each return an array of real numbers, not {reprlib.repr(returned)}"
        )
    return np.ascontiguousarray(array)


def _loop(process: Process, as_array: Callable[[Any], np.ndarray]) -> Filter:
    start, step, log_observation = process

    def run(x: np.ndarray, cloud: Cloud, rng: np.random.Generator, series: Series) -> list[np.ndarray]:
        observed, is_seen, data = series
        count = cloud.count
        begin(cloud)
        states = as_array(start(x, count, rng, *data[0]))
        shape = states.shape
        if shape[0] != count or len(shape) > 2 or not states.size:
            raise Unsound(BAD_START)
        axis = np.zeros((states.size // count, 3))
        history = [states][:0]  # an empty list whose type numba can tell

        for time in range(len(observed)):
            if time:
                states = as_array(step(x, states, time, rng, *data[1]))
                if states.shape != shape:
                    raise Unsound(BAD_STEP)
            if len(cloud.ancestry):
                history.append(states.copy())
            if is_seen[time]:
                log_weights = as_array(log_observation(x, states, observed[time], time, *data[2]))
                if log_weights.size != count or len(log_weights) != count:
                    raise Unsound(BAD_WEIGHTS)
                states = resampled(cloud, states, log_weights, axis)
            else:
                states = resampled(cloud, states, np.zeros(count), axis)
            if cloud.log_likelihood == -math.inf:
                break
        return history

    return run
