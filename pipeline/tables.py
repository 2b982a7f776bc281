"""Tables, for the report, LaTeX and CSV: `Summary` for any numbers, and `Table` for ours beside the paper's."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import pandas as pd

from . import latex, style
from .comparison import NO, departures, statistics
from .results import Results
from .timings import untimed

LOOPS = {"mean_loops": "Mean loops", "max_loops": "Maximum loops"}
EFFICIENCY = {"ess": "ESS", "ess_per_second": "ESS per second", "seconds": "Seconds per chain"}
MOST_SIDE_BY_SIDE = 2  # samplers; with more, a page has no room for the paper's columns, and they become rows


def with_error(value: float, se: float) -> str:
    """A value and its standard error, both rounded to the error's first digit, or to its second after a 1."""
    if not math.isfinite(value):
        return "undefined"
    if not se > 0:
        return f"{value:,.0f}" if abs(value) >= 1_000 else f"{value:.4g}"
    place = -math.floor(math.log10(se / 2))
    value, se = round(value, place) + 0.0, round(se, place)  # adding 0 turns -0 into 0
    return f"{value:,.{max(place, 0)}f} ({se:,.{max(place, 0)}f})"


@dataclass
class Sheet(ABC):
    """A table with two rows of headings. An empty cell of the first continues the heading before it."""

    results: Results
    caption: str
    with_times: bool = field(default=True, kw_only=True)  # False leaves only what the seed fixes

    @abstractmethod
    def rows_behind(self) -> pd.DataFrame: ...

    @abstractmethod
    def cells(self) -> list[list[str]]: ...

    def shown(self, headings: dict[str, str]) -> dict[str, str]:
        return headings if self.with_times else dict(untimed(pd.DataFrame([headings])).iloc[0])

    def is_timed(self) -> bool:
        return self.with_times and untimed(self.rows_behind()).size < self.rows_behind().size

    def numbers(self) -> pd.DataFrame:
        table = self.rows_behind().assign(run="short" if self.results.short else "full")
        return table.assign(machine=self.results.machine) if self.is_timed() else untimed(table)

    def remarks(self) -> list[str]:
        timed = f"Each of our chains ran on one core of this machine: {self.results.machine}."
        return ["Standard errors are in brackets.", *[timed] * self.is_timed()]

    def _title(self) -> str:
        return f"{'Short run. ' * self.results.short}{self.caption}."

    def note(self) -> str:
        return " ".join([self._title(), *self.remarks()])

    def tabular(self, name: str = "table") -> str:
        return latex.tabular(self.cells(), name)

    def latex(self, name: str = "table") -> str:
        caption = " ".join(map(latex.escaped, [latex.Heading(self._title()), *self.remarks()]))
        return latex.floating(self.tabular(name), caption, name)


@dataclass
class Summary(Sheet):
    """Some columns of a DataFrame, with a row for each entry of its index. A column NAME_se holds NAME's errors."""

    table: pd.DataFrame
    columns: dict[str, str]  # each column's heading
    rows: dict[str, str] = field(default_factory=dict)  # a row's heading, if not its name as plain text

    def rows_behind(self) -> pd.DataFrame:
        return self.table

    def cells(self) -> list[list[str]]:
        shown = self.shown(self.columns)
        lines = [[""] * (1 + len(shown)), ["", *shown.values()]]
        for name, row in self.table.iterrows():
            label = latex.Heading(self.rows[name]) if name in self.rows else str(name)
            lines.append([label, *(_text(row[column], row.get(f"{column}_se", 0)) for column in shown)])
        return lines


def _text(value: float | str, se: float) -> str:
    return value if isinstance(value, str) else with_error(value, se)


@dataclass
class Table(Sheet):
    """Our values beside the published ones."""

    rows: dict[str, str]
    samplers: list[str]

    def rows_behind(self) -> pd.DataFrame:
        table = statistics(self.results)
        table = table[table["statistic"].isin(self.rows) & table["sampler"].isin(self.samplers)]
        return table[(table["value"] != 0) | ~table["statistic"].isin(LOOPS)]  # Metropolis has no loop

    def remarks(self) -> list[str]:
        remarks = super().remarks()
        if departures(self.results):
            remarks.append("Our settings are not the paper's.")
        if (self.rows_behind()["replicates"] == NO).any():
            remarks.append("* Does not replicate.")
        return remarks

    def _columns(self, sampler: str) -> tuple[list[str], list[str]]:
        """Our values and the paper's, with one text for each row, and two for the chains' sizes."""
        numbers, rows = self.numbers(), self.shown(self.rows)
        own = numbers[numbers["sampler"] == sampler].set_index("statistic")
        ours = {name: with_error(row.value, row.se) + "*" * (row.replicates == NO) for name, row in own.iterrows()}
        paper = own["published"].dropna().map("{:,.7g}".format)
        sizes = [f"{own[key].iloc[0]:,}" for key in ("chains", "steps")]
        return [*(ours.get(name, "") for name in rows), *sizes], [*(paper.get(name, "") for name in rows), "", ""]

    def cells(self) -> list[list[str]]:
        labels = [*self.shown(self.rows).values(), "Chains", "Steps per chain"]
        texts = {style.label(sampler): self._columns(sampler) for sampler in self.samplers}
        if len(texts) > MOST_SIDE_BY_SIDE:
            lines = [[""] * (1 + len(texts)), ["", *texts]]
            for number, label in enumerate(labels):
                lines.append([label, *(ours[number] for ours, _ in texts.values())])
                if any(theirs := [paper[number] for _, paper in texts.values()]):
                    lines.append(["in the paper", *theirs])
            return lines
        columns = [["", "", *labels]]
        for name, (ours, paper) in texts.items():
            columns.append([name, "Ours", *ours])
            if any(paper):
                columns.append(["", "Paper", *paper])
        return [list(row) for row in zip(*columns, strict=True)]
