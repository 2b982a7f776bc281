"""Minimax tilting (Botev 2017): an unbiased estimate of the Gaussian mass of a box.

Coordinates are drawn one after another from shifted, truncated normals. The shifts solve Botev's
saddle-point equations, here reduced to one unknown per coordinate and solved by Gauss-Seidel. Any
shifts give an unbiased estimate; the right ones make its variance small.
"""

import math

import numpy as np

from ..native.calls import copy
from ..native.jit import arithmetic, inlined, internal, vectorised
from ..native.lanes import LANES, padded, panel_product
from ..native.random import Random, normal, upcoming_normals
from ..native.structs import Indices, Matrix, Stack, Struct, Vector, allocate
from .jump import Jump, cholesky, entry_of, order_by_risk
from .normal_law import NEGLIGIBLE, draw_between, log_interval, mean_and_shrinkage
from .quick_cdf import quick_cdf

EASY_MASS = 0.25  # above it, redrawing a plain normal is the quickest way into an interval
UNFELT = 4.5  # a bound this many sd away moves the best shifts by less than their tolerance
SAFE_FACTORS = 256  # a product of this many easy masses cannot underflow


class Workspace(Struct):
    random: Random
    sample_count: int
    count: int  # coordinates near enough to a bound to matter
    order: Indices
    factor: Stack
    low: Vector  # the bounds, in conditional standard deviations
    high: Vector
    pull: Vector  # each truncated normal's mean over its conditional sd, in the block's order
    shift: Vector
    row: Vector
    samples: Stack  # in panels of LANES samples
    means: Vector  # from here on, one entry for each sample
    chances: Vector
    values: Vector
    masses: Vector
    log_weights: Vector


def workspace(size: int, samples: int, random: Random) -> Workspace:
    width = padded(size)
    lanes = padded(samples)
    return Workspace(
        random=random,
        sample_count=samples,
        order=allocate(width, np.int64),
        factor=allocate((width // LANES, width, LANES)),
        samples=allocate((lanes // LANES, width, LANES)),
        **{name: allocate(width) for name in ("low", "high", "pull", "shift", "row")},
        **{name: allocate(lanes) for name in ("means", "chances", "values", "masses", "log_weights")},
    )


@arithmetic
def _dot(left: Vector, right: Vector) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@vectorised
def _solve_for_shifts(covariance: Matrix, work: Workspace) -> None:
    for i in range(len(covariance)):
        work.pull[i] = work.shift[i] = 0.0
    for _ in range(500):
        largest_step = 0.0
        for k in range(work.count):
            i = work.order[k]
            root = entry_of(work.factor, k, k)
            guess = work.pull[i] * root
            centre = _dot(covariance[i], work.pull) / root - guess
            low = work.low[k] - centre
            high = work.high[k] - centre
            mean, shrinkage = (0.0, 0.0) if min(-low, high) > UNFELT else mean_and_shrinkage(low, high)
            step = (mean - guess) / (1 + shrinkage * (covariance[i, i] / (root * root) - 1))
            work.pull[i] += step / root
            largest_step = max(largest_step, abs(step))
        if largest_step < 1e-3:
            break
    for k in range(work.count):
        pull = work.pull[work.order[k]]
        for j in range(k):
            work.shift[j] += entry_of(work.factor, k, j) * pull
    for k in range(work.count):
        if not math.isfinite(work.shift[k]):  # rounding broke the solve, and no draw would ever land
            work.shift[k] = 0.0


@vectorised
def _start_coordinate(work: Workspace, lower: float, upper: float) -> None:
    """Find each sample's chance of its interval, and try a plain normal in it."""
    means = work.means
    chances = work.chances
    samples = work.sample_count
    for sample in range(samples):
        chances[sample] = 1.0
    for limit, sign in ((lower, 1.0), (upper, -1.0)):
        if math.isfinite(limit):
            for sample in range(samples):
                chances[sample] -= quick_cdf(sign * (limit - means[sample]))
    copy(upcoming_normals(work.random, samples)[:samples], work.values)
    work.random.used += samples


@vectorised
def _draw_coordinate(work: Workspace, k: int) -> None:
    """Draw coordinate k of every sample, and update the samples' weights."""
    means = work.means
    chances = work.chances
    values = work.values
    masses = work.masses
    log_weights = work.log_weights
    samples = work.sample_count
    shift = work.shift[k]
    inverse_root = 1 / entry_of(work.factor, k, k)
    row = work.row
    factor = work.factor
    panels = work.samples
    for j in range(k):
        row[j] = entry_of(factor, k, j) * inverse_root
    for panel in range(len(panels)):
        panel_product(means[panel * LANES :], panels[panel], row, k)
    lower = work.low[k] - shift
    upper = work.high[k] - shift
    _start_coordinate(work, lower, upper)

    unsettled = 0
    for sample in range(samples):
        inside = (lower - means[sample] <= values[sample]) & (values[sample] <= upper - means[sample])
        unsettled += (chances[sample] < EASY_MASS) | (not inside)
    for sample in range(samples if unsettled else 0):
        low = lower - means[sample]
        high = upper - means[sample]
        if chances[sample] < EASY_MASS:
            log_weights[sample] += log_interval(low, high)
            chances[sample] = 1.0
            values[sample] = draw_between(work.random, low, high)
        while not low <= values[sample] <= high:
            values[sample] = normal(work.random)

    for sample in range(samples):
        masses[sample] *= chances[sample]
        log_weights[sample] -= shift * (0.5 * shift + values[sample])
    for panel in range(len(panels)):
        column = panels[panel, k]
        for lane in range(LANES):
            column[lane] = shift + values[np.uint64(panel * LANES + lane)]


@vectorised
def _move_masses_to_logs(work: Workspace) -> None:
    for sample in range(work.sample_count):
        work.log_weights[sample] += math.log(work.masses[sample])
        work.masses[sample] = 1.0


@inlined
def _log_mean_weight(work: Workspace) -> float:
    largest = -math.inf
    total = 0.0
    for sample in range(work.sample_count):
        largest = max(largest, work.log_weights[sample])
    for sample in range(work.sample_count):
        total += math.exp(work.log_weights[sample] - largest)
    return largest + math.log(total / work.sample_count)


@internal
def estimate_log_normaliser(work: Workspace, step: Jump, centre: Vector) -> float:
    """For a block whose `correlated` holds its covariance."""
    covariance = step.correlated.covariance
    order_by_risk(step, centre, work.order, work.low)
    work.count = 0
    while work.count < len(centre) and work.low[work.order[work.count]] < NEGLIGIBLE * step.scale:
        work.count += 1
    cholesky(covariance, work.order[: work.count], work.factor, work.row, step.correlated.lanes)
    for k in range(work.count):
        i = work.order[k]
        sd = step.scale * entry_of(work.factor, k, k)
        work.low[k] = (step.lower[i] - centre[i]) / sd
        work.high[k] = (step.upper[i] - centre[i]) / sd
        work.row[k] = 0.0
    _solve_for_shifts(covariance, work)

    for sample in range(work.sample_count):
        work.masses[sample] = 1.0
        work.log_weights[sample] = 0.0
    for k in range(work.count):
        _draw_coordinate(work, k)
        if k % SAFE_FACTORS == SAFE_FACTORS - 1 or k == work.count - 1:
            _move_masses_to_logs(work)
    return _log_mean_weight(work)
