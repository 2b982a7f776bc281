"""How a filter's noise slows a chain, and so which particle count and stretch of seeds cost least.

The log of the ratio of two estimates has some variance v, which falls as one over the count. If it is Gaussian, it
multiplies the rate of acceptance by a = 2 Phi(-sqrt(v) / 2). The sweeps for an effective draw are taken to grow as

    a^-STICKINESS + SLOW_SEEDS * (v under the shortest stretch) * (stretches in all - 1) / (a of the worst stretch)

For the plain filter the first term puts the best sd of one log-estimate at 1.3. Doucet et al. (2015) find 1 for a
perfect proposal, and 1.7 for a poor one. The second term is the price of keeping seeds: they tilt the posterior a
little, and the tilt lasts until all are renewed.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

MOST_STRETCHES = 12  # in the series; with more, the seeds would mix too slowly for a short run's ESS to be believed
STICKINESS = 1.5  # on the Nile's local level, both 1.2 and 2 cost about a third more
SLOW_SEEDS = 0.15  # rough; on the pound's volatility the seeds make about half of the autocorrelation time
LEAST_SAVING = 0.15  # of the cost; for less, the plain filter is the safer choice
LEAST_FALL = 4.0  # below the highest of its row, for a log-estimate to count as zero
FALL_IN_SDS = 5.0
LEAST_FINITE = 0.02  # of the estimates, below which their spread cannot be measured


class Noise(NamedTuple):
    """Variances of logs, for so many particles."""

    particles: int
    steps: int
    whole: float  # of one estimate
    kept: float  # of the ratio across a long move that renews the shortest stretch
    worst: float  # of the factor that the noisiest such stretch gives


class Choice(NamedTuple):
    particles: int
    renewed: int
    slowing: float  # the sweeps for an effective draw, over those with no noise


def shortest_stretch(steps: int) -> int:
    return math.ceil(steps / MOST_STRETCHES)


def measured(count: int, gains: np.ndarray, log_ratios: np.ndarray) -> Noise:
    """`gains` is (place, repeat, time), and holds -inf where a filter collapsed. `log_ratios` is (place, repeat)."""
    steps = gains.shape[2]
    starts = np.arange(0, steps, shortest_stretch(steps))
    stretches = np.add.reduceat(gains, starts, axis=2)
    whole = _variance(stretches.sum(axis=2))
    worst = max(_variance(stretch) for stretch in np.moveaxis(stretches, 2, 0))
    kept = 2 * _variance(log_ratios / math.sqrt(2))
    return Noise(count, steps, whole, min(kept, 2 * whole), min(worst, whole))


def _variance(repeats: np.ndarray) -> float:
    """Pooled over the rows. Estimates of zero add their odds, which is what they add to the relative variance.

    One that is far below the rest of its row counts as zero. Its log would swamp the variance, but it costs a chain
    only one rejection.
    """
    repeats = np.where(np.isfinite(repeats), repeats, -np.inf)
    with np.errstate(invalid="ignore"):
        gaps = np.abs(np.diff(repeats))
    usual_gap = np.median(gaps[np.isfinite(gaps)]) if np.isfinite(gaps).any() else 0.0  # about one sd
    counted = repeats > repeats.max(axis=1, keepdims=True) - max(LEAST_FALL, FALL_IN_SDS * usual_gap)
    rows = [row[keep] for row, keep in zip(repeats, counted, strict=True) if keep.sum() > 1]
    variance = sum(row.var() * len(row) for row in rows) / max(1, sum(len(row) - 1 for row in rows))
    return variance + 1 / max(counted.mean(), LEAST_FINITE) - 1


def slowing(noise: Noise, counts: np.ndarray, renewed: np.ndarray) -> np.ndarray:
    """The formula above. Between the shortest stretch and the whole series, variances are taken to be linear."""
    shortest = shortest_stretch(noise.steps)
    way = (renewed - shortest) / (noise.steps - shortest) if noise.steps > shortest else 1.0
    scale = noise.particles / counts
    usual = scale * (noise.kept + way * (2 * noise.whole - noise.kept))
    worst = np.maximum(usual, scale * 2 * noise.worst)
    with np.errstate(divide="ignore", over="ignore"):
        of_seeds = SLOW_SEEDS * scale * noise.kept * (noise.steps / renewed - 1) / (_acceptance(worst) + 1e-300)
        return 1 / _acceptance(usual) ** STICKINESS + of_seeds


def _acceptance(variance: np.ndarray) -> np.ndarray:
    return 2 * ndtr(-np.sqrt(variance) / 2)


def cheapest(noise: Noise, counts: np.ndarray, overhead: float) -> Choice:
    """Among `counts`, which rise. A filter costs as much as `overhead` more particles would."""
    stretches = np.unique(np.ceil(noise.steps / np.arange(1, MOST_STRETCHES + 1)).astype(int))[::-1]
    slowings = slowing(noise, counts[::-1, None], stretches)
    costs = (counts[::-1, None] + overhead) * slowings
    costs[:, 0] *= 1 - LEAST_SAVING
    row, column = np.unravel_index(costs.argmin(), costs.shape)  # if all are infinite: the most particles, and plain
    return Choice(int(counts[::-1][row]), int(stretches[column]), float(slowings[row, column]))
