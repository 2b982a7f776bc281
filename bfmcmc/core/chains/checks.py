"""Checks of the user's functions at the points where chains start or go on."""

import contextlib
import dataclasses
import warnings

import numpy as np

from .. import arguments
from ..errors import note
from ..findings import Finding, Kind
from ..native.calls import HAS_FAULTY_BINOMIAL, is_compiled
from .fingerprints import with_probes
from .intractable import Intractable
from .problem import Problem
from .reach import Reach
from .state import ChainState
from .sweep import BLOCK_TOLERANCE

REPEATS = 8  # calls at one point that measure a density's noise
HARMLESS_NOISE = 0.1  # sd of the log-density; it changes the target by about half its square
NOISE_RANGES = 5  # of the repeats; noise alone puts a value further off about once in 100,000 times
FAULTY_BINOMIAL = (
    "In numba 0.60, a compiled rng.binomial can hang for ever, and one of these functions uses binomial. "
    "Upgrade numba to 0.61 or later"
)


def _warn_of_faulty_binomial(problem: Problem) -> None:
    if HAS_FAULTY_BINOMIAL and "binomial" in Reach(filter(is_compiled, problem.functions())).names:
        warnings.warn(FAULTY_BINOMIAL, RuntimeWarning, stacklevel=4)


def log_density_at_start(problem: Problem, point: np.ndarray, seed: int = 0) -> float:
    """`seed` fixes the random numbers of an estimate."""
    assert problem.model is not None
    _warn_of_faulty_binomial(problem)
    if violation := problem.constraints.violation(point):
        raise ValueError(f"the start {arguments.show(point)} is outside the support: {violation}. Start inside it")
    given = problem.model.log_density
    for attempt in range(given.most_zero_estimates if isinstance(given, Intractable) else 1):
        try:
            value = problem.model.at(point, seed=[seed, attempt])
        except (TypeError, IndexError) as error:
            note(error, f"The parameters come as one array x, here of length {len(point)}. Read x[0], x[1] and so on.")
            raise
        if value != -np.inf:
            break
    if not np.isfinite(value):
        if is_compiled(problem.model.density) and np.isfinite(problem.model.at(point, beyond=0.5)):
            raise IndexError(f"log_density reads past the start's {len(point)} coordinate(s); give a longer start")
        if isinstance(given, Intractable) and (reason := given.why_zero(point, problem.model.data)):
            raise ValueError(reason)
        name = "log_estimate" if problem.model.is_estimated else "log_density"
        raise ValueError(f"{name} is {value} at the start {arguments.show(point)}; start where it is finite")
    return value


def check_repeatable(problem: Problem, states: list[ChainState]) -> ChainState:
    """The first chain's state, with its probes, and a finding if the density gives other values at one point."""
    model = problem.model
    state = with_probes(problem, states[0])
    if model is None or model.is_estimated:
        return state
    values = [other.log_density for other in states if np.array_equal(other.point, state.point)]
    known = len(values)
    while len(values) < (REPEATS if len(set(values)) > 1 else 2):
        values.append(model.at(state.point))
    state = dataclasses.replace(state, density_calls=state.density_calls + len(values) - known)
    if np.isfinite(values).all() and np.std(np.subtract(values, values[0]), ddof=1) < HARMLESS_NOISE:
        return state
    finding = Finding(Kind.RANDOM_AT_START, point=state.point, values=np.array(values))
    return dataclasses.replace(state, warnings=(*state.warnings, finding))


def _is_noise(problem: Problem, point: np.ndarray, recorded: float, value: float) -> bool:
    """Whether the density differs about as much from itself."""
    assert problem.model is not None
    values = [value]
    rng = np.random.default_rng(0)
    for _ in range(REPEATS):
        # A solver that starts from its last solution repeats itself, unless it has been elsewhere since.
        elsewhere = problem.constraints.completed((point * rng.uniform(0.9, 1.1, len(point)))[problem.constraints.free])
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            if not problem.constraints.violation(elsewhere):
                problem.model.at(elsewhere)
        values.append(problem.model.at(point))
        finite = np.array(values)[np.isfinite(values)]
        if len(finite) and np.abs(finite - recorded).min() <= NOISE_RANGES * np.ptp(finite):
            return True
    return False


def require_same_density(problem: Problem, state: ChainState) -> None:
    """Even the same function can change, through its data or a variable that it closes over."""
    assert problem.model is not None
    if problem.model.is_estimated:  # its fingerprint is checked instead
        return
    slack = 1e-9 + BLOCK_TOLERANCE * state.rounding * (problem.model.block_log_density is not None)
    if np.isclose(value := problem.model.at(state.point), state.log_density, rtol=1e-9, atol=slack):
        return
    if not _is_noise(problem, state.point, state.log_density, value):
        raise ValueError(
            f"log_density is {value} at {arguments.show(state.point)}, where the run had "
            f"{state.log_density}. Extend a run with the density and data that it started with"
        )


def check_block_density(problem: Problem, state: ChainState) -> None:
    """Each block's log-density must change as the full one does when that block alone moves."""
    model = problem.model
    point = state.point
    if model is None or model.block_log_density is None:
        return
    rng = np.random.default_rng(0)
    full_here = model.at(point)
    for number, block in enumerate(problem.blocks):
        if problem.repeats_last(number):
            continue  # the sweep never asks for its terms
        here = model.at(point, number)
        sd = np.sqrt(arguments.variances(problem.proposal.covariance(problem, state.tuning, number)))
        for shrink in range(60):
            moved = point.copy()
            moved[block] += sd * rng.standard_normal(len(block)) * 0.7**shrink
            if problem.constraints.violation(moved) or not np.isfinite(full_there := model.at(moved)):
                continue
            change = model.at(moved, number) - here
            full_change = full_there - full_here
            size = 1 + abs(full_here) + abs(full_there) + abs(here)
            if not np.isfinite(change) or abs(change - full_change) > BLOCK_TOLERANCE * size:
                raise ValueError(
                    f"block_log_density disagrees with log_density: when block {number} moves from "
                    f"{arguments.show(point[block])} to {arguments.show(moved[block])}, it changes by {change:.9g}, "
                    f"not {full_change:.9g}. It must hold every term that involves the block"
                )
            break
