"""Shares that count only service hours."""

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp
from bayes_smp.errors import InputError
from validation.hours import OpenFleet

ZONE = "Europe/Warsaw"
WINDOW = ("2025-03-20", "2025-11-05")


@pytest.fixture(scope="module")
def outages():
    """Simulated outages of one unit, in UTC, through both changes of the clocks."""
    minutes = np.sort(np.random.default_rng(0).choice(225 * 1440, 400, replace=False))
    moments = pd.Timestamp("2025-03-21", tz="UTC") + pd.to_timedelta(minutes, "min")
    return pd.DataFrame({"start": moments[::2], "end": moments[1::2]})


def by_the_minute(outages, is_open):
    minutes = pd.date_range(*WINDOW, freq="min", tz=ZONE, inclusive="left")
    edges = pd.DatetimeIndex(outages.stack())
    is_up = edges.searchsorted(minutes, side="right") % 2 == 0
    return is_up[is_open(minutes)].mean()


def observed(outages, **options):
    reading = {"up_state": "Up", "ready": "Up", "window": WINDOW, "timezone": ZONE}
    return smp.check(outages, **reading, **options).to_dict()["indices"]["readiness"]["observed"]


@pytest.mark.parametrize(
    ("hours", "is_open"),
    [
        ("Mon-Fri 06:00-22:00", lambda t: (t.day_of_week < 5) & (t.hour >= 6) & (t.hour < 22)),
        (
            "Sat 22:00-06:30",
            lambda t: (
                ((t.day_of_week == 5) & (t.hour >= 22))
                | ((t.day_of_week == 6) & (60 * t.hour + t.minute < 390))
            ),
        ),
        ("fri-mon", lambda t: t.day_of_week.isin([4, 5, 6, 0])),
        (
            "Mon,Wed 8-12, 13-17; Sun 00:00 to 24:00",
            lambda t: (
                (t.day_of_week.isin([0, 2]) & (t.hour >= 8) & (t.hour < 17) & (t.hour != 12))
                | (t.day_of_week == 6)
            ),
        ),
        ("09:00-17:00 Asia/Tokyo", lambda t: t.tz_convert("Asia/Tokyo").hour.isin(range(9, 17))),
    ],
)
def test_the_observed_share_is_that_of_the_open_minutes(outages, hours, is_open):
    assert observed(outages, hours=hours) == pytest.approx(
        by_the_minute(outages, is_open), abs=1e-9
    )


def test_holidays_are_left_out_from_a_file_or_a_list(outages, write):
    days = ["2025-03-30", "2025-05-01", "2025-10-26"]
    expected = by_the_minute(
        outages, lambda t: ~t.normalize().tz_localize(None).isin(pd.to_datetime(days))
    )
    listed = write("date,name\n" + "".join(f"{day},a holiday\n" for day in days), "days.csv")
    for holidays in (listed, days, pd.to_datetime(days)):
        assert observed(outages, holidays=holidays) == pytest.approx(expected, abs=1e-9)
    with pytest.raises(InputError, match=r"days\.csv, line 2.*2026-12-25"):
        observed(outages, holidays=write("date\n01/05/2025\n", "days.csv"))


@pytest.mark.parametrize(
    ("hours", "message"),
    [
        ("Mon-Fry 06:00-22:00", "'mon-fry' is neither a day"),
        ("Mon 6am-10pm", "not a range of times"),
        ("Mon 06:00-25:00", "no clock shows"),
        ("08:00-08:00", "ends as it begins"),
        ("08:00-16:00 Mars/Olympus", "no time zone"),
        (" ", "no days and no times"),
    ],
)
def test_hours_that_cannot_be_read_are_refused(outages, hours, message):
    with pytest.raises(InputError, match=message):
        observed(outages, hours=hours)


def test_hours_need_dates_and_some_open_time():
    for undated in ("honker", "police-car"):
        with pytest.raises(InputError, match="needs a log with dates"):
            smp.check(undated, hours="Mon-Fri")
    sunday = pd.DataFrame(
        {"time": ["2025-06-01 08:00", "2025-06-01 12:00"], "state": ["Up", "Down"]}
    )
    with pytest.raises(InputError, match="no time of the log falls within"):
        smp.check(sunday, hours="Mon-Fri")


def test_the_escalators_shares_come_back(shared_data):
    log = smp.read_log(shared_data / "escalators.csv", timezone="America/New_York")
    for options, share in (
        ({"hours": "Mon-Fri 06:00-22:00"}, 0.9354),
        ({"exclude": "REHAB,INSPECTION"}, 0.9566),
    ):
        found = smp.check(log, ready="ON", **options).to_dict()["indices"]["readiness"]
        assert found["observed"] == pytest.approx(share, abs=5e-5)


@pytest.mark.slow
def test_a_fleet_that_fails_only_while_open_has_the_exact_shares(tmp_path):
    fleet = OpenFleet(units=100, weeks=52)
    log, settings = fleet.log(fleet.stays(np.random.default_rng(0), 100, 52 * 168.0))
    hours = settings.pop("hours")
    all_hours = smp.fit(log, ready="Up", draws=250, components=1, **settings)
    result = smp.load(all_hours.with_options(hours=hours).save(tmp_path, report=False))

    # The down time of 2,900 failures has a relative error of 2.6%.
    def down(share):
        return pytest.approx(1 - share, rel=0.09)

    assert all_hours.summary().loc[("share", "Down"), "median"] == down(0.983755)
    assert result.summary().loc[("share", "Down"), "median"] == down(0.974672)
    assert 1 - result.summary().loc[("index", "readiness"), "median"] == down(0.974672)
    assert 1 - result.next_period("28 d")["mean"].item() == down(0.974672)
    assert 1 - result.by_period("month")["median"].median() == down(0.974672)
    assert result.failure_figures()["median"][:2].tolist() == pytest.approx([100, 5], rel=0.07)

    # Halved repairs spill less into the night, so they save less than half of the open time.
    quicker = OpenFleet(repair=2.5).truth()[0]
    changed = result.what_if(scale_time={"Down": 0.5}).summary().loc["index", "readiness"]
    assert changed["median"] == pytest.approx(quicker, abs=0.0012)
    gain = result.ranking(factor=0.5).loc["Down", "median"]
    assert gain == pytest.approx(changed["difference_median"], rel=0.02)
