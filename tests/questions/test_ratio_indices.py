"""Indices that are ratios, or that count a state in part."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayes_smp as smp
from bayes_smp.classical.baseline import point_estimate
from bayes_smp.data.inputs import prepare
from bayes_smp.errors import DoesNotApply, InputError

# A cycle of rates per hour. From Full, a unit is derated, fails, or is stopped by plan.
RATES = {
    "Full": {"Derated": 0.01, "Failed": 0.004, "Planned": 0.002},
    "Derated": {"Full": 0.05, "Failed": 0.01},
    "Failed": {"Full": 0.1},
    "Planned": {"Full": 0.05},
}
INDICES = {
    "inherent": {"states": ["Full", "Derated"], "of": ["Full", "Derated", "Failed"]},
    "equivalent": {"states": {"Full": 1, "Derated": 0.6}, "exclude": ["Planned"]},
}
GENERATOR = pd.DataFrame(RATES).T.reindex(columns=list(RATES)).fillna(0).to_numpy(copy=True)
GENERATOR -= np.diag(GENERATOR.sum(axis=1))
WEIGHTS = np.array([1, 0.6, 0, 0])
WHOLE = np.array([1, 1, 1, 0])


def shares_of(generator):
    return np.linalg.lstsq(np.vstack([generator.T, np.ones(4)]), np.eye(5)[4], rcond=None)[0]


def equivalent(shares):
    return shares @ WEIGHTS / (shares @ WHOLE)


@pytest.fixture
def plant(write):
    rows = [
        f"{name}.rates = {{{', '.join(f'{to} = {rate}' for to, rate in row.items())}}}"
        for name, row in RATES.items()
    ]
    return smp.fit(write("[states]\n" + "\n".join(rows), "plant.toml"), indices=INDICES)


def test_the_honkers_ratios_come_back(cli):
    driving = {"driving": {"states": "S1", "of": "S1,S3"}}
    for options, name, share in (
        ({"exclude": "S9"}, "K_r", 0.994226),
        ({"indices": driving}, "driving", 0.144722),
    ):
        prepared = prepare("honker", options)
        at_point_values = prepared.study.indices[name].long_run(point_estimate(prepared))
        assert at_point_values == pytest.approx([share], abs=2e-6)
    fitted = cli("fit", "honker", "--exclude", "S9", "--no-report", "--json").json["indices"]["K_r"]
    assert fitted["lower"] < 0.994226 < fitted["upper"] < 0.999


def test_exclude_bears_only_on_the_indices_given_with_it():
    indices = smp.check("honker", ready="S1", exclude="S9").to_dict()["indices"]
    assert indices["readiness"]["left_out"] == ["S9"]
    assert "left_out" not in indices["K_r"]


def test_each_question_gives_the_ratio_of_the_markov_process(plant):
    shares = shares_of(GENERATOR)
    assert plant.summary().loc[("index", "equivalent"), "median"] == pytest.approx(
        equivalent(shares)
    )
    at_20 = plant.availability([20], index="equivalent", start="Full")["median"].item()
    assert at_20 == pytest.approx(equivalent(expm(20 * GENERATOR)[0]), abs=1e-4)

    quicker = GENERATOR * np.array([1, 1, 2, 1])[:, None]
    gain = equivalent(shares_of(quicker)) - equivalent(shares)
    changed = plant.what_if(scale_time={"Failed": 0.5}).summary()
    assert changed.loc[("index", "equivalent"), "difference_median"] == pytest.approx(gain)
    ranking = plant.ranking("equivalent", factor=0.5)["median"]
    assert ranking["Failed"] == pytest.approx(gain)
    assert ranking["Planned"] == 0

    # A planned stop is no failure, so the unit survives through it.
    surviving = [0, 1, 3]
    survival = expm(100 * GENERATOR[np.ix_(surviving, surviving)])[0].sum()
    assert plant.reliability([100], start="Full")["median"].item() == pytest.approx(
        survival, abs=1e-4
    )
    with pytest.raises(DoesNotApply, match="count in part"):
        plant.fleet_counts(5, index="equivalent").ready()


def test_mtbf_and_its_companions_follow_from_the_flows(plant):
    shares = shares_of(GENERATOR)
    failures = shares[0] * 0.004 + shares[1] * 0.01
    stops = failures + shares[0] * 0.002
    figures = plant.failure_figures()["median"]
    assert figures["MTBF"] == pytest.approx(shares[:2].sum() / failures)
    assert figures["MTTR"] == pytest.approx(10)
    assert figures["mean down time"] == pytest.approx(shares[2:].sum() / stops)
    in_days = plant.with_options(time_unit="d").to_dict()["indices"]["inherent"]
    assert in_days["failures_per_operating_hour"]["median"] == pytest.approx(1 / figures["MTBF"])
    assert in_days["median"] == pytest.approx(figures["MTBF"] / (figures["MTBF"] + figures["MTTR"]))


@pytest.mark.slow
def test_periods_units_batches_and_backtests_use_the_ratio(plant, tmp_path):
    table = plant.simulate(units=6, time="120 d", seed=1)
    quick = {"indices": {"equivalent": INDICES["equivalent"]}, "draws": 100, "components": 1}
    fit = smp.fit(table, pooling="hierarchical", period="30 d", **quick)
    stays = fit.log.spells

    def achieved(part):
        time = part.groupby("state", observed=False)["duration"].sum()
        return equivalent(time[list(RATES)].to_numpy())

    loaded = smp.load(fit.save(tmp_path, report=False))
    assert loaded.summary().loc[("index", "equivalent"), "observed"] == pytest.approx(
        achieved(stays)
    )
    first_unit = stays[stays["unit"] == fit.log.units[0]]
    assert fit.units().loc[fit.log.units[0], "observed"] == pytest.approx(achieved(first_unit))
    end = (stays["start"] + stays["duration"]).clip(upper=720)
    first_month = stays.assign(duration=(end - stays["start"]).clip(lower=0))
    assert fit.by_period()["observed"].iloc[0] == pytest.approx(achieved(first_month))
    assert fit.down_time()["loss"].sum() == pytest.approx(
        1 - fit.to_dict()["last_period"]["achieved"]
    )

    long_run = equivalent(shares_of(GENERATOR))
    year = plant.next_period("2 y", "equivalent", units=5)["mean"].item()
    assert year == pytest.approx(long_run, abs=0.002)
    halves = smp.fit_batch(table, split="1440", **quick).summary()
    assert ((halves["lower"] - 0.02 < long_run) & (long_run < halves["upper"] + 0.02)).all()
    checked = smp.backtest(table, period="30 d", after="90 d", **quick).to_dict()["dates"][0]
    assert checked["achieved"] == pytest.approx(fit.by_period()["observed"].iloc[3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"indices": {"x": {"states": "S1,S2", "of": "S1,S3"}}},
            "'S2', which is not within its whole",
        ),
        ({"ready": "S1", "exclude": "S1"}, "leaves out of its whole"),
        ({"ready": "S1", "exclude": "S99"}, "no state 'S99'"),
        ({"indices": {"x": {"states": {"S1": 1.5}}}}, "less than or equal to 1"),
        ({"indices": {"x": {"states": {"S1": 0}}}}, "every weight is 0"),
        ({"indices": {"x": {"states": "S1", "off": "S1"}}}, "Did you mean 'of'"),
    ],
)
def test_an_index_that_is_no_share_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        smp.check("honker", **options)


def test_a_whole_with_no_time_and_exclude_without_an_index_are_refused():
    log = pd.DataFrame({"time": [0, 5, 5, 9], "state": ["Up", "Test", "Down", "Up"]})
    with pytest.raises(InputError, match="has no time in the log"):
        smp.check(
            log,
            indices={"x": {"states": "Test", "of": "Test"}},
            priority="Down",
            states={"Test": {"prior": "about 1 h, at most 2 h, then Up"}},
        )
    with pytest.raises(InputError, match="needs an index"):
        smp.check(log.drop(1), exclude="Down")
