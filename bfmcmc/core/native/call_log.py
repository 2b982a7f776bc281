"""A log of a chain's calls of the density, which another thread or process can read while the chain runs.

Warm-up depends only on the seed and on the values that the density returns. So a warm-up that was stopped can be run
again with those values in place of the calls. A value is used only for the very point that gave it.
"""

import functools
import math
import mmap
import weakref
from typing import Any, NamedTuple

import numpy as np
from numba import types

from .calls import UserFunction, call, copy, view_of
from .jit import entry, inlined
from .structs import Indices, Matrix, Struct, Vector, Words, address_for

CAPACITY = 2**20  # calls, which take 16 MB; any after those are made again
WITNESS_STRIDE = 4  # the points of calls 1, 4, 16, ... are kept whole, to tell whether a density is still the same
WITNESSES = 11
ASKED, MADE, RUNNING, HELD = COUNTERS = range(4)  # a replayed call is asked and not made
GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # the multiplier of Fibonacci hashing

SavedLog = dict[str, np.ndarray]


class LogMemory(Struct):
    counters: Indices
    point: Vector  # of the latest call
    keys: Words  # a hash of each call's arguments
    values: Vector  # NaN where a call did not return
    witnesses: Matrix
    recording: bool


class LoggedFunction(UserFunction):
    inner: UserFunction
    log: LogMemory


@inlined
def _key(point: Vector, block: int) -> int:
    key = np.uint64(block)
    for value in point:
        key = (key ^ np.float64(value).view(np.uint64)) * GOLDEN
        key ^= key >> np.uint64(32)
    return key  # type: ignore[return-value]


@inlined
def _begin_entry(log: LogMemory, number: int, key: int, point: Vector, block: int) -> None:
    """Later entries go, since the chain has left the path that they are from."""
    log.values[number] = math.nan
    log.keys[number] = key
    log.counters[HELD] = number + 1
    for row in range(WITNESSES):
        if number + 1 == WITNESS_STRIDE**row:
            copy(point, log.witnesses[row])
            if block >= 0:
                log.witnesses[row, 0] = math.nan


@entry
def _logged_call(own: LoggedFunction, pointer: Any) -> float:
    log = own.log
    point = view_of(pointer, own.size)
    counters = log.counters
    number = log.counters[ASKED]
    counters[ASKED] += 1
    recorded = log.recording and number < len(log.keys)
    if recorded:
        key = _key(point, own.block)
        if number >= counters[HELD] or log.keys[number] != key:
            _begin_entry(log, number, key, point, own.block)
        elif not math.isnan(log.values[number]):
            counters[RUNNING] = 0
            return log.values[number]
    copy(point, log.point)
    counters[MADE] += 1
    counters[RUNNING] = 1
    own.inner.block = own.block
    value = call(own.inner, point)
    counters[RUNNING] = 0
    if recorded:
        log.values[number] = value
    return value


@functools.cache
def _logged_adapter() -> int:
    return address_for(_logged_call, types.float64(LoggedFunction._numba_type_, types.CPointer(types.float64)))


class Slot(NamedTuple):
    """A log's place in a file. All of a run's logs share one, since each mapped file counts as an open one."""

    path: str
    start: int  # in words


_mapped: weakref.WeakValueDictionary[str, np.memmap] = weakref.WeakValueDictionary()


def _ends(dimension: int, capacity: int) -> np.ndarray:
    return np.cumsum([len(COUNTERS), dimension, WITNESSES * dimension, capacity, capacity])


def slots_in(path: str, dimension: int, count: int) -> list[Slot]:
    """Make a file with room for so many logs. It takes up space only as it is written."""
    words = int(_ends(dimension, CAPACITY)[-1])
    with open(path, "wb") as file:
        file.truncate(8 * words * count)
    return [Slot(path, number * words) for number in range(count)]


class CallLog:
    """With a `slot`, its memory is in that file, and every process that is sent the log shares it."""

    def __init__(self, dimension: int, capacity: int, slot: Slot | None = None) -> None:
        self.layout = dimension, capacity, slot
        ends = _ends(dimension, capacity)
        if slot is None:
            words = np.frombuffer(mmap.mmap(-1, 8 * int(ends[-1])))  # takes up memory only as it is written
        else:
            if (whole := _mapped.get(slot.path)) is None:
                whole = _mapped[slot.path] = np.memmap(slot.path, np.float64, "r+")
            self._whole = whole
            words = np.asarray(whole[slot.start : slot.start + ends[-1]])
        counters, point, witnesses, keys, values = np.split(words, ends[:-1])
        self.memory = LogMemory(
            counters=counters.view(np.int64),
            point=point,
            witnesses=witnesses.reshape(WITNESSES, dimension),
            keys=keys.view(np.uint64),
            values=values,
        )

    def __reduce__(self) -> tuple[type["CallLog"], tuple[int, int, Slot | None]]:
        return CallLog, self.layout

    def around(self, function: UserFunction) -> UserFunction:
        """The same function, with its calls logged."""
        logged = LoggedFunction(given=True, shares_point=True, block=-1, inner=function, log=self.memory)
        logged.adapter = _logged_adapter()  # type: ignore[assignment]
        return logged

    @property
    def asked(self) -> int:
        return self.memory.counters.item(ASKED)

    @property
    def made(self) -> int:
        return self.memory.counters.item(MADE)

    @property
    def held(self) -> int:
        return self.memory.counters.item(HELD)

    @property
    def is_full(self) -> bool:
        return self.asked >= len(self.memory.keys)

    def running_at(self) -> np.ndarray | None:
        """The point of a call that has not returned yet."""
        return self.memory.point.copy() if self.memory.counters[RUNNING] else None

    def rest(self) -> None:
        """No call is running. One that raised an exception could not say so itself."""
        self.memory.counters[RUNNING] = 0

    def saved(self) -> SavedLog:
        memory = self.memory
        held = self.held
        if not held:
            return {}
        witnesses = memory.witnesses[: (WITNESS_STRIDE ** np.arange(WITNESSES) <= held).sum()]
        return {"keys": memory.keys[:held].copy(), "values": memory.values[:held].copy(), "witnesses": witnesses.copy()}

    def restore(self, saved: SavedLog) -> None:
        if saved:
            for name, values in saved.items():
                getattr(self.memory, name)[: len(values)] = values
            self.memory.counters[HELD] = len(saved["keys"])


def witnessed(saved: SavedLog) -> list[tuple[np.ndarray, float]]:
    """Some of the points that were called, each with the density's value there."""
    pairs = [(point, saved["values"][WITNESS_STRIDE**row - 1]) for row, point in enumerate(saved.get("witnesses", ()))]
    return [(point, float(value)) for point, value in pairs if np.isfinite(value) and not np.isnan(point[0])]


def is_whole(saved: SavedLog, dimension: int) -> bool:
    """Whether a file's arrays have the right shapes."""
    if set(saved) != {"keys", "values", "witnesses"}:
        return not saved
    held = saved["keys"].size
    rows = (WITNESS_STRIDE ** np.arange(WITNESSES) <= held).sum()
    shapes = saved["keys"].shape, saved["values"].shape, saved["witnesses"].shape
    return held <= CAPACITY and saved["keys"].dtype == np.uint64 and shapes == ((held,), (held,), (rows, dimension))
