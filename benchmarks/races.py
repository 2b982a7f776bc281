"""ESS per second of ours beside the fastest of a peer's set-ups."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .measurement import measurement
from .outcomes import DEFAULT, Entrant, Outcome, in_turn, largest_gap
from .tables import disagreement, markdown, number, spread


def race(
    target: str, entrants: dict[str, Entrant], compared: Any = np.asarray, reference: Outcome | None = None
) -> Iterator[dict[str, Any]]:
    """A row for each entrant. Without a `reference`, means are compared with those of the fastest peer."""
    outcomes = in_turn(entrants, compared)
    peers = [name for name in outcomes if not name.startswith(DEFAULT)]
    fastest = max(peers, key=lambda name: np.median([run.speed for run in outcomes[name]]))
    for name, runs in outcomes.items():
        yield measurement(
            name,
            [run.speed for run in runs],
            "ESS/s",
            target=target,
            peer=fastest,
            gap=largest_gap(runs, [reference] if reference else outcomes[fastest]),
            seconds=np.median([run.seconds for run in runs]),
            calls_per_draw=np.median([run.calls / run.sizes.min() for run in runs]),
            warned=sum(run.warnings > 0 for run in runs),
            compile_seconds=entrants[name].compile_seconds,
        )


def paired(rows: pd.DataFrame) -> pd.DataFrame:
    """Our rows, each with its `ratio` of speeds, and with the fastest peer's columns ending in `_peer`."""
    ours = rows[rows["name"].str.startswith(DEFAULT)]
    pairs = ours.merge(rows[rows["name"] == rows["peer"]], on="target", suffixes=("", "_peer"))
    return pairs.assign(ratio=pairs["median"] / pairs["median_peer"])


def table(rows: pd.DataFrame) -> str:
    cells = [
        [
            row.target + row.name.removeprefix(DEFAULT),
            spread(row.median, row.low, row.high),
            f"{number(row.median_peer)} ({row.peer})",
            number(row.ratio),
            disagreement(row.gap),
            f"{row.warned}/{row.warned_peer}",
        ]
        for row in paired(rows).itertuples()
    ]
    header = ["Target", "Our ESS per second", "The peer's", "Times as fast", "Gap", "Runs that warn, ours/its"]
    return markdown(header, cells)
