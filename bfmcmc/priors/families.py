"""The log-densities of the common families, compiled, since SciPy takes about 100 microseconds for each.

A law becomes a row of a table: its form, location, scale, two coefficients and a constant. Only the terms that vary
are written here. The constant is taken from SciPy, and a row that does not then agree with SciPy is not used.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.native.jit import entry, inlined

FLAT, NORMAL, GAMMA, INVERSE_GAMMA, LOG_NORMAL, BETA, STUDENT, LAPLACE, LOGISTIC, WEIBULL, VON_MISES = range(11)
POISSON, BINOMIAL, NEGATIVE_BINOMIAL = range(11, 14)
COLUMNS = FORM, LOCATION, SCALE, FIRST, SECOND, CONSTANT = range(6)
AGREEMENT = 1e-9  # with SciPy's log-density, relative and absolute

# From SciPy's name and shape parameters to a form and its two coefficients. Bounds are the support's business.
FAMILIES: dict[str, Callable[..., tuple[int, float, float]]] = {
    "uniform": lambda: (FLAT, 0, 0),
    "randint": lambda low, high: (FLAT, 0, 0),
    "norm": lambda: (NORMAL, 0, 0),
    "halfnorm": lambda: (NORMAL, 0, 0),
    "truncnorm": lambda a, b: (NORMAL, 0, 0),
    "expon": lambda: (GAMMA, 0, 1),
    "truncexpon": lambda b: (GAMMA, 0, 1),
    "gamma": lambda a: (GAMMA, a - 1, 1),
    "chi2": lambda df: (GAMMA, df / 2 - 1, 0.5),
    "loguniform": lambda a, b: (GAMMA, -1, 0),
    "reciprocal": lambda a, b: (GAMMA, -1, 0),
    "pareto": lambda b: (GAMMA, -b - 1, 0),
    "invgamma": lambda a: (INVERSE_GAMMA, a, 0),
    "lognorm": lambda s: (LOG_NORMAL, s, 0),
    "beta": lambda a, b: (BETA, a - 1, b - 1),
    "t": lambda df: (STUDENT, df, 0),
    "cauchy": lambda: (STUDENT, 1, 0),
    "halfcauchy": lambda: (STUDENT, 1, 0),
    "laplace": lambda: (LAPLACE, 0, 0),
    "logistic": lambda: (LOGISTIC, 0, 0),
    "weibull_min": lambda c: (WEIBULL, c, 1),
    "rayleigh": lambda: (WEIBULL, 2, 0.5),
    "vonmises": lambda kappa: (VON_MISES, kappa, 0),
    "poisson": lambda mu: (POISSON, np.log(mu), 0),
    "geom": lambda p: (GAMMA, 0, -np.log1p(-p)),
    "bernoulli": lambda p: (BINOMIAL, 1, np.log(p) - np.log1p(-p)),
    "binom": lambda n, p: (BINOMIAL, n, np.log(p) - np.log1p(-p)),
    "nbinom": lambda n, p: (NEGATIVE_BINOMIAL, n, np.log1p(-p)),
}

# SciPy's newer classes, as the family, shapes, location and scale of the older ones.
NEWER: dict[str, Callable[[Any], tuple[str, list[float], float, float]]] = {
    "Normal": lambda law: ("norm", [], law.mu, law.sigma),
    "StandardNormal": lambda law: ("norm", [], 0, 1),
    "Uniform": lambda law: ("uniform", [], 0, 1),
    "Logistic": lambda law: ("logistic", [], 0, 1),
    "Binomial": lambda law: ("binom", [law.n, law.p], 0, 1),
}


@inlined
def _times_log(factor: float, value: float) -> float:
    return factor * math.log(max(value, 0.0)) if factor else 0.0


@inlined
def _varying_terms(form: int, z: float, first: float, second: float) -> float:
    if form == NORMAL:
        return -z * z / 2
    if form == GAMMA:
        return _times_log(first, z) - second * z
    if form == INVERSE_GAMMA:
        return -(first + 1) * math.log(z) - 1 / z if z > 0 else -math.inf
    if form == LOG_NORMAL:
        return -math.log(z) - (math.log(z) / first) ** 2 / 2 if z > 0 else -math.inf
    if form == BETA:
        return _times_log(first, z) + _times_log(second, 1 - z)
    if form == STUDENT:
        return -(first + 1) / 2 * math.log1p(z * z / first)
    if form == LAPLACE:
        return -abs(z)
    if form == LOGISTIC:
        return -abs(z) - 2 * math.log1p(math.exp(-abs(z)))
    if form == WEIBULL:
        return _times_log(first - 1, z) - second * z**first
    if form == VON_MISES:
        return first * math.cos(z)
    if form == POISSON:
        return first * z - math.lgamma(z + 1)
    if form == BINOMIAL:
        return second * z - math.lgamma(z + 1) - math.lgamma(first - z + 1)
    if form == NEGATIVE_BINOMIAL:
        return second * z - math.lgamma(z + 1) + math.lgamma(z + first)
    return 0.0


@entry
def log_density_by_table(point: np.ndarray, table: np.ndarray) -> float:
    """`table` has a row for each coordinate, or none at all. The point must lie within the laws' bounds."""
    total = 0.0
    for i in range(len(table)):
        z = (point[i] - table[i, LOCATION]) / table[i, SCALE]
        total += table[i, CONSTANT] + _varying_terms(int(table[i, FORM]), z, table[i, FIRST], table[i, SECOND])
    return total


def flat_row() -> np.ndarray:
    return np.array([FLAT, 0.0, 1.0, 0.0, 0.0, 0.0])


def described(law: Any) -> tuple[str, list[float], float, float] | None:
    """The family, shapes, location and scale of one of SciPy's own laws. A user's may borrow a name, so has none."""
    family = getattr(law, "dist", law)
    if not type(family).__module__.startswith("scipy."):
        return None
    if family is law:
        return NEWER[type(law).__name__](law) if type(law).__name__ in NEWER else None
    shapes = (family.shapes or "").replace(",", " ").split()
    given = dict(zip([*shapes, "loc", "scale"], law.args, strict=False)) | law.kwds
    return family.name, [given[shape] for shape in shapes], given.get("loc", 0), given.get("scale", 1)


def row_of(law: Any, values: np.ndarray, log_densities: np.ndarray) -> np.ndarray | None:
    """The law's row, if it has one that gives SciPy's `log_densities` at `values`."""
    description = described(law)
    if description is None or description[0] not in FAMILIES or not len(values):
        return None
    family, shapes, location, scale = description
    with np.errstate(all="ignore"):
        form, first, second = FAMILIES[family](*shapes)
        row = np.array([form, location, scale, first, second, 0], float)
        varying = np.array([log_density_by_table(np.array([value]), row[None]) for value in values])
        row[CONSTANT] = np.median(log_densities - varying)
        agrees = np.allclose(varying + row[CONSTANT], log_densities, AGREEMENT, AGREEMENT)
    return row if agrees else None
