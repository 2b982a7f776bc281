"""Chains in other processes equal the local ones, and nothing that goes wrong there is a hang."""

import functools
import itertools
import json
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings

import loky
import numpy as np
import psutil
import pytest
import threadpoolctl
import users_model
from sampler_cases import HALF_LINE, assert_same_run, exponential
from scipy import stats

import bfmcmc as bf
from bfmcmc.runs.workers import processes, quotas, remote, threads
from bfmcmc.runs.workers.failures import Failure
from bfmcmc.runs.workers.parcel import Parcel

one_chain = functools.partial(bf.sample, initial=1, proposal=HALF_LINE, chains=1, warmup=0, processes=2)


def test_a_closure_gives_the_same_run_with_no_more_threads_than_cores(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    monkeypatch.setattr(processes, "TASK_SECONDS", 0)
    rate = 2.0

    def density(x):
        is_looked_at = x[0] > 1.5  # in one call of twenty, since that is slow
        blas = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()) if is_looked_at else 0
        return -rate * x.sum(), x[0] * x[0], os.getpid(), blas

    call = {"support": bf.Box(0), "ess": 300, "chains": 3, "derived": ["square", "process", "threads"]}
    run = bf.sample(density, [1, 1], processes=2, **call)
    assert_same_run(run, bf.sample(density, [1, 1], **call))
    np.testing.assert_array_equal(run.derived["square"], run.draws[..., 0] ** 2)
    assert not {os.getpid(), *(child.pid for child in psutil.Process().children())} & set(run.derived["process"].flat)
    assert 0 < run.derived["threads"].max() <= max(1, threads.core_count() // 2)


@pytest.mark.parametrize("size", [6, 20])
def test_a_fit_that_is_large_enough_for_blas_threads_gives_the_same_run(size):
    call = {"log_density": lambda x: np.sum(3 * x - np.exp(x)), "initial": np.zeros(size), "ess": 100}
    assert_same_run(bf.sample(**call, processes=2), bf.sample(**call))


def test_a_dead_worker_is_an_error_that_names_the_point():
    def density(x):
        if x[0] > 5:
            os._exit(1)
        return -x[0]

    with pytest.raises(ZeroDivisionError) as local:
        one_chain(lambda x: -x[0] if x[0] <= 5 else 1 / 0, processes=None)
    with pytest.raises(RuntimeError, match="a worker process died") as died:
        one_chain(density)
    assert local.value.__notes__[0].split()[-1].rstrip(".") in str(died.value)
    assert_same_run(died.value.run.extend(20, exponential), one_chain(exponential, draws=20, processes=None))


@pytest.mark.parametrize(
    "target",
    [
        {"log_density": bf.Estimate(lambda x, rng: -x[0] + rng.normal(0, 0.5))},
        {"log_density": exponential, "target_coin": bf.Coins(lambda x, i, rng: rng.random() < 0.9, 3)},
        {
            "log_density": exponential,
            "normaliser": bf.Simulator(lambda x, y: -x[0] * y, lambda x, rng: rng.exponential(1 / x[0])),
        },
    ],
    ids=["estimate", "coins", "simulator"],
)
def test_intractable_targets_survive_the_journey_and_a_checkpoint(target, monkeypatch, tmp_path):
    """Through the same tasks, but without the cost of starting processes."""
    import concurrent.futures

    class InThisProcess(concurrent.futures.ThreadPoolExecutor):
        def __init__(self, lanes, **_):
            super().__init__(1)

    monkeypatch.setattr("loky.ProcessPoolExecutor", InThisProcess)
    monkeypatch.setattr(remote, "TASK_BYTES", 1000)
    run = functools.partial(bf.sample, initial=1, support=bf.Box(0.1, 5), chains=2, ess=100, **target)
    expected = run()
    assert_same_run(run(processes=2, checkpoint=tmp_path / "run"), expected)
    assert_same_run(run(checkpoint=tmp_path / "run"), expected)


def test_what_cannot_be_sent_is_named():
    lock = threading.Lock()

    def locked_likelihood(x):
        with lock:
            return -x[0]

    with pytest.raises(TypeError, match=r"log_density \(locked_likelihood\) cannot be sent.*_thread.lock"):
        one_chain(locked_likelihood)
    with pytest.raises(TypeError, match="data cannot be sent"):
        one_chain(lambda x, data: -x[0], data=lock)
    with pytest.raises(TypeError, match="Region's function"):
        one_chain(exponential, proposal=bf.RandomWalk(1.0, bf.Region(lambda x: not lock.locked() and x[0] > 0)))


def test_a_piece_travels_once():
    data = np.zeros(10_000)
    parcel = Parcel({"held": data}, {"data": data})
    assert len(parcel.packed) < 1.1 * data.nbytes and np.array_equal(parcel.contents["held"], data)


@pytest.mark.parametrize("call", [{"processes": 0}, {"processes": 1.5}, {"threads": 2}, {"client": "tcp://unused"}])
def test_bad_placements_are_refused(call):
    with pytest.raises((TypeError, ValueError), match="processes"):
        one_chain(exponential, **call)


UNGUARDED = """
import itertools, os, time, bfmcmc as bf
home, calls = os.getpid(), itertools.count()
def density(x):
    if os.getpid() != home and next(calls) == 200:
        time.sleep(600)
    return -x.sum()
bf.sample(density, [1, 1], support=bf.Box(0), chains=1, ess=200, processes=2, checkpoint="run.npz")
"""


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_a_script_killed_in_warm_up_leaves_its_calls_and_no_worker(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    path, calls = tmp_path / "run.npz", []
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, stderr=subprocess.DEVNULL) as script:
        try:
            until(lambda: path.exists() and len(bf.load(path).states[0].warmup_log["keys"]) >= 200)
            workers = psutil.Process(script.pid).children()
        finally:
            script.kill()
    assert workers
    until(lambda: not any(own.is_running() and own.status() != psutil.STATUS_ZOMBIE for own in workers))
    run = functools.partial(bf.sample, lambda x: calls.append(1) or -x.sum(), [1, 1], support=bf.Box(0), chains=1)
    resumed, made = run(ess=200, checkpoint=path), len(calls)
    assert_same_run(resumed, run(ess=200))
    assert len(calls) - 2 * made > 150


def test_many_chains_a_changed_module_outside_streams_and_a_restart(monkeypatch, tmp_path):
    """All in one run, since starting processes is slow."""
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(users_model, "centre", 3.0)
    home, own, normal, calls = os.getpid(), np.random.default_rng(1), np.random.normal, itertools.count()
    marker = tmp_path / "grown"

    def density(x):
        if os.getpid() != home and next(calls) == 100 and not marker.exists():  # some tasks after its first
            marker.touch()
            loky.process_executor._MAX_MEMORY_LEAK_SIZE = -np.inf  # as if it had grown
            loky.process_executor._MEMORY_LEAK_CHECK_DELAY = 0
        return users_model.density(x), [own.random(), normal(), stats.norm.rvs(), users_model.draw()], os.getpid()

    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (psutil.Process().num_fds() + 64, limits[1]))
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            run = one_chain(density, chains=100, draws=8, derived=["noise", "process"])
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    np.testing.assert_allclose(run.log_density, -0.5 * (run.draws[..., 0] - 3) ** 2)
    assert marker.exists()
    distinct_points = sum(len(np.unique(chain)) for chain in run.draws)
    assert all(len(np.unique(stream)) == distinct_points for stream in np.moveaxis(run.derived["noise"], -1, 0))


def raised_by(function):
    try:
        function()
    except Exception as error:
        error.add_note("at the point")
        return error


def test_exceptions_of_any_make_keep_their_type_message_and_notes():
    pydantic = pytest.importorskip("pydantic")

    class Rate(pydantic.BaseModel):
        value: pydantic.PositiveFloat

    class Sealed(ArithmeticError):
        def __new__(cls, *_):
            error = super().__new__(cls)
            error.lock = threading.Lock()
            return error

        def __str__(self):
            return f"locked: {self.lock.locked()}"

    def throw(error):
        raise error

    for error in map(
        raised_by,
        [
            lambda: Rate(value=-1),
            lambda: np.ones(2).sum(axis=3),
            lambda: np.add(np.ones(1), np.array(["a"])),
            lambda: json.loads("{"),
            lambda: b"\xff".decode(),
            lambda: throw(ExceptionGroup("both", [KeyError(1), Sealed()])),
            lambda: throw(Sealed()),
        ],
    ):
        rebuilt = pickle.loads(pickle.dumps(Failure(error))).rebuilt()
        assert type(rebuilt).__name__ == type(error).__name__ and "at the point" in rebuilt.__notes__
        assert str(rebuilt) == str(error) or f"On the worker it said: {error}" in rebuilt.__notes__
        assert isinstance(rebuilt, type(error))


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {
                "job/cpu.max": "50000 100000",
                "job/step/cpu.max": "max 100000",
                "job/step/memory.max": "max",
                "job/memory.max": "5000000",
                "job/memory.current": "3000000",
                "job/memory.stat": "anon 1\ninactive_file 1000000",
            },
        ),
        (
            "4:memory:/docker/abc\n1:cpu,cpuacct:/docker/abc",  # inside the container, its group is the root
            {
                "cpu/cpu.cfs_quota_us": "50000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "5000000",
                "memory/memory.usage_in_bytes": "3000000",
                "memory/memory.stat": "total_inactive_file 1000000",
            },
        ),
    ],
)
def test_a_containers_quota_is_respected(tmp_path, monkeypatch, membership, files):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(quotas, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(quotas, "GROUPS", tmp_path)
    assert (threads.core_count(), quotas.free_memory()) == (1, 3_000_000)
    with pytest.raises(MemoryError, match="are free"):
        one_chain(exponential, draws=10**6, processes=None)
