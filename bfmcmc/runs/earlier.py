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


def following(earlier: Record, problem: Problem, has_own_support: bool) -> Problem:
    """With the earlier fit to begin from, if both runs have the automatic proposal and the same support."""
    old = earlier.problem
    is_same_support = problem.constraints.same_as(old.constraints)
    if not (is_same_support or has_own_support):
        raise ValueError(
            "the run that was given as initial had a support or a prior that cannot be taken from it: give that "
            "again, or support=Box() for none"
        )
    if is_same_support and isinstance(old.proposal, Automatic) and isinstance(problem.proposal, Automatic):
        return dataclasses.replace(problem, proposal=problem.proposal.following(earlier.states[0].tuning))
    return problem
