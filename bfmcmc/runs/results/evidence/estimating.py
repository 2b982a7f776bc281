"""From a run to its evidence: draw from the reference in rounds, until the bridge's error is small enough."""

import contextlib
import dataclasses
import math
from typing import Any

import numpy as np

from ....core import arguments
from ....core.chains.problem import Problem
from ....core.findings import Finding, Kind
from ...workers.progress import Display, Status
from ...workers.scheduling import Placement
from .. import summaries
from ..diagnostics import density
from ..record import Record
from ..resuming import problem_to_resume
from ..warnings import Warner
from ..wording import worded
from . import bridge, fresh, measure
from .bridge import Bridge
from .reference import Reference, reference_for
from .value import Evidence

ERROR = 0.02  # that is sought by default; a Bayes factor is then good to 3%
BUDGET = 3_000  # calls, by default
BUDGET_FOR_AN_ERROR = 300_000  # when the user names one
FIRST_CALLS = 400  # fewer say too little of their own error, and of the weights' tail
LEAST_BUDGET = 100
GROWTH = 1.2, 2.0  # the least and the most, of the draws in a round
DRAWS_PER_CALL = 100  # at most; a draw outside the support costs no call
PRIOR_SHARE = 0.3  # of the error, that the mass of a cut prior may take
LEAST_DRAWS = 20  # of each chain
STREAM = 0xE71D  # keeps these random numbers apart from the chains', which have the same seed

MOST_SHAPE = 0.7  # Pareto k
FEW_WEIGHTS = 20  # effective ones. With more, a heavy tail is that of a good fit's small ripples
UNSEEN_BY_CHANCE = 30  # over the chains' ESS; by Markov's inequality chance alone passes it once in so many times
UNSEEN_ERRORS = 3

NO_VALUES = {
    "normaliser": (
        "the likelihood's normaliser is unknown. A simulator gives only its ratios between two points, which is enough "
        "to sample, but the evidence needs its value"
    ),
    "target_coin": (
        "the run holds only the bound at its draws, and not the target. Add the logs of the coins' unbiased estimates "
        "to the log of the bound, and sample that as an Estimate"
    ),
}


def evidence_of(
    run: Record,
    functions: dict[str, Any],
    error: float | None,
    budget: int | None,
    seed: int | None,
    placement: Placement,
    progress: bool | None,
) -> Evidence:
    """`Run.evidence`, whose arguments these are. `functions` are those that a file cannot hold, or None for each."""
    goal = ERROR if error is None else arguments.positive(error, "error")
    if budget is None:
        budget = BUDGET if error is None else BUDGET_FOR_AN_ERROR
    budget = arguments.count(budget, "budget", LEAST_BUDGET)
    own_seed = [] if seed is None else [arguments.count(seed, "seed", 0) + 1]
    rng = np.random.default_rng(np.random.SeedSequence(run.seed, spawn_key=(STREAM, *own_seed)))
    _require_values(run)
    problem = _with_functions(run, functions)
    assert problem.model is not None
    checking_calls = 1 if problem.model.is_estimated else len(run.states)  # that the function is still the same

    probes = density.calls_made(run)
    findings = [Finding(Kind.EVIDENCE_OF_DOUBTFUL_RUN, reason=worded(first)) for first in summaries.findings(run)[:1]]
    probes = density.calls_made(run) - probes

    correction = measure.correction(problem, PRIOR_SHARE * goal, rng)
    reference = reference_for(run, rng)
    bridge_goal = math.sqrt(max(goal**2 - correction.error**2, goal**2 / 2))
    with contextlib.closing(Display(progress)) as display, fresh.placed(problem, run.states, placement) as target:
        found, log_weights = _in_rounds(reference, target, bridge_goal, budget - checking_calls, rng, display)

    total_error = math.hypot(found.error, correction.error)
    findings += _doubts(found, reference.log_weights, log_weights)
    if target.failed:
        findings.append(Finding(Kind.EVIDENCE_PASSED_FAILURES, count=len(target.failed), point=target.failed[0]))
    if error is not None and total_error > goal:
        findings.append(Finding(Kind.EVIDENCE_ERROR_MISSED, goal=goal, error=total_error, calls=target.calls))
    Warner(depth=2).warn(findings)
    calls = checking_calls + probes + target.calls
    return Evidence(float(found.log_z + correction.log_factor), total_error, calls, tuple(map(worded, findings)))


def _require_values(run: Record) -> None:
    model = run.problem.model
    for argument, reason in NO_VALUES.items():
        if argument in run.missing or getattr(model, argument, None) is not None:
            raise ValueError(f"the evidence cannot be had for a run with a {argument}: {reason}")
    if run.draws.shape[1] < LEAST_DRAWS:
        raise ValueError(f"the evidence needs {LEAST_DRAWS} draws a chain, not {run.draws.shape[1]}. Extend the run")


def _with_functions(run: Record, functions: dict[str, Any]) -> Problem:
    """No chain moves, so a loaded run needs only what defines the target."""
    unused = {"block_log_density", "rule"} | ({"proposal"} if run.problem.constraints.predicate is None else set())
    missing = tuple(name for name in run.missing if name not in unused)
    lacking = [name for name in missing if functions.get("support" if name == "proposal" else name) is None]
    if lacking:
        names = " and ".join(lacking).replace("proposal", "support")
        raise ValueError(f"a file holds no functions or data: pass {names} to evidence again")
    return problem_to_resume(dataclasses.replace(run, missing=tuple({*missing} - {"proposal"})), **functions)


def _in_rounds(
    reference: Reference, target: fresh.Fresh, goal: float, budget: int, rng: np.random.Generator, display: Display
) -> tuple[Bridge, np.ndarray]:
    """The bridge, and the log weights of the reference's draws."""

    def report() -> None:
        display.show(Status("evidence", f"{target.calls:,} calls"))

    log_weights = np.empty(0)
    found = None
    count = min(FIRST_CALLS, budget)
    while True:
        values = reference.law.draw(count, rng)
        levels = target.at(values, rng, report)
        is_positive = levels > -np.inf
        levels[is_positive] -= reference.law.log_density(values[is_positive])
        levels[levels == np.inf] = -np.inf  # a draw that rounding put on a bound, where the reference sees nothing
        log_weights = np.append(log_weights, levels)
        if np.isfinite(log_weights).any() and np.isfinite(reference.log_weights).any():
            found = bridge.bridged(reference.log_weights, log_weights)
        is_enough = found is not None and found.error <= goal and target.calls >= FIRST_CALLS / 2
        if is_enough or target.calls >= 0.99 * budget or len(log_weights) >= DRAWS_PER_CALL * budget:
            break
        growth = np.clip((found.error / goal) ** 2 if found else np.inf, *GROWTH)
        count = min(math.ceil((growth - 1) * len(log_weights)), budget - target.calls)
    if found is None:
        failures = f", and failed at {len(target.failed):,} of them" if target.failed else ""
        raise ValueError(
            f"the evidence cannot be had: the target was positive at none of {len(log_weights):,} points that were "
            f"drawn near the chains{failures}. Look at run.summary()"
        )
    return found, log_weights


def _doubts(found: Bridge, of_chains: np.ndarray, of_reference: np.ndarray) -> list[Finding]:
    unseen = bridge.unseen_share(of_chains, of_reference, found.log_z)
    if unseen > max(UNSEEN_ERRORS * found.error, min(UNSEEN_BY_CHANCE / found.chain_ess, 0.5)):
        return [Finding(Kind.EVIDENCE_BEYOND_DRAWS, percent=100 * unseen)]
    ess = bridge.importance_ess(of_reference)
    if ess < FEW_WEIGHTS and bridge.weights_tail(of_reference) > MOST_SHAPE:
        return [Finding(Kind.EVIDENCE_HEAVY_WEIGHTS, most=MOST_SHAPE, ess=ess)]
    return []
