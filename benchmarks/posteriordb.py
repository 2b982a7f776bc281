"""The default call on eight posteriors of posteriordb, against their reference draws and against nutpie."""

import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from . import nuts, races
from .gradients import unconstrained
from .outcomes import DEFAULT, Sampled, default_call, judged
from .posteriors import Posterior, posteriors
from .tables import geometric_mean


def _compare(posterior: Posterior) -> Iterator[dict[str, Any]]:
    ours = default_call(posterior.log_density, posterior.start, posterior.support, posterior.data)
    entrants = {DEFAULT: ours} | nuts.entrants(unconstrained(posterior))
    reference = judged(Sampled(posterior.reference, np.nan))
    return races.race(posterior.name.split("-")[0], entrants, posterior.as_reference, reference)


def measure() -> Iterator[dict[str, Any]]:
    path = os.environ.get("POSTERIORDB")
    if not path:
        print("posteriordb is skipped: set POSTERIORDB to the path of a clone of github.com/stan-dev/posteriordb")
        return
    try:
        found = posteriors(path)
    except FileNotFoundError as error:
        sys.exit(f"POSTERIORDB must be the path of a clone of posteriordb, but there is no {error.filename}")
    for posterior in found:
        yield from _compare(posterior)


def table(rows: pd.DataFrame) -> str:
    pairs = races.paired(rows)
    return (
        f"{races.table(rows)}\n\n"
        f"The geometric mean is {geometric_mean(pairs['ratio']):.2f} times nutpie's speed. At the median, compiling "
        f"takes us {pairs['compile_seconds'].median():.1f} s and nutpie {pairs['compile_seconds_peer'].median():.1f} s."
    )
