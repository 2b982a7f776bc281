"""Carry an exception back from a worker as itself.

Pickle rebuilds an exception by calling its class with `args`, which fails for one whose `__init__` takes others. So it
is first rebuilt from its parts. That fails for a class written in C or Rust, which has a pickle of its own or none.
"""

import builtins
import contextlib
import pickle
import traceback
from typing import Any

from ...core.errors import note


def _pickled(value: Any) -> bytes | None:
    """None unless it loads again too."""
    import cloudpickle

    try:
        pickle.loads(packed := cloudpickle.dumps(value))
    except Exception:
        return None
    return packed


def _or_its_text(value: Any) -> Any:
    return value if _pickled(value) else repr(value)


def _assembled(builtin: Any, kind: type, args: list[Any], attributes: dict[str, Any]) -> BaseException:
    error = builtin.__new__(kind, *args)
    builtin.__init__(error, *args)
    for name, value in attributes.items():
        object.__setattr__(error, name, value)
    return error


class _Parts:
    """Its pickle loads as the exception, without a call of that one's class."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        kinds = type(error).__mro__
        builtin: Any = next(kind for kind in kinds if vars(builtins).get(kind.__name__) is kind)
        _, args, *state = builtin.__reduce__(error)
        slots = [name for kind in kinds for name in vars(kind).get("__slots__", ()) if hasattr(error, name)]
        held = dict(*state) | {name: getattr(error, name) for name in slots}
        attributes = {name: _or_its_text(value) for name, value in held.items()}
        if isinstance(error, BaseExceptionGroup):
            args = error.message, [_Parts(inner) for inner in error.exceptions]
        return _assembled, (builtin, type(error), list(map(_or_its_text, args)), attributes)


def _message(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:
        return ""


class Failure:
    def __init__(self, error: BaseException) -> None:
        self.ways = [packed for way in (_Parts(error), error) if (packed := _pickled(way))]
        self.bases = [packed for kind in type(error).__mro__ if (packed := _pickled(kind))]
        self.name = type(error).__name__
        self.message = _message(error)
        self.notes = [str(text) for text in getattr(error, "__notes__", [])]
        self.trace = "".join(traceback.format_tb(error.__traceback__))

    def rebuilt(self) -> BaseException:
        errors = []
        for packed in self.ways:
            with contextlib.suppress(Exception):  # its class may be known on the worker alone
                str(error := pickle.loads(packed))  # which may need an attribute that could not be sent
                errors.append(error)
        errors = [error for error in errors if isinstance(error, BaseException)] or [self._stand_in()]
        error = next((error for error in errors if _message(error) == self.message), errors[0])
        if _message(error) != self.message:
            note(error, f"On the worker it said: {self.message}")
        for text in [*self.notes, f"On the worker:\n{self.trace}".rstrip()]:
            note(error, text)
        return error

    def _stand_in(self) -> BaseException:
        """Of a class with the same name, derived from the nearest one that will take the message."""
        for packed in self.bases:
            with contextlib.suppress(Exception):
                if _message(error := type(self.name, (pickle.loads(packed),), {})(self.message)) == self.message:
                    return error
        return RuntimeError(f"{self.name}: {self.message}")
