"""Any function works, plain or compiled, and none can upset the chain."""

import collections
import functools
import itertools
import subprocess
import sys
import threading

import numba
import numpy as np
import pandas as pd
import pytest
from numba.core import event
from sampler_cases import HALF_LINE, assert_same_run, drift, exponential, gaussian, gaussian_data, gaussian_pair, pairs
from scipy import stats

import bfmcmc as bf

sample = functools.partial(bf.sample, draws=200, warmup=0, chains=2)
BOTH_WAYS = pytest.mark.parametrize("build", [lambda function: function, numba.njit], ids=["plain", "compiled"])


@pytest.mark.parametrize("proposal", [HALF_LINE, bf.RepellingAttracting(1.0)])
def test_plain_and_compiled_densities_give_the_same_draws(proposal):
    settings = {"data": gaussian_data(3), "blocks": pairs(3), "warmup": 260}
    compiled = sample(gaussian, np.ones(3), proposal, block_log_density=gaussian_pair, **settings)
    plain = sample(gaussian.py_func, np.ones(3), proposal, block_log_density=gaussian_pair.py_func, **settings)
    assert_same_run(plain, compiled)


def test_a_repeated_block_saves_a_call_and_changes_no_draw():
    calls = []

    def terms(x, block):
        calls.append(block)
        return -x[block // 3]

    settings = {"blocks": [[0], [0], [0], [1], [1], [1]], "chains": 1}
    run = sample(exponential, np.ones(2), HALF_LINE, block_log_density=terms, **settings)
    assert calls[-16:] == 2 * [0, 0, 0, 0, 3, 3, 3, 3]
    np.testing.assert_array_equal(run.draws, sample(exponential, np.ones(2), HALF_LINE, **settings).draws)


def test_plain_and_compiled_proposals_give_the_same_draws():
    assert_same_run(sample(exponential, 1, drift(False)), sample(exponential, 1, drift(True)))


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_do_not_change_the_draws(threads):
    run = functools.partial(sample, gaussian, np.ones(4), HALF_LINE, data=gaussian_data(4), warmup=300, chains=4)
    alone = run(threads=1, draws=20_000)
    assert_same_run(run(threads=threads, draws=20_000), alone)
    assert len(np.unique(alone.draws[:, -1, 0])) == 4


def test_plain_functions_stay_on_one_thread():
    seen = set()
    sample(lambda x: seen.add(threading.current_thread()) or -x[0], 1, HALF_LINE, chains=4)
    assert len(seen - {threading.current_thread()}) == 1


def test_a_seed_fixes_the_draws_and_the_global_generator_is_left_alone():
    outcomes = []
    for global_seed, seed in [(0, 1), (1, 1), (0, 2), (0, [1, 2]), (0, None), (0, None)]:
        np.random.seed(global_seed)  # noqa: NPY002
        outcomes.append(sample(exponential, [1, 1], HALF_LINE, seed=seed, warmup=260).draws.tobytes())
        assert np.random.random() == np.random.RandomState(global_seed).random()  # noqa: NPY002
    assert outcomes[0] == outcomes[1] and len(set(outcomes)) == 5


def test_a_fresh_seed_is_recorded():
    run = sample(exponential, 1, HALF_LINE, seed=None)
    assert_same_run(sample(exponential, 1, HALF_LINE, seed=run.seed), run)


def test_new_data_need_no_compilation():
    sample(gaussian, np.ones(2), HALF_LINE, data=gaussian_data(2))
    with event.install_recorder("numba:compile") as compilations:
        run = sample(gaussian, np.ones(5), HALF_LINE, data=(np.full(5, 30.0), np.eye(5)), warmup=1000)
    assert not compilations.buffer
    assert np.abs(run.draws - 30).max() < 8


Data = collections.namedtuple("Data", "rate extras")


def test_data_may_be_nested_strided_or_from_pandas():
    def density(x, data):
        return -x[0] * data.rate * data.extras[0][1] * data.extras[1][0] * data.extras[2][1]

    data = Data(2, ([9.0, 0.5], pd.Series([0.25]), np.arange(9)[::4]))
    assert_same_run(sample(numba.njit(density), 1, HALF_LINE, data=data), sample(exponential, 1, HALF_LINE))
    with pytest.raises(TypeError, match="use a plain Python function"):
        sample(gaussian, 1, HALF_LINE, data={"mean": 1})


def test_a_users_own_data_type_does_not_spoil_other_programs():
    sample(numba.njit(lambda x, data: -data.rate * x[0]), 1, HALF_LINE, data=Data(1, 0))
    script = "import bfmcmc as bf; m = bf.models.Gamma(); bf.sample(m.log_density, 1, bf.RandomWalk(1), data=m.data)"
    subprocess.run([sys.executable, "-c", script], check=True)


class Callable:
    def __call__(self, x):
        return -x[0]


@pytest.mark.parametrize(
    "build",
    [
        lambda: stats.expon.logpdf,
        lambda: lambda x: -x,
        lambda: lambda x: [-x[0]],
        lambda: lambda x: np.array(-x[0]),
        Callable,
        lambda: numba.njit(lambda x: -x),
        lambda: numba.njit("float64(float64[:])")(lambda x: -x[0]),
        lambda: numba.njit("float64(float64[::1])", fastmath=True)(lambda x: -x[0]),
        lambda: numba.jit(forceobj=True)(lambda x: -x[0]),
    ],
)
def test_every_form_of_a_density(build):
    assert_same_run(sample(build(), 1, HALF_LINE), sample(exponential, 1, HALF_LINE))


@BOTH_WAYS
@pytest.mark.parametrize("density", [lambda x: 0, lambda x: np.float32(0)])
def test_a_density_may_return_an_integer_or_a_single(build, density):
    proposal = bf.TruncatedGaussian(1, bf.Box(0, 1))
    assert_same_run(sample(build(density), 1, proposal), sample(lambda x: 0.0, 1, proposal))


def test_a_block_density_with_a_signature():
    block_density = numba.njit("float64(float64[:], int64)")(lambda x, block: -x[block])
    run = functools.partial(sample, exponential, [1, 1], HALF_LINE, blocks=[[0], [1]])
    np.testing.assert_array_equal(run(block_log_density=block_density).draws, run().draws)


WRITES = [
    "x[:] = 9.0",
    "x *= 0.0",
    "np.exp(x, x)",
    "x.sort()",
    "x.fill(9.0)",
    # These three get past numba's read-only array type, and the last is rare as well.
    "np.dot(np.eye(2), np.ones(2), x)",
    "np.ascontiguousarray(x)[0] = 9.0",
    "if x[0] > 2: x.flat[0] = 9.0",
]


def writing(statement):
    namespace = {"np": np}
    exec(f"def density(x, block=0):\n value = -x[0] - x[1]\n {statement}\n return value", namespace)
    return namespace["density"]


@BOTH_WAYS
@pytest.mark.parametrize("statement", WRITES)
def test_a_block_density_that_writes_into_its_argument(build, statement):
    run = functools.partial(sample, exponential, [1, 1], HALF_LINE, blocks=[[0], [1]])
    np.testing.assert_array_equal(run(block_log_density=build(writing(statement))).draws, run().draws)


@BOTH_WAYS
def test_other_functions_that_write_into_their_arguments(build):
    def density(x):
        x[0] *= -1
        return x[0]

    def contains(x):
        x[0] -= 3
        return x[0] <= 0

    def log_q(y, x):
        y[0] = x[0] = np.nan
        return 0.0

    found = sample(build(density), 1, bf.TruncatedGaussian(1, bf.Box(0) & bf.Region(build(contains))))
    assert_same_run(found, sample(exponential, 1, bf.TruncatedGaussian(1, bf.Box(0, 3))))
    found = sample(exponential, 1, drift(False, log_q=build(log_q)))
    assert_same_run(found, sample(exponential, 1, drift(False, log_q=lambda y, x: 0.0)))


def test_a_plain_density_may_keep_its_arguments():
    kept = []
    sample(lambda x: kept.append((x, x[0])) or -x[0], 1, HALF_LINE)
    assert all(x[0] == value for x, value in kept)


@pytest.mark.parametrize("support", [bf.Box(0, 1), bf.Ordered() & bf.Box(0), bf.Region(lambda x: x @ x < 1)])
@pytest.mark.parametrize(
    "proposal",
    [
        lambda support: bf.TruncatedGaussian(1, support),
        lambda support: bf.RandomWalk([[1, 0.5], [0.5, 1]], support),
        lambda support: bf.TruncatedBactrian(0.1, support),
        lambda support: bf.RepellingAttracting(1, support=support),
        lambda support: bf.CustomProposal(
            lambda x, rng: rng.normal(x), lambda y, x: 0, lambda x: 0, lambda x, rng: True, support=support
        ),
    ],
)
def test_no_density_is_called_outside_the_support(support, proposal):
    def density(x, block=None):
        assert support.contains(x)
        return -x.sum()

    run = sample(density, [0.2, 0.4], proposal(support), warmup=250, chains=1, draws=600, block_log_density=density)
    assert run.acceptance_rate.min() > 0


class Mine(Exception):
    pass


@pytest.mark.parametrize("kind", [Mine, StopIteration, bf.LoopCapError, SystemExit])
@pytest.mark.parametrize("warmup", [0, 100])
def test_an_exception_from_a_plain_function_arrives_as_itself(kind, warmup):
    calls, error = itertools.count(), kind("mine")

    def density(x):
        if next(calls) == 50:
            raise error
        return -x[0]

    with pytest.raises(kind) as caught:
        sample(density, 1, HALF_LINE, warmup=warmup)
    assert caught.value is error


@numba.njit
def failing(x, how):
    if x[0] > 3:
        if how == 0:
            raise Mine("constant")
        if how == 1:
            raise Mine("at", x[0])
        return 1 / (how - 2)
    return -x[0]


@pytest.mark.parametrize(
    ("how", "kind", "text"), [(0, Mine, "constant"), (1, Mine, "at"), (2, ZeroDivisionError, "zero")]
)
def test_an_exception_from_a_compiled_function_arrives_as_itself(how, kind, text):
    with pytest.raises(kind, match=text) as caught:
        sample(failing, 1, HALF_LINE, data=how, draws=5000)
    assert how != 1 or caught.value.args[1] > 3
    assert caught.value.run is bf.partial_run()


def test_numpys_error_settings_reach_the_density():
    with np.errstate(invalid="raise"), pytest.raises(FloatingPointError):
        sample(lambda x: np.log(x[0]) - x[0], 1, bf.RandomWalk(9))
