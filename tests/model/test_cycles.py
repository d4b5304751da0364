"""The cycle of the day, learned from simulated counts by hour."""

import numpy as np
import pytest

from bayes_smp.model.calendar.exposure import weekly_profile

DAYS = 182
HOUR = np.arange(24 * DAYS) % 24


def profile_of(seen):
    return weekly_profile(seen.astype(float), np.full(seen.size, seen.mean()))[:24]


@pytest.mark.parametrize("first", [8, 21])
def test_a_shift_is_learned_from_a_few_dozen_jumps_by_day_or_past_midnight(first):
    is_open = (HOUR - first) % 24 < 8
    seen = np.random.default_rng(first).poisson(45 * is_open / is_open.sum())
    profile = profile_of(seen)
    assert profile[is_open[:24]].mean() == pytest.approx(3, rel=0.1)
    assert profile[~is_open[:24]].max() < 0.1


@pytest.mark.parametrize(("events", "burst"), [(45, 1), (2000, 1), (5, 40), (60, 10)])
def test_jumps_at_any_hour_seldom_show_a_cycle_even_in_bursts(events, burst):
    rng = np.random.default_rng(events)
    logs = [burst * rng.poisson(events / HOUR.size, HOUR.size) for _ in range(300)]
    found = [np.ptp(profile_of(seen)) > 1e-9 for seen in logs if seen.any()]
    # Three tests at 0.001 would find about one in 300.
    assert sum(found) <= 5
