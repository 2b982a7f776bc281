"""Targets with known means: some on which samplers go wrong in silence, and some easy ones."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import integrate, special

import bfmcmc as bf

from . import hidden_modes
from .hidden_modes import Hidden, change_point, lines, sinusoid
from .varied_targets import TARGETS

DATA_SETS = 10
SHIFTED, SINGLE_PRECISION, FAR_MODE, BANANA, PRODUCT, RING, FLOORED, STUDENT, LOGNORMAL, COMB, DIRICHLET = range(11)
BENT = 11


class Case(NamedTuple):
    log_density: Any
    initial: Any
    means: Any
    support: Any = None
    proposal: Callable[..., Any] = bf.TruncatedGaussian
    cov: float = 1.0
    data: Any = None
    settings: dict[str, Any] | None = None  # of the run with a named proposal
    sd: float | None = None  # of the first coordinate, where a wrong run would still have the right means
    likelihood: dict[str, Any] | None = None  # more arguments, such as those that give one that cannot be computed

    def sample(self, seed: int, automatic: bool, **more: Any) -> bf.Run:
        more |= {"data": self.data, "seed": seed, "threads": 1, "progress": False} | (self.likelihood or {})
        if automatic:
            return bf.sample(self.log_density, self.initial, support=self.support, **more)
        proposal = self.proposal(self.cov, support=self.support)
        return bf.sample(self.log_density, self.initial, proposal, **((self.settings or {}) | more))


@numba.njit
def _normal(x: np.ndarray, data: Any) -> float:
    mean, precision = data
    total = 0.0
    for i in range(len(x)):
        for j in range(len(x)):
            total -= 0.5 * (x[i] - mean[i]) * precision[i, j] * (x[j] - mean[j])
    return total


@numba.njit
def _powers(x: np.ndarray, data: Any) -> float:
    """x^a (1 - x)^b exp(-c x), which covers the beta, gamma and Pareto laws."""
    a, b, c = data
    return a * math.log(x[0]) + (b * math.log1p(-x[0]) if b else 0.0) - c * x[0]


@numba.njit
def _two_modes(x: np.ndarray) -> float:
    return np.logaddexp(math.log(0.3) - 0.5 * x[0] ** 2, math.log(0.7) - 0.5 * (x[0] - 40) ** 2) - 0.5 * x[1] ** 2


@numba.njit
def _plateau(x: np.ndarray) -> float:
    total = 0.0
    for value in x:
        if abs(value - 5) > 0.5:
            return -1e300
        total -= 50 * (value - 5) ** 2
    return total


@numba.njit
def _angle(x: np.ndarray) -> float:
    return 50 * math.cos(x[0] - 3.1)


@numba.njit
def _location(x: np.ndarray, observed: np.ndarray) -> float:
    return -0.5 * ((observed - x[0]) ** 2).sum()


@numba.njit
def _assorted(x: np.ndarray, data: Any) -> float:
    """In one function, which is compiled once. `a` and `b` are each kind's own parameters."""
    kind, a, b = data
    squares = 0.0
    for value in x:
        squares += value**2
    if kind == SHIFTED:
        return a - 0.5 * squares
    if kind == SINGLE_PRECISION:
        return np.float64(np.float32(a) - np.float32(0.5 * squares)) - b * squares
    if kind == FAR_MODE:  # an equal one at (a, 0), of sd b along the first coordinate
        return np.logaddexp(-0.5 * x[0] ** 2, -0.5 * ((x[0] - a) / b) ** 2 - math.log(b)) - 0.5 * x[1] ** 2
    if kind == BANANA:
        return -0.5 * x[0] ** 2 - 0.5 * ((x[1] - x[0] ** 2) / a) ** 2
    if kind == BENT:  # along an exponential, and b times a cubic, which no conditional fit follows
        return -0.5 * x[0] ** 2 - 0.5 * ((x[1] - (1 - b) * math.exp(x[0]) - b * x[0] ** 3) / a) ** 2
    if kind == PRODUCT:  # only the product of the two is known
        return -0.5 * ((x[0] * x[1] - 1) / a) ** 2
    if kind == RING:
        return -0.5 * ((math.sqrt(squares) - 1) / a) ** 2
    if kind == FLOORED:  # a likelihood that gives up below -1,000, and a prior
        return max(-0.5 * ((x[0] - 3) ** 2 + (x[1] - 3) ** 2) / a**2, -1000.0) - b * squares
    if kind == STUDENT:
        return -(a + len(x)) / 2 * math.log1p(squares / a)
    if kind == LOGNORMAL:
        return -0.5 * (math.log(x[0]) / a) ** 2 - math.log(x[0])
    if kind == COMB:
        return a * math.cos(x[0])
    return (a - 1) * np.log(x).sum()


@numba.njit
def _noisy(x: np.ndarray, data: Any) -> float:
    noise, calls = data
    calls[0] += 1
    return noise[calls[0] % len(noise)] - 0.5 * (x[0] ** 2 + x[1] ** 2)


@numba.njit
def islands(x: np.ndarray, data: Any) -> float:
    """Uniform on a unit ball at 0, and on one with each coordinate at `apart`."""
    (apart,) = data
    return 0.0 if min(np.sum(x**2), np.sum((x - apart) ** 2)) < 1 else -math.inf


@numba.njit
def gap(x: np.ndarray) -> float:
    return -0.5 * np.sum(x**2) if abs(x[0]) > 2 else -math.inf


@numba.njit
def light_and_heavy(x: np.ndarray) -> float:
    return np.logaddexp(math.log(0.1) - 50 * np.sum((x - 0.5) ** 2), math.log(0.9) - 50 * np.sum((x + 0.5) ** 2))


@functools.cache
def _varied(name: str) -> Case:
    """A likelihood that cannot be computed, as varied_targets.py makes it."""
    arguments, points, weights = TARGETS[name](np.random.default_rng(0))
    given = {key: arguments.pop(key, None) for key in ("log_density", "initial", "support", "data")}
    return Case(**given, means=np.average(points, axis=0, weights=weights), likelihood=arguments)


def _with_noise(sd: float) -> Callable[[int], Case]:
    return lambda seed: Case(
        _noisy, [0.5, 0.5], 0, data=(np.random.default_rng(seed).normal(0, sd, 100_003), np.zeros(1, np.int64))
    )


@numba.njit
def _separated(x: np.ndarray) -> float:
    """A logistic regression whose outcome is 1 exactly where its predictor is positive, with priors of sd 10."""
    total = -(x[0] ** 2 + x[1] ** 2) / 200
    for predictor in (-2.0, -1.1, -0.6, -0.2, 0.4, 0.7, 1.3, 1.9):
        total = total - np.logaddexp(0, -np.sign(predictor) * (x[0] + x[1] * predictor))
    return total


def _separated_means() -> np.ndarray:
    grid = np.reshape(np.meshgrid(np.linspace(-40, 40, 300), np.linspace(-5, 70, 300)), (2, -1))
    return np.average(grid, axis=1, weights=np.exp(_separated.py_func(grid)))


def _kind(kind: int, a: float, b: float, initial: Any, means: Any, support: Any = None) -> Case:
    return Case(_assorted, initial, means, support, data=(kind, float(a), float(b)))


def _hidden(make: Callable[[int], Hidden]) -> Callable[[int], Case]:
    """Each seed has its own data, up to `DATA_SETS`, since the true means take longer than a run."""

    @functools.cache
    def case(seed: int) -> Case:
        if seed >= DATA_SETS:
            return case(seed % DATA_SETS)
        hidden = make(seed)
        support = bf.Box([hidden.low, -np.inf, -np.inf], [hidden.high, np.inf, np.inf])
        return Case(hidden_modes.log_posterior, hidden.start(), hidden.means(), support, data=hidden.data)

    return case


def _mean_of_a_factor(sd: float, low: float, high: float) -> float:
    """Of either of two uniform factors whose product is 1, give or take `sd`."""

    def mass(x: float) -> float:
        return (special.ndtr((x * high - 1) / sd) - special.ndtr((x * low - 1) / sd)) / x

    return integrate.quad(lambda x: x * mass(x), low, high)[0] / integrate.quad(mass, low, high, limit=200)[0]


def _gaussian(mean: Any, cov: Any, **fields: Any) -> Case:
    mean = np.array(mean, float)
    return Case(_normal, mean, mean, data=(mean, np.linalg.inv(cov)), **fields)


def _mean_angle() -> float:
    mass, moment = (
        integrate.quad(lambda x, n: x**n * math.exp(50 * math.cos(x - 3.1) - 50), -math.pi, math.pi, (n,))[0]
        for n in (0, 1)
    )
    return moment / mass


HIDDEN_COV = np.array([[1.09, 0.3, 0.297], [0.3, 1, 0.99], [0.297, 0.99, 1]])
POSITIVE = bf.Box(0, np.inf)
PITFALLS: dict[str, Case | Callable[[int], Case]] = {
    "Masked data": Case(_location, 0, 2, data=np.ma.masked_equal([1.0, 3.0, -999.0], -999)),
    "Two far modes": Case(_two_modes, [0, 0], [28, 0], proposal=bf.RepellingAttracting, cov=400),
    "Start on a plateau": Case(_plateau, [1, 1, 1, 1], 5, bf.Box(0, 100)),
    "A spike at a bound": Case(_powers, 0.5, 2 / 13, bf.Box(0, 1), data=(-0.8, 0.1, 0.0), settings={"draws": 200_000}),
    "A poorly explored tail": Case(_powers, 1, 0.3, POSITIVE, data=(-0.7, 0.0, 1.0)),
    "A heavy tail": Case(_powers, 2, 3, bf.Box(1, np.inf), data=(-2.5, 0.0, 0.0)),
    "A hidden slow direction": _gaussian([0, 0, 0], HIDDEN_COV, settings={"draws": 50_000, "blocks": [[0], [1], [2]]}),
    "An angle": Case(_angle, 3, _mean_angle(), bf.Box(-math.pi, math.pi)),
    "Many digits": _gaussian([2458123.4567], [[1e-6]]),
    "Tiny units": _gaussian([2e-12], [[1.0]], support=bf.Box(1e-12, 3e-12)),
    "Aliases of a frequency": _hidden(sinusoid),
    "Aliases of a period": _hidden(lambda seed: sinusoid(seed, hidden_modes.PERIOD)),
    "A change point": _hidden(lambda seed: change_point(seed, (0, 1, 1))),
    "One change fitted to two": _hidden(lambda seed: change_point(seed, (0, 2, 4))),
    "One smooth change fitted to two": _hidden(lambda seed: change_point(seed, (0, 2, 4), hidden_modes.SMOOTH_CHANGE)),
    "A weak line": _hidden(lambda seed: lines(seed, 3.5)),
    "One line fitted to two": _hidden(lambda seed: lines(seed, 8, 8)),
    "A narrow far mode": _kind(FAR_MODE, 30, 0.1, [0, 0], [15, 0]),
    "A narrow far mode, in a box": _kind(FAR_MODE, 60, 0.05, [0, 0], [30, 0], bf.Box(-100, 100)),
    "A thin curved ridge": _kind(BANANA, 0.01, 0, [0, 0], [0, 1]),
    "A ridge along an exponential": _kind(BENT, 0.25, 0, [0, 1], [0, math.exp(0.5)]),
    "A ridge along a cubic": _kind(BENT, 0.5, 1, [0, 0], 0),
    "A thin ridge in a box": _kind(PRODUCT, 0.01, 0, [1, 1], _mean_of_a_factor(0.01, 0.05, 20), bf.Box(0.05, 20)),
    "A plateau at -1,000": _kind(FLOORED, 0.01, 0, [-5, -5], 3, bf.Box(-10, 10)),
    "A plateau at -1,000, with a prior": _kind(FLOORED, 0.01, 0.02, [-5, -5], 3 / (1 + 0.04 * 0.01**2)),
    "Single precision": _kind(SINGLE_PRECISION, -1.2e8, 0, [0.1], 0)._replace(sd=1),
    "Single precision, with a prior": _kind(SINGLE_PRECISION, -3e7, 0.1, [0.1, 0.1], 0)._replace(sd=1.2**-0.5),
    "A random density": _with_noise(1),
    "A separated logistic regression": Case(_separated, [0, 0], _separated_means()),
    "A gap of zero density": Case(gap, [2.5, 0], 0),
    "Two intervals": Case(islands, [0.5], 3, data=(6.0,)),
    "Two discs in a box": Case(islands, [0, 0], 2.5, bf.Box(-10, 10), data=(5.0,)),
    "The light mode first, in a box": Case(light_and_heavy, np.full(4, 0.4), -0.4, bf.Box(-2, 2)),
    "Dirichlet(0.1)": _kind(DIRICHLET, 0.1, 0, [0.25] * 4, 0.25, bf.Simplex()),
}
SOUND: dict[str, Case | Callable[[int], Case]] = {
    "Normal": _gaussian([0], [[1.0]]),
    "Normal in 10 dimensions": _gaussian(np.zeros(10), np.eye(10)),
    "Two normals, correlation 0.9": _gaussian([0, 0], [[1, 0.9], [0.9, 1]]),
    "Exponential": Case(_powers, 1, 1, POSITIVE, data=(0.0, 0.0, 1.0)),
    "Beta(2, 5)": Case(_powers, 0.5, 2 / 7, bf.Box(0, 1), data=(1.0, 4.0, 0.0)),
    "Normal, less 20,005": _kind(SHIFTED, -20_005.5, 0, [1, 1, 1], 0),
    "Normal, less 1e10": _kind(SHIFTED, -1e10, 0, [1, 1, 1], 0),
    "Normal in a wide box": _kind(SHIFTED, 0, 0, [1, 1, 1, 1], 0, bf.Box(-100, 100)),
    "A solver's noise of 1e-4": _with_noise(1e-4),
    "Student's t, 4 degrees of freedom": _kind(STUDENT, 4, 0, [0, 0, 0], 0),
    "Lognormal": _kind(LOGNORMAL, 0.8, 0, 1, math.exp(0.32), POSITIVE),
    "A banana": _kind(BANANA, 1, 0, [0, 0], [0, 1]),
    "A ring": _kind(RING, 0.1, 0, [1, 0], 0),
    "Three modes in a box": _kind(COMB, 5, 0, 0, 0, bf.Box(-3 * math.pi, 3 * math.pi)),
    "Dirichlet(2)": _kind(DIRICHLET, 2, 0, [0.25] * 4, 0.25, bf.Simplex()),
    "A frequency with no alias": _hidden(lambda seed: sinusoid(seed, jitter=0.5)),
    "A strong line": _hidden(lambda seed: lines(seed, 8)),
    "An `Estimate`": lambda _: _varied("estimate, skewed 2"),
    "A `Simulator`": lambda _: _varied("simulator 2"),
    "`Coins`": lambda _: _varied("coins 1"),
}


def case_of(name: str, seed: int, cases: dict[str, Case | Callable[[int], Case]] = PITFALLS | SOUND) -> Case:
    case = cases[name]
    return case if isinstance(case, Case) else case(seed)
