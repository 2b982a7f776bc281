"""A chain between runs: where it stands, and what it has drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..findings import Finding

TALLIES = ["accepted", "tries", "loops", "most_loops"]

Tuning = dict[str, np.ndarray]  # what a proposal has learnt about one chain; only that proposal reads it


class Fit(NamedTuple):
    """What a proposal's warm-up returns: all that the kept chain learns from it, besides a point to start at."""

    tuning: Tuning  # for the automatic proposal, its mixture of transports and its moves
    thin: int | None = None  # None leaves the problem's
    notes: Sequence[str] = ()  # what it chose
    findings: Sequence[Finding | str] = ()  # what the user should be warned of
    starts: np.ndarray | None = None  # for the chains that share it: in each row a point, and then its log-density


class Report(NamedTuple):
    """What a likelihood says at the end of warm-up."""

    notes: Sequence[str] = ()
    findings: Sequence[Finding | str] = ()


@dataclass(frozen=True)
class ChainState:
    """All that the rest of a chain depends on, and its tallies so far."""

    point: np.ndarray
    log_density: float
    generator: np.ndarray
    normals: np.ndarray  # drawn from the generator, and not used yet
    tuning: Tuning
    tallies: np.ndarray  # (block, TALLIES)
    warmed_up: bool
    thin: int  # sweeps for each draw
    sweeps: int = 0
    peak_loops: int = 0
    rounding: float = 0.0
    seconds: float = 0.0
    density_calls: int = 0
    notes: tuple[str, ...] = ()  # what warm-up chose
    warnings: tuple[Finding, ...] = ()  # what warm-up found that the user should be warned of
    likelihood: Tuning = field(default_factory=dict)  # what a Simulator, Coins or Estimate keeps; else empty
    warmup_calls: int = 0
    warmup_log: Tuning = field(default_factory=dict)  # the density's values in a warm-up that has not ended
    derived: np.ndarray = field(default_factory=lambda: np.empty(0))  # the quantities at `point`, once it has swept

    @property
    def draws(self) -> int:
        """How many the chain has made."""
        return self.sweeps // self.thin


class Trace(NamedTuple):
    """What is recorded for each kept draw. The leading axes are (chain, draw), or just (draw,)."""

    draws: np.ndarray
    log_density: np.ndarray
    loops: np.ndarray
    derived: np.ndarray

    @classmethod
    def zeros(cls, *shape: int, derived: int = 0) -> "Trace":
        rows = shape[:-1]
        return cls(np.zeros(shape), np.zeros(rows), np.zeros(rows, np.int32), np.zeros((*rows, derived)))

    def part(self, index: Any) -> "Trace":
        return Trace(*(array[index] for array in self))

    def fill(self, index: Any, source: "Trace") -> None:
        for array, values in zip(self, source, strict=True):
            array[index] = values
