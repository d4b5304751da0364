"""A column for each unit, and a column of totals for each state."""

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp

HOURS = pd.date_range("2025-01-01", periods=7, freq="h")
MONTHS = pd.DataFrame(
    {
        "Month": ["1/1/23", "1/1/23", "2/1/23", "2/1/23", "3/1/23"],
        "Lift": ["a", "b", "a", "b", "a"],
        "Total Outages": [1, 0, 2, 0, 0],
        "Peak Hours Available": [100, 124, 100, 112, None],
        "Peak Total Hours": [124, 124, 112, 112, None],
        "Hours Available": [700, 744, 600, 672, None],
        "Total Hours": [744, 744, 672, 672, None],
    }
)
DAYS = pd.DataFrame(
    {
        "day": ["2025-01-01", "2025-01-02", "2025-01-03"],
        "Run": [20, 24, 10],
        "Idle": [3, 0, 6],
        "Repair": [1, None, 8],
    }
)


def hours(log):
    return log.spells.groupby("state", observed=True)["duration"].sum().to_dict()


def test_a_column_of_states_for_each_unit_equals_the_long_form(cured):
    wide = pd.DataFrame({"when": HOURS, "North": list("UUDDUUU"), "South": list("UUUUDUU")})
    log, settings = cured(wide)
    assert not settings
    long = smp.read_log(wide.melt("when", var_name="unit", value_name="state"), layout="samples")
    pd.testing.assert_frame_equal(log.spells.drop(columns="row"), long.spells.drop(columns="row"))


def test_measurements_need_a_threshold_and_empty_cells_are_unobserved(cured):
    wide = pd.DataFrame(
        {"stamp": HOURS, "G1": [5.5, 0, 0, 7, 8, 9, 9], "G2": [3, 3, np.nan, np.nan, -0.1, 4, 4]}
    )
    log, settings = cured(wide)
    assert settings == {"up_above": 0, "unobserved": ["(blank)"]}
    assert hours(log) == {"up": 7, "down": 3}
    assert "threshold" in [caution.code for caution in log.account.cautions]


def test_available_hours_beside_total_hours(cured):
    log, settings = cured(MONTHS)
    assert not settings
    assert hours(log) == {"up": 2716, "down": 116}
    assert log.account.rows["with no time"] == 1
    assert len(log.units) == 2


def test_hours_for_each_state_give_shares_and_their_variation(cured):
    log, settings = cured(DAYS)
    assert hours(log) == {"Run": 54, "Idle": 9, "Repair": 9}
    assert not log.counts.any()
    first = smp.check(DAYS, **settings).to_dict()["warnings"][0]
    assert first["code"] == "totals-only"
    assert "from 41.67% to 100.00%" in first["message"]


def test_totals_are_not_fitted_as_if_they_were_stays():
    with pytest.raises(smp.InputError, match="holds only the total time"):
        smp.fit(DAYS, time_in="Run,Idle,Repair", pooling="pooled")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"time_in": "Total Hours", "total_time": "Hours Available"}, "row 0.*is less than"),
        ({"time_in": "Total Hours"}, "names one column"),
        ({"total_time": "Total Hours"}, "needs its parts"),
        ({"time_in": "Hours Available", "max_gap": 5}, "can do nothing"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(smp.InputError, match=message):
        smp.read_log(MONTHS, **settings)
