"""Simulated tables whose headers say little, and an owner who must always be able to say more."""

import numpy as np
import pandas as pd
import pytest
from small_logs import hours

import bayes_smp as smp

NEW_YEAR = pd.Timestamp("2025-01-01")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def first_choices(source, **settings):
    return smp.interview(source, **settings).with_first_choices()


def headerless(write, *columns):
    return write(pd.DataFrame(dict(enumerate(columns))).to_csv(header=False, index=False))


def test_names_that_take_turns_at_a_steady_pace_are_polled_units(write, rng):
    rounds = 600 * np.arange(200) + rng.integers(0, 60, 200)
    times = NEW_YEAR + pd.to_timedelta(np.repeat(rounds, 2) + np.tile([0, 3], 200), unit="s")
    answered = rng.random(400) > 0.02
    latency = np.where(answered, rng.random(400).round(3).astype(str), "None")
    asked = first_choices(headerless(write, times, ["mail", "web"] * 200, answered, latency))
    assert (asked.log.units, asked.settings["ready"]) == (("mail", "web"), ["True"])


def test_changes_keep_their_clock_beside_rounded_lengths(write, rng):
    seconds = rng.integers(600, 20_000, 60)
    times = NEW_YEAR + pd.to_timedelta(seconds.cumsum() - seconds, unit="s")
    lengths = [f"{each // 60} mins" for each in seconds]
    log = first_choices(headerless(write, ["Up", "Down"] * 30, times, lengths)).log
    assert hours(log)["Up"] == pytest.approx(seconds[::2].sum() / 3600)


def test_a_dated_window_calls_for_the_column_of_dates():
    rows = {"state": ["Up", "Down"] * 3, "duration": 24, "x": pd.date_range(NEW_YEAR, periods=6)}
    log = first_choices(pd.DataFrame(rows), window=("2025-01-02", "2025-01-05")).log
    assert hours(log) == {"Down": 48, "Up": 24}


def test_codes_that_repeat_as_chance_has_it_are_the_ends_of_lives(rng):
    lives = pd.DataFrame({"time": rng.gamma(2, 3, 90).round(2), "status": rng.integers(0, 3, 90)})
    working = first_choices(lives).log.summary().loc["working"]
    assert working[["visits", "censored"]].tolist() == [90, (lives["status"] == 0).sum()]


def test_numbers_that_rise_from_zero_for_each_unit_are_its_visits(rng):
    years = rng.uniform(0.5, 2, (40, 5)).cumsum(axis=1)
    years -= years[:, :1]
    visits = {
        "brnum": np.repeat(np.arange(100, 140), 5),
        "age": (years + rng.uniform(20, 60, (40, 1))).ravel(),
        "years": years.ravel(),
        "state": 1 + (rng.random((40, 5)) < 0.3).cumsum(axis=1).ravel(),
    }
    account = first_choices(pd.DataFrame(visits)).log.account
    assert account.columns == {"unit": "brnum", "start": "years", "state": "state"}


@pytest.fixture
def delays(rng):
    starts = NEW_YEAR + pd.to_timedelta(6 * np.arange(60), unit="h")
    return pd.DataFrame(
        {
            "start": starts,
            "end": starts + pd.to_timedelta(rng.integers(5, 90, 60), unit="min"),
            "cleared": starts + pd.Timedelta(hours=2),
            "vehicle": rng.choice(list("abcdef"), 60),
            "train": rng.choice(list("ghij"), 60),
            "reason": rng.choice(["Door", "The other lift is operating"], 60),
        }
    )


def test_the_owner_can_choose_one_unit_or_type_a_column(delays):
    asked = smp.interview(delays.drop(columns="cleared"))
    (lone,) = [each for each in asked.questions[0].choices if each.settings == {"unit": "none"}]
    assert len(asked.answer(lone).log.units) == 1
    assert len(asked.answer("reason").log.units) == 2


def test_naming_the_states_of_polls_makes_no_outages_of_them():
    polls = pd.DataFrame({"station_id": list("abcd") * 6, "misses": [0, 0, 1, 2] * 6})
    polls["timestamp"] = NEW_YEAR + pd.to_timedelta(polls.index // 4 * 600 + polls.index % 4, "s")
    polls["status"] = ["Connected", "Connected", "Offline", "Offline"] * 6
    assert first_choices(polls, state="status").log.states == ("Connected", "Offline")


def test_the_owner_can_type_the_columns_of_time(delays):
    asked = first_choices(delays).back("times")
    log = asked.answer("start=start, end=cleared").with_first_choices().log
    assert log.time_by_state.sum() - hours(log)["Up"] == pytest.approx(60 * 2)
    with pytest.raises(smp.InputError, match="such as 'start=A"):
        asked.answer("cleared")


def test_a_kind_of_outage_is_not_ready_for_a_word_in_it(delays):
    assert first_choices(delays, state="reason").settings["ready"] == ["Up"]


def test_what_a_poll_measures_is_no_length_of_an_outage(rng):
    polls = pd.DataFrame({"ts": pd.date_range(NEW_YEAR, periods=201, freq="h")})
    polls["is_up"] = (polls.index // 10 % 5 != 1).astype(int)
    polls["response_time"] = rng.random(201)
    assert hours(first_choices(polls).log) == {"0": 40, "1": 160}


def test_down_time_beside_planned_time_is_a_share_of_it():
    days = {"Date": pd.date_range(NEW_YEAR, periods=6), "Planned minutes": 480}
    days["Downtime minutes"] = [30, 10, 80, 45, 55, 20]
    shares = first_choices(pd.DataFrame(days)).log.summary()["observed_share"]
    assert shares.min() == pytest.approx(240 / 2880)


def test_a_days_running_hours_are_a_share_of_the_dates_that_the_owner_gives():
    days = {"day": pd.date_range(NEW_YEAR, periods=8), "well": "A"}
    days["on_stream_hrs"] = [0, 24, 24, 12, 24, 24, 25, 24]
    asked = smp.interview(pd.DataFrame(days)).answer(1)
    assert hours(asked.answer("2025-01-02 to 2025-01-06").log) == {
        "(the rest)": 12,
        "on stream": 84,
    }
    with pytest.raises(smp.InputError, match="no row lies in the window"):
        asked.answer("2026-01-01 to 2026-02-01")


def test_times_that_run_through_each_day_are_no_lengths(write, rng):
    times = np.repeat(NEW_YEAR + pd.to_timedelta(rng.integers(60, 9000, 30).cumsum(), "s"), 2)
    states = np.where(rng.random(60) < 0.8, "ok", "down")
    path = headerless(
        write, ["https://a.test", "https://b.test"] * 30, times.date, times.time, states
    )
    assert first_choices(path).log.account.columns == {
        "unit": "column 1",
        "date": "column 2",
        "start": "column 3",
        "state": "column 4",
    }


def test_ages_at_repeated_events_give_the_times_between_them():
    ages = [(300, 1), (900, 0), (700, 1)]
    rows = [(unit, age + unit, event) for unit in range(6) for age, event in ages]
    stays = first_choices(pd.DataFrame(rows, columns=["engine", "hours", "event"])).log.spells
    assert stays["duration"].tolist()[:6] == [300, 400, 200, 301, 400, 200]
    assert np.isinf(stays["upper"]).tolist() == [False, False, True] * 6
