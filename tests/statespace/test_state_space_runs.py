"""A state-space run does all that any other run does, and says what is wrong with bad input."""

import itertools
import tracemalloc

import matplotlib.pyplot as plt
import numba
import numpy as np
import pandas as pd
import pytest
from hidden_cases import BOX, PRIOR, SERIES, autoregression, log_observation, plain, start, step
from sampler_cases import assert_same_run

import bfmcmc as bf

pytestmark = pytest.mark.filterwarnings("ignore::bfmcmc.SamplingWarning")
LONGER = np.tile(SERIES, 5)
QUICK = {"proposal": bf.RandomWalk(0.1, BOX), "rule": bf.Metropolis(), "warmup": 0, "chains": 1}


def sample(model=None, **named):
    return bf.sample(
        model or autoregression(LONGER, particles=12), **{"prior": PRIOR, "draws": 200, "chains": 2} | named
    )


def assert_same(found, expected):
    assert type(found) is bf.StateSpaceRun
    assert_same_run(found, expected)
    np.testing.assert_array_equal(found.particle_steps, expected.particle_steps)
    np.testing.assert_array_equal(found.paths(6), expected.paths(6))


@pytest.fixture(scope="module")
def whole():
    run = sample()
    assert run.particles == 12 and run.states[0].likelihood["renewed"] < len(LONGER)  # so the seeds matter
    return run


def test_a_saved_run_goes_on_bit_for_bit(whole, tmp_path):
    half = sample(draws=80)
    half.paths(4)  # which must not move its chains
    assert_same(half.extend(120), whole)
    half.save(tmp_path / "run.npz")
    loaded = bf.load(tmp_path / "run.npz")
    assert loaded.particles == 12
    with pytest.raises(ValueError, match=r"extend\(0, model\)"):
        loaded.paths()
    assert_same(loaded.extend(120, autoregression(LONGER, particles=12), prior=PRIOR), whole)
    with pytest.raises(ValueError, match="data that it started with"):
        loaded.extend(1, autoregression(np.append(LONGER[:-1], 2.3), particles=12), prior=PRIOR)


@pytest.mark.parametrize("share", [0.3, 0.9], ids=["in warm-up", "later"])
def test_a_checkpoint_goes_on_bit_for_bit(share, tmp_path):
    def interrupted(x, n, rng):
        if next(calls) == stop:
            raise KeyboardInterrupt
        return start.py_func(x, n, rng)

    model = plain(SERIES[:6], start=interrupted, particles=4)
    given = {"draws": 300, "warmup": 200}
    calls, stop = itertools.count(), -1
    expected = sample(model, **given)
    calls, stop = itertools.count(), int(share * next(calls))
    with pytest.raises(KeyboardInterrupt):
        sample(model, **given, checkpoint=tmp_path / "run.npz")
    assert bf.partial_run().states[0].warmed_up == (share > 0.5)
    assert_same(sample(model, **given, checkpoint=tmp_path / "run.npz"), expected)


def test_threads_processes_and_dask_change_no_draw(whole):
    from dask.distributed import Client

    assert_same(sample(threads=1), whole)
    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        assert_same(sample(client=client), whole)
    given = {"model": plain(particles=8), "draws": 20, "warmup": 0}
    assert_same(sample(**given, processes=2), sample(**given))


def test_numpy_and_numba_give_the_same_estimate():
    values = [model.log_estimate([1, 0.5], np.random.default_rng(1)) for model in (plain(), autoregression())]
    assert values[0] == pytest.approx(values[1], rel=1e-12)


def test_data_come_last_even_if_only_some_functions_are_compiled():
    model = bf.StateSpace(
        SERIES,
        lambda x, n, rng, data: start(x, n, rng),
        lambda x, states, t, rng, data: step(x, states, t, rng),
        numba.njit(lambda x, states, y, t, data: log_observation(x, states, y, t) + data[t]),
        lambda x, data: data.sum(),
    )
    expected = plain().log_estimate([1, 0.5], np.random.default_rng(1)) + 11 + 12
    assert model.log_estimate([1, 0.5], np.random.default_rng(1), pd.Series(np.ones(12))) == pytest.approx(expected)


def test_memory_grows_with_the_series_only_for_a_path():
    lone = plain(np.zeros(500)).lone_filter(None)
    point, rng = np.array([0, 0.5]), np.random.default_rng(1)
    lone.path(point, 2, np.arange(500), rng)  # which compiles
    peaks = []
    for work in (lambda: lone.run(point, 2_000, rng), lambda: lone.path(point, 2_000, np.arange(500), rng)):
        tracemalloc.start()
        work()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[0] < 500 * 2_000 < peaks[1] / 8


@pytest.mark.parametrize(
    "observed",
    [
        list(SERIES),
        pd.Series(SERIES, dtype="Float64"),
        pd.Series([None if np.isnan(value) else value for value in SERIES], dtype=object),
        np.ma.masked_array(np.nan_to_num(SERIES, nan=np.inf), np.isnan(SERIES)),
        pd.DataFrame({"y": pd.array(SERIES, dtype="Float64")}),
    ],
)
def test_gaps_in_any_container(observed):
    np.testing.assert_array_equal(plain(observed).observed.ravel(), SERIES)


@pytest.mark.parametrize(
    ("index", "last"),
    [
        (pd.period_range("2001-01", periods=12, freq="M"), np.datetime64("2002-02-01")),
        (pd.date_range("2001-01-01", periods=12, tz="Asia/Tokyo"), np.datetime64("2001-01-14")),
        (1900 + 5 * np.arange(12), 1965),
        ([f"${month}^$" for month in range(12)], 13),
    ],
)
def test_the_plot_follows_the_index_into_the_forecast(index, last):
    run = sample(autoregression(pd.Series(SERIES, index), particles=8), warmup=0, draws=20)
    figure = run.plot_paths(2, 20, states={"$^$": 0})
    figure.canvas.draw()
    past, future = figure.axes[1].lines
    np.testing.assert_allclose(past.get_ydata(), np.median(run.paths(20), axis=0))
    np.testing.assert_allclose(future.get_ydata()[1:], np.median(run.forecast(2, 20), axis=0))
    assert future.get_xdata()[-1] == last
    plt.close(figure)


def from_step(time, function, change):
    """`function`, with what it returns changed from that time step on."""
    place = -1 if function is log_observation else -2
    return lambda *given: (change if given[place] >= time else np.asarray)(function.py_func(*given))


@pytest.mark.parametrize(
    ("functions", "words"),
    [
        ({"start": lambda x, n, rng: rng.random()}, "start returned .* wrong shape at time step 0"),
        ({"start": lambda x, n, rng: rng.random((2, n))}, "start returned .* wrong shape at time step 0"),
        ({"step": from_step(5, step, lambda states: states[1:])}, "step returned .* wrong shape at time step 5"),
        ({"step": from_step(2, step, lambda states: states * np.nan)}, "gave nan at time step 2"),
        ({"log_observation": from_step(4, log_observation, np.sum)}, "log_observation .* shape at time step 4"),
        ({"log_observation": from_step(6, log_observation, lambda logs: logs + np.inf)}, "gave inf at time step 6"),
        (
            {"log_observation": from_step(7, log_observation, lambda logs: logs - np.inf)},
            "collapses at time step 7(?=.*More particles would hardly help)",
        ),
        (
            {"log_observation": lambda x, states, y, t: np.where(abs(states - y) < 0.05, 0, -np.inf), "particles": 3},
            "collapses at time step 0(?=.*More particles would help)",
        ),
    ],
)
def test_a_fault_names_its_time_step_and_the_parameters(functions, words):
    with pytest.raises(ValueError, match=words + r", with the parameters \[1\. , 0\.5\]"):
        bf.sample(plain(**functions), [1, 0.5], **QUICK)


def test_compiled_states_of_another_rank_get_the_same_words():
    model = bf.StateSpace(SERIES, start, numba.njit(lambda x, states, t, rng: states.reshape(-1, 1)), log_observation)
    with pytest.raises(ValueError, match=r"step returned .* wrong shape at time step 1"):
        bf.sample(model, [1, 0.5], **QUICK)


def test_a_nan_weight_in_mid_run_stops_it_and_keeps_the_draws():
    def broken(x, states, y, t):
        return log_observation.py_func(x, states, y, t) * (np.nan if t == 8 and x[0] < -0.7 else 1)

    with pytest.raises(ValueError, match=r"gave nan at time step 8, with the parameters \[-") as caught:
        bf.sample(plain(log_observation=broken), [1, 0.5], **QUICK)
    assert len(caught.value.run.draws[0]) > 0 and type(caught.value.run) is bf.StateSpaceRun


def test_warm_up_adds_particles_until_the_filter_survives_or_else_warns():
    def near(x, states, y, t):
        return np.where(abs(states - y) < (0.004 if t == 1 else 5), 0, -np.inf)

    run = bf.sample(plain(SERIES[:3], log_observation=near), [1, 0.5], **QUICK, draws=1)
    assert run.particles > 300 and not run.states[0].warnings
    with pytest.warns(bf.SamplingWarning, match="most often at time step 1. More particles would help"):
        bf.sample(plain(SERIES[:3], log_observation=near, particles=30), [1, 0.5], **QUICK, draws=1)


def test_paths_refuse_functions_with_random_numbers_of_their_own():
    outside = np.random.default_rng(1)
    model = plain(step=lambda x, states, t, rng: step.py_func(x, states, t, outside))
    with pytest.raises(ValueError, match="random numbers from rng"):
        bf.sample(model, [1, 0.5], **QUICK, draws=5).paths(2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: plain([]), "at least one"),
        (lambda: plain(["a"]), "observed must be numbers"),
        (lambda: plain(pd.DataFrame({"day": pd.date_range("2001", periods=2), "y": 1.0})), "dates in the index"),
        (lambda: plain([0, np.inf]), "infinite at time step 1"),
        (lambda: plain(particles=0), "particles must be at least 1"),
        (lambda: plain(step=None), "step must be a function"),
        (lambda: sample(plain(step=lambda *given: None)), "array of real numbers, not None"),
        (lambda: sample(plain(log_prior=lambda x: 0)), "prior is given twice"),
        (lambda: bf.sample(plain(log_prior=lambda x: -np.inf), [1, 1]), "log_prior is -inf at the start"),
        (lambda: bf.sample(plain(), [1, 1], bf.RepellingAttracting(1.0)), "steered by the density"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
