"""A service at a set age, beside failures whose rate changes. All logs are simulated."""

import numpy as np
import pytest
from scipy import integrate

import bayes_smp as smp
from bayes_smp.data.sightings import Present
from bayes_smp.model.calendar.exposure import channels_of
from bayes_smp.model.calendar.races import LOG_FACTORS, find_races
from bayes_smp.model.paths import simulate_paths
from bayes_smp.process.changes import Speeds
from bayes_smp.process.cutoffs import Deadline
from bayes_smp.process.families import FIXED, GAMMA
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import ANY, Process, UnitProcesses
from validation.serviced_fleets import YEAR, ServicedFleet

UNITS = 20_000


def exact_flows(factor):
    """Return the failures and the services in an hour of up time, by quadrature."""

    def survival(age):
        return np.exp(-factor * (age / 300) ** 1.5)

    mean_stay, _ = integrate.quad(survival, 0, 200)
    return np.array([1 - survival(200), survival(200)]) / mean_stay


def test_the_flows_respond_to_the_failure_rate_as_the_exact_ones_do():
    log = smp.read_log(ServicedFleet(1, units=200).stays(np.random.default_rng(0)))
    channel_of = channels_of(log)
    races = find_races(log, channel_of)
    up, repair, service = (log.states.index(name) for name in ("Up", "Repair", "Service"))
    channels = channel_of[up, [repair, service]] - 1
    assert np.flatnonzero(races.on_schedule).tolist() == [channels[1]]
    for log_factor in (-1.0, 1.0):
        found = races.response[log_factor == LOG_FACTORS][0, channels] + [log_factor, 0]
        expected = np.log(exact_flows(np.exp(log_factor)) / exact_flows(1))
        assert found == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("factors", [(0.25, 0.25), (3.0, 3.0), (0.2, 4.5)])
def test_a_race_keeps_the_schedule_and_multiplies_the_hazard(factors):
    """Lives are exponential with the mean 300, and the factor changes at the age 100."""
    lives = Mixture.of([[1.0]], 300.0, 1.0, GAMMA).cut_off(Deadline(200.0, 0.0, 0.0))
    others = {ANY: Mixture.of([[1.0]], 1.0, 1.0, GAMMA)}
    laws = ({1: lives, 2: Mixture.of([[1.0]], 200.0, 0.0, FIXED)}, others, others)
    serviced = np.exp(-200 / 300)
    jumps = np.array([[[0, 1 - serviced, serviced], [1, 0, 0], [1, 0, 0]]])
    process = Process(("up", "repair", "service"), jumps, laws)
    channel_of = np.array([[0, 1, 0], [0, 0, 0], [0, 0, 0]])
    on_schedule = np.zeros((3, 3), bool)
    on_schedule[0, 2] = True
    speeds = Speeds(channel_of, np.array([[[1, factor] for factor in factors]]), on_schedule)
    present = Present.starting_in(np.zeros(UNITS, int))
    rng = np.random.default_rng(0)
    paths = simulate_paths(process, UnitProcesses.alike(process), present, 200.0, 1, rng, speeds)

    assert paths.end.max() == pytest.approx(200)
    lasted = [(paths.end > age).mean() for age in (100, 199.99)]
    expected = np.exp(-np.cumsum(factors) * 100 / 300)
    assert lasted == pytest.approx(expected, abs=4 * 0.5 / np.sqrt(UNITS))


@pytest.mark.slow
def test_a_step_is_followed_in_full_and_the_result_is_stored_with_its_race(tmp_path):
    fleet = ServicedFleet(3, units=40)
    result = smp.load(fleet.fit(fleet.stays(np.random.default_rng(1))).save(tmp_path, report=False))
    level = result.by_period(YEAR / 12).iloc[-1]
    assert level["median"] == pytest.approx(fleet.level()[0], abs=level["upper"] - level["lower"])

    halved = result.what_if(scale_rate={"Up": {"Repair": 0.5}}).result
    assert "schedule-moved" in {warning.code for warning in halved.warnings}
