"""Know a random function again: by what it returns for fixed random numbers, at the first chain's start and beside it.

Those of `np.random`, of `random` and of the user's own generators are fixed too. A function that still does not
repeat itself is known, more roughly, by a sample of its values.
"""

import contextlib
import dataclasses
from collections.abc import Callable

import numpy as np

from ..native import outside_random, random
from ..native.calls import one_number
from ..native.composing import data_for
from .problem import Problem
from .reach import Reach
from .state import ChainState, Tuning

BESIDE = 0.1  # relative; a start such as 0 can hide a change of the model
HALVINGS = 10  # of that step, to stay in the support
FLIPS = 32  # of a target's single coin, at each point
SAMPLE = 30  # fingerprints of a function that does not repeat itself
FALSE_ALARM = 1e-6  # the chance that two such samples of one function are told apart
ROUNDING = 1e-7  # relative
CHANGED = (
    "the simulator, coins or estimate no longer give what they gave for the same random numbers. Extend a run with "
    "the functions and data that it started with"
)


def fixing_outside_random(problem: Problem) -> Callable[[], contextlib.AbstractContextManager[None]]:
    assert problem.model is not None
    generators = Reach([*problem.functions(), problem.model.data]).generators
    return lambda: outside_random.fixed(generators)


def _fingerprint(problem: Problem, point: np.ndarray, generator: Callable[[int], np.random.Generator]) -> list[float]:
    assert problem.model is not None
    parts = problem.model.intractable
    with problem.turn():
        return [value for part in parts for value in part.fingerprint(point.copy(), generator(0), problem.model.data)]


def _flips(problem: Problem, point: np.ndarray) -> list[float]:
    assert problem.model is not None
    if (coin := problem.model.single_coin) is None:
        return []
    rng = random.generator(0)
    data = data_for(coin, problem.model.data)
    return [one_number(coin(point.copy(), rng, *data)) for _ in range(FLIPS)]


def _beside(problem: Problem, point: np.ndarray) -> np.ndarray:
    support = problem.constraints
    values = point[support.free]
    step = BESIDE * np.where(values, np.abs(values), 1) * np.linspace(1, 0.5, len(values))
    for factor in (-0.5) ** np.arange(HALVINGS):
        if not support.violation(moved := support.completed(values + factor * step)):
            return moved
    return point


def _probes(problem: Problem, start: np.ndarray, count: int) -> np.ndarray:
    """(count, value). A call that fails adds no values, and is left for a chain to meet."""
    fixed = fixing_outside_random(problem)
    rows: list[list[float]] = [[] for _ in range(count)]
    for point in (start, _beside(problem, start)):
        for row in rows:
            with problem.turn(), fixed(), np.errstate(all="ignore"), contextlib.suppress(Exception):
                row += _fingerprint(problem, point, random.generator) + _flips(problem, point)
    longest = max(map(len, rows))
    return np.array([row for row in rows if len(row) == longest], float)


def first_likelihood(problem: Problem, point: np.ndarray) -> Tuning:
    """The fingerprint is empty if the functions have random numbers of their own."""
    assert problem.model is not None
    if not problem.model.intractable:
        return {}
    first, second = (_fingerprint(problem, point, random.generator) for _ in range(2))
    repeats = np.array_equal(first, second, equal_nan=True)
    kinds = {f"is_{part.name}": np.array(True) for part in problem.model.intractable}
    return kinds | {"start": point.copy(), "fingerprint": np.array(first if repeats else [], float)}


def with_probes(problem: Problem, state: ChainState) -> ChainState:
    """The first chain's state, with what a later call needs to know the functions again."""
    assert problem.model is not None
    if problem.model.has_density:
        return state
    has_repeated = len(state.likelihood.get("fingerprint", []))
    probes = _probes(problem, state.point, 1 if has_repeated else 2)
    if not _all_close(probes, probes[0]):
        probes = _probes(problem, state.point, SAMPLE)
    return dataclasses.replace(state, likelihood=state.likelihood | {"start": state.point.copy(), "probes": probes})


def _all_close(rows: np.ndarray, row: np.ndarray) -> bool:
    return rows.shape[1:] == row.shape and np.allclose(rows, row, ROUNDING, 0, equal_nan=True)


def _are_apart(held: np.ndarray, found: np.ndarray) -> bool:
    """Whether two samples of probes come from different functions."""
    from scipy import stats

    if _all_close(held, held[0]) and _all_close(found, found[0]):
        return not _all_close(found, held[0])
    if held.shape[1] != found.shape[1]:  # some calls failed
        return False
    chances = stats.mannwhitneyu(np.nan_to_num(held), np.nan_to_num(found), method="asymptotic").pvalue
    return bool((chances * held.shape[1] < FALSE_ALARM).any())


def require_same_likelihood(problem: Problem, state: ChainState) -> None:
    assert problem.model is not None
    held = state.likelihood
    if {f"is_{part.name}" for part in problem.model.intractable} != {name for name in held if name.startswith("is_")}:
        raise ValueError("a Simulator, Coins or Estimate was added or left out, so the run would have another target")
    if "probes" in held:
        is_same = _all_close(held["probes"], _probes(problem, held["start"], 1)[0])
        if not is_same and _are_apart(held["probes"], _probes(problem, held["start"], SAMPLE)):
            raise ValueError(CHANGED)
    elif len(held.get("fingerprint", [])):  # a file of an earlier release, which used NumPy's default generator
        found = _fingerprint(problem, held["start"], np.random.default_rng)
        if not _all_close(np.array([found]), held["fingerprint"]):
            raise ValueError(CHANGED)
