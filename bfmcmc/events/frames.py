"""Tables that pandas holds, read by the rules for files."""

import contextlib
import functools
from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from . import vocabulary as v
from .counts import DAYS, LEAST_SERIES, MONTHS, Grid, find_grid
from .errors import Notes, Refusal
from .layout import Column
from .offsets import SIDES, frequency_of, grid_of, named_offset
from .reader import Events, TableOptions, read_table, reporting
from .stamps import Source
from .table import TextRow
from .times import Times
from .values import is_date, read_number, read_period
from .workbook import as_text

Held = list[tuple[str, pd.Index]]  # a table's columns, with their names
PERIOD_NAMES = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "h": "hour", "min": "minute"}


def read_frame(source: Any, window: Any = None, *, label: str | None = None, **given: Any) -> Events:
    """A DataFrame or a dict of columns; a Series or dict of counts by time; or a Series of times.

    `label` tells which end of its period a count's date is, as in pandas's `resample`.
    """
    if unknown := given.keys() - set(TableOptions._fields):
        raise TypeError(f"{min(unknown)} is no option of fit_intensity for a {type(source).__name__}")
    notes = Notes()
    with reporting(f"the {type(source).__name__}", notes, "row"):
        options, by_key = TableOptions(**given).checked(), isinstance(source, Mapping)
        if label not in (None, *SIDES):
            raise Refusal(f"label={label!r} is not one of {', '.join(SIDES)}.")
        if by_key:
            source = (pd.DataFrame if any(map(pd.api.types.is_list_like, source.values())) else pd.Series)(dict(source))
        if source.empty:
            raise Refusal("there are no events.")
        if isinstance(source, pd.DataFrame) and not (options.column or options.count_column):
            source = _as_it_was(source)
        if isinstance(source, pd.Series) and (by_key or holds_counts(source)):
            if not (by_key or options.count_column or options.interval):
                _warn_of_other_numbers(source, notes)
            source, options = source.to_frame("count"), _for_counts(source.index, options)
        elif isinstance(source, pd.Series):
            if is_table(source):
                notes.warn(
                    f"The {len(source):,} values were read as times, and .to_numpy() says so. If the index holds the "
                    "times, pass it alone, or with whole counts under the name 'count'."
                )
            source = pd.DataFrame({"time": source.array})
        held = _held(source)
        window = window and tuple(map(_in_days, window))
        return read_table(_columns(held), options, window, Path(), notes, functools.partial(_grid, held, label))


def _grid(
    held: Held, label: str | None, times: Times, source: Source, interval: str | None, notes: Notes
) -> Grid | None:
    """Dates that pandas holds as such may follow one of its offsets, which `interval` may also name."""
    name, values = held[source.day[0].index]
    if len(source.columns) == 1 and isinstance(values[0], date) and times.dated:
        with contextlib.suppress(ValueError, OverflowError):  # mixed zones, or dates beyond pandas's range
            dates = pd.DatetimeIndex(values)
            offset = _offset_of(interval, dates, label) if interval else None
            if (offset or label or not interval) and (grid := grid_of(dates, name, offset, label, notes)):
                return grid
    if label:
        raise Refusal("label applies to counts on two or more dates of pandas's own, and not on text or numbers.")
    return find_grid(times, source, interval, notes)


def _offset_of(interval: str, dates: pd.DatetimeIndex, label: str | None) -> Any:
    """None for a length that the rules for files serve as well."""
    word = interval.strip().lower()
    days = DAYS.get(word) or read_number(word, "point")
    if days == DAYS["week"] and (label or isinstance(dates.freq, pd.offsets.Week)):
        return pd.offsets.Week(weekday=dates[0].weekday())
    if days is not None:
        return to_offset(pd.Timedelta(days=days).round("ms")) if label and days > 0 else None
    return None if word in MONTHS else named_offset(interval)


def _in_days(value: Any) -> Any:
    return pd.Timedelta(value) / pd.Timedelta(days=1) if isinstance(value, timedelta | np.timedelta64) else value


def _as_it_was(frame: pd.DataFrame) -> pd.DataFrame | pd.Series:
    """`reset_index` and `to_frame` call an unnamed Series 0. If that held counts, it is read as it was."""
    *keys, last = frame.columns
    if not pd.api.types.is_integer(last) or last != 0 or len(keys) > 1 or not all(isinstance(key, str) for key in keys):
        return frame
    series = (frame.set_index(keys) if keys else frame)[0].rename(None)
    return series if holds_counts(series) and series.index.is_unique else frame


def _is_time_index(index: pd.Index) -> bool:
    """Or whether one of its levels is."""
    for level in map(index.get_level_values, range(index.nlevels)):
        first, name = next(iter(level), None), str(level.name or "")
        spelt = isinstance(first, str) and (is_date(first) or read_period(first))
        if isinstance(first, date | timedelta | pd.Period | pd.Interval) or spelt or v.is_time_name(name):
            return True
        if v.mentions(name, v.TIME_WORDS) or v.calendar_part(name)[0]:
            return True
    return False


def is_table(series: pd.Series) -> bool:
    """Whether its index may matter, besides its values."""
    if not pd.api.types.is_numeric_dtype(series):
        return False
    grouped = series.index.name is not None and series.name is None and series.dtype.kind in "iu"  # as by `size`
    return grouped or _is_time_index(series.index) or holds_counts(series)


def holds_counts(series: pd.Series) -> bool:
    """Whole numbers by time, or what `value_counts` returns."""
    name = str(series.name or "")
    whole = pd.api.types.is_numeric_dtype(series) and not (series.dropna().astype(float) % 1).any()
    counted = name == "count" and not isinstance(series.index, pd.RangeIndex)
    return whole and (_is_time_index(series.index) or counted) and v.plain(name) not in v.TIME_NAMES


def _warn_of_other_numbers(series: pd.Series, notes: Notes) -> None:
    """Whole numbers by time may also be the sizes of single events, or a running total."""
    index, steps = series.index, series.sort_index().dropna().diff().dropna()
    read = f"The values were read as counts, of {series.sum():,.0f} events, and count_column='count' says so."
    if isinstance(index, pd.DatetimeIndex) and not index.freq and series.name != "count" and index.minute.nunique() > 2:
        if not frequency_of(index):
            notes.warn(f"{read} If each row is one event, {len(series):,} in all, pass the index alone.")
    elif (steps >= 0).all() and (steps > 0).sum() >= LEAST_SERIES:
        notes.warn(f"{read} If they are a running total, which ends at {series.max():,.0f}, pass their differences.")


def _for_counts(index: pd.Index, options: TableOptions) -> TableOptions:
    """The index's own frequency or intervals give the length that each count covers."""
    interval = None
    if isinstance(index, pd.PeriodIndex):
        interval = PERIOD_NAMES.get(index.freqstr.partition("-")[0])
    elif isinstance(index, pd.TimedeltaIndex) and index.freq:
        interval = as_text(abs(index.freq.nanos) / pd.Timedelta(days=1).value)
    elif isinstance(index[0], pd.Interval):
        lengths = pd.IntervalIndex(index).length
        lengths = lengths / pd.Timedelta(days=1) if lengths.dtype.kind == "m" else lengths
        if lengths.max() > 1.05 * lengths.min():
            raise Refusal("the intervals differ in length. Pass counts over equal ones, or on a PeriodIndex.")
        interval = as_text(float(lengths.min()))
    interval = interval if options.count_column in (None, "count") else None
    column = options.column or ("1" if index.nlevels == 1 else None)
    return options._replace(
        column=column, count_column=options.count_column or "count", interval=options.interval or interval
    )


def _start(value: Any) -> Any:
    if isinstance(value, pd.Interval):
        return value.left
    return value.start_time if isinstance(value, pd.Period) else value


def _held(frame: pd.DataFrame) -> Held:
    """The index is a column too, unless it only numbers the rows."""
    index, counted = frame.index, list(frame) == ["count"]
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    levels = [level for level in levels if level.name is not None or level.dtype.kind not in "iu" or counted]
    held = [(str(level.name or ("date" if _is_time_index(level) else "")), level) for level in levels]
    held += [
        (as_text(name) if isinstance(name, str) else "", pd.Index(column, tupleize_cols=False))
        for name, column in frame.items()
    ]

    # Beside a date a duration is a time of day. By itself it is a time, in days.
    firsts = [_start(next(iter(values.dropna()), None)) for _, values in held]
    if any(isinstance(first, date) or (isinstance(first, str) and is_date(first)) for first in firsts):
        return held
    for place, ((name, values), first) in enumerate(zip(held, firsts, strict=True)):
        if isinstance(first, timedelta):
            days = pd.Index([_in_days(_start(value)) for value in values])
            held[place] = "time" if name in ("", "date", "index") else name, days
    return held


def _columns(held: Held) -> list[Column]:
    cells = [
        ["" if missing else as_text(_start(value)) for value, missing in zip(values, pd.isna(values), strict=True)]
        for _, values in held
    ]
    rows = [TextRow(number, list(row)) for number, row in enumerate(zip(*cells, strict=True), 1)]
    return [Column(place, name, rows) for place, (name, _) in enumerate(held)]
