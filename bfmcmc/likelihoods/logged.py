"""A likelihood's own calls, put through the chain's log as the density's are (core/native/call_log.py).

So a warm-up that was stopped does not make them again, and one that takes very long is reported.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.intractable import Handling
from ..core.errors import Stopped
from ..core.native.call_log import recall, record
from ..core.native.jit import entry, inlined
from ..core.native.random import Random
from ..core.native.structs import Vector

NO_WITNESS = 0  # as a call's block, since its value is not the density's


@inlined
def recalled(own: Handling, random: Random, point: Vector) -> float:
    """The value that the next call had before. If NaN, make the call and `keep` its value."""
    return recall(own.log, random.words, point, NO_WITNESS) if own.is_logged else math.nan


@inlined
def keep(own: Handling, random: Random, value: float) -> None:
    if own.is_logged:
        record(own.log, random.words, value)


@inlined
def logged_number(own: Handling, random: Random, point: Vector, value: float) -> float:
    """A further result of the call before: what it was then, or else `value`."""
    earlier = recalled(own, random, point)
    if math.isnan(earlier):
        keep(own, random, value)
        return value
    return earlier


@entry
def _recall_row(own: Handling, random: Random, point: Vector, row: Vector) -> bool:
    row[0] = recalled(own, random, point)
    if math.isnan(row[0]):
        return False
    for i in range(1, len(row)):
        row[i] = logged_number(own, random, point, math.nan)
    return True


@entry
def _keep_row(own: Handling, random: Random, point: Vector, row: Vector) -> None:
    keep(own, random, row[0])
    for i in range(1, len(row)):
        logged_number(own, random, point, row[i])


def logged_row(engine: Engine, own: Handling, point: np.ndarray, count: int, call: Callable[[], Any]) -> np.ndarray:
    """The `count` numbers that a call from Python returns. Some are NaN if the log holds only a part of them."""
    if engine.stop[0]:
        raise Stopped
    point = point.copy()
    row = np.empty(count)
    if not _recall_row(own, engine.random, point, row):
        row[:] = call()
        _keep_row(own, engine.random, point, row)
    return row
