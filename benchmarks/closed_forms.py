"""Targets whose integral is known. Each is drawn from a generator, so that no two seeds share a target."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import bfmcmc as bf

LOG_2PI = math.log(2 * math.pi)


class Known(NamedTuple):
    arguments: dict[str, Any]  # of `sample`
    log_z: float


Maker = Callable[[np.random.Generator], Known]


def _root(size: int, rng: np.random.Generator) -> np.ndarray:
    """Of a precision matrix with strong correlations, and units that differ a hundredfold."""
    return (np.eye(size) + np.tril(rng.normal(0, 1 / math.sqrt(size), (size, size)), -1)) * 10 ** rng.uniform(
        -1, 1, size
    )


def normal(size: int, noise: float = 0.0, **more: Any) -> Maker:
    def make(rng: np.random.Generator) -> Known:
        root = _root(size, rng)
        centre = rng.normal(size=size)

        def log_density(x: np.ndarray) -> float:
            z = root @ (x - centre)
            return -z @ z / 2

        noisy = bf.Estimate(lambda x, rng: log_density(x) + noise * rng.normal() - noise**2 / 2)
        arguments = {"log_density": noisy if noise else log_density, "initial": np.zeros(size)}
        return Known(arguments | more, size * LOG_2PI / 2 - np.log(np.diag(root)).sum())

    return make


def student(size: int, dof: float) -> Maker:
    def make(rng: np.random.Generator) -> Known:
        root = _root(size, rng)
        log_z = math.lgamma(dof / 2) - math.lgamma((dof + size) / 2) + size / 2 * math.log(dof * math.pi)
        arguments = {
            "log_density": lambda x: -(dof + size) / 2 * math.log1p(((root @ x) ** 2).sum() / dof),
            "initial": np.ones(size),
        }
        return Known(arguments, log_z - np.log(np.diag(root)).sum())

    return make


def gammas(size: int, **more: Any) -> Maker:
    def make(rng: np.random.Generator) -> Known:
        shapes = rng.uniform(1, 4, size)
        rates = 10 ** rng.uniform(-1, 1, size)
        arguments = {
            "log_density": lambda x: special.xlogy(shapes - 1, x).sum() - rates @ x,
            "initial": np.ones(size),
            "support": bf.Box(0),
        }
        return Known(arguments | more, (special.gammaln(shapes) - shapes * np.log(rates)).sum())

    return make


def skewed(size: int) -> Maker:
    """Logs of gamma variables, mixed by a matrix."""

    def make(rng: np.random.Generator) -> Known:
        root = _root(size, rng)
        shapes = rng.uniform(1, 5, size)
        arguments = {"log_density": lambda x: shapes @ (root @ x) - np.exp(root @ x).sum(), "initial": np.zeros(size)}
        return Known(arguments, special.gammaln(shapes).sum() - np.log(np.diag(root)).sum())

    return make


def modes(size: int, count: int) -> Maker:
    def make(rng: np.random.Generator) -> Known:
        centres = rng.uniform(-6, 6, (count, size))
        sds = rng.uniform(0.5, 1, count)
        levels = np.log(rng.dirichlet(np.full(count, 5))) - size * (np.log(sds) + LOG_2PI / 2)
        arguments = {
            "log_density": lambda x: np.logaddexp.reduce(levels - ((x - centres) ** 2).sum(axis=1) / (2 * sds**2)),
            "support": bf.Box(np.full(size, -14), 14),
        }
        return Known(arguments, 0.0)

    return make


def banana(rng: np.random.Generator) -> Known:
    bend = rng.uniform(0.5, 1.5)
    arguments = {"log_density": lambda x: -(x[0] ** 2) / 2 - 2 * (x[1] - bend * x[0] ** 2) ** 2, "initial": [0, 0]}
    return Known(arguments, math.log(math.pi))


def funnel(rng: np.random.Generator) -> Known:
    sd = rng.uniform(1, 2)
    arguments = {
        "log_density": lambda x: -((x[0] / sd) ** 2) / 2 - 2 * x[0] - x[1:] @ x[1:] * np.exp(-x[0]) / 2,
        "initial": np.ones(5),
    }
    return Known(arguments, 5 * LOG_2PI / 2 + math.log(sd))


def dirichlet(size: int, **more: Any) -> Maker:
    def make(rng: np.random.Generator) -> Known:
        shapes = rng.uniform(1, 6, size)
        arguments = {
            "log_density": lambda x: special.xlogy(shapes - 1, x).sum(),
            "initial": np.full(size, 1 / size),
            "support": bf.Simplex(),
        }
        return Known(arguments | more, special.gammaln(shapes).sum() - math.lgamma(shapes.sum()))

    return make


def ordered(rng: np.random.Generator) -> Known:
    sd = 10 ** rng.uniform(-1, 1)
    arguments = {"log_density": lambda x: -x @ x / (2 * sd**2), "initial": np.arange(5), "support": bf.Ordered()}
    return Known(arguments, 5 * (LOG_2PI / 2 + math.log(sd)) - math.lgamma(6))


def ball(rng: np.random.Generator) -> Known:
    radius = rng.uniform(1, 3)
    region = bf.Region(lambda x: x @ x < radius**2)
    arguments = {"log_density": lambda x: -x @ x / 2, "initial": np.zeros(4), "support": region}
    return Known(arguments, 2 * LOG_2PI + stats.chi2.logcdf(radius**2, 4))


def cross_polytope(rng: np.random.Generator) -> Known:
    radius = rng.uniform(1, 3)
    walls = 2 * np.array(list(np.ndindex(2, 2, 2))) - 1
    arguments = {"log_density": lambda x: 0.0, "support": bf.Polytope(walls, radius)}
    return Known(arguments, math.log((2 * radius) ** 3 / 6))


def angles(rng: np.random.Generator) -> Known:
    strengths = 10 ** rng.uniform(-0.5, 1.5, 3)
    centres = rng.uniform(-3, 3, 3)
    arguments = {"log_density": lambda x: strengths @ np.cos(x - centres), "initial": np.zeros(3)}
    return Known(arguments | {"support": bf.Periodic()}, np.log(2 * math.pi * special.i0(strengths)).sum())


def regression(size: int) -> Maker:
    """With an unknown variance, which is integrated out on a grid."""

    def make(rng: np.random.Generator) -> Known:
        design = rng.normal(size=(60, size - 1)) + rng.normal(size=(60, 1))
        y = design @ rng.normal(size=size - 1) + rng.normal(size=60)
        prior = {f"b{i}": stats.norm(0, 3) for i in range(size - 1)} | {"sd": stats.lognorm(1)}

        def log_likelihood(x: np.ndarray) -> float:
            residuals = y - design @ x[:-1]
            return -residuals @ residuals / (2 * x[-1] ** 2) - len(y) * (np.log(x[-1]) + LOG_2PI / 2)

        spectrum, axes = np.linalg.eigh(9 * design @ design.T)
        sds = np.linspace(0.2, 4, 2_000)
        variances = spectrum + sds[:, None] ** 2
        levels = -((axes.T @ y) ** 2 / variances + np.log(variances) + LOG_2PI).sum(axis=1) / 2
        log_z = special.logsumexp(levels + prior["sd"].logpdf(sds)) + math.log(sds[1] - sds[0])
        return Known({"log_density": log_likelihood, "prior": prior}, log_z)

    return make


def cut_prior(rng: np.random.Generator) -> Known:
    """Two ordered means, each seen once."""
    y = rng.normal(size=2)
    prior = {"low": stats.norm(), "high": stats.norm()}
    arguments = {"log_density": lambda x: -(x - y) @ (x - y) / 2 - LOG_2PI, "prior": prior, "support": bf.Ordered()}
    log_z = stats.norm.logpdf(y, 0, math.sqrt(2)).sum() + stats.norm.logcdf((y[1] - y[0]) / 2) + math.log(2)
    return Known(arguments, log_z)


def change_point(rng: np.random.Generator) -> Known:
    totals = np.append(0, rng.poisson(np.where(np.arange(100) < rng.integers(20, 80), 3, 1)).cumsum())
    prior = {"early": stats.gamma(2), "day": stats.randint(1, 100), "late": stats.gamma(2)}

    def log_likelihood(x: np.ndarray) -> float:
        day = int(x[1])
        early = special.xlogy(totals[day], x[0]) - day * x[0]
        return early + special.xlogy(totals[-1] - totals[day], x[2]) - (100 - day) * x[2]

    days = np.arange(1, 100)
    parts = [(totals[days] + 2, days + 1), (totals[-1] - totals[days] + 2, 101 - days)]
    levels = sum(special.gammaln(shape) - shape * np.log(rate) for shape, rate in parts)
    return Known({"log_density": log_likelihood, "prior": prior}, special.logsumexp(levels) - math.log(99))


def indicators(rng: np.random.Generator) -> Known:
    fields = rng.normal(0, 2, 6)
    couplings = np.triu(rng.normal(0, 0.7, (6, 6)), 1)
    corners = np.array(list(np.ndindex(*[2] * 6)))

    def log_likelihood(x: np.ndarray) -> float:
        return fields @ x + x @ couplings @ x

    prior = {f"on{i}": stats.bernoulli(0.5) for i in range(6)}
    log_z = special.logsumexp([log_likelihood(corner) for corner in corners]) - 6 * math.log(2)
    return Known({"log_density": log_likelihood, "prior": prior}, log_z)


def population(rng: np.random.Generator) -> Known:
    """A binomial's unknown size and chance."""
    counts = rng.binomial(30, 0.4, 8)
    prior: dict[str, Any] = {"size": stats.poisson(35), "chance": stats.beta(2, 2)}

    def log_ways(size: Any) -> Any:
        return (special.gammaln(size + 1) - special.gammaln(size - counts + 1) - special.gammaln(counts + 1)).sum(-1)

    def log_likelihood(x: np.ndarray) -> float:
        if x[0] < counts.max():
            return -math.inf
        return log_ways(x[0]) + special.xlogy(counts.sum(), x[1]) + special.xlog1py(8 * x[0] - counts.sum(), -x[1])

    sizes = np.arange(counts.max(), 200)
    levels = log_ways(sizes[:, None]) + special.betaln(counts.sum() + 2, 8 * sizes - counts.sum() + 2)
    log_z = special.logsumexp(levels + prior["size"].logpmf(sizes)) - special.betaln(2, 2)
    return Known({"log_density": log_likelihood, "prior": prior}, log_z)


def random_effects(rng: np.random.Generator) -> Known:
    """Each observation's effect is averaged out by 30 draws, so the noise changes with the parameter."""
    y = rng.normal(1, math.sqrt(2), 15)

    def log_estimate(x: np.ndarray, rng: np.random.Generator) -> float:
        gaps = y[:, None] - x[0] - rng.normal(size=(len(y), 30))
        return np.log(np.exp(-(gaps**2) / 2).mean(axis=1)).sum() - len(y) * LOG_2PI / 2

    log_z = stats.multivariate_normal.logpdf(y, cov=2 * np.eye(len(y)) + 4)
    return Known({"log_density": bf.Estimate(log_estimate), "prior": {"mean": stats.norm(0, 2)}}, log_z)


WALK: dict[str, Any] = {"proposal": bf.RandomWalk(0.1), "warmup": 2_000}
TARGETS: dict[str, Maker] = {
    "normal, 1": normal(1),
    "normal, 10": normal(10),
    "normal, 30": normal(30),
    "Student with 5 degrees, 8": student(8, 5),
    "gammas, 3": gammas(3),
    "gammas, 20": gammas(20),
    "skewed, 10": skewed(10),
    "banana, 2": banana,
    "funnel, 5": funnel,
    "two modes, 5": modes(5, 2),
    "three modes, 2": modes(2, 3),
    "simplex, 6": dirichlet(6),
    "ordered, 5": ordered,
    "ball, 4": ball,
    "polytope, 3": cross_polytope,
    "angles, 3": angles,
    "regression with a prior, 7": regression(7),
    "cut prior, 2": cut_prior,
    "change point, 3": change_point,
    "indicators, 6": indicators,
    "binomial size, 2": population,
    "estimate with noise 1, 4": normal(4, noise=1.0),
    "random effects by an estimate, 1": random_effects,
    "named walk on a normal, 5": normal(5, **WALK),
    "named walk on a simplex, 4": dirichlet(4, **WALK),
    "blocks on gammas, 10": gammas(10, blocks=[[i, i + 1] for i in range(0, 10, 2)]),
}
