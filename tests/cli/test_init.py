"""`init` with piped answers, with `--yes` and with `--json`, on a made-up list of outages."""

import io
import tomllib
from pathlib import Path

import pytest

import bayes_smp as smp

STOPS = """machine,cause,start,end
A,Jam,2025-03-03 08:00,2025-03-03 14:00
B,Service,2025-03-11 22:00,2025-03-13 06:00
A,Jam,2025-03-20 09:00,2025-03-20 13:00
"""
MARCH = "2025-03-01 to 2025-04-01"


@pytest.fixture
def init(cli, write, monkeypatch):
    """Runs the command on the stops, with these lines as its standard input."""
    write(STOPS, "stops.csv")

    def run(*flags, answers=(), ending="\n"):
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(line + ending for line in answers)))
        return cli("init", "stops.csv", *flags)

    return run


def saved_hours():
    return smp.read_log("stops.toml").summary()["time"].to_dict()


def saved_study():
    return tomllib.loads(Path("stops.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_piped_answers_reach_the_study(init, ending):
    run = init(answers=["5 units", MARCH, "Up,Service", "1"], ending=ending)
    assert run.status == 0, run.err
    assert saved_hours() == {"Jam": 10, "Service": 32, "Up": 5 * 744 - 42}
    assert saved_study()["indices"] == {"readiness": ["Up", "Service"]}
    assert "2025-03-11 22:00" in run.err  # A question shows its cells.
    assert "Longest outages" in run.out


def test_b_takes_back_the_last_answer(init):
    assert init(answers=["9 units", "b", "5 units", MARCH, "", "y"]).status == 0
    assert saved_study()["log"]["units"] == 5


def test_the_review_leads_back_to_any_question(init):
    topics = list(smp.interview("stops.csv").with_first_choices().topics)
    to_dates = str(topics.index("dates") + 2)
    assert init(answers=["", "", "", to_dates, MARCH, "", "1"]).status == 0
    assert sum(saved_hours().values()) == 2 * 744


def test_a_question_that_was_not_asked_can_be_reopened(write):
    asked = smp.interview(write(STOPS)).with_first_choices().back("rows")
    (between,) = [c for c in asked.questions[0].choices if c.settings == {"layout": "intervals"}]
    assert asked.answer(between).with_first_choices().log.states == ("Jam", "Service")


@pytest.mark.parametrize(
    ("answers", "cause"),
    [
        (["1"], "answers ended before"),
        (["1", "soon"], "'soon' is not two dates"),
        (["1", "1", "Up,Servce"], "'Servce'"),
    ],
)
def test_piped_answers_that_fail_save_nothing(init, answers, cause):
    init(answers=answers).refused(cause)
    assert not Path("stops.toml").exists()


def test_yes_lists_its_choices_and_flags_answer_in_advance(init):
    run = init("--yes", "--units", 5)
    assert "Which dates" in run.err
    assert "--ready Up" in run.err
    assert "Which units" not in run.err
    assert saved_study()["log"]["units"] == 5


def test_settings_that_need_an_index_wait_for_the_ready_states(init):
    assert init("--yes", "--exclude", "Service", "--target", 0.9).status == 0
    assert saved_study()["indices"] == {"readiness": {"states": ["Up"], "exclude": ["Service"]}}
    assert saved_study()["targets"] == {"readiness": 0.9}


def test_json_lists_the_open_questions_and_saves_nothing(init):
    questions = init("--json", "--save", "stops.toml").json["questions"]
    assert [question["topic"] for question in questions] == ["units", "dates", "ready"]
    assert questions[2]["choices"][0]["settings"] == {"ready": ["Up"]}
    assert not Path("stops.toml").exists()


def test_json_with_yes_saves_where_it_is_told_to(init):
    content = init("--json", "--yes", "--save", "stops.toml").json
    assert (content["questions"], len(content["answers"])) == ([], 3)
    assert saved_hours()["Jam"] == 10


def test_an_edited_study_is_left_alone(init):
    init("--yes")
    assert init("--yes", "--units", 5).status == 0
    edited = Path("stops.toml").read_text(encoding="utf-8").replace("units = 5", "units = 6")
    Path("stops.toml").write_text(edited, encoding="utf-8")
    init("--yes").refused("work of your own")
    assert saved_study()["log"]["units"] == 6
