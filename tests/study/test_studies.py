"""Study files, and the police-car study."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import up_down_log

import bayes_smp as smp
from models import simulate_police_car

HEAD = '[log]\nfile = "log.csv"\n'


@pytest.fixture
def study(write):
    write("unit,state,duration\n" + "".join(f"a,{s},{i + 1}\n" for i, s in enumerate("ABCABACA")))
    return lambda text: write(text, "study.toml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sead = 1\n" + HEAD, ["study.toml", "'sead'", "Did you mean 'seed'"]),
        (HEAD + "[states.A]\nlable = 'x'", ["states.A.lable", "Did you mean 'label'"]),
        (HEAD + "[model]\nfamily = 'normal'", ["model.family", "'weibull'"]),
        (HEAD + "[states.Z]\nlabel = 'x'", ["no state 'Z'"]),
        (
            HEAD + "[states.A]\nto = ['B']",
            ["log.csv, row 8", "'A' is followed by 'C'", "states.A.to"],
        ),
        (HEAD + "[states.A]\nto = ['A', 'B', 'C']", ["cannot follow itself"]),
        (HEAD + "[indices]\nready = []", ["indices.ready", "empty"]),
        ("level = 95\n" + HEAD, ["level", "less than 1"]),
        ("time_unit = 'fortnight'\n" + HEAD, ["time_unit", "not a unit"]),
        ("format = 99\nnovelty = 1\n" + HEAD, ["format 99", "Upgrade"]),
        ("[log\n", ["not valid TOML", "line 1"]),
        ("[log]\nfile = 'gone.csv'", ["gone.csv"]),
    ],
)
def test_bad_studies_are_refused(cli, study, text, words):
    cli("fit", study(text)).refused(*words)


def test_forbidden_transitions_get_no_probability(study):
    result = smp.fit(study(HEAD + "[states.C]\nto = ['A']"))
    jumps = result.idata["posterior"]["jump_probability"]
    assert "C → B" not in jumps["transition"]
    assert (jumps.sel(transition="C → A") == 1).all()


def test_flags_override_the_study(cli, study):
    path = study("level = 0.8\n" + HEAD + "[indices]\nreadiness = ['A']\nbusy = ['B']")
    content = cli("check", path, "--ready", "A,C", "--json").json
    assert content["level"] == 0.8
    assert {name: index["states"] for name, index in content["indices"].items()} == {
        "readiness": ["A", "C"],
        "busy": ["B"],
    }


def test_a_new_time_unit_does_not_change_what_a_study_means(cli, write):
    write(up_down_log().to_csv(index=False))
    path = write("time_unit = 'd'\n" + HEAD, "study.toml")
    days, hours = (
        cli("check", path, "--json", *flags).json["log"]["time"]
        for flags in ([], ["--time-unit", "h"])
    )
    assert hours == pytest.approx(24 * days)


def test_the_bundled_log_is_what_its_script_writes():
    bundled = pd.read_csv(Path(simulate_police_car.__file__).with_name("police-car.csv"))
    assert bundled.to_numpy().tolist() == simulate_police_car.simulate().to_numpy().tolist()


def test_the_bundled_log_has_the_published_counts():
    log = smp.read_log("police-car", time_unit="s")
    counts = log.transitions()
    assert counts.sum(axis=1).tolist() == [60, 873, 635, 1109, 255, 57, 891, 12]
    assert counts.loc["D"].tolist() == [3, 12, 622, 0, 232, 0, 240, 0]
    assert log.spells.query("state == 'Rp'")["duration"].value_counts().to_dict() == {
        57_600: 44,
        230_400: 13,
    }


@pytest.mark.parametrize("command", ["check", "fit"])
def test_the_police_car_is_called_simulated(cli, command):
    assert "simulated" in cli(command, "police-car").out
