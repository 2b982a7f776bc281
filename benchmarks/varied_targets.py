"""Targets of every kind, of 1 to 100 coordinates.

Each comes with exact draws, or with the weights of a grid, from which its true means and sds follow.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import special

import bfmcmc as bf

EXACT_DRAWS = 200_000
NORMAL, LOG_GAMMA, STUDENT, BANANA, FUNNEL, GAMMA, POWERS, VON_MISES, MIXTURE, RIDGE, RING, FLOORED, SINGLE = range(13)
FREEDOM = 7  # of the Student targets, whose sds then have a finite error


class Target(NamedTuple):
    arguments: dict[str, Any]  # of `bf.sample`
    points: np.ndarray
    weights: np.ndarray | None = None


class Law(NamedTuple):
    """The density of `inverse @ x` under one family. One compiled function then serves every target."""

    family: int
    inverse: np.ndarray
    values: np.ndarray  # a row for each component of a mixture, or one row of parameters


@numba.njit
def log_density(x: np.ndarray, law: Law) -> float:
    u, a = law.inverse @ x, law.values[0]
    if law.family == NORMAL:
        return -0.5 * (u @ u)
    if law.family == LOG_GAMMA:
        return np.sum(a * u - np.exp(u))
    if law.family == STUDENT:
        return -0.5 * (FREEDOM + len(u)) * math.log1p(u @ u / FREEDOM)
    if law.family == BANANA:
        u[-1] = (u[-1] - a[0] * u[0] ** 2) / 0.4
        return -0.5 * (u @ u)
    if law.family == FUNNEL:
        return -0.5 * ((u[0] / a[0]) ** 2 + u[1:] @ u[1:] * math.exp(-2 * u[0])) - (len(u) - 1) * u[0]
    if law.family == GAMMA:
        return np.sum((a - 1) * np.log(u) - u) if u.min() > 0 else -math.inf
    if law.family == POWERS:
        return np.sum((a - 1) * np.log(u)) if u.min() > 0 else -math.inf
    if law.family == VON_MISES:
        return np.sum(a * np.cos(u - law.values[1]))
    if law.family == RIDGE:
        return -0.5 * ((u[0] * u[1] - 1) / a[0]) ** 2
    if law.family == RING:
        return -0.5 * ((math.hypot(u[0], u[1]) - 1) / a[0]) ** 2 - 0.5 * (u[2:] @ u[2:])
    if law.family == FLOORED:
        return max(-0.5 * np.sum((u - a) ** 2), -60.0)
    if law.family == SINGLE:
        return float(np.float32(-0.5 * (u @ u) - a[0]))
    total = -math.inf
    for row in law.values:  # its weight, its sd and its centre
        square = np.sum((u - row[2:]) ** 2) / row[1] ** 2
        total = np.logaddexp(total, math.log(row[0]) - len(u) * math.log(row[1]) - 0.5 * square)
    return total


def _mixing(rng: np.random.Generator, size: int, spread: float) -> np.ndarray:
    """A rotation, with scales that span the factor `spread`, and then units that span the same."""
    left, right = (np.linalg.qr(rng.normal(size=(size, size)))[0] for _ in range(2))
    units = rng.permutation(np.geomspace(1, spread, size))
    return units[:, None] * (left * np.geomspace(1 / spread, 1, size) @ right)


def _target(family: int, draws: np.ndarray, values: Any, mixing: np.ndarray | None = None, **more: Any) -> Target:
    mixing = np.eye(draws.shape[1]) if mixing is None else mixing
    law = Law(family, np.ascontiguousarray(np.linalg.inv(mixing)), np.array(values, float, ndmin=2))
    points = draws @ mixing.T
    return Target({"log_density": log_density, "data": law, "initial": points[0]} | more, points)


def normal(rng: np.random.Generator, size: int, spread: float = 10, **more: Any) -> Target:
    target = _target(NORMAL, rng.normal(size=(EXACT_DRAWS, size)), [0], _mixing(rng, size, spread), **more)
    target.arguments["initial"] = 5 * target.points[0]
    return target


def skewed(rng: np.random.Generator, size: int) -> Target:
    shapes = rng.uniform(1.5, 6, size)
    return _target(LOG_GAMMA, np.log(rng.gamma(shapes, size=(EXACT_DRAWS, size))), shapes, _mixing(rng, size, 5))


def student(rng: np.random.Generator, size: int) -> Target:
    draws = rng.normal(size=(EXACT_DRAWS, size)) / np.sqrt(rng.chisquare(FREEDOM, (EXACT_DRAWS, 1)) / FREEDOM)
    return _target(STUDENT, draws, [0], _mixing(rng, size, 5))


def banana(rng: np.random.Generator, size: int) -> Target:
    draws = rng.normal(size=(EXACT_DRAWS, size))
    draws[:, -1] = 0.4 * draws[:, -1] + 0.7 * draws[:, 0] ** 2
    return _target(BANANA, draws, [0.7], rng.permutation(np.eye(size)))


def funnel(rng: np.random.Generator, size: int) -> Target:
    draws = rng.normal(size=(EXACT_DRAWS, size))
    draws[:, 0] *= 0.5
    draws[:, 1:] *= np.exp(draws[:, :1])
    return _target(FUNNEL, draws, [0.5], rng.permutation(np.eye(size)))


def gammas(rng: np.random.Generator, size: int, units: float = 1, **more: Any) -> Target:
    shapes = rng.uniform(0.8, 4, size)
    return _target(
        GAMMA,
        rng.gamma(shapes, size=(EXACT_DRAWS, size)),
        shapes,
        np.diag(np.exp(units * rng.normal(size=size))),
        **more,
    )


def dirichlet(rng: np.random.Generator, size: int) -> Target:
    shapes = rng.uniform(0.8, 5, size)
    return _target(POWERS, rng.dirichlet(shapes, EXACT_DRAWS), shapes, support=bf.Simplex())


def corner(rng: np.random.Generator, size: int) -> Target:
    support = bf.Box(0, np.inf) & bf.Polytope(np.ones((1, size)), [1])
    return _target(POWERS, rng.dirichlet(np.ones(size + 1), EXACT_DRAWS)[:, 1:], np.ones(size), support=support)


def ordered(rng: np.random.Generator, size: int) -> Target:
    return _target(NORMAL, np.sort(rng.normal(size=(EXACT_DRAWS, size))), [0], support=bf.Ordered())


def angles(rng: np.random.Generator, size: int, concentration: float, **more: Any) -> Target:
    """The first has its mode near the seam."""
    values = [np.full(size, concentration), np.append(3.1, rng.uniform(-2, 2, size - 1))]
    draws = rng.vonmises(values[1], concentration, (EXACT_DRAWS, size))
    return _target(VON_MISES, draws, values, initial=values[1], **more)


def modes(rng: np.random.Generator, size: int, count: int, apart: float, on_axis: bool = False, **more: Any) -> Target:
    """The start is in the first mode, and the others are `apart` of its sds away."""
    directions = np.eye(size)[rng.permutation(size)[:count]] if on_axis else rng.normal(size=(count, size))
    centres = np.zeros((count, size))
    centres[1:] = (apart * directions / np.linalg.norm(directions, axis=1, keepdims=True))[: count - 1]
    weights, sds = rng.dirichlet(np.full(count, 8)), np.append(1, rng.uniform(0.6, 1.2, count - 1))
    picks = rng.choice(count, EXACT_DRAWS, p=weights)
    draws = centres[picks] + sds[picks, None] * rng.normal(size=(EXACT_DRAWS, size))
    return _target(MIXTURE, draws, np.column_stack([weights, sds, centres]), initial=np.zeros(size), **more)


def ridge(rng: np.random.Generator, width: float, **more: Any) -> Target:
    """Only the product of two coordinates is known. Given the first, the second is normal."""
    first = rng.uniform(0.02, 30, 5 * EXACT_DRAWS)
    second = (1 + width * rng.normal(size=len(first))) / first
    target = _target(RIDGE, np.column_stack([first, second]), [width], initial=[1, 1], support=bf.Box(0.02, 30), **more)
    return target._replace(weights=((second > 0.02) & (second < 30)) / first)


def ring(rng: np.random.Generator, size: int, width: float) -> Target:
    radii, turns = rng.normal(1, width, EXACT_DRAWS), rng.uniform(0, 2 * np.pi, EXACT_DRAWS)
    draws = np.column_stack([radii * np.cos(turns), radii * np.sin(turns), rng.normal(size=(EXACT_DRAWS, size - 2))])
    return _target(RING, draws, [width], rng.permutation(np.eye(size)))._replace(weights=radii)


def floored(rng: np.random.Generator, size: int) -> Target:
    """The start is where the likelihood has given up, and returns a constant."""
    centre = rng.uniform(20, 60, size)
    draws = centre + rng.normal(size=(EXACT_DRAWS, size))
    return _target(FLOORED, draws, centre, initial=np.zeros(size), support=bf.Box(-80, 80))


def between_modes(rng: np.random.Generator, size: int) -> Target:
    """The start lies below two modes, a little nearer to one."""
    target = modes(rng, size, count=2, apart=30)
    target.arguments["initial"] = 0.45 * target.arguments["data"].values[1, 2:]
    return target


def single_precision(rng: np.random.Generator, size: int, constant: float) -> Target:
    return _target(SINGLE, rng.normal(size=(EXACT_DRAWS, size)), [constant])


@numba.njit
def _log_estimate(x: np.ndarray, rng: np.random.Generator, law: Law) -> float:
    return log_density(x, law) + rng.standard_normal() - 0.5


def estimated(rng: np.random.Generator, make: Callable[..., Target], size: int) -> Target:
    target = make(rng, size)
    target.arguments["log_density"] = bf.Estimate(_log_estimate)
    return target


@numba.njit
def _log_f(x: np.ndarray, values: np.ndarray) -> float:
    return -0.5 * x[1] * np.sum((values - x[0]) ** 2)


@numba.njit
def _simulate(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return x[0] + rng.standard_normal(40) / math.sqrt(x[1])


def simulated(rng: np.random.Generator) -> Target:
    """A normal sample's mean and precision, under flat priors."""
    seen = rng.normal(3, 2, 40)
    precisions = rng.gamma(41 / 2, 2 / (40 * seen.var()), EXACT_DRAWS)
    points = np.column_stack([rng.normal(seen.mean(), (40 * precisions) ** -0.5), precisions])
    arguments = {"log_density": lambda x: _log_f(x, seen), "normaliser": bf.Simulator(_log_f, _simulate)}
    return Target(arguments | {"initial": [0, 1], "support": bf.Box([-np.inf, 0], np.inf)}, points)


@numba.njit
def _coin(x: np.ndarray, i: int, rng: np.random.Generator, seen: np.ndarray) -> float:
    return math.exp(-0.05 * (seen[i] - x[0] - rng.standard_normal()) ** 2)


@numba.njit
def _log_prior(x: np.ndarray, seen: np.ndarray) -> float:
    return -0.5 * (x[0] / 3) ** 2


def coins(rng: np.random.Generator) -> Target:
    seen, grid = rng.normal(1, 1.5, 24), np.linspace(-10, 10, 4_001)
    weights = special.softmax(-0.5 * (grid / 3) ** 2 - 0.5 * np.sum((seen - grid[:, None]) ** 2, axis=1) / 11)
    arguments = {"log_density": _log_prior, "target_coin": bf.Coins(_coin, len(seen)), "data": seen, "initial": 0.0}
    return Target(arguments, grid[:, None], weights)


POSITIVE, CIRCLE = bf.Box(0, np.inf), bf.Box(-np.pi, np.pi)
TARGETS: dict[str, Callable[[np.random.Generator], Target]] = {
    **{f"normal {size}": partial(normal, size=size) for size in (1, 4, 12, 35, 100)},
    "normal 6, wild units": partial(normal, size=6, spread=300),
    **{f"skewed {size}": partial(skewed, size=size) for size in (3, 9, 18)},
    **{f"Student {size}": partial(student, size=size) for size in (2, 16)},
    **{f"banana {size}": partial(banana, size=size) for size in (2, 7, 13)},
    **{f"funnel {size}": partial(funnel, size=size) for size in (3, 9)},
    **{f"gammas {size}": partial(gammas, size=size, support=POSITIVE) for size in (1, 5, 50)},
    **{f"gammas {size}, walls of -inf": partial(gammas, size=size) for size in (2, 7)},
    **{f"Dirichlet {size}": partial(dirichlet, size=size) for size in (4, 14)},
    "uniform corner 6": partial(corner, size=6),
    "ordered 5": partial(ordered, size=5),
    "angles 3": partial(angles, size=3, concentration=3, support=bf.Periodic()),
    "angles 2, in a box": partial(angles, size=2, concentration=150, support=CIRCLE),
    "3 modes in 2": partial(modes, size=2, count=3, apart=9),
    "2 modes in 5": partial(modes, size=5, count=2, apart=8),
    "2 modes in 3, far along an axis": partial(modes, size=3, count=2, apart=25, on_axis=True),
    "2 modes in 4, far in a box": partial(modes, size=4, count=2, apart=60, on_axis=True, support=bf.Box(-80, 80)),
    "2 modes in 14, in a box": partial(modes, size=14, count=2, apart=20, on_axis=True, support=bf.Box(-30, 30)),
    "ridge": partial(ridge, width=0.02),
    "ring 2": partial(ring, size=2, width=0.03),
    "ring 4": partial(ring, size=4, width=0.06),
    "floor 2": partial(floored, size=2),
    "2 modes in 6, start between": partial(between_modes, size=6),
    "single precision 3": partial(single_precision, size=3, constant=4e7),
    "estimate, skewed 2": partial(estimated, make=skewed, size=2),
    "estimate, normal 8": partial(estimated, make=normal, size=8),
    "simulator 2": simulated,
    "coins 1": coins,
    "blocks, gammas 24": partial(gammas, size=24, support=POSITIVE, blocks=np.arange(24).reshape(-1, 2).tolist()),
    "named, gammas 3": partial(gammas, size=3, proposal=bf.TruncatedGaussian(1.0, POSITIVE)),
    "named, normal 5": partial(normal, size=5, spread=3, proposal=bf.RandomWalk(1.0)),
    "named, gammas 6, wild units": partial(gammas, size=6, units=4, proposal=bf.RandomWalk(1.0, POSITIVE)),
    "named, 2 modes in 1": partial(modes, size=1, count=2, apart=40, proposal=bf.RandomWalk(40.0**2)),
    "named, 2 modes in 2": partial(modes, size=2, count=2, apart=20, proposal=bf.RandomWalk(15.0**2)),
    "named, angles 1": partial(angles, size=1, concentration=150, proposal=bf.TruncatedGaussian(0.01, CIRCLE)),
    "named, ridge": partial(ridge, width=0.004, proposal=bf.RandomWalk(0.01)),
}
