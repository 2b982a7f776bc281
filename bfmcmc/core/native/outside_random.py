"""Generators that a user's function draws from, though no chain gave them: `np.random`, `random` and its own."""

import contextlib
import random
import secrets
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numba import _helperlib as numbas_helpers

_helperlib: Any = numbas_helpers  # it has no types

Source = np.random.BitGenerator | np.random.RandomState | random.Random

# The objects whose methods are the modules' functions.
SHARED = {"numpy": np.random.mtrand._rand, "python": random.random.__self__}  # type: ignore[attr-defined]


def _compiled_states() -> list[int]:
    """Compiled code has its own `np.random` and `random`, in each thread."""
    return [_helperlib.rnd_get_np_state_ptr(), _helperlib.rnd_get_py_state_ptr()]


def _state_of(generator: Source) -> Any:
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)  # it holds a spare normal too
    return generator.getstate() if isinstance(generator, random.Random) else generator.state


def _set_state(generator: Source, state: Any) -> None:
    if isinstance(generator, np.random.RandomState):
        generator.set_state(state)
    elif isinstance(generator, random.Random):
        generator.setstate(state)
    else:
        generator.state = state


def _seeded_like(generator: Source, seed: int) -> Source:
    if isinstance(generator, np.random.RandomState):
        return np.random.RandomState(type(generator._bit_generator)(seed))
    return random.Random(seed) if isinstance(generator, random.Random) else type(generator)(seed)


def _seed(generators: Iterable[Source], seed: int) -> None:
    """Each by its kind alone, so that their number and order do not matter."""
    for generator in generators:
        _set_state(generator, _state_of(_seeded_like(generator, seed)))
    for offset, address in enumerate(_compiled_states(), 1):
        _helperlib.rnd_seed(address, (seed + offset) % 2**32)


def set_apart() -> None:
    """In a worker, where importing a module may have seeded them as it did in every other worker."""
    _seed(SHARED.values(), secrets.randbits(128))


@contextlib.contextmanager
def fixed(own: Iterable[Source]) -> Iterator[None]:
    """Meanwhile the shared generators, and these of the user's `own`, give the same numbers every time.

    Afterwards they go on from where they were.
    """
    generators = [*own, *SHARED.values()]
    states = [_state_of(generator) for generator in generators]
    compiled = {address: _helperlib.rnd_get_state(address) for address in _compiled_states()}
    _seed(generators, 0)
    try:
        yield
    finally:
        for generator, state in zip(generators, states, strict=True):
            _set_state(generator, state)
        for address, state in compiled.items():
            _helperlib.rnd_set_state(address, state)
