"""Run samplers in turn, and judge each run's draws in the same way."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import bfmcmc as bf

from .measurement import timed
from .sizes import sizes

DEFAULT = "bfmcmc"
SEEDS = 1, 2, 3


class Sampled(NamedTuple):
    draws: np.ndarray  # (chain, draw, parameter)
    seconds: float
    calls: float = math.nan  # of the density or its gradient, warm-up included
    warnings: int = 0


class Entrant(NamedTuple):
    sample: Callable[[int], Sampled]  # given a seed
    compile_seconds: float


@dataclass
class Outcome:
    """A run without its draws. The arrays have one entry for each parameter."""

    sizes: np.ndarray  # the least of bulk, tail and sd ESS
    bulk_sizes: np.ndarray
    means: np.ndarray
    sds: np.ndarray
    seconds: float
    calls: float
    warnings: int

    @property
    def speed(self) -> float:
        return self.sizes.min() / self.seconds


def judged(run: Sampled, compared: Callable[[np.ndarray], np.ndarray] = np.asarray) -> Outcome:
    """`compared` maps the draws to the quantities that are judged."""
    draws = compared(run.draws)
    bulk, means, sds = sizes(draws, "bulk"), draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))
    return Outcome(np.minimum(bulk, sizes(draws, "tail", "sd")), bulk, means, sds, run.seconds, run.calls, run.warnings)


def largest_gap(first: Sequence[Outcome], second: Sequence[Outcome]) -> float:
    """Between the two sides' means, each pooled over its runs, in standard errors."""
    means = [np.mean([run.means for run in side], axis=0) for side in (first, second)]
    variance = sum(sum(run.sds**2 / run.bulk_sizes for run in side) / len(side) ** 2 for side in (first, second))
    return float(np.max(np.abs(means[0] - means[1]) / np.sqrt(variance)))


def in_turn(entrants: dict[str, Entrant], compared: Any = np.asarray) -> dict[str, list[Outcome]]:
    """Seed by seed, so that a drift in the machine's speed touches every sampler."""
    outcomes: dict[str, list[Outcome]] = {name: [] for name in entrants}
    for seed in SEEDS:
        for name, entrant in entrants.items():
            outcomes[name].append(judged(entrant.sample(seed), compared))
    return outcomes


def default_call(
    log_density: Any,
    start: Any,
    support: Any,
    data: Any = None,
    compiled: bool = False,
    **blocks: Any,
) -> Entrant:
    """`bf.sample` with no proposal. Unless it is `compiled` already, the first seed runs twice to time that."""

    def run(seed: int) -> Sampled:
        with warnings.catch_warnings(record=True, action="always", category=bf.SamplingWarning) as caught:
            result, seconds = timed(
                bf.sample, log_density, start, support=support, data=data, seed=seed, progress=False, **blocks
            )
            result.summary()
        texts = [str(warning.message) for warning in caught or [] if issubclass(warning.category, bf.SamplingWarning)]
        for text in texts:
            print(f"    seed {seed} warns: {text[:200]}", flush=True)
        return Sampled(result.draws, seconds, result.density_calls.sum(), len(texts))

    if compiled:
        return Entrant(run, math.nan)
    cold, warm = run(SEEDS[0]), run(SEEDS[0])
    return Entrant(lambda seed: warm if seed == SEEDS[0] else run(seed), max(cold.seconds - warm.seconds, 0))
