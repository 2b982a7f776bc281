"""One harness judges every pair of proposal and rule against draws made by plain rejection sampling."""

import functools
from typing import Any, NamedTuple

import numba
import numpy as np
import pytest
from sampler_cases import (
    agrees,
    compiled_barker,
    correlated,
    drift,
    gaussian,
    gaussian_data,
    gaussian_pair,
    in_disc,
    pairs,
)
from scipy import integrate, stats

import bfmcmc as bf

# Each support, with its dimension and the same set written out in NumPy.
SUPPORTS = {
    "half-line": (bf.Box(0, np.inf), 1, lambda x: x[:, 0] >= 0),
    "box": (
        bf.Box([0, -1, -np.inf], [np.inf, 1, 0.8]),
        3,
        lambda x: (x[:, 0] >= 0) & (np.abs(x[:, 1]) <= 1) & (x[:, 2] <= 0.8),
    ),
    "one bound": (bf.Box([0, -np.inf, -np.inf]), 3, lambda x: x[:, 0] >= 0),
    "wide box": (bf.Box(-1, 2), 11, lambda x: ((x >= -1) & (x <= 2)).all(axis=1)),
    "polytope": (
        bf.Polytope([[1, 1, 1], [-1, 0, 0], [0, -2, 1]], [2, 0, 1]),
        3,
        lambda x: (x.sum(axis=1) <= 2) & (x[:, 0] >= 0) & (x[:, 2] - 2 * x[:, 1] <= 1),
    ),
    "ordered": (bf.Ordered(), 3, lambda x: (np.diff(x) >= 0).all(axis=1)),
    "half-disc": (bf.Region(in_disc) & bf.Box([0, -np.inf]), 2, lambda x: ((x**2).sum(axis=1) <= 2) & (x[:, 0] >= 0)),
    "plane": (bf.Box(), 2, lambda x: np.ones(len(x), bool)),
}
FACTORIES = [bf.TwoCoin(), bf.Portkey(0.9), bf.DieCoin(), bf.OneHit(), bf.CustomRule(compiled_barker)]
LOOP_CAP = 10**9  # DieCoin's loops grow as the square of TwoCoin's, and in a corner can pass the default
BLOCKS = {"blocks": pairs(3)}
BLOCK_DENSITY = BLOCKS | {"block_log_density": gaussian_pair}


@numba.njit
def shifted_pair(x, block, data):
    return gaussian_pair(x, block // 2, data) + 5.0 * block  # a repeat's own constant must not leak in


REPEATED_BLOCKS = {"blocks": [[0, 1], [0, 1], [2], [2]], "block_log_density": shifted_pair}


class Case(NamedTuple):
    support: str
    proposal: Any  # from a support
    more_rules: tuple = ()
    settings: Any = None
    draws: int = 40_000


def truncated(cov):
    return lambda support: bf.TruncatedGaussian(cov, support)


def repelling(cov, epsilon=1e-308):
    return lambda support: bf.RepellingAttracting(cov, epsilon, support)


METROPOLIS, AUXILIARY = (bf.Metropolis(),), (bf.Auxiliary(),)
NEED_CORRECTION = {
    "half-line": Case("half-line", truncated(1.0), METROPOLIS),
    "diagonal": Case("box", truncated([1.0, 0.5, 2.0]), METROPOLIS),
    "dense": Case("box", truncated(correlated(3, 0.6))),
    "dense with one bound": Case("one bound", truncated(correlated(3, 0.6)), METROPOLIS),
    "diagonal in 11": Case("wide box", truncated(0.3), METROPOLIS),
    "dense in 11": Case("wide box", truncated(0.3 * correlated(11, 0.7)), draws=60_000),
    "tuned in 11": Case("wide box", truncated(1.0), METROPOLIS, {"warmup": 2000}),
    "polytope": Case("polytope", truncated(0.5)),
    "ordered": Case("ordered", truncated(0.5 * correlated(3, 0.4))),
    "region": Case("half-disc", truncated(0.5)),
    "blocks": Case("polytope", truncated(0.5 * correlated(3, 0.4)), (), BLOCKS),
    "overlapping blocks": Case("box", truncated(1.0), METROPOLIS, {"blocks": [[2, 0], [1], [0, 1]]}),
    "block density": Case("box", truncated(1.0), METROPOLIS, BLOCK_DENSITY),
    "repeated blocks": Case("box", truncated(1.0), METROPOLIS, REPEATED_BLOCKS, 20_000),
    "thinned block density": Case("ordered", truncated(0.5), (), BLOCK_DENSITY | {"thin": 3, "warmup": 500}, 15_000),
    "truncated bactrian": Case("box", lambda s: bf.TruncatedBactrian(0.4, s), (), {"blocks": [[0], [1], [2]]}),
    "joint truncated bactrian": Case("box", lambda s: bf.TruncatedBactrian(0.3, s)),
    "repelling": Case("plane", repelling(correlated(2, 0.3)), AUXILIARY, None, 80_000),
    "repelling in a box": Case("box", repelling(1.0), AUXILIARY, BLOCK_DENSITY),
    "repelling with a large epsilon": Case("plane", repelling(2.0, 0.05), AUXILIARY, None, 250_000),
    "repelling with no epsilon": Case("half-line", repelling(0.5, 0.0), AUXILIARY, None, 100_000),
    "automatic, cut and unfitted": Case("half-disc", lambda s: bf.Automatic(s, redraw=True), (), None, 100_000),
    "custom": Case("half-line", lambda _: drift(), (), None, 100_000),
}
SYMMETRIC = {
    "walk": Case("polytope", lambda s: bf.RandomWalk(0.5, s), METROPOLIS),
    "automatic": Case("polytope", bf.Automatic, (*METROPOLIS, *AUXILIARY), {"warmup": 3000}, 20_000),
    "dense walk": Case("wide box", lambda s: bf.RandomWalk(0.1 * correlated(11, 0.5), s), METROPOLIS),
    "bactrian": Case("box", lambda s: bf.Bactrian(0.5, s), METROPOLIS, BLOCK_DENSITY),
}
CASES = NEED_CORRECTION | SYMMETRIC


def statistics(x):
    return np.concatenate([x, x**2, x[..., 1:] * x[..., :-1]], axis=-1)


@functools.cache
def truth(support):
    _, size, inside = SUPPORTS[support]
    mean, precision = gaussian_data(size)
    x = np.random.default_rng(0).multivariate_normal(mean, np.linalg.inv(precision), 600_000)
    x = x[inside(x)]
    return x[0], statistics(x).mean(axis=0), statistics(x).std(axis=0) / np.sqrt(len(x))


def keeps_the_target(case, rule):
    support, size, inside = SUPPORTS[case.support]
    start, means, errors = truth(case.support)
    settings = {"warmup": 0, "chains": 2, "thin": 1, "threads": 1, "data": gaussian_data(size)} | (case.settings or {})
    run = bf.sample(gaussian, start, case.proposal(support), rule, case.draws, loop_cap=LOOP_CAP, **settings)
    assert inside(run.draws.reshape(-1, size)).all()
    return agrees(statistics(run.draws), means, errors)


@pytest.mark.parametrize(
    ("name", "rule"), [(name, rule) for name, case in CASES.items() for rule in [*FACTORIES, *case.more_rules]], ids=str
)
def test_exact_pairs_keep_the_target(name, rule):
    assert keeps_the_target(CASES[name], rule)


@pytest.mark.parametrize("name", NEED_CORRECTION)
def test_the_harness_rejects_uncorrected(name):
    assert not keeps_the_target(CASES[name], bf.Uncorrected())


def test_a_plain_custom_proposal_keeps_the_target():
    case = Case("half-line", lambda _: drift(compiled=False), draws=30_000)
    assert keeps_the_target(case, bf.TwoCoin())
    assert not keeps_the_target(case, bf.Uncorrected())


def test_the_estimated_normaliser_removes_most_of_the_bias():
    assert keeps_the_target(CASES["dense"], bf.EstimatedMetropolis(50))


@numba.njit
def gamma_kernel(x, data):
    return (data[0] - 1) * np.log(x[0]) - data[1] * x[0]


# shape and rate, upper bound, sd, statistic, right, uncorrected
REPORTS = {
    "uniform": ((1.0, 0.0), 1, 0.1, lambda x: np.abs(x - 0.5) > 0.4, 0.200, 0.149),
    "gamma": ((2.0, 1.0), np.inf, 1.0, lambda x: x, 2.0, 2.138),
    "exponential": ((1.0, 1.0), np.inf, 1.0, lambda x: x, 1.0, 1.180),
}


@pytest.mark.parametrize("rule", [*FACTORIES, bf.Metropolis(), bf.Uncorrected()], ids=repr)
@pytest.mark.parametrize("name", REPORTS)
def test_cases_from_public_reports(name, rule):
    (shape, rate), upper, sd, statistic, right, reported = REPORTS[name]

    def tilted(x):  # pi(x) r(x)
        return x ** (shape - 1) * np.exp(-rate * x) * (stats.norm.cdf(upper, x, sd) - stats.norm.cdf(0, x, sd))

    grid = np.linspace(0, min(upper, 40), 200_001)
    biased = integrate.trapezoid(statistic(grid) * tilted(grid)) / integrate.trapezoid(tilted(grid))
    assert round(biased, 3) == reported
    proposal = bf.TruncatedGaussian(sd**2, bf.Box(0, upper))
    run = bf.sample(gamma_kernel, 0.5, proposal, rule, 500_000, warmup=0, chains=2, data=(shape, rate), threads=1)
    values = statistic(run.draws)
    assert (agrees(values, right), agrees(values, biased)) == (rule.exact, not rule.exact)


@numba.njit
def two_modes(x):
    return np.logaddexp(np.log(0.3) - 2 * (x[0] + 4) ** 2, np.log(0.7) - 2 * (x[0] - 4) ** 2)


@pytest.mark.parametrize("rule", [bf.TwoCoin(), bf.Auxiliary()], ids=repr)
def test_repelling_attracting_weighs_two_modes(rule):
    run = bf.sample(two_modes, -4, bf.RepellingAttracting(9.0), rule, 50_000, chains=2, threads=1)
    assert agrees(run.draws > 0, 0.7)
    assert not agrees(run.draws > 0, 0.5)
