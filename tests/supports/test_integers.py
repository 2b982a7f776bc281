"""Integer coordinates follow exact sums under every constraint, and are shown and checked as integers."""

import warnings

import numpy as np
import pytest
from scipy import special

import bfmcmc as bf

ERRORS = 4.5
WALK = {"proposal": bf.RandomWalk(2.0), "draws": 4_000}
SQUARE = bf.Box(0, 3) & bf.Integer()


def tilted(x):
    assert (x == np.round(x)).all()
    return 0.4 * x[0] - 0.3 * x[1]


@pytest.mark.parametrize(
    ("support", "options"),
    [
        (SQUARE, {"ess": 1_000}),
        (bf.Box(-0.7, 2.2) & bf.Integer(), WALK),
        (SQUARE & bf.Ordered(), WALK),  # ties have their whole mass
        (SQUARE & bf.Polytope([[0.1, 0.2]], 0.3), WALK),  # as have points that are on a wall but for rounding
        (SQUARE & bf.Region(lambda x: x[0] != 2), WALK),
        (bf.Periodic(0, 3) & bf.Integer(), WALK),
        (None, {"proposal": bf.TruncatedGaussian(2.0, SQUARE), "draws": 4_000}),
    ],
)
def test_every_value_has_its_exact_share(support, options):
    run = bf.sample(tilted, [1, 1], support=support, **options)
    declared = (support or SQUARE).constraints(2)
    grid = np.array(list(np.ndindex(6, 6))) - 1.0
    is_held = [not declared.violation(x, 1e-12) and not (declared.periodic & (x == declared.upper)).any() for x in grid]
    grid = grid[is_held]
    assert {tuple(x) for x in run.draws.reshape(-1, 2)} == set(map(tuple, grid))
    for point, mass in zip(grid, special.softmax([tilted(x) for x in grid]), strict=True):
        visits = (run.draws == point).all(axis=2)
        error = np.sqrt(mass * (1 - mass) / bf.ess(1.0 * visits.ravel()).item())
        assert abs(visits.mean() - mass) < ERRORS * error


@pytest.fixture(scope="module")
def sure():
    """The first indicator is 1 but for one time in e^30."""
    support = bf.Box([0, -np.inf, 0], [1, np.inf, 1]) & bf.Integer([0, 2])
    with warnings.catch_warnings(action="error", category=bf.SamplingWarning):
        run = bf.sample(
            lambda x: 30 * x[0] - x[1] ** 2 / 2 - x[2], [1, 0, 0], support=support, names=["sure", "b", "on"], ess=600
        )
        run.summary()
    return run


def test_an_indicator_that_never_leaves_is_no_alarm(sure):
    table = sure.summary()
    assert table.loc["sure", ["mean", "sd"]].tolist() == [1, 0]
    assert table.loc["on", ["2.5%", "50%", "97.5%"]].tolist() == [0, 0, 1]
    assert table.loc["on", "ess_bulk"] >= 600


def test_an_integer_that_should_have_left_is_one():
    run = bf.sample(lambda x: -(x[0] ** 2) / 18, 0, bf.RandomWalk(1e-8), support=bf.Integer(), draws=200, warmup=0)
    with pytest.warns(bf.SamplingWarning, match=r"x\[0\] stayed at 0"):
        run.summary()


def test_files_arviz_and_plots_hold_whole_numbers(sure, tmp_path):
    sure.save(tmp_path / "run.npz")
    assert np.isin(np.load(tmp_path / "run.npz")["draws"][:, :, 2], [0, 1]).all()
    posterior = bf.load(tmp_path / "run.npz").to_arviz().posterior
    assert [posterior[name].dtype.kind for name in sure.names] == ["i", "f", "i"]
    trace, histogram = sure.plot_trace("on").axes
    assert set(histogram.patches[0].get_xy()[:, 0]) == {-0.5, 0.5, 1.5}
    assert (trace.get_yticks() % 1 == 0).all()
    assert len(sure.plot_pairs().axes) == 2 * 2  # without the one that never moved


def test_contains():
    assert SQUARE.contains([0, 3]) and not SQUARE.contains([0.5, 3]) and not SQUARE.contains([0, 4])


@pytest.mark.parametrize(
    ("initial", "support", "text"),
    [
        ([0.5, 1], SQUARE, "'a' is an integer, so it cannot start at 0.5"),
        ([4, 1], SQUARE, "outside the support: 'a' is 4, and must be from 0 to 3"),
        ([2, 1], SQUARE & bf.Ordered(), "outside the support"),
        ([0, 1], bf.Simplex() & bf.Integer([1]), "'b' is an integer, so it cannot be part of an Equality"),
        (None, bf.Box(0.2, 0.8) & bf.Integer([1]), "'b' is an integer, and there is none from 0.2 to 0.8"),
        ([0, 0], bf.Periodic() & bf.Integer(), "'a' is an integer, so the ends of its period must be whole"),
        ([0, 0], bf.Integer([2]), "Integer names coordinate 2"),
    ],
)
def test_bad_input_names_the_parameter(initial, support, text):
    with pytest.raises(ValueError, match=text):
        bf.sample(tilted, initial, support=support, names=["a", "b"])
