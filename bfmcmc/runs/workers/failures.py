"""Carry an exception back from a cluster's worker as itself.

Pickle rebuilds an exception by calling its class with `args`, which fails for one whose `__init__` takes others.
"""

import builtins
import contextlib
import pickle
import traceback
from typing import Any


def _travels(value: Any) -> bool:
    import cloudpickle

    try:
        pickle.loads(cloudpickle.dumps(value))
    except Exception:
        return False
    return True


class Failure:
    def __init__(self, error: BaseException) -> None:
        kinds = type(error).__mro__
        self.kind = next(kind for kind in kinds if _travels(kind))
        builtin: Any = next(kind for kind in kinds if vars(builtins).get(kind.__name__) is kind)
        self.builtin = builtin
        _, args, *state = self.builtin.__reduce__(error)
        self.args = [value if _travels(value) else repr(value) for value in args]
        slots = [name for kind in kinds for name in vars(kind).get("__slots__", ()) if hasattr(error, name)]
        held = dict(*state) | {name: getattr(error, name) for name in slots}
        self.attributes = {name: value if _travels(value) else repr(value) for name, value in held.items()}
        self.trace = "".join(traceback.format_tb(error.__traceback__))

    def rebuilt(self) -> BaseException:
        error = self.builtin.__new__(self.kind, *self.args)
        self.builtin.__init__(error, *self.args)
        for name, value in self.attributes.items():
            object.__setattr__(error, name, value)
        with contextlib.suppress(AttributeError):  # an exception class may be frozen
            error.add_note(f"On the worker:\n{self.trace}".rstrip())
        return error
