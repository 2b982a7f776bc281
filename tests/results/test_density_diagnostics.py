"""What only further calls of the density can show: that it is random or rounded, or has mass that the draws lack."""

import math
import re
import warnings

import numpy as np
import pytest

import bfmcmc as bf
from benchmarks.pitfalls import case_of


class SelfChecking(bf.RandomWalk):
    """It searches for no modes, so what is found is the checks' own doing."""

    warns_unasked = True


def heard(action):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = action()
    return result, " ".join(str(warning.message) for warning in caught)


def sampled(density, initial, support=None, cov=1.0, **settings):
    settings = {"draws": 3000, "chains": 2} | settings
    return heard(lambda: bf.sample(density, initial, SelfChecking(cov), support=support, **settings))


def noisy(sd, shift=0.0):
    rng = np.random.default_rng(0)
    return lambda x: -0.5 * (x[0] - shift) ** 2 + rng.normal(0, sd)


def test_a_random_density_is_named_before_any_chain_runs():
    calls, density = [], noisy(2)
    with warnings.catch_warnings(action="error"), pytest.raises(bf.SamplingWarning, match=r"random.*bf.Estimate"):
        bf.sample(lambda x: calls.append(x) or density(x), 0.5)
    assert len(calls) < 20


def test_a_random_density_is_named_once_and_nothing_else_is_blamed():
    run, said = sampled(noisy(3), 0.5)
    again = heard(run.summary)[1]
    assert said.count("is random") == again.count("is random") == 1 and "stuck" not in said + again


def test_a_density_that_is_random_only_away_from_the_start_is_named():
    density = noisy(2)
    assert "is random" in sampled(lambda x: density(x) if x[0] < 8 else -40.0, 9, bf.Box(-10, 10))[1]


def warm_started(shift=0.0):
    """Its error depends on the call before, as an iterative solver's does."""
    last = [0.0, 0.0]

    def density(x):
        if x[0] != last[0]:
            last[:] = x[0], 1e-4 * math.sin(1e3 * (x[0] - last[0]))
        return -0.5 * (x[0] - shift) ** 2 + last[1]

    return density


@pytest.mark.parametrize("make", [lambda shift=0.0: noisy(1e-4, shift), warm_started])
def test_a_solver_s_noise_stops_nothing_but_a_changed_density_does(make, tmp_path):
    run, said = sampled(make(), 0.5, checkpoint=tmp_path / "run.npz")
    assert not said and run.extend(10).draws.shape[1] == 3010
    assert sampled(make(), 0.5, checkpoint=tmp_path / "run.npz", draws=3010)[0].draws.shape[1] == 3010
    with pytest.raises(ValueError, match="density and data that it started with"):
        run.extend(10, make(0.02))
    with pytest.raises(ValueError, match="different problem"):
        sampled(make(0.02), 0.5, checkpoint=tmp_path / "run.npz", draws=3020)


def single(x, level=-1.2e8):
    return float(np.float32(level) - np.float32(0.5 * x[0] ** 2))


@pytest.mark.parametrize(
    ("density", "step"),
    [
        (single, 8),
        (lambda x: single(x, -5e8), 32),  # no chain leaves the top step
        (lambda x: single(x) + 1.2e8, 8),
        (lambda x: single(x, -2e7) - 0.1 * x[0] ** 2, 2),
        (lambda x: -1e16 - 0.5 * (x[0] - 0.123) ** 2, 2),
        (lambda x: single(x, -1e3), None),
        (lambda x: -2.0 * abs(math.floor(x[0])), None),
        (lambda x: -1.0 * (x[0] > 1 / 3) if abs(x[0]) < 2 else -np.inf, None),
        (lambda x: -1.2e8 - 0.5 * x[0] ** 2 - 1.3 * (x[0] > 0.4321), None),
    ],
)
def test_rounding_is_told_from_a_model_s_own_steps(density, step):
    said = sampled(density, 0.1, draws=1500)[1]
    assert f"is rounded: it moves in steps of {step}," in said if step else "rounded" not in said


@pytest.mark.parametrize(("place", "is_lost"), [(1e9, True), (2.1477e9, True), (1e3, False)])
def test_a_ridge_is_blamed_where_rounding_has_broken_it_up(place, is_lost):
    def ridge(x):  # -(x[0] - x[1])^2 / 2, with terms that cancel
        return x[0] * x[1] - x[0] ** 2 / 2 - x[1] ** 2 / 2

    said = sampled(ridge, [place, place], draws=500)[1]
    assert ("lost in rounding" in said) == is_lost
    assert not is_lost or ("no finite integral" in said and "stuck" not in said and "miss mass" not in said)


def test_a_narrow_target_far_from_zero_is_not_lost_in_rounding():
    assert not sampled(lambda x: -0.5 * ((x[0] - 1.7e9) / 1e-3) ** 2, 1.7e9, cov=1e-6)[1]


def two_modes(share):
    return lambda x: np.logaddexp(-0.5 * x[0] ** 2, math.log(share / (1 - share) / 0.1) - 50 * (x[0] - 60) ** 2)


@pytest.mark.parametrize("share", [0.7, 0.02])
def test_a_missed_mode_is_placed_and_weighed(share):
    said = sampled(two_modes(share), 0, bf.Box(-100, 100))[1]
    place, percent = map(float, re.search(r"near x\[0\] = (\S+): roughly (\S+)%", said).groups())
    assert abs(place - 60) < 0.1 and 0.5 < percent / 100 / share < 1.4


def test_an_island_beyond_zero_density_is_found():
    said = sampled(lambda x: 0.0 if abs(x[0]) < 1 or abs(x[0] - 40) < 2 else -np.inf, 0, bf.Box(-50, 50), 0.5)[1]
    assert "miss mass" in said


def test_a_mode_too_light_to_move_the_mean_is_passed_over():
    assert not sampled(two_modes(1e-5), 0, bf.Box(-100, 100))[1]


@pytest.mark.parametrize(
    ("name", "seed", "cov", "missed"),
    [
        ("Aliases of a frequency", 0, [1e-7, 0.06, 0.06], True),
        ("One smooth change fitted to two", 1, [0.3, 0.03, 0.02], True),
        ("A frequency with no alias", 0, [1e-7, 0.06, 0.06], False),
    ],
)
def test_a_walk_that_stays_in_one_mode_is_told_of_the_others(name, seed, cov, missed):
    case = case_of(name, seed)
    said = sampled(case.log_density, case.initial, case.support, cov, data=case.data, draws=20_000)[1]
    assert "miss mass" in said if missed else not said


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
@pytest.mark.parametrize(("end", "is_missed"), [(2.4, True), (np.inf, False)])
def test_the_far_end_of_a_curved_ridge_is_not_missed_in_silence(end, is_missed, order):
    """Exact draws of a ridge along exp(x), less the 0.8% that lie past its `end`."""

    def density(x):
        along, across = np.moveaxis(x[..., order], -1, 0)
        return -0.5 * along**2 - 0.5 * ((across - np.exp(along)) / 0.3) ** 2

    rng = np.random.default_rng(0)
    along = rng.standard_normal(9_000)
    along = along[along < end][:8_000].reshape(2, -1)
    run = bf.sample(density, [0.5, 0.5], bf.RandomWalk(1.0), draws=4_000, chains=2, warmup=0)
    run.draws[..., order] = np.stack([along, np.exp(along) + 0.3 * rng.standard_normal(along.shape)], axis=-1)
    run.log_density[:] = density(run.draws)
    assert ("miss mass" in heard(run.summary)[1]) == is_missed


def test_aliases_are_found_between_walls_that_only_the_density_knows():
    case = case_of("Aliases of a frequency", 0)

    def density(x):
        return case.log_density(x, case.data) if 0.02 < x[0] < 1.4 else -np.inf

    assert "miss mass" in sampled(density, case.initial, cov=[1e-7, 0.06, 0.06])[1]


def test_a_saved_run_keeps_the_finding(tmp_path):
    sampled(two_modes(0.5), 0, bf.Box(-100, 100))[0].save(tmp_path / "run.npz")
    assert heard(bf.load(tmp_path / "run.npz").summary)[1].count("miss mass") == 1


def test_probes_are_few_near_counted_and_made_once():
    asked = []

    def density(x):
        asked.append(x.copy())
        if len(asked) > 30_000 and np.abs(x).max() > 5:
            raise RuntimeError("the solver gave up")
        return -0.5 * x @ x

    run = bf.sample(density, np.zeros(3), bf.RandomWalk(1.5), draws=30_000, warmup=0, chains=1)
    before = len(asked)
    assert not heard(run.summary)[1] and 0 < len(asked) - before < 60 and np.abs(asked[before:]).max() < 10
    asked.clear()
    run, _ = sampled(lambda x: asked.append(x) or -0.5 * x @ x, np.zeros(3), chains=1)
    run.summary()
    assert run.density_calls.sum() == len(asked) - 1  # all but the call at the start


def test_data_that_change_after_the_run_raise_no_alarm():
    centre = [0.0]
    run = bf.sample(lambda x: -0.5 * (x[0] - centre[0]) ** 2, 0, bf.RandomWalk(1.0, bf.Box(-50, 50)), draws=3000)
    centre[0] = 20
    assert not heard(run.summary)[1]
