"""A test that a proposal and a rule leave their target alone.

A chain that starts from an exact draw is still at one after any number of steps. So over many
independent starts, no statistic may change on average, however slowly the chain mixes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import arguments
from ..core.chains.engine import Engine, first_state
from ..core.chains.problem import Model, define_problem, dimension_of
from ..core.native.jit import entry, inlined
from ..core.proposals import Proposal
from ..core.rules import Rule, TwoCoin
from ..core.rules.custom import as_rule
from ..core.supports import Constraints
from .sampling import seed_sequence
from .workers.threads import run_in_turns

LEAST_MOVED = 0.05
MOST_TRIES_PER_START = 200


@dataclass(frozen=True)
class Exactness:
    """The outcome of `check_exactness`. It is true when the check passed."""

    passed: bool
    p_value: float  # corrected for the number of statistics
    statistic: str  # the one that changed most
    change: float
    standard_error: float
    moved: float  # the share of starts that the chain left

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        if self.moved < LEAST_MOVED:
            return f"Inconclusive: only {self.moved:.1%} of the chains moved. Choose a spread nearer the jump's size."
        found = f"{self.statistic} changed by {self.change:+.4f} (se {self.standard_error:.4f}, p = {self.p_value:.2g})"
        if self.passed:
            return f"Passed: no drift beyond chance. At most, {found}."
        return f"FAILED: {found}. The rule is inexact, or draw, log_q, log_bound and coin do not agree."


@entry
def _log_normal(x: np.ndarray, data: tuple[np.ndarray, np.ndarray]) -> float:
    total = 0.0
    for i in range(len(x)):
        total -= 0.5 * ((x[i] - data[0][i]) / data[1][i]) ** 2
    return total


@entry
def _log_bound(x: np.ndarray, data: tuple[np.ndarray, np.ndarray]) -> float:
    return _log_normal(x, data) + _log_slack(x, data)


@entry
def _coin(x: np.ndarray, rng: np.random.Generator, data: tuple[np.ndarray, np.ndarray]) -> float:
    return np.exp(-_log_slack(x, data)) * (0.5 + 0.5 * rng.random())  # its mean is the target over the bound, times 3/4


@inlined
def _log_slack(x: np.ndarray, data: tuple[np.ndarray, np.ndarray]) -> float:
    return 1 + math.tanh((x[0] - data[0][0]) / data[1][0])


def _exact_draws(support: Constraints, centre: Any, spread: Any, trials: int, rng: Any) -> np.ndarray:
    from scipy.stats import multivariate_normal, truncnorm

    free = support.free
    if len(support.dependent):  # the Gaussian on the plane, cut by rejection
        origin = (steps := support.completed(np.eye(len(free) + 1, len(free))))[-1]
        directions = steps[:-1] - steps[-1]
        cov = np.linalg.inv(directions / spread**2 @ directions.T)
        law = multivariate_normal(cov @ (directions @ ((centre - origin) / spread**2)), cov)
        shape: Any = 5000
    else:
        ends = (((bound - centre) / spread)[free] for bound in (support.lower, support.upper))
        law = truncnorm(*ends, centre[free], spread[free])
        shape = (5000, len(free))
    found: list[np.ndarray] = []
    tried = 0
    while len(found) < trials:
        batch = support.completed(law.rvs(shape, random_state=rng).reshape(5000, -1))
        batch = batch.clip(support.lower, support.upper) if support.is_box else batch
        found += [x for x in batch if support.is_box or not support.violation(x)]
        if (tried := tried + 5000) > MOST_TRIES_PER_START * len(found):
            raise ValueError("too few Gaussian draws fall in the support; move centre inside it, or shrink spread")
    return np.array(found[:trials])


def check_exactness(
    proposal: Proposal,
    centre: Any,
    spread: Any = 1.0,
    rule: Rule | Callable[..., Any] = TwoCoin(),
    *,
    blocks: Any = None,
    target_coin: bool = False,
    trials: int = 20_000,
    steps: int = 10,
    level: float = 0.001,
    seed: int | None = 1,
) -> Exactness:
    """Start many short chains from exact draws of a test target, and look for a drift.

    The target is a Gaussian, cut to the proposal's support. A pass bounds the error where that has mass; it is no
    proof.

    Args:
        proposal: the proposal to test, with its support.
        centre: the test target's mean. Put it where the normaliser varies, such as beside a boundary.
        spread: its standard deviation, as a number or one for each coordinate.
        rule: the rule to test.
        blocks: lists of coordinates that are updated in turn, as in `sample`.
        target_coin: with True the sampler gets the test target only as a bound and a coin, as an intractable one.
        trials: the number of chains, at least 1,000. Four times as many detect half the drift.
        steps: sweeps in each chain.
        level: the most chance that a right sampler fails.
        seed: fixes the result. None takes a fresh one.
    """
    from scipy.special import ndtr

    trials = arguments.count(trials, "trials", 1000)
    steps = arguments.count(steps, "steps", 1)
    centre = arguments.real_array(centre, "centre")
    spread = arguments.real_array(spread, "spread")
    size = dimension_of(proposal, centre)
    if centre.ndim > 1 or spread.shape not in ((), (size,)) or (spread <= 0).any() or not 0 < level < 1:
        raise ValueError("centre must be one point, spread positive with a value per coordinate, and level in (0, 1)")
    centre = np.full(size, centre)
    spread = np.full(size, spread)
    if not isinstance(target_coin, bool):
        raise TypeError("target_coin must be True or False: the check needs exact draws, so it brings its own target")
    data = centre, spread
    model = Model(_log_bound, data=data, target_coin=_coin) if target_coin else Model(_log_normal, data=data)
    problem = define_problem(model, proposal, as_rule(rule), size, blocks)
    start_seed, chain_seed = seed_sequence(seed).spawn(2)
    starts = _exact_draws(problem.constraints, centre, spread, trials, np.random.default_rng(start_seed))
    ends = np.empty_like(starts)

    def run(stop: np.ndarray) -> Any:
        engine = Engine(problem, first_state(problem, starts[0], 0.0, chain_seed), stop)
        for start, end in zip(starts, ends, strict=True):
            engine.point[:] = start
            engine.target.log_density = model.density(start, data)
            engine.run(steps)
            end[:] = engine.point
            yield

    run_in_turns([run], 1, lambda: None)

    before, after = (_statistics(points, starts, problem.constraints.free) for points in (starts, ends))
    changes = np.array([after[name] - before[name] for name in before])
    means = changes.mean(axis=1)
    errors = changes.std(axis=1, ddof=1) / np.sqrt(trials)
    scores = np.abs(means) / np.where(errors > 0, errors, np.inf)
    worst = int(scores.argmax())
    p_value = min(1.0, float(2 * ndtr(-scores[worst]) * len(scores)))
    moved = float((starts != ends).any(axis=1).mean())
    passed = p_value >= level and moved >= LEAST_MOVED
    return Exactness(passed, p_value, list(before)[worst], float(means[worst]), float(errors[worst]), moved)


def _statistics(points: np.ndarray, reference: np.ndarray, free: np.ndarray) -> dict[str, np.ndarray]:
    scores = (points - reference.mean(axis=0))[:, free] / reference[:, free].std(axis=0)
    found = {}
    for k, (i, column) in enumerate(zip(free, scores.T, strict=True)):
        found[f"the mean of x[{i}], in sd,"] = column
        found[f"the relative variance of x[{i}]"] = column**2
        for cut in (-1, 0, 1):
            found[f"the chance that x[{i}] is below its mean {cut:+} sd"] = 1.0 * (column < cut)
        if k:
            found[f"the correlation of x[{free[k - 1]}] and x[{i}]"] = column * scores[:, k - 1]
    return found
