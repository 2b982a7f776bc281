"""The regression's own linear algebra, against NumPy's and SciPy's."""

import numpy as np
import pytest
from scipy import optimize

from bfmcmc.core.native import algebra


@pytest.mark.parametrize("shape", [(1, 7), (3, algebra.CHUNK), (11, 2 * algebra.CHUNK + 1)])
def test_scatter_is_a_weighted_covariance(shape):
    rng = np.random.default_rng(0)
    rows, weights = rng.normal(3, 1, shape).astype(np.float32), rng.random(shape[1])
    truth = weights.sum() * np.atleast_2d(np.cov(rows, aweights=weights, bias=True))
    np.testing.assert_allclose(np.tril(algebra.scatter(rows, weights)), np.tril(truth), atol=1e-5 * truth.max())


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (-9.0, -8.0), (8.0, 9.0)])
def test_a_newton_step_is_the_best_within_its_bounds(bounds):
    rng = np.random.default_rng(0)
    design, values = rng.standard_normal((30, 9)), rng.standard_normal(30)
    limits = np.column_stack([np.tile([[-np.inf], [np.inf]], 8), bounds])
    truth = optimize.lsq_linear(design, values, limits, method="bvls").x
    np.testing.assert_allclose(algebra.newton_step(np.tril(design.T @ design), design.T @ values, *bounds), truth)


def test_a_singular_hessian_still_gives_a_step():
    assert np.isfinite(algebra.newton_step(np.ones((3, 3)), np.ones(3), -1.0, 1.0)).all()


def test_least_squares_finds_a_thin_ridge_despite_a_repeated_column():
    rng = np.random.default_rng(0)
    x, noise = rng.standard_normal(200), 1e-9 * rng.standard_normal(200)
    design = np.column_stack([x**0, x, x**2, x])
    values = 2 - x + 3 * x**2
    terms = algebra.least_squares(design, values + noise, rng.random(200))
    assert np.abs(design @ terms - values).max() < 3e-9
