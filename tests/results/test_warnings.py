"""Each way of being wrong is named, and its harmless look-alike is not."""

import math
import warnings

import numpy as np
import pytest
from sampler_cases import exponential

import bfmcmc as bf
from benchmarks import rates
from benchmarks.pitfalls import case_of
from bfmcmc.core.findings import Finding, Kind
from bfmcmc.runs.results.diagnostics.convergence import convergence
from bfmcmc.runs.results.wording import WORDS


def warned(run):
    with warnings.catch_warnings(record=True, action="always") as caught:
        run.summary()
    return " ".join(str(warning.message) for warning in caught)


def short(log_density, initial, support=None, **settings):
    return bf.sample(log_density, initial, bf.RandomWalk(1.0), support=support, **({"draws": 2000} | settings))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("Start on a plateau", "plateau"),
        ("A spike at a bound", "spike at that bound"),
        ("A poorly explored tail", "tail ESS"),
        ("An angle", "Periodic"),
    ],
)
def test_known_pitfalls_are_named(name, words):
    assert words in warned(case_of(name, 1).sample(1, automatic=False, draws=10_000))


@pytest.mark.parametrize(
    ("name", "verdict"),
    [("Two far modes", "right"), ("Tiny units", "right"), ("Start on a plateau", "warned"), ("A heavy tail", "warned")],
)
def test_the_automatic_proposal_is_right_or_warns(name, verdict):
    assert rates.judged(name, "Default", 1)["verdict"] == verdict


@pytest.mark.parametrize("seed", range(6))
def test_a_heavy_tail_is_named_even_where_no_chain_went_far(seed):
    assert "heavy tail" in warned(case_of("A heavy tail", seed).sample(seed, automatic=False))


@pytest.mark.parametrize("name", ["Tiny units", "Exponential", "Beta(2, 5)"])
def test_easy_targets_are_right_and_quiet(name):
    assert rates.judged(name, "Named proposal", 1)["verdict"] == "right"


@pytest.mark.parametrize("level", [-1e300, -1e10, -999.0, math.log(1e-300)])
def test_a_plateau_is_told_from_a_uniform_target(level):
    settings = {"initial": 1, "support": bf.Box(0, 1e3), "draws": 400, "chains": 1}
    assert "plateau" in warned(short(lambda x: 0.0 if abs(x[0] - 777) < 1e-6 else level, **settings))
    assert "If the target is uniform, return 0" in warned(short(lambda x: level, **settings))
    assert "plateau" not in warned(short(lambda x: -20 * math.log(2), **settings | {"support": bf.Box(0, 2**20)}))
    assert "plateau" not in warned(short(lambda x: 0.0 if x[0] < 500 else -np.inf, **settings))


def test_a_chain_far_below_the_others_is_named():
    run = short(lambda x: max(-0.5 * x[0] ** 2, -1000 - 0.5 * (x[0] - 1e3) ** 2), [[0], [1e3]], draws=200, chains=2)
    assert "Chain 1 is on a plateau or in a lesser mode" in warned(run)


@pytest.mark.parametrize("level", [0, -9999, -20_005.5, -1e6, -1.2e8, -1e10, math.log(1e-300), 1e9])
def test_a_constant_changes_no_diagnosis(level):
    assert not warned(short(lambda x: level - x[0] ** 2, 1, draws=3000, chains=1))


@pytest.mark.parametrize(
    ("density", "support"),
    [(lambda x: 2 * math.cos(x[0]), bf.Periodic()), (lambda x: -math.log1p(x[0] ** 2), bf.Box(-10, 10))],
)
def test_a_tail_that_the_support_ends_is_not_heavy(density, support):
    assert "heavy tail" not in warned(short(density, 0, support, draws=5000))


def test_summaries_on_threads_lose_no_warning():
    run = bf.sample(exponential, 1, bf.RandomWalk(1e-6, bf.Box(0)), bf.Uncorrected(), draws=500, warmup=0)
    with pytest.warns(bf.SamplingWarning) as caught:
        filters = list(warnings.filters)
        bf.replicate(lambda _: run.summary(), 20, threads=4)
        assert warnings.filters == filters
    assert sum("inexact" in str(warning.message) for warning in caught) == 20


@pytest.mark.parametrize("period", [24, 360])
def test_any_period_is_recognised_until_it_is_declared(period):
    def density(x):
        return 50 * math.cos(2 * math.pi * x[0] / period - 0.05)

    assert "Periodic" in warned(short(density, 0.1, bf.Box(0, period), chains=1))
    assert "Periodic" not in warned(short(density, 0.1, bf.Periodic(0, period), chains=1))
    assert "Periodic" not in warned(short(exponential, 0.1, bf.Box(0, period), chains=1))


def test_a_small_far_mode_is_no_heavy_tail():
    rng = np.random.default_rng(1)
    values = rng.standard_normal((4, 2000)) + 30 * (rng.random((4, 2000)) < 0.015)
    run = with_draws(values, lambda x: np.logaddexp(-0.5 * x[0] ** 2, math.log(0.015) - 0.5 * (x[0] - 30) ** 2))
    row = bf.runs.results.estimates.estimate(run.draws[..., 0])
    assert row.pareto_k > 0.5 and not warned(run)


@pytest.mark.parametrize(("freedom", "heavy"), [(1, True), (1.7, True), (3, False), (5, False)])
@pytest.mark.parametrize("seed", range(2))
def test_a_tail_that_is_heavy_only_jointly_is_named_if_it_has_no_variance(freedom, heavy, seed):
    def density(x):
        return -(freedom + 3) / 2 * np.log1p((x[..., :3] ** 2).sum(axis=-1) / freedom) - 0.5 * x[..., 3] ** 2

    run, rng = short(density, np.zeros(4), warmup=0, draws=500, chains=2), np.random.default_rng(seed)
    run.draws[:] = rng.standard_normal(run.draws.shape)
    run.draws[..., :3] /= np.sqrt(rng.chisquare(freedom, (2, 500, 1)) / freedom)
    run.log_density[:] = density(run.draws)
    assert ("heavy tail" in warned(run)) == heavy


def with_draws(values, density=lambda x: -0.5 * x[0] ** 2, support=None):
    run = short(density, values[0, 0], support, warmup=0, draws=values.shape[1], chains=len(values))
    run.draws[..., 0] = values
    run.log_density[:] = np.reshape([density([value]) for value in values.ravel()], values.shape)
    return run


def test_a_bounded_target_with_a_diffuse_floor_has_no_heavy_tail():
    rng = np.random.default_rng(1)
    values = np.where(rng.random((4, 1000)) < 0.02, rng.uniform(-300, 300, (4, 1000)), rng.standard_normal((4, 1000)))
    density = lambda x: math.log(0.02 / 600 + 0.98 * math.exp(-0.5 * x[0] ** 2) / math.sqrt(2 * math.pi))  # noqa: E731
    assert not warned(with_draws(values, density, bf.Box(-300, 300)))


@pytest.mark.parametrize(("place", "stay", "stuck"), [(0.5, 120, False), (3.5, 200, True)])
def test_a_long_stay_counts_only_if_the_mean_hangs_on_it(place, stay, stuck):
    values = np.random.default_rng(1).standard_normal((4, 5000))
    values[0, 1000 : 1000 + stay] = place
    said = warned(with_draws(values))
    assert ("stuck" in said) == stuck and "funnel" not in said and "spike" not in said


def test_chance_alone_does_not_raise_the_alarm_among_many_parameters():
    row = bf.runs.results.estimates.Row(ess=500, ess_bulk=500, ess_tail=900, r_hat=1.015)
    rows = dict.fromkeys("abcdefghij", row)
    assert not convergence(rows, 4, 10)
    assert convergence(rows | {"b": row._replace(r_hat=1.04)}, 4, 10)[0].kind is Kind.DISAGREEMENT


def test_a_fixed_coordinate_raises_no_alarm():
    run = bf.sample(exponential, [1, 2], bf.TruncatedGaussian(1.0, bf.Box([0, 2], [np.inf, 2])), draws=4000)
    assert not warned(run)
    assert run.summary().iloc[1].fillna(-1)[["mean", "sd", "mcse", "r_hat"]].tolist() == [2, 0, 0, -1]


class Talkative(bf.TruncatedGaussian):
    def warm_up(self, engine):
        fit = yield from super().warm_up(engine)
        return fit._replace(notes=["I <chose>."], findings=["I doubt."])


def test_warm_up_is_heard_once_by_sample_and_again_by_the_summary():
    with pytest.warns(bf.SamplingWarning) as caught:
        run = bf.sample(exponential, 1, Talkative(1.0, bf.Box(0)), draws=10, warmup=10).extend(10)
    assert [(str(warning.message), warning.filename) for warning in caught] == [("I doubt.", __file__)]
    assert warned(run).count("I doubt.") == 1 and "I <chose>." in repr(run) and "I &lt;chose" in run._repr_html_()


class Finds(bf.TruncatedGaussian):
    """Each chain meets the same two faults, with evidence of its own."""

    def warm_up(self, engine):
        fit = yield from super().warm_up(engine)
        return fit._replace(findings=[Finding(Kind.FUNNEL, coordinate=i, depth=engine.rng.random()) for i in range(2)])


def test_each_fault_is_named_once_and_a_file_keeps_its_kind_and_evidence(tmp_path):
    with pytest.warns(bf.SamplingWarning) as caught:
        run = bf.sample(exponential, [1, 1], Finds(1.0, bf.Box(0)), draws=10, warmup=10)
    assert [f"coordinate {number}" in str(warning.message) for number, warning in enumerate(caught)] == [True, True]
    run.save(tmp_path / "run.npz")
    loaded = bf.load(tmp_path / "run.npz")
    for kept, found in zip(loaded.states[3].warnings, run.states[3].warnings, strict=True):
        assert kept.kind is Kind.FUNNEL and kept.evidence.items() >= found.evidence.items()
    assert warned(loaded).count("funnel") == 2


def test_every_kind_has_its_words():
    assert set(WORDS) == set(Kind) - {Kind.OTHER}


def test_a_summary_s_and_an_extension_s_warnings_point_at_the_user_s_line():
    run = short(exponential, 1, bf.Box(0), draws=20)
    for action in run.summary, lambda: run.extend(10, ess=10_000):
        with pytest.warns(bf.SamplingWarning) as caught:
            action()
        assert {warning.filename for warning in caught} == {__file__}


class SelfChecking(bf.RandomWalk):
    warns_unasked = True


@pytest.mark.parametrize(("cov", "words"), [(1e-4, "disagree"), (1e20, "never moved"), (4.0, None)])
def test_a_proposal_that_checks_itself_warns_unasked(cov, words):
    with warnings.catch_warnings(record=True, action="always") as caught:
        bf.sample(exponential, 1, SelfChecking(cov, bf.Box(0)), draws=2000, warmup=0)
        bf.sample(exponential, 1, bf.RandomWalk(cov, bf.Box(0)), draws=2000, warmup=0)
    assert sum(words in str(warning.message) for warning in caught) == 1 if words else not caught
