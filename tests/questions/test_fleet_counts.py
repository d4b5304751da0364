"""Counts of ready units, against the binomial law."""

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
def test_fleet_counts(machine, police_car):
    fleet = machine.fleet_counts(12)
    assert fleet.ready().to_numpy() == pytest.approx(stats.binom.pmf(range(13), 12, 5 / 6))
    assert means_of(fleet.covariance()) == pytest.approx(
        stats.multinomial.cov(12, [5 / 6, 1 / 6]).ravel()
    )
    needed = fleet.needed(10, 0.95).iloc[0]
    assert (
        needed["predictive"]
        == needed["median"]
        == next(n for n in range(10, 99) if stats.binom.sf(9, n, 5 / 6) >= 0.95)
    )
    draws = police_car.idata["posterior"]["index"].to_numpy().ravel()
    assert_mean(
        np.random.default_rng(0).binomial(50, draws) >= 40,
        means_of(police_car.fleet_counts(50).at_least(40))[0],
    )
    assert police_car.chance(0.8) == (draws >= 0.8).mean()
