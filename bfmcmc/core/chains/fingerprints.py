"""Know a random function again: by what it returns at the chain's start for fixed random numbers."""

import numpy as np

from .problem import Problem
from .state import ChainState, Tuning


def _fingerprint(problem: Problem, point: np.ndarray) -> np.ndarray:
    assert problem.model is not None
    with problem.turn():
        parts = problem.model.intractable
        return np.concatenate(
            [p.fingerprint(point.copy(), np.random.default_rng(0), problem.model.data) for p in parts]
        )


def first_likelihood(problem: Problem, point: np.ndarray) -> Tuning:
    """The fingerprint is empty if the functions have random numbers of their own."""
    assert problem.model is not None
    if not problem.model.intractable:
        return {}
    first, second = (_fingerprint(problem, point) for _ in range(2))
    repeats = np.array_equal(first, second, equal_nan=True)
    kinds = {f"is_{part.name}": np.array(True) for part in problem.model.intractable}
    return kinds | {"start": point.copy(), "fingerprint": first if repeats else np.empty(0)}


def require_same_likelihood(problem: Problem, state: ChainState) -> None:
    assert problem.model is not None
    held = state.likelihood
    if {f"is_{part.name}" for part in problem.model.intractable} != {name for name in held if name.startswith("is_")}:
        raise ValueError("a Simulator, Coins or Estimate was added or left out, so the run would have another target")
    if held and len(held["fingerprint"]):
        found = _fingerprint(problem, held["start"])
        if found.shape != held["fingerprint"].shape or not np.allclose(found, held["fingerprint"], 1e-7, 0, True):
            raise ValueError(
                "the simulator, coins or estimate no longer give what they gave for the same random numbers. Extend a "
                "run with the functions and data that it started with"
            )
