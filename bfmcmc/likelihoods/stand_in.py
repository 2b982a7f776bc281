"""A fixed function near the log of a target that cannot be computed. Searches and checks ask it as they ask a density.

An estimate or an average of coins gets the same random numbers at every point, so that its noise mostly cancels between
them. A simulator compares each point with the one where the chain stood when the stand-in was made.
"""

import math
from collections.abc import Callable

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.evaluator import Evaluator, Values
from ..core.chains.failures import may_pass_over
from ..core.chains.target import Target, ask, chance_of_heads
from ..core.native.jit import entry

SEEDS = 6  # that measure the noise, to within a third
COIN_FLIPS = 100  # of a single `target_coin`

# A line of points shows whether a climb by finite differences would work.
LINE = np.arange(10) / 10  # in sd
LINES = 2
MOST_LINES = 6  # since one may leave the support
DEGREE = 5  # of the polynomial that must fit them
ROUGH = 1e-3  # a residual that would spoil a second difference


@entry
def _log_density(target: Target) -> float:
    target.calls += 1
    return ask(target, target.density, target.point)


@entry
def _log_mean_of_coin(target: Target) -> float:
    heads = 0.0
    for _ in range(COIN_FLIPS):
        heads += chance_of_heads(target)
    return np.log(heads / COIN_FLIPS)


class StandIn(Evaluator):
    """Its values are not those that a chain holds, so move a chain by a plain `Evaluator`.

    One that `is_local` is for a fit: it is closer within the chain's own mode, and may mean nothing far from that.
    """

    def __init__(self, engine: Engine, is_local: bool = False) -> None:
        super().__init__(engine)
        self.seeds = np.random.SeedSequence(engine.rng.integers(2**62))
        self.common = np.random.SFC64(self.seeds).state
        self.is_local = is_local
        self.level = 0.0
        parts = (part.stand_in(engine, engine.handlings[part.name], is_local) for part in engine.intractable)
        self.factors: list[Callable[[float], float]] = [factor for factor in parts if factor]
        if engine.target.coin.given:
            self.factors.append(lambda _: engine.guarded(_log_mean_of_coin, engine.target))

    def repeated(self, points: np.ndarray, count: int) -> np.ndarray:
        """(repeat, point): the values under so many other random numbers."""
        usual = self.common
        rows = []
        for seed in self.seeds.spawn(count):
            self.common = np.random.SFC64(seed).state
            rows.append(self.at(points))
        self.common = usual
        return np.array(rows)

    def noise(self, points: np.ndarray) -> float:
        """The sd, over the random numbers, of each point's value less the first point's. Zeros are left out."""
        first, *others = self.repeated(points, SEEDS).T
        with np.errstate(invalid="ignore"):
            changes = [column[np.isfinite(column)] for column in others - first]
        variances = [column.var(ddof=1) for column in changes if len(column) > 1]
        return math.sqrt(np.mean(variances)) if variances else math.inf

    def is_smooth(self, point: np.ndarray, sds: np.ndarray) -> bool:
        """Along lines from the point. A particle filter's resampling is not, nor is a coin that returns a bool."""
        lines = []
        for _ in range(MOST_LINES):
            direction = self.engine.rng.standard_normal(len(sds))
            heights = self.at(point + np.outer(LINE, sds * direction / np.linalg.norm(direction)))
            if not np.isfinite(heights).all():
                sds = sds / 2
                continue
            rises = heights - heights[0]
            if np.abs(rises - np.polyval(np.polyfit(LINE, rises, DEGREE), LINE)).max() > ROUGH:
                return False
            lines.append(heights)
            if len(lines) == LINES:
                self.level = heights[0] * (np.ptp(lines) == 0)  # the searches know a uniform law by its level of 0
                return True
        return False

    def _fill(self, points: np.ndarray, values: Values) -> None:
        engine = self.engine
        stood_at = engine.point.copy()
        own_numbers = engine.rng.bit_generator.state
        for row, point in enumerate(self.support.completed(points)):
            engine.point[:] = point
            engine.rng.bit_generator.state = (
                np.random.SFC64(*self.seeds.spawn(1)).state if self.is_local else self.common
            )
            value = -math.inf
            try:
                if not (np.isnan(point).any() or self.support.violation(point)):
                    values.was_called[row] = True
                    value = self._here()
            except Exception as error:
                if not may_pass_over(error, engine.halt):
                    raise
                value = math.nan
            if not value < math.inf:
                self.account.failures += 1
                value = math.nan
            values.log_density[row] = value
        engine.point[:] = stood_at
        engine.rng.bit_generator.state = own_numbers

    def _here(self) -> float:
        value = self.engine.guarded(_log_density, self.engine.target)
        for factor in self.factors:
            if math.isfinite(value):
                value += factor(value)
        return float(value - self.level)
