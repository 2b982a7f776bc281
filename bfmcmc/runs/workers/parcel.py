"""Send the user's functions and data to another process, and name the one that cannot go."""

import contextlib
import functools
import io
import pickle
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from ...core.chains.problem import Problem

Contents = TypeVar("Contents")

CANNOT_PACK = (
    "{name} cannot be sent to another process: {error}. It holds or refers to something that cannot be pickled, such "
    "as an open file, a lock or a library's handle. Make that inside a function of an importable module, or run in "
    "one process"
)
CANNOT_OPEN = (
    "a worker could not load {name}: {error}. Every worker must be able to import the same modules as this process; "
    "on Dask, client.upload_file sends one"
)


def pieces_of(problem: Problem) -> Iterator[tuple[str, Any]]:
    """What the user gave, by the names that they know."""
    yield from ((name, value) for name, value in vars(problem.model).items() if value is not None)
    yield "the Region's function", problem.constraints.predicate
    yield from ((f"the proposal's function {_name_of(own)}", own) for own in problem.proposal.functions())
    yield "the rule", problem.rule


def _name_of(function: Any) -> str:
    return getattr(function, "__name__", type(function).__name__)


def _cause(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


class Parcel(Generic[Contents]):
    """Only bytes travel, and a task opens them. So a failure is that task's error, and not one of the transport.

    The `pieces` of `contents` go first, in one stream with it, so that the one at fault is known on either side.
    """

    def __init__(self, contents: Contents, pieces: dict[str, Any]) -> None:
        from .surroundings import Pickler, Surroundings  # cloudpickle is loaded only if it is needed

        stream = io.BytesIO()
        self.names = [*pieces, "the problem"]
        pickler = Pickler(stream)
        for name, piece in zip(self.names, [*pieces.values(), contents], strict=True):
            try:
                pickler.dump(piece)
            except Exception as error:
                label = f"{name} ({_name_of(piece)})" if callable(piece) else name
                raise TypeError(CANNOT_PACK.format(name=label, error=_cause(error))) from error
        self.packed = stream.getvalue()
        self.surroundings = Surroundings(pieces.values())

    def __getstate__(self) -> dict[str, Any]:
        return {"names": self.names, "packed": self.packed, "surroundings": self.surroundings}

    @contextlib.contextmanager
    def opened(self) -> Iterator[Contents]:
        """On a worker, where the functions meanwhile see what they would in the caller."""
        contents = self.contents
        with self.surroundings.entered():
            yield contents

    @functools.cached_property
    def contents(self) -> Contents:
        unpickler = pickle.Unpickler(io.BytesIO(self.packed))
        for name in self.names:
            try:
                piece = unpickler.load()
            except Exception as error:
                kind = ImportError if isinstance(error, ImportError) else RuntimeError
                raise kind(CANNOT_OPEN.format(name=name, error=_cause(error))) from error
        return piece
