"""Numbers and tables in Markdown."""

import numpy as np
import pandas as pd

MOST_DISAGREEMENT = 4  # standard errors; chance alone passes it in under 1% of comparisons of 100 means


def number(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])


def spread(median: float, low: float, high: float) -> str:
    return number(median) + f" ({number(low)} to {number(high)})" * bool(low != high)


def median_and_range(values: pd.Series) -> str:
    return spread(values.median(), values.min(), values.max())


def geometric_mean(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios).mean(skipna=False)))


def disagreement(gap: float) -> str:
    return number(round(gap, 1)) + " **disagrees**" * bool(gap > MOST_DISAGREEMENT)


def plain_table(rows: pd.DataFrame) -> str:
    cells = [[row.name, f"{spread(row.median, row.low, row.high)} {row.unit}"] for row in rows.itertuples()]
    return markdown(["What", "Median and range"], cells)
