"""Generators that a user's function draws from, though no chain gave them: `np.random`, `random` and its own."""

import contextlib
import random
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numba import _helperlib

# The objects whose methods are the modules' functions.
SHARED = {"numpy": np.random.mtrand._rand, "python": random.random.__self__}  # type: ignore[attr-defined]


def _compiled_states() -> list[int]:
    """Compiled code has its own `np.random` and `random`, in each thread."""
    return [_helperlib.rnd_get_np_state_ptr(), _helperlib.rnd_get_py_state_ptr()]


def _seed(generators: Iterable[Any], seeds: np.random.Generator) -> None:
    for generator in generators:
        seed = int(seeds.integers(2**32))
        if isinstance(generator, np.random.BitGenerator):
            generator.state = type(generator)(seed).state
        else:
            generator.seed(seed)
    for state in _compiled_states():
        _helperlib.rnd_seed(state, int(seeds.integers(2**32)))


def set_apart() -> None:
    """In a worker, where importing a module may have seeded them as it did in every other worker."""
    _seed(SHARED.values(), np.random.default_rng())


@contextlib.contextmanager
def fixed(own: Iterable[Any]) -> Iterator[None]:
    """Meanwhile the shared generators, and these of the user's `own`, give the same numbers every time.

    Afterwards they go on from where they were.
    """
    shared = [SHARED["python"], np.random.get_bit_generator()]
    generators = [*(generator for generator in own if generator not in shared), *shared]
    states = [g.state if isinstance(g, np.random.BitGenerator) else g.getstate() for g in generators]
    legacy = SHARED["numpy"].get_state(legacy=False)  # it holds a spare normal too
    compiled = {state: _helperlib.rnd_get_state(state) for state in _compiled_states()}
    for generator in [*generators, SHARED["numpy"]]:
        _seed([generator], np.random.default_rng(0))  # alike, so that their number and order do not matter
    try:
        yield
    finally:
        for generator, state in zip(generators, states, strict=True):
            if isinstance(generator, np.random.BitGenerator):
                generator.state = state
            else:
                generator.setstate(state)
        SHARED["numpy"].set_state(legacy)
        for address, state in compiled.items():
            _helperlib.rnd_set_state(address, state)
