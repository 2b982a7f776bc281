"""The default call, on small targets of the kinds that real posteriors are."""

import math
import warnings

import numba
import numpy as np
import pytest
from sampler_cases import agrees, assert_same_run, correlated, exponential, gaussian, gaussian_data, in_disc
from scipy.special import digamma

import bfmcmc as bf

pytestmark = pytest.mark.filterwarnings("error")
SCALES = 10.0 ** np.linspace(-8, 8, 5)
BANANA, STUDENT, FUNNEL, TWO_MODES, GAMMA, FLAT = range(6)


@numba.njit
def shapes(x, kind):
    """One function, so that it is compiled once."""
    first, rest = x[0], 0.0
    for value in x[1:]:
        rest += value * value
    if kind == BANANA:
        return -(first**2) / 2 - 50 * (x[1] - first**2) ** 2
    if kind == STUDENT:
        return -(5 + len(x)) / 2 * math.log1p((first**2 + rest) / 5)
    if kind == FUNNEL:
        return -(first**2) / 18 - (len(x) - 1) * first / 2 - rest * math.exp(-first) / 2
    if kind == TWO_MODES:
        return np.logaddexp(math.log(0.3) - first**2 / 2, math.log(0.7) - (first - 40) ** 2 / 2) - rest / 2
    return -0.7 * math.log(first) - first - rest / 2 if kind == GAMMA else 0.0


def normal(mean, cov):
    sd = np.sqrt(np.diag(cov))
    return (np.asarray(mean, float), np.linalg.inv(cov / sd / sd[:, None]) / sd / sd[:, None])


# density, data, start, support, means, variances
TARGETS = {
    "badly scaled": (gaussian, normal(30 * SCALES, np.diag(SCALES**2)), np.zeros(5), None, 30 * SCALES, SCALES**2),
    "collinear": (gaussian, normal(np.ones(8), correlated(8, 0.9999)), np.arange(8), None, 1, 1),
    "collinear in a box": (gaussian, normal([9, 9], correlated(2, 0.9999)), [1, 2], bf.Box(0, 100), 9, 1),
    "a start on the bound": (gaussian, normal([0], np.eye(1)), 0, bf.Box(0), (2 / np.pi) ** 0.5, 1 - 2 / np.pi),
    "a spike at a bound": (shapes, GAMMA, [1, 1], bf.Box([0, -np.inf]), [0.3, 0], [0.3, 1]),
    "heavy tails": (shapes, STUDENT, np.ones(4), None, 0, 5 / 3),
    "curved": (shapes, BANANA, [0, 0], None, [0, 1], [1, 2.01]),
    "far modes": (shapes, TWO_MODES, [0, 0, 0], None, [28, 0, 0], [1 + 0.21 * 1600, 1, 1]),
    "a disc": (shapes, FLAT, [0, 0], bf.Region(in_disc), 0, 0.5),
    "tiny units": (shapes, FLAT, None, bf.Box([1e-12], 3e-12), 2e-12, 1e-24 / 3),
    "many digits": (gaussian, normal([2458123.4567], 1e-6 * np.eye(1)), 2458123, None, 2458123.4567, 1e-6),
}


@pytest.mark.parametrize("name", TARGETS)
def test_it_finds_the_moments_with_no_tuning(name):
    log_density, data, start, support, means, variances = TARGETS[name]
    run = bf.sample(log_density, start, support=support, data=data, chains=2, progress=False)
    scores = (run.draws - means) / np.sqrt(variances)
    assert agrees(scores, 0) and agrees(scores**2, 1)
    assert not agrees(scores, 0.1)  # so the draws are many enough for that to mean something


def test_a_gaussian_costs_few_calls_for_each_effective_draw():
    run = bf.sample(gaussian, np.zeros(10), data=gaussian_data(10), progress=False)
    assert run.density_calls.sum() / run.summary()["ess_bulk"].min() < 4
    assert "Warm-up fitted the proposal" in repr(run) and run.rule == bf.Metropolis()


def test_redrawing_is_not_stranded_by_a_point_close_to_many_bounds():
    settings = {"data": normal(np.zeros(10), correlated(10, 0.9)), "draws": 4000, "progress": False}
    cut = bf.sample(gaussian, np.ones(10), bf.Automatic(bf.Box(0), redraw=True), bf.OneHit(), **settings)
    assert agrees(cut.draws - bf.sample(gaussian, np.ones(10), support=bf.Box(0), **settings).draws, 0)


def test_a_deep_funnel_is_followed_and_reported():
    """One chain in twelve covers it by a mixture instead, and has nothing to report. So all four are run."""
    with pytest.warns(bf.SamplingWarning, match="funnel along coordinate 0.*non-centred"):
        run = bf.sample(shapes, np.ones(3), data=FUNNEL, progress=False)
    assert agrees(run.draws[..., 0] < -3, 0.1587)


@pytest.mark.parametrize("data", [BANANA, TWO_MODES])
def test_it_is_saved_and_extended_bit_for_bit(data, tmp_path):
    settings = {"data": data, "chains": 2, "thin": 2, "support": bf.Box(-9), "progress": False}
    with warnings.catch_warnings(action="ignore", category=bf.SamplingWarning):
        bf.sample(shapes, [1, 1], draws=37, threads=1, **settings).save(tmp_path / "run.npz")
        whole = bf.sample(shapes, [1, 1], draws=2000, threads=2, **settings)
    assert_same_run(bf.load(tmp_path / "run.npz").extend(1963, shapes, data=data), whole)


def test_a_plain_density_and_a_region_are_given_again(tmp_path):
    support = bf.Region(in_disc.py_func)
    run = bf.sample(exponential, [0, 0], support=support, draws=1000, chains=1, progress=False)
    run.save(tmp_path / "run.npz")
    with pytest.raises(ValueError, match="pass support"):
        bf.load(tmp_path / "run.npz").extend(5, exponential)
    assert_same_run(bf.load(tmp_path / "run.npz").extend(50, exponential, support=support), run.extend(50))


@pytest.mark.parametrize("budget", [10, 300, 3000])
def test_a_budget_that_runs_out_returns_the_draws_with_advice(budget):
    with pytest.warns(bf.SamplingWarning) as caught:
        run = bf.sample(shapes, np.ones(6), data=FUNNEL, budget=budget, draws=100, chains=2)
    assert any("Raise budget" in str(warning.message) for warning in caught)
    assert run.draws.shape == (2, 100, 6) and run.density_calls.max() <= budget + 100


@pytest.mark.parametrize(
    ("log_density", "data", "support"),
    [
        (shapes, FLAT, None),
        (shapes, FLAT, bf.Box(0)),
        (gaussian, (np.zeros(2), np.array([[1.0, -1], [-1, 1]])), None),
        (gaussian, (np.zeros(2), np.array([[1.0, 3], [3, 9]])), None),
        (gaussian, (np.zeros(2), -np.eye(2)), None),
    ],
)
@pytest.mark.parametrize("seed", range(5))
def test_a_density_with_no_finite_integral(log_density, data, support, seed):
    with pytest.raises((ValueError, bf.SamplingWarning), match="no finite integral"):
        bf.sample(log_density, [1, 1], support=support, data=data, chains=1, seed=seed, budget=100_000, progress=False)


def test_a_climb_that_ends_in_rounding_has_found_no_mode():
    """On the log scale a flat density rises for ever, and one climb in twenty stops with a width of zero."""
    for seed in range(60):
        with pytest.raises((ValueError, bf.SamplingWarning), match="no finite integral"):
            bf.sample(shapes, [1, 1], support=bf.Box(0), data=FLAT, chains=1, seed=seed, budget=20_000, progress=False)


def test_a_density_with_no_finite_integral_at_a_bound():
    with pytest.warns(bf.SamplingWarning, match="no finite integral"):
        bf.sample(lambda x: -math.log(x[0]), 0.5, support=bf.Box(0, 1), chains=1, draws=2000, progress=False)


def test_nan_where_the_target_has_mass_is_an_error():
    with pytest.raises(ValueError, match="log-density is nan"):
        bf.sample(lambda x: np.nan if x[0] > 2 else -(x[0] ** 2) / 2, 0.0, chains=1)


def test_a_density_that_overflows_a_unit_step_away():
    def density(x):  # log Gamma(400, 1), in units of a millionth
        return 400e6 * x[0] - math.exp(1e6 * x[0])

    run = bf.sample(density, 0.0, chains=2, draws=2000)
    row = run.summary().iloc[0]
    assert abs(row["mean"] - digamma(400) / 1e6) < 4 * row["mcse"]
    assert "NaN or failed at" in repr(run)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_mass_that_a_solved_coordinate_rounds_away_is_reported(seed):
    with pytest.warns(bf.SamplingWarning, match="Coordinate 0 has mass within rounding"):
        bf.sample(lambda x: -0.9 * np.log(x).sum(), [1 / 3] * 3, support=bf.Simplex(), chains=2, seed=seed)


def test_ctrl_c_ends_the_search():
    calls = iter(range(10**6))

    def interrupted(x):
        if next(calls) == 70:
            raise KeyboardInterrupt
        return -(x[0] ** 2)

    with pytest.raises(KeyboardInterrupt):
        bf.sample(interrupted, 0.0, chains=1)
    assert next(calls) == 71


@pytest.mark.parametrize(
    ("message", "settings"),
    [
        ("leave out blocks", {"blocks": [[0], [1]], "proposal": bf.Automatic()}),
        ("budget is for a call with no proposal", {"proposal": bf.RandomWalk(1), "budget": 5}),
        ("differs from the proposal's own", {"proposal": bf.RandomWalk(1, bf.Box(0, 3)), "support": bf.Box(0, 4)}),
        ("pass a support by name", {"proposal": bf.Box(0, 3)}),
        ("needs a known normaliser", {"proposal": bf.Automatic(redraw=True), "rule": bf.Metropolis()}),
        ("nothing tells the number", {"initial": None, "support": bf.Box(0, 1)}),
        ("cannot move.*no volume", {"support": bf.Region(lambda x: 2 * x[0] == x[1])}),
        ("no start was found", {"initial": None, "support": bf.Box([0], 1) & bf.Region(lambda x: False)}),
    ],
)
def test_refusals(message, settings):
    with pytest.raises((ValueError, TypeError), match=message):
        bf.sample(exponential, **{"initial": [1, 2]} | settings)
