"""A run that pauses, for any reason, equals one that never did."""

import itertools
import signal
import subprocess
import sys
import threading
from _thread import interrupt_main

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampler_cases import (
    HALF_LINE,
    assert_same_run,
    correlated,
    drift,
    exponential,
    gaussian,
    gaussian_data,
    gaussian_pair,
    in_disc,
    pairs,
)

import bfmcmc as bf

DENSE = bf.TruncatedGaussian(0.2 * correlated(10, 0.5), bf.Box(0))
# The dimension, the arguments that a file cannot hold, and the others.
SETUPS = {
    "scalar": (1, {}, {"proposal": HALF_LINE, "warmup": 0}),
    "dense": (10, {}, {"proposal": DENSE, "warmup": 300, "thin": 3, "rule": bf.Portkey(0.95)}),
    "block density": (5, {"block_log_density": gaussian_pair}, {"proposal": HALF_LINE, "blocks": pairs(5), "thin": 7}),
    "estimated": (10, {}, {"proposal": DENSE, "rule": bf.EstimatedMetropolis(20), "warmup": 100}),
    "bactrian": (2, {}, {"proposal": bf.TruncatedBactrian(1, bf.Ordered()), "rule": bf.DieCoin()}),
    "repelling": (2, {}, {"proposal": bf.RepellingAttracting(1, 1e-3), "rule": bf.Auxiliary()}),
    "region": (2, {"proposal": bf.TruncatedGaussian(1, bf.Region(in_disc))}, {}),
    "custom": (1, {"proposal": drift(False)}, {"thin": 2, "warmup": 10}),
}


def sample(name, draws, log_density=gaussian):
    size, functions, others = SETUPS[name]
    return bf.sample(
        log_density, np.full(size, 0.7), draws=draws, chains=2, data=gaussian_data(size), **functions, **others
    )


def reloaded(run, name, draws, path):
    size, functions, _ = SETUPS[name]
    run.save(path)
    return bf.load(path).extend(draws, gaussian, data=gaussian_data(size), **functions)


@pytest.mark.parametrize("name", SETUPS)
@pytest.mark.parametrize("pause", [0, 137])
def test_extending_in_memory_and_from_a_file(name, pause, tmp_path):
    whole, first = sample(name, 400), sample(name, pause)
    assert_same_run(first.extend(400 - pause), whole)
    assert_same_run(reloaded(first, name, 400 - pause, tmp_path / "run"), whole)
    assert_same_run(first, sample(name, pause))


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(st.sampled_from(["dense", "block density"]), st.lists(st.tuples(st.integers(0, 60), st.booleans()), max_size=4))
def test_any_series_of_extensions(name, steps):
    run, first, last = sample(name, 5), 0, 5
    for draws, keep in steps:
        run, first, last = run.extend(draws, keep=keep), first if keep else last, last + draws
    whole = sample(name, last)
    np.testing.assert_array_equal(run.draws, whole.draws[:, first:])
    np.testing.assert_array_equal(run.mean_loops, whole.mean_loops)


def failing_at(*failures):
    calls = itertools.count()

    def density(x, data):
        if next(calls) in failures:
            raise OSError("a passing fault")
        return gaussian(x, data)

    return density


@pytest.mark.parametrize(
    ("name", "call"), [("scalar", 3), ("scalar", 300), ("dense", 200), ("dense", 1300), ("block density", 1300)]
)
def test_going_on_after_an_error(name, call, tmp_path):
    with pytest.raises(OSError, match="passing fault"):
        sample(name, 400, failing_at(call))
    stopped, whole = bf.partial_run(), sample(name, 400)
    held = stopped.draws.shape[1]
    for chain in range(2):
        found = stopped.chain_draws(chain)
        np.testing.assert_array_equal(found, whole.draws[chain, : len(found)])
    assert_same_run(stopped.extend(400 - held), whole)
    assert_same_run(reloaded(stopped, name, 400 - held, tmp_path / "run"), whole)
    np.testing.assert_array_equal(stopped.extend(1).draws, whole.draws[:, : held + 1])
    np.testing.assert_array_equal(stopped.extend(400 - held, keep=False).draws, whole.draws[:, held:])


def test_an_error_while_remaking_draws_that_were_let_go(tmp_path):
    with pytest.raises(OSError):
        bf.sample(failing_at(60, 70), 0.7, HALF_LINE, warmup=0, chains=1, data=gaussian_data(1))
    held = bf.partial_run().draws.shape[1]
    with pytest.raises(OSError):
        bf.partial_run().extend(100, keep=False)
    found = reloaded(bf.partial_run(), "scalar", 100, tmp_path / "run")
    np.testing.assert_array_equal(found.draws[0], sample("scalar", held + 100).draws[0, held:])


def test_a_density_that_changed_in_memory_is_refused():
    data = gaussian_data(2)
    run = bf.sample(gaussian, [1, 1], HALF_LINE, draws=10, warmup=0, data=data)
    data[0][:] += 1
    with pytest.raises(ValueError, match="density and data that it started with"):
        run.extend(10)


def test_going_on_after_ctrl_c():
    calls = itertools.count()

    def density(x, data):
        if next(calls) == 3000:
            interrupt_main()
        return gaussian(x, data)

    with pytest.raises(KeyboardInterrupt):
        sample("dense", 10**6, density)
    stopped = bf.partial_run()
    total = max(stopped.lengths) + 10
    assert 10 < total < 10**6
    assert_same_run(stopped.extend(total - stopped.draws.shape[1]), sample("dense", total))


ENDLESS = """
import signal, threading, time, bfmcmc as bf
from bfmcmc.runs.workers.job import ChainJob
signal.signal(signal.SIGINT, signal.default_int_handler)
slices = ChainJob.slices
def announced(job, stop):
    for _ in slices(job, stop):
        if job.kept > 20:
            print("sampling", flush=True)
        yield
ChainJob.slices = announced
model = bf.models.Gamma()
try:
    bf.sample(model.log_density, 1, bf.RandomWalk(1), draws=10**7, thin=10**4, chains=1, data=model.data)
except KeyboardInterrupt:
    print("kept", bf.partial_run().draws.shape[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_real_signal_stops_compiled_code():
    with subprocess.Popen([sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "sampling\n"
            process.send_signal(signal.SIGINT)
            output = process.communicate(timeout=60)[0]
        finally:
            process.kill()
    assert process.returncode == 0 and int(output.split()[-1]) > 20


def test_ctrl_c_ends_the_chains_inside_replications():
    calls, ended, rescue = itertools.count(), threading.Event(), []

    def density(x):
        if next(calls) == 100:
            interrupt_main()
        assert not rescue
        return exponential(x)

    def replication(seed):
        try:
            bf.sample(density, 1, HALF_LINE, draws=1000, thin=10**9, warmup=0, chains=1, seed=seed)
        finally:
            ended.set()

    with pytest.raises(KeyboardInterrupt):
        bf.replicate(replication, 5, threads=1)
    try:
        assert ended.wait(30)
    finally:
        rescue.append(True)
