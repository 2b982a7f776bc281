"""The table that `summary()` returns. It has a file of its own so that pandas loads only when needed."""

import math
from typing import Any

import pandas as pd

FORMATS = {"mcse": ".2g", "ess": ".0f", "r_hat": ".3f", "ess_bulk": ".0f", "ess_tail": ".0f", "pareto_k": ".2f"}
LOCATIONS = ("mean", "2.5%", "50%", "97.5%")


def _down_to(value: float, error: float) -> str:
    """At least four digits, and as many as reach the second digit of `error`."""
    if not (value and math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.15g}" if error == 0 else f"{value:.4g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1
    return f"{value:.4g}" if digits <= 4 else f"{value:#.{min(digits + 1, 17)}g}".rstrip(".")


class SummaryTable(pd.DataFrame):
    """A DataFrame that prints the digits that mean something, and never cuts a column."""

    def _shown(self) -> pd.DataFrame:
        shown = pd.DataFrame(self).copy()
        numeric = [name for name in self.select_dtypes("float") if self.columns.is_unique]
        errors = [math.nan] * len(self)
        if {"mcse", "sd"} <= set(numeric):
            errors = self["mcse"].fillna(self["sd"]).tolist()
        for name in numeric:
            if name in LOCATIONS:
                shown[name] = list(map(_down_to, self[name], errors))
            else:
                shown[name] = [format(value, FORMATS.get(name, ".4g")) for value in self[name]]
        return shown.replace("nan", "NaN")

    def _looks(self) -> dict[str, Any]:
        return {"max_rows": pd.get_option("display.max_rows")}

    def __repr__(self) -> str:
        return self._shown().to_string(**self._looks())

    def _repr_html_(self) -> str:
        # A $ in a name is not mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{self._shown().to_html(**self._looks())}</div>'
