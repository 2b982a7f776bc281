"""Files of format version 4, with what that version adds.

Run as a script, this makes them. Do not make them again with later code: they stand for the files that users hold.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bfmcmc as bf

DATA = Path(__file__).parents[1] / "data"
NEXT_DRAWS = 10
ABOVE_ZERO = np.array([0.3, 1.2, 0.7, 2.0, 0.1])


def counts(x):
    return -0.5 * (x[1] - x[0]) ** 2


def walk():
    return bf.StateSpace(
        [0.2, 0.9, np.nan, 1.4, 0.8],
        lambda x, n, rng: rng.normal(0, 1, n),
        lambda x, states, t, rng: states + rng.normal(x[0], 0.5, len(states)),
        lambda x, states, y, t: -0.5 * (y - states) ** 2,
    )


def screened():
    def draw(x, rows, rng):
        return rng.normal(x[0], 1, len(rows))

    def log_prior(x):
        return -0.5 * (x[0] / 3) ** 2

    return bf.Truncated(ABOVE_ZERO, lambda x, y: -0.5 * (y - x[0]) ** 2, draw, bf.Box(0, np.inf), log_prior)


# For each file: what `sample` and `extend` both take, and what only `sample` does.
CALLS = {
    "integer": ({"log_density": counts, "prior": {"n": stats.poisson(3), "a": stats.norm(0, 5)}}, {}),
    "state-space": ({"log_density": walk(), "prior": {"drift": stats.norm()}}, {}),
    "screened": ({"log_density": screened()}, {"initial": 0.0}),
}


def next_draws(name):
    return bf.load(DATA / f"run-v4-{name}.npz").extend(NEXT_DRAWS, **CALLS[name][0]).draws[:, -NEXT_DRAWS:]


@pytest.mark.parametrize("name", CALLS)
def test_it_loads_whole_and_goes_on_as_it_did(name):
    run = bf.load(DATA / f"run-v4-{name}.npz")
    with np.load(DATA / f"run-v4-{name}.npz") as archive:
        assert json.loads(archive["header"].tobytes())["version"] == 4
        np.testing.assert_array_equal(run.draws, archive["draws"])
    assert run.goal == 50
    with np.load(DATA / "next-draws-v4.npz") as expected:
        np.testing.assert_allclose(next_draws(name), expected[name], rtol=1e-6)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        for name, (functions, settings) in CALLS.items():
            bf.sample(**functions, **settings, ess=50, chains=2).save(DATA / f"run-v4-{name}.npz")
        np.savez(DATA / "next-draws-v4.npz", **{name: next_draws(name) for name in CALLS})
