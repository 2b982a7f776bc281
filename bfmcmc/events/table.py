"""From lines to rows of cells."""

import contextlib
import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from .errors import USE_PANDAS, Notes, Refusal, quoted
from .text import MAX_BYTES
from .values import is_date, is_number, is_value, read_period, resembles_value

# A file with one column is split on a character that no text holds, so quoting still works.
ONE_COLUMN = "\0"
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " ", "none": ONE_COLUMN}
SAMPLE_SIZE = 200
COMMENT_MARK = re.compile(r"(?:#+|%+|//)( |$)?")
# Between spaces, a comment's mark and a unit in brackets stay with their word.
TOKEN = re.compile(r'"([^"]*)"(?!\S)|((?:^[#%]+ +)?\S+(?:(?<=[^\W\d]) [(\[][^\W\d]+[)\]])?)')
ZONE_BEFORE_YEAR = re.compile(r"(?<=:\d\d) [A-Z]{2,4}T(?= \d{4}$)")
LOG_STAMP = re.compile(r"\S+[ T]\d\d:\d\d:\d\d,\d{3}\]? ")
LONGEST_CELL = 1_000  # characters; no time is as long, so the rest of a cell is never looked at
LONGEST_STAMP, LAST_STAMP_START = 7, 6  # in words


class TextRow(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        """A mark with no space after it may be data, as in #N/A, #12 or a row that starts with a hashtag."""
        mark = COMMENT_MARK.match(self.cells[0])
        if not mark or self.cells[0] == mark[0] != "#":
            return False
        if len(self.cells) > 1:
            return mark[1] == " " or not any(map(resembles_value, self.cells))
        return mark[1] is not None or not resembles_value(self.cells[0])


def read_rows(lines: list[str], delimiter: str | None, decimal: str | None, notes: Notes) -> tuple[list[TextRow], str]:
    """The rows that are not blank, without their trailing empty cells, and the delimiter."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)):
        delimiter = delimiter or declared[1]
        lines = ["", *lines[1:]]
    limit = csv.field_size_limit(MAX_BYTES)
    try:
        delimiter = delimiter or _detect_delimiter(lines, decimal, notes)
        rows = list(_split(lines, delimiter, notes, strict=True))
    finally:
        csv.field_size_limit(limit)
    if empty := [number for number, line in enumerate(lines, 1) if line.strip() == '""']:
        notes.append(
            f'Rows that hold only "" were skipped as blank: {len(empty)}, from line {empty[0]}. '
            "Check that they are not events whose time is missing."
        )
    return _rejoin_dates(rows) if delimiter == " " else rows, delimiter


def count_rows(lines: list[str], delimiter: str) -> int:
    """At least so many are neither blank nor comments."""
    records = (
        map(str.split, lines) if delimiter == " " else csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    )
    count = 0
    with contextlib.suppress(csv.Error):
        for record in records:
            count += "".join(record).lstrip()[:1] not in ("", "#", "%", "/")
    return count


def _split(lines: list[str], delimiter: str, notes: Notes, strict: bool) -> Iterator[TextRow]:
    if delimiter == " ":  # logs hold stray quotes, which csv would follow across lines
        for line, text in enumerate(lines, 1):
            if cells := [bare or inside for inside, bare in TOKEN.findall(text)]:
                yield TextRow(line, cells)
        return
    terminated = (line + "\n" for line in lines)
    reader = csv.reader(terminated, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line, noted = 1, False
    try:
        for record in reader:
            # Two stray quotes would also look like this, with whole rows between them.
            if reader.line_num > line and not noted:
                notes.append(f"Quoted text joins lines into one row, first lines {line}-{reader.line_num}.")
                noted = True
            cells = [" ".join(cell.split())[:LONGEST_CELL] for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield TextRow(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            message = f"cannot split the row ({error}). Check its quotes, or set DELIMITER=. {USE_PANDAS}"
            raise Refusal(message, line) from None


def _sample(lines: list[str], delimiter: str) -> list[TextRow]:
    rows = _split(lines, delimiter, Notes(), strict=False)
    return list(islice((row for row in rows if not row.is_comment), SAMPLE_SIZE))


def _date_span(cells: list[str]) -> tuple[int, int] | None:
    """The first and longest run of words that spells a date. Bare numbers are columns of their own."""
    for start in range(min(len(cells), LAST_STAMP_START)):
        for end in range(min(len(cells), start + LONGEST_STAMP), start, -1):
            text = ZONE_BEFORE_YEAR.sub("", " ".join(cells[start:end]))
            if not all(map(is_number, cells[start:end])) and is_date(text):
                return start, end
    return None


def _rejoin_dates(rows: list[TextRow]) -> list[TextRow]:
    """Undo the splitting at spaces inside dates, unless a header names each piece."""
    sample = list(islice((row for row in rows if not row.is_comment), SAMPLE_SIZE))
    spans = {row.line: span for row in sample if (span := _date_span(row.cells))}
    if len(spans) < len(sample) / 2 or not spans:
        return rows
    usual = Counter(start for start, _ in spans.values()).most_common(1)[0][0]
    first = next(i for i, row in enumerate(rows) if spans.get(row.line, (None,))[0] == usual)
    if first and len(rows[first - 1].cells) == len(rows[first].cells):
        return rows
    ends = {end for start, end in spans.values() if start == usual}

    def rejoined(row: TextRow) -> TextRow:
        fitting = (end for end in sorted(ends, reverse=True) if is_date(" ".join(row.cells[usual:end])))
        end = max(ends) if len(ends) == 1 else next(fitting, max(ends))
        return TextRow(row.line, [*row.cells[:usual], " ".join(row.cells[usual:end]), *row.cells[end:]])

    return rows[:first] + [row if row.is_comment else rejoined(row) for row in rows[first:]]


def _spaces_separate(lines: list[str], other_marks_free_values: bool) -> bool:
    """True if most lines are no single value, but hold a date or several numbers between spaces."""
    sample = _sample(lines, " ")
    rows = [row for row in sample if any(c.isdigit() for cell in row.cells for c in cell)]
    above = [row for row in sample if rows and row.line < rows[0].line]
    if len(rows) > 1 and above and len(above[-1].cells) == 1 and _date_span(rows[0].cells):
        return False  # one name heads one column, so what follows the date is part of it

    def separated(row: TextRow) -> bool:
        text = " ".join(row.cells)
        if len(rows) == 1 and len(row.cells) > 2 and all(is_number(cell) and cell[-1] != "," for cell in row.cells):
            return True
        if is_value(text) or read_period(text):
            return False
        if other_marks_free_values:  # unless they are decimal commas, in numbers or in a log's milliseconds
            numbers = all(re.fullmatch(r"-?\d+(,\d+)?", cell) for cell in row.cells) and len(row.cells) > 1
            return numbers or (rows[0].line == 1 and bool(LOG_STAMP.match(text)))
        return sum(map(is_value, row.cells)) > 1 or bool(_date_span(row.cells))

    return sum(map(separated, rows)) > len(rows) / 2


def _detect_delimiter(lines: list[str], decimal: str | None, notes: Notes) -> str:
    # csv.Sniffer is misled by titles and decimal commas. The right delimiter is the one that
    # sets values free, and the comma comes last because it also occurs inside them.
    def rows_with_a_value(delimiter: str) -> int:
        rows = _sample(lines, delimiter)
        return sum(delimiter in lines[row.line - 1] and any(map(is_value, row.cells)) for row in rows)

    counts = {delimiter: rows_with_a_value(delimiter) for delimiter in "\t;|,"}
    for delimiter in "\t;|":
        if counts[delimiter] > max(counts.values()) / 2:
            return delimiter
    if _spaces_separate(lines, 2 * counts[","] >= len(_sample(lines, ",")) - 1 and counts[","] > 0):
        notes.append("Spaces were read as the delimiter (DELIMITER= names another).")
        return " "
    if not any(counts.values()) and (found := [d for d in "\t;|" if lines and d in lines[-1]]):
        return found[0]
    return ONE_COLUMN if _commas_are_inside_values(lines, decimal, notes) else ","


def _commas_are_inside_values(lines: list[str], decimal: str | None, notes: Notes) -> bool:
    """Tell one column of 1,5 or March 5, 2020 from two columns."""
    whole_rows = _sample(lines, ONE_COLUMN)
    start = next((i for i, row in enumerate(whole_rows) if resembles_value(row.cells[0])), len(whole_rows))
    split_lines = {row.line for row in _sample(lines, ",") if len(row.cells) > 1}
    split_rows = [row for row in whole_rows[start:] if row.line in split_lines]
    whole_values = [row for row in split_rows if is_value(row.cells[0])]
    if len(whole_values) <= len(split_rows) / 2 or (start and whole_rows[start - 1].line in split_lines):
        return False
    line, (example,) = whole_values[0]
    if not start and is_number(example) and decimal != "comma":
        raise Refusal(
            f"{quoted(example)} is ambiguous: with no header it is one number or two columns. Set "
            "DECIMAL=comma for decimal commas, DELIMITER=none for thousands, or DELIMITER=comma for columns.",
            line,
        )
    notes.append(f"{quoted(example)} was read as one value (DELIMITER=comma splits it).")
    return True
