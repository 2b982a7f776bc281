"""What the user's functions depend on besides their arguments: variables of modules and classes, and generators.

It follows references from the functions, and from a module or a class only to the names that some code on the way
mentions. It enters the user's own code alone, and not that of Python or of an installed package.
"""

import dis
import functools
import gc
import random
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ..native.calls import is_compiled
from ..native.outside_random import Source

Holder = ModuleType | type
GENERATORS = np.random.Generator, np.random.RandomState, random.Random


@functools.cache
def _is_installed(file: str) -> bool:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), str(Path(__file__).parents[2])]
    path = Path(file).resolve()
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or any(path.is_relative_to(Path(folder).resolve()) for folder in folders)


def _is_own(namespace: dict[str, Any]) -> bool:
    """Whether these are the globals of the script, or of a module of the user's."""
    file = namespace.get("__file__")
    return namespace.get("__name__") == "__main__" or (isinstance(file, str) and not _is_installed(file))


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


class Reach:
    def __init__(self, roots: Iterable[Any]) -> None:
        self.names: set[str] = set()  # that the code mentions
        self.generators: list[Source] = []
        self._assigned: set[tuple[str, str]] = set()  # (module, global), by the code itself
        self._holders: list[Holder] = []
        self._seen: dict[int, Any] = {}
        waiting = list(roots)
        while waiting:
            while waiting:
                if id(item := waiting.pop()) not in self._seen:
                    self._seen[id(item)] = item
                    waiting += self._referents(item)
            waiting = [value for _, _, value in self._mentioned() if id(value) not in self._seen]

    def variables(self) -> list[tuple[Holder, str, Any]]:
        """Each as (holder, name, value).

        A global that the code assigns is its working state, and is left out unless it is a generator.
        """
        return [
            (holder, name, value)
            for holder, name, value in self._mentioned()
            if (holder.__name__, name) not in self._assigned or issubclass(type(value), GENERATORS)
        ]

    def _mentioned(self) -> Iterator[tuple[Holder, str, Any]]:
        for holder in self._holders:
            for name, value in list(vars(holder).items()):
                if name in self.names and not name.startswith("__"):
                    yield holder, name, value

    def _referents(self, item: Any) -> list[Any]:
        kind = type(item)  # a lazy proxy would wake if it were asked for its class
        if issubclass(kind, Source):
            self.generators += [] if kind is random.SystemRandom else [item]
            return []
        if issubclass(kind, ModuleType):
            self._holders += [item] if kind is ModuleType and _is_own(vars(item)) else []
            return []
        if issubclass(kind, type):
            return self._of_class(item)
        if kind is FunctionType:
            return self._of_function(item)
        if kind.__module__.startswith("numba") and is_compiled(item):
            return [item.py_func]
        return [kind, *(inner for inner in gc.get_referents(item) if type(inner) not in (float, int, str))]

    def _of_class(self, kind: type) -> list[Any]:
        if not _is_own(getattr(sys.modules.get(kind.__module__), "__dict__", {})):
            return []
        self._holders.append(kind)
        return [*kind.__bases__, *(value for name, value in vars(kind).items() if name.startswith("__"))]

    def _of_function(self, function: FunctionType) -> list[Any]:
        found = [function.__defaults__, function.__kwdefaults__, function.__closure__, vars(function)]
        namespace = function.__globals__
        if not _is_own(namespace):
            return found  # it may wrap one of the user's
        module = namespace["__name__"]
        for code in _with_inner(function.__code__):
            self.names.update(code.co_names, (text for text in code.co_consts if isinstance(text, str)))
            found += [namespace[name] for name in code.co_names if name in namespace]
            for step in dis.get_instructions(code):
                if step.opname == "STORE_GLOBAL":
                    self._assigned.add((module, step.argval))
                elif step.opname == "IMPORT_NAME":
                    found += _imported(step.argval, namespace.get("__package__") or "")
        is_local = "<" in function.__qualname__  # it is pickled whole, with the globals that it reads
        return found if is_local else [*found, sys.modules.get(module)]


def _imported(name: str, package: str) -> list[Any]:
    """The loaded modules that an import of this name may mean, whether it is absolute or relative."""
    parts = package.split(".")
    full_names = [".".join(filter(None, [*parts[:depth], name])) for depth in range(len(parts) + 1)]
    return [sys.modules.get(full_name) for full_name in [*full_names, name.partition(".")[0]]]
