import warnings

import likelihood_cases as cases
import numpy as np
import pytest

import bfmcmc as bf


def check(simulate, data=cases.SEEN, **given):
    simulator = bf.Simulator(cases.log_f, simulate)
    return bf.check_simulator(simulator, 2.0, support=cases.POSITIVE, data=data, **given)


def test_a_right_pair_passes_with_honest_p_values():
    checks = [check(cases.simulate, seed=seed, trials=200) for seed in range(30)]
    assert all(checks)
    assert sum(found.p_value < 0.1 for found in checks) <= 10  # of 30 at 10%, more has a chance of 1e-4


def test_a_forgotten_truncation_is_caught_when_the_region_is_given():
    found = check(cases.simulate_untruncated, kept=bf.Box(0, 1))
    assert not found and "outside kept" in str(found)


def test_a_forgotten_truncation_is_caught_when_log_f_is_a_whole_density():
    def log_f(x, values):
        return -0.5 * np.sum((values - x[0]) ** 2)

    found = bf.check_simulator(bf.Simulator(log_f, lambda x, rng: rng.normal(x[0], size=10)), 0.0)
    assert not found and "forgets a truncation" in str(found)


def test_a_forgotten_truncation_is_caught_when_log_f_knows_the_region():
    def log_f(x, times, data):
        return cases.log_f(x, times, data) if times.max() < 1 else -np.inf

    found = bf.check_simulator(bf.Simulator(log_f, cases.simulate_untruncated), 2.0, data=cases.SEEN)
    assert not found and "forgotten a truncation" in str(found)


def too_fast(x, rng, data):
    return cases.simulate(3 * x, rng, data)


@pytest.mark.parametrize("copies", [1, 100])
def test_a_wrong_parameter_is_caught_by_the_check_with_few_data_or_many(copies):
    found = check(too_fast, np.tile(cases.SEEN, copies))
    assert not found and "along x[0]" in str(found)


def test_a_wrong_parameter_is_caught_by_the_run():
    """The audit's first round is sure of this fault only about half the time, and then goes on."""

    def is_caught(simulate):
        simulator = bf.Simulator(cases.log_f, simulate)
        with warnings.catch_warnings(record=True, action="always") as caught:
            cases.sample("simulator", normaliser=simulator, data=np.tile(cases.SEEN, 20), draws=10)
        return any("simulate and log_f disagree" in str(warning.message) for warning in caught)

    assert is_caught(too_fast)
    assert not is_caught(cases.simulate)
