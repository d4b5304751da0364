"""Arguments that a question cannot take."""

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



@pytest.mark.parametrize(
    "call",
    [
        "simulate(spells=2, seed=-1)",
        "simulate(spells=2.5)",
        "simulate(units=1.5)",
        "income({'U': 'x'})",
        "income({'U': float('nan')})",
        "income(amounts={'U': 3})",
        "availability(1, start={'U': 'x'})",
        "availability(1e300)",
        "embedded(1.5)",
        "sweep('U', 0.5)",
        "what_if(scale_time=0.5)",
        "chance('x')",
        "ranking(factor='x')",
        "first_passage(None)",
        "fleet_counts(10, start='E')",
        "fleet_counts(10).at_least(2.5)",
    ],
)
def test_bad_arguments_are_refused(fit_study, call):
    with pytest.raises(smp.InputError):
        eval(f"result.{call}", {"result": fit_study(TWO_OUTAGES)})
