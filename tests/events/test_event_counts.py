"""Tables of counts. A | stands for a line's end."""

import numpy as np
import pytest

from bfmcmc.events import EventFileError


def daily(name, counts, days=range(13, 32)):
    return f"date,{name}\n" + "".join(f"2024-01-{day},{count}\n" for day, count in zip(days, counts, strict=False))


@pytest.mark.parametrize("name", ["cases", "Count", "n", "deaths", "new_cases", "Fälle", "AnzahlFall", "casos"])
def test_a_plain_count_is_taken_and_its_zeros_extend_the_window(read, iso, name):
    for text in [daily(name, [1, 50, 0]), f"{name};date\n0;15.01.2024\n1;13.01.2024\n50;14.01.2024"]:
        events = read(text)
        assert events.bins.tolist() == [[19735, 19736, 1], [19736, 19737, 50], [19737, 19738, 0]]
        assert events.times.tolist() == [19735] + [19736] * 50
        assert iso(events.window) == "2024-01-13 2024-01-16"


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("date,cases|2024-01-13,12|2024-01-20,5|2024-01-27,0", "2024-01-13 2024-01-20 2024-01-27 2024-02-03"),
        ("week_ending,n|2024-01-13,12|2024-01-20,5|2024-01-27,0", "2024-01-07 2024-01-14 2024-01-21 2024-01-28"),
        ("year,week,cases|2020,52,12|2020,53,5|2021,1,0", "2020-12-21 2020-12-28 2021-01-04 2021-01-11"),
        ("month,cases|2024-01,12|2024-02,5|2024-03,0", "2024-01-01 2024-02-01 2024-03-01 2024-04-01"),
        ("Anzahl,Monat,Jahr|12,Januar,2024|5,Februar,2024|0,März,2024", "2024-01-01 2024-02-01 2024-03-01 2024-04-01"),
        ("date,cases|2024-01-31,12|2024-02-29,5|2024-03-31,0", "2024-01-01 2024-02-01 2024-03-01 2024-04-01"),
        ("quarter,cases|Q1 2024,12|Q2 2024,5|Q3 2024,0", "2024-01-01 2024-04-01 2024-07-01 2024-10-01"),
        (
            "time,count|2024-03-30 00:00+01:00,12|2024-03-31 00:00+01:00,5|2024-04-01 00:00+02:00,0",
            "2024-03-29T23:00 2024-03-30T23:00 2024-03-31T22:00 2024-04-01T22:00",
        ),
    ],
)
def test_intervals(read, iso, text, edges):
    starts, ends, counts = read(text.replace("|", "\n")).bins.T
    assert (iso([*starts, ends[-1]]), counts.tolist()) == (edges, [12, 5, 0])
    np.testing.assert_array_equal(ends[:-1], starts[1:])


@pytest.mark.parametrize("other", ["probable_cases", "total_cases", "deaths", "n"])
def test_the_plainest_name_wins(read, other):
    events = read(daily(f"{other},new_cases", ["2,4", "5,0", "9,7"]))
    assert (events.bins[:, 2].tolist(), events.warnings) == ([4, 0, 7], ())


def test_a_late_report_leaves_weeks_as_weeks(read):
    bins = read(daily("cases", [40, 90, 12, 80, 8], ["01", "08", 15, 23, 29])).bins
    assert (bins[:, 1] - bins[:, 0]).tolist() == [7, 7, 8, 6, 7]


def test_the_interval_can_be_given(read):
    assert read("t,count\n0,4\n10,5\n", interval="10").bins.tolist() == [[0, 10, 4], [10, 20, 5]]
    with pytest.raises(EventFileError, match="INTERVAL="):
        read(daily("cases", [1, 50, 0]), interval="week")


def test_an_interval_cannot_round_to_nothing(read):
    with pytest.raises(EventFileError, match="line 4: the time is so large"):
        read("t,count\n0,4\n1,5\n1e300,6\n", interval="1")


def test_counts_at_instants_are_ties(read):
    events = read("time,count\n0.5,2\n1.73,1\n2.1,2\n")
    assert (events.bins, events.times.tolist()) == (None, [0.5, 0.5, 1.73, 2.1, 2.1])


@pytest.mark.parametrize(
    ("counts", "gaps", "expected"),
    [
        ([1, 2, 5], None, [1, 2, 0, 0, 5]),
        ([0, 2, 5], None, [0, 2, 5]),
        ([40, 52, 35], None, [40, 52, 35]),
        ([1, 2, 5], "unobserved", [1, 2, 5]),
        ([0, 2, 5], "zero", [0, 2, 0, 0, 5]),
    ],
)
def test_days_without_a_row(read, counts, gaps, expected):
    events = read(daily("cases", counts, [13, 14, 17]), gaps=gaps)
    assert events.bins[:, 2].tolist() == expected
    assert any("GAPS=" in note for note in events.notes)


def test_a_missing_count_is_not_a_zero(read):
    events = read(daily("cases", [4, "NA", 7]))
    assert events.bins.tolist() == [[19735, 19736, 4], [19737, 19738, 7]]
    assert any("not observed" in note and "line 3" in note for note in events.notes)


def test_rows_of_one_time_add_up_unless_one_is_their_total(read):
    text = "date,region,cases\n2024-01-13,a,1\n2024-01-13,b,1200\n2024-01-14,a,5\n"
    assert read(text).bins[:, 2].tolist() == [1201, 5]
    with pytest.raises(EventFileError, match=r"line 5: .* total"):
        read(text + "2024-01-13,Total,1201\n")


@pytest.mark.parametrize("name", ["cases", "deaths"])
@pytest.mark.parametrize("bad", ["-5", "2.5", "<5", "inf"])
def test_a_bad_count_gives_its_row(read, name, bad):
    with pytest.raises(EventFileError, match=f"line 3: .*'{bad}'"):
        read(daily(name, [1, bad, bad, 7, 2, 5]))


@pytest.mark.parametrize(("counts", "cause"), [([0, 0], "no events"), (["", ""], "no events"), ([1, 10**12], "limit")])
def test_no_events_or_too_many(read, counts, cause):
    with pytest.raises(EventFileError, match=cause):
        read(daily("cases", counts))


@pytest.mark.parametrize("name", ["value", "y", "przypadki", "件数", "cases_per_100k", "code", "no"])
def test_a_series_under_an_unclear_name_warns(read, name):
    text = daily(name, [3, 50, 1, 7, 2, 9, 4], [13, 14, 16, 17, 20, 21, 23])
    assert f"76 in '{name}': COUNT_COLUMN={name} " in read(text).warnings[0]
    for option, total in [(name, 76), ("none", 7)]:
        events = read(text, count_column=option)
        assert (len(events.times), events.warnings) == (total, ())


@pytest.mark.parametrize("name", ["deaths", "NUMBER OF PERSONS INJURED", "case_number"])
def test_a_number_that_describes_each_event_is_no_count(read, name):
    events = read(daily(name, [3, 50, 1, 7, 2, 9, 4], [13, 13, 14, 20, 20, 21, 29]))
    assert (len(events.times), events.bins) == (7, None)
    assert any(name in note and "COUNT_COLUMN=" in note for note in events.notes)


def test_an_interval_cannot_end_at_infinity(read):
    with pytest.raises(EventFileError, match="line 3: the time is so large"):
        read("t,count\n0,4\n1.7e308,6\n", interval="1e308")
