"""Lay knots over the pieces, and over the seams between them, where the break's own place is in doubt."""

import itertools
import math

import numpy as np

from .pieces import NEGLIGIBLE, Piece, break_log_likelihood
from .prior import FEWEST_KNOTS, KNOTS_PER_LENGTHSCALE, MOST_KNOTS, PriorPart, kernel_basis
from .record import Cells

QUANTILES = np.array([0.005, 0.2, 0.8, 0.995])  # of the break's place: the seam's start, its two knots, its end
DEEPEST = 0.4  # how far a seam may reach to either side, as a share of the shorter piece
SEAM_SD, LEAST_SEAM_SD = 0.6, 0.1  # as shares of the jump, and of the higher rate
FEW_EVENTS, LARGE_SHARE = 30, 0.05  # a large piece has that many, and that share of all events or of the window
SHORTEST_RIPPLE, LONGEST_RIPPLE = 0.04, 0.15  # lengthscales, as shares of a piece
SHARPER = 0.75  # of the lengthscale that the search chose, which would round off a peak's top
GRID = 400
NARROWEST = 2.0**-36


def _break_quantiles(cells: Cells, left: Piece, right: Piece) -> np.ndarray:
    reach = DEEPEST * min(left.end - left.start, right.end - right.start)
    low = left.end - reach
    high = left.end + reach
    for _ in range(3):  # each round closes in on the likely places
        grid = np.linspace(low, high, GRID)
        log_likelihood = break_log_likelihood(cells.on(grid), left, right)
        log_likelihood -= log_likelihood.max()
        likely = np.flatnonzero(log_likelihood > -10)
        low = grid[max(likely[0] - 1, 0)]
        high = grid[min(likely[-1] + 1, GRID - 1)]
    mass = np.cumsum(np.exp(log_likelihood))
    places = np.interp(QUANTILES, (mass - mass[0]) / (mass[-1] - mass[0]), grid) if mass[-1] > mass[0] else grid[:4]
    return places + NARROWEST * np.arange(4)


def _seam(places: np.ndarray, left: Piece, right: Piece) -> PriorPart:
    """Each knot may belong to either side, so its prior spans the jump."""
    knots = places[1:3]
    after = QUANTILES[1:3]
    one = left.rate(knots)
    other = right.rate(knots)
    mean = (1 - after) * one + after * other
    sd = np.hypot(SEAM_SD * (one - other), LEAST_SEAM_SD * np.fmax(one, other))
    return PriorPart(knots, mean, np.diag(sd), mean)


def ripple_sd(rates: np.ndarray, total: float, lengthscale: float) -> np.ndarray:
    """The standard error of the rate over one lengthscale, given as a share of a window with `total` events."""
    return np.sqrt(rates / (total * lengthscale))


def _curve(start: float, end: float, piece: Piece, total: float) -> PriorPart:
    """The search picks the smoothest curve that will do, so a large piece also gets ripples that noise could hide."""
    width = end - start
    large = piece.events >= FEW_EVENTS and max(end - start, piece.events / total) >= LARGE_SHARE
    length = piece.lengthscale * (piece.end - piece.start) / width
    ripple = min(length / 2, LONGEST_RIPPLE)
    if rippled := large and ripple >= SHORTEST_RIPPLE:
        length *= SHARPER
    count = math.ceil(max(KNOTS_PER_LENGTHSCALE / (ripple if rippled else length), FEWEST_KNOTS * width)) + 1
    knots = np.linspace(start, end, min(count, MOST_KNOTS))
    basis = math.sqrt(piece.variance) * kernel_basis(len(knots), length, NEGLIGIBLE)
    rates = piece.rate(knots)
    if rippled:
        sd = ripple_sd(rates, total, width * ripple)
        vectors, values, _ = np.linalg.svd(
            np.hstack([basis, sd[:, None] * kernel_basis(len(knots), ripple, 1e-3)]), False
        )
        basis = (vectors * values)[:, values > 0.01 * sd.max()]
    return PriorPart(knots, np.zeros(len(knots)), basis, rates)


def lay_out(cells: Cells, pieces: list[Piece]) -> list[PriorPart]:
    """The prior's parts in order of time: a curve for each piece, with a seam between each two."""
    parts = []
    start = 0.0
    total = cells.counts.sum()
    for left, right in itertools.pairwise(pieces):
        places = _break_quantiles(cells, left, right)
        parts += [_curve(start, places[0], left, total), _seam(places, left, right)]
        start = places[-1]
    return [*parts, _curve(start, 1.0, pieces[-1], total)]
