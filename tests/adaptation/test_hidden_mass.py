"""Mass that lies behind a wall, elsewhere in a box, or on another peak of rough ground.

Each case starts in one part of the mass. It gives the right means, and those of that part alone.
"""

import math

import numba
import numpy as np
import pytest
from sampler_cases import agrees

import bfmcmc as bf

pytestmark = pytest.mark.filterwarnings("error")


def wall_across(x):
    return -0.5 * x @ x if abs(x[-1]) > 2 else -math.inf


def slanted_wall(x):
    return -0.5 * x @ x if abs(x[0] + x[1]) > 2.5 else -math.inf


def intervals(x):
    return 0.0 if 0 < x[0] < 1 or 3 < x[0] < 4 else -math.inf


def four_intervals(x):
    return 0.0 if math.floor(x[0]) in (-7, -5, 0, 6) else -math.inf


def discs(x):
    return 0.0 if min(x @ x, (x - 5) @ (x - 5)) < 1 else -math.inf


def squares(x):
    """The first one's sides look like limits."""
    return 0.0 if np.abs(x).max() < 1 or np.abs(x - [4, -6]).max() < 0.5 else -math.inf


def light_and_heavy(x):
    return np.logaddexp(math.log(0.1) - 50 * np.sum((x - 0.5) ** 2), math.log(0.9) - 50 * np.sum((x + 0.5) ** 2))


def switch(x):
    return math.log(0.3 + 0.4 * x[0]) - 0.5 * (x[1] - 30 * x[0]) ** 2


ZERO_OR_ONE = bf.Box([0, -np.inf], [1, np.inf]) & bf.Integer(indices=[0])
# density, start, support, the right means, the start's own
CASES = {
    "a gap": (wall_across, [2.5], None, 0, 2.37),
    "a gap in the last of three": (wall_across, [0, 0, -2.5], None, 0, [0, 0, -2.37]),
    "a slanted gap": (slanted_wall, [2, 2], None, 0, 1.53),
    "two intervals": (intervals, [0.5], None, 2, 0.5),
    "four intervals": (four_intervals, [0.5], None, -1, 0.5),
    "two discs": (discs, [0, 0], bf.Box(-10, 10), 2.5, 0),
    "two squares": (squares, [0.1, 0], bf.Box(-8, 8), [0.8, -1.2], 0),
    "the light mode first": (light_and_heavy, np.full(4, 0.4), bf.Box(-2, 2), -0.4, 0.5),
    "a switch between models": (switch, [0, 0], ZERO_OR_ONE, [0.7, 21], 0),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_found_in_thousands_of_calls(name):
    log_density, start, support, means, own_means = CASES[name]
    run = bf.sample(log_density, start, support=support, ess=1000, progress=False)
    assert agrees(run.draws, means) and not agrees(run.draws, own_means)
    assert run.density_calls.sum() < 30_000


def test_a_search_that_the_budget_ends_early_says_so():
    with pytest.warns(bf.SamplingWarning) as caught:
        bf.sample(lambda x: -0.5 * x @ x, np.ones(3), ess=100, budget=800, progress=False)
    assert any("ran out of calls while it looked for other modes" in str(own.message) for own in caught)


def test_each_chains_own_start_is_climbed_from():
    def needles(x):
        """The second is so narrow that no search from the first would meet it."""
        return np.logaddexp(-0.5 * x @ x, 6 * math.log(100) - 0.5 * np.sum((100 * (x - 20)) ** 2))

    starts = np.zeros((4, 6))
    starts[3] = 20.01
    run = bf.sample(needles, starts, ess=400, progress=False)
    assert agrees(run.draws[..., 0] > 10, 0.5)


@numba.njit
def two_waves(x, series):
    """Two log periods, in order, and then each wave's two amplitudes."""
    times, values = series
    total = -np.sum(x[2:] ** 2) / 200
    for i in range(len(times)):
        error = values[i]
        for wave in range(2):
            phase = 2 * math.pi * times[i] / math.exp(x[wave])
            error -= x[2 + wave] * math.sin(phase) + x[4 + wave] * math.cos(phase)
        total -= error**2 / 8
    return total


@pytest.mark.parametrize("budget", [None, 60_000], ids=["a whole search", "a search that the budget ends"])
def test_no_chain_is_left_on_a_peak_of_no_weight(budget):
    rng = np.random.default_rng(5)
    times = rng.uniform(0, 200, 50)
    values = 5 * np.sin(2 * np.pi * times / 9) + 4 * np.cos(2 * np.pi * times / 31) + rng.normal(0, 2, 50)
    support = bf.Box([1] * 2 + [-np.inf] * 4, [5] * 2 + [np.inf] * 4) & bf.Ordered([0, 1])
    run = bf.sample(two_waves, None, support=support, data=(times, values), ess=400, budget=budget, progress=False)
    periods = np.exp(np.median(run.draws[..., :2], axis=1))
    np.testing.assert_allclose(periods, np.tile([9, 31], (4, 1)), rtol=0.04)  # the nearest other peaks are 7% away
