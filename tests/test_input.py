"""Ordinary input just works, and bad input gets an error that names its cause."""

import re

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampler_cases import HALF_LINE, assert_same_run, correlated, drift, exponential

import bfmcmc as bf
from bfmcmc.core.supports.equalities import solved


def sample(**changes):
    usual = {"log_density": exponential, "initial": [1.0, 2.0], "proposal": HALF_LINE}
    return bf.sample(**(usual | {"draws": 100, "warmup": 0, "chains": 2} | changes))


def within(support, cov=1.0):
    return bf.TruncatedGaussian(cov, support)


@pytest.mark.parametrize(
    "changes",
    [
        {"initial": (1, 2)},
        {"initial": np.array([1, 2], np.float32)},
        {"initial": np.array([1.0, 9, 2])[::2]},
        {"initial": pd.Series([1, 2], [7, 3])},
        {"initial": pd.Series([1, 2], dtype="Int64")},
        {"initial": pd.DataFrame({"a": [1, 1], "b": [2.0, 2.0]})},
        {"initial": [[1, 2]]},
        {"proposal": within(bf.Box([0, 0]), [1, 1])},
        {"proposal": within(bf.Box(0), np.eye(2, dtype=np.float32))},
        {"proposal": within(bf.Box(pd.Series([0, 0])), pd.DataFrame([[1, 0], [0, 1]]))},
        {"draws": 1e2, "chains": np.int32(2), "seed": np.int64(1)},
        {"blocks": [range(2)]},
        {"blocks": np.array([[0, 1]], np.uint8)},
    ],
)
def test_ordinary_input(changes):
    assert_same_run(sample(**changes), sample())


def test_shapes_and_names():
    assert sample(initial=1).draws.shape == (2, 100, 1)
    assert sample(initial=1, proposal=within(bf.Box(0), [1, 1, 1])).draws.shape == (2, 100, 3)
    assert sample(draws=0).draws.shape == (2, 0, 2)
    run = sample(initial=pd.Series({"a": 1, "b": 2}), blocks=[[0], [1], [0]])
    assert run.names == ["a", "b"]
    assert run.acceptance_rate.shape == run.mean_loops.shape == run.max_loops.shape == (2, 3)
    np.testing.assert_array_equal(run.log_density, -run.draws.sum(axis=2))


def test_each_chain_takes_its_own_start():
    run = sample(initial=[[1], [500]], draws=1)
    np.testing.assert_allclose(run.draws[:, 0, 0], [1, 500], atol=8)


def test_thinning_keeps_every_nth_sweep():
    thinned, full = sample(thin=5, draws=20), sample()
    np.testing.assert_array_equal(thinned.draws, full.draws[:, 4::5])
    np.testing.assert_array_equal(thinned.loops, full.loops.reshape(2, 20, 5).max(axis=2))


@pytest.mark.parametrize("support", [bf.Box(0), bf.Box(0) & bf.Ordered(), bf.Polytope(-np.eye(2), 0)])
def test_a_start_on_the_boundary(support):
    assert (sample(initial=[0, 0], proposal=within(support)).draws[:, -1] > 0).all()


LABELLED = bf.Box(0, pd.Series({"b": 10, "a": 1}))
REFUSALS = [
    ("outside the support: coordinate 1 is -2.0", lambda: sample(initial=[1, -2])),
    ("linear constraint 0, on coordinates [0, 1]", lambda: sample(proposal=within(bf.Ordered(decreasing=True)))),
    ("predicate is false", lambda: sample(proposal=within(bf.Region(lambda x: False)))),
    ("-inf at the start [1., 2.]", lambda: sample(log_density=lambda x: -np.inf)),
    ("nan at the start", lambda: sample(log_density=lambda x: np.nan)),
    ("is inf at the start", lambda: sample(log_density=lambda x: np.inf)),
    ("use .sum()", lambda: sample(log_density=lambda x: -x)),
    (".all() for a test", lambda: sample(proposal=within(bf.Region(lambda x: x > 0)))),
    ("order of upper", lambda: sample(initial=pd.Series(1, ["a", "b"]), proposal=within(LABELLED & bf.Ordered()))),
    ("order of cov", lambda: sample(names=["a", "b"], proposal=bf.RandomWalk(pd.Series(1, ["b", "a"])))),
    ("returned None", lambda: sample(log_density=lambda x: None)),
    ("returned 1j", lambda: sample(log_density=lambda x: 1j)),
    ("log_density must be a function", lambda: sample(log_density=3)),
    ("initial contains NaN", lambda: sample(initial=[1, np.nan])),
    ("initial contains an infinite", lambda: sample(initial=[1, np.inf])),
    ("initial must be real numbers", lambda: sample(initial=[[1], [1, 2]])),
    ("initial must be real numbers", lambda: sample(initial="1")),
    ("one row for each of 2 chains", lambda: sample(initial=np.ones((3, 2)))),
    ("initial must be one point", lambda: sample(initial=[])),
    ("the start has 2, cov has 3", lambda: sample(proposal=within(bf.Box(0), [1, 1, 1]))),
    ("the support has 3", lambda: sample(proposal=within(bf.Box([0, 0, 0])))),
    ("not symmetric", lambda: bf.RandomWalk([[1, 0], [0.5, 1]])),
    ("singular", lambda: bf.RandomWalk(np.ones((2, 2)))),
    ("not positive definite", lambda: bf.RandomWalk([[1, 2], [2, 1]])),
    ("a variance of 0", lambda: bf.RandomWalk([1, 0])),
    ("square matrix", lambda: bf.RandomWalk(np.ones((2, 3)))),
    ("not a matrix", lambda: bf.Bactrian(np.eye(2))),
    ("hump must lie between", lambda: bf.Bactrian(1, hump=1)),
    ("epsilon must be 0 or more", lambda: bf.RepellingAttracting(1, -1)),
    ("support must be a Box", lambda: within((0, 1))),
    ("proposal must be a proposal", lambda: sample(proposal=1.0)),
    ("support is empty", lambda: bf.Box(1, 0)),
    ("support is empty", lambda: sample(proposal=within(bf.Box(0, 1) & bf.Box(2, 3)))),
    ("support is empty", lambda: sample(proposal=within(bf.Box(0) & bf.Polytope([1, 1], -1)))),
    ("support is empty", lambda: sample(proposal=within(bf.Polytope([0, 0], -1)))),
    ("no volume", lambda: sample(proposal=within(bf.Box([1, 2], [1, 2])))),
    ("one row for each entry of b", lambda: bf.Polytope(np.eye(2), [1, 2, 3])),
    ("vectors of one length", lambda: bf.Box([0, 0], [1, 1, 1])),
    ("Ordered names coordinate 2", lambda: sample(proposal=within(bf.Ordered([0, 2])))),
    ("one Region", lambda: (bf.Region(all) & bf.Region(any)).contains(1)),
    ("miss coordinates [1]", lambda: sample(blocks=[[0]])),
    ("name coordinate 2", lambda: sample(blocks=[[0], [1, 2]])),
    ("each coordinate once", lambda: sample(blocks=[[0, 0, 1]])),
    ("counting from 0", lambda: sample(blocks=[[0], [-1]])),
    ("non-empty list", lambda: sample(blocks=[0, 1])),
    ("list of index lists", lambda: sample(blocks=2)),
    ("draws must be at least 0", lambda: sample(draws=-1)),
    ("warmup must be at least 0", lambda: sample(warmup=-1)),
    ("chains must be at least 1", lambda: sample(chains=0)),
    ("thin must be at least 1", lambda: sample(thin=0)),
    ("threads must be at least 1", lambda: sample(threads=0)),
    ("draws must be a whole number", lambda: sample(draws=2.5)),
    ("loop_cap must be below", lambda: sample(loop_cap=2**31)),
    ("seed must be", lambda: sample(seed=-1)),
    ("2 distinct names", lambda: sample(names=["a", "a"])),
    ("with its brackets", lambda: sample(rule=bf.TwoCoin)),
    ("beta must be above 0", lambda: bf.Portkey(0)),
    ("DieCoin(), Metropolis(), ", lambda: sample(rule=bf.Auxiliary())),
    ("that do: Auxiliary(), ", lambda: sample(proposal=bf.RepellingAttracting(1), rule=bf.Metropolis())),
    ("known normaliser", lambda: sample(proposal=within(bf.Box(0), correlated(2, 0.5)), rule=bf.Metropolis())),
    ("known normaliser", lambda: sample(proposal=within(bf.Ordered()), rule=bf.Metropolis())),
    ("known normaliser", lambda: sample(proposal=bf.TruncatedBactrian(1, bf.Box(0)), rule=bf.Metropolis())),
    ("when block 1 moves", lambda: sample(blocks=[[0], [1]], block_log_density=lambda x, block: -x[0])),
    ("function must be a function", lambda: bf.replicate(3, 2)),
]


@pytest.mark.parametrize(("message", "call"), REFUSALS, ids=[message for message, _ in REFUSALS])
def test_refusals(message, call):
    with pytest.raises((ValueError, TypeError), match=re.escape(message)):
        call()


def test_a_compiled_density_that_reads_past_the_start():
    density = numba.njit(lambda x: -x[0] - (x[1] - x[0]) ** 2)
    with pytest.raises(IndexError, match="give a longer start"):
        sample(log_density=density, initial=1)
    assert sample(log_density=density).draws.shape == (2, 100, 2)


def test_more_draws_than_memory_holds():
    with pytest.raises(MemoryError, match=r"GB.*thin"):
        sample(draws=10**15)


@pytest.mark.parametrize(
    "support",
    [
        bf.Box(1e-300) & bf.Polytope([[1, 1], [-1, -1]], [1, -0.5]),
        bf.Box(0, 1e-9) & bf.Polytope([1, 1], 1e30),
        bf.Box(0) & bf.Polytope([1, -1e-10], 0),
        bf.Polytope([[1, 0], [-1, 0]], [1e9 + 1, -1e9]),
    ],
)
def test_a_support_of_mixed_scales_has_volume(support):
    assert len(solved(support.constraints(2)).free) == 2


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.integers(0, 999), st.integers(-9, 9), st.integers(-9, 9))
def test_the_verdict_on_a_polytope_does_not_depend_on_units(seed, first, second):
    rng = np.random.default_rng(seed)
    rows, inside = rng.normal(size=(5, 2)), rng.normal(size=2)
    limits = rows @ inside + rng.uniform(0.1, 1, 5)
    rows, inside = rows * 10.0 ** np.array([first, second]), inside / 10.0 ** np.array([first, second])
    support = bf.Polytope(rows, limits)
    assert len(solved(support.constraints(2)).free) == 2
    assert support.contains(inside)
    through = rows[0] @ inside
    line = support & bf.Polytope([rows[0], -rows[0]], [through, -through])
    assert len(solved(line.constraints(2)).free) == 1
    with pytest.raises(ValueError, match="empty"):
        solved((support & bf.Polytope(-rows[0], -limits[0] - 0.01)).constraints(2))


def spoilt(x, value):
    return value if x[0] > 4 else -x[0]


@pytest.mark.parametrize("density", [spoilt, numba.njit(spoilt)], ids=["plain", "compiled"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("proposal", [HALF_LINE, bf.RepellingAttracting(0.1, support=bf.Box(0)), drift(False)])
def test_a_bad_value_later_on_gives_the_point_and_keeps_the_draws(density, value, proposal):
    with pytest.raises(ValueError, match=f"log-density is {value} at") as caught:
        sample(log_density=density, initial=0.1, proposal=proposal, data=value, draws=10**5, chains=1)
    assert float(re.search(r"at \[(.*?)\]", str(caught.value))[1]) > 4
    kept = bf.partial_run().draws
    np.testing.assert_array_equal(kept, sample(initial=0.1, proposal=proposal, draws=kept.shape[1], chains=1).draws)
    assert kept.size


@pytest.mark.parametrize("value", [0.0, -np.inf, np.nan])
def test_a_block_density_that_goes_wrong_later_is_caught(value):
    def density(x):
        return -x[0] if x[0] < 5 else -x[0] - 1

    def block_density(x, block):
        return -x[0] if x[0] < 5 else -x[0] + value

    if value == -np.inf:  # the other block walks to where this one has no density
        changes = {"blocks": [[0], [1]], "block_log_density": lambda x, b: [density(x), block_density(x, b) - x[1]][b]}
        changes["log_density"] = lambda x: density(x) - x[1]
    else:
        changes = {"initial": 1, "log_density": density, "block_log_density": block_density}
    with pytest.raises(ValueError, match=r"in the sweep that reached|log-density is nan"):
        sample(draws=10**5, **changes)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"coin": lambda x, rng: 1.5}, "1.5 at .*above 1: the bound is wrong"),
        ({"coin": lambda x, rng: -0.1}, "between 0 and 1"),
        ({"coin": lambda x, rng: np.nan}, "probability is nan"),
        ({"log_bound": lambda x: np.inf}, "log_bound is inf"),
        ({"log_q": lambda y, x: np.nan}, "log_q is nan"),
        ({"log_q": lambda y, x: -np.inf}, "log_q is -inf"),
        ({"draw": lambda x, rng: np.nan}, "draw returned nan"),
        ({"draw": lambda x, rng: [1, 2]}, "one value for each coordinate"),
    ],
)
def test_a_faulty_proposal(mistake, message):
    with pytest.raises(ValueError, match=message):
        sample(initial=1, proposal=drift(False, **mistake))


@pytest.mark.parametrize("warmup", [0, 1000])
@pytest.mark.parametrize("cov", [1.0, correlated(100, 0.1)], ids=["diagonal", "dense"])
def test_a_corner_of_100_coordinates_meets_the_loop_cap(warmup, cov):
    with pytest.raises(bf.LoopCapError, match=r"1,000,000 loops.*Start further inside"):
        sample(initial=np.zeros(100), proposal=within(bf.Box(0), cov), warmup=warmup, chains=1)


def test_warm_up_does_not_shrink_into_a_region_without_volume():
    line = bf.Region(numba.njit(lambda x: x.sum() == 3))
    with pytest.raises(bf.LoopCapError, match="no volume"):
        sample(proposal=within(line), warmup=1000)


def test_other_stuck_loops_are_errors_too():
    with pytest.raises(bf.LoopCapError, match="no proposal landed"):
        sample(proposal=within(bf.Region(lambda x: x.sum() == 3)), loop_cap=1000)
    for rule in (bf.TwoCoin(), bf.Auxiliary()):
        with pytest.raises(bf.LoopCapError):
            sample(proposal=bf.RepellingAttracting(1, support=bf.Box(0)), rule=rule, loop_cap=1)


def test_a_higher_cap_lets_a_stopped_run_go_on():
    with pytest.raises(bf.LoopCapError) as caught:
        sample(loop_cap=4)
    stopped = caught.value.run
    assert_same_run(stopped.extend(100 - stopped.draws.shape[1], loop_cap=1000), sample())
