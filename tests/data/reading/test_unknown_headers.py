"""Readings that only the values can show, on made-up tables whose headers tell nothing."""

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp
from bayes_smp.data.reading import resolving

FIRST = pd.Timestamp("2024-01-01")


def moments(hours):
    return (FIRST + pd.to_timedelta(np.round(hours, 2), unit="h")).strftime("%Y-%m-%d %H:%M:%S")


def history(states=("up", "down"), units=4, stays=20):
    """A row for each change, of units that alternate between two states."""
    lengths = np.random.default_rng(1).uniform(2, 30, (units, stays))
    return pd.DataFrame(
        {
            "unit": np.repeat([f"m{unit}" for unit in range(units)], stays),
            "time": moments((lengths.cumsum(axis=1) - lengths).ravel()),
            "state": np.tile(states, units * stays // 2),
        }
    )


def outages(units=8, each=15):
    """Outages that overlap between units, and never within one."""
    random = np.random.default_rng(2)
    start = (np.arange(each) * 100 + random.uniform(0, 60, (units, each))).ravel()
    return pd.DataFrame(
        {
            "aa": np.repeat(np.arange(units) + 500, each),
            "bb": moments(start),
            "cc": moments(start + random.uniform(10, 35, start.size)),
        }
    )


def lives(size=40):
    random = np.random.default_rng(3)
    return pd.DataFrame(
        {"aa": random.uniform(5, 90, size).round(1), "bb": random.random(size) < 0.7}
    )


def doubts(table, **settings):
    return {each.code: each.message for each in smp.read_log(table, **settings).account.cautions}


class TestDoubts:
    def test_tidy_logs_draw_none(self):
        described = history().assign(bought=lambda table: "2020-01-0" + table["unit"].str[1:] + "1")
        assert doubts(history()) == {}
        assert doubts(history(states=("S1", "S2"))) == {}
        assert doubts(described) == {}
        assert doubts("police-car") == {}

    def test_an_unused_flag_is_named(self):
        table = (
            history().drop(columns="time").assign(hours=np.arange(80) + 1, zz=np.arange(80) < 70)
        )
        assert "ended='zz'" in doubts(table)["event-flag"]

    def test_ages_at_entry_and_exit_can_be_named(self):
        table = lives().assign(cc=lambda table: table["aa"] - 4)
        log = smp.read_log(table, age="cc", duration="none", end="aa", ended="bb")
        assert log.time_by_state.sum() == pytest.approx(4 * 40)

    def test_kinds_of_outage_are_not_silently_states(self):
        table = history(states=("leak", "jam")).rename(columns={"state": "reason"})
        assert "no-up-state" in doubts(table)
        assert "no-up-state" in doubts(table, state="reason")
        assert doubts(table, layout="changes") == {}

    def test_batches_that_follow_one_another_are_no_units(self):
        assert doubts(history().assign(batch=np.arange(80) // 10)) == {}

    def test_time_between_rows_is_named(self):
        start = np.arange(30) * 10 + np.arange(30) // 3 * 60
        table = pd.DataFrame({"start": start, "end": start + 10, "state": ["up", "down"] * 15})
        assert "64% of the time" in doubts(table)["mostly-unwatched"]

    def test_an_assumed_unit_of_time_is_named(self):
        table = pd.DataFrame({"zz": np.arange(20) + 1, "state": ["up", "down"] * 10})
        assert "time-format" in doubts(table, duration="zz")
        assert doubts(table, duration="zz", input_unit="d") == {}

    def test_check_leads_with_them_and_accounts_for_every_column(self):
        table = history(states=("leak", "jam")).rename(columns={"state": "reason"})
        shown = repr(smp.check(table.assign(cost=np.arange(80) * 1.5, firm="Acme")))
        assert shown.index("none of its values looks like an up state") < shown.index("%")
        assert "'cost', 'firm'" in shown


class TestInferenceFromValues:
    def test_the_unit_is_the_column_within_which_rows_do_not_overlap(self, cured):
        table = outages()
        table.insert(0, "zz", np.random.default_rng(4).choice(list("pqrstuvwxy"), len(table)))
        log, _ = cured(table)
        assert log.account.columns == {"start": "bb", "end": "cc", "unit": "aa"}

    def test_a_later_date_that_does_not_move_with_the_start_is_no_end(self, cured):
        table = outages()
        table.insert(0, "zz", moments(np.random.default_rng(5).uniform(5000, 6000, len(table))))
        log, _ = cured(table)
        assert log.account.columns == {"start": "bb", "end": "cc", "unit": "aa"}

    def test_lives_are_found_by_their_flag(self, cured):
        log, _ = cured(lives())
        assert log.account.columns == {"duration": "aa", "ended": "bb"}
        assert np.isfinite(log.spells["upper"]).sum() == lives()["bb"].sum()

    def test_numbers_that_lead_on_are_a_start_and_an_end(self, cured):
        end = np.random.default_rng(6).uniform(1, 9, 60).round(2).cumsum()
        table = pd.DataFrame({"aa": end, "bb": np.append(0, end[:-1])})
        log, _ = cured(table.assign(state=["up", "down"] * 30))
        assert log.account.columns == {"start": "bb", "end": "aa", "state": "state"}

    def test_dates_show_the_unit_of_the_lengths_beside_them(self, cured):
        days = np.arange(20) + 3
        table = lives(20).assign(aa=days, cc=moments(days * 5), dd=moments(days * 29))
        log, _ = cured(table, duration="aa", ended="bb")
        assert log.time_by_state.sum() == pytest.approx(24 * days.sum())

    def test_places_that_have_one_outage_each_are_units(self, cured):
        table = pd.DataFrame(
            {
                "address": [f"{number} High Street" for number in range(20)],
                "reported": moments(np.arange(20)),
                "repair_hours": 21,
            }
        )
        log, _ = cured(table)
        assert len(log.units) == 20
        assert log.summary().loc["Up", "observed_share"] == pytest.approx(19 / 40)

    def test_a_row_of_data_with_a_known_word_is_no_header(self, tmp_path, cured):
        path = tmp_path / "lives.csv"
        path.write_text("zz,yy\n50,Censored\n70,Failed\n95,Censored\n130,Failed\n131,Failed\n")
        log, _ = cured(path)
        assert log.time_by_state.sum() == pytest.approx(476)

    def test_totals_take_the_unit_that_has_a_row_for_each_period(self, cured):
        table = pd.DataFrame(
            {
                "Month": ["2024-01-01"] * 3 + ["2024-02-01"] * 3,
                "Station": ["east", "east", "west"] * 2,
                "zz": ["p", "q", "r"] * 2,
                "Hours available": [700, 710, 720, 600, 610, 620],
                "Total hours": [744] * 3 + [696] * 3,
            }
        )
        log, _ = cured(table.assign(Entrapments=2))
        assert list(log.units) == ["p", "q", "r"]
        assert log.account.choices["not in the totals"] == "'Entrapments'"


class TestAdvice:
    def test_following_cures_loads_the_file_once(self, monkeypatch):
        loads = []
        load_table = resolving.load_table
        monkeypatch.setattr(
            resolving, "load_table", lambda *given: loads.append(1) or load_table(*given)
        )
        with pytest.raises(smp.InputError) as refusal:
            smp.read_log(outages())
        assert refusal.value.cure == {"layout": "outages"}
        assert len(loads) == 1

    def test_check_takes_the_flag_that_its_warning_advises(self, cli, write):
        path = write("unit,state,hours\na,up,5\na,dead,1\nb,up,7\nb,dead,2\n")
        advised = cli("check", path, "--json").json["warnings"]
        settled = cli("check", path, "--absorbing", "dead", "--json").json["warnings"]
        assert any("--absorbing" in warning["message"] for warning in advised)
        assert not any("--absorbing" in warning["message"] for warning in settled)
