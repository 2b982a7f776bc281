"""`prior=`: SciPy's laws give the density, the names, the support and the starts, with every kind of target."""

import math

import numba
import numpy as np
import pytest
from scipy import special, stats

import bfmcmc as bf
from bfmcmc.core.native.calls import is_compiled
from bfmcmc.priors.families import FAMILIES
from bfmcmc.priors.laws import Prior

ERRORS = 4.5
SHAPES = {"randint": (2, 9), "truncnorm": (-1, 2), "loguniform": (0.1, 7), "reciprocal": (1, 3), "beta": (0.7, 3)}
SHAPES |= {"geom": (0.2,), "bernoulli": (0.3,), "binom": (12, 0.3), "nbinom": (2.5, 0.4)}
needs_newer = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy's newer distributions")


def flat(x):
    return 0.0


@pytest.mark.parametrize("name", FAMILIES)
def test_a_compiled_family_is_scipys_far_into_its_tails(name):
    family = getattr(stats, name)
    place = {"loc": 3} if hasattr(family, "pmf") or name == "vonmises" else {"loc": -1.5, "scale": 2.5}
    law = family(*SHAPES.get(name, [1.7] * family.numargs), **place)
    prior = Prior({"a": law})
    assert not prior.uncompiled
    values = law.ppf([1e-5, 0.02, 0.4, 0.97, 1 - 1e-7])
    expected = law.logpmf(values) if hasattr(law, "pmf") else law.logpdf(values)
    np.testing.assert_allclose([prior.log_density(np.array([value])) for value in values], expected, 1e-8, 1e-10)


@needs_newer
def test_newer_and_uncommon_laws():
    listed = stats.rv_discrete(values=([1, 4], [0.2, 0.8]))
    prior = Prior(
        {"a": stats.Normal(mu=1, sigma=2), "n": stats.Binomial(n=5, p=0.2), "b": stats.exp(stats.Normal())}
        | {"m": listed}
    )
    assert prior.uncompiled == [2, 3]
    expected = stats.norm.logpdf(0.5, 1, 2) + stats.binom.logpmf(2, 5, 0.2) + stats.lognorm.logpdf(3, 1) + math.log(0.8)
    assert prior.log_density(np.array([0.5, 2, 3, 4])) == pytest.approx(expected)
    support = prior.support.constraints(4)
    assert support.integer.tolist() == [False, True, False, True]
    assert support.lower.tolist() == [-np.inf, 0, 0, 1]


def test_vague_priors_start_at_a_plausible_size():
    prior = Prior({"precision": stats.gamma(0.001, scale=1000), "variance": stats.invgamma(0.001)})
    start = next(prior.starts(np.random.default_rng(1)))
    assert ((start > 1e-3) & (start < 1e3)).all()


def assert_mean(run, name, expected):
    row = run.summary().loc[name]
    assert abs(row["mean"] - expected) < ERRORS * row["mcse"]


# One observation, 6, of a Poisson count with mean n * rate. Without the prior, neither mean would be finite.
PRIOR = {"n": stats.binom(3, 0.5, loc=1), "rate": stats.gamma(2)}
SIZES = np.arange(1, 5)
MASSES = special.softmax(PRIOR["n"].logpmf(SIZES) + 6 * np.log(SIZES) - 8 * np.log(SIZES + 1))


def log_f(x, count):
    if x[0] != int(x[0]):
        raise ValueError("a fraction was seen")
    return count * math.log(x[0] * x[1])


def likelihood(x):
    return log_f(x, 6) - x[0] * x[1]


KINDS = {
    "density": {"log_density": likelihood},
    "estimate": {"log_density": bf.Estimate(lambda x, rng: likelihood(x) + 0.3 * rng.normal())},
    "simulator": {
        "log_density": lambda x: log_f(x, 6),
        "normaliser": bf.Simulator(log_f, lambda x, rng: rng.poisson(x[0] * x[1]) + 0 * log_f(x, 1)),
    },
    "coins": {
        "log_density": lambda x: likelihood(x) + 0.2 * x[0],
        "target_coin": bf.Coins(lambda x, i, rng: rng.random() < math.exp(-0.1 * x[0]) + 0 * log_f(x, 1), 2),
    },
    "blocks": {"log_density": likelihood, "blocks": [[0], [1]], "block_log_density": lambda x, block: likelihood(x)},
    "vectorised": {"log_density": lambda x: np.array([likelihood(row) for row in x]), "vectorised": True},
    "estimate with derived": {
        "log_density": bf.Estimate(lambda x, rng: (likelihood(x) + 0.3 * rng.normal(), x[0])),
        "derived": ["seen"],
    },
    "derived": {"log_density": lambda x: (likelihood(x), x[0]), "derived": ["seen"]},
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_target_takes_a_prior_with_an_integer(kind):
    run = bf.sample(**KINDS[kind], prior=PRIOR, ess=500)
    assert run.names == ["n", "rate"]
    assert set(np.unique(run.draws[:, :, 0])) == set(SIZES)
    assert_mean(run, "n", MASSES @ SIZES)
    assert_mean(run, "rate", MASSES @ (8 / (SIZES + 1)))
    for values in run.derived.values():
        assert (values == run.draws[:, :, 0]).all()


def test_truncated_data_take_a_prior():
    observed = np.array([0.3, 1.1, 0.6])
    model = bf.Truncated(
        observed, lambda x, y: -x[0] * y, lambda x, rows, rng: rng.exponential(1 / x[0], len(rows)), bf.Box(0, 2)
    )
    rates = np.linspace(0.5, 3, 2_001)
    masses = special.softmax(3 * np.log(rates / -np.expm1(-2 * rates)) - rates * observed.sum() - np.log(rates))
    assert_mean(bf.sample(model, prior={"rate": stats.loguniform(0.5, 3)}, ess=500), "rate", masses @ rates)


def test_a_compiled_likelihood_stays_compiled_and_resumes(tmp_path):
    compiled = numba.njit(lambda x, count: count * math.log(x[0] * x[1]) - x[0] * x[1])
    options = {"prior": PRIOR, "data": 6.0, "proposal": bf.RandomWalk(1.0), "warmup": 0}
    run = bf.sample(compiled, draws=60, **options)
    assert all(map(is_compiled, run.problem.functions()))
    np.testing.assert_array_equal(run.draws, bf.sample(compiled.py_func, draws=60, **options).draws)
    assert run.log_density[0, -1] == pytest.approx(
        likelihood(last := run.draws[0, -1]) + PRIOR["n"].logpmf(last[0]) + PRIOR["rate"].logpdf(last[1])
    )

    bf.sample(compiled, draws=30, **options).save(tmp_path / "run.npz")
    loaded = bf.load(tmp_path / "run.npz")
    np.testing.assert_array_equal(loaded.extend(30, compiled, prior=PRIOR, data=6.0).draws, run.draws)
    with pytest.raises(ValueError, match="pass prior"):
        loaded.extend(30, compiled, data=6.0)
    uncommon = options | {"prior": PRIOR | {"rate": stats.erlang(2)}}
    np.testing.assert_array_equal(run.draws, bf.sample(compiled, draws=60, **uncommon).draws)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"prior": [stats.norm()]}, TypeError, "prior must be a dict"),
        ({"prior": {"a": (0, 1)}}, TypeError, "prior of 'a' must be a scipy.stats distribution"),
        ({"prior": {"a": stats.gamma}}, TypeError, "prior of 'a' must be"),
        ({"prior": {"a": stats.dirichlet([1, 1])}}, TypeError, "prior of 'a' must be"),
        ({"prior": {"a": stats.norm([0, 1])}}, ValueError, "prior of 'a' has an array"),
        ({"prior": {"a": stats.norm(0, -1)}}, ValueError, "prior of 'a' has parameters that its family does not"),
        ({"prior": {"a": stats.norm(0, np.inf)}}, ValueError, "prior of 'a' has parameters that its family does not"),
        ({"prior": {"a": stats.poisson(2, loc=0.5)}}, ValueError, "prior of 'a' is discrete"),
        ({"prior": PRIOR, "initial": [1, -2]}, ValueError, "start of 'rate', -2, is outside its prior"),
        ({"prior": PRIOR, "initial": {"rate": 1, "n": 7}}, ValueError, "start of 'n', 7, is outside its prior"),
        ({"prior": PRIOR, "initial": [1.5, 1]}, ValueError, "'n' is an integer, so it cannot start at 1.5"),
        ({"prior": PRIOR, "initial": [1, 1, 1]}, ValueError, "the start has 3, the prior has 2"),
        ({"prior": PRIOR, "names": ["rate", "n"]}, ValueError, "leave names out"),
        ({"prior": PRIOR, "support": bf.Equality([[1, 1]], 3)}, ValueError, "'n' is an integer, so it cannot be part"),
        ({"prior": PRIOR, "support": bf.Box(upper=[9, -1])}, ValueError, "none of the prior of 'rate'"),
        ({"prior": PRIOR, "support": bf.Integer([1])}, ValueError, "'rate' is an integer, but its prior is continuous"),
    ],
)
def test_bad_input_names_the_parameter(options, error, text):
    with pytest.raises(error, match=text):
        bf.sample(flat, **options)
