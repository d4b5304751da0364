"""The assumption about first stays is named where it moves the answer, and only there."""

import numpy as np
import pandas as pd
import pytest
from helpers import up_down_log

import bayes_smp as smp

pytestmark = pytest.mark.slow
QUICK = {"ready": "Up", "absorbing": "Failed", "time_unit": "y", "components": 1, "draws": 250}


def changes(lives, begin):
    """Units that are watched for 35 years from one date."""
    opening = pd.DataFrame({"unit": range(lives.size), "state": "Up", "start": float(begin)})
    failed = opening.assign(state="Failed", start=begin + lives)[lives < 35]
    return pd.concat([opening, failed], ignore_index=True)


def new_lives(units):
    return 40 * np.random.default_rng(0).weibull(3, units)


def about_first_stays(result):
    return [each for each in result.warnings if each.code in ("new-units", "first-stays")]


@pytest.mark.parametrize("begin", [0, 1985])
def test_new_units_that_start_together_give_the_true_reliability(begin):
    result = smp.fit(changes(new_lives(600), begin), window=[begin, begin + 35], **QUICK)
    found = result.with_options(level=0.99).reliability(30).iloc[0]
    assert found["lower"] < 0.656 < found["upper"] < found["lower"] + 0.12
    (named,) = about_first_stays(result)
    assert named.cure == {"first_spell": "cut"}


def test_units_that_were_in_use_stay_cut():
    rng = np.random.default_rng(0)
    length_biased = 40 * rng.gamma(4 / 3, size=600) ** (1 / 3)
    result = smp.fit(changes(length_biased * rng.random(600), 1985), window=[1985, 2020], **QUICK)
    assert result.log.summary().loc["Up", "cut"] == 600
    (named,) = about_first_stays(result)
    assert named.cure == {"first_spell": "whole"}


def test_too_few_units_to_tell_are_named_and_the_cure_works():
    settings = {"window": [1985, 2020], **QUICK}
    frame = changes(new_lives(30), 1985)
    (named,) = about_first_stays(smp.fit(frame, **settings))
    assert named.code == "new-units"
    cured = smp.fit(frame, **settings, **named.cure)
    assert not cured.log.spells["cut"].any()
    assert not about_first_stays(cured)


def test_a_table_of_lives_names_them_as_whole_unless_it_has_ages():
    frame = pd.DataFrame({"from": "Up", "to": "Failed", "duration": new_lives(100)})
    frame = frame.rename_axis("unit").reset_index()
    (named,) = about_first_stays(smp.fit(frame, **QUICK))
    assert named.cure == {"first_spell": "cut"}
    assert not about_first_stays(smp.fit(frame.assign(age=0), age="age", **QUICK))


def test_one_first_stay_among_many_is_not_worth_a_word():
    assert not about_first_stays(smp.fit(up_down_log(), draws=250))
