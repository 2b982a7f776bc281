"""The periods that a pandas column of dates labels, taken from pandas's own offsets."""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from . import vocabulary as v
from .counts import MAX_INTERVALS, Grid
from .errors import Notes, Refusal

SIDES = ("left", "right")
MOST_TRIPLES = 200  # of neighbouring dates, that pandas is asked to find a frequency in
STARTING_WORDS = frozenset({"start", "starting", "begin", "beginning", "commencing", "from"})


def named_offset(alias: str) -> Any:
    """None unless it is one of pandas's, such as "B" or "SMS"."""
    try:
        return to_offset(alias)
    except ValueError:
        return None


def _is_fixed(offset: Any) -> bool:
    return isinstance(offset, pd.offsets.Tick | pd.offsets.Day)


def _lattice(dates: pd.DatetimeIndex, offset: Any) -> pd.DatetimeIndex | None:
    """The offset's dates, from one before the first of `dates` to one after the last. None if any is not on them."""
    first = dates.min()
    last = dates.max()
    if (last - first) / (first + offset - first) > MAX_INTERVALS:
        return None
    lattice = pd.date_range(first - offset, last + offset, freq=offset)
    return lattice if dates.isin(lattice[1:-1]).all() else None


def frequency_of(dates: pd.DatetimeIndex) -> Any:
    """As text or as an offset, by the version of pandas, which warns of the change. None if there is none."""
    with warnings.catch_warnings(action="ignore"):
        return pd.infer_freq(dates) if len(dates) > 2 else None


def _candidates(dates: pd.DatetimeIndex) -> Iterator[Any]:
    """Rows may be missing, and pandas infers a frequency only from an unbroken run. It never infers half months."""
    yield f"W-{dates[0].day_name()[:3].upper()}"
    month = dates[0].month_name()[:3].upper()
    for business, side in itertools.product(["", "B"], "SE"):
        yield from (f"{business}Y{side}-{month}", f"{business}Q{side}-{month}", f"{business}M{side}")
    yield from ("SMS", "SME")
    for first in range(min(len(dates) - 2, MOST_TRIPLES)):
        yield frequency_of(dates[first : first + 3])


def _inferred(dates: pd.DatetimeIndex) -> Any:
    """The calendar's offset with the longest periods that fits these sorted, distinct dates."""
    if len(dates) < 2:
        return None
    offsets = [to_offset(alias) for alias in dict.fromkeys(_candidates(dates)) if alias]
    fits = {
        offset: len(lattice)
        for offset in offsets
        if not _is_fixed(offset) and offset.is_on_offset(dates[0]) and (lattice := _lattice(dates, offset)) is not None
    }
    return min(fits, key=fits.__getitem__, default=None)


def _days(moments: pd.DatetimeIndex) -> np.ndarray:
    in_utc = moments if moments.tz is None else moments.tz_convert(None)
    return (in_utc.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def _side_of_week(dates: pd.DatetimeIndex, name: str, notes: Notes) -> str:
    """Only `resample("W")`, whose weeks end on Sunday, and a column's name leave no doubt."""
    if v.is_ending_name(name) or (dates.freq is not None and dates[0].day_name() == "Sunday"):
        return "right"
    if v.mentions(name, STARTING_WORDS):
        return "left"
    taken, other = SIDES if dates.freq is None else SIDES[::-1]
    day = {"left": "first", "right": "last"}
    both = f"Each date, such as {dates.min():%Y-%m-%d}, was read as the {day[taken]} day of its week, but may be the"
    notes.rival(f"{both} {day[other]}", "label", repr(taken), repr(other))
    return taken


def grid_of(dates: pd.DatetimeIndex, name: str, offset: Any, label: str | None, notes: Notes) -> Grid | None:
    """The periods of `resample(offset, label=label)`. None leaves the dates to the rules for files.

    `offset` is None to take the dates' own frequency, or else to infer one.
    """
    is_given = offset is not None
    offset = offset or dates.freq
    keeps_clock = offset is not None and _is_fixed(offset) and not isinstance(offset, pd.offsets.Day)
    local = dates if keeps_clock else dates.tz_localize(None)  # a calendar's periods start at local midnight
    distinct = local.unique().sort_values()
    if offset is None:
        offset = _inferred(distinct)
        if isinstance(offset, pd.offsets.BusinessDay | pd.offsets.BusinessHour):
            both = "Each count was read as that of its own day or hour, but may reach to the next one of business"
            notes.rival(both, "interval", "'day'" if offset.rule_code == "B" else "'hour'", repr(offset.freqstr))
            offset = None
        if offset is None and label and len(distinct) > 1:
            offset = to_offset(distinct.diff().min())
    if offset is None:
        return None
    offset = offset.base * abs(offset.n)
    if (lattice := _lattice(distinct, offset)) is None:
        if is_given or label:
            raise Refusal(f"the dates do not all lie on the offset {offset.freqstr!r}. Check interval and label.")
        return None

    is_week = isinstance(offset, pd.offsets.Week) and offset.weekday is not None
    usual: Any = pd.Grouper(freq=offset)
    if is_week:
        label = label or _side_of_week(dates, name, notes)
    elif not label and v.is_ending_name(name) and usual.label == "left":
        return None
    label = label or usual.label
    edges = lattice
    if (label if is_week else usual.closed) == "right":
        edges = lattice + pd.Timedelta(days=1)  # the period includes the whole of its last day
    if not keeps_clock and dates.tz is not None:
        edges = edges.tz_localize(dates.tz, ambiguous=np.ones(len(edges), bool), nonexistent="shift_forward")
    notes.append(
        f"Each count covers a period of pandas's resample({offset.freqstr!r}, label={label!r}) (interval= and label= "
        "change that)."
    )
    return Grid((lattice.get_indexer(local) - (label == "right")).astype(float), 1, edges=_days(edges))
