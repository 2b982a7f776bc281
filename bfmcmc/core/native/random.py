"""Uniform and normal draws from the state of a NumPy SFC64 generator.

They follow NumPy's own stream, so a user's function can share the generator with its chain.
Normals are made in bulk and kept in stock, which is several times faster than one at a time.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from .jit import inlined, internal, kernel, view
from .structs import Struct, Vector, Words, allocate

Word = np.uint64
COUNT, SPARE = 3, 4  # of the generator's words: how many it has drawn; NumPy's spare half-word, with its flag in bit 0

# Marsaglia and Tsang (2000): 256 layers of equal area, the lowest of which ends in the tail.
TAIL_START = 3.6541528853610088
MANTISSA = 2.0**52
ROUNDS_TO_NOTHING = 37.5  # exp(-37.5) is below the spacing of both uniform draws and floats near 1
CELLS = 256
with np.errstate(divide="ignore"):
    LOGITS = np.log(np.arange(CELLS + 1) / np.arange(CELLS, -1, -1))


def _ziggurat() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    floor = math.exp(-0.5 * TAIL_START**2)
    area = TAIL_START * floor + math.sqrt(math.pi / 2) * math.erfc(TAIL_START / math.sqrt(2))
    edges = np.zeros(256)
    edges[255] = TAIL_START
    for layer in range(255, 1, -1):
        edges[layer - 1] = math.sqrt(-2 * math.log(area / edges[layer] + math.exp(-0.5 * edges[layer] ** 2)))
    heights = np.exp(-0.5 * edges**2)
    widths = np.concatenate([[area / floor], edges[1:]])
    cores = (np.roll(edges, 1) / widths * MANTISSA).astype(np.int64)
    # The sign bit indexes the second half, which saves a branch that no processor can predict.
    return np.concatenate([widths, -widths]) / MANTISSA, cores, heights


WIDTHS, CORES, HEIGHTS = _ziggurat()


class Random(Struct):
    words: Words  # the generator's own state
    stock: Vector  # variates that were drawn in advance
    used: int
    refill: Callable[["Random", Vector], None]


@inlined
def _step(a: Word, b: Word, c: Word, counter: Word) -> tuple[Word, Word, Word, Word, Word]:
    word = a + b + counter
    rotated = (c << Word(24)) | (c >> Word(40))
    return word, b ^ (b >> Word(11)), c + (c << Word(3)), rotated + word, counter + Word(1)


@inlined
def next_word(state: Words) -> Word:
    word, state[0], state[1], state[2], state[3] = _step(state[0], state[1], state[2], state[3])
    return word


@inlined
def uniform(random: Random) -> float:
    return np.int64(next_word(random.words) >> Word(11)) * 2.0**-53  # type: ignore[return-value]


@internal
def rare_exp(value: float) -> float:
    """Out of line, or the compiler would work it out on every path."""
    return math.exp(value)


@inlined
def happens(random: Random, log_chance: float) -> bool:
    """True with probability min(1, exp(log_chance))."""
    if log_chance >= 0:
        return True
    u = uniform(random)
    return (u == 0 or log_chance > -ROUNDS_TO_NOTHING) and u < rare_exp(log_chance)


@inlined
def wins(random: Random, log_odds: float) -> bool:
    """True with probability 1 / (1 + exp(-log_odds)). A table settles all but one draw in CELLS."""
    u = uniform(random)
    cell = np.uint32(u * CELLS)
    above_cell = log_odds >= LOGITS[cell + np.uint32(1)]
    if above_cell != (log_odds > LOGITS[cell]):
        return u < 1 / (1 + rare_exp(-log_odds))
    return above_cell


@inlined
def _candidate(word: Word) -> tuple[float, bool]:
    """A point of a layer, and whether all of the layer above it lies under the density."""
    magnitude = np.int64((word >> Word(9)) & Word(2**52 - 1))
    return magnitude * WIDTHS[word & Word(511)], magnitude < CORES[word & Word(255)]


@internal
def _normal_from(random: Random, word: Word) -> float:
    while True:
        value, certain = _candidate(word)
        layer = word & Word(255)
        if certain:
            return value
        while layer == 0:
            excess = -math.log1p(-uniform(random)) / TAIL_START
            if -2 * math.log1p(-uniform(random)) > excess * excess:
                return -(TAIL_START + excess) if word & Word(2**17) else TAIL_START + excess
        height = HEIGHTS[layer] + (HEIGHTS[layer - Word(1)] - HEIGHTS[layer]) * uniform(random)
        if height < math.exp(-0.5 * value * value):
            return value
        word = next_word(random.words)


@kernel
def fill_with_normals(random: Random, out: Vector) -> None:
    state = random.words
    a, b, c, counter = state[0], state[1], state[2], state[3]  # in registers, for the common case
    for i in range(len(out)):
        word, a, b, c, counter = _step(a, b, c, counter)
        out[i], certain = _candidate(word)
        if not certain:
            state[0] = a
            state[1] = b
            state[2] = c
            state[3] = counter
            out[i] = _normal_from(random, word)
            a = state[0]
            b = state[1]
            c = state[2]
            counter = state[3]
    state[0] = a
    state[1] = b
    state[2] = c
    state[3] = counter


@internal
def _restock(random: Random) -> None:
    stock = random.stock
    spare = len(random.stock) - random.used
    for i in range(spare):
        stock[i] = stock[random.used + i]
    random.refill(random, stock[spare:])
    random.used = 0


@view
def upcoming_normals(random: Random, count: int) -> Vector:
    """At least `count` normals in stock. The caller adds those that it looks at to `used`."""
    if random.used + count > len(random.stock):
        _restock(random)
    return random.stock[random.used :]


@inlined
def normal(random: Random) -> float:
    used = random.used
    if used == len(random.stock):
        _restock(random)
        used = 0
    random.used = used + 1
    return random.stock[np.uint64(used)]


class StreamSeeds(ISpawnableSeedSequence):
    """Stands for a generator's seed, and draws whatever is asked of it from that generator's stream.

    So the children of `rng.spawn` are fresh, and are fixed by the chain's state with nothing more to save.
    """

    def __init__(self) -> None:
        self.bits: np.random.SFC64 | None = None

    @property
    def entropy(self) -> int:
        return 0 if self.bits is None else int.from_bytes(self.bits.random_raw(2).astype("<u8").tobytes())

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return np.random.SeedSequence(self.entropy).generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        return np.random.SeedSequence(self.entropy).spawn(n_children)


def _bits_at(state: np.ndarray) -> np.random.SFC64:
    seeds: Any = StreamSeeds()
    seeds.bits = bits = np.random.SFC64(seeds)
    spare = {"has_uint32": int(state[4]), "uinteger": int(state[5])}
    bits.state = {"bit_generator": "SFC64", "state": {"state": state[:4]}, **spare}  # type: ignore
    return bits


def generator(seed: Any) -> np.random.Generator:
    """Of the kind that a chain gives to the user's functions."""
    return np.random.Generator(_bits_at(state_of(np.random.SFC64(seed))))


def state_of(bits: np.random.SFC64) -> np.ndarray:
    """SFC64's four words, then NumPy's spare half-word and its flag."""
    state = bits.state
    return np.append(state["state"]["state"], np.array([state["has_uint32"], state["uinteger"]], np.uint64))


def resume(random: Random, state: np.ndarray, unused: np.ndarray, size: int) -> np.random.Generator:
    """Let `random` go on from a `state_of`, with a stock of `size`. Returns a Generator of the same stream."""
    bits = _bits_at(state)
    stock = allocate(size)
    stock[size - len(unused) :] = unused
    words = np.ctypeslib.as_array((ctypes.c_uint64 * 5).from_address(bits.ctypes.state_address))
    random.set(words=words, stock=stock, used=size - len(unused), _owner=bits)
    return np.random.Generator(bits)
