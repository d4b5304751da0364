"""The compiled simulator, against SciPy's laws and the Markov renewal equation."""

import numpy as np
import pytest
from helpers import CODES, scipy_law
from scipy import integrate, stats

from bayes_smp.data.sightings import Present
from bayes_smp.model.paths import Workshop, simulate_paths
from bayes_smp.process import renewal
from bayes_smp.process.by_unit import UnitProcesses
from bayes_smp.process.families import FIXED, GAMMA, LOGNORMAL, WEIBULL
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import ANY, Process
from bayes_smp.process.service import System

UNITS = 20_000


def simulate(process, elapsed, cut, horizon, workshop=None):
    present = Present(
        unit=np.arange(UNITS),
        state=np.zeros(UNITS, int),
        elapsed=np.full(UNITS, elapsed),
        cut=np.full(UNITS, cut),
    )
    units = UnitProcesses.alike(process)
    rng = np.random.default_rng(0)
    return simulate_paths(System(process), units, present, horizon, 1000, rng, workshop=workshop)


@pytest.mark.parametrize("family", CODES)
@pytest.mark.parametrize("sigma", [0.3, 1.4])
@pytest.mark.parametrize("quantile", [0, 0.5, 0.999])
@pytest.mark.parametrize("cut", [False, True])
def test_the_rest_of_a_stay_has_its_law(family, sigma, quantile, cut):
    """Given its age a, a stay outlasts a + t in proportion to S(a + t); a cut one, to ∫ S."""
    means = [2.0, 5.0]
    laws = [scipy_law(family, mean, sigma) for mean in means]
    elapsed = laws[0].ppf(quantile)
    law = Mixture.of([0.7, 0.3], means, sigma, family)
    process = Process(("a", "b"), np.array([[[0.0, 1], [1, 0]]]), ({ANY: law}, {ANY: law}))
    rests = simulate(process, elapsed, cut, horizon=0).end

    def survival(time):
        return 0.7 * laws[0].sf(time) + 0.3 * laws[1].sf(time)

    def tail(time):
        times = time + np.append(0, np.geomspace(1e-6, 1e6, 3000))
        return integrate.trapezoid(survival(times), times) if cut else survival(time)

    levels = np.array([0.05, 0.5, 0.95])
    found = [1 - tail(elapsed + rest) / tail(elapsed) for rest in np.quantile(rests, levels)]
    assert (np.abs(found - levels) < 4.5 * np.sqrt(levels * (1 - levels) / UNITS)).all()


def test_paths_match_the_renewal_equation_with_stays_by_destination():
    jumps = np.array([[[0, 0.3, 0.7], [1, 0, 0], [0.5, 0.5, 0]]])
    stays = (
        {1: Mixture.of(1, 9, 0.4, WEIBULL), 2: Mixture.of([1, 2], [1, 4], 0.8, LOGNORMAL)},
        {ANY: Mixture.of([1, 1], [1, 3], 0, FIXED)},
        {ANY: Mixture.of(1, 2, 1.5, GAMMA)},
    )
    process = Process(("a", "b", "c"), jumps, stays)
    times = np.array([0.5, 3, 8, 30])
    states = simulate(process, elapsed=3.0, cut=False, horizon=30).state_at(times)[0]
    exact = renewal.solve(process, renewal.Start(np.eye(3)[0], 3.0), times).at[0]
    found = (states[:, :, None] == np.arange(3)).mean(axis=0)
    assert (
        np.abs(found - exact) < stats.norm.isf(1e-5) * np.sqrt(exact * (1 - exact) / UNITS)
    ).all()


def test_units_that_share_crews_run_on_one_clock():
    law = Mixture.of(1, 2, 1.0, GAMMA)
    process = Process(("a", "b"), np.array([[[0.0, 1], [1, 0]]]), ({ANY: law}, {ANY: law}))
    workshop = Workshop(states=("b",), crews=UNITS, units=UNITS)
    paths = simulate(process, elapsed=0.0, cut=False, horizon=10, workshop=workshop)
    assert paths.start.size > 4 * UNITS
    assert (np.diff(paths.start) >= 0).all()
