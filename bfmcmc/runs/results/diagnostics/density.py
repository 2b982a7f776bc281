"""Faults that the draws alone cannot show, so that the density is asked at a few more points, once for each run."""

import dataclasses
import math
import weakref
from collections.abc import Iterator

import numpy as np

from ....core.chains.checks import HARMLESS_NOISE
from ....core.chains.state import ChainState
from ....core.findings import PROBED, Finding, Kind
from ...workers.batches import SharedBatches
from ..estimates import ROUGH_BATCHES
from ..record import Record
from . import noisy
from .evaluator import RunEvaluator
from .integers import at_whole_place, spread_out, unvisited_neighbour
from .missed_mass import missed_mass
from .precision import lost_precision
from .tails import heavy_tail
from .traces import rough_rows

COARSE = 0.25  # steps of this size in the log-density change a variance by up to about 1%
LEAST_LADDER = 4.0  # steps that span less than this in all are more likely the model's own
HALVINGS = 30
TURNS = (2 * math.pi, 360.0)
WIDEST_ANGLE = 1e5  # sd; a bound further off stands for infinity, and is not probed

_found: weakref.WeakKeyDictionary[Record, tuple[list[Finding], int]] = weakref.WeakKeyDictionary()


def _randomness(run: Record, evaluator: RunEvaluator) -> Finding | None:
    """At the start a simulation may have given the same value every time."""
    for chain in range(len(run.states)):
        point = run.draws[chain, -1]
        recorded = run.log_density[chain, -1]
        if abs((value := evaluator.at(point[evaluator.free])) - recorded) > 5 * HARMLESS_NOISE:
            values = [value, *(evaluator.at(point[evaluator.free]) for _ in range(3))]
            if len(set(values)) > 1 and not np.isnan(values).any():
                return Finding(Kind.RANDOM_AT_END, point=point, values=np.array([recorded, *values]))
            evaluator.give_up()  # its data have changed since the run, so it has nothing to say of the draws
    return None


def _jump(evaluator: RunEvaluator, ends: np.ndarray, levels: np.ndarray) -> tuple[float, np.ndarray]:
    """What is left of the change between two points once they have closed in on it, and where."""
    ends = ends.copy()
    levels = levels.copy()
    for _ in range(HALVINGS):
        level = evaluator.at(middle := ends.mean(axis=0))
        nearer = np.abs(levels - level).argmin()
        ends[nearer] = middle
        levels[nearer] = level
        if not abs(levels[1] - levels[0]) > COARSE / 2:
            break
    return abs(levels[1] - levels[0]), ends[0]


def _across_steps(run: Record, evaluator: RunEvaluator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each chain, two points at different levels. One that never left the top step is followed past its edge."""
    for points, heights in zip(run.draws[:, :, evaluator.free], run.log_density, strict=True):
        if np.ptp(heights):
            extremes = [heights.argmin(), heights.argmax()]
            yield points[extremes], heights[extremes]
            continue
        edge = points[points[:, 0].argmax()]
        beyond = 2 * edge - points.mean(axis=0)
        if -math.inf < (level := evaluator.at(beyond)) < heights[0]:
            yield np.array([beyond, edge]), np.array([level, heights[0]])


def _rounding(run: Record, evaluator: RunEvaluator) -> Finding | None:
    """Steps of a power of two. A model's own steps lie at round values of a coordinate."""
    levels = np.unique(run.log_density)
    size = abs(levels[-1])
    spacings = np.spacing(size), np.spacing(size) * 2.0**29  # of doubles and of singles
    step = np.diff(levels).min() if len(levels) > 1 else 0.0
    if not (step >= COARSE and step in spacings):
        is_ladder = step >= COARSE and step * len(levels) >= LEAST_LADDER
        if not (is_ladder or spacings[1] >= COARSE or len(levels) == 1):
            return None
        for ends, heights in _across_steps(run, evaluator):
            step, place = _jump(evaluator, ends, heights)
            is_power = step > COARSE / 2 and abs(step / 2.0 ** round(math.log2(step)) - 1) < 1e-3
            if is_power and np.abs(100 * place - np.round(100 * place)).min() > 1e-4:
                break
        else:
            return None
    return Finding(Kind.ROUNDED, step=step)


def _joins_up(evaluator: RunEvaluator, point: np.ndarray, index: int, far_end: float) -> bool | None:
    """Whether the density falls away from `point` and is back as high at `far_end`; None if it cannot be asked."""
    way = point[index] + np.array([0, 0.25, 0.5, 0.75, 1 - 1e-9]) * (far_end - point[index])
    levels = [evaluator.moved(point, index, value) for value in way]
    return None if np.isnan(levels).any() else min(levels[1:-1]) < levels[0] - 2 < levels[-1]


def _cut_angle(run: Record, evaluator: RunEvaluator, index: int) -> Finding | None:
    """A chain that presses on one bound and never nears the other, though the density is as high there."""
    support = run.problem.constraints
    ends = support.lower[index], support.upper[index]
    if not 0 < (width := ends[1] - ends[0]) < math.inf or support.periodic[index]:
        return None
    is_a_turn = any(math.isclose(width, turn, rel_tol=0.01) for turn in TURNS)
    for draws in run.draws:
        values = draws[:, index]
        for near, far in (ends, ends[::-1]):
            gaps = np.abs(values - near)
            sd = values.std()
            if gaps.min() < sd / 4 and np.abs(values - far).min() > sd and width < WIDEST_ANGLE * sd:
                joined = _joins_up(evaluator, draws[gaps.argmin()], index, far)
                if not (is_a_turn if joined is None else joined):
                    return None
                return Finding(Kind.CUT_ANGLE, name=run.names[index], near=near, far=far)
    return None


def _signs(run: Record, evaluator: RunEvaluator) -> Iterator[Finding | None]:
    """The most telling cause comes first."""
    if run.has_density:
        yield _randomness(run, evaluator)
        yield lost_precision(run, evaluator)
        yield _rounding(run, evaluator)
    varying = np.flatnonzero(~run.problem.constraints.fixed).tolist()
    yield from (unvisited_neighbour(run, evaluator, index) for index in varying)
    run = spread_out(run, np.random.default_rng(0))
    rows = rough_rows(run)
    yield from (_cut_angle(run, evaluator, index) for index in varying)
    yield from (heavy_tail(run, evaluator, index, row) for index, row in rows.items())
    yield from [missed_mass(run, evaluator, rows)] if run.has_density else noisy.signs(run, evaluator, rows)


def probe(run: Record, batches: SharedBatches | None = None) -> tuple[list[Finding], int]:
    """The findings, and the calls that they took."""
    if run not in _found:
        evaluator = RunEvaluator(run, batches)
        sign = None
        is_random = any(finding.kind is Kind.RANDOM_AT_START for finding in run.states[0].warnings)
        if run.draws.shape[1] >= 2 * ROUGH_BATCHES and not is_random:
            with np.errstate(all="ignore"):
                sign = next(filter(None, _signs(run, evaluator)), None)
        _found[run] = [at_whole_place(run, sign)] if sign else [], evaluator.calls
    return _found[run]


def findings(run: Record) -> list[Finding]:
    """A loaded run has no density to ask, so it repeats what `sample` found."""
    kept = [finding for finding in run.states[0].warnings if finding.kind in PROBED]
    return kept if kept and run.problem.model is None else probe(run)[0]


def calls_made(run: Record) -> int:
    return _found[run][1] if run in _found else 0


def probed_state(run: Record) -> ChainState:
    """The first chain's, with the calls that were made and what they found, so that a run file can hold them."""
    state = run.states[0]
    if run not in _found:
        return state
    found, calls = _found[run]
    kept = (*(finding for finding in state.warnings if finding.kind not in PROBED), *found)
    return dataclasses.replace(state, warnings=kept, density_calls=state.density_calls + calls)
