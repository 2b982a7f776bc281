"""Find the header and the rows of data."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import median_high, mode
from typing import TypeVar

import numpy as np

from . import values
from . import vocabulary as v
from .errors import Notes, Refusal, quoted
from .table import SAMPLE_SIZE, TextRow
from .text import require_size
from .values import is_value, resembles_value

Rows = TypeVar("Rows", list[TextRow], np.ndarray)
MAX_TITLE_ROWS = 50
MAX_UNNAMED_COLUMNS = 1_000
WHOLE = re.compile(r"(\d{1,8})(?:[.,]0+)?")
SCIENTIFIC = re.compile(r"\d(?:[.,]\d+)?[eE]\+?0?[0-7]")  # as numpy.savetxt writes even whole numbers
THOUSANDS = re.compile(r"[1-9]\d{0,2}([,. ']\d{3})+")
UNIT = re.compile(
    r"[(\[].*[)\]]|[mun\u00b5]?s|secs?|seconds|min|minutes|h|hours|d|days|yr|years|UTC|[ymdhs:/. -]{5,}", re.I
)
# Periods that pass for numbers. A spreadsheet turns 01.2020 into 1.202.
YEAR_FIRST = re.compile(r"(19|20)\d\d[.,]?\d\d?")
YEAR_LAST = re.compile(r"(0?[1-9]|[1-5]\d)[.,](19|20)\d\d?")


def _same_name(name: str, wanted: str) -> bool:
    return name.casefold().lstrip("#% ") == " ".join(wanted.split()).casefold().lstrip("#% ")


@dataclass(eq=False)
class Column:
    index: int
    name: str
    rows: list[TextRow]

    def __str__(self) -> str:
        return quoted(self.title)

    @property
    def title(self) -> str:
        return self.name or f"column {self.index + 1}"

    @property
    def option(self) -> str:
        """How to name the column in an option. A name that a shell would not take as it is gives way to the number."""
        return self.name if re.fullmatch(r"[^\W\d]\w*", self.name) else str(self.index + 1)

    @property
    def is_label(self) -> bool:
        return not self.name or v.mentions(self.name, v.LABEL_WORDS)

    @cached_property
    def cells(self) -> list[str]:
        return [row.cell(self.index) for row in self.rows]

    def filled_cells(self) -> list[str]:
        if "" in self.cells:
            raise Refusal(f"{self} is empty. Fill it in or delete the row.", self.rows[self.cells.index("")].line)
        return self.cells

    @cached_property
    def sampled(self) -> list[str]:
        """Cells from all along the file, of the same rows in every column."""
        return [row.cell(self.index) for row in sample_of(self.rows)]

    @cached_property
    def sample(self) -> list[str]:
        return [cell for cell in self.sampled if not values.is_missing(cell)]

    @cached_property
    def numbers(self) -> np.ndarray:
        """The sampled cells, with NaN for what is no number."""
        readings = np.array([[values.read_number(c, mark) for c in self.sampled] for mark in ("point", "comma")], float)
        return np.where(np.isnan(readings[0]), readings[1], readings[0])

    @cached_property
    def wholes(self) -> np.ndarray:
        """Every cell, with NaN for what is no whole number from 0 up.

        Points are decimal points if all cells have one, or if some cell's cannot part thousands.
        """
        cells = set(self.cells)
        read = {cell: whole[1] for cell in cells if (whole := WHOLE.fullmatch(cell))}
        numbers = {cell: float(cell.replace(",", ".")) for cell in cells if SCIENTIFIC.fullmatch(cell)}
        read |= {cell: str(number) for cell, number in numbers.items() if number.is_integer()}
        pointed = [cell for cell in self.sample if "." in cell]
        has_decimals = len(pointed) == len(self.sample) or not all(c in read or THOUSANDS.fullmatch(c) for c in pointed)
        if v.is_count_name(self.name) or not has_decimals:
            read |= {cell: re.sub(r"\D", "", cell) for cell in cells if THOUSANDS.fullmatch(cell)}
        return np.array([read.get(cell, "nan") for cell in self.cells], float)

    @property
    def whole_share(self) -> float:
        """Of the sampled cells that are not missing."""
        return np.isfinite(sample_of(self.wholes)).sum() / max(len(self.sample), 1)

    @property
    def is_whole(self) -> bool:
        return self.mostly(WHOLE.fullmatch)

    @property
    def total(self) -> float:
        return float(np.nansum(self.wholes))

    def mostly(self, test: Callable[[str], object]) -> bool:
        return bool(self.sample) and sum(bool(test(cell)) for cell in self.sample) >= len(self.sample) / 2

    @cached_property
    def kind(self) -> str:
        """What most cells hold."""
        tests: dict[str, Callable[[str], object]] = {
            "date": values.is_date,
            "period": lambda cell: self.period,
            "number": values.is_number,
            "clock": values.is_clock,
            "month": values.is_month,
        }
        return next((kind for kind, test in tests.items() if self.mostly(test)), "text")

    @cached_property
    def part(self) -> str | None:
        """The part of a date that the column holds, such as "month"."""
        named = None if v.is_count_name(self.name) else v.calendar_part(self.name)[0]
        if self.kind != "text":
            return {"month": "month", "number": named}.get(self.kind)
        # Under another name, Q1 may be a quartile and W01 a ward.
        if named in ("day", "week", "month", "quarter") or v.mentions(self.name, v.PERIOD_WORDS):
            return self.marked or (named if self.mostly(lambda cell: values.read_numbered(cell, named)) else None)
        return None

    @cached_property
    def marked(self) -> str | None:
        """The unit that cells like W03 or Q1 name."""
        return self._usual_unit(values.read_numbered(cell) for cell in self.sample)

    @cached_property
    def period(self) -> str | None:
        """The week, month or quarter that each cell gives with its year. The name decides where the cells do not."""
        unit = None if v.is_count_name(self.name) else v.named_period(self.name)
        if self.mostly(values.is_number):
            padded = any(re.match(r"0\d[.,]", cell) for cell in self.sample)
            if self.mostly(YEAR_LAST.fullmatch) or (unit and padded):
                return unit or ("month" if padded or v.mentions(self.name, v.DATE_WORDS | v.PERIOD_WORDS) else None)
            if v.mentions(self.name, v.PERIOD_WORDS) and self.mostly(re.compile(r"\d{6}").fullmatch):
                unit = unit or "month"
            if not (unit and self.mostly(YEAR_FIRST.fullmatch)):
                return None
        periods = [values.read_period(cell, unit) for cell in self.sample]
        if not unit and (starts := {period.start for period in periods if period and period.bare}):
            years = len({start.year for start in starts})
            seasons = years > 1 and all(start.month == (start.year + 1) % 100 for start in starts)  # 2005-06
            quarters = len(starts) > years > 1 and all(start.month <= 4 for start in starts)
            if (seasons or quarters or v.mentions(self.name, v.SEASON_WORDS)) and not v.named_period(self.name):
                return None
        return self._usual_unit(periods)

    def _usual_unit(self, readings: Iterable[tuple[object, str | None] | values.Period | None]) -> str | None:
        units = [reading[1] for reading in readings if reading and reading[1]]
        return mode(units) if units and len(units) >= len(self.sample) / 2 else None


def sample_of(rows: Rows) -> Rows:
    return rows[:: len(rows) // SAMPLE_SIZE + 1]


def listing(columns: Iterable[Column]) -> str:
    return ", ".join(f"{c.index + 1} {quoted(c.name or c.rows[0].cell(c.index))}" for c in columns)


def rows_note(what: str, lines: list[int]) -> str:
    return f"{what}: {len(lines):,}, from line {lines[0]}."


def find_column(columns: list[Column], wanted: str, option: str) -> Column:
    """A name takes precedence over a number, and its exact case over any other."""
    matches = [c for c in columns if c.name == wanted] or [c for c in columns if _same_name(c.name, wanted)]
    if len(matches) > 1:
        raise Refusal(f"several columns share a name: {listing(matches)}. Set {option}= to a number.")
    if matches:
        return matches[0]
    if wanted.strip().isdecimal() and 1 <= int(wanted) <= len(columns):
        return columns[int(wanted) - 1]
    raise Refusal(f"{option}={wanted} matches no column. The columns are {listing(columns)}.")


def optional_column(columns: list[Column], wanted: str | None, option: str) -> Column | None:
    declined = not wanted or (wanted.strip().lower() == "none" and not is_named(columns, wanted))
    return None if declined else find_column(columns, str(wanted), option)


def is_named(columns: list[Column], wanted: str) -> bool:
    return any(_same_name(column.name, wanted) for column in columns)


def find_columns(rows: list[TextRow], column: str | None, notes: Notes) -> list[Column]:
    if not rows:
        raise Refusal("the file is empty.", 1)
    marked = [i for i, row in enumerate(rows) if row.cells[0].startswith(("#", "%", "/")) and row.is_comment]
    usual = {_shape(row) for row in sample_of(rows) if not row.is_comment} if marked else set()
    comments = [rows[i] for i in marked if not _is_in_table(rows[i], rows[min(i + 1, len(rows) - 1)], usual)]
    skipped = {row.line for row in comments}
    body = [row for row in rows if row.line not in skipped]
    header = None
    if body:
        width = median_high(len(row.cells) for row in body)
        header, start = _find_header(body, width, column)
        for row in body[:start]:
            if row is not header:
                notes.append(f"Line {row.line} was skipped as a title: {quoted(' '.join(row.cells))}.")
        body = body[start:]
        if header and len(body) > 1 and _gives_units(header, *body[:2]):
            notes.append(f"Line {body.pop(0).line} was skipped as a row of units.")
    if not body:
        raise Refusal("no events follow this line.", rows[-1].line)
    header = header or _commented_header([row for row in comments if row.line < body[0].line], width, column)
    if not header and body[0].is_comment:
        notes.warn(f"Line {body[0].line} was read as an event. If it is a comment, start it with '# '.")
    if header:
        notes.append(f"Line {header.line} was read as the header: {quoted(', '.join(header.cells))}.")
    if lines := [str(row.line) for row in comments if row is not header]:
        notes.append(f"Lines skipped as comments: {', '.join(lines[:20])}{', ...' * (len(lines) > 20)}.")
    if re.fullmatch(r"(grand )?totals?|sum", v.plain(body[-1].cells[0])):
        raise Refusal("this row looks like a total, not an event. Delete it.", body[-1].line)
    names = header.cells if header else [""] * min(max(len(row.cells) for row in body), MAX_UNNAMED_COLUMNS)
    if not column and not (header and len(names) > 1):
        if _runs_across(body):
            notes.append("The times run along the line, so each value is one event (COLUMN= takes one column instead).")
            names, body = names[:1], _one_per_row(body)
        elif _holds_trials(body):
            notes.append("Each line lists the times of one realisation (COLUMN= takes one column instead).")
            names, body = [names[0], "realisation"], _one_per_row(body, labelled=True)
    require_size(rows=len(body))
    for row in body if header else []:
        # An unquoted decimal comma adds a cell and shifts the rest.
        if len(row.cells) > len(names):
            raise Refusal(
                f"the row has {len(row.cells)} cells but the header has {len(names)}. "
                "Name every column, quote values that hold the delimiter, or set DELIMITER=.",
                row.line,
            )
    return [Column(index, name, body) for index, name in enumerate(names)]


def _shape(row: TextRow) -> tuple[bool, ...]:
    return tuple(map(is_value, row.cells[:SAMPLE_SIZE]))


def _is_in_table(row: TextRow, below: TextRow, usual: set[tuple[bool, ...]]) -> bool:
    """A label or name such as '% change' starts like a comment, but its row fits the others and no header follows."""
    fits = _shape(row) in usual if any(_shape(row)) else any(map(v.is_time_name, row.cells[1:]))
    return fits and any(_shape(below)) and not row.cells[0].startswith("# ")


def _gives_units(header: TextRow, row: TextRow, below: TextRow) -> bool:
    """Words over two or more values, or over one if the word is a unit of time or the times have nothing above them.

    Any other word there is a damaged value.
    """
    timed = [i for i, name in enumerate(header.cells) if v.is_time_name(name) or values.is_date(below.cell(i))]
    is_timeless = bool(timed) and not any(map(row.cell, timed))
    over = [cell for cell, value in zip(row.cells, below.cells, strict=False) if _is_text(cell) and is_value(value)]
    return not any(map(is_value, row.cells)) and (len(set(over)) > 1 - is_timeless or any(map(UNIT.fullmatch, over)))


def rising(cells: Iterable[str]) -> bool:
    numbers = (values.read_number(cell, "point") for cell in cells)
    return all(a is not None and b is not None and a <= b for a, b in pairwise(numbers))


def _runs_across(body: list[TextRow]) -> bool:
    """One row of numbers or of dates, or a rising list of numbers that is wrapped over several lines."""
    first = [cell.strip("[]") for cell in body[0].cells[:SAMPLE_SIZE]]
    if len(body) == 1:
        return len(first) > 1 and any(all(map(test, first)) for test in (values.is_number, values.is_date))
    return len(first) > 3 and rising(cell for row in body for cell in row.cells)


def _holds_trials(body: list[TextRow]) -> bool:
    """Rising numbers in rows of three or more lengths, as spike trains are saved."""
    return len({len(row.cells) for row in body}) > 2 and all(rising(row.cells) for row in body)


def _one_per_row(body: list[TextRow], labelled: bool = False) -> list[TextRow]:
    require_size(rows=sum(len(row.cells) for row in body))
    return [TextRow(row.line, [cell.strip("[]")] + [str(row.line)] * labelled) for row in body for cell in row.cells]


def _names_times(cell: str, column: str | None) -> bool:
    return v.is_time_name(cell) or bool(column and _same_name(cell, column) and not is_value(cell))


def _commented_header(comments: list[TextRow], width: int, column: str | None) -> TextRow | None:
    """The last comment that has a name for each column. One name alone must be a known one."""
    for row in reversed(comments):
        names = len(row.cells) == width and not any(is_value(cell) or re.search("[:=]", cell) for cell in row.cells)
        if names and (width > 1 or _names_times(row.cells[0], column)):
            return row
    return None


def _find_header(rows: list[TextRow], width: int, column: str | None) -> tuple[TextRow | None, int]:
    """The header, if there is one, and the position of the first row of data."""
    head = rows[: MAX_TITLE_ROWS + 1]
    has_values = [any(map(resembles_value, row.cells)) for row in head]

    # A known name marks the header even under titles that hold values, such as "Exported,2024-01-31".
    for position, row in enumerate(head):
        named = [index for index, cell in enumerate(row.cells) if _names_times(cell, column)]
        below = rows[min(position + 1, len(rows) - 1)]
        heads_values = any(is_value(below.cell(index)) for index in named)
        if named and len(row.cells) >= min(width, 2) and (heads_values or not has_values[position]):
            return row, position + 1
        if len(row.cells) >= width and is_value(row.cells[0]):
            break

    def is_first_data(position: int) -> bool:
        cells, below = head[position].cells, rows[min(position + 1, len(rows) - 1)]
        stamps = (i for i, cell in enumerate(cells) if (i == 0 or ":" in cell) and values.is_date(cell))
        if any(values.is_date(below.cell(i)) for i in stamps):
            return True  # the lines of a log differ in length
        return has_values[position] and (len(cells) >= width or not any(_is_text(cell) for cell in cells))

    start = next(filter(is_first_data, range(len(head))), None)
    if start is None:
        return rows[0], 1
    candidates = [i for i in range(start) if len(head[i].cells) >= width and not has_values[i]]
    if not candidates:
        return None, start

    # A tie goes to the first, so that a bad value under it is reported, not taken for a name.
    def signs_of_a_title(position: int) -> tuple[bool, bool, bool]:
        row = head[position]
        set_apart = rows[position + 1].line > row.line + 1 or len(row.cells) > width
        mentions_time = any(v.mentions(c, v.TIME_WORDS) or (width > 1 and v.named_period(c)) for c in row.cells)
        return set_apart, not mentions_time, len(v.words(row.cells[0])) > 2

    position = min(candidates, key=signs_of_a_title)
    return head[position], position + 1


def _is_text(cell: str) -> bool:
    return bool(cell) and not resembles_value(cell)
