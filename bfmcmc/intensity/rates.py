"""The rates at the knots, as the sampler's stopping rule measures them and as the fit reports them.

The chains move in standardised coordinates, but a rate near zero can mix more slowly than any of those. Each rate's
draws are made only while it is measured, since those of all knots would fill the memory.
"""

from typing import TYPE_CHECKING

import numpy as np

from ..core.chains.problem import Problem
from ..runs.results.estimates import Row, estimate
from ..runs.results.stopping import Gauge
from ..runs.results.summaries import table_of
from .posterior import Posterior

if TYPE_CHECKING:
    import pandas as pd

SAME_RATE = 1e-12  # sd


class KnotRates(Gauge):
    """It serves one run as that grows, and keeps each rate's row until there are more draws."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior = posterior
        sds = np.linalg.norm(posterior.spread, axis=1)
        changes = np.abs(np.diff(posterior.centre)) + np.linalg.norm(np.diff(posterior.spread, axis=0), axis=1)
        # The knots of a constant piece share one rate.
        self.is_new = np.append(True, (np.diff(posterior.knot_parts) > 0) | (changes > SAME_RATE * sds[1:]))
        self.knots = np.flatnonzero(self.is_new).tolist()
        self.rows: dict[int, tuple[int, Row]] = {}  # by knot, with the number of draws

    def quantities(self, problem: Problem) -> list[int]:
        return self.knots

    def measure(self, draws: np.ndarray, quantity: int) -> tuple[float, float]:
        row = self._row(draws, quantity)
        return row.ess, row.r_hat

    def summary(self, draws: np.ndarray) -> "pd.DataFrame":
        """One row for each knot, as far as R-hat."""
        table = table_of([self._row(draws, knot) for knot in self.knots], self.knots, last="r_hat")
        return table.iloc[np.cumsum(self.is_new) - 1].reset_index(drop=True)

    def _row(self, draws: np.ndarray, knot: int) -> Row:
        length = draws.shape[1]
        if knot not in self.rows or self.rows[knot][0] != length:
            posterior = self.posterior
            own = slice(*posterior.reach[posterior.knot_parts[knot], :2])
            rates = posterior.centre[knot] + draws[:, :, own] @ posterior.spread[knot, own]
            self.rows[knot] = length, estimate(rates, brief=True)
        return self.rows[knot][1]
