"""A run with an intractable likelihood does all that any other run does."""

import itertools

import numpy as np
import pytest
from likelihood_cases import WAYS, functions, sample
from sampler_cases import assert_same_run

import bfmcmc as bf

SHORT = {"draws": 200, "chains": 2}


def assert_same(found, expected):
    assert_same_run(found, expected)
    for name in ("simulations", "coin_flips", "estimate_noise"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), err_msg=name)


@pytest.fixture(scope="module", params=WAYS)
def way(request):
    return request.param


@pytest.fixture(scope="module")
def whole(way):
    return sample(way, **SHORT)


def test_a_saved_run_goes_on_bit_for_bit(way, whole, tmp_path):
    half = sample(way, draws=80, chains=2)
    assert_same(half.extend(120), whole)
    half.save(tmp_path / "run.npz")
    assert_same(bf.load(tmp_path / "run.npz").extend(120, **functions(way)), whole)


def test_a_saved_run_refuses_other_data(way, whole, tmp_path):
    whole.save(tmp_path / "run.npz")
    given = functions(way)
    with pytest.raises(ValueError, match="data that it started with"):
        bf.load(tmp_path / "run.npz").extend(10, **given | {"data": 0.9 * given["data"]})


@pytest.mark.parametrize("share", [0.2, 0.95], ids=["in warm-up", "later"])
def test_a_checkpoint_goes_on_bit_for_bit(way, whole, share, tmp_path):
    density, calls = functions(way)["log_density"], itertools.count()

    def interrupted(*given):
        if next(calls) == int(share * whole.density_calls.sum()):
            raise KeyboardInterrupt
        return getattr(density, "log_estimate", density)(*given)

    with pytest.raises(KeyboardInterrupt):
        stopping = bf.Estimate(interrupted) if way == "estimate" else interrupted
        sample(way, **SHORT, log_density=stopping, checkpoint=tmp_path / "run.npz")
    assert_same(sample(way, **SHORT, checkpoint=tmp_path / "run.npz"), whole)


def test_threads_and_processes_change_no_draw(way, whole):
    assert_same(sample(way, **SHORT, threads=2), whole)
    assert_same(sample(way, **SHORT, processes=2), whole)


def test_dask_changes_no_draw(way, whole):
    from dask.distributed import Client

    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        assert_same(sample(way, **SHORT, client=client), whole)


def test_it_stops_at_an_ess_and_exports(way):
    run = sample(way, ess=400)
    assert 400 <= run.summary()["ess_bulk"].item() < 2_000
    assert run.to_arviz().posterior["x"].shape == run.draws.shape


def test_each_way_counts_its_own_cost(way, whole):
    counts = {
        "simulator": whole.simulations,
        "coins": whole.coin_flips,
        "estimate": np.nan_to_num(whole.estimate_noise),
    }
    assert [name for name, count in counts.items() if count.all()] == [way]


@pytest.mark.filterwarnings("error:The estimate is too noisy")
def test_the_noise_is_measured_and_a_high_one_says_how_many_particles():
    def with_noise(sd):
        estimate = bf.Estimate(lambda x, rng: -0.5 * x[0] ** 2 + sd * rng.standard_normal())
        return bf.sample(estimate, 0.0, draws=100, progress=False)

    # Four chains of 96 degrees of freedom each.
    assert with_noise(1.0).estimate_noise.mean() == pytest.approx(1.0, abs=4 / np.sqrt(2 * 4 * 96))
    with pytest.warns(bf.SamplingWarning) as caught:
        with_noise(2.83)
    assert sum("About 8 times as many particles" in str(warning.message) for warning in caught) == 1


def test_an_approximate_simulator_makes_the_run_say_so():
    right = functions("simulator")["normaliser"]
    with pytest.warns(bf.SamplingWarning, match="simulator is not exact"):
        run = sample("simulator", normaliser=bf.Simulator(right.log_f, right.simulate, exact=False), **SHORT)
    assert not run.exact
