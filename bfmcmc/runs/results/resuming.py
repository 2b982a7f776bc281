"""Before a run goes on: put back the functions that a file cannot hold, and check that they are the same."""

import dataclasses
from typing import Any

from ...core.chains.checks import check_block_density, require_same_density
from ...core.chains.fingerprints import require_same_likelihood
from ...core.chains.parts import Part, Proposal
from ...core.chains.problem import Model, Problem, constraints_for, dimension_of
from ...core.chains.state import ChainState
from ...core.native import call_log
from ...core.rules.custom import as_rule
from ...core.supports import Constraints
from ...likelihoods.simulable import unpacked
from ...priors.laws import Prior
from ...priors.posterior import as_sampled
from .record import AnyRun, Record

MOST_CHECKED = 2_500  # draws of a chain


def problem_to_resume(run: Record, **arguments: Any) -> Problem:
    """`arguments` are those of `extend` that hold functions or data, with None for any not given."""
    given = {name: value for name, value in arguments.items() if value is not None}
    given = unpacked(given)
    if "support" in given:
        if "proposal" not in given and run.problem.proposal.functions() and "proposal" in run.missing:
            raise ValueError("a file holds no functions or data: pass proposal to extend again")
        support = given.pop("support")
        proposal = given.get("proposal") or run.problem.proposal.moved_to(support)
        given["proposal"] = proposal.on(support, run.problem.dimension)
    if lacking := [name for name in run.missing if name not in given]:
        lacking = [run.problem.proposal.region_argument if name == "proposal" else name for name in lacking]
        raise ValueError(f"a file holds no functions or data: pass {' and '.join(lacking)} to extend again")
    problem = run.problem
    if "prior" in given:
        problem = dataclasses.replace(problem, prior=_same_prior(run, given.pop("prior"), "log_density" in given))
    if "target_coin" in given and not (problem.model.target_coin if problem.model else "target_coin" in run.missing):
        raise ValueError("this run started without a target_coin, so with one it would have another target")
    if "proposal" in given:
        problem = _with_proposal(problem, given.pop("proposal"))
        if strays_from(problem.constraints, run):
            raise ValueError(
                "a chain stands or stood outside this Region, so it is not the one that the run started with"
            )
    if "rule" in given:
        problem = dataclasses.replace(problem, rule=as_rule(given.pop("rule")))
        if not _same_kind(problem.rule, run.rule):
            raise ValueError(f"the rule is not {run.rule}, which this run started with")
    if given:
        given = as_sampled(given, problem, bool(problem.outputs))
        model = dataclasses.replace(problem.model, **given) if problem.model else Model(**given)
        problem = dataclasses.replace(problem, model=model)
    if problem.outputs and "log_density" in given:
        problem = problem.with_density(given["log_density"], problem.outputs)
    if given or any(state.sweeps for state in run.states):
        require_same_likelihood(problem, run.states[0])
    for state in run.states if given or any(state.sweeps for state in run.states) else ():
        require_same_density(problem, state)
    if given:
        check_block_density(problem, run.states[0])
    return problem


def _same_prior(run: Record, laws: Any, has_likelihood: bool) -> Prior:
    """Its values are checked with the likelihood's."""
    if run.problem.prior is None and "prior" not in run.missing:
        raise ValueError("this run started without a prior, so with one it would have another target")
    if not has_likelihood:
        raise ValueError("this run still has its prior. Pass prior only together with log_density")
    if (prior := Prior(laws)).names != run.names:
        raise ValueError(f"the prior names {prior.names}, but the run's parameters are {run.names}")
    return prior


def logged_places(state: ChainState) -> list[ChainState]:
    """The state as it would be at some of the points that its unfinished warm-up has tried."""
    pairs = call_log.witnessed(state.warmup_log)
    return [dataclasses.replace(state, point=point, log_density=value) for point, value in pairs]


def without_stale_logs(run: AnyRun, problem: Problem) -> AnyRun:
    """A density that was mended after it failed in warm-up starts that afresh."""
    try:
        for state in run.states:
            for place in logged_places(state):
                require_same_density(problem, place)
    except ValueError:
        return dataclasses.replace(run, states=[dataclasses.replace(state, warmup_log={}) for state in run.states])
    return run


def strays_from(support: Constraints, run: Record) -> bool:
    """Whether a `Region` shuts out a chain's point, one of its extremes, or one of some thousands of its draws."""
    for chain, state in enumerate(run.states if support.predicate else ()):
        draws = run.chain_draws(chain)
        extremes = draws[[*draws.argmin(axis=0), *draws.argmax(axis=0)]] if len(draws) else draws
        points = [state.point, *extremes, *draws[:: 1 + len(draws) // MOST_CHECKED]]
        if any(support.violation(point, rounding=1e-9) for point in points):
            return True
    return False


def _same_kind(given: Part, held: Part) -> bool:
    return (given.stored_name(), given.settings()) == (held.stored_name(), held.settings())


def _with_proposal(problem: Problem, proposal: Proposal) -> Problem:
    held = problem.constraints
    dimension_of(proposal, held.lower)
    constraints = constraints_for(proposal, problem.prior, problem.dimension)
    if not (constraints.same_as(held) and _same_kind(proposal, problem.proposal)):
        raise ValueError("the proposal or its support is not the one that this run started with")
    constraints = dataclasses.replace(held, predicate=constraints.predicate)
    return dataclasses.replace(problem, constraints=constraints, proposal=proposal)
