"""Which findings a run has, with causes before their effects.

They come from four places, and are listed in this order:

    warm-up        what each chain's state records
    the density    asked at a few more points, once for each run (`diagnostics/density.py`)
    the traces     plateaus and long stays (`diagnostics/traces.py`)
    the summary    R-hat and ESS (`diagnostics/convergence.py`)

`in_full` serves a summary, whose rows are at hand. `at_a_glance` serves `sample`, which must stay quick.
"""

from collections.abc import Sequence

import numpy as np

from ...core.chains.state import ChainState
from ...core.findings import PROBED, Finding, Kind
from ...likelihoods.simulator import given_up
from .diagnostics import density, traces
from .diagnostics.convergence import convergence, least_ess
from .diagnostics.integers import is_settled
from .estimates import GROSS_RHAT, LEAST_DRAWS, MOST_RHAT, ROUGH_BATCHES, Row, estimate
from .record import Record

# Each of these gives every other sign too, so no other cause is named beside it.
ROOT_CAUSES = frozenset({Kind.RANDOM_AT_START, Kind.RANDOM_AT_END, Kind.LOST_PRECISION, Kind.ROUNDED})
CLOSER_LOOK = 2  # times the least ESS; below it a rough estimate is not trusted, and the summary's own is made
TRIAL_DRAWS = 2_000  # a shorter run is a trial, of which `sample` names only gross faults
GROSS_ESS_PER_CHAIN = 25
MOST_SUSPECTS = 6  # parameters that get the closer look


def of_warm_up(states: Sequence[ChainState]) -> list[Finding]:
    """Each fault once, with the evidence on which most chains agree."""
    by_fault: dict[object, list[Finding]] = {}
    for state in states:
        for finding in state.warnings:
            if finding.kind not in PROBED:
                by_fault.setdefault(finding.fault, []).append(finding)
    found = [max(alike, key=alike.count) for alike in by_fault.values()]
    # What an unsettled warm-up saw is less sure than that it did not settle.
    return sorted(found, key=lambda finding: finding.kind is not Kind.UNSETTLED) + given_up(states)


def in_full(run: Record, rows: Sequence[Row]) -> list[Finding]:
    """`rows` are the summary's, of the first parameters or of all."""
    found = [] if run.rule.exact else [Finding(Kind.INEXACT_RULE, rule=str(run.rule))]
    if run.draws.shape[1] < LEAST_DRAWS:
        return [*found, *of_warm_up(run.states), Finding(Kind.TOO_FEW_DRAWS, least=LEAST_DRAWS)]
    varying = {index: rows[index] for index in _varying(run) if index < len(rows)}
    by_name = {run.names[index]: row for index, row in varying.items()}
    return [*found, *_causes(run, varying), *convergence(by_name, len(run.states), len(varying), run.goal)]


def at_a_glance(run: Record) -> list[Finding]:
    """As `in_full`, but only the parameters that look poor get a full row, and only their first fault is named."""
    varying = _varying(run)
    if run.draws.shape[1] < 2 * ROUGH_BATCHES:
        return of_warm_up(run.states)
    rows = {index: traces.rough_rows(run)[index] for index in varying}
    suspects = _suspects(run, rows)
    for index in suspects:
        rows[index] = estimate(run.draws[:, :, index], whole=run.problem.constraints.integer[index])
    by_name = {run.names[index]: rows[index] for index in suspects}
    return [*_causes(run, rows), *convergence(by_name, len(run.states), len(varying), run.goal)[:1]]


def _varying(run: Record) -> list[int]:
    support = run.problem.constraints
    return [index for index in np.flatnonzero(~support.fixed).tolist() if not is_settled(run.draws, support, index)]


def _suspects(run: Record, rough: dict[int, Row]) -> list[int]:
    """The parameters whose rough rows are worst, if they are not clearly good."""
    chains = len(run.states)
    is_trial = run.draws.shape[1] < TRIAL_DRAWS
    good_ess = GROSS_ESS_PER_CHAIN * chains if is_trial else CLOSER_LOOK * least_ess(chains)
    good_rhat = GROSS_RHAT if is_trial else MOST_RHAT
    suspects = [index for index, row in rough.items() if not (row.ess > good_ess and row.r_hat < good_rhat)]
    suspects.sort(key=lambda index: np.nan_to_num(rough[index].ess))
    return suspects[:MOST_SUSPECTS]


def _causes(run: Record, rows: dict[int, Row]) -> list[Finding]:
    found = [*of_warm_up(run.states), *density.findings(run)]
    for finding in found:
        if finding.kind in ROOT_CAUSES:
            return [finding]
    stays = (traces.sticking(run, index, row) for index, row in rows.items())
    signs = [traces.plateau(run), next(filter(None, stays), None)]
    return [*found, *filter(None, signs)]
