"""The ways in which a chain stops early."""

import contextlib


class LoopCapError(RuntimeError):
    """A loop reached `loop_cap`. Counting that as a rejection would change the chain's law."""


class SamplingWarning(UserWarning):
    """The draws may not represent the target."""


class NotANumber(TypeError):
    """A user's function returned something else, such as None. Whoever knows which function it was says so."""

    def __init__(self, returned: str, function: str = "a function") -> None:
        super().__init__(returned, function)

    def __str__(self) -> str:
        returned, function = self.args
        return f"{function} must return one real number, but it returned {returned}"

    def blame(self, function: str) -> None:
        self.args = self.args[0], function


class Halt(Exception):
    """Raised by compiled code, which cannot format text. The engine turns it into the user's error."""


class Invalid(Halt):
    """A user's function gave a bad value. The text may hold {value}, {point}, {x}, {y} and {probe}."""


class Unsound(Invalid):
    """A user's function broke its contract, which not even warm-up may pass over."""


class Exhausted(Halt):
    """A likelihood's own loop reached the cap. The text is the whole message, and is filled in as `Invalid`'s."""


class Stuck(Halt):
    """A loop reached the cap, and a shorter jump might have helped. The text says what did not happen."""


class Stranded(Stuck):
    """As `Stuck`, but a shorter jump would not help."""


class Stopped(Halt):
    """Another thread asked the chain to stop."""


class PythonRaised(Halt):
    """A plain Python function raised an exception, which waits with the engine."""


def note(error: BaseException, text: str, replacing: str | None = None) -> None:
    """Add a note once. A function may raise one object many times, so notes that begin with `replacing` go."""
    with contextlib.suppress(AttributeError):  # an exception class may be frozen
        earlier = getattr(error, "__notes__", [])
        error.__notes__ = [*(old for old in earlier if not old.startswith(replacing or text)), text]


def as_raised(error: BaseException) -> BaseException:
    """Undo Python's wrapping of a user's StopIteration that crossed one of our generators."""
    if isinstance(error.__cause__, StopIteration) and error.args == ("generator raised StopIteration",):
        return error.__cause__
    return error
