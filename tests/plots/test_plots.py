"""The public plots: what they draw, what they refuse, and their documentation."""

import doctest
import inspect

import matplotlib
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import bayes_smp as smp
from bayes_smp.errors import DoesNotApply

NEED_A_LOG = {"components", "effect", "fleet_forecast", "interval", "predictive_check", "units"}
ARGUMENTS = {
    "components": ["S1"],
    "density": ["S1"],
    "effect": ["2025-01-01"],
    "fleet_size": [5],
    "predictive_check": ["S1"],
    "sweep": ["S1", [1, 2]],
}


@pytest.fixture(autouse=True)
def no_windows():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def buses():
    return smp.fit("bus-service")


@pytest.mark.parametrize(
    ("name", "arguments", "keywords"),
    [
        ("availability", [[1, 5, 20]], {}),
        ("availability", [[1, 5, 20]], {"start": "S3", "elapsed": 1}),
        ("reliability", [[1, 5, 20]], {}),
        ("sweep", ["S3", [0.5, 1, 2]], {}),
    ],
)
def test_curves_draw_their_tables(buses, name, arguments, keywords):
    ax = Figure().subplots()
    assert getattr(smp.plots, name)(buses, *arguments, ax=ax, **keywords) is ax
    table = getattr(buses, name)(*arguments, **keywords)
    assert ax.lines[0].get_ydata() == pytest.approx(table["median"].to_numpy())


def test_dollars_in_a_name_do_not_start_mathematics():
    result = smp.fit("bus-service", indices={"$5 to $6_^": ["S1"]})
    ax = smp.plots.sweep(result, "S3", [1, 2], "$5 to $6_^")
    ax.figure.draw_without_rendering()  # mathematics would fail here
    assert ax.get_ylabel() == r"\$5 to \$6_^"


@pytest.mark.parametrize("name", smp.plots.__all__)
def test_a_wrong_type_is_refused_before_a_figure_opens(buses, name):
    plot = getattr(smp.plots, name)
    arguments = ARGUMENTS.get(name, [])
    with pytest.raises(smp.InputError, match="`result` is of type DataFrame"):
        plot(pd.DataFrame(), *arguments)
    with pytest.raises(smp.InputError, match="`ax` is of type Figure"):
        plot(buses, *arguments, ax=Figure())
    assert pyplot.get_fignums() == []


def test_wrong_names_and_keywords_are_refused(buses):
    with pytest.raises(smp.InputError, match="`state` is of type list"):
        smp.plots.density(buses, ["S1"])
    with pytest.raises(smp.InputError, match="`index` is of type int"):
        smp.plots.ranking(buses, 0)
    with pytest.raises(smp.InputError, match="Did you mean 'elapsed'"):
        smp.plots.availability(buses, elapse=1)


def test_a_given_law_has_no_number_of_components(buses):
    with pytest.raises(DoesNotApply, match="not a fitted mixture"):
        smp.plots.components(buses, "S1")


@pytest.mark.parametrize("name", smp.plots.__all__)
def test_every_parameter_is_documented(name):
    plot = getattr(smp.plots, name)
    lines = inspect.getdoc(plot).splitlines()
    assert {"Parameters", "Returns", "Examples"} <= set(lines)
    documented = {line.split(" : ")[0].lstrip("*") for line in lines}
    assert set(inspect.signature(plot).parameters) <= documented


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] if name in NEED_A_LOG else [])
        for name in smp.plots.__all__
    ],
)
def test_the_examples_run(name):
    (example,) = doctest.DocTestFinder().find(getattr(smp.plots, name), globs={"smp": smp})
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0
