"""Counts that pandas made from known events: each bin that is read must hold just the events that it counts."""

import warnings

import numpy as np
import pandas as pd
import pytest

from bfmcmc.events import EventFileError, EventFileWarning
from bfmcmc.intensity.sources import gather_events

pytestmark = pytest.mark.filterwarnings("error")
FORMS = {
    "series": lambda counts: counts,
    "frame": lambda counts: counts.rename("count").reset_index(),
    "reset": lambda counts: counts.reset_index(),
    "dict": lambda counts: counts.to_dict(),
    "masked": lambda counts: counts[np.arange(len(counts)) % 4 != 2],
    "reversed": lambda counts: counts[::-1],
}


def ones(days, zone="UTC"):
    seconds = np.sort(np.random.default_rng(1).integers(0, days * 86_400, 3000))
    return pd.Series(1, pd.to_datetime(seconds + 1_546_300_800, unit="s", utc=True).tz_convert(zone))


def assert_holds(events, source, **options):
    start, end, count = gather_events(source, **options).bins.T
    days = (events.index - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
    np.testing.assert_array_equal(np.searchsorted(days, end - 1e-9) - np.searchsorted(days, start - 1e-9), count)
    return count.sum()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "rule", ["MS", "ME", "2ME", "BME", "BMS", "SMS", "SME", "QE-NOV", "BQE", "BYE", "YS-JUL", "5D"]
)
def test_periods_are_those_of_pandas(rule, form):
    events = ones(2600, "UTC" if rule == "5D" else "America/Sao_Paulo")
    assert_holds(events, FORMS[form](events.resample(rule).sum()))


@pytest.mark.parametrize("rule", ["B", "W", "2W", "D", "6h", "WOM-2TUE"])
def test_an_index_that_keeps_its_frequency_needs_no_option(rule):
    events = ones(200, "Europe/Paris")
    assert assert_holds(events, events.resample(rule).sum()) == len(events)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("rule", "side"), [("W-MON", "left"), ("W-FRI", "right"), ("W", "right")])
def test_a_week_that_could_start_or_end_at_its_date_is_right_or_names_the_option(rule, side, form):
    events = ones(200)
    source = FORMS[form](events.resample(rule, label=side, closed=side).sum())
    assert_holds(events, source, label=side)
    with warnings.catch_warnings(record=True, action="always") as caught:
        gather_events(source)
    if not any(f"label={side!r} " in str(warning.message) for warning in caught):
        assert_holds(events, source)


def test_other_labels_and_offsets_can_be_named():
    events = ones(200)
    for rule in ("MS", "6h"):
        assert_holds(events, events.resample(rule, label="right").sum().to_dict(), label="right")
    business = events.resample("B").sum().to_dict()
    with pytest.warns(EventFileWarning, match="interval='B' takes that reading"):
        assert np.ptp(np.diff(gather_events(business, gaps="unobserved").bins[:, :2])) == 0
    assert assert_holds(events, business, interval="B") == len(events)
    for options, message in [({"interval": "SMS"}, "do not all lie"), ({"label": "end"}, "not one of left, right")]:
        with pytest.raises(EventFileError, match=message):
            gather_events(business, **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("step", ["1D", "6h", "1min"])
def test_counts_by_elapsed_time_are_in_days(step, form):
    counts = pd.Series([9, 12, 7, 11, 10, 14, 8, 9], pd.timedelta_range(0, periods=8, freq=step))
    start, end, count = gather_events(FORMS[form](counts), window=(pd.Timedelta(0), None)).bins.T
    length = pd.Timedelta(step) / pd.Timedelta(days=1)
    np.testing.assert_allclose(end - start, length)
    np.testing.assert_array_equal(count, counts.to_numpy()[np.round(start / length).astype(int)])


def test_a_files_months_start_at_its_own_midnight(read, iso):
    text = "month,count\n2024-03-01 00:00+01:00,5\n2024-04-01 00:00+02:00,9\n2024-05-01 00:00+02:00,7"
    assert iso(read(text).bins[:, 0]) == "2024-02-29T23:00 2024-03-31T22:00 2024-04-30T22:00"
