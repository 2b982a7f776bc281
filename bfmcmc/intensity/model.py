"""From a record to the posterior that the chains explore: under one smooth prior, or one for each piece."""

from typing import Any, NamedTuple

import numpy as np

from .evidence import likely_kernels
from .likelihood import likelihood_terms
from .pieces import Piece, faint_step, find_pieces
from .posterior import Posterior, assemble
from .prior import LONGEST_LENGTHSCALE, PriorPart, basis_of, kernel_matrix, knots_for
from .record import Observations
from .scatter import discounted, scatter
from .seams import FEW_EVENTS, LONGEST_RIPPLE, lay_out, ripple_sd
from .standardising import standardise


class IntensityModel(NamedTuple):
    knots: np.ndarray
    pieces: np.ndarray  # rows of start, end, events, variance and lengthscale
    empty: np.ndarray  # the knots of pieces without events, and of the seams beside them
    posterior: Posterior
    awkwardness: np.ndarray  # of each coordinate

    @property
    def freedom(self) -> float:
        """About how many of the prior's weights the data decide."""
        return float(np.sum(1 - self.posterior.prior_precision.diagonal()))


def build_model(
    record: Observations, variance: float | None, lengthscale: float | None, knots: int | None
) -> IntensityModel:
    """Any of the three that is given holds for the whole window, which then stays in one piece."""
    ratio = scatter(record)
    calm = discounted(record, ratio)  # chooses the prior; the likelihood is that of the record itself
    pieces = [] if variance or lengthscale or knots else find_pieces(calm)
    if len(pieces) > 1:
        pieces = _sloped(pieces)
        table = [(p.start, p.end, p.events * ratio, p.variance, p.lengthscale * (p.end - p.start)) for p in pieces]
        return _model(record, lay_out(calm.cells, pieces), table)
    # The search has tried every lengthscale roughly, and short ones are dear to try again.
    shortest = min(pieces[0].lengthscale / 5, 0.1) if pieces else 0.0
    # A band from the likeliest lengthscale alone misses the wiggles that a shorter one, nearly as likely, would show.
    kernels = likely_kernels(calm, variance, lengthscale, shortest)
    count = knots or knots_for(min(kernel.lengthscale for kernel in kernels))
    grid = np.linspace(0, 1, count)
    covariance = np.sum([k.weight * k.variance * kernel_matrix(count, k.lengthscale) for k in kernels], axis=0)
    if pieces:
        covariance += faint_step(calm, pieces[0], grid)
    if pieces and pieces[0].events >= FEW_EVENTS:  # like any large piece, it gets ripples that noise could hide
        sd = ripple_sd(pieces[0].rate(grid), pieces[0].events, LONGEST_RIPPLE)
        covariance += np.outer(sd, sd) * kernel_matrix(count, LONGEST_RIPPLE)
    whole = PriorPart(grid, np.zeros(count), basis_of(covariance), np.ones(count))
    return _model(record, [whole], [(0, 1, record.total, kernels[0].variance, kernels[0].lengthscale)])


def _sloped(pieces: list[Piece]) -> list[Piece]:
    """A slope that the search found no need of may still be there. Only a piece with few events stays constant."""
    busy = min(FEW_EVENTS, max(piece.events for piece in pieces))
    return [
        piece._replace(lengthscale=min(piece.lengthscale, LONGEST_LENGTHSCALE)) if piece.events >= busy else piece
        for piece in pieces
    ]


def _model(record: Observations, parts: list[PriorPart], table: list[Any]) -> IntensityModel:
    knots = np.concatenate([part.knots for part in parts])
    terms = likelihood_terms(record, knots)
    standardised = standardise(parts, terms)
    posterior = assemble(standardised, terms)
    awkwardness = np.concatenate([part.awkwardness for part in standardised])
    empty = np.zeros(len(parts), bool)
    empty[::2] = [record.cells.on(part.knots[[0, -1]]).counts[0] < 0.5 for part in parts[::2]]
    empty[1::2] = empty[:-1:2] | empty[2::2]
    return IntensityModel(knots, np.array(table), empty[posterior.knot_parts], posterior, awkwardness)
