"""A region of the plane with a straight-sided outline."""

import functools
from typing import Any

import numpy as np

from .. import arguments
from ..native.composing import compiled_if_all
from ..native.jit import entry
from .constraints import Constraints, constraints_of
from .shapes import Region


@entry
def encloses(east: float, north: float, outline: tuple[np.ndarray, np.ndarray, np.ndarray]) -> bool:
    """Whether a ray to the east crosses the outline an odd number of times. Only its own band's edges can count."""
    edges, starts, span = outline
    if not span[0] <= north <= span[1]:
        return False
    band = min(int((north - span[0]) * span[2]), len(starts) - 2)
    inside = False
    for k in range(starts[band], starts[band + 1]):
        x0 = edges[k, 0]
        y0 = edges[k, 1]
        x1 = edges[k, 2]
        y1 = edges[k, 3]
        if (y0 > north) != (y1 > north) and east < x0 + (north - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
    return inside


def _banded(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges that reach into each of some horizontal bands, where each band's begin, and the bands' span."""
    heights = np.sort(edges[:, 1::2])
    count = min(len(edges), 1024)
    low = heights.min()
    high = heights.max()
    first, last = np.minimum(((heights - low) * (count / (high - low))).astype(int), count - 1).T
    bands = [edges[(first <= band) & (band <= last)] for band in range(count)]
    return np.concatenate(bands), np.cumsum([0, *map(len, bands)]), np.array([low, high, count / (high - low)])


class Polygon(Region):
    """The inside of an outline in two coordinates. It need not be convex.

    Args:
        vertices: an (n, 2) array of the vertices in order, either way round.
        *more_rings: further outlines, as holes or islands. A point is inside if an odd number of rings surround it.
    """

    dimension = 2

    def __init__(self, vertices: Any, *more_rings: Any) -> None:
        self.rings = [arguments.real_array(ring, "vertices") for ring in (vertices, *more_rings)]
        for ring in self.rings:
            if ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3:
                raise ValueError(f"a polygon needs 3 or more vertices, as rows of two numbers, not shape {ring.shape}")
            if np.linalg.matrix_rank(ring - ring[0]) < 2:
                raise ValueError("the polygon has no area: its vertices lie on one line")
        self.outline = _banded(np.vstack([np.hstack([ring, np.roll(ring, -1, axis=0)]) for ring in self.rings]))

    @functools.cached_property
    def predicate(self) -> Any:  # type: ignore[override]
        edges, starts, span = self.outline
        return compiled_if_all([], lambda x: encloses(x[0], x[1], (edges, starts, span)))

    def constraints(self, size: int) -> Constraints:
        vertices = np.vstack(self.rings)
        return constraints_of(size, lower=vertices.min(axis=0), upper=vertices.max(axis=0), predicate=self.predicate)
