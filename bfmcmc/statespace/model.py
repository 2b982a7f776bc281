"""`StateSpace`: a kind of target whose likelihood a particle filter estimates."""

import copy
import math
from collections.abc import Callable, Generator, Iterator
from typing import Any, Self

import numpy as np

from ..core import arguments
from ..core.chains.engine import Engine
from ..core.chains.intractable import Handling, Intractable, Wrap
from ..core.chains.state import Report, Tuning
from ..core.chains.step import Decision
from ..core.native import calls
from ..core.native.composing import data_for
from ..core.native.jit import entry
from ..core.native.structs import allocate, private
from . import correlated, observations
from .cloud import MOST_COUNT, cloud_of
from .correlated import SeededFilter
from .filtering import Process, Series, filter_of
from .lone import LoneFilter, guarded
from .tuning import Tuner, first_count

FEW_PARTICLES = 29  # for the fingerprint
LONE_PARTICLES = 256  # for an estimate outside any chain, as at a start


@entry
def _flat_prior(x: np.ndarray) -> float:
    return 0.0


class StateSpace(Intractable):
    """A hidden process that is seen through noise. Give it to `sample` in place of the log-density.

    The functions work on all n particles at once, and take `data` last if `sample` is given any. They must draw only
    from `rng`. If they are compiled with `numba.njit`, so is the whole filter.

    Args:
        observed: a row for each time step, with NaN where one is missing. A pandas index labels the plot.
        start: `start(x, n, rng)` draws the states at the first observation, of shape (n,) or (n, k).
        step: `step(x, states, t, rng)` draws the states at t from those at t - 1.
        log_observation: `log_observation(x, states, y, t)` gives each state's log-density of y = observed[t]. It is
            not called where all of y is missing.
        log_prior: takes x. Without it the prior is that of `sample`, or else flat on the support.
        particles: the filter's count. By default warm-up chooses it.
    """

    name = "state_space"
    argument = "log_density"
    most_zero_estimates = 40  # at a start; a filter is dear, and `why_zero` goes on with larger ones

    def __init__(
        self,
        observed: Any,
        start: Callable[..., Any],
        step: Callable[..., Any],
        log_observation: Callable[..., Any],
        log_prior: Callable[..., Any] | None = None,
        particles: int | None = None,
    ) -> None:
        self.observed = observations.values_of(observed)
        self.index = observations.index_of(observed)
        self.process = Process(
            arguments.function(start, "start"),
            arguments.function(step, "step"),
            arguments.function(log_observation, "log_observation"),
        )
        self.has_prior = log_prior is not None
        self.log_prior = _flat_prior if log_prior is None else arguments.function(log_prior, "log_prior")
        self.particles = None if particles is None else arguments.count(particles, "particles", 1)
        if (self.particles or 0) > MOST_COUNT:
            raise ValueError(f"particles must be at most {MOST_COUNT:,}, not {particles}")

    def log_estimate(self, x: Any, rng: np.random.Generator, data: Any = None) -> float:
        """The log of the prior times an unbiased estimate of the likelihood, from `particles` or else 256.

        Args:
            x: the parameters.
            rng: gives the filter's seeds.
            data: passed last to the functions, if given.
        """
        return self._estimate(np.array(x, float, ndmin=1), self.particles or LONE_PARTICLES, rng, data)

    def fresh_estimate(self, x: np.ndarray, rng: np.random.Generator, data: Any, remembered: Tuning) -> float:
        return self._estimate(x, int(remembered["particles"]), rng, data)

    def _estimate(self, x: np.ndarray, count: int, rng: np.random.Generator, data: Any) -> float:
        prior = self.log_prior_at(x, data)
        if prior == -math.inf:
            return prior
        if not prior < math.inf:
            raise ValueError(f"log_prior is {prior} at {arguments.show(x)}. It must be finite, or -inf")
        return prior + self.lone_filter(data).run(x, count, rng).log_likelihood

    def log_prior_at(self, x: np.ndarray, data: Any) -> float:
        return calls.one_number(self.log_prior(guarded(x), *self._data_of_prior(data)))

    def _data_of_prior(self, data: Any) -> tuple[Any, ...]:
        return data_for(self.log_prior, data) if self.has_prior else ()

    def lone_filter(self, data: Any) -> LoneFilter:
        """Its filter for use outside a chain."""
        ends = tuple(data_for(function, data) for function in self.process)
        return LoneFilter(self.process, Series(self.observed, observations.steps_seen(self.observed), ends))

    def functions(self) -> list[Any]:
        return [*self.process, self.log_prior]

    def with_functions(self, wrap_density: Wrap, wrap_other: Wrap) -> Self:
        wrapped = copy.copy(self)
        wrapped.process = Process(*map(wrap_other, self.process))
        wrapped.log_prior = wrap_density(self.log_prior)
        return wrapped

    def fingerprint(self, point: np.ndarray, rng: np.random.Generator, data: Any) -> list[float]:
        """A filter that collapses never sees the later observations, so they are summed up apart."""
        prior = self.log_prior_at(point, data)
        gains = self.lone_filter(data).run(point, FEW_PARTICLES, rng).gains
        summed = np.nan_to_num(self.observed.ravel(), nan=math.pi) @ rng.random(self.observed.size)
        return [prior, gains[np.isfinite(gains)].sum(), summed, len(self.observed), self.particles or 0]

    def why_zero(self, point: np.ndarray, data: Any) -> str:
        if self.log_prior_at(point, data) == -math.inf:
            return f"log_prior is -inf at the start {arguments.show(point)}; start where it is finite"
        return self.lone_filter(data).collapse(point, self.particles or LONE_PARTICLES)

    def handling(self, engine: Engine, rule: Decision, remembered: Tuning) -> Handling:
        """It also gives the chain a density of its own, which knows the chain's seeds."""
        assert engine.problem.model is not None
        data = engine.problem.model.data
        lone = self.lone_filter(data)
        steps = lone.steps
        count = int(remembered.get("particles", self.particles or first_count(lone)))
        seeds = private(remembered.get("seeds", allocate(steps, np.uint64)))
        renewed = int(remembered.get("renewed", steps))
        if seeds.shape != (steps,) or not 0 < renewed <= steps or not 0 < count <= MOST_COUNT:
            raise ValueError("the run's filter does not fit these observations, or its file is damaged")
        cloud, rng = cloud_of(count, steps)
        cloud.work = int(remembered.get("particle_steps", 0))
        own = SeededFilter(decide=correlated.decide, rule=rule, random=engine.random, cloud=cloud)
        own.set(seeds=seeds, renewed=renewed, variance=float(remembered.get("variance", math.nan)))

        density = correlated.density_of(self.log_prior, filter_of(self.process))
        given = own, lone.series, self._data_of_prior(data)
        size = max(engine.problem.dimension, 2)
        engine.target.density = calls.bind(density, calls.OF_POINT_AND_RNG, given, rng, size, engine.raised.append)
        return own

    def remember(self, own: SeededFilter) -> Tuning:
        return {
            "particles": np.array(own.cloud.count),
            "seeds": own.seeds.copy(),
            "renewed": np.array(own.renewed),
            "variance": np.array(own.variance),
            "particle_steps": np.array(own.cloud.work),
        }

    def before_warm_up(self, engine: Engine, own: SeededFilter) -> Iterator[None]:
        return self._tuner(engine, own).survive()

    def after_window(self, engine: Engine, own: SeededFilter, draws: np.ndarray) -> None:
        self._tuner(engine, own).review(draws)

    def after_arrival(self, engine: Engine, own: SeededFilter) -> Iterator[None]:
        return self._tuner(engine, own).arrive()

    def conclude_warm_up(self, engine: Engine, own: SeededFilter) -> Generator[None, None, Report]:
        return self._tuner(engine, own).conclude()

    def _tuner(self, engine: Engine, own: SeededFilter) -> Tuner:
        assert engine.problem.model is not None
        return Tuner(engine, own, self.lone_filter(engine.problem.model.data), self.particles)
