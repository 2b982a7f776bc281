"""`ess=`: the run stops once it has what was asked for, at a draw that nothing but the draws decides."""

import functools
import itertools

import numpy as np
import pytest
from sampler_cases import HALF_LINE, agrees, assert_same_run, exponential

import bfmcmc as bf
from bfmcmc.runs.results import stopping

walk = functools.partial(bf.sample, initial=[1, 1], proposal=HALF_LINE, warmup=200, ess=400)


def by_arviz(run):
    arviz = pytest.importorskip("arviz")
    data = run.to_arviz()
    least = min(arviz.ess(data, method=method)["x"].min() for method in ("bulk", "tail", "sd"))
    return float(least), float(arviz.rhat(data)["x"].max())


@pytest.mark.parametrize("proposal", [None, HALF_LINE], ids=["automatic", "named"])
def test_it_stops_soon_after_every_coordinate_has_the_ess(proposal):
    runs = [bf.sample(exponential, [1, 1, 1], proposal, support=bf.Box(0), ess=1000, seed=seed) for seed in range(3)]
    least, r_hat = np.transpose([by_arviz(run) for run in runs])
    assert least.min() >= 1000 and np.median(least) < 1200 and r_hat.max() <= 1.01
    assert agrees(runs[0].draws, 1) and not agrees(runs[0].draws, 1.3)


def test_the_slowest_of_many_coordinates_decides_and_a_fixed_one_does_not():
    proposal = bf.RandomWalk([4.0] * 6 + [0.05, 1], bf.Box([-9] * 7 + [2], [9] * 7 + [2]))
    blocks = [[i] for i in range(8)]
    run = bf.sample(lambda x: -0.5 * x @ x, [0] * 7 + [2], proposal, bf.Metropolis(), warmup=0, blocks=blocks, ess=100)
    sizes = [stopping.Gauge().measure(run.draws, i)[0] for i in range(7)]
    assert np.argmin(sizes) == 6 and 100 <= sizes[6] < min(sizes[:6]) / 5


def test_the_measure_is_not_flattered_by_antithetic_draws():
    rng = np.random.default_rng(0)
    flipping = np.repeat(np.abs(rng.standard_normal((4, 100))), 10, axis=1) * (-1) ** np.arange(1000)
    assert 250 < stopping.Gauge().measure(flipping[..., None], 0)[0] < 550  # there are 400 independent sizes


@pytest.mark.parametrize("share", [0.05, 0.5, 0.99])
def test_threads_and_pauses_do_not_move_the_end(tmp_path, share):
    whole, calls = walk(exponential), itertools.count()
    assert_same_run(walk(exponential, threads=3), whole)

    def interrupted(x):
        if next(calls) == int(share * whole.density_calls.sum()):
            raise KeyboardInterrupt
        return exponential(x)

    with pytest.raises(KeyboardInterrupt):
        walk(interrupted, checkpoint=tmp_path / "run")
    assert_same_run(bf.partial_run().extend(ess=400), whole)
    for _ in range(2):  # the second finds it finished
        assert_same_run(walk(exponential, checkpoint=tmp_path / "run"), whole)


def test_extending_to_an_ess_keeps_every_draw():
    run = walk(exponential, ess=100)
    longer = run.extend(ess=600)
    assert by_arviz(longer)[0] >= 600
    assert_same_run(longer, run.extend(longer.draws.shape[1] - run.draws.shape[1]))
    assert_same_run(longer.extend(ess=50), longer)


@pytest.mark.parametrize(
    "call", [{"proposal": None, "support": bf.Box(0), "warmup": None}, {}, {"blocks": [[0], [1]], "thin": 3}]
)
def test_an_ess_beyond_the_budget_returns_the_draws_and_says_how_far_it_got(call):
    with pytest.warns(bf.SamplingWarning) as said:
        run = walk(exponential, ess=10**6, budget=5000, **call)
    assert 4000 < run.density_calls.max() <= 5000 * 1.1  # the checks that follow sampling add a few
    (message,) = [str(w.message) for w in said if "ess=1,000,000 was not reached" in str(w.message)]
    assert f"the least ESS is {int(by_arviz(run)[0]):,}," in message and "budget allows 5,000" in message


def test_draws_is_a_limit_too():
    with pytest.warns(bf.SamplingWarning, match="after 70 draws a chain.*draws allows 70"):
        assert walk(exponential, draws=70).draws.shape == (4, 70, 2)


def test_chains_that_never_meet_are_not_run_to_the_budget(monkeypatch):
    monkeypatch.setattr(stopping, "PATIENT_DRAWS", 500)
    with pytest.warns(bf.SamplingWarning, match="chains disagree.*hardly mix"):
        run = bf.sample(
            lambda x: -abs(abs(x[0]) - 99), [[-99], [99]], bf.RandomWalk(1), warmup=0, chains=2, ess=1000, budget=50_000
        )
    assert run.draws.shape[1] <= 1000


@pytest.mark.parametrize("ess", [0, -5, np.nan, np.inf, "many", True, [100, 100]])
def test_a_bad_ess_is_refused(ess):
    with pytest.raises((TypeError, ValueError), match="ess"):
        walk(exponential, ess=ess)
