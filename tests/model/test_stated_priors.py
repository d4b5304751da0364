"""A stated prior is never passed over."""

import ast
import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from helpers import assert_mean, codes, up_down_log
from interface import FIXTURES
from scipy import linalg, stats
from small_studies import COUNTED, FAIL, MEND, QUICK, SURE, TWO_OUTAGES, WEARING, cycle, means_of

import bayes_smp as smp
from bayes_smp.answers.asking import posterior_of
from bayes_smp.effects.fleet.homogeneity import homogeneity_p_value
from bayes_smp.engines import convergence
from bayes_smp.history.totals import Totals
from bayes_smp.process import renewal
from validation.common import holds
from validation.fleets import AGE_RATIO, DEPOT_RATIO, simulated_fleet
from validation.police_logs import JUMPS
from validation.questions import exponential_error, simulated_chances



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
    split = {"by_destination": True, "prior": {"mean": 5, "upper": 9}}
    with pytest.raises(smp.InputError, match="no one mean"):
        smp.fit("police-car", states={"VI": split})
    with pytest.raises(smp.InputError, match="by = "):
        smp.fit_batch(up_down_log(5), by=["unit"])
