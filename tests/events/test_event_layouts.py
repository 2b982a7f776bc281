"""Delimiters, headers, numbers, options and errors."""

from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bfmcmc.events import EventFileError, read_events

TIMES = [0.5, 2.25, 2.25, 1200.75]
MARCH_4_2021 = 18690


def test_coal_data():
    events = read_events(Path(__file__).parents[2] / "data" / "coal.csv")
    assert (len(events.times), (events.times < 1890).sum()) == (191, 123)
    assert events.window == pytest.approx((1851.2026, 1962.2197), abs=1e-4)
    assert (events.column, events.dated, events.realisations) == ("year", False, 1)
    assert "spreadsheet" not in " ".join(events.notes)


@pytest.mark.parametrize(
    "text",
    [
        "2.25\n0.5\n1200.75\n2.25",
        "TIME\r\n2.25\r\n\r\n0.5\r\n1200.75\r\n2.25\r\n",
        "t\r2.25\r5e-1\r1 200.75\r+2.25\r",
        "time\n2,25\n0,5\n1.200,75\n2,25\n",
        'time\n"2,25"\n"0,5"\n"1200,75"\n"2,25"\n',
        "# time\n2.25\n# second day\n0.5\n1200.75\n2.25\n",
        "Calls to the desk\narrival\n2.25\n0.5\n1200.75\n2.25\n",
        "2020 calls\ntime\n2.25\n0.5\n1200.75\n2.25\n",
        "Calls\narrival_time\n2.25\n0.5\n1200.75\n2.25\n",
        "Calls, all desks;\n;\nid;Time (s)\n1;2,25\n2;0,5\n3;1200,75\n4;2,25\n;\n",
        "Exported,2024-01-31\nsize,year\n1,2.25\n2,0.5\n3,1200.75\n4,2.25\n",
        "sep=|\nt|size\n2.25|1\n0.5|1\n1200.75|1\n2.25|1\n",
        "a\t2.25\nb\t0.5\nc\t1200.75\nd\t2.25\n",
        "id t\n1 2.25\n2 0.5\n3 1200.75\n4 2.25\n",
        "2.25 0.5 1200.75 2.25\n",
        "2,25;0,5;1200,75;2,25\n",
        "[2.25, 0.5, 1200.75, 2.25]",
        "t\n2.250E+00\n5.000E-01\n1.20075E+03\n2.250E+00\n",
        "x,2.25\ny,0.5\nx,1200.75\ny,2.25\n",
        'timestamp,note\n2.25,a;b\n0.5,c;d\n"1,200.75","e\nf"\n2.25,g;h\n',
    ],
)
def test_layouts_give_the_same_times(read, text):
    events = read(text)
    assert events.times.tolist() == TIMES
    assert events.window == (0.5, 1200.75)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    events = read("Durée,n\n1.5,1\n2.5,2\n".encode(encoding), column="DURÉE")
    assert (events.column, events.times.tolist()) == ("Durée", [1.5, 2.5])


@pytest.mark.parametrize(
    ("spelling", "hours"),
    [
        ("2021-03-04", 0),
        ("2021/3/4", 0),
        ("04.03.2021", 0),
        ("4/3/21", 0),
        ("20210304", 0),
        ("4-MAR-21", 0),
        ("Thursday, March 4th, 2021", 0),
        ("2021-03-04T18:00:00Z", 18),
        ("2021-03-04 18:00:00.000+05:30", 12.5),
        ("4 March 2021 12:30 am", 0.5),
        ("4/3/2021 6:00 PM", 18),
        ("Thu Mar 4 06:00:00 2021", 6),
    ],
)
def test_date_spellings(read, spelling, hours):
    events = read(f"date\n{spelling}\n25/03/2021\n")
    assert events.dated
    assert events.times == pytest.approx([MARCH_4_2021 + hours / 24, MARCH_4_2021 + 21], abs=1e-9, rel=0)


def test_date_and_time_columns_are_joined(read):
    events = read("Date,Time of day\n2021-03-04,06:00\n2021-03-04,18:00\n")
    assert events.times.tolist() == [MARCH_4_2021 + 0.25, MARCH_4_2021 + 0.75]


@pytest.mark.parametrize("comments", ["# cell: 3\n# mode: 3\n# unit: ms", "#unit=ms", "% Spike times", "// cell 3"])
def test_a_comment_is_no_header(read, comments):
    events = read(f"{comments}\n67\n99\n139\n")
    assert (events.column, events.times.tolist()) == ("column 1", [67, 99, 139])


def test_lines_of_different_lengths_are_realisations(read):
    events = read("0.1 0.5 0.9\n0.2 0.3\n0.4 0.6 0.7 0.8\n")
    assert (events.realisations, events.times.tolist()) == (3, [n / 10 for n in range(1, 10)])


def test_realisations(read):
    text = "realisation,x\n1,3.5\n2,1.5\n1,2.5\n"
    events = read(text)
    assert (events.realisations, events.column, events.times.tolist()) == (2, "x", [1.5, 2.5, 3.5])
    assert read(text, realisation_column="none").realisations == 1
    assert read("a,1\nb,2\nc,3\n", realisation_column="1").realisations == 3


@pytest.mark.parametrize(
    ("text", "option", "options", "expected"),
    [
        ("date\n01/02/1970\n03/02/1970\n", "DATE_ORDER=dmy", {"date_order": "DMY"}, [31, 33]),
        ("date\n01/02/1970\n03/02/1970\n", "DATE_ORDER=mdy", {"date_order": "mdy"}, [1, 60]),
        ("time\n1,234\n2,500\n", "DECIMAL=point", {"decimal": "."}, [1234, 2500]),
        ("time\n1,234\n2,500\n", "DECIMAL=comma", {"decimal": "comma"}, [1.234, 2.5]),
        ("id;time\n1;1.234\n2;2.500\n", "DECIMAL=comma", {"decimal": ","}, [1234, 2500]),
        ("time\n987\n1.234\n", "DECIMAL=point", {"decimal": "point"}, [1.234, 987]),
        ("1,5\n2,75\n", "DECIMAL=comma", {"decimal": "comma"}, [1.5, 2.75]),
        ("1,5\n2,75\n", "DELIMITER=comma", {"delimiter": "comma", "column": "2"}, [5, 75]),
        ("start,end\n1,2\n3,4\n", "COLUMN=", {"column": "END"}, [2, 4]),
        ("time,year\n1,2001\n3,2002\n", "COLUMN=", {"column": 1}, [1, 3]),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, text, option, options, expected):
    with pytest.raises(EventFileError, match=option):
        read(text)
    assert read(text, **options).times.tolist() == expected


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("", 1),
        ("time\n", 1),
        ("time\noops\n1\n2\n", 2),
        ("arrival\noops\n1\n2\n", 2),
        ("time of first call\noops\n1\n2\n", 2),
        ("call id,arrival\na,oops\nb,1\nc,2\n", 2),
        *[(f"{bad}\n1\n2\n", 1) for bad in ["1.2.3", "12x", "NA", "nan", "-inf", "#N/A", "1e999"]],
        ("2021-02-30\n2021-03-01\n2021-03-02\n", 1),
        ("31 February 2021\n1 March 2021\n2 March 2021\n", 1),
        ("id,time\n1,1\n\n2,\n3,3\n", 4),
        ("id,time\n1,1\n2,2,5\n3,3\n", 3),
        ("id,time\n1,1\n2,2\nTotal,3\n", 4),
        ('time,note\n1,"open\n2,b\n3,c\n', 2),
        ("time;n\n1.5;1\n2.5;1\n3,5;1\n", 4),
        ("date\n13/01/2021\n14/01/2021\n01/15/2021\n", 4),
        ("date\n2021-03-04\n2021-03-05 25:00\n", 3),
        ("date\n2021-03-04\n2021-03-05 10:00 EST\n", 3),
        ("realisation,x\n1,1\n,2\n", 3),
        ("time\n1\n1\n", 2),
    ],
)
def test_errors_name_the_file_and_line(read, text, line):
    with pytest.raises(EventFileError, match=rf"my \$events 'a'\.csv, line {line}: "):
        read(text)


def test_windows(read):
    numbers, dates = "time\n1.5\n9\n", "date\n04/03/2021\n25/03/2021\n"
    assert read(numbers, window=(0, "10,5")).window == (0, 10.5)
    assert read(numbers, window=("", "12.125"), column="", decimal="").window == (1.5, 12.125)
    expected = (MARCH_4_2021 - 3, MARCH_4_2021 + 28)
    assert read(dates, window=(date(2021, 3, 1), "01/04/2021")).window == expected
    assert read(dates, window=(datetime(2021, 3, 1, tzinfo=UTC), float(expected[1]))).window == expected
    with pytest.raises(EventFileError, match="line 3: the event at '9' is after END=8"):
        read(numbers, window=(None, 8))
    for text, window in [(numbers, (10, 0)), (numbers, (np.nan, None)), (dates, ("2021", None))]:
        with pytest.raises(EventFileError, match="START="):
            read(text, window=window)


@pytest.mark.parametrize(
    "option", ["column", "realisation_column", "date_order", "decimal", "encoding", "epoch", "gaps", "sheet"]
)
def test_bad_option_is_named(read, option):
    with pytest.raises(EventFileError, match=f"{option.upper()}=bogus"):
        read("time\n1\n2\n", **{option: "bogus"})


@pytest.mark.parametrize("name", ["=1+1", "$x_$ cost", 'it\'s "late"', "=SUM(A1)"])
def test_column_names_stay_text(read, name):
    header = '"' + name.replace('"', '""') + '"'
    events = read(f"size,{header}\n7,1\n8,2\n", column=name)
    assert (events.column, events.times.tolist()) == (name, [1, 2])


def test_notes_say_what_was_assumed(read):
    notes = " ".join(read("Café log\ndate\n1.234\n# moved\n2.500\n".encode("cp1252")).notes)
    for expected in ["Line 1 was skipped", "Windows-1252", "comments: 4", "decimal point", "not dates"]:
        assert expected in notes


def test_a_missing_time_in_one_column_is_noted(read):
    assert any("blank: 2, from line 3" in note for note in read('time\n1.5\n""\n2.5\n""\n7\n').notes)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, unique=True),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", ".")]),
)
@example([3e292, -np.finfo(float).max], (",", "."))
def test_floats_round_trip(read, numbers, marks):
    delimiter, decimal = marks
    rows = [f"a{delimiter}" + f"{number:.17e}".replace(".", decimal) for number in numbers]
    assert read("\n".join([f"site{delimiter}time", *rows])).times.tolist() == sorted(numbers)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.text('012,;."-/: aT\t', max_size=10), max_size=6))
def test_stray_text_gives_finite_times_or_a_message(read, lines):
    try:
        events = read("\n".join(lines))
    except EventFileError:
        return
    assert np.isfinite(events.times).all()
