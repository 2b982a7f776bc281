"""A density that is itself parallel survives our threads. The fault is an abort, so it needs a process of its own."""

import os
import subprocess
import sys

SCRIPT = """
import numba, numpy as np, bfmcmc as bf
from bfmcmc.core.native.parallel import must_take_turns

@numba.njit(parallel=True)
def squares(centre):
    total = 0.0
    for i in numba.prange(4):
        total += (centre - i) ** 2
    return total

density, serial = numba.njit(lambda x: -squares(x[0])), numba.njit(lambda x: -x)
run = lambda f, threads: bf.sample(f, 0, bf.RandomWalk(1.0), draws=300, warmup=0, threads=threads).draws
alone = run(density, 1)
together = [run(density, 4), run(density.py_func, 4), *bf.replicate(lambda _: run(density, 2), 3, threads=3)]
assert all(np.array_equal(draws, alone) for draws in together)
serial(1.0)
assert must_take_turns([density]) and not must_take_turns([serial])
"""


def test_threads_take_turns_under_the_workqueue_layer():
    settings = {"NUMBA_THREADING_LAYER": "workqueue", "NUMBA_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
