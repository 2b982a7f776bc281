"""Signs in the draws of a fault that R-hat and ESS can miss. They need no call of the density."""

import math
import weakref

import numpy as np

from ....core.findings import Finding, Kind
from ..estimates import Row, rough_row
from ..record import Record

LEAST_MOVES = 20  # before a chain's levels say anything
FAR_BELOW = 10.0  # in log-density, between two chains whose levels never meet
LOWEST_UNIFORM = -10.0  # a uniform law is written as 0, or with its normaliser
STICKY = 10  # times the longest stay that chance would give a chain that never sticks
TELLING_STAY = 0.7  # MCSE by which one stay moves the mean; it then makes half of the squared error
LONGEST_NOISY_STAY = 0.2  # of a chain with no exact density, whose stays have a heavy tail by nature
AT_BOUND = 0.01  # sd
SPIKE = 0.01  # a spike is higher than all but this share of the points visited, and holds as much of its chain

_rough_rows: weakref.WeakKeyDictionary[Record, dict[int, Row]] = weakref.WeakKeyDictionary()


def rough_rows(run: Record) -> dict[int, Row]:
    """Of each coordinate that is not fixed. They are made once for each run."""
    if run not in _rough_rows:
        indices = np.flatnonzero(~run.problem.constraints.fixed).tolist()
        _rough_rows[run] = {index: rough_row(run.draws[:, :, index]) for index in indices}
    return _rough_rows[run]


def plateau(run: Record) -> Finding | None:
    """A chain that wanders where the density returns a low number in place of -inf."""
    moves = (run.draws[:, 1:, 0] != run.draws[:, :-1, 0]).sum(axis=1)
    moving = np.flatnonzero(moves >= LEAST_MOVES)
    if not run.has_density or not len(moving):
        return None
    lows = run.log_density.min(axis=1)
    highs = run.log_density.max(axis=1)
    chain = moving[highs[moving].argmin()]
    gap = lows.max() - highs[chain]
    if gap > FAR_BELOW:
        return Finding(Kind.LOW_CHAIN, chain=chain, gap=gap, highest=lows.argmax())
    if lows[chain] == highs[chain] and not _is_uniform(run, lows[chain]):
        return Finding(Kind.PLATEAU, chain=chain, level=lows[chain])
    return None


def _is_uniform(run: Record, level: float) -> bool:
    """Whether a density that was the same at every draw is meant to be. Only its level can tell."""
    widths = run.problem.constraints.upper - run.problem.constraints.lower
    log_volume = np.log(widths[widths > 0]).sum()
    return level > LOWEST_UNIFORM or math.isclose(level, -log_volume, rel_tol=1e-6)


def sticking(run: Record, index: int, row: Row) -> Finding | None:
    """A stay at one point that is far longer than the others, and that much of the mean's error hangs on."""
    support = run.problem.constraints
    if support.integer[index]:  # it keeps its value through many moves
        return None
    sparse = run.draws[:, :: int(STICKY * math.log(run.draws.shape[1] + 1) / 2), index]  # two fall in any such stay
    if not (sparse[:, 1:] == sparse[:, :-1]).any():
        return None
    for values, levels in zip(run.draws[:, :, index], run.log_density, strict=True):
        arrivals = np.concatenate([[0], np.flatnonzero(values[1:] != values[:-1]) + 1])
        stays = np.diff(arrivals, append=len(values))
        longest = stays.max()
        if longest <= STICKY * stays.mean() * math.log(len(stays) + 1):
            continue
        if not run.has_density and longest < LONGEST_NOISY_STAY * len(values):
            continue
        draw = arrivals[stays.argmax()]
        place = values[draw]
        at_bound = min(place - support.lower[index], support.upper[index] - place) < AT_BOUND * row.sd
        is_spike = run.has_density and at_bound and levels[draw] > np.quantile(levels[arrivals], 1 - SPIKE)
        pull = longest * abs(place - row.mean) / run.log_density.size
        if pull > TELLING_STAY * row.mcse or (is_spike and longest > SPIKE * len(values)):
            kind = Kind.STUCK_ON_SPIKE if is_spike else Kind.STUCK
            return Finding(kind, name=run.names[index], place=place, draws=longest)
    return None
