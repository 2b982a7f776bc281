"""Chains and replications on a real Dask cluster, on loopback, equal the local ones."""

import contextlib
import functools
import itertools
import os
import signal
import socket
import threading
import time
import warnings

import numpy as np
import pytest
import users_model as model
from sampler_cases import HALF_LINE, assert_same_run, exponential

import bfmcmc as bf

dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": 50}
# With no dashboard, the scheduler still serves HTTP, by default on a fixed port of every interface.
LOOPBACK["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def client():
    bf.sample(lambda x: 0.0, 1, HALF_LINE, draws=1, warmup=0)  # fills the cache for the workers
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),  # or a dead peer costs 30 s
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),  # or a slow restart closes the worker
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def fatal_once(marker, call):
    """A density that ends the first worker to call it `call` times."""
    home, calls = os.getpid(), itertools.count()

    def density(x):
        if os.getpid() != home and next(calls) == call and not marker.exists():
            marker.touch()
            os._exit(1)
        return -x.sum()

    return density


def test_a_compiled_model(client):
    events = np.concatenate(bf.models.simulate_events(seed=1))
    model = bf.models.CoxProcess(events, window=(0, 50), realisations=10, knots=40, variance=1.6, lengthscale=1)
    settings = {"data": model.data, "blocks": model.blocks, "block_log_density": model.block_log_density}
    run = functools.partial(bf.sample, model.log_density, np.ones(40), HALF_LINE, warmup=100, chains=2, **settings)
    assert_same_run(run(draws=100, client=client).extend(100, client=client.scheduler.address), run(draws=200))


def test_chains_outlive_a_worker(client, tmp_path):
    density = fatal_once(tmp_path / "died", 2000)
    run = functools.partial(bf.sample, density, [1, 1], HALF_LINE, draws=300, warmup=300, thin=3, chains=3)
    assert_same_run(run(client=client), run())
    assert (tmp_path / "died").exists()


def test_a_chain_that_takes_several_tasks(client):
    def limit_tasks(size):
        bf.runs.workers.remote.TASK_BYTES = size

    run = functools.partial(bf.sample, lambda x: -x.sum(), [1, 1], HALF_LINE, draws=100, thin=3, chains=2)
    client.wait_for_workers(1)
    client.run(limit_tasks, 1000)
    try:
        assert_same_run(run(client=client), run())
    finally:
        client.run(limit_tasks, bf.runs.workers.remote.TASK_BYTES)


def test_replications_outlive_a_worker(client, tmp_path):
    density, proposal = fatal_once(tmp_path / "died", 100), HALF_LINE

    def mean(seed):
        return bf.sample(density, 1, proposal, draws=200, warmup=0, chains=1, seed=seed).draws.mean()

    expected = [mean(seed) for seed in range(5)]
    assert bf.replicate(mean, 5, client=client) == bf.replicate(mean, 5, threads=3) == expected
    assert (tmp_path / "died").exists()


def test_an_error_arrives_with_the_draws_before_it(client):
    def density(x):
        if x[0] > 5:
            raise KeyError("mine")
        return -x[0]

    with pytest.raises(KeyError, match="mine") as remote:
        bf.sample(density, 1, HALF_LINE, warmup=0, chains=1, client=client)
    with pytest.raises(KeyError, match="mine") as local:
        bf.sample(density, 1, HALF_LINE, warmup=0, chains=1)
    assert local.value.run.draws.size
    np.testing.assert_array_equal(remote.value.run.draws, local.value.run.draws)
    for where in (client, None):
        with pytest.raises(ZeroDivisionError):
            bf.replicate(lambda number: 1 / number, 2, client=where)


def test_exceptions_arrive_as_themselves_whatever_their_class_takes(client):
    class SolverError(OSError):
        def __init__(self, where, *, code):
            super().__init__(code, f"no solution at {where}")
            self.where, self.lock = where, threading.Lock()

    def density(x):
        if x[0] > 5:
            raise SolverError("the edge", code=7)
        return -x[0]

    run = functools.partial(bf.sample, density, 1, HALF_LINE, warmup=0, chains=1)
    with pytest.raises(SolverError) as local:
        run()
    with pytest.raises(SolverError) as remote:
        run(client=client)
    np.testing.assert_array_equal(remote.value.run.draws, local.value.run.draws)
    with pytest.raises(SolverError) as replicated:
        bf.replicate(lambda number: density([9]), 1, client=client)
    for error in (remote.value, replicated.value):
        assert (str(error), error.errno, error.where) == (str(local.value), 7, "the edge")


@contextlib.contextmanager
def pausing_always(client):
    def set_limits(seconds):
        workers = bf.runs.workers
        workers.remote.SLOW_CALL_SECONDS, workers.remote.LEAST_WORK, workers.job.SLICE_SECONDS = seconds

    remote = bf.runs.workers.remote
    client.wait_for_workers(1)
    client.run(set_limits, (0, 0, 0))
    try:
        yield
    finally:
        client.run(set_limits, (remote.SLOW_CALL_SECONDS, remote.LEAST_WORK, bf.runs.workers.job.SLICE_SECONDS))


def test_an_ess_and_a_warm_up_that_pauses(client, monkeypatch):
    run = functools.partial(bf.sample, lambda x: -x.sum(), 1, HALF_LINE, warmup=200, ess=30, chains=2)
    logs, take = [], bf.runs.workers.job.ChainJob.take
    monkeypatch.setattr(bf.runs.workers.job.ChainJob, "take", lambda *a: logs.append(a[1].warmup_log) or take(*a))
    monkeypatch.setattr(bf.runs.workers.cluster, "TASK_SECONDS", 0)
    with pausing_always(client):
        assert_same_run(run(client=client), run())
    assert any(logs)  # the driver had them, for its bar and its checkpoint


def test_a_module_that_a_worker_lacks_is_named(client, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def density(x):\n    return -x[0]\n")
    monkeypatch.syspath_prepend(tmp_path)
    from only_here import density

    with pytest.raises(ImportError, match=r"could not load log_density.*No module named 'only_here'"):
        bf.sample(density, 1, HALF_LINE, client=client)
    with pytest.raises(ImportError, match="No module named 'only_here'"):
        bf.replicate(density, 2, client=client)
    monkeypatch.setattr(bf.runs.workers.remote, "run_task", density)  # as if the worker had no bfmcmc
    with pytest.raises(ImportError, match="could not load bfmcmc"):
        bf.sample(lambda x: -x[0], 1, HALF_LINE, client=client)


def when(condition, action):
    """Act from another thread, once `condition` holds."""

    def wait():
        deadline = time.monotonic() + 60
        while not condition() and time.monotonic() < deadline:
            time.sleep(0.02)
        action()

    threading.Thread(target=wait, daemon=True).start()


def ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


def test_ctrl_c_stops_a_warm_up_on_the_worker(client, tmp_path):
    home, marker = os.getpid(), tmp_path / "warming"

    def density(x):
        if os.getpid() != home:
            marker.touch()
        return -x[0]

    when(marker.exists, ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        bf.sample(density, 1, HALF_LINE, warmup=10**12, chains=1, client=client)
    deadline = time.monotonic() + 30
    while any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_cluster_without_workers_is_waited_for(capsys, monkeypatch):
    monkeypatch.setattr(bf.runs.workers.cluster, "QUIET_SECONDS", 0)
    said = []

    def has_said():
        said.append(capsys.readouterr().err)
        return "Waiting for a worker" in "".join(said)

    with (
        distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp://", **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as queued,
    ):
        when(has_said, lambda: cluster.scale(1))
        assert bf.replicate(abs, 2, client=queued) == [0, 1] and has_said()


def test_the_draws_outlive_the_scheduler(monkeypatch):
    monkeypatch.setattr(bf.runs.workers.remote, "TASK_BYTES", 1000)
    run = functools.partial(bf.sample, exponential, 1, HALF_LINE, warmup=0, chains=1)
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.5s"}),
        distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp://", **LOOPBACK) as cluster,
        distributed.Client(cluster.scheduler_address, set_as_default=False, timeout=1) as doomed,
    ):
        when(lambda: cluster.scheduler.n_tasks > 4, lambda: cluster.sync(cluster.scheduler.close))
        with pytest.raises(ConnectionError, match="scheduler") as lost:
            run(draws=10**6, client=doomed)
    kept = lost.value.run
    assert kept.draws.size
    assert_same_run(kept.extend(10), run(draws=kept.draws.shape[1] + 10))


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(bf.runs.workers.cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # held, but never listened on
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"no Dask scheduler answered at '{address}'"):
            bf.sample(lambda x: -x[0], 1, HALF_LINE, client=address)


def test_a_closed_client_or_none_at_all(client):
    closed = distributed.Client(client.scheduler.address, set_as_default=False)
    closed.close()
    with pytest.raises(ConnectionError, match="client is closed"):
        bf.replicate(abs, 1, client=closed)
    with pytest.raises(TypeError, match="client must be"):
        bf.replicate(abs, 1, client=4)


short = functools.partial(bf.sample, initial=-1.0, proposal=bf.RandomWalk(1.0), warmup=0, draws=100, chains=2)
READERS = {
    "density": {"log_density": model.density},
    "through the module": {"log_density": lambda x: -0.5 * (x[0] - model.centre) ** 2},
    "region": {"log_density": lambda x: -(x[0] ** 2), "support": bf.Region(model.inside)},
    "coin": {"log_density": lambda x: -(x[0] ** 2), "target_coin": model.coin},
    "coins": {"log_density": lambda x: -(x[0] ** 2), "target_coin": bf.Coins(model.coin, 2)},
    "estimate": {"log_density": bf.Estimate(model.estimate)},
    "simulator": {"log_density": lambda x: -(x[0] ** 2), "normaliser": bf.Simulator(model.log_f, model.simulate)},
}


@pytest.mark.parametrize("call", READERS.values(), ids=READERS)
def test_a_worker_gets_the_variables_that_the_script_has_set(client, monkeypatch, call):
    before = short(**call, client=client)
    monkeypatch.setattr(model, "centre", 3.0)
    monkeypatch.setattr(model, "wall", 0.7)
    monkeypatch.setitem(model.options, "chance", 0.2)
    monkeypatch.setattr(model.Settings, "scale", 0.5)
    here = short(**call)
    assert_same_run(short(**call, client=client), here)
    assert not np.array_equal(here.draws, before.draws)


def test_replications_get_them_too_even_while_others_run(client, monkeypatch):
    def centre_later(_):
        from users_model import density

        time.sleep(0.2)
        return density([0.0])

    found = []
    monkeypatch.setattr(model, "centre", 2.0)
    other = threading.Thread(target=lambda: found.extend(bf.replicate(centre_later, 3, client=client)))
    other.start()
    while not any(client.processing().values()) and other.is_alive():
        time.sleep(0.01)
    monkeypatch.setattr(model, "centre", 4.0)
    assert bf.replicate(centre_later, 3, client=client) == [-8] * 3
    other.join()
    assert found == [-2] * 3


def test_what_cannot_be_sent_is_found_out(client, monkeypatch):
    monkeypatch.setitem(model.locked, "wall", 0.5)
    monkeypatch.setenv("MODEL_CENTRE", "3")
    for target in (model.behind_lock, bf.Estimate(model.estimate_by_environment)):
        with pytest.raises(ValueError, match="otherwise in a worker") as error:
            short(target, client=client)
        assert not error.value.run.draws.size


def test_warning_filters_hold_on_a_worker_for_the_run_alone(client):
    before = client.run(lambda: list(warnings.filters))
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert short(model.with_warning, client=client).draws.max() <= 0
    assert client.run(lambda: list(warnings.filters)) == before


def test_a_plain_density_gets_one_of_a_workers_threads_at_a_time(client):
    run = functools.partial(short, model.with_scratch, draws=300)
    assert_same_run(run(client=client), run())


def test_a_warm_up_that_cannot_be_replayed_ends(client, monkeypatch):
    """Each task pauses at its first chance, and the next one finds that its log is of no use."""
    monkeypatch.setattr(bf.runs.workers.cluster, "TASK_SECONDS", 0)
    simulator = bf.Simulator(model.log_f, lambda x, rng: np.random.normal(x[0]))  # noqa: NPY002
    with pausing_always(client):
        assert short(lambda x: -(x[0] ** 2), normaliser=simulator, warmup=100, chains=1, client=client).draws.size


def test_a_warm_up_that_outgrows_its_log_ends(client, monkeypatch):
    def set_capacity(calls):
        bf.runs.workers.job.CAPACITY = calls

    monkeypatch.setattr(bf.runs.workers.cluster, "TASK_SECONDS", 0)
    run = functools.partial(short, lambda x: -(x[0] ** 2), warmup=200, chains=1)
    client.run(set_capacity, 30)
    try:
        with pausing_always(client):
            assert_same_run(run(client=client), run())
    finally:
        client.run(set_capacity, bf.runs.workers.job.CAPACITY)


def test_a_cluster_that_has_lost_its_workers_is_not_waited_for(monkeypatch):
    monkeypatch.setattr(bf.runs.workers.cluster, "DESERTED_SECONDS", 0)
    monkeypatch.setattr(bf.runs.workers.remote, "TASK_BYTES", 1000)
    with (
        distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp://", **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as deserted,
    ):
        when(lambda: cluster.scheduler.n_tasks > 4, lambda: cluster.scale(0))
        with pytest.raises(ConnectionError, match="lost all its workers") as lost:
            short(exponential, draws=10**6, chains=1, client=deserted)
    assert lost.value.run.draws.size
