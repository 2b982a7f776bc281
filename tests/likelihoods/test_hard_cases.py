"""Targets on which a likelihood that cannot be computed goes wrong most easily."""

import dataclasses
import math
import warnings

import numpy as np
import pytest
from sampler_cases import agrees, assert_same_run
from scipy import special

import bfmcmc as bf
from bfmcmc.core.findings import Finding, Kind
from bfmcmc.likelihoods import truncation
from bfmcmc.runs.results.diagnostics import noisy

ABOVE_ZERO = bf.Box(0, np.inf)
FEW = np.array([0.2, 1.4, 0.6, 1.7, 0.15])
GRID = np.linspace(-14, 5, 3_000)
SHORT = {"draws": 30, "chains": 1}


def sample(*given, **named):
    """The run, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = bf.sample(*given, progress=False, **named)
    return run, " ".join(str(warning.message) for warning in caught)


def moments(grid, logs):
    return special.softmax(logs) @ grid[:, None] ** [1, 2]


def log_pdf(x, values):
    return -0.5 * (values - x[0]) ** 2


def draw(x, rows, rng):
    return rng.normal(x[0], 1, len(rows))


def cut_at_zero(values, log_pdf=log_pdf, draw=draw, kept=ABOVE_ZERO):
    return bf.Truncated(values, log_pdf, draw, kept, lambda x: -(x[0] ** 2) / 18)


def truth_of(values):
    return moments(GRID, (log_pdf([GRID], values[:, None]) - special.log_ndtr(GRID)).sum(axis=0) - GRID**2 / 18)


@pytest.fixture(scope="module")
def screened():
    """A run of a plain walk, with the means that its kept chain proposed and those at which it simulated."""
    proposed = []
    simulated = []
    model = bf.Truncated(
        FEW,
        log_pdf,
        lambda x, rows, rng: simulated.append(x[0]) or draw(x, rows, rng),
        ABOVE_ZERO,
        lambda x: proposed.append(x[0]) or -(x[0] ** 2) / 18,
    )
    run = bf.sample(model, 0.0, bf.RandomWalk(4.0), bf.Metropolis(), warmup=100, draws=0, chains=1)
    proposed.clear()
    simulated.clear()
    return run.extend(3_000), np.unique(proposed), np.unique(simulated)


def test_a_few_truncated_values_need_no_tuning():
    run, warned = sample(cut_at_zero(FEW), 0.0, ess=400)
    assert agrees(run.draws ** [1, 2], truth_of(FEW))
    assert not warned


def test_hopeless_proposals_are_not_simulated_and_the_tail_is_still_right(screened):
    run, proposed, simulated = screened
    assert agrees(run.draws ** [1, 2], truth_of(FEW))
    assert np.sum(simulated < -3.5) < np.sum(proposed < -3.5) / 3  # where 1 draw in 4,000 is kept


def test_a_screen_is_exact_however_wrong_its_data_sets_are(screened):
    """These are all too low, so the first stage alone would push the chain upward."""
    run = screened[0]
    wrong = {"screen_rows": run.states[0].likelihood["screen_rows"] - 1}
    states = [dataclasses.replace(state, likelihood=state.likelihood | wrong) for state in run.states]
    longer = dataclasses.replace(run, states=states).extend(4_000, progress=False)
    assert agrees(longer.draws[:, 3_000:] ** [1, 2], truth_of(FEW))


def test_a_screened_run_goes_on_from_its_file(screened, tmp_path):
    screened[0].save(tmp_path / "run")
    assert_same_run(bf.load(tmp_path / "run").extend(50, cut_at_zero(FEW)), screened[0].extend(50))


def test_a_posterior_that_cannot_be_simulated_gives_its_draws_and_a_warning(monkeypatch):
    monkeypatch.setattr(truncation, "MOST_TRIES", 2)  # so that giving up is quick: at about 1 draw in 200
    values = np.array([0.05, 0.2, 0.02, 0.1, 0.3])
    run, warned = sample(cut_at_zero(values), 0.0, draws=200, chains=2)
    assert "almost no draw is kept" in warned
    assert run.draws.shape == (2, 200, 1)
    assert not run.exact


def test_functions_may_change_the_data_that_they_are_given():
    def log_pdf_in_place(x, values):
        values -= x[0]
        return -0.5 * values**2

    def kept_in_place(x, values, rows):
        values *= -1
        rows[:] = 0
        return values < 0

    careful = cut_at_zero(FEW, kept=lambda x, values, rows: values > 0)
    careless = cut_at_zero(FEW, log_pdf_in_place, kept=kept_in_place)
    assert_same_run(sample(careless, 0.0, **SHORT)[0], sample(careful, 0.0, **SHORT)[0])


@pytest.mark.parametrize("holder", [np.asarray, lambda values: {"values": values}], ids=["array", "dict"])
def test_log_f_may_change_its_data_set(holder):
    def run_with(copy):
        def log_f(x, dataset):
            values = copy(dataset["values"] if isinstance(dataset, dict) else dataset)
            values -= x[0]
            return -0.5 * values @ values

        simulator = bf.Simulator(log_f, lambda x, rng: holder(rng.normal(x[0], 1, 5)))
        return sample(lambda x: log_f(x, FEW.copy()), 0.0, normaliser=simulator, **SHORT)[0]

    assert_same_run(run_with(lambda values: values), run_with(np.copy))


def with_generator(name, generator):
    """Arguments whose one random function draws from `generator(rng)`."""
    if name == "log_estimate":
        return {"log_density": bf.Estimate(lambda x, rng: -(x[0] ** 2) + generator(rng).normal() / 2)}
    if name == "draw":
        detected = cut_at_zero(
            FEW + 1, draw=lambda x, rows, rng: draw(x, rows, generator(rng)), kept=lambda x, v, rows: special.ndtr(v)
        )
        return {"log_density": detected}
    if name == "coin":
        coins = bf.Coins(lambda x, i, rng: 1 - generator(rng).random() / (4 + x[0] ** 2), 2)
        return {"log_density": lambda x: -(x[0] ** 2), "target_coin": coins}
    simulator = bf.Simulator(lambda x, seen: x @ seen, lambda x, rng: generator(rng).normal(x))
    return {"log_density": lambda x: -(x[0] ** 2), "normaliser": simulator}


@pytest.mark.parametrize("name", ["log_estimate", "simulate", "draw", "coin"])
def test_a_function_that_seeds_its_own_generator_is_named(name):
    def warned(generator):
        return sample(**with_generator(name, generator), initial=1.0, warmup=200, **SHORT)[1]

    assert f"{name} does not vary" in warned(lambda rng: np.random.default_rng(5))
    outside = np.random.default_rng(5)
    assert "does not vary" not in warned(lambda rng: outside) + warned(lambda rng: rng)


def test_an_estimate_that_is_nearly_always_zero():
    """One simulated count must hit the observed one. That happens 1 time in 300 at the start, and 1 in 7 at best."""

    def log_estimate(x, rng):
        return -x[0] / 4 if rng.poisson(x[0]) == 7 else -np.inf

    run, _ = sample(bf.Estimate(log_estimate), 2.0, support=ABOVE_ZERO, draws=2_000)
    assert agrees(run.draws ** [1, 2], [8 / 1.25, 8 * 9 / 1.25**2])


@pytest.mark.parametrize(("wall", "is_missed"), [(-1.0, True), (-5.0, False)])
def test_noise_that_soars_in_a_tail_is_found_if_the_tail_has_mass(wall, is_missed):
    def log_estimate(x, rng):
        sd = 0.5 + 20 * max(wall - x[0], 0)
        return -0.5 * x[0] ** 2 + sd * rng.normal() - sd**2 / 2

    _, warned = sample(bf.Estimate(log_estimate), 0.0, draws=1_000)
    assert ("noise soars at the edge" in warned) == is_missed


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_direction_at_the_seam_from_a_start_opposite(order):
    angles = np.random.default_rng(4).vonmises(3.1, 2.0, 40)

    def log_f(x, values):
        direction, concentration = x[order]
        return concentration * np.cos(values - direction).sum()

    simulator = bf.Simulator(log_f, lambda x, rng: rng.vonmises(*x[order], len(angles)))
    support = bf.Periodic(indices=order[:1]) & bf.Box(np.array([-np.inf, 0])[order], np.inf)
    start = np.array([0.0, 1.0])[order]
    run, warned = sample(lambda x: log_f(x, angles), start, support=support, normaliser=simulator, ess=400)

    resultant = np.exp(1j * angles).sum()
    grid = np.linspace(0.01, 8, 800)
    truth = moments(grid, np.log(special.i0(grid * abs(resultant))) - len(angles) * np.log(special.i0(grid)))
    direction, concentration = np.moveaxis(run.draws[..., order], 2, 0)
    found = np.stack([np.sin(direction - np.angle(resultant)), concentration, concentration**2], axis=2)
    assert agrees(found, [0, *truth])
    assert not warned
    assert run.simulations.sum() < 20_000


def test_a_curved_ridge_that_the_data_leave_open():
    """The data tell only b - a^2, so a has its prior."""
    simulator = bf.Simulator(
        lambda x, mean: 100 * (x[1] - x[0] ** 2) * mean[0], lambda x, rng: rng.normal(x[1] - x[0] ** 2, 0.1, 1)
    )
    run, _ = sample(lambda x: -0.5 * x[0] ** 2, [0.5, 0.5], normaliser=simulator, draws=1_500, thin=1)
    assert agrees(run.draws, [0, 1])
    assert bf.ess(run.draws[0, :, 0]) > 100  # a straight fit gives a small fraction of that


def test_coins_whose_short_averages_are_biased():
    """Each is a Gaussian kernel of a random effect, whose heads grow rare as the effect's sd grows."""
    seen = np.random.default_rng(3).normal(0, 0.8, 4)

    def coin(x, i, rng):
        return math.exp(-2 * (seen[i] - x[0] * rng.normal()) ** 2)

    run, _ = sample(lambda x: -x[0], 1.0, support=ABOVE_ZERO, target_coin=bf.Coins(coin, len(seen)), ess=150)
    grid = np.linspace(0, 8, 1_000)
    variances = grid**2 + 0.25
    logs = -grid - 0.5 * (len(seen) * np.log(variances) + seen @ seen / variances)
    assert agrees(run.draws ** [1, 2], moments(grid, logs))
    assert run.density_calls.sum() < 10_000


@pytest.mark.parametrize("times", [1, 2])
def test_a_sign_in_a_noisy_target_must_show_again_under_new_random_numbers(times, monkeypatch):
    seen = []

    def noisy_edge(run, stand_in, values):
        seen.append(stand_in.at_one(np.zeros(1)))
        return Finding(Kind.NOISY_EDGE, name="x", place=3.0, edge=9.0, bulk=0.1) if len(seen) <= times else None

    monkeypatch.setattr(noisy, "_noisy_edge", noisy_edge)
    _, text = sample(bf.Estimate(lambda x, rng: -0.5 * x[0] ** 2 + 0.1 * rng.normal()), 0.0, ess=200)
    assert len(set(seen)) == 2 and ("noise soars" in text) == (times == 2)


@pytest.mark.parametrize("ending", ["no calls", "the calls run out", "an error"])
def test_a_sign_in_a_noisy_target_stands_if_the_second_look_is_cut_short(ending, monkeypatch):
    looks = []

    def first_sign(run, engine, draws, rows, most):
        looks.append(engine.target.calls)
        if ending == "no calls" or (len(looks) == 2 and ending == "the calls run out"):
            engine.target.calls = most
        if len(looks) == 2 and ending == "an error":
            raise MemoryError
        return Finding(Kind.NOISY_EDGE, name="x", place=3.0, edge=9.0, bulk=0.1) if len(looks) == 1 else None

    monkeypatch.setattr(noisy, "_first_sign", first_sign)
    _, text = sample(bf.Estimate(lambda x, rng: -0.5 * x[0] ** 2 + 0.1 * rng.normal()), 0.0, ess=200)
    assert "noise soars" in text and len(looks) == (1 if ending == "no calls" else 2)
