"""Which column plays which role, and which rows are one unit's."""

import numpy as np
import pandas as pd
import pytest
from helpers import up_down_log
from small_logs import FROM_AND_TO, doubts, hours, read_rows

import bayes_smp as smp


@pytest.mark.parametrize(
    "header",
    ["Previous State,State", "Old Status,Status", "Old Status,New Status", "From Status,To Status"],
)
def test_the_state_left_is_not_taken_for_the_state(write, header):
    assert hours(read_rows(write, FROM_AND_TO.format(f"time,{header}"))) == {
        "Run": 19 * 24,
        "Down": 24,
    }


def test_beside_the_state_left_any_header_may_hold_the_state_entered(write):
    log = read_rows(write, FROM_AND_TO.format("time,Previous State,Now"))
    assert hours(log) == {"Run": 19 * 24, "Down": 24}


def test_units_of_one_name_at_two_sites_stay_apart(write):
    rng = np.random.default_rng(0)
    sites = [
        pd.DataFrame(
            {
                "unit": 1,
                "state": ["Run", "Down"] * 40,
                "start": rng.exponential([50, 5] * 40).cumsum(),
            }
        )
        for _ in "ab"
    ]
    right = smp.read_log(pd.concat([sites[0], sites[1].assign(unit=2)]))
    files = [write(site.to_csv(index=False), f"{n}.csv") for n, site in enumerate(sites)]
    for source in (pd.concat([site.assign(site=n) for n, site in enumerate(sites)]), files):
        log = smp.read_log(source)
        assert hours(log) == pytest.approx(hours(right))
        assert "unit-guessed" in doubts(log)
    # The same rows from two sources are copies.
    assert len(smp.read_log(pd.concat([sites[0].assign(source=n) for n in "ab"])).units) == 1
    # Each month's export opens with the state that the last one closed with.
    months = [sites[0][first : first + 21].assign(month=first) for first in range(0, 80, 20)]
    months = [
        month.assign(start=month["start"] + 1e-3 * (month.index == month.index[0]))
        for month in months
    ]
    assert len(smp.read_log(pd.concat(months)).units) == 1


@pytest.mark.slow
def test_python_values_as_states_and_times():
    log = pd.DataFrame(
        {"state": [True, False] * 10, "hours": np.random.default_rng(0).exponential(5, 20)}
    )
    result = smp.fit(log, ready=[True], components=1)
    assert result.availability([pd.Timedelta("1D")]).index.tolist() == [24]
    with pytest.raises(smp.InputError, match="wrong type"):
        result.availability([None])


def test_an_unfamiliar_column_of_units_is_not_missed():
    frames = [
        up_down_log(20, seed).assign(Kran=f"K{seed}", time=lambda f: f["duration"].cumsum())
        for seed in range(5)
    ]
    log = smp.read_log(pd.concat(frames)[["Kran", "state", "time"]].sort_values("time"))
    assert (len(log.units), log.account.cautions[0].code) == (5, "unit-guessed")


def test_numeric_codes_are_one_state(write):
    assert smp.read_log(write("state,duration\n1,5\n2.0,3\n1.0,4\n2,1\n")).states == ("1", "2")
    assert smp.read_log(pd.DataFrame({"state": [1.0, 2.0], "duration": [1, 2]})).states == (
        "1",
        "2",
    )
