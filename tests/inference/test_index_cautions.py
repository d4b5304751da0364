"""The warnings about an index."""

import pandas as pd
import pytest
from helpers import codes, up_down_log
from small_studies import QUICK

import bayes_smp as smp


def test_drift_is_flagged():
    assert ("drift", None) in codes(
        smp.fit(pd.concat([up_down_log(150), up_down_log(150, 1, down=4)]), **QUICK).to_dict()
    )


@pytest.fixture(scope="module")
def worsening():
    return pd.concat([up_down_log(150), up_down_log(150, 1, down=4)])


def test_a_new_index_gets_the_warnings_that_a_fit_would_give(worsening, cli):
    without_index = smp.fit(worsening, components=1, family="gamma")
    assert ("drift", None) not in codes(without_index.to_dict())
    expected = {caution.message for caution in smp.fit(worsening, **QUICK).warnings}
    assert {each.message for each in without_index.with_options(ready="up").warnings} == expected
    saved = without_index.save("saved", report=False)
    assert "drift" in cli("history", saved, "--ready", "up").err


def test_an_index_that_is_replaced_loses_its_warnings(worsening):
    result = smp.fit(worsening, **QUICK).with_options(ready=["up", "down"])
    assert ("drift", None) not in codes(result.to_dict())
