"""One warm-up serves all chains, takes its points in batches, and can begin from an earlier run."""

import dataclasses
import os
import time
import warnings

import numpy as np
import pytest
from sampler_cases import agrees, assert_same_run, gaussian, gaussian_data
from scipy import stats

import bfmcmc as bf
from bfmcmc.runs.workers import audit, scheduling

pytestmark = pytest.mark.filterwarnings("error")
FIRST_POSITIVE = bf.Box([0, -np.inf, -np.inf], np.inf)


def of_rows(points):
    """It is zero in a part of the support, so that some steps never reach the rule."""
    return np.where(
        points[:, 1] > -1.5, 2 * np.log(points[:, 0]) - points[:, 0] - 0.5 * (points[:, 1:] ** 2).sum(1), -np.inf
    )


def plain(x):
    return of_rows(x[None])[0]


def sample(density=plain, **more):
    return bf.sample(density, [1, 0, 0], support=FIRST_POSITIVE, progress=False, **more)


def test_the_first_chain_bears_the_warm_up_and_the_others_start_apart():
    run = bf.sample(gaussian, np.zeros(5), data=gaussian_data(5), ess=400, progress=False)
    assert [state.warmup_calls > 0 for state in run.states] == [True, False, False, False]
    np.testing.assert_array_equal(run.proposal_cov(0), run.proposal_cov(3))
    assert len(np.unique(run.draws[:, 0, 0])) == 4


@pytest.mark.parametrize("threads", [None, 2])
def test_a_vectorised_density_gets_hundreds_of_rows_and_gives_the_same_draws(threads):
    rows = []

    def counted(points):
        rows.append(len(points))
        return of_rows(points)

    run = sample(counted, vectorised=True, draws=2000, threads=threads)
    assert_same_run(run, sample(draws=2000))
    assert sum(count for count in rows if count > 100) > 0.5 * run.density_calls.sum()
    assert sum(rows) < 1.02 * run.density_calls.sum()  # so hardly any is foreseen in vain


def test_an_error_in_a_batch_belongs_to_its_own_point():
    def failing(points):
        if (points[:, 2] > 3).any():
            raise ArithmeticError
        return of_rows(points)

    stopped = []
    for arguments in {"density": failing, "vectorised": True}, {"density": lambda x: failing(x[None])[0]}:
        with pytest.raises(ArithmeticError) as caught:
            sample(**arguments, chains=1)
        stopped.append(caught.value.run.draws)
    np.testing.assert_array_equal(*stopped)


def test_workers_share_the_batches_of_a_slow_density(monkeypatch, tmp_path):
    def noting(x):
        with open(tmp_path / str(os.getpid()), "a") as file:
            file.write(".")
        time.sleep(0.0002)
        return plain(x)

    monkeypatch.setattr(scheduling, "PROCESS_CALL_SECONDS", 0)
    with warnings.catch_warnings(action="ignore", category=bf.SamplingWarning):
        run = sample(noting, draws=4, processes=2)
        assert_same_run(run, sample(draws=4))
    calls = sorted(len(path.read_text()) for path in tmp_path.iterdir())
    assert len(calls) == 3 and calls[1] > 0.1 * run.states[0].warmup_calls  # the caller, and both workers


def test_workers_share_the_checks_too_and_find_the_same(monkeypatch):
    calls_here = []

    def cauchy(x):
        calls_here.append(x)
        return -np.log1p(x**2).sum()

    monkeypatch.setattr(scheduling, "PROCESS_CALL_SECONDS", 0)
    monkeypatch.setattr(audit, "FIRST_SECONDS", -np.inf)  # or the caller would make some draws again
    runs, texts = [], []
    for processes in 1, 2:
        calls_here.clear()
        with pytest.warns(bf.SamplingWarning) as caught:
            runs.append(bf.sample(cauchy, [0.0], draws=2000, processes=processes, progress=False))
        texts.append([str(warning.message) for warning in caught])
    assert_same_run(*runs)
    assert texts[0] == texts[1] and any("A check after the run" in text for text in texts[0])
    assert len(calls_here) < 10  # those at the start


def shifted(x, shift):
    return gaussian(x - shift, gaussian_data(len(x)))


@pytest.mark.parametrize("shift", [0.2, 50.0])
def test_an_earlier_run_is_a_start_and_no_more(shift, tmp_path):
    first = bf.sample(shifted, np.zeros(8), data=0.0, names=list("abcdefgh"), ess=400, progress=False)
    first.save(tmp_path / "run")
    run = bf.sample(shifted, bf.load(tmp_path / "run"), data=shift, ess=1000, progress=False)
    assert agrees(run.draws, gaussian_data(8)[0] + shift) and not agrees(run.draws, gaussian_data(8)[0])
    assert run.names == first.names
    assert shift > 1 or run.states[0].warmup_calls < first.states[0].warmup_calls


def test_an_earlier_fit_that_is_far_too_wide_is_dropped():
    first = bf.sample(lambda x: -0.5 * x @ x, np.zeros(4), ess=400, progress=False)
    run = bf.sample(lambda x: -0.5 * np.sum((300 * (x - 1)) ** 2), first, ess=400, progress=False)
    assert agrees((300 * (run.draws - 1)) ** 2, 1)
    assert run.density_calls.sum() < 2 * first.density_calls.sum()  # over four times, if it is kept


def test_a_mode_that_the_changed_model_gains_is_found():
    first = bf.sample(lambda x: -0.5 * x @ x, np.zeros(2), ess=400, progress=False)
    run = bf.sample(lambda x: np.logaddexp(-0.5 * x @ x, -0.5 * (x - 15) @ (x - 15)), first, ess=400, progress=False)
    assert agrees(run.draws[..., 0] > 7, 0.5)


def test_an_earlier_fit_whose_far_tails_overflow_still_serves():
    def funnel(x):
        return -0.5 * (x[0] ** 2 + x[1] ** 2 * np.exp(-x[0]) + x[0])

    first = bf.sample(funnel, np.zeros(2), ess=400, progress=False)
    log_scales = first.states[0].tuning["log_scales"]
    log_scales[0, 1, 2] = 2_000  # of the conditioning variable's square
    run = bf.sample(funnel, first, ess=400, progress=False)
    assert agrees(run.draws[..., 0], 0.0)


def test_the_earlier_support_holds_unless_another_is_given(tmp_path):
    first = sample(ess=100)
    assert bf.sample(plain, first, ess=100, progress=False).draws[..., 0].min() > 0
    assert bf.sample(plain, first, support=bf.Box([0, -9, -9], 99), ess=100, progress=False).draws.min() > -9
    first.save(tmp_path / "run")
    with pytest.raises(ValueError, match="give support again"):
        bf.sample(plain, bf.load(tmp_path / "run"))


def test_no_part_of_the_earlier_target_is_lost_in_silence():
    prior = {name: stats.expon() for name in "abc"}
    first = bf.sample(lambda x: 0.0, prior=prior, support=bf.Simplex(), ess=100, progress=False)
    np.testing.assert_allclose(bf.sample(lambda x: 0.0, first, prior=prior, ess=100).draws.sum(axis=2), 1)
    with pytest.raises(ValueError, match="give prior again"):
        bf.sample(lambda x: 0.0, first)


def test_with_no_warm_up_the_earlier_fit_serves_as_it_is():
    first = bf.sample(shifted, np.zeros(2), data=0.0, ess=100, progress=False)
    run = bf.sample(shifted, first, data=0.0, warmup=0, draws=1000, progress=False)
    np.testing.assert_array_equal(run.proposal_cov(), first.proposal_cov())


def test_a_models_own_prior_is_not_multiplied_by_another():
    with pytest.raises(ValueError, match="prior is given twice"):
        bf.sample(bf.models.ComPoisson([1, 0, 3]), prior={"a": stats.norm(), "b": stats.norm()})


@pytest.mark.parametrize("proposal", [None, bf.RandomWalk(1.0)])
def test_a_run_that_reached_its_ess_is_held_to_no_stricter_rule(proposal, tmp_path):
    run = bf.sample(gaussian, np.zeros(3), proposal, data=gaussian_data(3), ess=100, progress=False)
    run.save(tmp_path / "run")
    assert bf.load(tmp_path / "run").summary()["ess_bulk"].min() < 400
    with pytest.warns(bf.SamplingWarning) as caught:
        dataclasses.replace(run, goal=None).summary()
    assert any("below 400" in str(warning.message) for warning in caught)
