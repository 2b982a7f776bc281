"""A run as a table, as text and as HTML, with the warnings that it raises."""

import html
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.findings import Finding
from ..workers.threads import core_count
from . import verdicts
from .estimates import COLUMNS, Row, estimate
from .record import Record
from .warnings import Warner
from .wording import worded

if TYPE_CHECKING:
    import pandas as pd

SHOWN_PARAMETERS = 12
MOST_THREADS = 8  # each holds several copies of a parameter's draws


def table_of(rows: list[Row], names: list[Any], last: str = COLUMNS[-1]) -> "pd.DataFrame":
    """With the columns as far as `last`."""
    from .summary_table import SummaryTable

    width = COLUMNS.index(last) + 1
    return SummaryTable(np.array(rows, float)[:, :width], index=names, columns=COLUMNS[:width])


def _table_and_findings(run: Record, most: int | None = None) -> tuple["pd.DataFrame", list[Finding]]:
    support = run.problem.constraints
    draws = run.draws

    def row_of(index: int) -> Row:
        if support.fixed[index]:
            value = support.lower[index]
            return Row(value, 0.0, value, value, value, mcse=0.0)
        return estimate(draws[:, :, index], (support.lower[index], support.upper[index]), whole=support.integer[index])

    with ThreadPoolExecutor(min(core_count(), MOST_THREADS)) as pool:
        rows = list(pool.map(row_of, range(draws.shape[2])[:most]))
    return table_of(rows, run.names[:most]), verdicts.in_full(run, rows)


def findings(run: Record) -> list[Finding]:
    """What its summary warns of."""
    return _table_and_findings(run)[1]


def summarise_and_warn(run: Record) -> "pd.DataFrame":
    table, found = _table_and_findings(run)
    Warner(depth=2).warn(found)
    return table


def _notes(run: Record) -> list[str]:
    """What the first chain's warm-up chose, and what else any chain's had to say."""
    notes = [*run.states[0].notes[:1], *dict.fromkeys(note for state in run.states for note in state.notes[1:])]
    if np.isfinite(noise := np.sqrt(np.mean(run.estimate_noise**2))):
        notes.append(f"The log of the estimate has an sd of {noise:.2g}. About 1 costs least.")
    if not len(run.states[0].likelihood.get("fingerprint", [None])):
        notes.append("A function has random numbers of its own, so the seed does not fix these draws. Use its rng.")
    return notes


def _display(run: Record) -> tuple[str, "pd.DataFrame", list[str]]:
    chains, draws, dimension = run.draws.shape
    heading = (
        f"{chains} chain{'s' * (chains > 1)} of {draws:,} draws, {run.rule}, {'exact' if run.exact else 'INEXACT'}: "
        f"{run.acceptance_rate.mean():.1%} of moves accepted"
    )
    if run.rule.has_loops:
        heading += f". A decision took {run.mean_loops.mean():.2f} loops on average, and {run.max_loops.max()} at most"
    table, found = _table_and_findings(run, SHOWN_PARAMETERS)
    notes = [*_notes(run), *(f"Warning: {worded(finding)}" for finding in found)]
    if dimension > SHOWN_PARAMETERS:
        notes.insert(0, f"These are {SHOWN_PARAMETERS} of {dimension} parameters; summary() checks them all.")
    return heading, table, notes


def as_text(run: Record) -> str:
    heading, table, notes = _display(run)
    return "\n".join([heading, repr(table), *notes])


def as_html(run: Record) -> str:
    heading, table, notes = _display(run)
    before, *after = (f"<p>{html.escape(line)}</p>" for line in [heading, *notes])
    return f'<div class="tex2jax_ignore mathjax_ignore">{before}{table._repr_html_()}{"".join(after)}</div>'
