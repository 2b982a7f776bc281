"""A log of a chain's calls of the density, which another thread or process can read while the chain runs.

Warm-up depends only on the seed and on the values that the density returns. So a warm-up that was stopped can be run
again with those values in place of the calls. A value is used only for the very point that gave it. A random
function draws from the chain's generator, so the log also holds how far each call took that.
"""

import math
import mmap
import weakref
from typing import Any, NamedTuple

import numpy as np

from .calls import UserFunction, adapter_for, call, copy, view_of
from .jit import entry, inlined
from .random import COUNT, SPARE, next_word
from .structs import Indices, Matrix, Struct, Vector, Words, allocate

CAPACITY = 2**20  # calls, which take 24 MB; any after those are made again
WITNESS_STRIDE = 4  # the points of calls 1, 4, 16, ... are kept whole, to tell whether a density is still the same
WITNESSES = 11
ASKED, MADE, RUNNING, HELD = COUNTERS = range(4)  # a replayed call is asked and not made
GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # the multiplier of Fibonacci hashing
MOST_WORDS = np.uint64(2**31 - 1)  # that one call may draw; the count fits in the unused bits of the generator's spare

SavedLog = dict[str, np.ndarray]


class LogMemory(Struct):
    counters: Indices
    point: Vector  # of the latest call
    keys: Words  # a hash of each call's arguments
    values: Vector  # NaN where a call did not return
    advances: Words  # the words that each call drew, and its change to the generator's spare
    before: Words  # the generator's count and spare, as the running call found them
    witnesses: Matrix
    recording: bool


class LoggedFunction(UserFunction):
    inner: UserFunction
    log: LogMemory
    generator: Words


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


@inlined
def begin_call(log: LogMemory, point: Vector) -> None:
    copy(point, log.point)
    log.counters[MADE] += 1
    log.counters[RUNNING] = 1


@inlined
def end_call(log: LogMemory) -> None:
    log.counters[RUNNING] = 0


@inlined
def recall(log: LogMemory, generator: Words, point: Vector, block: int) -> float:
    """The next call's value, with the generator left as that call left it. If NaN, make the call and `record` it."""
    number = log.counters[ASKED]
    log.counters[ASKED] += 1
    if log.recording and number < len(log.keys):
        key = _key(point, block)
        if number >= log.counters[HELD] or log.keys[number] != key:
            _begin_entry(log, number, key, point, block)
        elif not math.isnan(log.values[number]):
            advance = log.advances[number]
            for _ in range((advance >> np.uint64(1)) & MOST_WORDS):
                next_word(generator)
            generator[SPARE] ^= advance & ~(MOST_WORDS << np.uint64(1))
            end_call(log)
            return log.values[number]
        log.before[0] = generator[COUNT]
        log.before[1] = generator[SPARE]
    begin_call(log, point)
    return math.nan


@inlined
def record(log: LogMemory, generator: Words, value: float) -> None:
    end_call(log)
    number = log.counters[ASKED] - 1
    words = generator[COUNT] - log.before[0]
    if log.recording and number < len(log.keys) and words <= MOST_WORDS:
        log.advances[number] = (words << np.uint64(1)) | (generator[SPARE] ^ log.before[1])
        log.values[number] = value


@entry
def _logged_call(own: LoggedFunction, pointer: Any) -> float:
    point = view_of(pointer, own.size)
    value = recall(own.log, own.generator, point, own.block)
    if math.isnan(value):
        own.inner.block = own.block
        value = call(own.inner, point)
        record(own.log, own.generator, value)
    return value


class Slot(NamedTuple):
    """A log's place in a file. All of a run's logs share one, since each mapped file counts as an open one."""

    path: str
    start: int  # in words


_mapped: weakref.WeakValueDictionary[str, np.memmap] = weakref.WeakValueDictionary()


def _ends(dimension: int, capacity: int) -> np.ndarray:
    return np.cumsum([len(COUNTERS), dimension, WITNESSES * dimension, capacity, capacity, capacity])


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
        counters, point, witnesses, keys, values, advances = np.split(words, ends[:-1])
        self.memory = LogMemory(
            counters=counters.view(np.int64),
            point=point,
            witnesses=witnesses.reshape(WITNESSES, dimension),
            keys=keys.view(np.uint64),
            values=values,
            advances=advances.view(np.uint64),
            before=allocate(2, np.uint64),
        )

    def __reduce__(self) -> tuple[type["CallLog"], tuple[int, int, Slot | None]]:
        return CallLog, self.layout

    def around(self, function: UserFunction, generator: np.ndarray, block: int = -1) -> UserFunction:
        """The same function, with its calls logged. Only the calls whose `block` is negative serve as witnesses."""
        logged = LoggedFunction(given=True, shares_point=True, block=block, inner=function, log=self.memory)
        logged.generator = generator
        logged.adapter = adapter_for(_logged_call, LoggedFunction)  # type: ignore[assignment]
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
        saved = {"keys": memory.keys[:held], "values": memory.values[:held], "witnesses": witnesses}
        if memory.advances[:held].any():
            saved["advances"] = memory.advances[:held]
        return {name: values.copy() for name, values in saved.items()}

    def restore(self, saved: SavedLog) -> None:
        if saved:
            self.memory.advances[: len(saved["keys"])] = 0
            for name, values in saved.items():
                getattr(self.memory, name)[: len(values)] = values
            self.memory.counters[HELD] = len(saved["keys"])


def witnessed(saved: SavedLog) -> list[tuple[np.ndarray, float]]:
    """Some of the points that were called, each with the density's value there."""
    pairs = [(point, saved["values"][WITNESS_STRIDE**row - 1]) for row, point in enumerate(saved.get("witnesses", ()))]
    return [(point, float(value)) for point, value in pairs if np.isfinite(value) and not np.isnan(point[0])]


def is_whole(saved: SavedLog, dimension: int) -> bool:
    """Whether a file's arrays have the right shapes."""
    if set(saved) - {"advances"} != {"keys", "values", "witnesses"}:
        return not saved
    held = saved["keys"].size
    advances = saved.get("advances", saved["keys"])
    if advances.shape != (held,) or advances.dtype != np.uint64:
        return False
    rows = (WITNESS_STRIDE ** np.arange(WITNESSES) <= held).sum()
    shapes = saved["keys"].shape, saved["values"].shape, saved["witnesses"].shape
    return held <= CAPACITY and saved["keys"].dtype == np.uint64 and shapes == ((held,), (held,), (rows, dimension))
