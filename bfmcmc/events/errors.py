"""How the reader reports a problem."""

USE_PANDAS = "For a table of another form, read it with pandas and give fit_intensity the DataFrame."


class EventFileError(ValueError):
    """A table of events cannot be read, or has two readings of which neither is likelier."""


class EventFileWarning(UserWarning):
    """A table of events has a second reading, besides the likelier one that was taken."""


class Refusal(Exception):
    """Raised inside the reader, where the path is not known; `read_events` adds it."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class Notes(list[str]):
    """What the reader assumed, and in `warnings` the second readings that remain."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.rivals: dict[int, tuple[str, str, str, str]] = {}  # the arguments of `rival`, by the warning's place

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def rival(self, both: str, option: str, taken: str, other: str) -> None:
        """`both` tells the reading that was taken, and then the other."""
        self.rivals[len(self.warnings)] = both, option, taken, other
        self.warn(f"{both}: {option}={other} takes that reading, and {option}={taken} this one.")

    def withdraw(self, place: int, refusal: Refusal) -> None:
        """The other reading may be the one that was meant, so it is still told, but it is not offered."""
        both, option, taken, _ = self.rivals[place]
        where = f" (row or line {refusal.line})" if refusal.line else ""
        self.warnings[place] = f"{both}. {option}={taken} says so. The other cannot be read as it is{where}: {refusal}"


def quoted(text: str) -> str:
    """Show text from a file on one short line."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
