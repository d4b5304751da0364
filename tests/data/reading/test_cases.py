"""Made-up exports of every ordinary kind, each read through the interview as its owner would."""

import shlex
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp
from bayes_smp._shared.spelling import options, spelled_as_flags

CASES = Path(__file__).parents[2] / "fixtures" / "cases"
TWO_MONTHS = "2025-01-01 to 2025-03-01"


@dataclass
class Case:
    """The owner's answers by topic, where they are not the first choice, and the right value."""

    name: str
    state: str
    percent: float
    answers: dict = field(default_factory=dict)
    ended: tuple | None = None  # how many stays of that state ended, and the time in it

    @property
    def files(self):
        path = CASES / self.name
        return sorted(path.iterdir()) if path.is_dir() else [path]

    def is_right(self, log):
        table = log.summary()
        if self.state not in table.index:
            return False
        row = table.loc[self.state]
        counts = (row["visits"] - row["censored"], row["time"])
        has_counts = self.ended is None or counts == pytest.approx(self.ended, rel=1e-4)
        return has_counts and 100 * row["observed_share"] == pytest.approx(self.percent, abs=6e-4)


def exports(name, percent, **answers):
    return Case(f"exports/{name}", "Up", percent, {"dates": TWO_MONTHS, **answers})


ALL = [
    exports("open-as-null", 96.9221),
    exports("cause-corrected", 96.9221),
    exports("end-corrected", 98.0049),
    exports("reopened", 81.3383),
    exports("cancelled", 98.0520),
    exports("future-booking", 98.0520, as_of="Outages that are booked"),
    exports("new-column", 96.9221),
    exports("renamed-unit", 96.9221, **{"new unit Pump-A": "'Pump-A' is 'P1'"}),
    Case("state-and-next.csv", "Running", 93.3333),
    Case("old-and-new.csv", "Down", 35, {"dates": "1 whole month"}),
    Case("row-counter.csv", "Running", 26.3158),
    Case("state-first.csv", "Down", 10.1437),
    Case("state-history.csv", "0", 100 - 2.7894),
    Case("ragged.txt", "CUTTING", 30.7692, {"ready": "CUTTING"}),
    Case("sparse-wide.csv", "false", 9.7222),
    Case("day-beside-start.csv", "Rodando", 58.3333),
    Case("counted-state-to.csv", "Up", 94.3499),
    Case("open-tickets.csv", "Up", 55.6944),
    Case("ticket-status.csv", "Up", 96.8927, {"dates": "start to 2025-03-08 12:00"}),
    Case("nested-orders.csv", "Up", 57.1429),
    Case("route-delays.csv", "Up", 97.8899, {"unit": "'Line'"}),
    Case("date-and-minutes.csv", "down", 6.3657, ended=(20, 13.75)),
    Case("shift-summaries.csv", "Up", 93.75),
    Case("cut-at-midnight.csv", "Repair", 13.4754, ended=(15, 15 * 52.15)),
    Case("units-in-a-cell.csv", "Up", 92.7928),
    Case("place-within-route.csv", "Up", 86.7925, {"unit": "'Line'"}),
    Case("part-at-fault.csv", "Up", 89.4467),
    Case("comma-in-cause.csv", "Up", 88.6139),
    Case("severity-average.csv", "Up", 72.8814),
    Case("month-or-minute.csv", "Up", 73.6079),
    Case("split-dates.csv", "Up", 100 - 4.8387, {"dates": "1 whole month"}),
    Case("offsets.csv", "Up", 99.6999, {"dates": TWO_MONTHS}),
    Case("clock-change.csv", "on", 58.3333),
    Case("thin-tail.csv", "Up", 95.8333),
    Case("all-down.csv", "Up", 0, {"dates": "2025-01-01 to 2026-01-01", "ready": "Up"}),
    Case("mode-or-empty.csv", "working", 100, ended=(8, 25_000)),
    Case("between-checks.csv", "working", 100),
    Case("start-stop-flag.csv", "working", 100, ended=(7, 1950 * 24)),
]
each_case = pytest.mark.parametrize("case", ALL, ids=lambda case: case.name)


def owners_choice(question, case):
    wanted = case.answers.get(question.topic, 1)
    labelled = [choice for choice in question.choices if choice.label.startswith(str(wanted))]
    return labelled[0] if labelled and wanted != 1 else wanted


def answered(case):
    asked = smp.interview(case.files)
    while asked.questions:
        asked = asked.answer(owners_choice(asked.questions[0], case))
    return asked


@each_case
def test_the_owner_gets_the_right_value_and_a_study_that_repeats_it(case, tmp_path):
    asked = answered(case)
    assert case.is_right(asked.log), asked.log.summary()
    assert len(asked.answers) + 1 <= 6  # The last answer is to agree with the outcome.
    again = smp.read_log(asked.save(tmp_path / "study.toml"))
    pd.testing.assert_frame_equal(again.spells, asked.log.spells)


@pytest.mark.slow
@each_case
def test_with_no_flags_nothing_is_wrong_in_silence(case, cli):
    run = cli("check", *case.files)
    if run.status:
        run.refused("?", "The whole command is")
        assert cli(*shlex.split(run.err.splitlines()[-1])[1:]).status == 0
        return
    log = smp.read_log(case.files)
    if not log.account.cautions:
        window = answered(case).settings.get("window")
        assert case.is_right(smp.read_log(case.files, window=window))


@pytest.mark.slow
@each_case
def test_the_settings_of_first_choices_close_their_questions_as_flags(case, cli):
    settings = {}
    for _ in range(6):
        with spelled_as_flags():
            flags = shlex.split(options(settings))
        questions = cli("init", *case.files, "--json", *flags).json["questions"]
        if not questions:
            break
        settings |= questions[0]["choices"][0]["settings"]
    assert questions == []


def test_a_booking_is_kept_apart():
    (case,) = [each for each in ALL if each.name.endswith("future-booking")]
    (booking,) = answered(case).log.account.booked
    assert (booking["unit"], booking["start"]) == ("P2", "2025-04-07T08:00:00")


def test_a_file_of_no_bytes_is_named(cli):
    cli("init", *sorted((CASES / "exports/empty-file").iterdir()), "--yes").refused("2025-02.csv")


def test_a_tickets_status_is_no_kind_and_the_last_is_open():
    log = smp.read_log(CASES / "ticket-status.csv", window=("start", "2025-03-08 12:00"))
    assert log.states == ("Up", "down")
    assert log.summary().loc["down", "censored"] == 1


def test_lives_between_checks_keep_their_bounds():
    stays = smp.read_log(CASES / "between-checks.csv").spells
    written = pd.read_csv(CASES / "between-checks.csv").fillna(np.inf)
    assert stays[["lower", "upper"]].to_numpy().tolist() == written.iloc[:, :2].to_numpy().tolist()


def test_a_restatement_names_the_row_and_the_period_that_moved():
    (case,) = [each for each in ALL if each.name.endswith("end-corrected")]
    (said,) = [each for each in answered(case).log.account.cautions if each.code == "restated"]
    assert "restates 1 row: 2025-01.csv, row" in said.message
    assert "That moved 2025-01 from" in said.message
