"""The evidence agrees with closed forms, within an error that can be believed, or says why not."""

import dataclasses
import math
import warnings

import numpy as np
import pytest
from scipy import special, stats

import bfmcmc as bf
from bfmcmc.core.supports.constraints import constraints_of
from bfmcmc.runs.results.evidence import bridge, drawn_fit

HALF_LOG_2PI = math.log(2 * math.pi) / 2
ERRORS = 4.5
WALK = {"proposal": bf.RandomWalk(0.1), "draws": 4_000}


def normal(x):
    return -x @ x / 2


def dirichlet(x):
    shapes = np.array([2.0, 5.0, 1.5])
    return special.xlogy(shapes - 1, x).sum() + math.lgamma(shapes.sum()) - special.gammaln(shapes).sum()


def two_modes(x):
    return np.logaddexp(math.log(0.2) - (x[0] - 5) ** 2 / 2, math.log(0.8) - (x[0] + 5) ** 2 / 2) - HALF_LOG_2PI


def flat(x):
    return 0.0


def quietly(call, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=bf.SamplingWarning):
        return call(*arguments, **options)


@pytest.fixture(scope="module")
def run():
    return bf.sample(normal, [0, 0], ess=1_000)


# Each truth is more than ten errors from what a forgotten Jacobian, cut or half-unit would give.
CASES = {
    "bounds": (lambda x: -2 * x.sum(), {"initial": [1, 1], "support": bf.Box(0)}, -2 * math.log(2)),
    "simplex": (dirichlet, {"initial": [0.3, 0.3, 0.4], "support": bf.Simplex()}, 0),
    "simplex by a walk": (dirichlet, {"initial": [0.3, 0.3, 0.4], "support": bf.Simplex(), **WALK}, 0),
    "equality, by the earliest coordinates": (
        lambda x: normal(x[:2]),
        {"initial": [0, 0, 0], "support": bf.Equality([[50, 2, 0.1]], 0)},
        2 * HALF_LOG_2PI,
    ),
    "an angle across its seam, by a walk": (
        lambda x: 3 * np.cos(x[0] - 3),
        {"initial": 0, "support": bf.Periodic(), **WALK},
        math.log(2 * math.pi * special.i0(3)),
    ),
    "modes": (two_modes, {"support": bf.Box([-15], [15])}, 0),
    "blocks": (normal, {"initial": [0, 0], "blocks": [[0], [1]]}, 2 * HALF_LOG_2PI),
    "vectorised": (lambda x: -(x[:, 0] ** 2) / 2, {"initial": 0, "vectorised": True}, HALF_LOG_2PI),
    "estimate": (bf.Estimate(lambda x, rng: normal(x) + rng.normal() - 0.5), {"initial": 0}, HALF_LOG_2PI),
    "integer": (
        lambda x: -x[0],
        {"initial": 0, "support": bf.Box(0, 2) & bf.Integer()},
        special.logsumexp([0, -1, -2]),
    ),
    "prior": (lambda x: stats.norm.logpdf(1, x[0]), {"prior": {"a": stats.norm()}}, stats.norm.logpdf(1, 0, 2**0.5)),
    "prior cut far out": (flat, {"prior": {"a": stats.norm(), "n": stats.poisson(4)}, "support": bf.Box([9, 3])}, 0),
    "prior cut by order": (flat, {"prior": {"n": stats.randint(0, 3), "a": stats.norm(1)}, "support": bf.Ordered()}, 0),
    "prior on a simplex": (flat, {"prior": {"a": stats.gamma(2), "b": stats.gamma(3)}, "support": bf.Simplex()}, 0),
    "prior in a region": (flat, {"prior": {"a": stats.norm()}, "support": bf.Region(lambda x: abs(x[0]) < 0.5)}, 0),
}


@pytest.mark.parametrize("name", CASES)
def test_the_evidence_is_the_integral(name):
    log_density, options, truth = CASES[name]
    sampled = quietly(bf.sample, log_density, **({} if "draws" in options else {"ess": 600}), **options)
    found = quietly(sampled.evidence, budget=20_000)  # a noisy estimate can need more than the default 3,000
    assert abs(found.log_z - truth) < ERRORS * found.error < ERRORS * 0.03


def test_the_error_allows_for_autocorrelation():
    """The target is a standard normal density, and the reference a narrower one. Each draw is kept 20 times."""
    rng = np.random.default_rng(1)

    def log_weights(x):
        return -(x**2) / 2 + (x / 0.6) ** 2 / 2 + math.log(0.6)

    misses = []
    for _ in range(60):
        chains = np.repeat(rng.normal(size=(4, 50)), 20, axis=1)
        found = bridge.bridged(log_weights(chains), log_weights(0.6 * rng.normal(size=500)))
        misses.append(found.log_z / found.error)
    assert abs(np.mean(misses)) < ERRORS / math.sqrt(60)
    assert abs(np.std(misses) - 1) < ERRORS / math.sqrt(2 * 60)  # it is about 3 if the draws count as independent


@pytest.mark.parametrize("mapping", [drawn_fit.PLAIN, drawn_fit.OPENED, drawn_fit.NORMALISED])
def test_a_fit_to_draws_has_the_density_of_its_own_draws(mapping):
    rng = np.random.default_rng(1)
    laws = [stats.gamma(2), stats.beta(2, 3), stats.weibull_max(2), stats.vonmises(1, loc=2)]
    lower = np.array([0, 0, -np.inf, -np.pi])
    upper = np.array([np.inf, 1, 0, np.pi])
    support = constraints_of(4, lower=lower, upper=upper, periodic=np.arange(4) == 3)
    values = np.column_stack([law.rvs(1_000, random_state=rng) for law in laws])
    fit = drawn_fit.DrawnFit(support, values, drawn_fit.Settings(mapping, components=2), rng)
    draws = fit.draw(20_000, rng)
    heights = sum(law.logpdf(column) for law, column in zip(laws, draws.T, strict=True))
    weights = np.nan_to_num(np.exp(heights - fit.log_density(draws)))
    assert abs(weights.mean() - 1) < ERRORS * stats.sem(weights) < 0.05


def test_calls_are_counted_and_a_smaller_error_buys_more():
    calls = []
    sampled = bf.sample(lambda x: calls.append(1) or normal(x), 0, **WALK)
    calls.clear()
    rough = sampled.evidence()
    assert rough.calls == len(calls)
    fine = sampled.evidence(error=rough.error / 2)
    assert fine.error <= rough.error / 2 and fine.calls > rough.calls
    with pytest.warns(bf.SamplingWarning, match="error=1e-06 was not reached"):
        assert sampled.evidence(error=1e-6, budget=500).calls <= 500


def test_the_seed_fixes_it_wherever_it_is_computed(run):
    assert run.evidence() == run.evidence(processes=2)
    assert run.evidence(seed=1).log_z != run.evidence().log_z


def test_a_loaded_run_takes_its_target_again(tmp_path):
    def likelihood(x, y):
        return normal(x - y)

    given = {"prior": {"a": stats.norm()}, "data": 1.0, "support": bf.Region(lambda x: x[0] < 2)}
    sampled = bf.sample(likelihood, ess=600, **given)
    sampled.save(tmp_path / "run.npz")
    loaded = bf.load(tmp_path / "run.npz")
    assert loaded.evidence(likelihood, **given).log_z == sampled.evidence().log_z
    with pytest.raises(ValueError, match="pass data and prior and support to evidence again"):
        loaded.evidence(likelihood)
    for change in {"data": 2.0}, {"prior": {"a": stats.norm(0, 2)}}:
        with pytest.raises(ValueError, match="where the run had"):
            loaded.evidence(likelihood, **given | change)


def test_stuck_chains_are_warned_of():
    stuck = bf.sample(lambda x: two_modes(4 * x), [[1.25], [1.25], [1.25], [-1.25]], bf.RandomWalk(0.05), warmup=0)
    with pytest.warns(bf.SamplingWarning, match="no surer than the run.*disagree"):
        assert "disagree" in repr(stuck.evidence())
    with pytest.warns(bf.SamplingWarning, match="Model 'stuck': The evidence"):
        bf.compare({"stuck": stuck})


def test_a_mode_that_the_fit_holds_and_the_draws_lack_is_warned_of():
    sampled = bf.sample(two_modes, support=bf.Box([-15], [15]), ess=1_000)
    rng = np.random.default_rng(1)
    draws = rng.normal(5, 1, (4, 500, 1))
    trace = sampled.problem.empty_trace(4, 500)._replace(draws=draws, log_density=two_modes(draws.T).T)
    lacking = dataclasses.replace(sampled, trace=trace, lengths=[500] * 4)
    assert any("no surer than the run" in text for text in quietly(lacking.evidence).warnings)

    # The bridge itself sees the lack only in weights that exceed the chains'. A fit with the right shares has none.
    state = sampled.states[0]
    swapped = dataclasses.replace(state, tuning=state.tuning | {"log_share": state.tuning["log_share"][::-1]})
    misjudged = dataclasses.replace(lacking, states=[swapped] * 4)
    assert any("where the chains have not been" in text for text in quietly(misjudged.evidence).warnings)


def test_heavy_weights_are_warned_of():
    noisy = quietly(bf.sample, bf.Estimate(lambda x, rng: normal(x) + 5 * rng.normal()), 0, **WALK)
    assert any("heavy tail" in text for text in quietly(noisy.evidence).warnings)


def test_a_failure_is_never_silently_zero():
    breaks = []
    sampled = bf.sample(lambda x: math.nan if breaks and abs(x[0]) > breaks[0] else normal(x), 0, ess=600)
    breaks.append(max(abs(state.point[0]) for state in sampled.states))
    assert any("NaN or failed at" in text for text in quietly(sampled.evidence, error=1e-6, budget=2_000).warnings)


def test_what_has_no_evidence_says_why(run):
    short = {"initial": 0, "proposal": bf.RandomWalk(1.0), "draws": 30, "warmup": 0}
    simulator = bf.Simulator(lambda x, y: x[0] * y, lambda x, rng: rng.normal(x[0]))
    with pytest.raises(ValueError, match="normaliser is unknown"):
        bf.sample(normal, normaliser=simulator, **short).evidence()
    with pytest.raises(ValueError, match="only the bound"):
        bf.sample(normal, target_coin=lambda x, rng: 0.5, **short).evidence()
    with pytest.raises(ValueError, match="needs 20 draws"):
        bf.sample(normal, **short | {"draws": 5}).evidence()
    with pytest.raises(ValueError, match="hardly moved"):
        bf.sample(normal, **short | {"proposal": bf.RandomWalk(1e30)}).evidence()
    with pytest.raises(ValueError, match="error must be above 0"):
        run.evidence(error=0)


def test_compare_gives_probabilities(run):
    found = run.evidence()
    table = bf.compare({"run": run, "a third of it": bf.Evidence(found.log_z - math.log(3), 0.1, 0)})
    assert list(table.columns) == ["log_z", "error", "probability"]
    assert table.loc["run", "error"] == found.error
    np.testing.assert_allclose(table["probability"], [0.75, 0.25])
    with pytest.raises(TypeError, match="'second' must be a run"):
        bf.compare({"first": run, "second": -3.0})
    with pytest.raises(TypeError, match="takes a dict"):
        bf.compare([run])
