"""Data that were truncated or selected, as a likelihood with a simulator in place of its normaliser."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core import arguments
from ..core.findings import Finding
from ..core.native.calls import is_compiled, one_number, plain_or_compiled
from ..core.native.composing import compiled_if_all, data_for, leading, with_leading
from ..core.native.jit import entry
from ..core.supports import Constraints, Support
from ..core.supports.constraints import PLANE_TOLERANCE
from ..core.supports.walls import inequalities
from .simulator import MOST_TRIES, RARELY_KEPT, Simulator
from .variation import unvarying

GRACE = 500  # observations' worth of further tries, under a second's work, so that small data sets get far
MOST_AT_ONCE = 2**16
WRONG_SHAPE = "draw must return one observation for each entry of rows, each shaped as a row of observed"
NOT_FINITE = "draw returned NaN or an infinite value"
BAD_CHANCE = "kept must return one bool, or one probability in [0, 1], for each entry of rows"


def half_spaces(region: Constraints) -> tuple[np.ndarray, np.ndarray]:
    """Its bounds and linear constraints as Ay <= b. An equality may be missed by rounding."""
    matrix, limits = inequalities(region)
    slack = PLANE_TOLERANCE * (np.abs(region.levels) + np.abs(region.planes).sum(axis=1))
    matrix = np.vstack([matrix, region.planes, -region.planes])
    limits = np.concatenate([limits, slack + region.levels, slack - region.levels])
    return np.ascontiguousarray(matrix[np.isfinite(limits)]), limits[np.isfinite(limits)]


@entry
def _within(points: np.ndarray, matrix: np.ndarray, limits: np.ndarray) -> np.ndarray:
    inside = np.ones(len(points))
    for row in range(len(points)):
        for wall in range(len(limits)):
            total = 0.0
            for i in range(points.shape[1]):
                total += matrix[wall, i] * points[row, i]
            if not total <= limits[wall]:
                inside[row] = 0
    return inside


@entry
def _take(points: np.ndarray, rows: np.ndarray, kept: np.ndarray, dataset: np.ndarray, filled: np.ndarray) -> None:
    """Each observation gets the first of its draws that was kept."""
    for k in range(len(rows)):
        if kept[k] and not filled[rows[k]]:
            filled[rows[k]] = True
            for i in range(points.shape[1]):
                dataset[rows[k], i] = points[k, i]


@plain_or_compiled
def _as_rows(values: Any) -> np.ndarray:
    return np.ascontiguousarray(values).reshape(len(values), -1)


@entry
def _anywhere(point: np.ndarray) -> bool:
    return True


@functools.lru_cache(maxsize=64)
def _chances_in_region(contains: Any) -> Any:
    def chances(x: np.ndarray, values: np.ndarray, rows: np.ndarray, own: tuple[Any, ...]) -> np.ndarray:
        points = _as_rows(values).astype(np.float64)
        inside = _within(points, own[1], own[2])
        for row in range(len(points)):
            if inside[row] and not contains(points[row]):
                inside[row] = 0
        return inside

    def chances_between_walls(x: np.ndarray, values: np.ndarray, rows: np.ndarray, own: Any) -> np.ndarray:
        return _within(_as_rows(values).astype(np.float64), own[1], own[2])

    return compiled_if_all([contains], chances_between_walls if contains is _anywhere else chances)


@functools.lru_cache(maxsize=64)
def _chances_of_detection(kept: Any) -> Any:
    def chances(x: np.ndarray, values: np.ndarray, rows: np.ndarray, own: tuple[Any, ...]) -> np.ndarray:
        found = np.asarray(kept(x.copy(), values.copy(), rows.copy(), *own[3])).ravel() * 1.0
        if len(found) != len(rows) or not ((found >= 0) & (found <= 1)).all():
            raise ValueError(BAD_CHANCE)
        return found

    return compiled_if_all([kept], chances)


@functools.lru_cache(maxsize=64)
def _joined(log_pdf: Any, draw: Any, chances: Any, log_prior: Any, detects: bool) -> tuple[Any, ...]:
    """The log-density, log f, the simulator, and one that returns no rows where the other gives up with an error.

    `own` holds the observations, the region's walls and the data.
    """

    def log_f(x: np.ndarray, dataset: np.ndarray, own: tuple[Any, ...]) -> float:
        total = np.asarray(log_pdf(x.copy(), dataset.copy(), *own[3])).sum()
        return total + _log_sum(chances(x, dataset, np.arange(len(dataset)), own)) if detects else total

    score = compiled_if_all([log_pdf, chances], log_f)

    def log_density(x: np.ndarray, own: tuple[Any, ...]) -> Any:
        returned = log_prior(x.copy(), *own[3])
        prior = one_number(leading(returned))
        return with_leading(returned, prior if prior == -np.inf else prior + score(x, own[0], own))

    def try_to_simulate(x: np.ndarray, rng: np.random.Generator, own: tuple[Any, ...]) -> np.ndarray:
        dataset = np.empty_like(own[0])
        filled = np.zeros(len(own[0]), np.bool_)
        waiting = np.arange(len(dataset))
        tries = 0
        while len(waiting):
            done = len(dataset) - len(waiting)
            if tries > MOST_TRIES * (done + GRACE):
                return dataset[:0]
            # Where few draws are kept, each waiting observation gets several at once.
            rows = np.repeat(waiting, max(1, min(tries // (done + 1), MOST_AT_ONCE // len(waiting))))
            values = np.asarray(draw(x.copy(), rows.copy(), rng, *own[3]))
            if values.shape != (len(rows), *dataset.shape[1:]):
                raise ValueError(WRONG_SHAPE)
            if not np.isfinite(values).all():
                raise ValueError(NOT_FINITE)
            found = chances(x, values, rows, own)
            _take(
                _as_rows(values),
                rows,
                rng.random(len(rows)) < found if detects else found > 0,
                _as_rows(dataset),
                filled,
            )
            waiting = waiting[~filled[waiting]]
            tries = tries + len(rows)
        return dataset

    attempt = compiled_if_all([draw, chances], try_to_simulate)

    def simulate(x: np.ndarray, rng: np.random.Generator, own: tuple[Any, ...]) -> np.ndarray:
        dataset = attempt(x, rng, own)
        if not len(dataset):
            raise ValueError(RARELY_KEPT)
        return dataset

    return compiled_if_all([log_prior, score], log_density), score, compiled_if_all([attempt], simulate), attempt


@entry
def _log_sum(chances: np.ndarray) -> float:
    return np.log(chances).sum()


def _flat_in_python(x: np.ndarray, data: Any = None) -> float:
    return 0.0


@entry
def _flat(x: np.ndarray, data: Any = None) -> float:
    return 0.0


@dataclasses.dataclass(frozen=True, eq=False)
class Redrawing(Simulator):
    """The simulator of a `Truncated` model."""

    draw: Callable[..., Any]
    may_give_up = True

    def functions(self) -> list[Any]:
        return [*super().functions(), self.draw]

    def unvarying(self, point: np.ndarray, data: Any) -> list[Finding]:
        """`draw` is asked itself, since the chance of detection would make the data sets vary."""
        last = data_for(self.draw, data[3][0]) if data[3] else ()
        return unvarying("draw", lambda rng: self.draw(point.copy(), np.arange(len(data[0])), rng, *last))


class Truncated:
    """A model of observations that were seen only if they were kept. Give it to `sample` in place of the log-density.

    The number of observations that were lost is unknown, and the likelihood is conditional on the number seen. Every
    function works on many observations at once, and takes `data` last if it is given. Compile all or none with numba.

    Args:
        observed: one observation in each row, or a vector of numbers.
        log_pdf: takes x and an array shaped as `observed`. It returns each row's log-density before truncation, or
            their sum. Terms that depend on x alone may be left out.
        draw: takes x, an array `rows` of row numbers, and a NumPy Generator. It returns one draw before truncation for
            each entry of `rows`. Only a model with covariates needs more of `rows` than its length.
        kept: a `Support`, such as a `Box` or a `Polygon`, or else a function of x, an array of observations and their
            `rows`, which returns for each a bool or its chance of being detected.
        log_prior: takes x. By default the prior is flat. With `derived` it returns a tuple, as a density does.
        data: anything else that the functions need, such as covariates.
    """

    def __init__(
        self,
        observed: Any,
        log_pdf: Callable[..., Any],
        draw: Callable[..., Any],
        kept: Support | Callable[..., Any],
        log_prior: Callable[..., Any] | None = None,
        *,
        data: Any = None,
    ) -> None:
        self.observed = arguments.real_array(observed, "observed")
        if not self.observed.ndim or not self.observed.size:
            raise ValueError(f"observed must hold one observation in each row, not shape {self.observed.shape}")
        if isinstance(kept, Support):
            region = _region_holding(kept, _as_rows(self.observed))
            walls = half_spaces(region)
            chances = _chances_in_region(region.predicate or _anywhere)
        elif callable(kept):
            walls = (np.empty((0, 0)), np.empty(0))
            chances = _chances_of_detection(kept)
        else:
            raise TypeError(f"kept must be a Support, such as Polygon(vertices), or a function, not {kept!r}")
        self.has_prior = log_prior is not None
        if log_prior is None:
            log_prior = _flat if is_compiled(log_pdf) else _flat_in_python
        given = {"log_pdf": log_pdf, "draw": draw, "log_prior": log_prior}
        for name, function in given.items():
            arguments.function(function, name)
        self.log_density, self.log_f, self.simulate, attempt = _joined(
            log_pdf, draw, chances, log_prior, callable(kept)
        )
        self.simulator = Redrawing(self.log_f, attempt, draw)
        self.data = self.observed, *walls, () if data is None else (data,)


def _region_holding(kept: Support, points: np.ndarray) -> Constraints:
    if kept.dimension not in (None, points.shape[1]):
        raise ValueError(f"kept has {kept.dimension} coordinates, but an observation has {points.shape[1]}")
    region = kept.constraints(points.shape[1])
    inside = _within(points, *half_spaces(region))
    for row, point in enumerate(points):
        if not inside[row] or (region.predicate and not one_number(region.predicate(point.copy()))):
            raise ValueError(
                f"observation {row}, {arguments.show(point)}, lies outside the region that was kept: "
                f"{region.violation(point)}. Drop it, or widen the region"
            )
    return region
