"""The generator that a user's function is given, and those that it finds for itself."""

import functools
import itertools
import pickle
import random

import numba
import numpy as np
import pytest
from sampler_cases import assert_same_run, exponential
from scipy import stats

import bfmcmc as bf
from bfmcmc.core.chains import checks
from bfmcmc.core.native.random import generator

short = functools.partial(bf.sample, initial=0.0, proposal=bf.RandomWalk(1.0), warmup=0, draws=20, chains=2)
CHILDREN = {
    "spawn": lambda rng: rng.spawn(2)[1].random(),
    "grandchild": lambda rng: rng.spawn(1)[0].spawn(1)[0].random(),
    "qmc": lambda rng: stats.qmc.LatinHypercube(1, seed=rng).random(1).item(),
    "seed words": lambda rng: np.random.default_rng(rng.bit_generator.seed_seq.generate_state(2)).random(),
    "pickled child": lambda rng: pickle.loads(pickle.dumps(rng.spawn(1)[0])).random(),
}


@pytest.mark.parametrize("child", CHILDREN.values(), ids=CHILDREN)
def test_children_are_fresh_and_fixed_by_the_seed_wherever_a_run_pauses(child):
    estimate = bf.Estimate(lambda x, rng: -(x[0] ** 2) + child(rng) / 10)
    whole = short(estimate, draws=40)
    assert_same_run(short(estimate).extend(20), whole)
    moved = [run.log_density + run.draws[..., 0] ** 2 for run in (whole, short(estimate, draws=40, seed=2))]
    noises = [set(chain[10:].round(12)) for run in moved for chain in run]
    assert len(set.union(*noises)) == sum(map(len, noises)) > 20


def test_children_are_uniform_and_a_generator_survives_a_pickle():
    rng = generator(1)
    assert stats.kstest([CHILDREN["spawn"](rng) for _ in range(1000)], "uniform").pvalue > 1e-4
    assert pickle.loads(pickle.dumps(rng)).spawn(1)[0].random() == rng.spawn(1)[0].random()


def test_the_start_is_checked_with_the_chains_kind_of_generator():
    with pytest.raises(AttributeError, match="jumped"):
        bf.sample(bf.Estimate(lambda x, rng: -(x[0] ** 2) + 0 * rng.bit_generator.jumped().random_raw()), 0.0)


own_generator = np.random.default_rng(5)
own_legacy = np.random.RandomState(5)
OUTSIDE = {
    "np.random": lambda: np.random.normal(),  # noqa: NPY002
    "scipy": lambda: stats.norm.rvs(),
    "random": lambda: random.gauss(0, 1),
    "own": lambda: own_generator.normal(),
    "own legacy": lambda: own_legacy.normal(),
    "numba": numba.njit(lambda: np.random.normal()),  # noqa: NPY002
    "unseeded": lambda: np.random.default_rng().normal() / 1000,  # only a change well above its noise can show
}
MODELS = {  # at the start, 0, the densities do not depend on `scale`
    "estimate": lambda noise, scale: {"log_density": bf.Estimate(lambda x, rng: -scale * x[0] ** 2 + noise() / 3)},
    "coin": lambda noise, scale: {
        "log_density": lambda x: -(x[0] ** 2),
        "target_coin": lambda x, rng: 0.9 / (1 + scale * x[0] ** 2 + abs(noise()) / 3),
    },
    "simulator": lambda noise, scale: {
        "log_density": lambda x: -(x[0] ** 2),
        "normaliser": bf.Simulator(lambda x, y: x[0] * y * scale, lambda x, rng: x[0] * scale + noise()),
    },
}


@pytest.mark.parametrize(
    ("model", "source"),
    [*itertools.product(["estimate"], OUTSIDE), *itertools.product(["coin", "simulator"], ["np.random", "own"])],
)
def test_a_function_with_outside_random_numbers_goes_on_only_if_it_is_unchanged(model, source, tmp_path):
    same, changed = (MODELS[model](OUTSIDE[source], scale) for scale in (1.0, 2.0))
    path = tmp_path / "run"
    first = short(**same, checkpoint=path)
    with pytest.raises(ValueError, match="is left as it is"):
        short(**changed, checkpoint=path)
    with pytest.raises(ValueError, match="no longer give"):
        bf.load(path).extend(5, **changed)
    for longer in (bf.load(path).extend(5, **same), first.extend(5), short(**same, draws=25, checkpoint=path)):
        np.testing.assert_array_equal(longer.draws[:, :-5], first.draws)


@pytest.mark.filterwarnings("ignore:log_estimate does not vary")
def test_fixing_outside_random_numbers_does_not_rewind_or_reseed_them():
    seen = []
    estimate = bf.Estimate(lambda x, rng: seen.append((OUTSIDE["np.random"](), OUTSIDE["own"]())) or -(x[0] ** 2))
    ends = []
    for _ in range(2):
        short(estimate)
        ends += seen[-1]
    assert len(set(ends)) == 4


@pytest.mark.parametrize("name", ["log_density", "log_estimate", "target_coin", "the Region's function"])
def test_a_function_that_returns_none_in_mid_run_is_named(name):
    def near(x, *_):
        if abs(x[0]) < 2:
            return 0.5

    call = {
        "log_density": {"log_density": near},
        "log_estimate": {"log_density": bf.Estimate(near)},
        "target_coin": {"target_coin": near},
        "the Region's function": {"support": bf.Region(near)},
    }[name]
    with pytest.raises(TypeError, match=f"{name} must return one real number, but it returned None"):
        short(**{"log_density": exponential, "draws": 1000} | call)


def test_a_compiled_binomial_is_warned_of_where_it_can_hang(monkeypatch):
    class Reached(Exception):
        pass

    def stop(*_, **__):
        raise Reached

    monkeypatch.setattr(checks, "HAS_FAULTY_BINOMIAL", True)
    monkeypatch.setattr("bfmcmc.core.chains.problem.Model.at", stop)  # the warning must come before any call
    count = numba.njit(lambda rng: rng.binomial(10, 0.5))
    with pytest.warns(RuntimeWarning, match="numba 0.60"), pytest.raises(Reached):
        short(bf.Estimate(numba.njit(lambda x, rng: count(rng))))
