"""Reasons not to trust a run, each as a cause and a remedy. See docs/warnings.md."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from ...core.chains.checks import RANDOM
from ...core.chains.state import ChainState
from ...core.errors import SamplingWarning
from .diagnostics import density, traces
from .estimates import GROSS_RHAT, LEAST_DRAWS, MOST_RHAT, ROUGH_BATCHES, WARNINGS_LOCK, Row, estimate, rough_rows
from .record import Record

LEAST_ESS_PER_CHAIN, ENOUGH_ESS = 100, 400  # Vehtari et al. (2021); more than four chains need no more
FALSE_ALARM = 0.002  # of R-hat, over all parameters
CLOSER_LOOK = 2  # times that ESS; below it a rough estimate is not trusted, and `sample` makes the summary's own
TRIAL_DRAWS, GROSS_ESS_PER_CHAIN = 2_000, 25  # a shorter run is a trial, of which `sample` names only gross faults
MOST_SUSPECTS = 6  # parameters that get the closer look


def _varying(run: Record) -> list[int]:
    return np.flatnonzero(~run.problem.constraints.fixed).tolist()


def from_warm_up(states: Iterable[ChainState]) -> list[str]:
    return list(dict.fromkeys(text for state in states for text in state.warnings if not density.said(text)))


def _first(found: Iterable[str | None]) -> str | None:
    return next(filter(None, found), None)


def _least_ess(chains: int) -> int:
    return min(LEAST_ESS_PER_CHAIN * chains, ENOUGH_ESS)


def _disagreement(name: str, r_hat: float) -> str:
    return (
        f"The chains disagree: R-hat is {r_hat:.3f} for {name}, above {MOST_RHAT}. Run them longer, and look at "
        "their traces."
    )


def _never_moved(name: str) -> str:
    return (
        f"The chains are too short to trust: {name} never moved in at least one of them. Run them longer, with "
        "more warm-up."
    )


def _too_short(name: str, ess: float, least: int) -> str:
    return f"The chains are too short to trust: ESS is {ess:.0f} for {name}, below {least}. Extend the run."


def _beyond_chance(row: Row, chains: int, parameters: int) -> bool:
    """Chains that agree still differ by chance, and among many parameters one would often pass MOST_RHAT."""
    from scipy.special import chdtri

    if not min(row.ess, row.ess_bulk, row.ess_tail) >= _least_ess(chains):
        return True
    halves = 2 * chains
    excess = chdtri(halves - 1, FALSE_ALARM / parameters) / (halves - 1) * halves / min(row.ess_bulk, row.ess_tail)
    return row.r_hat**2 > 1 + excess


def _convergence(rows: dict[str, Row], chains: int, parameters: int) -> list[str]:
    found, least = [], _least_ess(chains)
    high = {name: row for name, row in rows.items() if row.r_hat > MOST_RHAT}
    if apart := [(row.r_hat, name) for name, row in high.items() if _beyond_chance(row, chains, parameters)]:
        found.append(_disagreement(*max(apart)[::-1]))
    if still := [name for name, row in rows.items() if np.isnan(row.ess)]:
        found.append(_never_moved(still[0]))
    elif short := [(ess, name) for name, row in rows.items() if (ess := min(row.ess, row.ess_bulk)) < least]:
        found.append(_too_short(*min(short)[::-1], least))
    if thin := [(row.ess_tail, name) for name, row in rows.items() if row.ess_tail < least]:
        ess, name = min(thin)
        found.append(
            f"A tail is poorly explored: tail ESS is {ess:.0f} for {name}, below {least}, so its "
            "interval is unreliable. Extend the run, or sample a skewed parameter on the log scale."
        )
    return found


def _with_causes(run: Record, rows: dict[int, Row], convergence: list[str]) -> list[str]:
    """A density that is random or rounded explains every other sign, so no other cause is named beside it."""
    found = [*from_warm_up(run.states), *density.findings(run)]
    if root := [text for text in found if RANDOM in text or density.ROUNDED in text]:
        return [root[0], *convergence]
    signs = traces.plateau(run), _first(traces.sticking(run, index, row) for index, row in rows.items())
    return [*found, *filter(None, signs), *convergence]


def of_summary(run: Record, rows: Sequence[Row]) -> list[str]:
    """`rows` are those of the first parameters, or of all."""
    found = [] if run.rule.exact else [f"{run.rule} is an inexact rule: the draws do not follow the target."]
    if run.draws.shape[1] < LEAST_DRAWS:
        short = f"The chains are too short to trust: a summary needs {LEAST_DRAWS} draws. Extend the run."
        return [*found, *from_warm_up(run.states), short]
    free = {index: rows[index] for index in _varying(run) if index < len(rows)}
    convergence = _convergence({run.names[index]: row for index, row in free.items()}, len(run.states), len(free))
    return found + _with_causes(run, free, convergence)


def _quick_warnings(run: Record) -> list[str]:
    if run.draws.shape[1] < 2 * ROUGH_BATCHES or not (free := _varying(run)):
        return from_warm_up(run.states)
    rows = dict(zip(free, rough_rows(run.draws, free), strict=True))
    least, most = CLOSER_LOOK * _least_ess(len(run.states)), MOST_RHAT
    if run.draws.shape[1] < TRIAL_DRAWS:
        least, most = GROSS_ESS_PER_CHAIN * len(run.states), GROSS_RHAT
    suspects = [index for index, row in rows.items() if not (row.ess > least and row.r_hat < most)]
    suspects = sorted(suspects, key=lambda index: np.nan_to_num(rows[index].ess))[:MOST_SUSPECTS]
    rows |= {index: estimate(run.draws[:, :, index]) for index in suspects}
    density.keep_in_states(run)
    convergence = _convergence({run.names[index]: rows[index] for index in suspects}, len(run.states), len(free))
    return _with_causes(run, rows, convergence[:1])


def warn(texts: Iterable[str], stacklevel: int) -> None:
    """`stacklevel` counts from the caller."""
    for text in texts:
        with WARNINGS_LOCK:
            warnings.warn(text, SamplingWarning, stacklevel=stacklevel + 1)


def warn_at_once(run: Record) -> None:
    """What `sample` says unasked: warm-up's warnings, and most of the summary's for a proposal that checks itself."""
    found = _quick_warnings(run) if run.problem.proposal.checks_itself else from_warm_up(run.states)
    warn([text for text in found if not text.startswith(RANDOM)], stacklevel=3)  # that was said at the start
