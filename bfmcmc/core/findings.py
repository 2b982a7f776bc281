"""A finding is a reason to doubt a run: what kind of fault it is, and the evidence for it.

Warm-up and the checks return findings, and code decides by their kind. They hold no sentences:
`runs/results/wording.py` has those, and shows which evidence each kind needs.
"""

import dataclasses
import enum
from typing import Any


class Kind(enum.StrEnum):
    """Run files hold these names in lower case, so a kind is never renamed."""

    # Before any chain runs.
    INEXACT_RULE = enum.auto()
    RANDOM_AT_START = enum.auto()

    # In warm-up.
    UNSETTLED = enum.auto()
    TOO_SLOW = enum.auto()
    TOO_MANY_MODES = enum.auto()
    UNFINISHED_SEARCH = enum.auto()
    PRESSED_ON_BOUND = enum.auto()
    FUNNEL = enum.auto()
    NOISY_ESTIMATE = enum.auto()
    WRONG_SIMULATOR = enum.auto()
    INEXACT_SIMULATOR = enum.auto()
    NEVER_VARIES = enum.auto()

    # By further calls of the density, after the run.
    RANDOM_AT_END = enum.auto()
    LOST_PRECISION = enum.auto()
    ROUNDED = enum.auto()
    NOISY_EDGE = enum.auto()
    CUT_ANGLE = enum.auto()
    SLOW_FALL = enum.auto()
    HIGH_PARETO_K = enum.auto()
    MISSED_MASS = enum.auto()
    UNRESOLVED_PEAKS = enum.auto()
    UNVISITED_VALUE = enum.auto()

    # In the draws.
    NOT_SIMULATED = enum.auto()
    LOW_CHAIN = enum.auto()
    PLATEAU = enum.auto()
    STUCK = enum.auto()
    STUCK_ON_SPIKE = enum.auto()
    DISAGREEMENT = enum.auto()
    NEVER_MOVED = enum.auto()
    TOO_FEW_DRAWS = enum.auto()
    LOW_ESS = enum.auto()
    LOW_TAIL_ESS = enum.auto()
    GOAL_MISSED = enum.auto()

    # Of the evidence.
    EVIDENCE_OF_DOUBTFUL_RUN = enum.auto()
    EVIDENCE_BEYOND_DRAWS = enum.auto()
    EVIDENCE_HEAVY_WEIGHTS = enum.auto()
    EVIDENCE_PASSED_FAILURES = enum.auto()
    EVIDENCE_ERROR_MISSED = enum.auto()

    # Known only by its `text`: from a user's own proposal, or from the file of another release.
    OTHER = enum.auto()


# At most one of these is found, and it holds only for the draws that it was found in.
PROBED = frozenset(
    {
        Kind.RANDOM_AT_END,
        Kind.LOST_PRECISION,
        Kind.ROUNDED,
        Kind.NOISY_EDGE,
        Kind.CUT_ANGLE,
        Kind.SLOW_FALL,
        Kind.HIGH_PARETO_K,
        Kind.MISSED_MASS,
        Kind.UNRESOLVED_PEAKS,
        Kind.UNVISITED_VALUE,
    }
)


@dataclasses.dataclass(init=False)
class Finding:
    kind: Kind
    evidence: dict[str, Any]  # plain numbers, names and lists, which JSON can hold

    def __init__(self, kind: Kind, **evidence: Any) -> None:
        self.kind = kind
        self.evidence = {name: _plain(value) for name, value in evidence.items()}

    @property
    def fault(self) -> tuple[Kind, Any]:
        """What it is about. Chains that meet the same fault agree on this, though their evidence differs."""
        return self.kind, self.evidence.get("text" if self.kind is Kind.OTHER else "coordinate")


def as_finding(given: Finding | str) -> Finding:
    """A user's own proposal may warn in its own words."""
    return Finding(Kind.OTHER, text=given) if isinstance(given, str) else given


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value
