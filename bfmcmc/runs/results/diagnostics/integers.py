"""What the checks must know of integers.

One may keep to a single value, as an indicator does when the data leave no doubt. ESS and R-hat say nothing of it, and
would only raise a false alarm. The density at its neighbours tells instead whether the chains should have gone there.
"""

import dataclasses
import math

import numpy as np

from ....core.findings import Finding, Kind
from ....core.supports import Constraints
from ..record import Record
from .evaluator import RunEvaluator

RARE = 0.01  # of each chain's draws; so few elsewhere cannot move the mean by much
TELLING_ODDS = 0.1  # of a neighbour, which are well above what RARE allows
PROBES = 5  # draws; the median of their odds errs low, so a warning is seldom false


def spread_out(run: Record, rng: np.random.Generator) -> Record:
    """With each whole number put anywhere in its unit interval, so that the draws follow a density again."""
    support = run.problem.constraints
    if not len(indices := np.flatnonzero(support.integer & ~support.fixed)):
        return run
    draws = run.trace.draws.copy()
    draws[:, :, indices] += rng.uniform(-0.5, 0.5, (*draws.shape[:2], len(indices)))
    return dataclasses.replace(run, trace=run.trace._replace(draws=draws))


def at_whole_place(run: Record, finding: Finding) -> Finding:
    """One that was found among spread-out draws, with the value that the user would know."""
    evidence = finding.evidence
    integers = [run.names[i] for i in np.flatnonzero(run.problem.constraints.integer)]
    if "place" not in evidence or evidence.get("name") not in integers:
        return finding
    return Finding(finding.kind, **evidence | {"place": round(evidence["place"])})


def is_settled(draws: np.ndarray, support: Constraints, index: int) -> bool:
    """Whether it is an integer on whose one value all the chains of a (chain, draw, dimension) array agree."""
    if index not in np.flatnonzero(support.integer) or not draws.size:
        return False
    chains = draws[:, :, index]
    return bool(((chains != np.median(chains)).mean(axis=1) <= RARE).all())


def unvisited_neighbour(run: Record, evaluator: RunEvaluator, index: int) -> Finding | None:
    if not is_settled(run.draws, run.problem.constraints, index):
        return None
    value = np.median(run.draws[:, :, index])
    places = np.argwhere(run.draws[:, :, index] == value)
    probed = places[np.linspace(0, len(places) - 1, PROBES).astype(int)]
    for neighbour in value - 1, value + 1:
        changes = [evaluator.moved(run.draws[*at], index, neighbour) - run.log_density[*at] for at in probed]
        if np.median(changes) > math.log(TELLING_ODDS):
            return Finding(Kind.UNVISITED_VALUE, name=run.names[index], value=value, neighbour=neighbour)
    return None
