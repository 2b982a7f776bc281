"""Data sets that were all simulated at one point, and what they tell of the normaliser at others.

Let D be a data set's log f at x, less that at the centre c. Then Z(x) / Z(c) is the mean of exp(D) over data sets from
c. Its log is near the mean of D plus half the variance, and near the average of the means of D from c and from x.
"""

import functools
import math
from typing import Any, Protocol

import numpy as np

from ..core.chains.engine import Engine
from ..core.native.composing import copied

COUNT = 24  # about the ratio of a simulation's cost to log f's, where a screen is needed
LOCAL_EACH = 16  # more for each coordinate, to fit a proposal to; they give a variance to about 20%
WELL_SAMPLED = 8  # effective data sets, at which the mean of exp(D) counts as much as its approximation
MOST_VALUES = 1_000_000  # that a run keeps for its screen; so many data leave a posterior no far tail anyway
ALIKE = 1.0  # a variance of D below which the data sets from the centre are enough
HOPELESS = 7.0  # a fall in log-density, even on a hopeful reading, beyond which nothing is simulated
FRESH = 4  # data sets from x
STANDARD_ERRORS = 2  # by which the posterior then errs low, so that noise makes up no mass


def central(points: np.ndarray) -> np.ndarray:
    """The one nearest to their median, which itself may lie between two modes."""
    offsets = (points - np.median(points, axis=0)) / (points.std(axis=0) + np.finfo(float).tiny)
    return points[np.abs(offsets).sum(axis=1).argmin()]


class Simulating(Protocol):
    def dataset(self, point: np.ndarray, rng: np.random.Generator, data: Any) -> Any: ...

    def score(self, point: np.ndarray, dataset: Any, data: Any) -> float: ...


class References:
    """They are simulated when first needed, so a warm-up that is replayed from its log may do without them."""

    def __init__(self, simulator: Simulating, engine: Engine, centre: np.ndarray, is_local: bool = False) -> None:
        assert engine.problem.model is not None
        self.simulator = simulator
        self.data = engine.problem.model.data
        self.rng = engine.rng
        self.level = engine.target.log_density
        self.seed = engine.rng.integers(2**62)
        self.centre = centre
        self.is_local = is_local
        self.count = COUNT + LOCAL_EACH * len(centre) * is_local

    @functools.cached_property
    def datasets(self) -> list[Any]:
        """Copies, since a simulator may fill one array again and again."""
        rng = np.random.default_rng(self.seed)
        return [copied(self.simulator.dataset(self.centre, rng, self.data)) for _ in range(self.count)]

    @functools.cached_property
    def scores(self) -> np.ndarray:
        return self._scores(self.centre, self.datasets)

    def _scores(self, point: np.ndarray, datasets: list[Any]) -> np.ndarray:
        return np.array([self.simulator.score(point, dataset, self.data) for dataset in datasets])

    def stacked(self) -> tuple[np.ndarray, ...]:
        """All their rows, where each one's begin and end, and their scores. Nothing if a file could not hold them."""
        try:
            datasets = self.datasets
        except ValueError:  # even the centre is hardly possible to simulate at
            return ()
        if not all(type(own) is np.ndarray and own.ndim and own.dtype.kind in "fiub" for own in datasets):
            return ()
        if len({(own.shape[1:], own.dtype) for own in datasets}) > 1 or sum(own.size for own in datasets) > MOST_VALUES:
            return ()
        return np.concatenate(datasets), np.cumsum([0, *map(len, datasets)]), self.scores

    def at(self, point: np.ndarray, log_density: float) -> tuple[float, int]:
        """Roughly log Z(point) / Z(centre), and the simulations that it took. The chain stood at the centre."""
        changes = self._scores(point, self.datasets) - self.scores
        possible = changes[changes != -math.inf]
        if len(possible) < 2:
            return math.inf, 0
        mean = possible.mean() + math.log(len(possible) / self.count)
        variance = possible.var(ddof=1)
        total = np.logaddexp.reduce(possible)
        by_sampling = total - math.log(self.count)
        if self.is_local:
            effective = math.exp(2 * total - np.logaddexp.reduce(2 * possible)) - 1
            return (effective * by_sampling + WELL_SAMPLED * (mean + variance / 2)) / (effective + WELL_SAMPLED), 0

        rise = log_density - self.level
        if variance < ALIKE or not rise - max(by_sampling, mean + variance / 4) > -HOPELESS:
            return max(by_sampling, mean + variance / 2), 0

        fresh = [copied(self.simulator.dataset(point, self.rng, self.data)) for _ in range(FRESH)]
        from_there = self._scores(point, fresh) - self._scores(self.centre, fresh)
        error = math.sqrt(variance / COUNT + variance / FRESH) / 2
        return max(by_sampling, (mean + from_there.mean()) / 2 + STANDARD_ERRORS * error), FRESH
