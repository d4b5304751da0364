"""A service that competes with failure, against quadrature of SciPy's laws."""

import numpy as np
import pytest
from helpers import CODES, scipy_law
from scipy import integrate, stats

from bayes_smp.data.sightings import Present
from bayes_smp.model.dynamics import changed
from bayes_smp.model.paths import simulate_paths
from bayes_smp.process.by_unit import UnitProcesses, across_units
from bayes_smp.process.changes import Speeds
from bayes_smp.process.families import FIXED, GAMMA, LOGNORMAL, WEIBULL
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import ANY, Process
from bayes_smp.process.service import Schedule, ServiceTable, System
from bayes_smp.study.schema import Scenario

UP, REPAIR, SERVICE = range(3)
UNITS = 20_000
ERROR = 4 * 0.5 / np.sqrt(UNITS)


def system_of(family=GAMMA, sigma=1.0, slack=0.0, onward=SERVICE):
    """Lives have the mean 300, repairs 20 and services 8. The service is due at about 200."""
    laws = [Mixture.of(1, 300.0, sigma, family), *(Mixture.of(1, m, 1.0, GAMMA) for m in (20, 8))]
    jumps = np.array([[[0.0, 1, 0], [1, 0, 0], [1, 0, 0]]])
    process = Process(("up", "repair", "service"), jumps, tuple({ANY: law} for law in laws))
    age = Mixture.of(1, 200.0, slack, LOGNORMAL if slack else FIXED)
    return System(process, (Schedule(UP, age, np.eye(3)[[onward]]),))


def not_yet_due(age, slack):
    return scipy_law(LOGNORMAL, 200.0, slack).sf(age) if slack else float(age < 200)


def integral(function, first=0.0):
    return integrate.quad(function, first, 900, points=[200], limit=200)[0]


@pytest.mark.parametrize("slack", [0.0, 0.1])
@pytest.mark.parametrize("family", CODES)
def test_the_exits_are_those_of_competing_risks(family, slack):
    life = scipy_law(family, 300.0, 0.6)
    process = system_of(family, 0.6, slack).process
    fails = integral(lambda age: life.pdf(age) * not_yet_due(age, slack))
    mean = integral(lambda age: life.sf(age) * not_yet_due(age, slack))
    assert process.jumps[0, UP] == pytest.approx([0, fails, 1 - fails], abs=1e-3)
    assert process.means[0, UP] == pytest.approx(mean, rel=1e-3)
    for age in (100, 190, 230):
        expected = life.sf(age) * not_yet_due(age, slack)
        assert process.law(UP).survival(age)[0, 0] == pytest.approx(expected, abs=5e-3)


def test_a_service_and_a_failure_may_lead_to_the_same_state():
    process = system_of(onward=REPAIR).process
    assert process.jumps[0, UP] == pytest.approx([0, 1, 0])
    assert process.law_to(UP, REPAIR).survival([199, 201])[0] == pytest.approx(
        [np.exp(-199 / 300), 0]
    )


def availability(rate, due=200.0):
    """This is the closed form for exponential lives."""
    fails = -np.expm1(-rate * due)
    return (fails / rate) / (fails / rate + 20 * fails + 8 * (1 - fails))


@pytest.mark.parametrize(
    ("change", "rate"),
    [
        ({"scale_rate": {"up": {"repair": 0.5}}}, 1 / 600),
        ({"rate": {"up": {"repair": 0.01}}}, 0.01),
        ({"scale_time": {"up": 3}}, 1 / 900),
        ({"jump": {"up": {"repair": 0.1}}}, -np.log(0.9) / 200),
        ({"scale_rate": {"up": {"repair": 0}}}, 1e-15),
    ],
)
def test_a_change_to_the_failures_leaves_the_service_at_its_age(change, rate):
    process = changed(system_of(), Scenario(**change)).process
    assert process.law_to(UP, SERVICE).mean == pytest.approx(200)
    assert process.shares[0, UP] == pytest.approx(availability(rate), rel=1e-6)


def test_a_change_to_the_rate_of_services_moves_their_age_and_leaves_the_lives():
    before = system_of().process
    after = changed(system_of(), Scenario(scale_rate={"up": {"service": 0.5}})).process
    due = after.law_to(UP, SERVICE).mean[0]
    services = [each.jumps[0, UP, SERVICE] / each.means[0, UP] for each in (before, after)]
    assert services[1] == pytest.approx(services[0] / 2, rel=1e-5)
    assert after.shares[0, UP] == pytest.approx(availability(1 / 300, due))


def test_the_planned_length_of_a_job_is_scaled_with_its_state():
    system = system_of()
    slow = System(system.unserviced.with_stays(SERVICE, {ANY: Mixture.of(1, 900, 1, GAMMA)}))
    job = System(slow.unserviced, system.schedules)
    halved = changed(job, Scenario(scale_time={"up": 0.5})).process
    assert halved.means[0, UP] == pytest.approx(job.process.means[0, UP] / 2)


def test_a_table_gives_each_units_exits_and_finds_its_life_again():
    system = system_of()
    table = ServiceTable.of(system.unserviced, system.schedules[0])
    lives = np.array([[20.0, 250, 300, 5000, 1e7]])
    fails, stay = table.exits(lives)
    assert fails == pytest.approx(-np.expm1(-200 / lives), rel=0.01)
    assert table.lives(stay / fails) == pytest.approx(lives, rel=0.01)


def first_stays(system, elapsed=0.0, cut=False, speeds=None):
    present = Present(
        np.zeros(UNITS, int), np.full(UNITS, UP), np.full(UNITS, elapsed), np.full(UNITS, cut)
    )
    units = UnitProcesses.alike(system.unserviced)
    return simulate_paths(system, units, present, 200.0, 1, np.random.default_rng(0), speeds)


@pytest.mark.parametrize(("elapsed", "cut"), [(0.0, False), (150.0, False), (30.0, True)])
def test_simulated_stays_end_at_the_sooner_of_life_and_service(elapsed, cut):
    life = scipy_law(WEIBULL, 300.0, 0.6)
    paths = first_stays(system_of(WEIBULL, 0.6, slack=0.1), elapsed, cut)

    def survival(age):
        return life.sf(age) * not_yet_due(age, 0.1)

    def tail(age):
        return integral(survival, age) if cut else survival(age)

    fails = integral(
        lambda age: life.pdf(age) * not_yet_due(age, 0.1) * (age - elapsed if cut else 1), elapsed
    )
    assert (paths.end > 40).mean() == pytest.approx(tail(elapsed + 40) / tail(elapsed), abs=ERROR)
    assert (paths.following == REPAIR).mean() == pytest.approx(fails / tail(elapsed), abs=ERROR)


@pytest.mark.parametrize("factors", [(0.25, 0.25), (0.2, 4.5)])
def test_the_calendar_moves_the_failures_and_not_the_service(factors):
    speeds = Speeds(
        np.diag([1, 0, 0]) @ np.ones((3, 3), int), np.array([[[1, f] for f in factors]])
    )
    ends = first_stays(system_of(), speeds=speeds).end
    assert ends.max() == pytest.approx(200)
    lasted = [(ends > age).mean() for age in (100, 199.99)]
    assert lasted == pytest.approx(np.exp(-np.cumsum(factors) * 100 / 300), abs=ERROR)


def test_the_law_across_units_is_that_of_their_stays_together():
    rng = np.random.default_rng(0)
    means = np.exp(0.6 * stats.norm.ppf((np.arange(200) + 0.5) / 200))
    law = across_units(Mixture.of(1, 1.0, 0.32, WEIBULL), means[None], stays=np.ones(200))
    stays = rng.choice(means, UNITS) * scipy_law(WEIBULL, 1.0, 0.32).rvs(UNITS, random_state=rng)
    levels = np.array([0.02, 0.1, 0.5, 0.9, 0.98])
    times = np.quantile(stays / stays.mean(), levels)
    assert 1 - law.survival(times)[0] == pytest.approx(levels, abs=ERROR)
