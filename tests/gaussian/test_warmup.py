"""Warm-up finds a good proposal, and then leaves it alone."""

import numpy as np
import pytest
from sampler_cases import agrees, correlated, gaussian

import bfmcmc as bf
from bfmcmc.core.rules import TwoCoin


def tuned(target_cov, proposal, rule=TwoCoin(), start=0.5, **settings):
    size = len(target_cov)
    data = np.zeros(size), np.linalg.inv(target_cov)
    settings = {"draws": 4000, "chains": 10, "threads": 1} | settings
    return bf.sample(gaussian, np.full(size, start), proposal, rule, data=data, **settings)


@pytest.mark.parametrize("sd", [1e-3, 1, 1e3])
@pytest.mark.parametrize(
    ("rule", "size", "best"), [(bf.TwoCoin(), 1, 0.25), (bf.TwoCoin(), 10, 0.16), (bf.Metropolis(), 1, 0.44)], ids=str
)
def test_it_recovers_from_a_scale_that_is_1000_times_off(sd, rule, size, best):
    run = tuned(np.eye(size), bf.TruncatedGaussian(sd**2, bf.Box(-50, 50)), rule)
    # Efficiency is flat over this range, while the untuned rates are near 0, or at the rule's largest.
    assert (np.abs(run.acceptance_rate / best - 1) < 0.5).all()
    assert agrees(run.draws**2, 1, batches=4)


@pytest.mark.parametrize("sd", [1e-3, 1e3])
@pytest.mark.parametrize(("support", "size"), [(bf.Box(0, 2), 10), (bf.Box(0, 2), 60), (bf.Ordered(), 4)])
def test_it_recovers_where_a_large_jump_never_lands(sd, support, size):
    start = np.linspace(0.3, 1.2, size)
    run = tuned(np.eye(size), bf.TruncatedGaussian(sd**2, support), start=start, chains=2, draws=1000)
    jumps = np.sqrt(np.diag(run.proposal_cov()))
    assert 0.01 < np.median(jumps) < 10
    assert run.acceptance_rate.min() > 0.05 and run.mean_loops.max() < 50


@pytest.mark.parametrize("sd", [1e-3, 1e3])
def test_repelling_attracting_recovers_too(sd):
    run = tuned(np.eye(2), bf.RepellingAttracting(sd**2), chains=4)
    assert run.acceptance_rate.min() > 0.01 and 0.1 < run.proposal_cov()[0, 0] < 1000
    assert agrees(run.draws**2, 1, batches=5)


@pytest.mark.parametrize("size", [1, 5])
def test_loops_stay_bounded_on_a_flat_target(size):
    # Acceptance is a half at every scale, so it alone would grow the jump without end.
    run = tuned(1e30 * np.eye(size), bf.TruncatedGaussian(1e-4, bf.Box(0, 1)), warmup=5000, chains=4)
    assert run.mean_loops.max() < 2 * (2 + 2 * np.sqrt(size))
    assert agrees(run.draws**2, 1 / 3, batches=10)


def test_it_learns_each_blocks_covariance():
    sd = np.array([1e-2, 1e2, 1, 1e3])
    cov = correlated(4, 0.95) * np.outer(sd, sd)
    cov[3, :3] = cov[:3, 3] = 0
    run = tuned(cov, bf.RandomWalk(1.0), start=0.0, warmup=10_000, chains=2, blocks=[[0, 1, 2], [3]])
    for chain in range(2):
        stretches = np.linalg.eigvals(np.linalg.solve(cov[:3, :3], run.proposal_cov(chain, 0))).real
        assert stretches.max() / stretches.min() < 3  # it starts above 1e8
        assert 1 < run.proposal_cov(chain, 1)[0, 0] / 1e6 < 25


def test_the_proposal_is_frozen_afterwards():
    short, long = (tuned(correlated(3, 0.8), bf.RandomWalk(1.0), chains=1, draws=draws) for draws in (0, 20_000))
    np.testing.assert_array_equal(short.proposal_cov(), long.proposal_cov())
    assert not np.allclose(long.proposal_cov(), np.eye(3))


def test_no_warm_up_uses_the_proposal_as_given():
    run = tuned(np.eye(3), bf.RandomWalk(correlated(3, 0.3)), warmup=0, chains=1, draws=100)
    np.testing.assert_array_equal(run.proposal_cov(), correlated(3, 0.3))


@pytest.mark.parametrize("warmup", [1, 9, 11, 70, 251])
def test_a_short_warm_up_is_left_out_of_the_tallies(warmup):
    run = tuned(np.eye(3), bf.TruncatedGaussian(1.0, bf.Box(0)), warmup=warmup, chains=1, draws=50)
    assert run.mean_loops[0, 0] == run.loops.mean()


def test_a_chain_that_runs_off_is_stopped_before_it_overflows():
    with pytest.raises(ValueError, match="no finite integral"):
        tuned(-np.eye(1), bf.RandomWalk(1.0), warmup=300_000, chains=1)


@pytest.mark.parametrize("proposal", [bf.TruncatedGaussian, bf.RandomWalk, bf.RepellingAttracting])
def test_it_finds_the_scale_of_a_tiny_box(proposal):
    run = tuned(np.eye(2), proposal(1.0, support=bf.Box(1e-12, [3e-12, 5e-12])), start=2e-12, chains=2)
    assert agrees(run.draws * 1e12, [2, 3]) and agrees((run.draws[..., 0] * 1e12) ** 2, 13 / 3)


def test_it_finds_the_scale_of_a_tiny_polytope():
    support = bf.Box(0) & bf.Polytope([[1]], [1e-15])
    assert agrees(tuned(np.eye(1), bf.TruncatedGaussian(1.0, support), start=1e-16, chains=2).draws * 1e15, 0.5)


def test_it_finds_units_that_differ_by_40_orders():
    sd = np.array([1e-20, 1, 1e20])
    run = tuned(np.diag(sd**2), bf.RandomWalk(1.0), start=0.0, chains=2)
    assert agrees((run.draws / sd) ** 2, 1) and run.acceptance_rate.min() > 0.05
