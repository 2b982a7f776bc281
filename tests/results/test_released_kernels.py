"""Files that a release saved with each kind of kernel. See `released_cases`."""

import json
import math
import shutil
import warnings
from pathlib import Path

import likelihood_cases
import numpy as np
import pytest
import released_cases as cases
from sampler_cases import agrees

import bfmcmc as bf

DATA = Path(__file__).parents[1] / "data"
KINDS = pytest.mark.parametrize("name", cases.CALLS)


def kept(name):
    return DATA / f"run-v3-{name}.npz"


def extended(name, draws):
    functions, _ = cases.CALLS[name]
    return bf.load(kept(name)).extend(draws, **functions)


def scores(name, draws):
    """Functions of the draws that have mean 0 and variance 1 under the target."""
    first = draws[..., 0]
    if name == "mixture":
        in_second = first > 6
        return np.stack([(in_second - 0.7) / math.sqrt(0.21), first - 12 * in_second, draws[..., 1]], axis=-1)
    if name == "conditional":
        return np.stack([first, (draws[..., 1] - first**2) * np.exp(-first)], axis=-1)
    if name == "blockwise":
        return (draws - [2, 3, 4]) / np.sqrt([2, 3, 4])
    mean, square = likelihood_cases.moments(name)
    return (draws - mean) / math.sqrt(square - mean**2)


def assert_right_law(name, draws):
    found = scores(name, draws)
    assert agrees(found, 0) and agrees(found**2, 1)
    assert not agrees(found, 0.15)  # so the draws are many enough for that to mean something


@KINDS
def test_it_loads_whole(name):
    run = bf.load(kept(name))
    with np.load(kept(name)) as archive:
        for array in ("draws", "log_density", "loops"):
            np.testing.assert_array_equal(getattr(run, array), archive[array])
        np.testing.assert_array_equal(run.density_calls, archive["state_density_calls"])
        header = json.loads(archive["header"].tobytes())
    assert run.exact and run.draws.shape[:2] == (2, cases.DRAWS)
    assert all(note in repr(run) for note in header["notes"][0])
    assert run.simulations.all() == (name == "simulator")
    assert run.coin_flips.all() == (name == "coins")


@KINDS
def test_it_goes_on_with_the_draws_of_its_release(name):
    """Any other kernel would part from them at once. Another processor changes only their last digits."""
    with np.load(DATA / "next-draws-v3.npz") as expected:
        np.testing.assert_allclose(extended(name, cases.NEXT_DRAWS).draws[:, cases.DRAWS :], expected[name], rtol=1e-6)


@KINDS
def test_it_goes_on_to_the_right_law(name):
    assert_right_law(name, extended(name, 10_000).draws)


@pytest.mark.parametrize("name", ["conditional", *cases.FAULTY])
def test_its_warnings_are_given_again_even_once_it_is_saved_again(name, tmp_path):
    with np.load(kept(name)) as archive:
        stored = json.loads(archive["header"].tobytes())["doubts"][0]
    bf.load(kept(name)).save(tmp_path / "run.npz")
    for path in kept(name), tmp_path / "run.npz":
        with pytest.warns(bf.SamplingWarning) as caught:
            bf.load(path).summary()
        given = [str(warning.message) for warning in caught]
        assert given[0] == stored[0]
        assert not set(stored[1:]) & set(given)  # a random density explains whatever else warm-up found


def test_a_checkpoint_from_the_middle_of_warm_up_goes_on(tmp_path):
    path = shutil.copy(DATA / "checkpoint-v3.npz", tmp_path)
    assert bf.load(path).lengths == [0, 0]
    with warnings.catch_warnings(action="ignore", category=bf.SamplingWarning):  # so short a run may be warned of
        run = cases.checkpointed(cases.two_modes, path)
    assert bf.load(path).lengths == [cases.DRAWS] * 2
    assert_right_law("mixture", run.extend(10_000).draws)
