"""What every warm-up shares: the evaluator, the policy for failures, and the `Fit` that it returns."""

import itertools
import math

import numpy as np
import pytest

import bfmcmc as bf
from bfmcmc.core.chains.engine import Engine, first_state
from bfmcmc.core.chains.evaluator import Evaluator
from bfmcmc.core.chains.problem import Model, define_problem
from bfmcmc.core.chains.state import Fit

pytestmark = pytest.mark.filterwarnings("ignore::bfmcmc.SamplingWarning")


def normal(x):
    return -0.5 * float(x @ x)


def uneven(x):
    if x[0] == 2:
        raise ZeroDivisionError
    return {3: math.nan, 4: math.inf, 5: -math.inf}.get(x[0], -x[0])


@pytest.mark.parametrize("kind", ["a density", "an estimate"])
def test_a_batch_goes_on_past_failures_and_keeps_to_the_support(kind):
    density = bf.Estimate(lambda x, rng: uneven(x)) if "estimate" in kind else uneven
    problem = define_problem(Model(density), bf.RandomWalk(1.0, bf.Box(0, 9)), bf.Metropolis(), 1)
    engine = Engine(problem, first_state(problem, np.array([0.5]), -0.5, 1))
    evaluator = Evaluator(engine)

    values, was_called = evaluator.evaluate(np.array([1, 2, 3, 4, 5, 10, math.nan, 6])[:, None])
    np.testing.assert_array_equal(values, [-1, math.nan, math.nan, math.nan, -math.inf, -math.inf, -math.inf, -6])
    assert was_called.tolist() == [True] * 5 + [False, False, True]
    assert (evaluator.account.calls, evaluator.account.failures) == (6, 3)
    assert engine.point.tolist() == [0.5]


def failing_once(function, call, error):
    calls = itertools.count()

    def failing(*arguments):
        if next(calls) == call:
            raise error
        return function(*arguments)

    return failing


def with_simulator(fail):
    simulator = bf.Simulator(lambda x, y: normal(y - x), fail(lambda x, rng: x + rng.normal(size=2)))
    return {"log_density": normal, "normaliser": simulator}


# The call that fails, counted so that it falls in that stage; and the arguments.
STAGES = {
    "scales": (15, lambda fail: {"log_density": fail(normal)}),
    "search": (100, lambda fail: {"log_density": fail(normal)}),
    "windows": (1_800, lambda fail: {"log_density": fail(normal), "initial": np.zeros(30), "warmup": 2_000}),
    "blocks": (100, lambda fail: {"log_density": fail(normal), "blocks": [[0], [1]]}),
    "estimate": (200, lambda fail: {"log_density": bf.Estimate(fail(lambda x, rng: normal(x) + rng.normal() / 2))}),
    "scoring": (10, with_simulator),
}


@pytest.mark.parametrize("stage", STAGES)
def test_every_stage_passes_over_a_failure_but_not_a_memory_error(stage):
    call, arguments = STAGES[stage]

    def sample(error):
        given = {"initial": np.ones(2)} | arguments(lambda function: failing_once(function, call, error))
        return bf.sample(**given, chains=1, draws=20)

    assert "NaN or failed at 1 of the points" in repr(sample(ArithmeticError()))
    with pytest.raises(MemoryError):
        sample(MemoryError())


def test_a_model_that_breaks_for_good_does_not_use_up_the_warm_up():
    calls = itertools.count()

    def log_estimate(x, rng):
        if next(calls) > 300:
            raise ConnectionError("the solver has gone")
        return normal(x) + rng.normal() / 2

    with pytest.raises(ConnectionError):
        bf.sample(bf.Estimate(log_estimate), np.ones(2), budget=40_000, draws=20)
    assert next(calls) < 3_000


def test_a_warm_up_too_short_to_measure_the_chain_thins_nothing():
    assert bf.sample(normal, np.ones(2), warmup=5, draws=20, budget=50_000).states[0].thin == 1


def test_a_memory_error_ends_the_checks_and_not_the_summary():
    calls = []

    def density(x):
        if calls:
            calls.append(x)
            raise MemoryError
        return normal(x)

    run = bf.sample(density, np.zeros(2), bf.RandomWalk(1.0), draws=500)
    calls.append(None)
    assert len(run.summary()) == 2
    assert len(calls) == 2


class Meddling(bf.RandomWalk):
    """It leaves the trial chain with a jump that is far too long, and returns one that is right."""

    def warm_up(self, engine):
        tuning = engine.parameters.tuning()
        engine.parameters.scales[:] = 1e9
        yield
        return Fit(tuning, thin=3)


def test_the_kept_chain_takes_its_kernel_from_the_fit_alone():
    run = bf.sample(normal, 0.0, Meddling(4.0), bf.Metropolis(), chains=1, draws=1000)
    assert run.acceptance_rate.item() > 0.3
    assert run.states[0].sweeps == 3000
