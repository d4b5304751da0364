"""Counts of ready units, against the binomial law."""

import numpy as np
import pytest
from helpers import assert_mean
from scipy import stats
from small_studies import means_of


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
