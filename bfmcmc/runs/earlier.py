"""What `sample` takes from a run that it is given as `initial`: the starts, the names, the support and the fit."""

import dataclasses
from typing import Any

import numpy as np

from ..core.chains.problem import Problem
from ..core.supports import Support
from ..proposals import Automatic
from .results.record import Record


def last_draws(earlier: Record, chains: int) -> np.ndarray:
    """(chain, coordinate). If there are more chains now, some start together."""
    if not min(earlier.lengths):
        raise ValueError("the run that was given as initial has no draws yet; extend it, or give a point")
    return earlier.draws[np.arange(chains) % len(earlier.states), -1]


def own_support(earlier: Record) -> Any:
    """As it was given, or None if there was none or the run was loaded from a file."""
    support = earlier.problem.proposal.support
    return None if type(support) is Support else support


def following(earlier: Record, problem: Problem, states_support: bool) -> Problem:
    """With the earlier fit to begin from, if both runs have the automatic proposal and the same support.

    A call that `states_support` is taken to say all that it means. Any other must not lose a part of the old target.
    """
    old = earlier.problem
    is_same_support = problem.constraints.same_as(old.constraints)
    had_prior = old.prior is not None or "prior" in earlier.missing
    if not states_support and had_prior and problem.prior is None:
        raise ValueError("the run that was given as initial had a prior: give prior again, or a support to do without")
    if not states_support and old.model is None and not is_same_support:
        raise ValueError(
            "the run that was given as initial was loaded from a file, and had another support: give support again, "
            "or support=Box() for none"
        )
    if is_same_support and isinstance(old.proposal, Automatic) and isinstance(problem.proposal, Automatic):
        return dataclasses.replace(problem, proposal=problem.proposal.following(earlier.states[0].tuning))
    return problem
