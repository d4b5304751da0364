"""The report, as a browser shows it."""

import json
import re
from collections import Counter
from itertools import cycle

import pytest
from awkward_logs import NAMES, QUICK, awkward_result, wandering_log
from browser import look, printed_pages

import bayes_smp as smp
from bayes_smp.report.text import percent_beside

pytestmark = pytest.mark.slow

DESKTOP = 1200
PHONE = 360
ESTIMATE = ("median", "lower", "upper")


def tidy_page(folder):
    """Check that the page is legible and self-contained, and return what it shows."""
    assert (folder / "report.html").stat().st_size < 2_000_000
    for width in (DESKTOP, PHONE):
        page = look(folder, width)
        assert page["clipped"] == []
        assert page["overlapping"] == []
        assert page["overflow"] == 0
        assert not re.search(r"\b(nan|None|inf)\b(?! of the checks)", page["text"])
    assert page["loaded"] == []
    assert all(link.startswith(("#", "data:")) for link in page["links"])
    return page


def assert_shown(text, shares):
    """The figures in the text are these shares, in percent and rounded."""
    figures = re.findall(r"[\d.]+", text.replace("95% interval", ""))
    for figure, share in zip(figures, shares, strict=True):
        decimals = len(figure.partition(".")[2])
        assert float(figure) == pytest.approx(100 * share, abs=0.501 * 10.0**-decimals)


def test_the_page_shows_the_numbers_of_the_summary(police_car, tmp_path):
    page = tidy_page(police_car.save(tmp_path))
    summary = json.loads((tmp_path / "summary.json").read_text())

    readiness = summary["indices"]["readiness"]
    assert_shown(page["headlines"][-1], [readiness[key] for key in ESTIMATE])

    # The table of shares comes first, and then that of stays.
    assert len(page["rows"]) >= 2 * len(summary["states"])
    by_share = sorted(summary["states"].items(), key=lambda item: -item[1]["share"]["median"])
    for row, (name, state) in zip(page["rows"], by_share, strict=False):
        assert row[0] == name
        long_run = [state["share"][key] for key in ESTIMATE]
        assert_shown(" ".join(row[2:]), [*long_run, state["observed_share"]])

    assert "simulated" in page["text"]
    assert "small sample" in page["text"]
    for warning in summary["warnings"]:
        assert warning["message"] in page["text"]


@pytest.mark.parametrize("study", ["honker", "city-bus", "patrol-fleet", "bus-service"])
def test_studies_without_a_log_have_a_page(study, tmp_path):
    result = smp.fit(study)
    page = tidy_page(result.save(tmp_path))
    assert len(page["headlines"]) == len(result.to_dict()["indices"])


def test_thirty_states_with_long_names_stay_legible(tmp_path):
    words = cycle(
        ["Waiting for spare parts at the central depot", "MAINTENANCE WORKSHOP WEST", "Idle"]
    )
    names = [f"{next(words)} {n}" for n in range(30)]
    log = wandering_log(names).assign(unit="Articulated bus 4711 of the west depot")
    result = smp.fit(log, ready=names[:9], **QUICK)
    page = tidy_page(result.save(tmp_path))
    assert all(name in page["folded"] for name in names)
    assert "18 others" in page["text"]


def test_names_stay_text_in_the_page(tmp_path):
    page = tidy_page(awkward_result().save(tmp_path))
    assert not {"img", "b"} & set(page["tags"])
    assert page["scripts"] == 1
    assert page["title"].startswith("<img src=x> $a$")
    assert all(name in page["text"] for name in NAMES)
    assert set(NAMES[1:]) <= set(page["labels"])


@pytest.fixture(scope="module")
def depot():
    return smp.fit("bus-depot", draws=250)


def test_moving_the_target_gives_the_chances_that_python_gives(depot, tmp_path):
    assert depot.to_dict()["fleet"]["model"] == "hierarchical"
    page = tidy_page(depot.save(tmp_path))
    assert len({moved["target"] for moved in page["moved"]}) == 3
    for moved in page["moved"]:
        target = float(moved["target"].removesuffix("%")) / 100
        coming = depot.next_period(target=target)["chance"].item()
        for kind, chance in (("coming", coming), ("long-run", depot.chance(target))):
            assert moved[kind]["chance"] == pytest.approx(chance, abs=1e-6)
            assert moved["target"] in moved[kind]["shown"]
    middle = page["moved"][1]["coming"]
    assert 0.01 < middle["chance"] < 0.99
    assert_shown(middle["shown"].partition(":")[2], [middle["chance"]])


def test_the_first_screen_and_its_figure_read_the_same_without_scripts(depot, tmp_path):
    folder = depot.save(tmp_path)
    page = look(folder, DESKTOP)
    assert page["cards"] == [
        "Last period: 2026-02",
        "Coming period: 2026-03",
        "Direction",
        "Long run",
    ]
    assert "from 2025-01-01 to 2026-03-10" in page["text"]
    assert page["tip"].startswith("2025-01: achieved")
    assert_shown(page["tip"].split()[2], [depot.by_period()["observed"].iloc[0]])
    buses = [label for label in page["labels"] if label.startswith("Bus")]
    assert buses[:24] == [f"Bus {number}" for number in range(1, 25)]

    plain = look(folder, DESKTOP, scripts=False)
    assert plain["moved"] == []
    lost = Counter(page["text"].splitlines()) - Counter(plain["text"].splitlines())
    assert set(lost) - {""} == {"Move the target", "90%"}


def test_the_managers_part_prints_on_one_page_and_names_no_flag(depot, tmp_path):
    folder = depot.save(tmp_path)
    assert printed_pages(folder, hidden="#manager ~ *, footer") == 1
    assert printed_pages(folder, hidden="footer") > 1
    managers_part = look(folder, DESKTOP)["text"].partition("For the engineer")[0]
    for words in (
        "The target of 90% was met",
        "went to 'Waiting for parts'",
        "Shorten the 'Wait",
    ):
        assert words in managers_part
    assert "--" not in managers_part


def test_a_miss_never_rounds_to_the_target():
    assert percent_beside(0.92996, 0.9) == "93.0%"
    assert percent_beside(0.92996, 0.93) == "92.996%"
