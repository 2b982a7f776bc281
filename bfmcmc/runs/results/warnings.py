"""Findings become `SamplingWarning`s here, and nowhere else.

A fault may be found several times in one call: by each chain, or before the run and again after it. So each of
`sample`, `extend` and `summary` has one `Warner`, which remembers the faults that it has told of.
"""

import warnings
from collections.abc import Iterable

from ...core.errors import SamplingWarning
from ...core.findings import Finding
from .estimates import WARNINGS_LOCK
from .wording import worded


class Warner:
    """`depth` is how many of our functions lie between the user's line and `warn`. `known` were told of before."""

    def __init__(self, depth: int, known: Iterable[Finding] = ()) -> None:
        self.depth = depth
        self.told = {finding.fault for finding in known}

    def warn(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            if finding.fault in self.told:
                continue
            self.told.add(finding.fault)
            with WARNINGS_LOCK:
                warnings.warn(worded(finding), SamplingWarning, stacklevel=self.depth + 2)
