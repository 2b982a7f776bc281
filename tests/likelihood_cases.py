"""One small posterior for each way in, with its truth. The same source runs plain and compiled."""

import functools
import math

import numba
import numpy as np
from sampler_cases import agrees
from scipy import integrate

import bfmcmc as bf

POSITIVE = bf.Box(0, np.inf)
SEEN = np.array([0.05, 0.1, 0.2, 0.3, 0.45, 0.7])  # exponential times, kept only below 1
RATES = np.linspace(0.02, 0.2, 12)


def log_f(x, times, data):
    return -x[0] * times.sum()


def log_joint(x, data):
    return math.log(x[0]) - 0.5 * x[0] - x[0] * data.sum()


def simulate(x, rng, data):
    return -np.log1p(rng.random(len(data)) * math.expm1(-x[0])) / x[0]


def simulate_untruncated(x, rng, data):
    return rng.standard_exponential(len(data)) / x[0]


def log_bound(x, data):
    return 2 * math.log(x[0]) - x[0]


def coin(x, i, rng, data):
    """A bool for even factors and a number for odd ones would not compile, so both are numbers."""
    chance = math.exp(-data[i] * x[0])
    return chance if i % 2 else 1.0 * (rng.random() < chance)


def log_estimate(x, rng, data):
    """Its noise grows with x, so a sampler that mishandles the noise moves the mean."""
    sd = data[0] * x[0] / (1 + x[0])
    return 2 * math.log(x[0]) - 2 * x[0] + sd * rng.standard_normal() - sd**2 / 2


DENSITIES = {
    "simulator": lambda x: math.exp(log_joint([x], SEEN)) * (x / -math.expm1(-x)) ** len(SEEN),
    "coins": lambda x: x**2 * math.exp(-x * (1 + RATES.sum())),
    "estimate": lambda x: x**2 * math.exp(-2 * x),
}
WAYS = list(DENSITIES)
_compiled = functools.cache(numba.njit)


def functions(way, compiled=False):
    """The arguments that `sample` and `extend` share."""
    made = _compiled if compiled else lambda function: function
    if way == "simulator":
        return {"log_density": made(log_joint), "normaliser": bf.Simulator(made(log_f), made(simulate)), "data": SEEN}
    if way == "coins":
        return {"log_density": made(log_bound), "target_coin": bf.Coins(made(coin), len(RATES)), "data": RATES}
    return {"log_density": bf.Estimate(made(log_estimate)), "data": np.array([1.5])}


def sample(way, compiled=False, **given):
    usual = {"initial": 1.0, "progress": False} | ({} if "proposal" in given else {"support": POSITIVE})
    return bf.sample(**functions(way, compiled) | usual | given)


def moments(way):
    """The true means of x and of its square."""
    mass, *raw = (integrate.quad(lambda x, k=k: x**k * DENSITIES[way](x), 0, 80)[0] for k in range(3))
    return np.array(raw) / mass


def is_right(run, way):
    return agrees(run.draws ** [1, 2], moments(way))
