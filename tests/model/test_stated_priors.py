"""A stated prior is never passed over."""

import pytest
from helpers import codes, up_down_log
from small_studies import COUNTED, SURE, cycle

import bayes_smp as smp


def test_a_stated_prior_is_honoured_or_refused(fit_study):
    prior = ", prior = { mean = 20, upper = 25 }"
    assert ("prior-conflict", "D") in codes(
        fit_study(cycle(COUNTED, 50, "{ mean = 2, sd = 1 }", prior)).to_dict()
    )
    for text in (
        cycle(SURE, 50, 2, prior),
        cycle(COUNTED, 50, "{ family = 'fixed', mean = 2 }", prior),
    ):
        with pytest.raises(smp.InputError, match=r"states\.D\.prior"):
            fit_study(text)
    with pytest.raises(smp.InputError, match="by = "):
        smp.fit_batch(up_down_log(5), by=["unit"])
