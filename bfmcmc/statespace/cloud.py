"""A particle filter's work at one time step: weigh, sort, resample, and seed the next step.

Each time step has a seed of its own, so what one step draws has no effect on the random numbers of the next. Sorting
gives the i-th random number of a step to the particle of i-th rank. A small change of the parameters or of an earlier
seed then moves each particle only a little (Deligiannidis, Doucet and Pitt 2018).

The order only keeps estimates correlated. They are unbiased in any order, so a rough sort will do.
"""

import math
from collections.abc import Callable

import numpy as np

from ..core.errors import Invalid
from ..core.native import random
from ..core.native.jit import arithmetic, entry, inlined, kernel, vectorised
from ..core.native.structs import Counts, Indices, Struct, Vector, Words, allocate

Word = np.uint64

MOST_COUNT = 500_000_000  # so that 32 bits can number the buckets
BUCKETS_EACH = 2  # for each particle, in the counting sort
FURTHEST_SHIFT = 32  # of the insertion sort that follows it, so that crowded buckets do not make it quadratic
SQUARINGS = 10
TAYLOR = np.array([1 / math.factorial(power) for power in range(13, -1, -1)])
UNDERFLOW = -500.0  # a log-weight this far below the highest is a weight of zero
GOLDEN = Word(0x9E3779B97F4A7C15)
BAD_WEIGHT = (
    "log_observation gave {state_space.cloud.bad_value} at time step {state_space.cloud.time}, with the parameters "
    "{point}. It must be finite, or -inf where a state cannot give the observation. Look for a state that is NaN or "
    "out of range, an observation that is NaN in part, or a start with too few parameters"
)


class Cloud(Struct):
    """The memory of one filter. Only `ancestry` has a row of particles for each time step, and is mostly empty."""

    count: int
    seeds: Words  # (time,)
    generator: Words  # the state of the generator that the user's functions draw from
    time: int  # the step that it has reached
    log_likelihood: float  # up to there
    gains: Vector  # (time,): what each step added
    work: int  # particles times steps, in all its passes
    weights: Vector  # their logs, until they are summed
    keys: Vector  # by which the particles are sorted
    buckets: Counts
    places: Counts
    order: Counts
    parents: Counts
    ancestry: Counts  # the parents at every step, end to end
    resample: Callable[["Cloud"], None]
    bad_value: float


def cloud_of(count: int, steps: int, keeps_ancestry: bool = False) -> tuple[Cloud, np.random.Generator]:
    """A cloud, and the generator that it seeds at each time step."""
    stream = random.Random()
    rng = random.resume(stream, np.zeros(6, Word), np.empty(0), 0)
    cloud = Cloud(seeds=allocate(steps, Word), generator=stream.words, gains=allocate(steps), resample=_resample)
    cloud.set(ancestry=np.empty(count * steps * keeps_ancestry, np.int32), _owner=stream)
    resize(cloud, count)
    return cloud, rng


def resize(cloud: Cloud, count: int) -> None:
    cloud.set(count=count, weights=allocate(count), keys=allocate(count))
    cloud.set(buckets=allocate(count, np.int32), order=allocate(count, np.int32), parents=allocate(count, np.int32))
    cloud.places = allocate(BUCKETS_EACH * count + 1, np.int32)


@inlined
def _split(seed: Word, number: int) -> Word:
    """The `number`-th output of SplitMix64 (Steele, Lea and Flood 2014)."""
    word = seed + Word(number) * GOLDEN
    word = (word ^ (word >> Word(30))) * Word(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> Word(27))) * Word(0x94D049BB133111EB)
    return word ^ (word >> Word(31))


@inlined
def _enter(cloud: Cloud, time: int) -> None:
    cloud.time = time
    for i in range(random.SPARE):
        cloud.generator[i] = _split(cloud.seeds[time], i + 1)
    cloud.generator[random.SPARE] = 0


@entry
def begin(cloud: Cloud) -> None:
    cloud.log_likelihood = 0.0
    _enter(cloud, 0)


@arithmetic
def _exponentiate(weights: Vector, highest: float) -> float:
    """Each becomes exp(itself - highest), to 12 digits, and the sum is returned. Unlike `exp`, this vectorises."""
    total = 0.0
    for i in range(len(weights)):
        fall = weights[i] - highest
        small = max(fall, UNDERFLOW) * 0.5**SQUARINGS
        weight = 0.0
        for power in range(len(TAYLOR)):
            weight = weight * small + TAYLOR[power]
        for _ in range(SQUARINGS):
            weight *= weight
        weights[i] = weight if fall > UNDERFLOW else 0.0
        total += weights[i]
    return total


@vectorised
def _weigh(cloud: Cloud) -> float:
    """Turn the log-weights into weights, and return their sum, which is 0 if the filter has collapsed."""
    weights = cloud.weights
    highest = -math.inf
    for value in weights:
        if not value < math.inf:
            cloud.bad_value = value
            raise Invalid(BAD_WEIGHT)
        highest = max(highest, value)
    total = _exponentiate(weights, highest) if highest > -math.inf else 0.0
    cloud.gains[cloud.time] = highest + np.log(total / len(weights))
    cloud.log_likelihood += cloud.gains[cloud.time]
    return total


@vectorised
def _sort(cloud: Cloud) -> None:
    """A counting sort into buckets of equal width, and then an insertion sort. Keys that are not finite go anywhere."""
    keys = cloud.keys
    order = cloud.order
    buckets = cloud.buckets
    places = cloud.places
    lowest = math.inf
    highest = -math.inf
    for key in keys:
        lowest = key if key < lowest else lowest
        highest = key if key > highest else highest
    last = len(places) - 2
    scale = last / (highest - lowest)

    for bucket in range(len(places)):
        places[bucket] = 0
    for i in range(len(keys)):
        position = (keys[i] - lowest) * scale
        buckets[i] = position if 0 <= position < last else last
        places[np.uint32(buckets[i] + 1)] += 1
    reached = 0
    for bucket in range(len(places)):
        reached += places[bucket]
        places[bucket] = reached
    for i in range(len(keys)):
        own = np.uint32(buckets[i])
        order[np.uint32(places[own])] = i
        places[own] += 1

    for rank in range(1, len(keys)):
        particle = order[rank]
        key = keys[np.uint32(particle)]
        place = rank
        while place > max(0, rank - FURTHEST_SHIFT) and keys[np.uint32(order[np.uint32(place - 1)])] > key:
            order[np.uint32(place)] = order[np.uint32(place - 1)]
            place -= 1
        order[np.uint32(place)] = particle


@vectorised
def _choose_parents(cloud: Cloud, total: float) -> None:
    """Systematic resampling. Each rank marks its first child's place, so no loop depends on a number of children."""
    order = cloud.order
    count = len(order)
    marks = cloud.places
    for child in range(count):
        marks[child] = 0
    reached = np.int64(_split(cloud.seeds[cloud.time], 5) >> Word(11)) * 2.0**-53
    scale = count / total
    for rank in range(count):
        marks[np.uint32(min(reached, count))] = rank
        reached += scale * cloud.weights[np.uint32(order[rank])]
    rank = 0
    for child in range(count):
        rank = max(rank, marks[child])
        cloud.parents[child] = order[np.uint32(rank)]


@kernel
def _resample(cloud: Cloud) -> None:
    cloud.work += cloud.count
    total = _weigh(cloud)
    if total == 0:
        return
    _sort(cloud)
    _choose_parents(cloud, total)
    for i in range(cloud.count if len(cloud.ancestry) else 0):
        cloud.ancestry[cloud.time * cloud.count + i] = cloud.parents[i]
    if cloud.time + 1 < len(cloud.seeds):
        _enter(cloud, cloud.time + 1)


@vectorised
def _project(rows: np.ndarray, axis: Vector, keys: Vector) -> None:
    """Keys for vector states: their place along `axis`, which takes one power iteration toward the principal one.

    `rows` is (particle, coordinate). `axis` is (coordinate, 3): the direction, and room for each mean and sd.
    """
    count, width = rows.shape
    keys[:] = 0
    for j in range(width):
        mean = 0.0
        for i in range(count):
            mean += rows[i, j]
        mean /= count
        squares = 0.0
        for i in range(count):
            squares += (rows[i, j] - mean) ** 2
        axis[j, 1] = mean
        axis[j, 2] = 1 / math.sqrt(squares) if squares > 0 else 0.0
        # The little that is added keeps the direction from vanishing while all particles are alike.
        loading = (axis[j, 0] + 0.01 / (j + 1)) * axis[j, 2]
        for i in range(count):
            keys[i] += loading * (rows[i, j] - mean)
    length = 0.0
    for j in range(width):
        product = 0.0
        for i in range(count):
            product += keys[i] * (rows[i, j] - axis[j, 1])
        axis[j, 0] = product * axis[j, 2]
        length += abs(axis[j, 0])
    for j in range(width):
        axis[j, 0] = axis[j, 0] / length if length > 0 else 0.0


@entry
def resampled(cloud: Cloud, states: np.ndarray, log_weights: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The states that go on to the next step, as a new array. The shapes must have been checked."""
    count = cloud.count
    for i in range(count):
        cloud.weights[i] = log_weights.flat[i]
    if states.ndim == 1:
        for i in range(count):
            cloud.keys[i] = states[i]
    else:
        _project(states.reshape(count, -1), axis, cloud.keys)
    cloud.resample(cloud)

    children = np.empty_like(states)
    width = 1 if states.ndim == 1 else len(axis)
    for i in range(count):
        for j in range(width):
            children.flat[i * width + j] = states.flat[np.uint32(cloud.parents[i]) * width + j]
    return children


@entry
def lineage(cloud: Cloud, child: int) -> Indices:
    """(time,): the ancestors of one of the particles that the last step's resampling chose."""
    ancestors = np.empty(len(cloud.seeds), np.int64)
    for time in range(len(ancestors) - 1, -1, -1):
        child = ancestors[time] = cloud.ancestry[time * cloud.count + child]
    return ancestors
