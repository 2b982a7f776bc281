"""Cut the window into pieces with priors of their own, where the marginal likelihood calls for it."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from .blocks import coarsened, split_log_likelihood, stairs
from .laplace import find_mode, log_linear_evidence
from .prior import LONGEST_LENGTHSCALE, SHORTEST_LENGTHSCALE, kernel_basis, knots_for, log_chance_positive
from .record import Cells, Observations

# As shares of a piece. The first makes it constant.
LENGTHSCALES = [math.inf, *np.geomspace(LONGEST_LENGTHSCALE, SHORTEST_LENGTHSCALE, 15).tolist()]
NEGLIGIBLE = 1e-8
WALL_COUNT = 1.3  # per lengthscale; this brings the evidence nearest to that of expectation propagation
BREAK_COST = 3.0  # in log-evidence
SURE_GAIN = 15.0
LOG_RATE_SDS = (1, 3)
MOST_QUIET = 4  # lengthscales with hardly an event
STEP_PLACES, LEAST_STEP_CHANCE = 6, 0.05  # of a step too faint to cut at
STAIRS_GAIN, CURVES_GAIN = 1.0, 4.0  # over one curve. Chance breaks a smooth rate into curves, seldom into stairs.


class Piece(NamedTuple):
    start: float
    end: float
    events: float
    variance: float
    lengthscale: float  # as a share of the piece
    log_evidence: float
    times: np.ndarray
    rates: np.ndarray  # a rough fit, at those times

    def rate(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.times, self.rates)


@functools.cache
def _unit_basis(lengthscale: float) -> np.ndarray:
    return kernel_basis(knots_for(lengthscale), lengthscale, NEGLIGIBLE)


def _basis_at(places: np.ndarray, lengthscale: float) -> np.ndarray:
    grid = _unit_basis(lengthscale)
    lefts, across = np.divmod(places * (len(grid) - 1), 1)
    return (1 - across[:, None]) * grid[lefts.astype(int)] + across[:, None] * grid[lefts.astype(int) + 1]


def _wall_counts(shares: np.ndarray, lengthscale: float) -> np.ndarray:
    """Made-up events that lift a mode to about the mean, which near a rate of zero lies well above it."""
    return shares * (1 + WALL_COUNT / lengthscale)


def _resolved(cells: Cells, width: float) -> Cells:
    """Wide cells are cut, since a curve is only looked at in their centres."""
    cuts = np.ceil(np.diff(cells.edges) / width / np.where(cells.counts > 0, 1.0, 0.5)).clip(1).astype(int)
    if cuts.max() == 1:
        return cells
    edges = np.interp(np.arange(cuts.sum() + 1), np.append(0, np.cumsum(cuts)), cells.edges)
    return Cells(edges, np.repeat(cells.counts / cuts, cuts), np.repeat(cells.exposure / cuts, cuts))


def fit_piece(cells: Cells, lengthscale: float) -> Piece:
    start, end = cells.edges[[0, -1]]
    cells = _resolved(cells, lengthscale * (end - start))
    events = cells.counts.sum()
    times = cells.centres
    shares = np.diff(cells.edges) / (end - start)
    counts = cells.counts + _wall_counts(shares, lengthscale)
    places = (times - start) / (end - start)

    # A histogram with bins of about a lengthscale gives the prior's variance, and a place to start.
    bins = (places * math.ceil(1 / lengthscale)).astype(int)
    average = (events + 1) / max(cells.exposure.sum(), 1e-9)
    guess = (np.bincount(bins, counts) / (np.bincount(bins, cells.exposure) + 0.1 / average))[bins]
    variance = shares @ guess**2 * ((events + 3) / (events + 1)) ** 2

    basis = math.sqrt(variance) * _basis_at(places, lengthscale)
    weights, rates, factor = find_mode(basis, 0.0, counts, cells.exposure, guess)
    fit = cells.counts @ np.log(rates) - cells.exposure @ rates
    log_evidence = fit - weights @ weights / 2 - np.log(factor.diagonal()).sum() - log_chance_positive(lengthscale)
    return Piece(start, end, events, variance, lengthscale, log_evidence, times, rates)


def _quiet(cells: Cells, lengthscale: float) -> float:
    """About how many lengthscales have a rate near zero. A curve through many is wavy there, and slow to sample."""
    bins = math.ceil(1 / lengthscale)
    if bins <= MOST_QUIET:
        return 0
    return int(np.sum(cells.on(np.linspace(cells.edges[0], cells.edges[-1], bins + 1)).counts < 3))


class _BreakSearch:
    """The best piece between any two edges, each found once."""

    def __init__(self, cells: Cells, shortest: float) -> None:
        self.cells = cells
        self.shortest = shortest
        self.found: dict[tuple[int, int], Piece] = {}

    def piece(self, first: int, last: int, hint: float | None = None) -> Piece:
        """Climbs from a constant rate and from the lengthscale `hint`, in the window's units. None tries them all."""
        if (first, last) not in self.found:
            cells = self.cells.between(first, last)
            width = cells.edges[-1] - cells.edges[0]
            shortest = max(self.shortest / width, 1 / (cells.counts.sum() + 0.1))
            options = [length for length in LENGTHSCALES if length >= shortest]
            if last - first < len(self.cells.counts):
                options = list(itertools.takewhile(lambda length: _quiet(cells, length) <= MOST_QUIET, options))
            fitted = functools.cache(lambda rung: fit_piece(cells, options[rung]))

            def climb(rung: int) -> Piece:
                near = [other for other in (rung, rung - 1, rung + 1) if 0 <= other < len(options)]
                best = max(near, key=lambda other: fitted(other).log_evidence)
                return fitted(rung) if best == rung else climb(best)

            rungs = range(len(options)) if hint is None else {0, sum(length >= hint / width for length in options) - 1}
            self.found[first, last] = max(map(climb, rungs), key=lambda piece: piece.log_evidence)
        return self.found[first, last]

    def pieces(self, bounds: list[int]) -> list[Piece]:
        return [self.piece(first, last, math.inf) for first, last in itertools.pairwise(bounds)]

    def score(self, bounds: list[int]) -> float:
        """A short piece costs more, since there were more places for chance to make one."""
        pieces = self.pieces(bounds)
        return sum(piece.log_evidence + math.log(piece.end - piece.start) for piece in pieces) - BREAK_COST * (
            len(bounds) - 2
        )

    def gain(self, old: list[int], new: list[int]) -> float:
        """From other bounds within the same stretch."""
        hint = min(min(piece.lengthscale, 1.0) * (piece.end - piece.start) for piece in self.pieces(old))
        for first, last in itertools.pairwise(new):
            self.piece(first, last, hint)
        return self.score(new) - self.score(old)

    def joined(self, bounds: list[int], together: int) -> list[int]:
        """Join runs of `together` pieces, the best first, while that gains evidence."""
        gain = functools.cache(lambda run: self.gain(list(run), [run[0], run[-1]]))
        while gains := [gain(tuple(bounds[i : i + together + 1])) for i in range(len(bounds) - together)]:
            if gains[best := int(np.argmax(gains))] <= 0:
                break
            bounds = bounds[: best + 1] + bounds[best + together :]
        return bounds

    def moved(self, bounds: list[int]) -> list[int]:
        """Move each break to where the curves on its two sides would have it, if that gains evidence."""
        bounds = list(bounds)
        for i in range(len(bounds) - 2):
            first, _, last = old = bounds[i : i + 3]
            left, right = self.pieces(old)
            place = first + 1 + int(break_log_likelihood(self.cells.between(first, last), left, right)[1:-1].argmax())
            if self.gain(old, [first, place, last]) > 0:
                bounds[i + 1] = place
        return bounds


def break_log_likelihood(cells: Cells, left: Piece, right: Piece) -> np.ndarray:
    """At each edge, if the break were there. Each curve goes on level beyond its end."""
    before = left.rate(cells.centres)
    after = right.rate(cells.centres)
    return np.append(0, np.cumsum(cells.counts * np.log(before / after) - cells.exposure * (before - after)))


def _smooth_logarithm(cells: Cells, lengthscale: float) -> float:
    """The log-evidence for a rate whose logarithm is smooth, with a lengthscale near or above this one."""
    lengths = [length for length in LENGTHSCALES[1:] if lengthscale / 1.5 <= length <= 5 * lengthscale]
    cells = _resolved(cells, min(lengths))
    bases = (sd * _basis_at(cells.centres, length) for length in lengths for sd in LOG_RATE_SDS)
    return max(log_linear_evidence(basis, cells.counts, cells.exposure) for basis in bases)


def _best_split(cells: Cells) -> list[int]:
    return [0, int(split_log_likelihood(cells).argmax()) + 1, len(cells.counts)]


def faint_step(record: Observations, whole: Piece, knots: np.ndarray) -> np.ndarray:
    """The covariance that a step adds to the rates, by its chance against one curve, over its likely places."""
    cells = coarsened(record.cells)
    if len(cells.counts) < 2:
        return np.zeros((len(knots), len(knots)))
    search = _BreakSearch(cells, math.inf)
    bounds = _best_split(cells)
    chance = (1 + math.tanh((search.score(bounds) - whole.log_evidence) / 2)) / 2
    left, right = search.pieces(bounds)
    log_likelihood = split_log_likelihood(cells)
    mass = np.cumsum(np.exp(log_likelihood - log_likelihood.max()) * np.diff(cells.centres))
    places = cells.edges[1 + np.searchsorted(mass, mass[-1] * (np.arange(STEP_PLACES) + 0.5) / STEP_PLACES)]
    steps = (knots[:, None] > places) - (1 - places)
    return (
        (chance >= LEAST_STEP_CHANCE) * chance * (left.rates[0] - right.rates[0]) ** 2 * steps @ steps.T / STEP_PLACES
    )


def find_pieces(record: Observations) -> list[Piece]:
    """Start from a staircase, and join its stairs into curves. One piece means that the rate looks smooth."""
    cells = coarsened(record.cells)
    search = _BreakSearch(cells, 1.5 * record.resolution)
    whole = search.piece(0, len(cells.counts))
    staircase = stairs(cells)
    before = None
    bounds = staircase
    while bounds != before:
        before = bounds
        bounds = search.moved(search.joined(search.joined(bounds, 2), 3))

    def needed_by(bounds: list[int]) -> float:
        are_stairs = all(piece.lengthscale >= LONGEST_LENGTHSCALE for piece in search.pieces(bounds))  # or slopes
        return STAIRS_GAIN if are_stairs else CURVES_GAIN

    # Joining is greedy, and can smooth a weak step away.
    rivals = [bounds, staircase, *([_best_split(cells)] if len(cells.counts) > 1 else [])]
    if search.score(bounds) - whole.log_evidence < SURE_GAIN:
        bounds = max(
            (own for own in rivals if len(own) > 2), key=lambda own: search.score(own) - needed_by(own), default=bounds
        )
    score = search.score(bounds)
    needed = needed_by(bounds)
    pieces = search.pieces(bounds)
    gain = score - whole.log_evidence
    # A smooth rate that spans orders of magnitude also gains a little from breaks, and would be the worse for them.
    if needed < gain < SURE_GAIN and whole.lengthscale > 2.5 * record.resolution:
        gain = score - _smooth_logarithm(cells, min(whole.lengthscale, LONGEST_LENGTHSCALE))
    return pieces if gain > needed else [whole]
