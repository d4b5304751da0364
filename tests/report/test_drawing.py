"""Drawing a report neither changes the caller's settings nor depends on them."""

import warnings
from concurrent.futures import ThreadPoolExecutor, wait

import matplotlib
import pytest
from awkward_logs import awkward_result

import bayes_smp as smp
from bayes_smp.report.drawing import Frame, svg
from bayes_smp.report.page import render

UNUSUAL_SETTINGS = {
    "text.usetex": True,
    "text.parse_math": False,
    "font.family": "serif",
    "font.weight": "bold",
    "font.style": "italic",
    "figure.constrained_layout.use": True,
    "figure.autolayout": True,
    "figure.dpi": 300,
    "svg.fonttype": "path",
    "svg.hashsalt": "the caller's",
    "axes.unicode_minus": False,
    "axes.formatter.use_mathtext": True,
}


def settings():
    return {key: matplotlib.rcParams[key] for key in UNUSUAL_SETTINGS}


def draw_line(ax):
    ax.plot([-2, 2], [-1, 1], "o-", label=r"\$5")
    ax.set_xlabel("修理中")
    ax.legend(loc="upper left")


def test_settings_and_warning_filters_are_untouched_even_while_drawing():
    seen = []

    def draw(ax):
        seen.append((settings(), list(warnings.filters)))
        draw_line(ax)

    before = (settings(), list(warnings.filters))
    svg(draw, Frame(2), "A line")
    assert seen == [before]


def test_a_plot_is_the_same_whatever_the_settings():
    usual = svg(draw_line, Frame(2), "A line")
    with matplotlib.rc_context(UNUSUAL_SETTINGS):
        assert svg(draw_line, Frame(2), "A line") == usual
    for text in ("−2", "$5", "修理中"):
        assert f">{text}</text>" in usual


@pytest.mark.filterwarnings("error")
def test_letters_that_the_font_lacks_raise_no_warning():
    assert "修理中" in svg(draw_line, Frame(2), "A line")


@pytest.mark.slow
def test_a_page_is_the_same_whatever_the_settings():
    usual = render(awkward_result())
    with matplotlib.rc_context(UNUSUAL_SETTINGS):
        assert render(awkward_result()) == usual


@pytest.mark.slow
def test_threads_write_the_same_report_and_leave_the_settings_alone(tmp_path):
    result = smp.fit("honker")
    alone = result.report(tmp_path / "alone.html").read_bytes()
    before = settings()
    seen = []
    with matplotlib.rc_context(), ThreadPoolExecutor(4) as pool:
        writing = [pool.submit(result.report, tmp_path / f"{n}.html") for n in range(4)]
        while wait(writing, timeout=0.005).not_done:
            seen.append(settings())
        seen.append(settings())
    assert all(found == before for found in seen)
    assert all(report.result().read_bytes() == alone for report in writing)
