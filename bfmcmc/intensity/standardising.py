"""Find coordinates in which each part's posterior is about standard normal. They affect only the chains' speed."""

import numpy as np

from .approximation import Sites, approximate
from .likelihood import PoissonFactors, Terms
from .posterior import Standardised
from .prior import PriorPart

RECOUNTS = 4


def standardise(parts: list[PriorPart], terms: Terms) -> list[Standardised]:
    """Each round shares the events out among the knots by the last round's rates."""
    rates = np.concatenate([part.guess for part in parts])
    firsts = np.cumsum([0, *(len(part.knots) for part in parts)])
    sites: list[Sites | None] = [None] * len(parts)
    for _ in range(RECOUNTS):
        factors = terms.factors(rates)
        found = [_standardised(part, firsts[i], factors, rates, sites[i]) for i, part in enumerate(parts)]
        rates = np.concatenate([part.centre for part, _ in found])
        sites = [own for _, own in found]
    return [part for part, _ in found]


def _standardised(
    part: PriorPart, first: int, factors: PoissonFactors, rates: np.ndarray, sites: Sites | None
) -> tuple[Standardised, Sites]:
    """With the other parts held at `rates`."""
    knots = len(part.knots)
    basis = part.basis
    rows = factors.rows[:, first : first + knots]
    touched = np.flatnonzero(np.diff(rows.indptr))
    rows = rows[touched]
    offset = factors.rows[touched] @ rates + rows @ (part.mean - rates[first : first + knots])
    near = approximate(rows @ basis, factors.counts[touched], factors.exposure[touched], sites, offset=offset)
    sd = np.linalg.norm(near.spread, axis=1)
    positive = np.maximum(near.mean, 0.1 * sd)
    # The centre must be a positive rate, even if the approximation has not settled.
    upward = basis.sum(axis=0)
    weights = near.weights + upward * np.max((positive - near.mean)[:knots] / (basis @ upward))

    # A factor is far from Gaussian where its rate could well be zero. Few coordinates should hold all such skew.
    skewed = near.sites.precision * np.minimum(sd / positive, 1) ** 2
    awkwardness, rotation = np.linalg.eigh((near.spread.T * skewed) @ near.spread)
    root = near.root @ rotation
    return Standardised(part.mean + basis @ weights, basis @ root, weights, root, awkwardness.clip(1e-4, 1)), near.sites
