"""Each command leads with its answer, and fits one screen."""

import pytest

import bayes_smp as smp


@pytest.fixture(scope="module")
def depot(tmp_path_factory):
    return smp.fit("bus-depot", draws=100).save(tmp_path_factory.mktemp("depot"), report=False)


@pytest.fixture
def screen(cli, monkeypatch):
    """Gives the lines that a command leaves on a terminal of 100 columns."""
    monkeypatch.setenv("COLUMNS", "100")

    def lines(*arguments):
        run = cli(*arguments)
        assert run.status == 0, run.err
        lasting = [line for line in run.err.splitlines() if not line.startswith("[")]
        wrapped = [line[at : at + 100] for line in lasting for at in range(0, len(line), 100)]
        assert max(map(len, run.out.splitlines())) <= 100
        return run.out.splitlines() + wrapped

    return lines


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "answer", "most"),
    [
        ("fit police-car --no-report", "readiness is", 30),
        ("fit bus-depot --no-report", "met the target", 30),
        ("compare police-car --max-components 4 --draws 200", "more than one kind", 25),
        ("units DEPOT", "Bus ", 30),
        ("history DEPOT", "no clear lasting change", 30),
        ("forecast DEPOT", "chance that it meets the target", 30),
        ("plan size DEPOT --need 20", "20 ready", 30),
        ("plan interval DEPOT --planned 1 --failure 5", "Run to failure", 30),
    ],
)
def test_the_answer_is_in_the_first_five_lines_of_one_screen(screen, depot, command, answer, most):
    lines = screen(*(depot if word == "DEPOT" else word for word in command.split()))
    assert answer in " ".join(" ".join(lines[:5]).split())
    assert len(lines) <= most


@pytest.mark.slow
def test_the_escalators_fit_one_screen(screen, shared_data):
    flags = ["--ready", "ON", "--target", 0.93, "--timezone", "America/New_York", "--draws", 100]
    lines = screen("fit", shared_data / "escalators.csv", *flags, "--no-report")
    assert "That missed the target of 93%" in " ".join(" ".join(lines[:5]).split())
    assert len(lines) <= 30


@pytest.mark.slow
def test_a_saved_result_does_not_repeat_its_warnings_unless_asked(cli, depot):
    (first, *_) = smp.load(depot).warnings
    assert first.code not in cli("history", depot).err
    assert first.code in [each["code"] for each in cli("history", depot, "--json").json["warnings"]]
