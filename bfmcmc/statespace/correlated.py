"""The correlated pseudo-marginal step (Deligiannidis, Doucet and Pitt 2018), in blocks (Tran et al. 2016).

The chain's state is the point and the filter's seeds, one for each time step. Its target is the estimate that those
give, whose marginal is the posterior.

1. Propose y. Draw new seeds for a stretch of time steps, which begins anywhere and wraps round, and keep the rest.
2. Run the filter, and accept as if the estimates at x and y were the density. Most of their noise is shared.
3. Keep the new seeds only if y is accepted.

The stretch does not depend on the state, and its seeds are drawn from their prior, so they add nothing to the ratio.
A filter forgets a change only after some steps, so one stretch disturbs it less than as many scattered steps would.
A stretch of the whole series is the plain pseudo-marginal step.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.chains.intractable import Handling
from ..core.chains.step import Step, log_target
from ..core.native.calls import is_compiled, one_number
from ..core.native.composing import compiled_if_all
from ..core.native.jit import entry, inlined, kernel
from ..core.native.random import Random, next_word, uniform
from ..core.native.structs import Words
from .cloud import Cloud
from .filtering import Filter, Series


class SeededFilter(Handling):
    cloud: Cloud  # its seeds are the proposed ones
    seeds: Words  # the chain's
    renewed: int  # the length of the stretch
    is_held: bool  # the next estimate takes the cloud's seeds as they are
    random: Random
    variance: float  # of the log-estimate, as warm-up measured it; NaN until then


@entry
def renew(seeds: Words, count: int, random: Random) -> None:
    first = int(uniform(random) * len(seeds))
    for time in range(first, first + count):
        seeds[time % len(seeds)] = next_word(random.words)


@inlined
def _copy(source: Words, destination: Words) -> None:
    for time in range(len(source)):
        destination[time] = source[time]


@entry
def _propose_seeds(own: SeededFilter) -> None:
    if not own.is_held:
        _copy(own.seeds, own.cloud.seeds)
        renew(own.cloud.seeds, len(own.seeds) if own.approximate else own.renewed, own.random)
    own.is_held = False


@kernel
def decide(own: SeededFilter, step: Step, log_odds: float) -> bool:
    if own.approximate:  # x is estimated again with y's seeds: inexact, but no lucky seeds can then hold the chain
        own.is_held = True
        afresh = log_target(step, step.x)
        if afresh > -math.inf:
            log_odds += step.target.log_density - afresh
            step.target.log_density = afresh
    accepted = own.rule.decide(own.rule, step, log_odds)
    if accepted:
        _copy(own.cloud.seeds, own.seeds)
    return accepted


def density_of(log_prior: Any, run: Filter) -> Callable[..., float]:
    """What the chain calls in the density's place."""
    return (_compiled_density if is_compiled(log_prior) and is_compiled(run) else _density)(log_prior, run)


@functools.lru_cache(maxsize=64)
def _compiled_density(log_prior: Any, run: Filter) -> Callable[..., float]:
    return compiled_if_all([log_prior, run], _density(log_prior, run))


def _density(log_prior: Any, run: Filter) -> Callable[..., float]:
    def density(x: np.ndarray, rng: np.random.Generator, given: tuple[SeededFilter, Series, tuple[Any, ...]]) -> float:
        own, series, data_of_prior = given
        _propose_seeds(own)
        prior = one_number(log_prior(x, *data_of_prior))
        if not math.isfinite(prior):  # the model may not even be defined there
            return prior
        run(x, own.cloud, rng, series)
        return prior + own.cloud.log_likelihood

    return density
