"""Each way in samples its posterior, and the same judge catches the usual mistakes."""

import likelihood_cases as cases
import numpy as np
import pytest
from likelihood_cases import POSITIVE, WAYS, is_right, sample
from sampler_cases import agrees
from scipy import special

import bfmcmc as bf
from bfmcmc.core.chains.engine import Engine

NAMED = {
    "plain walk": {"proposal": bf.RandomWalk(1.0, POSITIVE)},
    "intractable walk": {"proposal": bf.TruncatedGaussian(4.0, POSITIVE), "warmup": 0},
    "portkey": {"proposal": bf.TruncatedGaussian(4.0, POSITIVE), "rule": bf.Portkey(0.8)},
}


@pytest.mark.filterwarnings("error::bfmcmc.SamplingWarning")
@pytest.mark.parametrize("way", WAYS)
def test_the_default_call_is_exact_from_a_far_start_and_does_not_warn(way):
    run = sample(way, compiled=True, initial=40.0, draws=20_000)
    run.summary()
    assert run.exact and is_right(run, way)


@pytest.mark.parametrize("named", NAMED)
@pytest.mark.parametrize("way", WAYS)
def test_named_proposals_are_exact(way, named):
    assert is_right(sample(way, compiled=True, draws=20_000, **NAMED[named]), way)


@pytest.mark.parametrize("way", ["simulator", "estimate"])
def test_the_judge_catches_a_proposals_normaliser_left_out(way):
    run = sample(way, compiled=True, draws=20_000, rule=bf.Uncorrected(), **NAMED["intractable walk"])
    assert not is_right(run, way)


@pytest.mark.parametrize("way", ["coins", "estimate"])
def test_the_judge_catches_warm_ups_approximation_in_the_kept_chain(way, monkeypatch):
    """For an estimate, that is to draw it afresh at the current point."""
    run = Engine.run

    def approximately(engine, *arguments, **named):
        for own in engine.handlings.values():
            own.approximate = True
        return run(engine, *arguments, **named)

    monkeypatch.setattr(Engine, "run", approximately)
    assert not is_right(sample(way, compiled=True, draws=20_000, **NAMED["plain walk"]), way)


def test_the_judge_catches_a_forgotten_truncation():
    forgetful = bf.Simulator(cases.log_f, cases.simulate_untruncated)
    assert not is_right(sample("simulator", normaliser=forgetful, draws=2_000, **NAMED["plain walk"]), "simulator")


def test_a_simulator_and_an_estimate_combine():
    def noisy_joint(x, rng, data):
        return cases.log_joint(x, data) + np.log(2 * rng.random())

    assert is_right(sample("simulator", log_density=bf.Estimate(noisy_joint), draws=2_000), "simulator")


def test_an_estimate_of_zero_is_an_ordinary_rejection():
    def often_zero(x, rng, data):
        chance = 1 / (1 + x[0] / 4)
        return 2 * np.log(x[0]) - 2 * x[0] - np.log(chance) if rng.random() < chance else -np.inf

    assert is_right(sample("estimate", log_density=bf.Estimate(often_zero), draws=3_000), "estimate")


def _on_simplex(x, rng):
    return np.log(x) @ [1, 2, 3] + np.log(0.5 + rng.random())


def _on_circle(x, rng):
    return 2 * np.cos(x[0] - 3) + np.log(0.5 + rng.random())


def _flat(x, rng):
    return np.log(0.5 + rng.random())


@pytest.mark.parametrize(
    ("log_estimate", "support", "initial", "statistic", "truth"),
    [
        (_on_simplex, bf.Simplex(), [0.3, 0.3, 0.4], lambda x: x, np.array([2, 3, 4]) / 9),
        (_on_circle, bf.Periodic(), 0.0, lambda x: np.cos(x - 3), special.i1(2) / special.i0(2)),
        (_flat, bf.Box(0, 1) & bf.Ordered(), [0.1, 0.2], lambda x: x, [1 / 3, 2 / 3]),
        (_flat, bf.Polygon([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]), [0.5, 0.5], lambda x: x, 5 / 6),
    ],
    ids=["simplex", "circle", "ordered", "polygon"],
)
def test_every_kind_of_support(log_estimate, support, initial, statistic, truth):
    run = bf.sample(bf.Estimate(log_estimate), initial, support=support, draws=1_500, progress=False)
    assert agrees(statistic(run.draws), truth)
