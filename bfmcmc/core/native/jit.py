"""Decorators that compile functions, with a disk cache that cannot go stale.

| decorator | for a function that |
| `kernel` | a struct points to; its annotations are its signature |
| `entry` | Python calls, or that serves as a user's function would |
| `inlined`, `internal`, `vectorised`, `arithmetic` | only compiled code calls |
| `view` | only compiled code calls, and that returns part of an array |

Only an `entry` may make new arrays. The others borrow theirs, and so count no references.
"""

import contextlib
import functools
import hashlib
import pkgutil
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from .cache import ForgivingCache
from .libraries import flattened, link_only

# A function inherits from its first caller any of these that it leaves unset.
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": False,
    "forceinline": False,
    "no_cfunc_wrapper": True,
    "_nrt": True,
}
BORROWING = OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}
RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)

Decorator = Callable[[Callable[..., Any]], Any]
njit: Any = numba.njit

inlined: Decorator = njit(**BORROWING | link_only() | {"forceinline": True})
view: Decorator = njit(**BORROWING | link_only() | {"forceinline": True, "_nrt": True})
# For branching code and short loops, where unrolling and vectorising only cost compile time.
internal: Decorator = njit(**BORROWING | link_only("noinline", "optsize"))
vectorised: Decorator = njit(**BORROWING | link_only("noinline"))
# For a sum that may be reordered, so that it vectorises. Full fastmath would make tests for NaN false.
arithmetic: Decorator = njit(**BORROWING | link_only() | {"forceinline": True, "fastmath": {"reassoc", "contract"}})
# It calls a user's function, which inherits numba's default errors from it.
adapter: Decorator = njit(**OPTIONS | flattened() | {"no_cpython_wrapper": True, "error_model": "python"})


def require_compiler() -> None:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise RuntimeError("bfmcmc cannot sample under NUMBA_DISABLE_JIT: unset it, and debug with density.py_func")


@functools.cache
def _imports(path: Path) -> list[Path]:
    found = []
    for dots, module, names in RELATIVE_IMPORT.findall(path.read_text(encoding="utf-8")):
        place = path.parents[len(dots) - 1].joinpath(*module.split("."))
        found += [place.with_suffix(".py"), *([place / "__init__.py"] if module else [])]
        found += [place / f"{name}.py" for name in re.findall(r"\w+", names) if place.is_dir()]
    return [source for source in found if source.is_file()]


@functools.cache
def _digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


@functools.cache
def _source_hash(path: Path) -> str:
    """Covers a file and all that it imports from its package. numba watches only the file itself."""
    sources = {path}
    latest = {path}
    while latest := {imported for source in latest for imported in _imports(source)} - sources:
        sources |= latest
    return hashlib.sha256(b"".join(sorted(map(_digest, sources)))).hexdigest()[:12]


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    name = f"{function.__module__}:{function.__qualname__}"
    function.__qualname__ += f"_{_source_hash(Path(function.__code__.co_filename))}"
    compiled: Any = njit(**options)(function)
    with contextlib.suppress(RuntimeError, OSError):  # no writable folder for the cache
        compiled._cache = ForgivingCache(function)
    # By name, so that a cluster's worker runs the same machine code. numba's own pickle drops our compiler.
    compiled.__reduce_ex__ = lambda _: (pkgutil.resolve_name, (name,))
    return compiled


def entry(function: Callable[..., Any]) -> Any:
    return _cached(function, OPTIONS | {"nogil": True})


def kernel(function: Callable[..., Any]) -> Any:
    return _cached(function, BORROWING)
