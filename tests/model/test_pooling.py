"""The choice of the model of units, and the covariates that it is given."""

import numpy as np
import pytest
from scipy import stats
from small_studies import QUICK

import bayes_smp as smp
from bayes_smp.data.totals import Totals
from bayes_smp.model.pooling import homogeneity_p_value
from validation.fleets import simulated_fleet


@pytest.mark.slow
def test_identical_units_seldom_seem_to_differ():
    logs = [
        smp.read_log(simulated_fleet(np.random.default_rng(seed), 15, 0, False)[0])
        for seed in range(60)
    ]
    assert sum(homogeneity_p_value(log, Totals.of(log)) < 0.05 for log in logs) <= stats.binom.ppf(
        0.999, 60, 0.05
    )


@pytest.mark.parametrize(
    ("change", "covariates", "message"),
    [
        (lambda f: f, "dpot", "Did you mean 'depot'"),
        (lambda f: f.assign(depot="north"), "depot", "for every unit"),
        (
            lambda f: f.assign(depot=f["depot"].mask(f["unit"] == "u03")),
            "depot",
            "missing for 'u03'",
        ),
        (
            lambda f: f.assign(depot=f["depot"].mask(f.index == 7, "east")),
            "depot",
            "row 7.*changes within the unit 'u00'",
        ),
        (lambda f: f.assign(site=f["depot"]), "depot,site", "repeat each other"),
    ],
)
def test_bad_covariates_are_refused(change, covariates, message):
    with pytest.raises(smp.InputError, match=message):
        smp.fit(change(simulated_fleet(np.random.default_rng(0), 8)[0]), covariates=covariates)


def test_a_roster_describes_units_that_never_failed(write):
    log = smp.read_log(
        write("unit,start,end\na,1,2\n"),
        up_state="up",
        window=(0, 9),
        roster=write("unit,depot\na,N\nb,S\n", "roster.csv"),
    )
    assert log.attributes["depot"].values == {"a": "N", "b": "S"}


@pytest.mark.slow
def test_a_comparison_says_why_it_pools_and_that_it_leaves_covariates_out():
    log, _ = simulated_fleet(np.random.default_rng(0), 12)
    comparison = smp.compare(log, only=["service"], covariates="depot", **QUICK)
    messages = {each["code"]: each["message"] for each in comparison.to_dict()["warnings"]}
    assert "covariates are left out" in messages["left-out"]
    assert "a comparison of components" in messages["units-differ"]
    assert "asked for" not in messages["units-differ"]
