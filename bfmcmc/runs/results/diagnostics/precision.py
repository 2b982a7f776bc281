"""Whether the chains stand where doubles can no longer follow the density.

A chain on an endless ridge, as in a model that fixes only the sum of two parameters, runs along it until rounding
breaks the ridge into bumps. There it shows any sign at all: many modes, missed mass, a long stay. The cause shows
directly, since the density then jumps when only the coordinates' last digits change.
"""

import numpy as np

from ....core.findings import Finding, Kind
from ..record import Record
from .evaluator import RunEvaluator

# A nudge is far shorter than the chain's spread, within these shares of its coordinate. The least is some tens of a
# double's smallest steps. Near a power of two, rounding errors repeat themselves over thousands.
NUDGE = 1e-3  # sd
SHARES = 1e-14, 1e-12
CLEARANCE = 1e3  # nudges from any wall, since a spike at a bound is steep for another reason
JUMP = 0.5  # in log-density; a smooth target changes so much only if its sd is a few nudges
PROBES = 4
SPREAD_DRAWS = 200  # are enough for an sd that only sets a nudge


def lost_precision(run: Record, evaluator: RunEvaluator) -> Finding | None:
    if not evaluator.has_density:  # a loaded run cannot ask its Region either
        return None
    support = run.problem.constraints
    rng = np.random.default_rng(0)
    for probe in range(PROBES):
        chain = probe % len(run.states)
        point = run.draws[chain, -1]
        values = point[support.free]
        sds = run.draws[chain, :: 1 + run.draws.shape[1] // SPREAD_DRAWS, support.free].std(axis=1)
        lengths = np.clip(NUDGE * sds, *np.outer(SHARES, np.abs(values)))
        nudge = lengths * rng.uniform(-1, 1, len(values))
        if any(support.violation(support.completed(values + way * nudge)) for way in (CLEARANCE, -CLEARANCE)):
            continue
        change = abs(evaluator.at(values + nudge) - run.log_density[chain, -1])
        if JUMP < change < np.inf:
            index = np.abs(point).argmax()
            return Finding(Kind.LOST_PRECISION, name=run.names[index], place=point[index], change=change)
    return None
