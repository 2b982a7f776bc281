"""The filter outside any chain: for an estimate at a start, for a hidden path, and to explain a collapse."""

import math
import types
from typing import NamedTuple

import numpy as np

from ..core.arguments import show
from ..core.chains.problem import GUARD
from ..core.errors import Invalid, note
from ..core.native.calls import is_compiled
from .cloud import Cloud, cloud_of, lineage
from .filtering import Process, Series, filter_of, plain_filter

MOST_WORK = 20_000_000  # particles times steps in one filter, which take about a second
MOST_PARTICLES = 100_000
GROWTH = 10  # of the count, between two tries to get past a collapse
ONE_DTYPE = "The filter runs as plain Python but not compiled. Do start and step return arrays of the same dtype?"


def guarded(x: np.ndarray) -> np.ndarray:
    """A copy with NaN after its end, which a compiled function that reads too far then returns."""
    return np.append(x, np.full(GUARD, np.nan))[: len(x)]


class LoneFilter(NamedTuple):
    process: Process
    series: Series

    @property
    def steps(self) -> int:
        return len(self.series.observed)

    @property
    def most_count(self) -> int:
        """The most particles that are tried unasked."""
        return min(MOST_PARTICLES, max(MOST_WORK // self.steps, 100))

    def run(self, x: np.ndarray, count: int, rng: np.random.Generator) -> Cloud:
        """With new seeds."""
        cloud, own_rng = cloud_of(count, self.steps)
        cloud.seeds[:] = rng.integers(2**64, size=self.steps, dtype=np.uint64)
        self._pass(x, cloud, own_rng)
        return cloud

    def path(self, x: np.ndarray, count: int, seeds: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """(time, ...): the ancestors of a particle that is drawn by its last weight. Also the filter's estimate."""
        cloud, own_rng = cloud_of(count, self.steps, keeps_ancestry=True)
        cloud.seeds[:] = seeds
        history = self._pass(x, cloud, own_rng)
        if cloud.log_likelihood == -math.inf:
            return np.empty(0), -math.inf
        ancestors = lineage(cloud, int(rng.integers(count)))
        return np.array(history)[np.arange(self.steps), ancestors], cloud.log_likelihood

    def _pass(self, x: np.ndarray, cloud: Cloud, rng: np.random.Generator) -> list[np.ndarray]:
        run = filter_of(self.process)
        try:
            try:
                return run(guarded(x), cloud, rng, self.series)
            except Invalid:
                raise
            except Exception as error:
                if not is_compiled(run):
                    raise
                failure = error
            plain_filter(self.process)(
                guarded(x), cloud, rng, self.series
            )  # numba's words for a wrong shape are obscure
        except Invalid as halt:
            text = halt.args[0].format(point=show(x), state_space=types.SimpleNamespace(cloud=cloud))
            raise ValueError(text) from None
        note(failure, ONE_DTYPE)
        raise failure

    def collapse(self, x: np.ndarray, count: int) -> str:
        """Where a filter of `count` particles dies out at x, and whether more would help."""
        rng = np.random.default_rng(0)
        first = cloud = self.run(x, count, rng)
        while cloud.log_likelihood == -math.inf and cloud.count < self.most_count:
            cloud = self.run(x, min(GROWTH * cloud.count, self.most_count), rng)
        if cloud.log_likelihood > -math.inf:
            return (
                f"{self._dies(first, x)}. More particles would help, since {cloud.count:,} got through. Give "
                "StateSpace at least as many as its particles, or start where the model fits the data better"
            )
        return (
            f"{self._dies(cloud, x)}. More particles would hardly help, since there were {cloud.count:,}. Check that "
            "observation, start where the model can give it, or let log_observation allow for more error"
        )

    def _dies(self, cloud: Cloud, x: np.ndarray) -> str:
        return (
            f"the filter collapses at time step {cloud.time}, with the parameters {show(x)}: no particle can give "
            f"the observation {show(self.series.observed[cloud.time])}"
        )
