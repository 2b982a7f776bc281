"""Values must agree with a name, and a second reading gets a warning. A | stands for a line's end."""

import re

import numpy as np
import pytest

from bfmcmc.events import EventFileError, reader
from bfmcmc.events import text as text_module
from bfmcmc.events.layout import find_columns

STAMPS = ["2023-05-14 08:30", "2023-06-19 13:58", "2023-07-25 17:23"]
WRITTEN = "2023-05-14T08:30 2023-06-19T13:58 2023-07-25T17:23"


def beside(header, cells, times=STAMPS):
    return header + "".join(f"\n{time},{cell}" for time, cell in zip(times, cells, strict=True))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("opened,number", [907, 908, 909]),
        ("opened,count", [3, 2, 1]),
        ("date,incidents", [0, 1, 2]),
        ("date,total", [35, 210, 80]),
        ("time_utc,offset", ["+02:00", "-07:00", "+05:30"]),
        ("Time (GMT),tz", ["UTC+2", "UTC+2", "UTC+2"]),
        ("time,shift", ["AM", "PM", "PM"]),
    ],
)
def test_a_name_alone_changes_no_event(read, iso, header, cells):
    events = read(beside(header, cells))
    assert (iso(events.times), events.warnings) == (WRITTEN, ())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("what,t|a,0.5|% rise,1.25|// b,2|c,4", [0.5, 1.25, 2, 4]),
        ("what,t|a,0.5|# b,1.25|% paused|c,4", [0.5, 4]),
        ('"","events"|"1",4|"2",6|"3",19', [4, 6, 19]),
        ("replicate,t,count|1,0.5,1|1,0.7,2|1,2.1,3|2,0.6,1|2,3.3,2", [0.5, 0.6, 0.7, 2.1, 3.3]),
        ("t,depth|s,km|0.5,3|1.25,4.5", [0.5, 1.25]),
        ("t|[ms]|0.5|1.25", [0.5, 1.25]),
        (f't,text|0.5,"{"x" * 200_000}"|1.25,y', [0.5, 1.25]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_rows_and_columns_that_only_resemble_something_else(read, text, expected):
    events = read(text.replace("|", "\n"))
    assert (events.times.tolist(), events.warnings) == (expected, ())


def test_counts_as_numpy_writes_them(read):
    text = "t,cases\n" + "".join(f"{t:.18e},{n:.18e}\n" for t, n in enumerate([5, 0, 1200, 7, 3, 9]))
    assert (len(read(text).times), read(text).warnings) == (1224, ())


def test_early_times_with_an_offset_are_no_ranges(read, iso):
    events = read("time\n2023-05-14 01:30-07:00\n2023-06-19 06:58-07:00\n")
    assert (iso(events.times), events.warnings) == ("2023-05-14T08:30 2023-06-19T13:58", ())


def test_a_column_of_years_gives_the_century(read, iso):
    assert iso(read("day,yr\n3/15/12,1912\n2/28/72,1872\n7/4/12,2012\n").times) == "1872-02-28 1912-03-15 2012-07-04"
    assert iso(read("day,year\n3/15/12,1950\n2/28/72,1931\n").times) == "1972-02-28 2012-03-15"
    assert "1968" in read("day\n3/15/68\n2/28/72\n").warnings[0]


PANEL = beside("day,site,zz", ["a,7", "b,30", "a,11", "b,2"], ["2023-05-14"] * 2 + ["2023-06-02"] * 2)


@pytest.mark.parametrize(
    ("text", "option", "taken", "other", "totals"),
    [
        (PANEL, "count_column", "none", "zz", (4, 50)),
        (PANEL.replace("zz", "cases"), "count_column", "cases", "none", (50, 4)),
        ("month,zz\n" + "".join(f"2020-0{n},{n % 4}0\n" for n in range(1, 7)), "count_column", "zz", "none", (90, 6)),
        (beside("time,count", [40, 7, 12]), "count_column", "none", "count", (3, 59)),
        (beside("time,count", [1, 2, 1]), "count_column", "count", "none", (4, 3)),
        (beside("time,offset", ["+02:00", "-07:00", "+05:30"]), "offset_column", "offset", "none", (3, 3)),
        (beside("time,lag", ["+02:00", "-07:00", "+05:30"]), "offset_column", "none", "lag", (3, 3)),
        (beside("date,mark", ["2:05", "2:31"], ["2023-05-14", "2023-06-02"]), "clock_column", "mark", "none", (2, 2)),
        (beside("entered,t", [0.5, 7.25, 1.5]), "column", "t", "entered", (3, 3)),
    ],
)
def test_a_warning_names_the_other_reading_and_an_option_silences_it(read, text, option, taken, other, totals):
    events, same, rival = (read(text, **{option: value}) for value in (None, taken, other))
    (warning,) = events.warnings
    assert f"{option.upper()}={other} takes that" in warning and str(totals[1]) in warning
    assert events.times.tolist() == same.times.tolist() != rival.times.tolist()
    assert (len(same.times), len(rival.times), same.warnings, rival.warnings) == (*totals, (), ())


def test_a_date_in_parts_under_unknown_names_says_what_to_set(read, iso):
    text = "aa,bb,cc\n14,5,2023\n19,6,2023\n2,1,2024\n"
    with pytest.raises(EventFileError, match="largest first"):
        read(text)
    assert iso(read(text, column="3+2+1").times) == "2023-05-14 2023-06-19 2024-01-02"


@pytest.mark.parametrize("encoding", [None, "latin-1"])
def test_a_wrong_encoding_is_named(read, iso, encoding):
    content = "дата\n14 мая 2023\n19 июня 2023\n".encode("cp1251")
    with pytest.raises(EventFileError, match="ENCODING="):
        read(content, encoding=encoding)
    assert iso(read(content, encoding="cp1251").times) == "2023-05-14 2023-06-19"


@pytest.mark.parametrize("content", ['{"t": [1, 2],\n"u": 3}', "t\nspring 2020\nautumn 2020", b"PAR1"])
def test_an_exotic_file_is_sent_to_pandas(read, content):
    with pytest.raises(EventFileError, match="pandas"):
        read(content)


def test_only_a_reading_that_would_be_accepted_is_offered(read):
    """Christenings by year, with totals in thousands, of which one happens to be whole."""
    rng = np.random.default_rng(0)
    rows = [(1629 + i, *rng.integers(3000, 8000, 2)) for i in range(40)] + [(1669, 6000, 6000), (1670, 6010, 6000)]
    text = "Year,Males,Females,Total\n" + "\n".join(f"{y},{m},{f},{(m + f) / 1000:g}" for y, m, f in rows)
    (warning,) = read(text).warnings
    assert "Total" not in warning and "COUNT_COLUMN=Males takes that reading" in warning
    assert len(read(text, count_column="Males").times) == sum(row[1] for row in rows)

    (warning,) = read(re.sub(r",\d+,[\d.]+$", "", text, flags=re.M).replace("1669,6000", "1669,-6")).warnings
    assert "takes that reading" not in warning and "the count '-6' is not a whole number" in warning


@pytest.mark.parametrize("units", [",mm", ",°C", ",%", "UTC,mm"])
def test_a_row_of_units_may_leave_the_times_blank(read, units):
    assert len(read(f"date,rain\n{units}\n2024-01-13 10:07,3.5\n2024-02-15 11:21,1.25").times) == 2


def test_too_many_rows_are_refused_before_they_are_made(read, complaint, monkeypatch):
    for module in (reader, text_module):
        monkeypatch.setattr(module, "MAX_ROWS", 2000)
    lines = ["A title", "time,note", *(f'{i}.5,"two\nlines"\n# comment\n' for i in range(2001))]
    assert len(read("\n".join(lines[:-1])).times) == 2000
    made = []
    monkeypatch.setattr(reader, "find_columns", lambda rows, *rest: made.append(len(rows)) or find_columns(rows, *rest))
    assert "limit of 2,000 rows" in complaint("\n".join(lines)) and max(made) < 1000
