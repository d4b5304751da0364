"""The likelihood of each kind of stay, against numerical integration and simulation."""

import numpy as np
import pytest
from helpers import CODES, assert_mean, scipy_law, spells_of
from scipy import integrate

from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Kind, log_likelihood


def area(function, lower, upper):
    return integrate.quad(function, max(lower, 0), upper)[0]


@pytest.mark.parametrize("family", CODES)
@pytest.mark.parametrize("time", [0.0, 1.0, 6.0])
def test_each_kind_of_stay_matches_integration(family, time):
    law = Mixture.of(1, 3.0, 0.6, family)
    reference = scipy_law(family, 3.0, 0.6)
    expected = {
        Kind.ROUNDED: area(reference.pdf, time - 1, time + 1),
        Kind.STAMPED: area(lambda t: (1 - abs(t - time)) * reference.pdf(t), time - 1, time + 1),
        Kind.CENSORED: reference.sf(time),
        Kind.CUT: reference.sf(time) / 3,
        Kind.CUT_ROUNDED: area(reference.sf, time - 1, time + 1) / 3,
        Kind.CUT_CENSORED: area(reference.sf, time, np.inf) / 3,
    }
    found = np.exp(log_likelihood(law, spells_of(list(expected), time, 1.0)))[0]
    assert found == pytest.approx(list(expected.values()), rel=1e-6)


def test_rounding_both_ends_gives_the_triangle():
    rng = np.random.default_rng(1)
    law = Mixture.of(1, 0.8, 0.5, CODES[0])
    start = rng.uniform(0, 100, 40000)
    recorded = np.floor(start + law.sample(rng, start.size)[0]) - np.floor(start)
    chances = np.exp(log_likelihood(law, spells_of(Kind.STAMPED, [0, 1, 2], 1.0)))[0]
    for steps, chance in enumerate(chances):
        assert_mean(recorded == steps, chance)
