"""Averages of the factors' coins. They steer warm-up and size the factory's leaves, and never decide a kept move."""

import math

import numpy as np

from ..core.chains.step import Step, X, Y
from ..core.native.jit import entry, inlined, internal
from ..core.native.random import SPARE, next_word
from ..core.native.structs import Indices, Matrix, Vector, Words
from .factors import Factors, chance_of
from .logged import keep, logged_number, recalled

SUM_X, SUM_Y, SQUARES_X, SQUARES_Y, PRODUCTS = range(5)  # the columns of each factor's totals
FIRST_PASSES = 2
ENOUGH_VARIANCE = 1.0  # of the log ratio; at 1 an approximate move is still accepted nearly as often as an exact one
CLEAR = 3.0  # standard errors from even odds, beyond which more flips would not change the decision
UNSEEN_VARIANCE = 0.25  # what a factor adds while its coin has shown no heads on either side
MOST_PASSES = 512
HEADS_TO_SIZE = 8  # of each coin, when the leaves are sized
MOST_FLIPS_TO_SIZE = 4_000
DEALS = 8

# The stand-in.
PRODUCT_VARIANCE = 0.1  # of its log; it then costs about as much as two exact decisions
LEAST_FLIPS = 4
SCRAMBLING = 12  # words that SFC64 discards after it is seeded


class Averaged(Factors):
    totals: Matrix
    saved: Words  # two states of the generator


@inlined
def _flip_both(own: Averaged, step: Step, index: int) -> None:
    """With common random numbers, so that most of the noise cancels."""
    words = step.random.words
    saved = own.saved
    totals = own.totals[index]
    for k in range(4):
        saved[k] = words[k]
    at_x = chance_of(own, step, index, X)
    for k in range(4):
        saved[4 + k], words[k] = words[k], saved[k]
    at_y = chance_of(own, step, index, Y)
    if saved[7] > words[3]:  # the last word counts the draws; go on from whichever flip made more
        for k in range(4):
            words[k] = saved[4 + k]
    totals[SUM_X] += at_x
    totals[SUM_Y] += at_y
    totals[SQUARES_X] += at_x * at_x
    totals[SQUARES_Y] += at_y * at_y
    totals[PRODUCTS] += at_x * at_y


@inlined
def _log_ratio_and_variance(totals: Vector) -> tuple[float, float]:
    both = totals[SUM_X] + totals[SUM_Y]
    if both == 0:
        return 0.0, UNSEEN_VARIANCE
    # Half a head more keeps the log finite, and takes out most of its bias.
    head = (totals[SQUARES_X] + totals[SQUARES_Y]) / both
    x = totals[SUM_X] + 0.5 * (totals[SQUARES_X] / totals[SUM_X] if totals[SUM_X] else head)
    y = totals[SUM_Y] + 0.5 * (totals[SQUARES_Y] / totals[SUM_Y] if totals[SUM_Y] else head)
    return math.log(y / x), totals[SQUARES_X] / x / x + totals[SQUARES_Y] / y / y - 2 * totals[PRODUCTS] / x / y


@inlined
def _count_as_logged(own: Averaged, step: Step) -> None:
    own.flips = int(logged_number(own, step.random, own.points[1], float(own.flips)))


@internal
def approximate_log_odds(own: Averaged, step: Step, log_odds: float) -> float:
    total = recalled(own, step.random, own.points[1])
    if math.isnan(total):
        total = _averaged_log_odds(own, step, log_odds)
        keep(own, step.random, total)
    _count_as_logged(own, step)
    return total


@internal
def _averaged_log_odds(own: Averaged, step: Step, log_odds: float) -> float:
    """Flip every coin at both points, in more and more passes, until the odds are known well enough."""
    for index in range(own.count):
        for column in range(own.totals.shape[1]):
            own.totals[index, column] = 0
    done = 0
    passes = FIRST_PASSES
    while True:
        total = log_odds
        variance = 0.0
        for index in range(own.count):
            for _ in range(passes - done):
                _flip_both(own, step, index)
            log_ratio, spread = _log_ratio_and_variance(own.totals[index])
            total = total + log_ratio
            variance = variance + spread
        if variance <= ENOUGH_VARIANCE or total**2 > CLEAR**2 * variance or passes >= MOST_PASSES:
            return total
        done = passes
        passes = passes + (passes + 1) // 2


@entry
def measure_factors(own: Averaged, step: Step, means: Vector, spreads: Vector) -> None:
    """Each factor at x. A rare coin gets more flips, since it is the rare ones that set the cost."""
    for index in range(own.count):
        heads = 0.0
        squares = 0.0
        flips = 0
        while heads < HEADS_TO_SIZE and flips < MOST_FLIPS_TO_SIZE:
            chance = chance_of(own, step, index, X)
            heads = heads + chance
            squares = squares + chance * chance
            flips = flips + 1
        means[index] = min(1.0, max(heads, 0.5) / flips)
        spreads[index] = flips * squares / heads**2 if heads**2 > 0 else flips


def plan_flips(spreads: np.ndarray) -> np.ndarray:
    """Each coin's, in proportion to its relative sd, which gives the product its variance at the least cost."""
    sds = np.sqrt(np.maximum(spreads - 1, 0))
    sds = np.maximum(sds, sds.mean() / 2)  # a coin that nearly always shows heads may have shown no tails yet
    return np.clip(sds * sds.sum() / PRODUCT_VARIANCE, LEAST_FLIPS, MOST_FLIPS_TO_SIZE).astype(np.int64)


@entry
def log_product(own: Averaged, step: Step, flips: Indices) -> float:
    """Of each coin's average at x. Each has a stream of its own, which no other's use of random numbers can shift."""
    total = recalled(own, step.random, own.points[1])
    if math.isnan(total):
        total = 0.0
        words = step.random.words
        start = words.copy()
        for index in range(own.count):
            words[0] += np.uint64(index + 1)
            for _ in range(SCRAMBLING):
                next_word(words)
            heads = 0.0
            for _ in range(flips[index]):
                heads += chance_of(own, step, index, X)
            total += np.log(heads / flips[index])
            for k in range(SPARE + 1):
                words[k] = start[k]
        keep(own, step.random, total)
    _count_as_logged(own, step)
    return total


def cheapest_depth(means: np.ndarray, rng: np.random.Generator) -> int:
    """Each level of the tree doubles the visits to every leaf, and a leaf's rounds grow exponentially with its size."""
    dealt = rng.permuted(np.tile(np.log(means), (DEALS, 1)), axis=1)
    costs = []
    before = np.cumsum(dealt, axis=1) - dealt
    for depth in range(len(means).bit_length()):
        starts = np.arange(2**depth) * len(means) >> depth
        sizes = np.diff(starts, append=len(means))
        reached = np.exp(before - np.repeat(before[:, starts], sizes, axis=1))  # a round ends at its first tails
        log_flips = np.log(np.add.reduceat(reached, starts, axis=1)) - np.add.reduceat(dealt, starts, axis=1)
        costs.append(depth * math.log(2) + np.logaddexp.reduce(log_flips, axis=None))
    return int(np.argmin(costs))
