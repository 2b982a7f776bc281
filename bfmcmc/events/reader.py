"""`read_events` and its result."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import values
from .clocks import choose_offset, complete_clock
from .columns import choose_labels, choose_source, doubt_lone_part, given_source
from .counts import MAX_EVENTS, Grid, choose_counts, find_grid, make_bins, require_no_totals
from .errors import EventFileError, EventFileWarning, Notes, Refusal, quoted
from .layout import Column, find_columns, listing, optional_column
from .stamps import Source
from .table import DELIMITERS, count_rows, read_rows
from .text import MAX_ROWS, read_content, read_lines, require_size
from .times import EPOCHS, Array, Times, as_dates, holds_dates, likely_epoch, read_counts, read_dates, read_numbers
from .values import DATE_ORDERS, DECIMAL_MARKS
from .window import Bound, read_bound
from .workbook import ZIP_MARK, read_sheet

GridFinder = Callable[[Times, Source, str | None, Notes], Grid | None]
HEAD_LINES = 1_000  # which hold any titles and the header
CHOICES = {
    "decimal": {"point": "point", "comma": "comma", "dot": "point"} | {m: name for name, m in DECIMAL_MARKS.items()},
    "date_order": {order: order for order in DATE_ORDERS} | {"dayfirst": "dmy", "monthfirst": "mdy"},
    "delimiter": DELIMITERS | {mark: mark for mark in "\t;|, "} | {"\\t": "\t"},
    "epoch": {name: name for name in EPOCHS} | {"unix": "s", "excel": "spreadsheet"},
    "gaps": {"zero": "zero", "unobserved": "unobserved", "0": "zero"},
}


@dataclass(frozen=True, eq=False)
class Events:
    """Sorted event times, pooled over realisations. If `dated`, they are days since 1970-01-01 UTC.

    A table of counts also has `bins`, sorted rows of (start, end, count) that do not overlap, and its `times`
    repeat each start `count` times. Time in the window that no bin covers was not observed.
    """

    times: Array
    window: tuple[float, float]
    realisations: int
    dated: bool
    column: str
    path: Path
    notes: tuple[str, ...]
    date_order: str | None = field(default=None, kw_only=True)  # if the file or the option settled it
    bins: Array | None = None
    warnings: tuple[str, ...] = field(default=(), kw_only=True)  # the text of each `EventFileWarning`


class TableOptions(NamedTuple):
    """The options that apply to any table, wherever it comes from."""

    column: str | None = None
    realisation_column: str | None = None
    clock_column: str | None = None
    offset_column: str | None = None
    count_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    interval: str | None = None
    gaps: str | None = None
    epoch: str | None = None

    def checked(self) -> "TableOptions":
        return TableOptions(*(_option(name, value) for name, value in self._asdict().items()))


def read_events(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    realisation_column: str | int | None = None,
    window: tuple[Bound, Bound] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    clock_column: str | int | None = None,
    count_column: str | int | None = None,
    interval: str | float | None = None,
    gaps: str | None = None,
    epoch: str | None = None,
    sheet: str | int | None = None,
    offset_column: str | int | None = None,
) -> Events:
    """Read events, one per row or as a table of counts, from delimited text, gzip or an .xlsx workbook.

    Columns go by name or 1-based number. Every option may be a string, and an empty one counts as not given. What was
    assumed or skipped is in `Events.notes`. A second reading gives an `EventFileWarning`, and what cannot be read an
    `EventFileError`. docs/event-files.md has the rules.

    Args:
        path: the file.
        column: the column of times. Join the parts of a date with "+", largest first.
        realisation_column, clock_column, offset_column, count_column: the column of labels, times of day, UTC offsets
            or counts, or "none".
        window: the start and end, both included. Either may be None.
        date_order: "dmy", "mdy" or "ymd".
        decimal: "point", "comma", or the character.
        delimiter: "comma", "semicolon", "tab", "pipe", "space", the character, or "none" for one column.
        encoding: the name of a Python codec.
        interval: what one count covers, such as "day" or "month", or a length in the unit of the times.
        gaps: what an interval without a row means, "zero" or "unobserved".
        epoch: makes numbers dates. "s", "ms", "us" or "ns" for Unix times, or "spreadsheet" for serial days.
        sheet: a workbook's sheet, by name or number.
    """
    notes = Notes()
    given = (column, realisation_column, clock_column, offset_column, count_column, date_order, decimal, delimiter)
    with reporting(path, notes):
        options = TableOptions._make((*given, interval, gaps, epoch)).checked()
        content, delimiter, sheet = read_content(Path(path)), options.delimiter, _given(sheet)
        if content.startswith(ZIP_MARK):
            (text, from_1904), delimiter = read_sheet(content, sheet, notes), ","
            if from_1904 and options.epoch == "spreadsheet":
                options = options._replace(epoch="spreadsheet1904")
        elif sheet:
            raise Refusal(f"SHEET={sheet} applies to a workbook, and this is text.")
        else:
            text = read_lines(content, _given(encoding), notes)
        _require_few_rows(text, delimiter, options)
        rows, delimiter = read_rows(text, delimiter, options.decimal, notes)
        table = find_columns(rows, options.column, notes)
        return read_table(table, options._replace(delimiter=delimiter), window, Path(path), notes)


def _require_few_rows(lines: list[str], delimiter: str | None, options: TableOptions) -> None:
    """By a quick count, before the rows take seconds and a gigabyte to make."""
    if len(lines) <= MAX_ROWS:
        return
    count = 0
    with suppress(Refusal):  # the whole reading will meet it, if it is real
        head, delimiter = read_rows(lines[:HEAD_LINES], delimiter, options.decimal, Notes())
        count = len(find_columns(head, options.column, Notes())[0].rows) + count_rows(lines[HEAD_LINES:], delimiter)
    require_size(rows=count)


@contextmanager
def reporting(place: object, notes: Notes, row: str = "line") -> Iterator[None]:
    """Turns a refusal into an error, and ambiguities into warnings, that name their place."""
    try:
        yield
    except Refusal as refusal:
        encoding = "".join(f" {note}" for note in notes if "ENCODING=" in note)  # the cause, if it garbled the text
        where = f"{place}, {row} {refusal.line}" if refusal.line else place
        raise EventFileError(f"{where}: {refusal}{encoding}") from None
    for text in notes.warnings:
        warnings.warn(f"{place}: {text}", EventFileWarning, stacklevel=4)


def read_table(
    table: list[Column],
    options: TableOptions,
    window: tuple[Bound, Bound] | None,
    path: Path,
    notes: Notes,
    find_grid: GridFinder = find_grid,
) -> Events:
    """A second reading is tried before it is offered."""
    events = _read_as(table, options, window, path, notes, find_grid)
    for place, (_, option, _, other) in notes.rivals.items():
        if option.isupper():  # the others were made from pandas's own periods
            try:
                _read_as(table, options._replace(**{option.lower(): other}), None, path, Notes(), find_grid)
            except Refusal as refusal:
                notes.withdraw(place, refusal)
    return replace(events, warnings=tuple(notes.warnings))


def _read_as(
    table: list[Column],
    options: TableOptions,
    window: tuple[Bound, Bound] | None,
    path: Path,
    notes: Notes,
    find_grid: GridFinder,
) -> Events:
    lines = [row.line for row in table[0].rows]
    source, labels, counter, free = _choose_columns(table, options, notes)
    times, cells = _read_times(source, free, lines, options, notes)
    realisations = len(set(labels.filled_cells())) if labels else 1
    if not options.count_column:
        counter = choose_counts(free, times, realisations, bool(options.interval or options.gaps), notes)
    unused = [column for column in free if column is not counter and column.sample]
    if not options.column and not counter:
        doubt_lone_part(source, unused, notes)
    if named := [column for column in unused if column.name or column.kind != "text"]:  # not the words of a log
        notes.append(f"Other columns, not used: {listing(named)} (COUNT_COLUMN= takes one as counts).")

    moments, bins = times.values, None
    if counter:
        notes.append(f"Each row counts events in {counter} (COUNT_COLUMN= changes that), with its time in {source}.")
        require_no_totals(unused)
        counts = _counts(counter, lines, options.decimal, options.delimiter)
        if grid := find_grid(times, source, options.interval, notes):
            bins = make_bins(grid, counts, labels.filled_cells() if labels else None, options.gaps, lines, notes)
            times = replace(times, values=grid.to_times(grid.starts))
            moments, counts = bins[:, 0], bins[:, 2]
        elif np.isnan(counts).any():
            raise Refusal("the count is missing. Fill it in or delete the row.", lines[np.isnan(counts).argmax()])
        moments = np.repeat(moments, counts.astype(int))
    elif options.interval or options.gaps:
        raise Refusal("INTERVAL= and GAPS= apply to a table of counts. Name its column with COUNT_COLUMN=.")
    else:
        notes.append(f"Each row is one event, with its time in {source}.")
    if labels:
        notes.append(f"Realisations are the distinct labels in {labels}: {realisations}.")
    elif len(table) > 1:
        notes.append("All rows count as one realisation (REALISATION_COLUMN= names a column of labels).")
    bounds = _window(window or (None, None), times, bins, cells, lines, notes)
    order = options.date_order or (times.conventions[0] if times.dated and len(times.conventions) == 1 else None)
    found = (np.sort(moments), bounds, realisations, times.dated, source.title, path, tuple(notes), bins)
    return Events(*found, date_order=order)


def _given(option: object) -> str | None:
    return None if option is None or not str(option).strip() else str(option)


def _option(name: str, value: object) -> str | None:
    text = str(value) if name == "delimiter" and value else _given(value)
    if not text or name not in CHOICES:
        return text
    if (key := text.strip().lower() or text) not in CHOICES[name]:
        raise Refusal(f"{name.upper()}={value} is not one of {', '.join(filter(str.isalpha, CHOICES[name]))}.")
    return CHOICES[name][key]


def _choose_columns(
    table: list[Column], options: TableOptions, notes: Notes
) -> tuple[Source, Column | None, Column | None, list[Column]]:
    """The times, labels and counts, and the columns left over. What options name is set aside first."""
    source = given_source(table, options.column) if options.column else None
    taken, given = dict.fromkeys(source.columns if source else [], "COLUMN"), []
    for name in ("realisation_column", "clock_column", "offset_column", "count_column"):
        given.append(column := optional_column(table, getattr(options, name), name.upper()))
        if column and taken.setdefault(column, name.upper()) != name.upper():
            raise Refusal(f"{taken[column]} and {name.upper()} name the same column.")
    labels, clock, offset, counter = given
    free = [column for column in table if column not in taken]
    labels = labels if options.realisation_column else choose_labels(free)
    free = [column for column in free if column is not labels]
    source = source or choose_source(free, notes)
    if clock or not options.clock_column:
        complete_clock(source, free, clock, notes)
        offset = offset if options.offset_column else choose_offset(source, free, notes)
    if offset and not source.has_clock:
        raise Refusal(f"OFFSET_COLUMN= needs dates with a time of day, which {source} does not hold.")
    source.suffixes += [offset] if offset else []
    return source, labels, counter, [column for column in free if column not in source.columns]


def _read_times(
    source: Source, free: list[Column], lines: list[int], options: TableOptions, notes: Notes
) -> tuple[Times, list[str]]:
    days, clocks = source.texts(notes)
    cells = [f"{day} {clock}" if clock else day for day, clock in zip(days, clocks, strict=True)]
    order, epoch = options.date_order, options.epoch
    dates_expected = bool(order or source.named_as_date or source.compact)
    if source.parts or (not epoch and holds_dates(days, dates_expected, notes)):
        years = [column.wholes for column in free if column.part == "year"]
        return replace(read_dates(cells, lines, order, notes, years), period=source.period), cells
    if epoch and source.day[0].kind == "date":
        raise Refusal(f"EPOCH= applies to numbers, and {source} holds dates.")
    times = read_numbers(days, lines, options.decimal, options.delimiter, notes)
    if source.clock:
        stamps = [f"{values.EPOCH} {clock}".strip() for clock in clocks]
        times = replace(times, values=times.values + read_dates(stamps, lines, None, Notes()).values)
    if epoch:
        return as_dates(times, epoch, cells, lines, notes), cells
    if likely := likely_epoch(times.values):
        meaning = EPOCHS[likely].meaning
        notes.append(f"The times were read as numbers. If they are {meaning}, EPOCH={likely} makes them dates.")
    elif dates_expected:
        notes.append(f"Times such as {quoted(cells[0])} were read as numbers, not dates.")
    elif source.day[0].part in ("month", "week", "day"):
        notes.append(f"{source} is taken as a running number, which must not start again within the file.")
    return times, cells


def _counts(column: Column, lines: list[int], decimal: str | None, delimiter: str | None) -> Array:
    """Each row's count, with NaN where it is missing."""
    known = [index for index, cell in enumerate(column.cells) if not values.is_missing(cell) or "inf" in cell.lower()]
    counts = np.full(len(lines), np.nan)
    if known:
        counts[known] = read_counts([column.cells[i] for i in known], [lines[i] for i in known], decimal, delimiter)
    if not np.nansum(counts):
        raise Refusal(f"{column} counts no events. Set COUNT_COLUMN= to another column, or to none.")
    if np.nansum(counts) > MAX_EVENTS:
        raise Refusal(f"{column} adds up to more than the limit of {MAX_EVENTS:,} events.")
    return counts


def _window(
    window: tuple[Bound, Bound], times: Times, bins: Array | None, cells: list[str], lines: list[int], notes: Notes
) -> tuple[float, float]:
    bounds = [float(times.values.min()), float(times.values.max())]
    for side, (option, event) in enumerate([("START", "first"), ("END", "last")]):
        if _given(window[side]):
            bounds[side] = read_bound(window[side], option, times)
        else:
            what = f"the {event} event" if bins is None else f"that of the {event} interval"
            notes.append(f"The window's {option.lower()} is {what} ({option}= sets another).")
    start, end = bounds
    if all(map(_given, window)) and start >= end:
        raise Refusal(f"START={window[0]} must come before END={window[1]}.")
    outside = np.flatnonzero((times.values < start) | (times.values > end))
    if outside.size:
        first = outside[0]
        limit = f"before START={window[0]}" if times.values[first] < start else f"after END={window[1]}"
        raise Refusal(
            f"the event at {quoted(cells[first])} is {limit} ({outside.size} outside the window in all). "
            "Widen the window or delete those rows.",
            lines[first],
        )
    if bins is not None:
        if _given(window[1]) and end < bins[-1, 1]:
            notes.append("The window runs on past END, to the end of the last interval.")
        if start < times.values.min() or end > bins[-1, 1]:
            notes.append("The part of the window that the table does not cover is taken as not observed.")
        end = max(end, float(bins[-1, 1]))
    if start == end:
        raise Refusal("all events are at one time, so they give no window. Set START= and END=.", lines[0])
    return start, end
