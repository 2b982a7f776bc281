"""The manual's table of which features combine with which kind of target is true, cell by cell."""

import itertools
import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from sampler_cases import agrees, assert_same_run
from scipy import special, stats

import bfmcmc as bf
from bfmcmc.core.native.call_log import CallLog

MANUAL = Path(__file__).parents[2] / "docs" / "choosing.md"
SEEN = np.array([0.4, 1.1])
WIDE = bf.Box(-8, 8)
WALK = {"proposal": bf.RandomWalk(3.0), "warmup": 0}  # spares a warm-up where the feature does not lie in it


def normal(x):
    return -0.5 * np.sum(x**2, axis=-1)


def two_modes(x):
    """Three quarters of the mass lie at -4."""
    return np.logaddexp(normal(2 * (x - 4)), math.log(3) + normal(2 * (x + 4)))


def target(kind, log_target, extra=None, heard=lambda: None):
    """Arguments whose target is `log_target`. `heard` is called in the function that would be slow."""

    def returning(log_density):
        def with_extra(x, *rng):
            value = log_density(x, *rng)
            return value, extra(x, value)

        return with_extra if extra else log_density

    def density(x):
        heard()
        return log_target(x)

    def start(x, n, rng):
        heard()
        return rng.normal(0, 1, n)

    def log_observation(x, states, y, t):  # its mean over the states is 1
        return y * states - y**2 / 2

    def estimate(x, rng):
        heard()
        turn = 1e4 * x[0]  # so that it is rough under common random numbers, as a particle filter is
        return log_target(x) + 0.5 * (math.cos(turn) * rng.normal() + math.sin(turn) * rng.normal())

    def simulate(x, rng):
        heard()
        return rng.normal(np.sin(x[:1]))

    def draw(x, rows, rng):
        heard()
        return rng.normal(math.sin(x[0]), 1, len(rows))

    def log_pdf(x, values):
        return -0.5 * (values - math.sin(x[0])) ** 2

    def log_prior(x):
        return log_target(x) - np.sum(log_pdf(x, SEEN) - special.log_ndtr(math.sin(x[0])))

    def coin(x, i, rng):
        heard()
        return rng.random() < math.exp(-0.3 * math.sin(x[0]) ** 2)

    if kind == "a density":
        return {"log_density": returning(density)}
    if kind == "StateSpace":
        model = bf.StateSpace([0.5], start, lambda x, states, t, rng: states, log_observation, returning(log_target), 4)
        return {"log_density": model}
    if kind == "Estimate":
        return {"log_density": bf.Estimate(returning(estimate))}
    if kind == "Truncated":
        return {"log_density": bf.Truncated(SEEN, log_pdf, draw, bf.Box(0, np.inf), returning(log_prior))}
    if kind == "Simulator":
        simulator = bf.Simulator(lambda x, seen: math.sin(x[0]) * seen[0], simulate)
        return {"log_density": returning(lambda x: log_target(x) + np.sin(x[..., 0]) ** 2 / 2), "normaliser": simulator}
    assert kind == "Coins"
    bound = returning(lambda x: log_target(x) + 0.6 * np.sin(x[..., 0]) ** 2)
    return {"log_density": bound, "target_coin": bf.Coins(coin, 2)}


def sample(arguments, initial=0.5, **given):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.SamplingWarning)
        return bf.sample(**arguments, initial=initial, **{"draws": 400, "chains": 2, "progress": False} | given)


def assert_normal(run):
    assert agrees(np.concatenate([run.draws, run.draws**2 - 1], axis=2), 0)


def finds_modes(kind, **_):
    run = sample(target(kind, two_modes), 4.0, support=WIDE, draws=800)
    assert agrees(run.draws < 0, 0.75)


def checks_for_missed_mass(kind, **_):
    def warned(log_target):
        run = sample(target(kind, log_target), 4.0, proposal=bf.RandomWalk(0.5, WIDE), warmup=0, draws=600)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            run.summary()
        return any("the draws miss mass" in str(warning.message) for warning in caught)

    assert warned(two_modes)
    assert not warned(lambda x: normal(2 * (x - 4)))


def keeps_derived(kind, **_):
    """For an estimate, the value that was returned is known only to the call that was accepted."""
    arguments = target(kind, normal, extra=lambda x, value: [x[0], value])
    run = sample(arguments, derived=["both"], draws=60).extend(40)
    np.testing.assert_array_equal(run.derived["both"][..., 0], run.draws[..., 0])
    if kind != "Truncated":  # whose prior knows nothing of the likelihood
        np.testing.assert_array_equal(run.derived["both"][..., 1], run.log_density)
    assert_same_run(run, sample(target(kind, normal), draws=100))


def tunes_blocks(kind, **_):
    assert_normal(sample(target(kind, normal), [0.5, 0.5], blocks=[[0], [1]], warmup=300, thin=1, draws=1_000))


def takes_a_block_density(kind, **_):
    arguments = target(kind, normal)
    model = arguments["log_density"]
    whole = getattr(model, "log_density", model)
    given = {"blocks": [[0], [1]], "block_log_density": lambda x, block, *data: whole(x, *data)}
    assert_normal(sample(arguments, [0.5, 0.5], proposal=bf.RandomWalk(3.0), warmup=0, **given))


def takes_rows(kind, **_):
    assert_normal(sample(target(kind, normal), vectorised=True, warmup=400))


def watches_its_calls(kind, monkeypatch, **_):
    """A slow call is reported if the log shows it as running."""
    logs = []
    lay_out = CallLog.__init__
    monkeypatch.setattr(CallLog, "__init__", lambda log, *given: logs.append(log) or lay_out(log, *given))
    running = []

    def heard():
        if logs:
            running.append(any(log.running_at() is not None for log in logs))

    sample(target(kind, normal, heard=heard), chains=1, draws=10, proposal=bf.RandomWalk(3.0), warmup=0).extend(300)
    assert np.mean(running[-100:]) == 1


def repeats_after_a_kill(kind, tmp_path):
    """The share of a run's calls that it makes after a kill halfway, which is in warm-up."""

    def run_counting(stop_at=None, **given):
        calls = itertools.count(1)

        def heard():
            if next(calls) == stop_at:
                raise KeyboardInterrupt

        return sample(target(kind, normal, heard=heard), draws=10, chains=1, **given), next(calls)

    whole, total = run_counting()
    with pytest.raises(KeyboardInterrupt):
        run_counting(stop_at=total // 2, checkpoint=tmp_path / "run")
    assert not bf.partial_run().states[0].warmed_up
    resumed, again = run_counting(checkpoint=tmp_path / "run")
    assert_same_run(resumed, whole)
    return again / total


def survives_a_kill(kind, tmp_path, **_):
    assert repeats_after_a_kill(kind, tmp_path) < 0.75


def starts_from_a_run(kind, **_):
    """The new target has a mode that the earlier one lacked."""
    earlier = sample(target(kind, lambda x: normal(2 * (x - 4))), 4.0, support=WIDE, draws=50)
    assert agrees(sample(target(kind, two_modes), earlier, draws=800).draws < 0, 0.75)


def takes_a_prior(kind, **_):
    arguments = target(kind, lambda x: 0 * x[0])
    mean = 1.0
    if kind == "StateSpace":  # neither model may have a prior of its own too
        arguments["log_density"] = bf.StateSpace([0.5], *arguments["log_density"].process, particles=4)
    if kind == "Truncated":
        arguments["log_density"] = bf.Truncated(
            SEEN, lambda x, seen: -x[0] * seen, lambda x, rows, rng: rng.exponential(1 / x[0], len(rows)), bf.Box(0.2)
        )
        mean = (2 + len(SEEN)) / (2 + np.sum(SEEN - 0.2))  # the gamma prior is conjugate
    assert agrees(sample(arguments, prior={"x": stats.gamma(2, scale=0.5)}, **WALK).draws, mean)


def takes_integers(kind, **_):
    run = sample(target(kind, normal), 0, support=bf.Box(0, 1) & bf.Integer(), **WALK)
    assert set(run.draws.flat) == {0, 1}
    assert agrees(run.draws, special.expit(-0.5))


def gives_the_evidence(kind, **_):
    found = sample(target(kind, normal), **WALK, draws=2_000).evidence(budget=400)
    of_noise = 0.5**2 / 2 if kind == "Estimate" else 0  # the log of a lognormal's mean
    assert abs(found.log_z - 0.5 * math.log(2 * math.pi) - of_noise) < 4 * found.error < 0.3


def repels(kind, **_):
    assert_normal(sample(target(kind, normal), proposal=bf.RepellingAttracting(3.0), warmup=0))


def takes_one_hit(kind, **_):
    assert_normal(sample(target(kind, normal), proposal=bf.RandomWalk(3.0), rule=bf.OneHit(), warmup=0))


FEATURES = {
    "prior": takes_a_prior,
    "integer parameters": takes_integers,
    "run.evidence()": gives_the_evidence,
    "the search for modes": finds_modes,
    "the check for missed mass": checks_for_missed_mass,
    "derived": keeps_derived,
    "blocks": tunes_blocks,
    "the report of a slow call": watches_its_calls,
    "a warm-up that survives a kill": survives_a_kill,
    "initial=earlier_run": starts_from_a_run,
    "vectorised": takes_rows,
    "block_log_density": takes_a_block_density,
    "RepellingAttracting": repels,
    "rules other than TwoCoin and Portkey": takes_one_hit,
}
REASONS = {  # in the words of the errors
    "run.evidence()": "normaliser is unknown|holds only the bound",
    "derived": "no function to return them",
    "vectorised": "its own chain's random numbers|takes one point at a time",
    "block_log_density": "must be kept whole|must run whole",
    "RepellingAttracting": "it is steered by the density",
    "rules other than TwoCoin and Portkey": "only Barker's odds multiply",
}


def cells():
    table = MANUAL.read_text().split("## What combines")[1].split("\n## ")[0]
    lines = re.findall(r"^\|(.*)\|$", table.replace("`", ""), re.MULTILINE)
    (_, *kinds), _, *rows = ([cell.strip() for cell in line.split("|")] for line in lines)
    return [(feature, kind, cell) for feature, *row in rows for kind, cell in zip(kinds, row, strict=True)]


def test_the_table_has_every_feature_and_kind():
    kinds = ["a density", "Estimate", "StateSpace", "Simulator", "Truncated", "Coins"]
    assert {(feature, kind) for feature, kind, _ in cells()} == set(itertools.product(FEATURES, kinds))
    assert {cell for _, _, cell in cells()} == {"yes", "no"}


@pytest.mark.parametrize(("feature", "kind", "cell"), cells())
def test_a_cell(feature, kind, cell, monkeypatch, tmp_path):
    if cell == "yes":
        FEATURES[feature](kind, monkeypatch=monkeypatch, tmp_path=tmp_path)
    elif FEATURES[feature] is survives_a_kill:
        assert repeats_after_a_kill(kind, tmp_path) > 0.95
    else:
        with pytest.raises((TypeError, ValueError), match=REASONS[feature]):
            FEATURES[feature](kind)
