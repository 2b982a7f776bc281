"""Equalities, fixed coordinates and periods, under a named proposal and under the automatic one."""

import math

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampler_cases import agrees, assert_same_run, drift, exponential, gaussian, gaussian_data
from scipy import integrate, sparse

import bfmcmc as bf
from bfmcmc.core.supports.equalities import solved

pytestmark = pytest.mark.filterwarnings("error")
PROPOSALS = pytest.mark.parametrize("proposal", [None, bf.TruncatedGaussian(0.1), bf.RandomWalk(0.1)], ids=type)
SHAPES = np.array([1.0, 2, 3, 4])


@numba.njit
def dirichlet(x, shapes):
    total = 0.0
    for i in range(len(shapes)):
        total += (shapes[i] - 1) * math.log(x[i]) if shapes[i] != 1 else 0.0
    return total


def sample(log_density, start, proposal, support, **more):
    return bf.sample(log_density, start, proposal, support=support, **{"chains": 2, "progress": False} | more)


@PROPOSALS
def test_a_simplex(proposal):
    run = sample(dirichlet, [0.1, 0.2, 0.3, 0.4], proposal, bf.Simplex(), data=SHAPES)
    assert run.draws.min() >= 0 and np.abs(run.draws.sum(axis=2) - 1).max() < 1e-14
    assert agrees(run.draws, SHAPES / 10) and agrees(run.draws**2, SHAPES * (SHAPES + 1) / 110)
    assert not agrees(run.draws, (SHAPES + 1) / 14)


def test_a_sparse_simplex_is_never_asked_about_its_boundary():
    run = sample(
        dirichlet,
        None,
        None,
        bf.Box(np.zeros(4)) & bf.Equality(sparse.csr_array(np.ones((1, 4))), 1),
        data=np.full(4, 0.25),
    )
    assert run.draws.min() > 0 and agrees(run.draws, 0.25) and agrees(run.draws**2, 0.25 * 1.25 / 2)


@PROPOSALS
def test_a_gaussian_on_redundant_planes_with_a_fixed_coordinate(proposal):
    planes, levels = np.array([[1.0, 2, 0, -1, 1], [0, 0, 1, 0, 0]]), np.array([1, 0.5])
    mean, precision = gaussian_data(5)
    cov = np.linalg.inv(precision)
    gain = cov @ planes.T @ np.linalg.inv(planes @ cov @ planes.T)
    fixed = bf.Box([-np.inf, -np.inf, 0.5, -np.inf, -np.inf], [np.inf, np.inf, 0.5, np.inf, np.inf])
    support = fixed & bf.Equality([planes[0], -3e6 * planes[0], planes.sum(axis=0)], [1, -3e6, 1.5])
    run = sample(gaussian, None, proposal, support, data=(mean, precision), draws=20_000)
    centred = (run.draws - mean - gain @ (levels - planes @ mean))[..., [0, 1, 3, 4]]
    assert agrees(centred, 0) and agrees(centred**2, np.diag(cov - gain @ planes @ cov)[[0, 1, 3, 4]])
    assert (run.draws[..., 2] == 0.5).all() and run.summary()["sd"].iloc[2] == 0


def test_a_thin_polytope_with_hidden_equalities_from_a_corner():
    """A simplex in four coordinates, sheared and squashed a millionfold, and two more that inequalities pin down."""
    shear = np.eye(6)
    shear[:4, :4] = np.diag([1e-3, 1, 1e3, 1]) @ (np.eye(4) + 30)
    rows = np.vstack([-np.eye(6), [1, 1, 1, 1, 0, 0], [0, 0, 0, 0, 1, 1], [0, 0, 0, 0, 1, 2]]) @ np.linalg.inv(shear)
    run = sample(dirichlet, np.zeros(6), None, bf.Polytope(rows, [0] * 6 + [1, 0, 5]), data=np.ones(1))
    shares = run.draws @ np.linalg.inv(shear).T
    assert agrees(shares[..., :4], 0.2) and agrees(shares[..., :4] ** 2, 1 / 15) and not run.draws[..., 4:].any()
    assert not agrees(shares[..., :4], 0.21)


@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(st.integers(0, 10**6))
def test_the_free_dimension_is_found_in_any_units(seed):
    rng = np.random.default_rng(seed)
    units, rank = 10.0 ** rng.integers(-4, 5, 7), rng.integers(1, 4)
    point, planes, hidden = rng.normal(size=7) * units, rng.normal(size=(rank, 7)) / units, rng.normal(size=7) / units
    planes = rng.normal(size=(rank + 2, rank)) @ planes
    walls = np.vstack([hidden, -hidden])
    box = bf.Box(point - units, point + units)
    support = solved((box & bf.Equality(planes, planes @ point) & bf.Polytope(walls, walls @ point)).constraints(7))
    assert len(support.free) == 7 - rank - 1
    np.testing.assert_allclose(support.completed(point[support.free]) / units, point / units, atol=1e-8)


@PROPOSALS
def test_an_angle_wraps_round(proposal):
    run = sample(lambda x: 50 * math.cos(x[0] - 3.1), 3 + 4 * np.pi, proposal, bf.Periodic(), draws=40_000)
    below, whole = (integrate.quad(lambda x: math.exp(50 * math.cos(x - 3.1)), -np.pi, end)[0] for end in (0, np.pi))
    assert np.abs(run.draws).max() <= np.pi
    assert agrees(run.draws < 0, below / whole) and not agrees(run.draws < 0, 0.3)


@PROPOSALS
def test_a_flat_circle_stays_uniform(proposal):
    run = sample(dirichlet, [5, 5], proposal, bf.Periodic(0, 24), data=np.ones(1))
    assert agrees(run.draws, 12) and agrees(run.draws**2, 192) and len(np.unique(run.draws)) > 10_000


@PROPOSALS
def test_a_run_on_a_plane_is_saved_and_extended(proposal, tmp_path):
    run = sample(dirichlet, np.float32([0.1, 0.2, 0.3, 0.4]), proposal, bf.Simplex(), data=SHAPES, draws=2000)
    run.save(tmp_path / "run.npz")
    again = bf.load(tmp_path / "run.npz").extend(50, dirichlet, data=SHAPES, support=bf.Simplex())
    assert_same_run(again, run.extend(50))


@pytest.mark.parametrize(
    ("message", "support", "start"),
    [
        ("equalities contradict", bf.Equality([[1, 1], [2, 2]], [1, 3]), None),
        ("equalities contradict", bf.Equality([1, 1], 1) & bf.Box([2, 2], [2, 2]), None),
        ("put coordinate 0 at 5, outside", bf.Equality([1, 0], 5) & bf.Box(0, 1), None),
        ("support is empty", bf.Equality([1, 1], 5) & bf.Box(0, 1), None),
        ("single point", bf.Equality([1, 1], 2) & bf.Box(0, 1), None),
        ("equality 0, on coordinates .0, 1., is off by 0.001", bf.Simplex(), [0.5, 0.501]),
        ("Simplex names coordinate 2", bf.Simplex([1, 2]), [0.5, 0.5]),
        ("other bounds cut its range", bf.Periodic() & bf.Box(0, 1), [0.5, 0.5]),
        ("periodic, so it cannot", bf.Periodic() & bf.Ordered(), [0.5, 0.6]),
    ],
)
def test_refusals(message, support, start):
    with pytest.raises(ValueError, match=message):
        bf.sample(exponential, start, support=support)


def test_what_cannot_keep_to_a_plane_is_refused():
    with pytest.raises(ValueError, match="CustomProposal cannot keep to equalities"):
        bf.sample(exponential, [0.5, 0.5], drift().moved_to(bf.Simplex()))
    with pytest.raises(ValueError, match="block_log_density cannot be used"):
        sample(exponential, [0.5, 0.5], bf.RandomWalk(1), bf.Simplex(), block_log_density=lambda x, block: 0)
