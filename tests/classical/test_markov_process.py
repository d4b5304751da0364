"""The continuous-time Markov model, against closed forms and the semi-Markov model."""

import pandas as pd
import pytest

import bayes_smp as smp
from bayes_smp.errors import DoesNotApply

ERLANG_STUDY = """
[states]
up = { probabilities.down = 1, stay = { family = 'gamma', shape = 3, scale = 2 } }
down = { probabilities.up = 1, stay = { family = 'exponential', mean = 1 } }
"""


def test_erlang_stages_enlarge_the_state_space(write):
    path = write(ERLANG_STUDY, "study.toml")
    model = smp.classical.markov_model(path, erlang={"up": (3, 0.5)})
    assert list(model.rates.index) == ["up #1", "up #2", "up #3", "down"]
    assert model.stationary().tolist() == pytest.approx([6 / 7, 1 / 7])
    markov = model.transient([2, 9], "up").to_numpy().ravel()
    semi_markov = smp.fit(path).state_probabilities([2, 9], start="up")["mean"].to_numpy()
    assert markov == pytest.approx(semi_markov, abs=2e-5)


def test_tables_that_need_more_than_the_study_gives_do_not_apply(write):
    with pytest.raises(DoesNotApply, match="counts of transitions"):
        smp.classical.transitions(write(ERLANG_STUDY, "study.toml"))
    with pytest.raises(DoesNotApply, match="each destination"):
        smp.classical.markov_model("honker", "reciprocal")


@pytest.mark.slow
def test_the_baseline_of_a_log(cli):
    content = cli("classical", "police-car", "--json").json
    shares = pd.DataFrame(content["shares"]).set_index("state")
    assert shares["markov_likelihood"].to_numpy() == pytest.approx(shares["semi_markov"].to_numpy())
    assert (shares["markov_reciprocal"] - shares["semi_markov"]).abs().max() > 0.1
    assert content["tests"]["markov"]["paper_degrees_of_freedom"] == 448
