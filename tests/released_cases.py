"""The calls that made the kept files of each kind of kernel, with each target's truth.

A release runs this as a script, with a folder as its argument. Do not make the files again with later code: they stand
for the files that users hold.
"""

import contextlib
import math
import sys
import warnings
from pathlib import Path

import likelihood_cases
import numpy as np

import bfmcmc as bf

DRAWS = 150
NEXT_DRAWS = 20  # that the release made when it extended each file
STOP_AT = 700  # calls, which is past the search for modes and short of the first chain's frozen fit


def two_modes(x):
    """Unit normals at (0, 0) and (12, 0), with 30% and 70% of the mass."""
    return np.logaddexp(math.log(0.3) - x[0] ** 2 / 2, math.log(0.7) - (x[0] - 12) ** 2 / 2) - x[1] ** 2 / 2


def curved_funnel(x):
    """x[0] is a standard normal. Given it, x[1] is normal with mean x[0]^2 and sd exp(x[0])."""
    return -(x[0] ** 2) / 2 - x[0] - ((x[1] - x[0] ** 2) * math.exp(-x[0])) ** 2 / 2


def gammas(x):
    """Independent, with shapes 2, 3 and 4."""
    return np.log(x) @ [1, 2, 3] - x.sum()


def cauchy(x):
    return -math.log1p(x[0] ** 2)


def random_normal(x, rng=np.random.default_rng(0)):  # noqa: B008
    return -(x[0] ** 2) / 2 + rng.standard_normal()


# What `extend` must be given again, and what else `sample` was given.
CALLS = {
    "mixture": ({"log_density": two_modes}, {"initial": [0, 0]}),
    "conditional": ({"log_density": curved_funnel}, {"initial": [0, 0]}),
    "blockwise": ({"log_density": gammas}, {"initial": [1, 1, 1], "support": bf.Box(0), "blocks": [[0, 1], [2]]}),
    "simulator": (likelihood_cases.functions("simulator"), {"initial": 1.0, "support": bf.Box(0)}),
    "coins": (likelihood_cases.functions("coins"), {"initial": 1.0, "support": bf.Box(0)}),
}
FAULTY = {"heavy-tail": cauchy, "random": random_normal}


def checkpointed(log_density, path):
    return bf.sample(log_density, [0, 0], draws=DRAWS, chains=2, progress=False, checkpoint=path)


def _stop_in_warm_up(path):
    calls = iter(range(10**9))

    def interrupted(x):
        if next(calls) == STOP_AT:
            raise KeyboardInterrupt
        return two_modes(x)

    with contextlib.suppress(KeyboardInterrupt):
        checkpointed(interrupted, path)


def make(folder):
    next_draws = {}
    for name, (functions, settings) in CALLS.items():
        run = bf.sample(**functions, **settings, draws=DRAWS, chains=2, progress=False)
        run.save(folder / f"run-v3-{name}.npz")
        next_draws[name] = run.extend(NEXT_DRAWS).draws[:, DRAWS:]
    np.savez(folder / "next-draws-v3.npz", **next_draws)
    for name, log_density in FAULTY.items():
        bf.sample(log_density, 0.0, draws=1000, chains=1, budget=20_000).save(folder / f"run-v3-{name}.npz")
    _stop_in_warm_up(folder / "checkpoint-v3.npz")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bf.SamplingWarning)
    make(Path(sys.argv[1]))
