"""Warm-up's choice of the particle count, and of how many seeds a proposal renews. Both are then frozen.

1. At the start, raise the count until most filters survive.
2. Once the chain has reached the posterior, measure the filter's noise at places that it visits, and take what then
   costs least (noise.py). Noise falls as one over the count only roughly, so a large change is measured again.
3. The chain turns exact, and may then move to where the filter is noisier. If it sticks, measure there.
4. When the proposal is frozen, measure and choose once more.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.state import Report
from ..core.chains.target import Target, evaluate
from ..core.native.calls import is_compiled
from ..core.native.jit import entry
from . import noise
from .cloud import resize
from .correlated import SeededFilter, renew
from .lone import LoneFilter

# A time step's fixed cost, in particles. These are not timed, so that the seed alone fixes the draws.
COMPILED_OVERHEAD = 10
PLAIN_OVERHEAD = 300
FIRST_COMPILED = 32
FIRST_PLAIN = 128
FIRST_STEPS_EACH = 10  # time steps for each particle, in a long series
# To choose from: 16, 20, 24, 28, 32, 40, ... Fewer save little, and their noise may soar in a tail that warm-up missed.
COUNTS = np.unique(np.outer(2 ** np.arange(2, 20), [4, 5, 6, 7]))

PLACES = 16  # where the noise is measured
REPEATS = 4  # filters at each, which give the variance to about 20%; the cost is flat that near its least
SWEEPS_BETWEEN = 6
MOST_CHANGE = 4  # of the count, from one measurement
LEAST_CHANGE = 1.3  # a smaller one is within the error
TRUSTED_CHANGE = 2  # a larger one is measured again
MOST_ROUNDS = 8
STICKING = 0.2  # the share of its moves that a chain accepts; a well-tuned one takes about 0.4
SURVIVAL_TRIES = 4
MOST_ZEROS = 200  # in a row, at the chain's point
BURN_IN = 20  # sweeps for each stretch in the series, in which new seeds take on their stationary law
MOST_SLOWING = 16  # by the noise; a plain filter's is this at an sd of 2


def first_count(lone: LoneFilter) -> int:
    """Noise grows with the series. While it is low, warm-up fits by importance sampling, which beats a fit to draws."""
    least = FIRST_COMPILED if all(map(is_compiled, lone.process)) else FIRST_PLAIN
    return min(max(least, lone.steps // FIRST_STEPS_EACH), lone.most_count)


@entry
def _evaluate(target: Target) -> float:
    return evaluate(target, target.density)


class Tuner:
    """`fixed` is the user's own count, if there is one. Its generators yield so that the chain can be paused."""

    def __init__(self, engine: Engine, own: SeededFilter, lone: LoneFilter, fixed: int | None) -> None:
        self.engine = engine
        self.own = own
        self.cloud = own.cloud
        self.lone = lone
        self.fixed = fixed
        self.may_move = engine.problem.warmup > 0
        self.overhead = COMPILED_OVERHEAD if all(map(is_compiled, lone.process)) else PLAIN_OVERHEAD
        self.collapses: list[int] = []  # the time steps at which the last measurement's filters died out

    def survive(self) -> Iterator[None]:
        while not self.fixed and self.cloud.count < self.lone.most_count:
            values = [self._afresh(self.engine.point) for _ in range(SURVIVAL_TRIES)]
            if np.isfinite(values).mean() > 0.5:
                return
            resize(self.cloud, min(MOST_CHANGE * self.cloud.count, self.lone.most_count))
            yield

    def arrive(self) -> Iterator[None]:
        yield from self._tune()

    def review(self, draws: np.ndarray) -> None:
        """`draws` are a window's, as (draw, dimension)."""
        is_sticking = len(draws) > PLACES and np.diff(draws, axis=0).any(axis=1).mean() < STICKING
        if is_sticking and not (self.own.approximate or self.fixed):
            for _ in self._tune(draws[np.linspace(0, len(draws) - 1, PLACES).astype(int)]):
                pass

    def conclude(self) -> Generator[None, None, Report]:
        self.own.approximate = math.isnan(self.own.variance)  # an approximate chain shuns the noisy places
        found, choice = yield from self._tune()
        yield from self._sweeps(BURN_IN * math.ceil(found.steps / choice.renewed))
        chosen = "has" if self.fixed else "needs"
        if choice.renewed < found.steps:
            seeds = f"A proposal renews the seeds of {choice.renewed:,} of its {found.steps:,} time steps"
        else:
            seeds = "A proposal renews all its seeds, since keeping some would gain little"
        note = (
            f"The filter {chosen} {choice.particles:,} particles, and the log of its estimate has an sd of "
            f"{math.sqrt(self.own.variance):.2g}. {seeds}."
        )
        return Report([note], [self._too_noisy(found)] if choice.slowing > MOST_SLOWING else [])

    def _tune(self, places: np.ndarray | None = None) -> Generator[None, None, tuple[noise.Noise, noise.Choice]]:
        own = self.own
        for _ in range(MOST_ROUNDS):
            found = yield from self._measure((yield from self._visit()) if places is None else places)
            choice = noise.cheapest(found, self._counts_near(found.particles), self.overhead)
            change = max(choice.particles / found.particles, found.particles / choice.particles)
            if change < LEAST_CHANGE:
                choice = noise.cheapest(found, np.array([found.particles]), self.overhead)
            own.renewed = choice.renewed
            own.variance = found.whole * found.particles / choice.particles
            resize(self.cloud, choice.particles)
            self._stand()
            if change <= TRUSTED_CHANGE:
                break
        own.approximate = False
        return found, choice

    def _counts_near(self, count: int) -> np.ndarray:
        if self.fixed:
            return np.array([self.fixed])
        return np.unique(COUNTS.clip(count // MOST_CHANGE, min(MOST_CHANGE * count, self.lone.most_count)))

    def _visit(self) -> Generator[None, None, np.ndarray]:
        places = []
        for _ in range(PLACES):
            yield from self._sweeps(SWEEPS_BETWEEN)
            places.append(self.engine.point.copy())
        return np.array(places)

    def _measure(self, places: np.ndarray) -> Generator[None, None, noise.Noise]:
        """A filter at each place is paired with one that shares most of its seeds, at a place visited long after."""
        cloud = self.cloud
        gains = np.zeros((PLACES, REPEATS, self.lone.steps))
        log_ratios = np.empty((PLACES, REPEATS))
        self.collapses = []
        for place, repeat in np.ndindex(PLACES, REPEATS):
            here = self._afresh(places[place])
            gains[place, repeat, : cloud.time + 1] = cloud.gains[: cloud.time + 1]
            self.collapses += [cloud.time] * (here == -math.inf)
            renew(cloud.seeds, noise.shortest_stretch(self.lone.steps), self.own.random)
            log_ratios[place, repeat] = self._held(places[place - PLACES // 2]) - here
            yield
        return noise.measured(cloud.count, gains, log_ratios)

    def _sweeps(self, sweeps: int) -> Iterator[None]:
        for _ in range(sweeps * self.may_move):
            self.engine.run(1)
            yield

    def _held(self, point: np.ndarray) -> float:
        """The estimate that the cloud's seeds give. After an error the chain stays there, so that it is named."""
        engine = self.engine
        stood_at = engine.point.copy()
        engine.point[:] = point
        self.own.is_held = True
        value = engine.guarded(_evaluate, engine.target)
        engine.point[:] = stood_at
        return value

    def _afresh(self, point: np.ndarray) -> float:
        renew(self.cloud.seeds, self.lone.steps, self.own.random)
        return self._held(point)

    def _stand(self) -> None:
        """Give the chain seeds that it can stand on, and the estimate that they give with today's count."""
        point = self.engine.point.copy()
        for _ in range(MOST_ZEROS):
            if (value := self._afresh(point)) > -math.inf:
                self.own.seeds[:] = self.cloud.seeds
                self.engine.put(point, value)
                return
        raise ValueError(self.lone.collapse(point, self.cloud.count))

    def _too_noisy(self, found: noise.Noise) -> str:
        text = f"The filter is too noisy with {self.cloud.count:,} particles, so a chain sticks where it was lucky."
        if self.collapses:
            time = np.bincount(self.collapses).argmax()
            share = len(self.collapses) / (PLACES * REPEATS)
            text += f" It collapsed in {share:.0%} of its tries, most often at time step {time}."
        best = noise.cheapest(found, COUNTS, self.overhead).particles
        if best <= self.lone.most_count:
            return f"{text} More particles would help: about {best:,} or more. Without `particles`, warm-up chooses."
        return (
            f"{text} More particles would hardly help, since it needs {best:,} or more. Look for an outlier, or let "
            "log_observation allow for more error."
        )
