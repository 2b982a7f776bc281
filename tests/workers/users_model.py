"""A user's module, which workers import afresh. The tests change its variables, as a script would."""

import os
import threading
import time
import warnings

import numpy as np

centre = 0.0
wall = 50.0
options = {"chance": 0.9}
scratch = np.zeros(1)
rng = np.random.default_rng(0)
locked = {"lock": threading.Lock(), "wall": 50.0}  # it cannot be sent
_NOTHING = object()
_handle = None
_is_open = False


class Settings:
    scale = 1.0

    def spread(self):
        return self.scale


def _open():
    global _handle, _is_open
    if not _is_open:
        _handle = threading.Lock()
        _is_open = True
    return _handle


def density(x, unused=_NOTHING):
    assert unused is _NOTHING
    with _open():
        return -0.5 * ((x[0] - centre) / Settings().spread()) ** 2 if x[0] < wall else -np.inf


def inside(x):
    return x[0] < wall


def coin(x, *rest):
    return rest[-1].random() < (options["chance"] if x[0] > 0.5 else 0.9)


def estimate(x, rng):
    return density(x) + rng.normal(0, 0.3)


def log_f(x, y):
    return x[0] * y * Settings.scale


def simulate(x, rng):
    return rng.normal(x[0] * Settings.scale)


def with_scratch(x):
    scratch[0] = x[0]
    time.sleep(1e-4)  # lets another thread in
    return -0.5 * scratch[0] ** 2


def with_warning(x):
    try:
        if x[0] > 0:
            warnings.warn("no solution", RuntimeWarning, stacklevel=1)
    except RuntimeWarning:
        return -np.inf
    return -0.5 * x[0] ** 2


def behind_lock(x):
    return -0.5 * x[0] ** 2 if x[0] < locked["wall"] else -np.inf


def estimate_by_environment(x, rng):
    return -0.5 * (x[0] - float(os.environ.get("MODEL_CENTRE", 0))) ** 2 + rng.normal(0, 0.3)


def draw():
    return rng.random()
