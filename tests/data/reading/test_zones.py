"""Windows and service hours are in the log's own clock, under any name for its zone."""

import pandas as pd
import pytest
from small_logs import hours, read_rows

import bayes_smp as smp


def a_day_down(write, suffix="", **settings):
    rows = f"unit,start,end / a,2025-01-01 00:00{suffix},2025-01-02 00:00{suffix}"
    return read_rows(write, rows, up_state="Up", **settings)


@pytest.mark.parametrize(
    ("suffix", "timezone", "in_utc"),
    [
        (" CST", None, "2025-01-01 06:00"),
        (" CST", "Asia/Shanghai", "2024-12-31 16:00"),
        (" PST", None, "2025-01-01 08:00"),
        (" PST", "Asia/Manila", "2024-12-31 16:00"),
        ("", "+10:00", "2024-12-31 14:00"),
        ("", "us/eastern", "2025-01-01 05:00"),
    ],
)
def test_a_time_is_placed_by_its_abbreviation_and_the_zone(write, suffix, timezone, in_utc):
    origin = a_day_down(write, suffix, timezone=timezone).account.origin
    assert pd.Timestamp(origin) == pd.Timestamp(in_utc, tz="UTC")


def test_a_window_is_in_the_logs_own_offset(write):
    log = a_day_down(write, "+10:00", window=("2025-01-01", "2025-01-03"))
    assert hours(log) == {"Up": 24, "down": 24}


@pytest.mark.parametrize(
    ("suffix", "named"), [("", "clock times as written"), ("Z", "UTC"), ("+10:00", "UTC+10:00")]
)
def test_the_zone_is_printed(write, suffix, named):
    path = write(f"state,start\nUp,2025-01-01 00:00{suffix}\nDown,2025-01-02 00:00{suffix}\n")
    assert f"({named})" in " ".join(repr(smp.check(path)).split())


def test_an_unknown_zone_is_refused(write):
    with pytest.raises(smp.InputError, match=r"no time zone 'Mars'.*such as"):
        a_day_down(write, timezone="Mars")


def test_service_hours_follow_each_zone_in_turn(write):
    """The same instants are asked about in each zone, so nothing may be kept from the last."""
    path = write("unit,start,end\na,2025-01-01T06:00Z,2025-01-01T12:00Z\n")
    window = ("2025-01-01T00:00Z", "2025-01-02T00:00Z")
    down = {"UTC": 6, "America/New_York": 1, "US/Eastern": 1, "Etc/UTC": 6, "CET": 5, "+10:00": 0}
    for zone, lost in down.items():
        of_the_log = {"timezone": zone, "hours": "daily 06:00-12:00"}
        of_the_hours = {"hours": f"daily 06:00-12:00 {zone}"}
        for settings in (of_the_log, of_the_hours):
            found = smp.check(path, up_state="Up", ready="Up", window=window, **settings).to_dict()
            assert found["indices"]["readiness"]["observed"] == pytest.approx(1 - lost / 6), (
                settings
            )
