"""What `Run.evidence` returns."""

import dataclasses
import math


@dataclasses.dataclass(frozen=True, repr=False)
class Evidence:
    """The log of a target's integral, as `Run.evidence` found it.

    Args:
        log_z: the natural log of the integral, which is the marginal likelihood if the target is a likelihood times
            a proper prior.
        error: the standard error of `log_z`.
        calls: the new calls of the density that it took.
        warnings: the text of each warning that came with it.
    """

    log_z: float
    error: float
    calls: int
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        places = min(max(1 - math.floor(math.log10(self.error or 1)), 1), 6)  # to the error's second digit
        line = f"log evidence {self.log_z:.{places}f} +- {self.error:.2g}, from {self.calls:,} calls"
        return "\n".join([line, *(f"Warning: {text}" for text in self.warnings)])
