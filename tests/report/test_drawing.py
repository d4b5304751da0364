"""Sketches as SVG, against Matplotlib's drawing of the same ones."""

import re
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayes_smp as smp
from bayes_smp.plots.on_axes import draw_sketch
from bayes_smp.plots.sketch import RED, Band, Boxes, Curve, Rule, Scale, Sketch, Spans
from bayes_smp.report.drawing import Frame, svg

FRAME = Frame(2)
X = [0.02, 0.3, 0.9]
Y = [-2.0, 5.0, 1.0]


def drawn(sketch):
    return ElementTree.fromstring(svg(sketch, FRAME, "A plot"))


def red_lines(sketch):
    """Return the points of each line and outline in the colour of the marks."""
    paths = [each for each in drawn(sketch).iter("path") if RED in each.attrib.values()]
    lines = "".join(each.get("d") for each in paths).split("M")[1:]
    return [np.array(re.split("[ ,]", line), float).reshape(-1, 2) for line in lines]


def places_by_matplotlib(sketch, points):
    figure = Figure(figsize=(FRAME.width, FRAME.height), dpi=72)
    corners = np.array([FRAME.left, FRAME.bottom, FRAME.inner_width, 2 - FRAME.bottom - FRAME.top])
    ax = draw_sketch(sketch, figure.add_axes(corners / np.tile([FRAME.width, 2], 2)))
    figure.draw_without_rendering()
    return ax.transData.transform(points) * (1, -1) + (0, 144)


@pytest.mark.parametrize(
    "scale",
    [
        Scale(),
        Scale(limits=(1, 0)),
        Scale(kind="log", limits=(0.01, 2), ticks={}),
        Scale(kind="logit", limits=(0.01, 0.99), ticks={}),
    ],
)
@pytest.mark.parametrize(
    ("mark", "points"),
    [
        (Curve(X, Y, colour=RED), list(zip(X, Y, strict=True))),
        (Band(X, -3, Y, colour=RED), list(zip(X + X[::-1], [-3] * 3 + Y[::-1], strict=True))),
        (Band([1, 2], 0.1, 0.8, True, colour=RED), [(0.1, 1), (0.1, 2), (0.8, 2), (0.8, 1)]),
        (
            Spans([1, 2], 0.1, [0.5, 0.8], width=1, colour=RED),
            [(0.1, 1), (0.5, 1), (0.1, 2), (0.8, 2)],
        ),
    ],
)
def test_marks_lie_where_matplotlib_puts_them(scale, mark, points):
    sketch = Sketch(False, x=scale, marks=[mark])
    assert np.vstack(red_lines(sketch)) == pytest.approx(
        places_by_matplotlib(sketch, points), abs=0.06
    )


def test_a_tick_names_the_value_at_its_place():
    sketch = Sketch(False, x=Scale(numbers="percent"), marks=[Curve(X, Y, colour=RED)])
    texts = {each.text: float(each.get("x")) for each in drawn(sketch).iter("text")}
    places = places_by_matplotlib(sketch, [(0.25, 0), (0.75, 0)])[:, 0]
    assert [texts["25%"], texts["75%"]] == pytest.approx(places, abs=0.06)
    assert "−2" in texts


def test_lines_and_bands_break_where_a_value_is_missing():
    values = [1, 2, np.nan, 2, 1]
    for mark in (Curve(range(5), values, colour=RED), Band(range(5), 0, values, colour=RED)):
        assert len(red_lines(Sketch(False, marks=[mark]))) == 2


@pytest.mark.parametrize(
    "mark",
    [
        Curve([1, 1], [0, 0], colour=RED),
        Curve([], [], colour=RED),
        Band([0, 1], np.nan, np.nan, colour=RED),
        Boxes([], [], [], [], colour=RED),
        Rule(np.inf, colour=RED),
    ],
)
def test_marks_without_extent_leave_a_sound_picture(mark):
    assert not re.search("nan|inf", svg(Sketch(False, marks=[mark]), FRAME, "A plot"))


def test_users_text_stays_text():
    name = '<b>&"$5 修理中'
    sketch = Sketch(True, x=Scale(name), marks=[Curve(X, Y, colour=RED, label=name)])
    sketch.add_reading(name)
    texts = [each.text for each in drawn(sketch).iter()]
    assert texts.count(name) == 3
    assert "simulated" in texts


@pytest.mark.slow
def test_threads_write_the_same_report(tmp_path):
    result = smp.fit("honker")
    alone = result.report(tmp_path / "alone.html").read_bytes()
    with ThreadPoolExecutor(4) as pool:
        written = list(pool.map(result.report, [tmp_path / f"{n}.html" for n in range(4)]))
    assert all(report.read_bytes() == alone for report in written)
