"""Stays under rates that change, against the differential equation of a Markov chain."""

import numpy as np
import pytest
from scipy import linalg

from bayes_smp.data.sightings import Present
from bayes_smp.model.paths import simulate_paths
from bayes_smp.process.by_unit import UnitProcesses
from bayes_smp.process.changes import Speeds
from bayes_smp.process.families import GAMMA
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import ANY, Process
from bayes_smp.process.service import System

JUMPS = np.array([[0, 0.7, 0.3], [1, 0, 0], [0.5, 0.5, 0]])
MEANS = np.array([4.0, 1.0, 2.0])
CHANNEL_OF = np.array([[1, 1, 2], [3, 3, 3], [0, 0, 0]])
FACTORS = np.array([[1, 3, 0.2, 1], [1, 0.1, 4, 0.3], [1, 1, 1, 5], [1, 2, 2, 0.5]])
WIDTH = 1.5
UNITS = 40_000


def exponential(mean):
    return Mixture.of(np.ones((1, 1)), mean, 1.0, GAMMA)


@pytest.fixture(scope="module", params=[[ANY], [1, 2]], ids=["one law", "by destination"])
def paths(request):
    """The same Markov chain, whether or not the first state's destinations have a law each."""
    first = {destination: exponential(MEANS[0]) for destination in request.param}
    laws = (first, *({ANY: exponential(mean)} for mean in MEANS[1:]))
    process = Process(("a", "b", "c"), JUMPS[None], laws)
    return simulate_paths(
        System(process),
        UnitProcesses.alike(process),
        Present.starting_in(np.zeros(UNITS, int)),
        horizon=WIDTH * len(FACTORS),
        most_stays=1000,
        rng=np.random.default_rng(0),
        speeds=Speeds(CHANNEL_OF, FACTORS[None]),
    )


def exact_course(steps=200):
    """Return the chances of each state, and the rates of each jump, on a fine grid of times."""
    chances = [np.array([1.0, 0, 0])]
    flows = []
    for factors in FACTORS:
        rates = JUMPS * factors[CHANNEL_OF] / MEANS[:, None]
        step = linalg.expm((rates - np.diag(rates.sum(axis=1))) * WIDTH / steps)
        for _ in range(steps):
            chances.append(chances[-1] @ step)
            flows.append((chances[-1] + chances[-2])[:, None] / 2 * rates * WIDTH / steps)
    return np.array(chances), np.array(flows)


def test_the_chance_of_each_state_follows_the_changing_rates(paths):
    chances, _ = exact_course()
    positions = np.array([100, 300, 500, 799])
    states = paths.state_at(positions * WIDTH / 200)[0]
    found = (states[:, :, None] == np.arange(3)).mean(axis=0)
    assert found == pytest.approx(chances[positions], abs=4 * 0.5 / np.sqrt(UNITS))


def test_time_and_jumps_between_two_times_have_their_expected_totals(paths):
    chances, flows = exact_course()
    in_b = paths.time_in(np.array([False, True, False]), WIDTH, 3 * WIDTH)
    expected = np.trapezoid(chances[200:601, 1], dx=WIDTH / 200)
    assert in_b.mean() == pytest.approx(expected, abs=4 * in_b.std() / np.sqrt(UNITS))
    a_to_c = paths.jumps(np.outer([1, 0, 0], [0, 0, 1]), WIDTH, 3 * WIDTH)
    expected = flows[200:600, 0, 2].sum()
    assert a_to_c.mean() == pytest.approx(expected, abs=4 * a_to_c.std() / np.sqrt(UNITS))


def test_the_rates_of_a_stays_first_moment_do_not_choose_its_length():
    laws = ({1: exponential(50.0), 2: exponential(500.0)}, *[{ANY: exponential(1.0)}] * 2)
    process = Process(("a", "b", "c"), JUMPS[None], laws)
    factors = np.ones((200, 4))
    factors[0, 1:3] = [1 / 0.7, 1e-6]  # For a moment all jumps lead to b, at the usual total rate.
    paths = simulate_paths(
        System(process),
        UnitProcesses.alike(process),
        Present.starting_in(np.zeros(UNITS, int)),
        horizon=1.0,
        most_stays=1,
        rng=np.random.default_rng(0),
        speeds=Speeds(CHANNEL_OF, factors[None]),
    )
    error = paths.end.std() / np.sqrt(UNITS)
    assert paths.end.mean() == pytest.approx(0.7 * 50 + 0.3 * 500, abs=4 * error)
