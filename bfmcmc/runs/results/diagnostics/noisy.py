"""The checks that ask further values of a target with no exact density: for a noisy edge, and for missed mass."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ....core.chains.engine import Engine
from ....core.chains.evaluator import ChainEvaluator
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
BEYOND = 1.2  # times as far from the middle as the furthest draw
GLANCE = 4  # estimates at each edge
CLOSER_LOOK = 24  # if those differ by half as much as would be a fault
SOARING = 3.5  # an sd at which a chain accepts about 1 proposal in 100, and then sticks
OVER_BULK = 2.5  # times the sd among the draws
NEGLIGIBLE = 6.0  # a fall in log-density, beyond which nothing is lost there


def signs(run: Record, evaluator: RunEvaluator, rows: dict[int, Row]) -> Iterator[Finding | None]:
    """Their calls go on `evaluator`'s account. An error ends them, since the run is sound without."""
    if run.problem.model is None or evaluator.calls >= evaluator.most_calls:
        return
    draws = run.draws[:, :: -(-run.log_density.size // MOST_ROWS)].reshape(-1, run.problem.dimension)
    fresh = {"generator": state_of(np.random.SFC64(0)), "normals": np.empty(0), "density_calls": evaluator.calls}
    engine = Engine(run.problem, dataclasses.replace(run.states[0], **fresh))
    for handling in engine.handlings.values():
        handling.approximate = True
    try:
        with run.problem.turn():
            found = _first_sign(run, engine, draws, rows, evaluator.most_calls)
    except Exception:
        found = None
    evaluator.calls = engine.target.calls
    yield found


def _first_sign(run: Record, engine: Engine, draws: np.ndarray, rows: dict[int, Row], most: float) -> Finding | None:
    free = run.problem.constraints.free
    ChainEvaluator(engine).move_chain(central(draws)[free])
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
    level, bulk = _mean_and_sd(stand_in, middle, CLOSER_LOOK // 2)
    most = max(SOARING, OVER_BULK * bulk)
    for column, index in enumerate(support.free):
        for furthest in values[[values[:, column].argmin(), values[:, column].argmax()]]:
            beyond = middle + BEYOND * (furthest - middle)
            point = furthest if support.violation(support.completed(beyond)) else beyond
            if _mean_and_sd(stand_in, point, GLANCE)[1] > most / 2:
                there, edge = _mean_and_sd(stand_in, point, CLOSER_LOOK)
                if edge > most and there > level - NEGLIGIBLE and _is_confirmed(run, stand_in, point, middle):
                    return Finding(Kind.NOISY_EDGE, name=run.names[index], place=point[column], edge=edge, bulk=bulk)
    return None


def _is_confirmed(run: Record, stand_in: StandIn, edge: np.ndarray, middle: np.ndarray) -> bool:
    """A kind of target that can make its estimate sharper says itself whether there is mass at the edge."""
    if not hasattr(given := stand_in.model.log_density, "has_mass_at"):
        return True
    points = stand_in.support.completed(np.array([edge, middle]))
    return given.has_mass_at(*points, stand_in.model.data, run.states[0].likelihood)


def _mean_and_sd(stand_in: StandIn, point: np.ndarray, count: int) -> tuple[float, float]:
    """A high bound on the log of the estimates' mean, were they log-normal, and their logs' sd. Zeros are left out."""
    logs = stand_in.repeated(point[None], count)
    logs = logs[np.isfinite(logs)]
    if len(logs) < 2:
        return -math.inf, 0.0
    return logs.mean() + logs.var(ddof=1) * (0.5 + math.sqrt(2 / len(logs))), logs.std(ddof=1)
