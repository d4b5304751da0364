"""Logs that are simulated from a model."""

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



@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--spells", 4000], ["--units", 40, "--time", "20 d"]])
def test_simulated_logs_read_back(cli, flags):
    log = pd.read_csv(
        io.StringIO(cli("simulate", "bus-service", "--seed", 1, "--time-unit", "min", *flags).out)
    )
    content = smp.fit(log, level=0.99).to_dict()
    assert content["simulated"]
    assert (
        content["states"]["S3"]["share"]["lower"]
        < 0.057578
        < content["states"]["S3"]["share"]["upper"]
    )
    assert content["states"]["S3"]["mean_sojourn"]["median"] == pytest.approx(1 / 0.8125, rel=0.15)
