"""Give a worker what the caller's functions see around them, though a pickle does not hold it.

A pickle holds only the name of a module's function, and the worker imports that module afresh. So the variables that
the function reads are sent too, with the warning filters and NumPy's error state, which decide whether it raises.
"""

import contextlib
import importlib
import io
import os
import pickle
import random
import sys
import threading
import uuid
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import cloudpickle
import numpy as np

from ...core.chains.reach import Holder, Reach
from ...core.native import outside_random

Address = tuple[str, ...]  # a module's name, then the attributes that lead from it to a variable

_session = uuid.uuid4()
_stage = threading.Condition()  # a Dask worker's threads share its modules, and may serve several runs
_running: list["Surroundings"] = []
_set_by: dict[Address, uuid.UUID] = {}
_own_filters = contextlib.ExitStack()  # closing it puts the worker's back


def _shared_generator(name: str) -> Any:
    return outside_random.SHARED[name]


class Pickler(cloudpickle.Pickler):
    """A generator arrives freshly seeded, since copies of it would give every worker the same numbers."""

    def reducer_override(self, item: Any) -> Any:
        for name, shared in outside_random.SHARED.items():
            if item is shared:
                return _shared_generator, (name,)
        if type(item) is random.Random or issubclass(type(item), np.random.BitGenerator):
            return type(item), ()
        if type(item) is np.random.RandomState:
            return np.random.RandomState, ()
        return super().reducer_override(item)


def _pickled(value: Any) -> bytes:
    stream = io.BytesIO()
    Pickler(stream).dump(value)
    return stream.getvalue()


def _address(holder: Holder) -> Address | None:
    """None for a holder that no worker can import, and which is therefore pickled whole."""
    path = (holder.__module__, *holder.__qualname__.split(".")) if isinstance(holder, type) else (holder.__name__,)
    return None if path[0] == "__main__" or "<locals>" in path else path


def _assign(address: Address, packed: bytes, loaded: dict[int, Any]) -> None:
    """A value that is the same here stays, since other objects may know it by its identity."""
    module, *classes, name = address
    holder = importlib.import_module(module)
    for inner in classes:
        holder = getattr(holder, inner)
    with contextlib.suppress(Exception):  # it is not there, or cannot be pickled
        if cloudpickle.dumps(vars(holder)[name]) == packed:
            return
    if id(packed) not in loaded:  # two names of one object share their bytes
        loaded[id(packed)] = pickle.loads(packed)
    setattr(holder, name, loaded[id(packed)])


class Surroundings:
    """What cannot be pickled or loaded is left as the worker has it. `audit.py` finds out if that mattered."""

    def __init__(self, roots: Iterable[Any]) -> None:
        self.home = _session, os.getpid()
        self.token = uuid.uuid4()
        self.float_errors: dict[str, Any] = dict(np.geterr())
        self.filters = []
        for entry in warnings.filters:
            with contextlib.suppress(Exception):
                self.filters.append(_pickled(entry))
        self.variables: dict[Address, bytes] = {}
        by_identity: dict[int, bytes] = {}
        for holder, name, value in Reach(roots).variables():
            with contextlib.suppress(Exception):
                if (address := _address(holder)) and address[0] in sys.modules:
                    packed = by_identity.get(id(value)) or by_identity.setdefault(id(value), _pickled(value))
                    self.variables[*address, name] = packed

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """On a worker. It waits for any tasks there that need other surroundings."""
        if self.home == (_session, os.getpid()):  # a cluster of the caller's own threads
            with np.errstate(**self.float_errors):
                yield
            return
        with _stage:
            _stage.wait_for(lambda: all(map(self._suits, _running)))
            self._set_variables()
            if not _running:
                outside_random.set_apart()
                self._set_filters()
            _running.append(self)
        try:
            with np.errstate(**self.float_errors):
                yield
        finally:
            with _stage:
                _running.remove(self)
                if not _running:
                    _own_filters.close()
                _stage.notify_all()

    def _suits(self, other: "Surroundings") -> bool:
        common = self.variables.keys() & other.variables.keys()
        return self.filters == other.filters and all(self.variables[key] == other.variables[key] for key in common)

    def _set_variables(self) -> None:
        loaded: dict[int, Any] = {}
        for address, packed in self.variables.items():
            if _set_by.get(address) != self.token and not any(address in other.variables for other in _running):
                _set_by[address] = self.token
                with contextlib.suppress(Exception):
                    _assign(address, packed, loaded)

    def _set_filters(self) -> None:
        entries = []
        for packed in self.filters:
            with contextlib.suppress(Exception):
                entries.append(pickle.loads(packed))
        _own_filters.enter_context(warnings.catch_warnings())
        warnings.resetwarnings()
        warnings.filters.extend(entries)  # type: ignore[attr-defined]
