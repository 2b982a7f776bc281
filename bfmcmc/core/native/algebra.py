"""The large pieces of a regression's linear algebra, on one thread.

BLAS would use threads at these sizes. Their number changes the rounding, and so the draws, and afterwards they spin on
the cores that the chains need.
"""

import math
from typing import Any

import numpy as np

from .jit import arithmetic, entry
from .lanes import dot
from .structs import Matrix, Vector

CHUNK = 500  # columns at a time, so that they stay in the cache; with a power of two, rows would evict each other
TILE = 3  # rows by rows; all nine sums stay in registers
LEAST_PIVOT = 1e-8  # of its diagonal entry, should rounding leave less


@arithmetic
def _plus(sums: Any, weight: Any, values: Any) -> Any:
    return sums[0] + weight * values[0], sums[1] + weight * values[1], sums[2] + weight * values[2]


@arithmetic
def _add_tile(rows: np.ndarray, i: int, j: int, count: int, out: Matrix) -> None:
    top = middle = bottom = (np.float32(0), np.float32(0), np.float32(0))
    for n in range(count):
        values = rows[j, n], rows[j + 1, n], rows[j + 2, n]
        top = _plus(top, rows[i, n], values)
        middle = _plus(middle, rows[i + 1, n], values)
        bottom = _plus(bottom, rows[i + 2, n], values)
    for k in range(TILE):
        out[i, j + k] += top[k]
        out[i + 1, j + k] += middle[k]
        out[i + 2, j + k] += bottom[k]


@entry
def _add_products(rows: np.ndarray, means: np.ndarray, roots: np.ndarray, chunk: np.ndarray, out: Matrix) -> None:
    for first in range(0, len(roots), CHUNK):
        count = min(CHUNK, len(roots) - first)
        for i in range(len(rows)):
            for n in range(count):
                column = np.uint64(first + n)
                chunk[i, n] = (rows[i, column] - means[i]) * roots[column]
        for i in range(0, len(chunk), TILE):
            for j in range(0, i + 1, TILE):
                _add_tile(chunk, i, j, count, out)


def scatter(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted sums of products of single-precision rows, about their means. Only the lower triangle is whole."""
    weights = weights.astype(np.float32)
    room = math.ceil(len(rows) / TILE) * TILE
    means = np.einsum("ij,j->i", rows, weights) / weights.sum()
    out = np.zeros((room, room))
    _add_products(rows, means, np.sqrt(weights + 1e-20), np.zeros((room, CHUNK), np.float32), out)
    return out[: len(rows), : len(rows)].copy()


def least_squares(design: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By the normal equations, which serve for a few columns of like size."""
    columns = np.ascontiguousarray(design.T)
    weighted = columns * weights
    return np.linalg.lstsq(np.vecdot(weighted[:, None], columns), np.vecdot(weighted, values))[0]


@entry
def newton_step(hessian: Matrix, gradient: Vector, low: float, high: float) -> Vector:
    """The best step whose last entry lies between the bounds. `hessian`'s lower triangle becomes its Cholesky root."""
    step = gradient.copy()
    last = len(step) - 1
    for i in range(len(step)):
        row = hessian[i]
        for j in range(i):
            row[j] = (row[j] - dot(row, hessian[j], j)) / hessian[j, j]
        row[i] = math.sqrt(max(row[i] - dot(row, row, i), LEAST_PIVOT * row[i]))
        step[i] = (step[i] - dot(row, step, i)) / row[i]
    for i in range(last, -1, -1):
        solved = step[i] / hessian[i, i]
        step[i] = solved = min(max(solved, low), high) if i == last else solved
        for j in range(i):
            step[j] -= solved * hessian[i, j]
    return step
