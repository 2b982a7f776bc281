"""Blocks with no proposal named."""

import math

import numba
import numpy as np
import pytest
from sampler_cases import agrees, assert_same_run, correlated, gaussian, gaussian_data, gaussian_pair, pairs
from scipy import linalg, stats

import bfmcmc as bf
from benchmarks.sizes import least_ess
from bfmcmc.automatic import block_tuning

pytestmark = pytest.mark.filterwarnings("error::bfmcmc.SamplingWarning")


def sample(log_density, initial, blocks, support=None, **settings):
    return bf.sample(log_density, initial, support=support, blocks=blocks, progress=False, **settings)


@numba.njit
def powers(x, data):
    """Gamma coordinates, the same mirrored, and beta coordinates on [-1, 0], two of each."""
    total = np.sum((data[:4] - 1) * np.log(np.abs(x[:4])) - np.abs(x[:4]))
    return total + np.sum((data[4:] - 1) * np.log(-x[4:]) + 1.5 * np.log(1 + x[4:]))


@numba.njit
def flat(x):
    return 0.0


@pytest.mark.parametrize("blocks", [[[i] for i in range(6)], [[0, 2, 4], [5, 3, 1]], [[0, 1, 2], [2, 3], [3, 4, 5]]])
def test_every_kind_of_bound_keeps_its_law(blocks):
    shapes = np.array([0.1, 3, 0.5, 50, 0.2, 4])
    support = bf.Box([0, 0, -np.inf, -np.inf, -1, -1], [np.inf, np.inf, 0, 0, 0, 0])
    run = sample(powers, [1, 1, -1, -1, -0.5, -0.5], blocks, support, data=shapes, draws=4_000)

    quantiles = np.array([0.05, 0.5, 0.95])

    def has_law(shapes):
        levels = np.dstack(
            [stats.gamma.cdf(abs(run.draws[..., :4]), shapes[:4]), stats.beta.cdf(-run.draws[..., 4:], shapes[4:], 2.5)]
        )
        return agrees((levels[..., None] < quantiles) - quantiles, 0)

    assert has_law(shapes)
    assert not has_law(1.1 * shapes)


def test_a_block_too_large_for_a_shape_moves_one_coordinate_at_a_time(monkeypatch):
    monkeypatch.setattr(block_tuning, "LARGEST_JOINT", 1)
    mean, _ = data = gaussian_data(5)
    run = sample(gaussian, np.zeros(5), pairs(5), block_log_density=gaussian_pair, data=data, draws=4_000)
    centred = run.draws - mean
    assert agrees(centred, 0) and agrees(centred[..., None] * centred[..., None, :] - correlated(5, 0.5), 0)


def test_scales_and_shapes_are_learnt_within_far_bounds():
    sds = np.array([1e-4, 1, 1e3, 1e2, 1e-2])
    correlations = linalg.block_diag(correlated(3, 0.999), correlated(2, -0.99))
    data = 5 * sds, np.linalg.inv(correlations) / np.outer(sds, sds)
    support = bf.Box([-1e20, -np.inf, -1e9, -np.inf, -1e300], [1e20, np.inf, np.inf, 1e12, 1e5])
    run = sample(gaussian, np.zeros(5), [[0, 1, 2], [3, 4]], support, data=data, draws=2_000, thin=1)
    assert agrees(run.draws / sds, 5) and agrees((run.draws / sds - 5) ** 2, 1)
    assert min(bf.ess(chain).min() for chain in run.draws) > 400


@pytest.mark.parametrize(
    ("support", "initial", "means", "squares"),
    [
        (bf.Box(0, 1), [0, 1, 0], 1 / 2, 1 / 3),
        (bf.Simplex(), [0.2, 0.3, 0.5], 1 / 3, 1 / 6),
        (bf.Ordered() & bf.Box(0, 1), [0.1, 0.2, 0.3], [0.25, 0.5, 0.75], [0.1, 0.3, 0.6]),
        (bf.Periodic(0, 1), [0.1, 0.2, 0.3], 1 / 2, 1 / 3),
    ],
)
def test_any_support(support, initial, means, squares):
    draws = sample(flat, initial, [[0], [1, 2]], support, draws=3_000).draws
    assert agrees(draws, means) and agrees(draws**2, squares)


def test_a_slow_block_is_repeated_and_the_chain_thinned():
    data = np.zeros(5), np.linalg.inv(linalg.block_diag(correlated(2, 0.95), np.eye(3)))
    state = sample(gaussian, np.zeros(5), np.arange(5)[:, None], data=data, draws=1_000).states[0]
    assert state.tuning["repeats"][:2].min() > state.tuning["repeats"][2:].max() and state.thin > 1


def test_a_saved_run_goes_on_as_if_never_stopped(tmp_path):
    given = {"block_log_density": gaussian_pair, "data": gaussian_data(3)}
    whole, half = (sample(gaussian, np.ones(3), pairs(3), bf.Box(0), draws=n, **given) for n in (800, 400))
    half.save(tmp_path / "run.npz")
    assert_same_run(bf.load(tmp_path / "run.npz").extend(400, log_density=gaussian, **given), whole)


def test_a_wanted_ess_is_reached():
    run = sample(gaussian, np.ones(3), pairs(3), block_log_density=gaussian_pair, data=gaussian_data(3), ess=1_000)
    assert 1_000 <= least_ess(run.draws) < 2_000


def test_a_density_that_fails_far_out_is_kept_away_from():
    def log_density(x):
        if np.abs(x).max() > 15:
            raise LookupError("off the table")
        return -0.5 * x @ x

    assert agrees(sample(log_density, [0, 0], [[0], [1]], draws=1_000, chains=2).draws ** 2, 1)


def test_what_cannot_be_sampled_is_reported():
    with pytest.raises(ValueError, match="no finite integral"):
        sample(flat, [1, 1], [[0], [1]], bf.Box(0))
    with pytest.warns(bf.SamplingWarning, match="used up its budget"):
        sample(flat, [0.5, 0.5], [[0], [1]], bf.Box(0, 1), warmup=105, draws=1_000)
    with pytest.warns(bf.SamplingWarning, match="within rounding of a bound"):
        sample(lambda x: -0.95 * math.log(x[0] - 1), [1.5, 1.5], [[0], [1]], bf.Box(1, 2), draws=500, chains=1)
