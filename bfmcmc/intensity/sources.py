"""Checked events from any of the sources that `fit_intensity` takes."""

import dataclasses
import os
import re
import sys
from collections.abc import Iterator, Mapping, Set
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..core import arguments
from ..events import Events, read_events
from ..events.window import date_readings


def gather_events(source: Any, window: Any = None, realisations: int | None = None, **reader_options: Any) -> Events:
    if window is not None and (isinstance(window, str) or np.shape(window) != (2,)):
        raise ValueError(f"window must be a pair, (start, end), not {window!r}")
    window = None if window is None else tuple(window)
    if isinstance(source, Iterator | Set) or type(source).__name__ == "dict_values":
        source = list(source)
    if isinstance(source, str | os.PathLike):
        events = read_events(source, window=window, **reader_options)
    elif (table := _as_table(source)) is not None:
        from ..events.frames import read_frame

        events = read_frame(table, window, **reader_options)
    elif reader_options:
        raise TypeError(
            f"{next(iter(reader_options))} is no option of fit_intensity, unless events is a table or a file's path"
        )
    else:
        events = _windowed(source if isinstance(source, Events) else _from_array(source), window)
    if realisations is None:
        return events
    if arguments.count(realisations, "realisations", 1) < events.realisations:
        raise ValueError(f"{events.path} has labels of {events.realisations} realisations, more than {realisations}")
    note = f"The number of realisations is given as {int(realisations)}."
    return dataclasses.replace(events, realisations=int(realisations), notes=(*events.notes, note))


def _as_table(source: Any) -> Any:
    """What the reader's rules must read. Plain numbers and dates need neither them nor pandas, and give None."""
    if isinstance(source, Mapping):
        return source
    pd = sys.modules.get("pandas")
    if pd and isinstance(source, pd.DataFrame):
        return source
    if pd and isinstance(source, pd.Series):
        from ..events.frames import is_table

        if is_table(source):
            return source
    first = next(iter(source), None) if np.iterable(source) else None
    if isinstance(first, str) or (pd and isinstance(first, pd.Period)):
        import pandas

        return pandas.Series(list(source))
    return None


def _days_since_1970(dates: Any) -> Any:
    # Microseconds reach every year, where pandas' nanoseconds start in 1677.
    is_typed = getattr(getattr(dates, "dtype", None), "kind", None) == "M"  # pandas then turns any zone into UTC
    array = np.asarray(dates, "datetime64[us]") if is_typed else np.asarray(list(dates))
    if array.dtype.kind != "M":
        array = np.array([_in_utc(moment) for moment in array], dtype="datetime64[us]")
    return (array.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "D")


def _in_utc(moment: Any) -> Any:
    if moment is None or moment != moment:  # NaT or NaN
        return None
    if not isinstance(moment, date | np.datetime64 | str):
        raise TypeError(f"events mixes dates with {moment!r}")
    return moment.astimezone(UTC).replace(tzinfo=None) if isinstance(moment, datetime) and moment.tzinfo else moment


def _text_bound(text: str, order: str | None) -> float:
    """Read in the file's order of day and month. Without one, the text must be clear by itself."""
    text = " ".join(text.split())
    if re.fullmatch(r"\d{4}", text):
        text += "-01-01"
    elif re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d", text):
        text += ":00"
    found = (order and date_readings(text, [order])) or date_readings(text, ["dmy", "mdy"])
    if len(found) != 1:
        raise ValueError(f"the window's bound {text!r} is not clearly one date; write it as YYYY-MM-DD")
    return found[0]


def _from_array(source: Any) -> Events:
    first = next(iter(source), None) if np.iterable(source) else None
    dated = isinstance(first, date | np.datetime64)
    times = arguments.real_array(_days_since_1970(source) if dated else source, "events")
    if times.ndim != 1 or not times.size:
        raise ValueError(f"events must be a flat array of one or more times, not shape {times.shape}")
    times.sort()
    return Events(times, (float(times[0]), float(times[-1])), 1, dated, "time", Path(), ())


def _windowed(events: Events, window: Any) -> Events:
    def bound(given: Any) -> float:
        if events.dated and isinstance(given, str):
            return _text_bound(given, events.date_order)
        as_date = events.dated and isinstance(given, date | np.datetime64)
        return arguments.number(_days_since_1970([given])[0] if as_date else given, "window")

    pairs = zip((None, None) if window is None else window, events.window, strict=True)
    start, end = (default if given is None else bound(given) for given, default in pairs)
    if not start < end:
        raise ValueError(f"the window from {start} to {end} is empty; pass window=(start, end) with start first")
    first, last = (events.times if events.bins is None else events.bins[:, 0])[[0, -1]]
    if first < start or last > end:
        raise ValueError(f"the events run from {first} to {last}, outside the window from {start} to {end}")
    if events.bins is not None:
        end = max(end, float(events.bins[-1, 1]))
    return dataclasses.replace(events, window=(start, end))
