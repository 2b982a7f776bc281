"""A stopped warm-up goes on without making its calls again."""

import functools
import pickle
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from sampler_cases import HALF_LINE, agrees, assert_same_run, exponential

import bfmcmc as bf

automatic = functools.partial(bf.sample, initial=[1, 1], support=bf.Box(0), chains=1, ess=200)
named = functools.partial(bf.sample, initial=[1, 1], proposal=HALF_LINE, chains=1, draws=50)
STOP_AT = 200  # calls, in any warm-up


class Counted:
    def __init__(self, density=exponential, stop_at=None):
        self.density, self.stop_at, self.calls = density, stop_at, 0
        self.failures = []

    def __call__(self, x):
        self.calls += 1
        if self.calls == self.stop_at:
            raise KeyboardInterrupt
        try:
            return self.density(x)
        except ArithmeticError:
            self.failures.append(self.calls)
            raise


def stopped(sample, density=exponential, **more):
    with pytest.raises(KeyboardInterrupt):
        sample(Counted(density, STOP_AT), **more)
    assert not bf.partial_run().states[0].warmed_up
    return bf.partial_run()


def fails_far_out(x):
    if x.max() > 25:
        raise ArithmeticError
    return exponential(x)


@pytest.mark.parametrize(("sample", "density"), [(automatic, fails_far_out), (named, exponential)])
def test_a_checkpoint_saves_the_calls_of_warm_up(tmp_path, sample, density):
    stopped(sample, density, checkpoint=tmp_path / "run")
    afresh, resumed = Counted(density), Counted(density)
    assert_same_run(sample(resumed, checkpoint=tmp_path / "run"), sample(afresh))
    made_again = sum(call < STOP_AT for call in afresh.failures)  # the log holds no value for a call that failed
    assert afresh.calls - resumed.calls + made_again > 0.8 * STOP_AT


def test_so_does_the_partial_run_and_its_file_even_for_a_compiled_density(tmp_path):
    stopped(named).save(tmp_path / "run")
    compiled = numba.njit(lambda x, calls: -x.sum() + 0 * np.add(calls, 1, calls)[0])
    afresh, resumed = np.zeros(1), np.zeros(1)
    assert_same_run(bf.load(tmp_path / "run").extend(50, compiled, data=resumed), named(compiled, data=afresh))
    assert afresh - resumed > 0.8 * STOP_AT


def test_another_density_gets_none_of_the_logged_values(tmp_path):
    def other(x):  # the same at the start
        return -x.sum() - (x[0] - 1) ** 2

    run = stopped(named, checkpoint=tmp_path / "run")
    assert_same_run(run.extend(50, other), named(other))
    with pytest.raises(ValueError, match="the density or its data differ"):
        named(other, checkpoint=tmp_path / "run")


def test_a_log_of_another_path_is_left_where_the_paths_part():
    run = stopped(named)
    run.states[0].warmup_log["keys"][100] += np.uint64(1)
    run.states[0].warmup_log["values"][100:] = 1e9
    assert_same_run(run.extend(50), named(exponential))


def test_a_released_checkpoint_with_a_chain_in_warm_up_goes_on(tmp_path):
    kept = Path(__file__).parents[1] / "data" / "checkpoint-v2.npz"
    (tmp_path / "run").write_bytes(kept.read_bytes())
    held = bf.load(kept)
    assert held.lengths == [30, 0]
    run = bf.sample(exponential, [1, 1], support=bf.Box(0), draws=30, chains=2, checkpoint=tmp_path / "run")
    np.testing.assert_array_equal(run.draws[0], held.chain_draws(0))
    assert agrees(run.extend(2000).draws, 1)


@pytest.mark.parametrize("compiled", [False, True])
def test_an_exception_in_the_kept_chain_names_its_point_and_survives_pickling(compiled):
    def density(x):
        if x[0] > 5:
            raise KeyError(x[0])
        return -x[0]

    region = bf.Region(lambda x, lock=threading.Lock(): True) & bf.Box(0)  # noqa: B008
    with pytest.raises(KeyError) as caught:
        bf.sample(numba.njit(density) if compiled else density, 1, bf.RandomWalk(1.0, region), warmup=0, chains=1)
    copied = pickle.loads(pickle.dumps(caught.value))
    assert f"This was raised at the point [{caught.value.args[0]}]." in copied.__notes__
    assert copied.run.draws.size
    safe = {"log_density": lambda x: -x[0], "support": region}
    assert_same_run(copied.run.extend(10, **safe), caught.value.run.extend(10, **safe))
