"""From a chain's start to the state from which its draws are kept.

The proposal tunes itself on a trial chain, which it may move and change at will, and returns a `Fit`. The kept chain
is laid out afresh from that value and from where the trial ended. So nothing that adapts or approximates can outlive
warm-up, and the kept chain is the one that a saved run would resume.
"""

import dataclasses
from collections.abc import Generator

import numpy as np

from ..findings import as_finding
from .engine import Engine
from .sharing import STARTS
from .state import ChainState, Fit, Report


def warm_up(trial: Engine) -> Generator[None, None, ChainState]:
    """It yields now and then, so that the chain can be paused."""
    state = trial.start
    starts = None
    if trial.problem.warmup:
        state, starts = yield from _fit_proposal(trial)
    if trial.intractable:
        state = yield from _prepare_likelihood(trial.aside(trial.problem, state))
    if starts is not None:
        state = dataclasses.replace(state, tuning=state.tuning | {STARTS: starts})
    cleared = np.zeros_like(state.tallies)
    return dataclasses.replace(state, warmed_up=True, tallies=cleared, warmup_calls=state.density_calls)


def _fit_proposal(trial: Engine) -> Generator[None, None, tuple[ChainState, np.ndarray | None]]:
    _allow_approximation(trial)
    fit = yield from trial.problem.proposal.warm_up(trial)
    state = trial.state()
    fit = fit or Fit(state.tuning)  # a user's subclass may return nothing
    state = dataclasses.replace(state, tuning=fit.tuning, thin=fit.thin or state.thin)

    notes = [*fit.notes]
    if trial.target.failures:
        assert trial.problem.model is not None
        what = "density" if trial.problem.model.has_density else "likelihood"
        notes.append(f"The {what} was NaN or failed at {trial.target.failures} of the points that warm-up tried.")
    return _with_report(state, Report(notes, fit.findings)), fit.starts


def _prepare_likelihood(trial: Engine) -> Generator[None, None, ChainState]:
    """Each factor makes its last choices under the frozen proposal, and then turns exact. The outermost goes first."""
    _allow_approximation(trial)
    reports = []
    for part in reversed(trial.intractable):
        handling = trial.handlings[part.name]
        reports.append((yield from part.conclude_warm_up(trial, handling)))
        handling.approximate = False
    state = trial.state()
    for report in reports:
        state = _with_report(state, report)
    return state


def _allow_approximation(trial: Engine) -> None:
    for handling in trial.handlings.values():
        handling.approximate = True


def _with_report(state: ChainState, report: Report) -> ChainState:
    notes = (*state.notes, *report.notes)
    findings = (*state.warnings, *map(as_finding, report.findings))
    return dataclasses.replace(state, notes=notes, warnings=findings)
