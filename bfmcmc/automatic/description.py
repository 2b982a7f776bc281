"""A frozen fit in words: a line for `print(run)`, and some sentences for a paper. Both read only its saved arrays."""

import math

from ..core.chains.problem import Problem
from ..core.chains.state import Tuning
from .moves import WEIGHT
from .parameters import fits_of
from .state import FittedTo
from .unconstraining import LOGARITHMIC

FITTED = {
    FittedTo.GUESS: "",
    FittedTo.MODES: " by a Gaussian approximation at each mode that a search found",
    FittedTo.VALUES: " by adaptive importance sampling (Cornuet et al. 2012)",
    FittedTo.DRAWS: " from the draws of a trial chain",
}


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' if count != 1 else ''}"


def _parts(tuning: Tuning) -> int:
    """A conditional fit's second component only guards the first."""
    fits = fits_of(tuning)
    return 1 if fits[0].conditioning else len(fits)


def in_brief(problem: Problem, tuning: Tuning, thin: int) -> str:
    """Whole sentences, on what sets this fit apart from a plain one."""
    support = problem.constraints
    free = support.free
    first = fits_of(tuning)[0]
    limits = sum((tuning[end] != getattr(support, end)[free]).sum() for end in ("lower", "upper") if end in tuning)
    logged = (tuning["kinds"] == LOGARITHMIC).sum()

    sentences = []
    if (parts := _parts(tuning)) > 1:
        is_ridge = tuning["is_ridge"]
        sentences.append(f"It follows a curved ridge in {parts} pieces." if is_ridge else f"It found {parts} modes.")
    if limits:
        sentences.append(f"It found {_counted(limits, 'limit')} beyond which the density is -inf.")
    if logged:
        sentences.append(f"It puts {logged} of {_counted(len(free), 'coordinate')} on a log or logit scale.")
    if first.conditioning:
        leading = free[first.order[: first.conditioning]].tolist()
        sentences.append(f"It lets the other coordinates' means and spreads vary with coordinates {leading}.")
    if thin > 1:
        sentences.append(f"One draw is kept in {thin} sweeps.")
    return " ".join(sentences)


def for_a_paper(problem: Problem, tuning: Tuning) -> str:
    parts = _parts(tuning)
    form = "a triangular transport" if parts == 1 else f"a mixture of {parts} triangular transports"
    form += " of a Student's t law (Parno and Marzouk 2018)"
    if problem.warmup:
        how = FITTED[FittedTo(int(tuning.get("source", FittedTo.GUESS)))]  # older files do not say
        fit = f"A warm-up, which was discarded, fitted {form} to the posterior{how}. The fit was then fixed."
    else:
        fit = f"There was no warm-up, and the proposal was built on {form}, which stayed fixed."
    independent = tuning["moves"][0, WEIGHT]
    shortened = ", shortened at random where its density was too low" * int(tuning.get("ceiling", math.inf) < math.inf)
    return (
        f"{fit} Of the proposals, {independent:.0%} were independent draws from it{shortened}. The others were "
        "preconditioned Crank-Nicolson steps (Cotter et al. 2013; Kamatani 2018), updates of one coordinate, and a "
        "random walk."
    )
