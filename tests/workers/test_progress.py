"""What a run says while it is waited for."""

import dataclasses
import functools
import itertools
import re
import sys
import time
import types

import numba
import numpy as np
import pytest
from sampler_cases import HALF_LINE, exponential

import bfmcmc as bf
from bfmcmc.runs.workers import progress, scheduling, watching
from bfmcmc.runs.workers.job import ChainJob

named = functools.partial(bf.sample, initial=1, proposal=HALF_LINE, draws=50, warmup=50, chains=2)


@pytest.fixture(autouse=True)
def outside_a_notebook(monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)


@pytest.fixture
def clock(monkeypatch):
    clock = types.SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    for module in (progress, watching):
        monkeypatch.setattr(module, "time", clock)
    return clock


def test_a_notebook_gets_one_line_with_the_phase_and_the_calls(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
    run = named(exponential, progress=True)
    shown = capsys.readouterr().err
    assert shown.count("\n") == 1 and "\x1b" not in shown and "\rwarm-up: 0 of 2 chains done" in shown
    assert re.match(rf"done: 100%\|.{{10}}\| {run.density_calls.sum()} calls in ", shown.split("\r")[-1])


def test_a_log_file_gets_a_few_lines_in_an_hour(capsys, clock):
    display = progress.Display(None)
    for clock.now in range(3600):
        display.show(progress.Status("sampling", "9 calls", clock.now / 3600, 3600 - clock.now))
    lines = capsys.readouterr().err.split("\n")
    assert 5 < len(lines) < 12 and lines[0] == "sampling: 0%, about 59:50 left, 9 calls in 0:10"


def test_unasked_it_waits_for_a_long_automatic_run(capsys, monkeypatch):
    automatic = functools.partial(bf.sample, exponential, 1, support=bf.Box(0), chains=1, ess=200)
    monkeypatch.setattr(progress, "PATIENT_SECONDS", 1e9)
    automatic()
    monkeypatch.setattr(progress, "PATIENT_SECONDS", 0)
    bf.replicate(lambda seed: automatic(), 1)
    named(exponential)
    automatic(progress=False)
    assert capsys.readouterr() == ("", "")
    automatic()
    assert re.search(r"done: 100%, ESS \d+ of 200", capsys.readouterr().err)


def jobs_of(run):
    return [ChainJob(run.problem, state, 0, run.trace) for state in run.states]


@pytest.mark.parametrize("side_by_side", [False, True])
def test_the_time_left_allows_for_thinning_and_for_a_chain_that_ends_alone(clock, side_by_side):
    """A sweep takes a second. One chain needs 100 sweeps, and the other 900."""
    jobs = jobs_of(named(exponential, draws=0))
    jobs[1].state = dataclasses.replace(jobs[1].state, thin=9)
    pace = watching.Pace(jobs)
    assert pace.status(100, "").seconds_left is None
    for _ in range(10):
        clock.now += 1 if side_by_side else 2
        for job in jobs:
            job.state = dataclasses.replace(job.state, sweeps=job.state.sweeps + 1, seconds=job.state.seconds + 1)
        status = pace.status(100, "")
    assert status.share == 0.02 and status.seconds_left == pytest.approx(890 if side_by_side else 980)


def test_a_slow_compiled_density_is_watched_in_every_chain(monkeypatch):
    monkeypatch.setattr("bfmcmc.runs.workers.job.SLICE_SECONDS", 0)
    monkeypatch.setattr("bfmcmc.runs.workers.job.QUICK_CALL_SECONDS", 0)  # so any timed density is slow
    watchers = []
    monkeypatch.setattr(scheduling, "SlowCalls", lambda jobs: watchers.extend(jobs) or watching.SlowCalls(jobs))
    bf.sample(numba.njit(exponential), 1, support=bf.Box(0), draws=300, progress=False)
    assert len(watchers) == 4 and all(own.log.made > 200 for own in watchers)


@pytest.mark.parametrize("call", [20, 150], ids=["warm-up", "kept"])
def test_a_slow_call_is_reported_with_its_point_while_it_runs(capsys, monkeypatch, call):
    monkeypatch.setattr(watching, "LEAST_SLOW_SECONDS", 0.1)
    calls, said, slow = itertools.count(), [], []

    def density(x):
        if next(calls) == call:
            slow.append(x[0])
            deadline = time.monotonic() + 30
            while str(x[0]) not in "".join(said) and time.monotonic() < deadline:
                time.sleep(0.02)
                said.append(capsys.readouterr().err)
        return -x[0]

    named(density, draws=200, chains=1)
    assert f"s for the density at [{slow[0]}], far longer" in "".join(said)


@pytest.mark.parametrize(("seconds", "reports"), [([60] * 9, 0), ([1] * 9 + [40], 0), ([1] * 9 + [700], 2)])
def test_slow_is_judged_against_the_other_calls(clock, seconds, reports):
    log = types.SimpleNamespace(made=0, running_at=lambda: np.ones(1))
    watch, found = watching.SlowCalls([types.SimpleNamespace(log=log)]), []
    for duration in seconds:
        log.made += 1
        for _ in range(10 * duration):
            clock.now += 0.1
            found += watch.found()
    assert len(found) == reports


def test_processes_are_suggested_once_and_only_to_a_slow_plain_run(capsys, monkeypatch):
    for name, value in {"SUGGESTION_SECONDS": -1, "_has_suggested": False, "core_count": lambda: 8}.items():
        monkeypatch.setattr(scheduling, name, value)
    for call in ({"progress": False}, {"threads": 1}, {"chains": 1}):
        named(exponential, **call)
    assert not capsys.readouterr().err
    named(exponential)
    named(exponential)
    assert capsys.readouterr().err.count("processes=2 gives the same draws") == 1


def test_an_ess_beyond_the_budget_is_told_as_such(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LINE_SECONDS", (0, 0))
    with pytest.warns(bf.SamplingWarning):
        run = named(exponential, draws=None, ess=10**9, budget=20_000, progress=True)
    told = re.findall(r"of 1,000,000,000 \(budget allows about ([\d,]+)\)", capsys.readouterr().err)
    reached = run.summary()[["ess_bulk", "ess_tail"]].min(axis=None)
    assert 0.4 * reached < int(told[0].replace(",", "")) < 2.5 * reached
