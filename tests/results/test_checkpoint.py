"""A killed run goes on from its checkpoint, and no other call can touch the file."""

import itertools
import shutil
import stat
import time

import numpy as np
import pytest
from sampler_cases import HALF_LINE, assert_same_run, barker, drift, exponential

import bfmcmc as bf
from bfmcmc.runs.results import checkpoint
from bfmcmc.runs.workers import job, threads

CALL = {"log_density": exponential, "initial": 1, "proposal": HALF_LINE, "draws": 300, "warmup": 100, "chains": 2}


def sample(path, **changes):
    return bf.sample(**(CALL | changes), checkpoint=path)


def test_a_killed_run_goes_on_from_a_file_saved_midway(tmp_path, monkeypatch):
    for module, name in [(checkpoint, "LEAST_SECONDS"), (checkpoint, "REST"), (job, "SLICE_SECONDS")]:
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(threads, "POLL_SECONDS", 0.001)
    path, left, calls = tmp_path / "run.npz", tmp_path / "left.npz", itertools.count()

    def copies_the_file(x):
        """The copy is what a kill would leave: nothing gets to clean up."""
        if next(calls) == 900:
            while not (path.exists() and min(bf.load(path).lengths) > 200):
                time.sleep(0.005)
            shutil.copy(path, left)
        return exponential(x)

    whole = sample(path, log_density=copies_the_file, draws=500)
    assert 200 < min(bf.load(left).lengths) < 500
    before = next(calls)
    assert_same_run(sample(left, log_density=copies_the_file, draws=500), whole)
    assert next(calls) - before < 700  # a fresh start takes 1,200
    assert_same_run(bf.load(left), sample(None, draws=500))


@pytest.mark.parametrize("stop_at", [50, 500])
def test_an_error_saves_what_there_is(tmp_path, stop_at):
    calls = itertools.count()

    def fails_once(x):
        if next(calls) == stop_at:
            raise KeyboardInterrupt
        return exponential(x)

    with pytest.raises(KeyboardInterrupt):
        sample(tmp_path / "run", log_density=fails_once)
    assert (tmp_path / "run").exists()
    assert_same_run(sample(tmp_path / "run", log_density=fails_once), sample(None))


def test_more_draws_go_on_and_a_fresh_seed_is_kept(tmp_path):
    first = sample(tmp_path / "run", seed=None, initial=None, names=["a"])
    longer = sample(tmp_path / "run", seed=None, initial=None, names=["a"], draws=400)
    assert_same_run(longer, first.extend(100))


def test_the_automatic_proposal_goes_on_too(tmp_path):
    call, calls = {"proposal": None, "support": bf.Box(0), "warmup": None}, itertools.count()
    whole = sample(None, **call)

    def fails_once(x):
        if next(calls) == whole.density_calls.sum() - 100:
            raise KeyboardInterrupt
        return exponential(x)

    with pytest.raises(KeyboardInterrupt):
        sample(tmp_path / "run", log_density=fails_once, **call)
    assert 0 < sum(bf.load(tmp_path / "run").lengths) < 600
    assert_same_run(sample(tmp_path / "run", **call), whole)


def within(radius):
    return bf.RandomWalk(1.0, bf.Box(0) & bf.Region(lambda x: x[0] < radius))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {"seed": 2}),
        ({}, {"initial": 2}),
        ({}, {"chains": 3}),
        ({}, {"thin": 2}),
        ({}, {"warmup": 101}),
        ({}, {"draws": 299}),
        ({}, {"rule": bf.Metropolis()}),
        ({}, {"proposal": bf.TruncatedGaussian(2.0, bf.Box(0))}),
        ({}, {"proposal": bf.TruncatedGaussian(1.0, bf.Box(0, 99))}),
        ({}, {"log_density": lambda x: -x[0] - max(x[0] - 3, 0)}),
        ({"log_density": lambda x, rate: -rate * x[0], "data": 1}, {"data": 1.01}),
        ({"proposal": within(5)}, {"proposal": within(9)}),
        ({"proposal": drift(False)}, {"proposal": drift(False, log_bound=lambda x: 9.0)}),
        ({"rule": barker}, {"rule": lambda c_x, c_y, x, y, rng: rng.random() < c_y / 9}),
        ({"target_coin": lambda x, rng: 0.5}, {"target_coin": lambda x, rng: 1 / (1 + x[0])}),
    ],
)
def test_the_file_of_another_problem_is_refused_and_left_alone(tmp_path, first, second):
    path = tmp_path / "run.npz"
    run = sample(path, **first)
    saved = path.read_bytes()
    with pytest.raises(ValueError, match="is left as it is"):
        sample(path, **(first | second))
    assert_same_run(sample(path, **first), run)
    assert path.read_bytes() == saved


def test_other_files_are_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    sample(None).save(tmp_path / "saved")
    for name, complaint in [("notes", "not a bfmcmc run file"), ("saved", "not a checkpoint")]:
        saved = (tmp_path / name).read_bytes()
        with pytest.raises(ValueError, match=complaint):
            sample(tmp_path / name)
        assert (tmp_path / name).read_bytes() == saved
    with pytest.raises(FileNotFoundError, match="folder"):
        sample(tmp_path / "no" / "run")


def test_a_file_that_appears_meanwhile_is_left_alone_and_the_draws_survive(tmp_path):
    calls = itertools.count()

    def density(x):
        if next(calls) == 99:
            (tmp_path / "run").write_text("mine")
        return exponential(x)

    with pytest.raises(ValueError, match="something else has written") as refused:
        sample(tmp_path / "run", log_density=density)
    assert (tmp_path / "run").read_text() == "mine" and np.size(refused.value.run.draws)


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_over_a_file_keeps_its_permissions(tmp_path, mode):
    run = sample(tmp_path / "run")
    (tmp_path / "run").chmod(mode)
    run.save(tmp_path / "run")
    assert stat.S_IMODE((tmp_path / "run").stat().st_mode) == mode


def test_a_region_that_shuts_out_stored_draws_is_refused(tmp_path):
    path = tmp_path / "run.npz"
    run = sample(path, support=bf.Region(lambda x: x[0] < 50) & bf.Box(0), proposal=bf.RandomWalk(1.0))
    top, before = run.draws.max(), path.read_bytes()
    holed = bf.Region(lambda x: x[0] < 50 and x[0] != top) & bf.Box(0)
    with pytest.raises(ValueError, match="draws lie outside this Region"):
        sample(path, support=holed, proposal=bf.RandomWalk(1.0))
    assert path.read_bytes() == before
    with pytest.raises(ValueError, match="outside this Region"):
        bf.load(path).extend(1, exponential, support=holed)


def test_ess_and_budget_may_rise_but_not_fall(tmp_path):
    call = {"proposal": None, "support": bf.Box(0), "warmup": None, "draws": None, "budget": 50_000}
    first = sample(tmp_path / "run", ess=200, **call)
    for more in ({"ess": 1500}, {"ess": 3000, "budget": 100_000}):
        longer = sample(tmp_path / "run", **call | more)
        np.testing.assert_array_equal(longer.draws[:, : first.draws.shape[1]], first.draws)
        assert longer.summary()["ess_bulk"].min() >= more["ess"]
    assert_same_run(sample(tmp_path / "run", **call | more), longer)
    with pytest.raises(ValueError, match="planned for another ess"):
        sample(tmp_path / "run", **call | more | {"ess": 200})
