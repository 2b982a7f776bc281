"""The divide-and-conquer Bernoulli factory (Stumpf-Fétizon and Gonçalves, arXiv:2505.05438).

Barker's odds for y are (c_y / c_x) times the product over i of p_i(y) / p_i(x). To decide with those odds:

1. Deal the factors at random into the leaves of a binary tree, and give each leaf its share of c_y / c_x.
2. A leaf runs the two-coin factory on its own factors.
3. A node asks both its children until they agree, which multiplies their odds.

One two-coin loop over n factors costs exponentially in n. The tree costs about n^2.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import arguments
from ..core.chains.engine import Engine
from ..core.chains.intractable import Handling, Intractable
from ..core.chains.parts import Rule
from ..core.chains.problem import Problem
from ..core.chains.state import Report, Tuning
from ..core.chains.step import Decision, Step
from ..core.chains.target import COIN_ROUNDING
from ..core.errors import Exhausted
from ..core.native.call_log import begin_call, end_call
from ..core.native.calls import one_number
from ..core.native.composing import data_for
from ..core.native.jit import inlined, kernel
from ..core.native.random import uniform, wins
from ..core.native.structs import Indices, allocate
from .averaging import (
    PRODUCTS,
    Averaged,
    approximate_log_odds,
    cheapest_depth,
    log_product,
    measure_factors,
    plan_flips,
)
from .factors import BAD_FACTOR, OF_FACTOR, chance_of, read_points
from .variation import unvarying

MOST_COUNTED = 2**31 - 1  # rounds of one decision, which a run keeps as 32-bit numbers
MOST_FINGERPRINTED = 2_000
NO_HEADS = (
    "a leaf of the factory saw no heads in {loop_cap:,} loops (the loop cap), between {x} and {y}. Coin "
    "{coins.coin.block} showed the last tails. The bound is too loose there: tighten it, start where the target has "
    "mass, use Portkey(0.99), or raise loop_cap"
)
NO_AGREEMENT = (
    "two halves of the coins disagreed {loop_cap:,} times (the loop cap) on the move between {x} and {y}. A few "
    "factors change far more than the rest: move what is known of them into the bound, or use Portkey(0.99)"
)


class Tree(Averaged):
    node: Callable[["Tree", Step, int, int], bool]
    depth: int
    is_sized: bool  # warm-up has chosen that
    dealt: Indices  # the factors, leaf after leaf
    log_odds: float  # log(c_y / c_x)
    escape: float  # the chance that a leaf's round ends the whole decision in a rejection, under Portkey
    escaped: bool


@kernel
def _decide(tree: Tree, step: Step, log_odds: float) -> bool:
    read_points(tree, step)
    if tree.approximate:
        return tree.rule.decide(tree.rule, step, approximate_log_odds(tree, step, log_odds))
    for i in range(tree.count):
        j = int(uniform(step.random) * (i + 1))
        tree.dealt[i] = tree.dealt[j]
        tree.dealt[j] = i
    tree.log_odds = log_odds
    tree.escaped = False
    if tree.is_logged:  # the decision counts as one call, since a coin may be too quick to watch
        begin_call(tree.log, tree.points[1])
    accepted = tree.node(tree, step, 0, 0) and not tree.escaped
    if tree.is_logged:
        end_call(tree.log)
    return accepted


@kernel
def _node(tree: Tree, step: Step, level: int, number: int) -> bool:
    if level == tree.depth:
        return _leaf(tree, step, number * tree.count >> level, (number + 1) * tree.count >> level)
    for _ in range(step.loop_cap):
        left = tree.node(tree, step, level + 1, 2 * number)
        if tree.escaped or left == tree.node(tree, step, level + 1, 2 * number + 1) or tree.escaped:
            return left
    raise Exhausted(NO_AGREEMENT)


@inlined
def _leaf(tree: Tree, step: Step, start: int, stop: int) -> bool:
    log_odds = tree.log_odds * (stop - start) / tree.count
    for _ in range(step.loop_cap):
        step.rounds = min(step.rounds + 1, MOST_COUNTED)
        if tree.escape and uniform(step.random) < tree.escape:
            tree.escaped = True
            return False
        side = wins(step.random, log_odds)
        # The coin of an intractable proposal is one more factor, in the first leaf.
        if (start > 0 or step.coin(step, side)) and _all_heads(tree, step, start, stop, side):
            return side
    raise Exhausted(NO_HEADS)


@inlined
def _all_heads(tree: Tree, step: Step, start: int, stop: int, side: bool) -> bool:
    for i in range(start, stop):
        chance = chance_of(tree, step, tree.dealt[i], side)
        if chance == 0 or (chance < 1 and uniform(step.random) >= chance):
            return False
    return True


@dataclass(frozen=True)
class Coins(Intractable):
    """A target that is a bound times p_0(x) ... p_{count-1}(x). Give it to `sample` as `target_coin`.

    The log-density is then the log of the bound.

    Args:
        coin: takes x, an index i, a NumPy Generator, and `data` if given. It returns a bool, or a number in [0, 1],
            whose mean is p_i(x).
        count: the number of factors, such as one for each observation.
    """

    coin: Callable[..., Any]
    count: int
    name = "coins"
    argument = "target_coin"
    is_memoryless = True

    def __post_init__(self) -> None:
        arguments.function(self.coin, "coin")
        object.__setattr__(self, "count", arguments.count(self.count, "count", 1))

    def functions(self) -> list[Any]:
        return [self.coin]

    def misfit(self, problem: Problem, rule: Rule | type[Rule]) -> str | None:
        return None if rule.is_barker else "Coins: only Barker's odds multiply when two decisions are merged"

    def fingerprint(self, point: np.ndarray, rng: np.random.Generator, data: Any) -> list[float]:
        chances = []
        last = data_for(self.coin, data)
        for index in range(self.count - 1, -1, -math.ceil(self.count / MOST_FINGERPRINTED)):
            chances.append(chance := one_number(self.coin(point.copy(), index, rng, *last)))
            if not 0 <= chance <= 1 + COIN_ROUNDING:
                raise ValueError(BAD_FACTOR.format(index=index, value=chance, point=arguments.show(point)))
        return [self.count, *chances]

    def handling(self, engine: Engine, rule: Decision, remembered: Tuning) -> Handling:
        assert engine.problem.model is not None
        tree = Tree(decide=_decide, node=_node, rule=rule, count=self.count, flips=int(remembered.get("flips", 0)))
        tree.set(
            coin=engine.bind(self.coin, OF_FACTOR, engine.problem.model.data, "coin"), saved=allocate(8, np.uint64)
        )
        tree.set(points=allocate((2, len(engine.point))), dealt=allocate(self.count, np.int64))
        tree.totals = allocate((self.count, PRODUCTS + 1))
        tree.is_sized = bool(remembered.get("sized", False))
        self._set_depth(engine, tree, int(remembered.get("depth", 0)))
        return tree

    def _set_depth(self, engine: Engine, tree: Tree, depth: int) -> None:
        tree.depth = min(max(depth, 0), self.count.bit_length() - 1)
        # A decision visits the leaves about 4^depth times, and Portkey's allowance of rounds is for each visit.
        tree.escape = (1 - getattr(engine.problem.rule, "beta", 1)) / 4**tree.depth

    def remember(self, own: Tree) -> Tuning:
        return {"flips": np.array(own.flips), "depth": np.array(own.depth), "sized": np.array(own.is_sized)}

    def stand_in(self, engine: Engine, own: Tree, is_local: bool) -> Callable[[float], float]:
        flips = plan_flips(self._measured(engine, own)[1])

        def log_factor(log_density: float) -> float:
            own.points[:] = engine.point
            return float(engine.guarded(log_product, own, engine.steps[0], flips))

        return log_factor

    def _measured(self, engine: Engine, own: Tree) -> np.ndarray:
        """At the chain's point: each coin's mean, and its mean square over the square of that."""
        own.points[:] = engine.point
        moments = np.empty((2, self.count))
        engine.guarded(measure_factors, own, engine.steps[0], *moments)
        return moments

    def after_arrival(self, engine: Engine, own: Tree) -> Iterator[None]:
        """Averages of a few flips are biased, and the biases of many coins add up. So the last windows are exact."""
        self._set_depth(engine, own, cheapest_depth(self._measured(engine, own)[0], engine.rng))
        own.is_sized = True
        own.approximate = False
        yield

    def conclude_warm_up(self, engine: Engine, own: Tree) -> Generator[None, None, Report]:
        assert engine.problem.model is not None
        data = engine.problem.model.data
        if not own.is_sized:
            yield from self.after_arrival(engine, own)
        note = f"The factory has {2**own.depth:,} leaves of about {self.count / 2**own.depth:.0f} coins."
        return Report([note], unvarying("coin", lambda rng: self.fingerprint(engine.point, rng, data)))
