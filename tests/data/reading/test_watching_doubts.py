"""Signs that units were not watched throughout, overlaps and notes, and the cures for them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_logs import described, doubts, hours, intervals, read_rows

import bayes_smp as smp
from bayes_smp.data.sightings import present_of

CASES = Path(__file__).parents[2] / "fixtures" / "cases"
OF_WATCHING = {
    "inspections",
    "incomplete-export",
    "fleet-silence",
    "late-arrivals",
    "retirements",
    "new-units",
}


def share(log, state):
    return log.summary().loc[state, "observed_share"]


def caution(log, code):
    (found,) = [each for each in log.account.cautions if each.code == code]
    return found


def fleet(seed, units=60, length=10_000, sigma=1.0):
    """Simulate the stays of a steady fleet, up about 100 h and down about 10 h."""
    rng = np.random.default_rng(seed)
    stays = rng.lognormal(np.log([100, 10] * 300) - sigma**2 / 2, sigma, (units, 600))
    end = stays.cumsum(axis=1) - 3000
    frame = pd.DataFrame(
        {
            "unit": np.repeat(range(units), 600),
            "state": np.tile(["Up", "Down"], 300 * units),
            "start": (end - stays).ravel().clip(min=0),
            "end": end.ravel().clip(max=length),
        }
    )
    return frame[frame["end"] > frame["start"]]


def outages(stays):
    return stays[stays["state"] == "Down"]


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_fleet_raises_no_doubt(seed):
    stays = fleet(seed, length=2000)
    assert not doubts(smp.read_log(stays.drop(columns="end"))) & OF_WATCHING
    assert not doubts(smp.read_log(outages(stays), up_state="Up")) & OF_WATCHING


def test_units_that_leave_without_a_closing_row_are_named(cured):
    stays = fleet(0)
    last_day = np.where(np.arange(60) < 25, np.linspace(2000, 15_000, 60), np.inf)
    changes = stays[stays["start"] < last_day[stays["unit"]]].drop(columns="end")
    first_reading = smp.read_log(changes)
    doubt = caution(first_reading, "retirements")
    # Those that left last cannot be told from units in a long stay.
    assert 15 <= int(re.search(r"(\d+) units of 60", doubt.message)[1]) <= 25
    log, settings = cured(changes)
    assert set(settings["retired"]) <= set(map(str, range(25)))
    assert share(log, "Down") == pytest.approx(1 / 11, abs=0.007)
    once = smp.read_log(changes, **doubt.cure)
    assert doubt.effect == pytest.approx(abs(share(once, "Up") - share(first_reading, "Up")))
    assert len(present_of(once)) == 60 - len(doubt.cure["retired"])


def test_late_arrivals_are_named(cured):
    stays = outages(fleet(1))
    stays = stays[(stays["unit"] >= 20) | (stays["start"] > 7000)]
    assert "20 units" in caution(smp.read_log(stays, up_state="Up"), "late-arrivals").message
    assert share(cured(stays, up_state="Up")[0], "Down") == pytest.approx(1 / 11, abs=0.007)


def test_an_export_that_is_complete_only_from_some_date_gets_a_window(cured):
    stays = outages(fleet(2))
    stays = stays[(stays["start"] > 6000) | (np.arange(len(stays)) % 50 == 0)]
    log, settings = cured(stays, up_state="Up")
    assert float(settings["window"][0]) == pytest.approx(6000, abs=30)
    assert share(log, "Down") == pytest.approx(1 / 11, abs=0.01)


def test_a_hole_in_an_export_is_skipped(cured):
    log, settings = cured(
        CASES / "hole-in-export.csv", up_state="Up", units=3, window=("2025-01-01", "2025-12-01")
    )
    assert len(settings["skip"]) == 1
    assert share(log, "down") == pytest.approx(0.1, abs=0.01)
    assert not doubts(log) & OF_WATCHING


def lives():
    """Simulate the changes of 600 new units, stopped at 35 years."""
    life = 40 * np.random.default_rng(0).weibull(3, 600)
    new = pd.DataFrame({"unit": range(600), "state": "Up", "start": 0.0})
    failed = new.assign(state="Failed", start=life)[life < 35]
    return pd.concat([new, failed], ignore_index=True)


def test_new_units_from_time_0_are_not_cut_unless_the_user_says_so():
    log = smp.read_log(lives(), time_unit="y", window=(0, 35))
    assert not log.spells["cut"].any()
    told = smp.read_log(lives(), time_unit="y", **caution(log, "new-units").cure)
    assert told.spells["cut"].sum() == 600


def test_new_units_that_are_repaired_show_by_their_late_failures(cured):
    changes = lives()
    failures = changes[changes["state"] == "Failed"]
    changes = pd.concat([changes, failures.assign(state="Up", start=failures["start"] + 0.1)])
    log, settings = cured(changes.sort_values("start"), time_unit="y")
    assert settings == {"time_unit": "y", "first_spell": "whole"}
    assert not log.spells["cut"].any()


def test_overlapping_rows_of_one_state_are_joined_however_many():
    log = smp.read_log(
        CASES / "two-jobs-at-once.csv", up_state="Up", units=1, window=("2025-01-01", "2025-05-01")
    )
    assert share(log, "down") == pytest.approx(0.3)


def test_a_state_that_always_lies_within_another_is_offered_as_the_winner(cured):
    log, _ = cured(intervals("A0-10 B4-6 A10-12 B12-20"))
    assert described(log) == "A4 B2 A6 B8)"
    with pytest.raises(smp.InputError) as refusal:
        smp.read_log(intervals("A0-10 B8-12 A12-20"))
    assert refusal.value.cure is None


def test_rows_that_differ_in_a_column_in_use_are_no_copies():
    frame = intervals("A0-10 B10-12 B10-12 B10-12").assign(ended=[1, 0, 1, 1])
    assert smp.read_log(frame, ended="ended").account.rows["duplicated"] == 1


def test_notes_are_instants(cured):
    log, _ = cured(CASES / "notes-and-halts.csv", start="Logged (from)", end="Logged (until)")
    assert share(log, "Halt") == pytest.approx(0.25)
    assert hours(cured(CASES / "dashes.csv", priority="Halt")[0])["Halt"] == 5


def test_a_final_state_without_an_end_is_still_open(write):
    rows = "unit,state,start,end / a,U,0,4 / a,Gone,4, / b,U,0,6 / b,Gone,6, / c,U,0,10"
    assert hours(read_rows(write, rows))["Gone"] == 10


@pytest.mark.parametrize("name", ["opposites.csv", "eight-minutes.csv"])
def test_sound_logs_get_no_warning(name):
    assert not doubts(smp.read_log(CASES / name))


def test_a_slip_in_one_word_of_a_name_is_cured():
    frame = intervals("A0-1 B1-2 C2-3").assign(state=["in repair", "ok", "in repiar"])
    cure = caution(smp.read_log(frame), "similar-names").cure
    assert smp.read_log(frame, **cure).states == ("in repair", "ok")
