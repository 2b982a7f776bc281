"""Two round clusters in the plane, seen only inside an outline."""

import math
from typing import Any

import numpy as np

from ..core.native.jit import entry
from ..core.supports import Box, Ordered, Support
from ..likelihoods.truncation import Truncated

CENTRE_SD, SPREAD_SCALE = 20.0, 10.0  # of the priors, in the units of the points


@entry
def _log_pdf(x: np.ndarray, points: np.ndarray) -> float:
    total, precision, log_odds = 0.0, 0.5 / x[4] ** 2, math.log(x[5] / (1 - x[5]))
    for row in range(len(points)):
        first = log_odds - precision * ((points[row, 0] - x[0]) ** 2 + (points[row, 1] - x[1]) ** 2)
        second = -precision * ((points[row, 0] - x[2]) ** 2 + (points[row, 1] - x[3]) ** 2)
        total += max(first, second) + math.log(1 + math.exp(-abs(first - second)))
    return total + len(points) * math.log((1 - x[5]) / (2 * math.pi * x[4] ** 2))


@entry
def _draw(x: np.ndarray, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    points = np.empty((len(rows), 2))
    for row in range(len(rows)):
        centre = 0 if rng.random() < x[5] else 2
        for i in range(2):
            points[row, i] = x[centre + i] + x[4] * rng.standard_normal()
    return points


@entry
def _log_prior(x: np.ndarray) -> float:
    return -0.5 * (np.sum((x[:4] / CENTRE_SD) ** 2) + (x[4] / SPREAD_SCALE) ** 2)


class HotSpots(Truncated):
    """Round normal laws about (e1, n1) and (e2, n2), with n1 < n2, a shared sd s, and weight w on the first.

    The priors are N(0, 20^2) on the centres, half-normal with scale 10 on s, and uniform on w.

    Args:
        points: one row of east and north for each.
        kept: where a point could be seen, such as a `Polygon`.
    """

    log_pdf = staticmethod(_log_pdf)
    draw = staticmethod(_draw)
    log_prior = staticmethod(_log_prior)

    def __init__(self, points: Any, kept: Support) -> None:
        super().__init__(points, _log_pdf, _draw, kept, _log_prior)
        if self.observed.shape[1:] != (2,):
            raise ValueError(f"points must have two columns, not shape {self.observed.shape}")
        self.names = ["e1", "n1", "e2", "n2", "s", "w"]
        self.support = Box([-np.inf] * 4 + [0, 0], [np.inf] * 5 + [1]) & Ordered([1, 3])
        self.initial = np.array([0.0, -1.0, 0.0, 1.0, 5.0, 0.5])
