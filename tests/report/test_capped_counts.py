"""A number of components at its cap is shown as that many or more."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayes_smp as smp

pytestmark = pytest.mark.slow


@pytest.fixture
def three_kinds():
    """A simulated machine whose outages are of three very different lengths."""
    rng = np.random.default_rng(0)
    down = rng.lognormal(rng.choice([-4, 0, 4], 90), 0.2)
    hours = np.column_stack([rng.gamma(2, 50, 90), down]).ravel()
    return pd.DataFrame({"state": ["up", "down"] * 90, "duration": hours})


def test_the_fit_says_so_everywhere_and_the_cure_works(cli, three_kinds, tmp_path):
    three_kinds.to_csv("log.csv", index=False)
    run = cli("fit", "log.csv", "--ready", "up", "--max-components", 2, "--out", "out", "--details")
    for shown in (run.out, (tmp_path / "out" / "report.html").read_text(encoding="utf-8")):
        assert "2 or more (100%)" in shown
        assert "--max-components 4" in " ".join(shown.split())

    result = smp.load("out")
    ax = smp.plots.components(result, "down", ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["1", "2+"]
    cap = result.to_dict()["states"]["down"]["components"]["cap"]
    raised = smp.fit(three_kinds, **cap["cure"]).to_dict()["states"]["down"]["components"]
    assert raised["probabilities"]["3"] > 0.5


@pytest.mark.parametrize("settings", [{}, {"components": 2}])
def test_a_cap_that_is_far_off_or_a_fixed_count_is_not_named(three_kinds, settings):
    states = smp.fit(three_kinds, draws=250, **settings).to_dict()["states"]
    assert [state["components"]["cap"] for state in states.values()] == [None, None]


def test_a_states_own_cap_is_raised_in_its_own_place(three_kinds):
    result = smp.fit(three_kinds, draws=250, states={"down": {"max_components": 2}})
    cure = result.to_dict()["states"]["down"]["components"]["cap"]["cure"]
    assert cure == {"states": {"down": {"max_components": 4}}}


def test_a_comparison_says_so(cli, three_kinds):
    three_kinds.to_csv("log.csv", index=False)
    run = cli(
        "compare", "log.csv", "--only", "down", "--max-components", 2, "--draws", 250, "--details"
    )
    shown = " ".join(run.out.split())
    assert "The data favour 2 or more components" in shown
    assert "--max-components 4" in shown
    assert "2 or more 0.33 1.00" in shown
