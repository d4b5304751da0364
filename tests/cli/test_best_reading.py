"""One step from a file that is misread, or cannot be read, to a command that reads it."""

import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from conftest import ROOT

import bayes_smp as smp

CASES = ROOT / "tests" / "fixtures" / "cases"
# For each file: the flags of a first run, and the right shares.
FIRST_RUNS = {
    "stoppages.csv": ("", {"Slow": 2 / 240, "Broken": 1 / 240}),
    "work-orders.csv": ("", {"Repair": 0.05, "Service": 0.5 / 60}),
    "outages-with-status.csv": ("", {"planned": 0.06, "forced": 0.02}),
    "notes-and-halts.csv": ("", {"Halt": 0.25}),
    "two-sites.csv": ("--up-state Up --window 2025-06-01 2025-06-11", {"down": 0.225}),
    "unnamed-unit.csv": ("--up-state Up --window 2025-01-01 2025-01-11", {"down": 0.1}),
    "two-jobs-at-once.csv": (
        "--up-state Up --units 1 --window 2025-01-01 2025-05-01",
        {"down": 0.3},
    ),
    "late-arrival.csv": (
        "--up-state Up --window 2020-01-01 2025-01-01 --roster late-arrival-roster.csv",
        {"down": 70 / 1919},
    ),
    "row-names.txt": ("", {"Up": 0.9}),
    "no-header.log": ("", {"ok": 0.75}),
}


@pytest.fixture
def cases(cli):
    shutil.copytree(CASES, Path.cwd(), dirs_exist_ok=True)


def offered_command(run):
    last_line = run.err.strip().rpartition("\n")[2]
    return shlex.split(last_line)[1:] if last_line.startswith("bayes-smp ") else None


def within_two_runs(cli, *arguments):
    first = cli(*arguments)
    command = offered_command(first)
    second = cli(*command) if command else first
    assert offered_command(second) is None
    return second


@pytest.mark.parametrize("file", FIRST_RUNS)
def test_the_first_run_or_the_command_that_it_prints_is_right(cli, cases, file):
    flags, shares = FIRST_RUNS[file]
    states = within_two_runs(cli, "check", file, *flags.split(), "--json").json["states"]
    assert {name: states[name]["observed_share"] for name in shares} == pytest.approx(shares)


def test_a_hole_in_the_export_is_left_out_by_the_command(cli, cases):
    flags = "--up-state Up --units 3 --window 2025-01-01 2025-12-01 --json"
    states = within_two_runs(cli, "check", "hole-in-export.csv", *flags.split()).json["states"]
    assert states["down"]["observed_share"] == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("file", sorted(path.name for path in CASES.iterdir()))
def test_every_cure_that_is_offered_works(file, cured):
    """A cure, with those that follow it, must get the file read, and end what offered it."""
    try:
        offers = [(each.message, each.cure) for each in smp.read_log(CASES / file).account.cautions]
    except smp.InputError as error:
        offers = [(str(error), error.cure)]
    for message, cure in offers:
        if cure:
            log, _ = cured(CASES / file, **cure)
            assert message not in [caution.message for caution in log.account.cautions]


def test_a_refusal_shows_the_cells_and_the_flags_of_each_choice(cli, cases):
    cli("check", "no-header.log").refused(
        "2025-02-01 02:00", "--layout changes", "The whole command is:"
    )


def test_python_gets_the_cure_as_keywords():
    with pytest.raises(smp.InputError) as refusal:
        smp.read_log(CASES / "no-header.log")
    assert "layout='changes'" in refusal.value.__notes__[-1]
    assert smp.read_log(CASES / "no-header.log", **refusal.value.cure).states == ("bad", "ok")


def test_a_saved_study_repeats_the_reading_from_another_folder(cli, cases):
    flags, _ = FIRST_RUNS["late-arrival.csv"]
    run = cli("check", "late-arrival.csv", *flags.split(), "--save", "studies/a.toml", "--json")
    assert tomllib.loads(Path("studies/a.toml").read_text())["format"] == 1
    assert cli("check", "studies/a.toml", "--json").json == run.json


def test_an_unreadable_file_gets_its_best_reading_saved(cli, cases):
    cli("check", "no-header.log", "--save", "a.toml").refused("saved in a.toml")
    assert cli("check", "a.toml", "--json").json["states"]["ok"]["observed_share"] == 0.75


def test_saving_never_replaces_a_study_that_was_edited(cli, cases):
    assert cli("check", "last-rows.csv", "--save", "a.toml").status == 0
    assert cli("check", "last-rows.csv", "--ready", "Up", "--save", "a.toml").status == 0
    edited = Path("a.toml").read_text() + "# mine\n"
    Path("a.toml").write_text(edited)
    cli("check", "last-rows.csv", "--save", "a.toml").refused("left as it is")
    assert Path("a.toml").read_text() == edited


def test_check_leads_with_a_sentence_and_a_picture(cli, write):
    rows = "unit,state,start,end\na,Up,0,30\na,Down,30,45\na,Up,45,60\nb,Up,20,60\n"
    out = cli("check", write(rows), "--details").out
    assert "85.0% in Up and 15.0% in Down." in " ".join(out.split())
    assert f"|{'.' * 30}{'#' * 15}{'.' * 15}| a" in out
    assert f"|{' ' * 20}{'.' * 40}| b" in out
    assert out.index("This was read as") < out.index("| a") < out.index("Markov")
