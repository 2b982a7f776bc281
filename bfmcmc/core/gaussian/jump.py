"""Gaussian jumps that stop at the first coordinate to leave the box.

Correlated coordinates are drawn in order of their risk of leaving. Any order draws the same law, so the
order may depend on the chain's past without touching exactness.
"""

import math
from collections.abc import Callable

import numpy as np

from ..chains.step import Step, meets_other_constraints
from ..errors import Invalid
from ..native.calls import copy
from ..native.jit import inlined, kernel, vectorised
from ..native.lanes import LANES, panel_product, shift_and_check
from ..native.random import normal, upcoming_normals
from ..native.structs import Indices, Matrix, Stack, Struct, Vector


class Correlated(Struct):
    """What a block with a covariance matrix needs. Vectors are padded to whole panels of LANES."""

    draw: Callable[..., bool]
    reorder: Callable[..., None]
    covariance: Matrix
    order: Indices
    factor: Stack  # the Cholesky factor in that order: row i is factor[i // LANES, :, i % LANES]
    lower: Vector  # the bounds in that order
    upper: Vector
    values: Vector
    lanes: Vector


class Jump(Step):
    """Its covariance is scale**2 times that of `correlated` if it is `dense`, and else of `sd`."""

    scale: float
    sd: Vector
    dense: bool
    correlated: Correlated
    anchor: Vector  # the point that the order was chosen for
    reorder_in: int  # updates until it is chosen again
    factorised: bool


@inlined
def jump(step: Jump, centre: Vector, out: Vector, stop_outside: bool) -> bool:
    """Draw `out` around `centre`. With `stop_outside`, give up and return False at a bound."""
    if step.dense:
        return step.correlated.draw(step, centre, out, stop_outside)
    for i in range(np.uint64(len(out))):
        out[i] = value = centre[i] + step.scale * step.sd[i] * normal(step.random)
        if stop_outside and not ((step.lower[i] <= value) & (value <= step.upper[i])):
            return False
    return True


@inlined
def lands_inside(step: Jump, centre: Vector, out: Vector) -> bool:
    """Draw one jump, and say whether it is in the support."""
    return jump(step, centre, out, np.bool_(True)) and meets_other_constraints(step, out)


@inlined
def begin_update(step: Jump) -> None:
    if step.dense:
        step.correlated.reorder(step)


@vectorised
def order_by_risk(step: Jump, centre: Vector, order: Indices, clearance: Vector) -> None:
    """Rank the coordinates by `clearance`: their distance to a bound, in units of `sd`."""
    lower = step.lower
    upper = step.upper
    sd = step.sd
    for i in range(len(centre)):
        clearance[i] = min(centre[i] - lower[i], upper[i] - centre[i]) / sd[i]
    for i in range(len(centre)):
        rank = 0  # counting has no branches to mispredict, so it beats a sort
        for j in range(len(centre)):
            rank += (clearance[j] < clearance[i]) | ((clearance[j] == clearance[i]) & (j < i))
        order[rank] = i


@inlined
def entry_of(factor: Stack, row: int, column: int) -> float:
    return factor[np.uint64(row) // np.uint64(LANES), np.uint64(column), np.uint64(row) % np.uint64(LANES)]


@vectorised
def cholesky(covariance: Matrix, order: Indices, factor: Stack, row: Vector, lanes: Vector) -> None:
    """Factorise the covariance of the coordinates in `order`."""
    count = len(order)
    for j in range(len(row)):
        row[j] = 0.0
    for j in range(count):
        for k in range(j):
            row[k] = entry_of(factor, j, k)
        covariances = covariance[order[j]]
        inverse_root = 0.0
        for panel in range(j // LANES, (count + LANES - 1) // LANES):
            first = panel * LANES
            column = factor[np.uint64(panel), j]
            panel_product(lanes, factor[np.uint64(panel)], row, j)
            if first <= j:
                pivot = covariances[order[j]] - lanes[j - first]
                if not pivot > 0:
                    raise Invalid("cov is singular to machine precision; add a little to its diagonal")
                inverse_root = 1 / math.sqrt(pivot)
            for lane in range(LANES):
                other = np.uint64(order[np.uint64(min(first + lane, count - 1))])
                value = (covariances[other] - lanes[lane]) * inverse_root
                column[lane] = value if j <= first + lane < count else 0.0


@kernel
def reorder(step: Jump) -> None:
    own = step.correlated
    size = len(step.x)
    step.reorder_in -= 1
    if step.reorder_in <= 0:
        copy(step.x, step.anchor)
        step.reorder_in = 4 * size  # rare enough to hide the cubic cost
        step.factorised = False
    if not step.factorised:
        order_by_risk(step, step.anchor, own.order, own.values)
        cholesky(own.covariance, own.order[:size], own.factor, own.values, own.lanes)
        for k in range(size):
            own.lower[k] = step.lower[own.order[k]]
            own.upper[k] = step.upper[own.order[k]]
        step.factorised = True


@kernel
def draw_correlated(step: Jump, centre: Vector, out: Vector, stop_outside: bool) -> bool:
    own = step.correlated
    size = len(out)
    noise = upcoming_normals(step.random, len(own.values))
    values = own.values
    order = own.order
    for panel in range(len(own.factor)):
        first = panel * LANES
        panel_product(values[np.uint64(first) :], own.factor[panel], noise, min(first + LANES, size))
        inside = shift_and_check(values, first, step.scale, centre, order, own.lower, own.upper)
        if stop_outside and inside < LANES:
            # The normals after this coordinate's had no say in the outcome, so they are still fresh.
            step.random.used += first + inside + 1
            return False
    step.random.used += size
    for k in range(size):
        out[np.uint64(order[k])] = values[k]
    return True
