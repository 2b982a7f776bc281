"""The checks that ask further values of a target with no exact density: for a noisy edge, and for missed mass."""

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ....core.chains.engine import Engine
from ....core.chains.evaluator import Evaluator
from ....core.findings import Finding, Kind
from ....core.native.random import state_of
from ....likelihoods.references import central
from ....likelihoods.stand_in import StandIn
from ..estimates import Row
from ..record import Record
from .evaluator import RunEvaluator
from .missed_mass import MOST_ROWS, missed_mass

LEVELS = 8  # draws at which the stand-in's height and noise are measured
LEAST_CALLS = 400  # that the check for missed mass may make
SHARE_OF_CALLS = 0.1  # or this share of the run's

# The edge of the draws.
JUST_BEYOND = 1.08  # times as far from the middle as the furthest draw
WELL_BEYOND = 1.4
GLANCE = 4  # estimates at each edge
CLOSER_LOOK = 24  # if those differ by half as much as would be a fault
SOARING = 4.0  # an sd at which a chain accepts 1 proposal in 200, and then sticks
OVER_BULK = 3.0  # times the sd among the draws
NEGLIGIBLE = 6.0  # a fall in log-density, beyond which nothing is lost there


def signs(run: Record, evaluator: RunEvaluator, rows: dict[int, Row]) -> Iterator[Finding | None]:
    """Their calls go on `evaluator`'s account. An error ends them, since the run is sound without."""
    if run.problem.model is None or evaluator.calls >= evaluator.most_calls:
        return
    draws = run.draws[:, :: -(-run.log_density.size // MOST_ROWS)].reshape(-1, run.problem.dimension)
    state = dataclasses.replace(run.states[0], generator=state_of(np.random.SFC64(0)), density_calls=evaluator.calls)
    engine = Engine(run.problem, state)
    for handling in engine.handlings.values():
        handling.approximate = True
    look = functools.partial(_first_sign, run, engine, draws, rows, evaluator.most_calls)
    found = None
    with contextlib.suppress(Exception), run.problem.turn():
        found = look()
        # A search finds lucky values, which new random numbers do not repeat. Only a whole second look shows that.
        if found and engine.target.calls < evaluator.most_calls:
            again = look()
            if again or engine.target.calls < evaluator.most_calls:
                found = again
    evaluator.calls = engine.target.calls
    yield found


def _first_sign(run: Record, engine: Engine, draws: np.ndarray, rows: dict[int, Row], most: float) -> Finding | None:
    free = run.problem.constraints.free
    Evaluator(engine).move_chain(central(draws)[free])
    stand_in = StandIn(engine)
    if stand_in.model.is_estimated and (found := _noisy_edge(run, stand_in, draws[:, free])):
        return found

    # The draws' own log-densities are not the stand-in's, so a few of them speak for the rest.
    chosen = np.linspace(0, len(draws) - 1, LEVELS).astype(int)
    heights = stand_in.at(draws[chosen][:, free])
    noise = stand_in.noise(draws[chosen[[0, LEVELS // 2, -1]]][:, free])
    if not (np.isfinite(heights).all() and math.isfinite(noise)):
        return None
    levels = np.full(run.log_density.shape, heights.mean())
    levels[(run.draws == draws[chosen[heights.argmax()]]).all(axis=2)] = heights.max()
    levelled = dataclasses.replace(run, trace=run.trace._replace(log_density=levels))

    evaluator = RunEvaluator(levelled)
    evaluator.evaluator = stand_in
    evaluator.most_calls = min(most, engine.target.calls + max(LEAST_CALLS, SHARE_OF_CALLS * run.density_calls.sum()))
    found = missed_mass(levelled, evaluator, rows, noise)
    return found if found and found.kind is Kind.MISSED_MASS else None  # noise would pass for unresolved peaks


def _noisy_edge(run: Record, stand_in: StandIn, values: np.ndarray) -> Finding | None:
    """An estimate with much noise is nearly always too low, so it makes a wall where the target has none."""
    support = stand_in.support
    middle = central(values)
    bulk = _logs(stand_in, middle, CLOSER_LOOK // 2)
    most = max(SOARING, OVER_BULK * _sd(bulk))
    ends = [(column, row) for column, own in enumerate(values.T) for row in (own.argmin(), own.argmax())]
    for (column, row), reach in itertools.product(ends, (JUST_BEYOND, WELL_BEYOND)):
        point = middle + reach * (values[row] - middle)
        if reach == JUST_BEYOND and support.violation(support.completed(point)):
            point = values[row]
        if not len(bulk) or _sd(_logs(stand_in, point, GLANCE)) < most / 2:
            continue
        logs = _logs(stand_in, point, CLOSER_LOOK)
        if (edge := _sd(logs)) > most:
            # Close to the draws, the benefit of the doubt; further out, some estimate must show the mass.
            height = _high_log_mean(logs) if reach == JUST_BEYOND else logs.max()
            if height > _high_log_mean(bulk) - NEGLIGIBLE:
                name = run.names[support.free[column]]
                return Finding(Kind.NOISY_EDGE, name=name, place=point[column], edge=edge, bulk=_sd(bulk))
    return None


def _logs(stand_in: StandIn, point: np.ndarray, count: int) -> np.ndarray:
    """Of so many estimates, less those of zero."""
    logs = stand_in.repeated(point[None], count)
    return logs[np.isfinite(logs)]


def _sd(logs: np.ndarray) -> float:
    return float(logs.std(ddof=1)) if len(logs) > 1 else 0.0


def _high_log_mean(logs: np.ndarray) -> float:
    """Of the estimates, were they log-normal with a variance that is one standard error above that of these."""
    return float(logs.mean() + _sd(logs) ** 2 * (1 + math.sqrt(2 / len(logs))) / 2)
