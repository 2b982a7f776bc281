"""The hot spots' normaliser by Owen's T, by a grid, and left out."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from scipy import special

import bfmcmc as bf


def mass_in_polygon(centres: np.ndarray, sds: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Of a round normal law about each centre: a signed sum over the triangles that the edges make with it."""
    start = (vertices - centres[:, None]) / sds[:, None, None]
    end = np.roll(start, -1, axis=1)
    direction = (end - start) / np.linalg.norm(end - start, axis=2, keepdims=True)
    height = start[..., 0] * direction[..., 1] - start[..., 1] * direction[..., 0]
    slopes = [(corner * direction).sum(axis=2) / np.abs(height) for corner in (start, end)]
    first, second = (np.arctan(slope) / (2 * np.pi) - special.owens_t(np.abs(height), slope) for slope in slopes)
    return np.abs((np.sign(height) * (second - first)).sum(axis=1))


def hot_spots(points: np.ndarray, vertices: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The log posterior at each row, by Owen's T."""

    def log_posterior(x: np.ndarray) -> np.ndarray:
        sd, parts = x[:, 4], [(x[:, :2], x[:, 5]), (x[:, 2:4], 1 - x[:, 5])]
        squares = [((points - centre[:, None]) ** 2).sum(axis=2) / sd[:, None] ** 2 for centre, _ in parts]
        density = sum(weight[:, None] * np.exp(-0.5 * own) for (_, weight), own in zip(parts, squares, strict=True))
        mass = sum(weight * mass_in_polygon(centre, sd, vertices) for centre, weight in parts)
        prior = -0.5 * (x[:, :4] ** 2).sum(axis=1) / 20**2 - 0.5 * sd**2 / 10**2
        return prior + np.log(density).sum(axis=1) - len(points) * np.log(mass * sd**2)

    return log_posterior


_log_pdf, _log_prior = bf.models.HotSpots.log_pdf, bf.models.HotSpots.log_prior


@numba.njit
def hot_spots_unbounded(x: np.ndarray, points: np.ndarray) -> float:
    """As if a point could be seen anywhere."""
    return _log_prior(x) + _log_pdf(x, points)


def cells_inside(outline: bf.Polygon, side: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The middles of a grid's columns and rows, and each cell's area if its middle is inside."""
    vertices = outline.rings[0]
    east, north = (np.arange(values.min() + side / 2, values.max(), side) for values in vertices.T)
    return east, north, side**2 * np.array([[outline.predicate(np.array([e, n])) for n in north] for e in east])


@numba.njit
def hot_spots_on_grid(x: np.ndarray, data: Any) -> float:
    """With the normaliser summed over `cells_inside`."""
    points, (east, north, areas) = data
    mass = 0.0
    for first, weight in ((0, x[5]), (2, 1 - x[5])):
        across, along = (
            np.exp(-0.5 * ((east - x[first]) / x[4]) ** 2),
            np.exp(-0.5 * ((north - x[first + 1]) / x[4]) ** 2),
        )
        mass += weight * across @ (areas @ along) / (2 * math.pi * x[4] ** 2)
    return hot_spots_unbounded(x, points) - len(points) * math.log(mass) if mass > 1e-100 else -math.inf
