"""`check_simulator`: whether a simulator draws from the density that `log_f` states. The test is in `agreement`."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import arguments
from ..core.native.composing import extent
from ..core.supports import Constraints, Support
from ..core.supports.equalities import solved
from .agreement import Contrasts, add_contrast, discrepancy
from .simulable import Simulable
from .simulator import Simulator

PILOT = 30  # data sets that size the step along each coordinate
BEST_SPREAD = 1.5  # the sd of the log ratio between the two points; the test has most power near it
MOST_RESIZES = 60
CLEAR_CHANGE = 4.0  # standard errors, by which the normaliser must change along some coordinate
SAME_NORMALISER = (
    "FAILED: the normaliser does not change with any parameter, so the Simulator corrects nothing. Either simulate "
    "forgets a truncation, or log_f is normalised already and needs no Simulator."
)


@dataclass(frozen=True)
class Agreement:
    """The outcome of `check_simulator`. It is true when the check passed, and prints as a sentence."""

    passed: bool
    p_value: float  # corrected for the number of tests; NaN if the check failed for another reason than theirs
    verdict: str

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return self.verdict


class _Impossible(Exception):
    """A simulated data set that the model rules out."""


@dataclass
class _Pair:
    simulator: Simulator
    data: Any
    kept: Support | None
    rng: np.random.Generator
    expected: tuple[int, int] | None

    def draw(self, point: np.ndarray) -> tuple[Any, float]:
        """A data set, and its log f where it was drawn."""
        dataset = self.simulator.dataset(point, self.rng, self.data)
        self.expected = self.expected or extent(dataset)
        self.simulator.require_extent(dataset, self.expected, point)
        if (score := self.score(point, dataset)) == -math.inf:
            raise _Impossible(f"log_f is -inf for a data set that was simulated at {arguments.show(point)}")
        return dataset, score

    def score(self, point: np.ndarray, dataset: Any) -> float:
        if not (score := self.simulator.score(point, dataset, self.data)) < math.inf:
            raise ValueError(f"log_f is {score} at {arguments.show(point)} for a simulated data set")
        return score

    def require_kept(self, dataset: Any) -> None:
        if self.kept is not None:
            rows = np.reshape(dataset, (len(dataset), -1)).astype(float)
            region = self.kept.constraints(rows.shape[1])
            for row in filter(region.violation, rows):
                raise _Impossible(f"simulate drew {arguments.show(row)}, which lies outside kept")


def _neighbour(pair: _Pair, pilot: list[Any], support: Constraints, point: np.ndarray, index: int) -> np.ndarray:
    """The point moved along one free coordinate, so far that a data set begins to tell the two apart."""
    usual = max(abs(point[support.free[index]]), 1.0)
    step = 1e-3 * usual
    best = point
    for _ in range(MOST_RESIZES):
        moves = (np.arange(len(support.free)) == index) * np.array([[2 * step], [-2 * step], [step], [-step]])
        ahead, behind, *others = support.completed(point[support.free] + moves)
        # Half way to a wall at most, since a model may be degenerate there.
        inside = [other for other, far in zip(others, (ahead, behind), strict=True) if not support.violation(far)]
        ratios = np.array([pair.score(inside[0], dataset) - score for dataset, score in pilot] if inside else [np.nan])
        if np.isfinite(ratios).mean() < 0.7 or (spread := ratios[np.isfinite(ratios)].std()) > 1.4 * BEST_SPREAD:
            if best is not point:
                break
            step /= 4
            continue
        best = inside[0]
        ignored = spread < 1e-9
        if spread > 0.7 * BEST_SPREAD or (ignored and step > usual / 4):
            break
        step *= 1.8
    return best


def _within_doubt(pair: _Pair, support: Constraints, here: np.ndarray, there: np.ndarray) -> np.ndarray:
    """`there`, brought nearer if the two points' data sets can hardly be mistaken, since those say nothing.

    The step was sized by `log_f`, so it is too long for a simulator that changes faster than `log_f` says.
    """
    log_odds = []
    for _ in range(PILOT):
        first, at_home = pair.draw(here)
        second, also_at_home = pair.draw(there)
        log_odds.append(at_home + also_at_home - pair.score(there, first) - pair.score(here, second))
    usual = np.median(log_odds)  # for a right pair the square of the spread, which grows as the step does
    if not BEST_SPREAD**2 < usual < math.inf:
        return there
    nearer = here + (there - here) * BEST_SPREAD / math.sqrt(usual)
    return there if support.violation(nearer) else nearer  # a Region need not be convex


def _compare(pair: _Pair, here: np.ndarray, there: np.ndarray, trials: int) -> tuple[float, float]:
    """In standard errors: how far the pair disagree, and how far the normaliser changes."""
    from scipy.special import expit

    forward, backward, levels = np.empty((3, trials))
    for trial in range(trials):
        first, at_home = pair.draw(here)
        second, also_at_home = pair.draw(there)
        abroad = pair.score(here, second)
        forward[trial] = pair.score(there, first) - at_home
        backward[trial] = abroad - also_at_home
        levels[trial] = at_home - abroad
    log_odds = -(forward + backward)
    worst = 0.0
    # The levels show a simulator that depends on a parameter which log_f ignores.
    for contrasts in (log_odds, levels):
        evidence = Contrasts()
        seen = np.isfinite(log_odds)
        unit = math.sqrt(np.sum(contrasts[seen] ** 2) / trials) + 1e-9
        for odds, contrast in zip(log_odds[seen], contrasts[seen], strict=True):
            add_contrast(evidence, odds, contrast / unit)
        worst = max(worst, abs(discrepancy(evidence)))
    balance = expit(forward) - expit(backward)  # its mean is 0 just when the normalisers are equal (Bennett 1976)
    return worst, abs(balance.mean()) * math.sqrt(trials) / (balance.std() + 1e-9)


def check_simulator(
    simulator: Simulator | Simulable,
    point: Any = None,
    *,
    support: Support | None = None,
    data: Any = None,
    kept: Support | None = None,
    trials: int = 1_000,
    level: float = 0.001,
    seed: int | None = 1,
) -> Agreement:
    """Test that simulated data sets change with each parameter as `log_f` says they should.

    A factor of the density that holds no parameter cancels in the sampler, so the test cannot see one that is wrong.
    A pass bounds the error near `point`; it is no proof.

    Args:
        simulator: a `Simulator`, or a model that carries one, such as `Truncated`.
        point: the parameters to test at, best near the posterior. By default a ready model's start.
        support: where the parameters live.
        data: passed last to both functions.
        kept: for truncated data, the region in which every simulated observation must lie.
        trials: pairs of data sets for each parameter.
        level: the chance that a right pair fails, at most.
        seed: fixes the outcome.
    """
    from scipy.special import ndtr

    trials = arguments.count(trials, "trials", 100)
    is_model = isinstance(simulator, Simulable)
    if isinstance(simulator, Simulable):
        point = getattr(simulator, "initial", None) if point is None else point
        support = support or getattr(simulator, "support", None)
        data = simulator.data
        simulator = Simulator(simulator.log_f, simulator.simulate)
    if not isinstance(simulator, Simulator):
        raise TypeError(f"check_simulator takes a Simulator(log_f, simulate) or a Truncated model, not {simulator!r}")
    point = np.atleast_1d(arguments.real_array(point, "point"))
    support = support or Support()
    if not 0 < level < 1 or point.ndim > 1 or not support.contains(point):
        raise ValueError("point must be one point inside the support, and level must lie between 0 and 1")
    constraints = solved(support.constraints(len(point)), point[None])
    expected = None if simulator.observed is None else extent(simulator.observed)
    pair = _Pair(simulator, data, kept, np.random.default_rng(seed), expected)
    try:
        pilot = [pair.draw(point) for _ in range(PILOT)]
        for dataset, _ in pilot:
            pair.require_kept(dataset)
        others = (_neighbour(pair, pilot, constraints, point, index) for index in range(len(constraints.free)))
        others = (_within_doubt(pair, constraints, point, other) for other in others)
        errors, changes = np.transpose([_compare(pair, point, other, trials) for other in others])
    except _Impossible as impossible:
        return Agreement(False, math.nan, f"FAILED: {impossible}. Has simulate forgotten a truncation?")

    p_value = min(1.0, float(4 * len(errors) * ndtr(-errors.max())))
    found = f"along x[{constraints.free[errors.argmax()]}] they are {errors.max():.1f} se apart (p = {p_value:.2g})"
    if p_value < level:
        return Agreement(False, p_value, f"FAILED: simulate and log_f disagree: {found}.")
    if changes.max() < CLEAR_CHANGE and not is_model and kept is None:
        return Agreement(False, math.nan, SAME_NORMALISER)
    return Agreement(True, p_value, f"Passed: simulate agrees with log_f. At most, {found}.")
