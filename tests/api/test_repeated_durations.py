"""States whose stays repeat a few lengths."""

import numpy as np
from helpers import assert_mean, spells_of, up_down_log

import bayes_smp as smp
from bayes_smp.inference import stay_sampling
from bayes_smp.inference.problem import StayProblem
from bayes_smp.model import fixed_times
from bayes_smp.process.observations import Kind


def test_coarse_rounding_is_not_a_discrete_law():
    assert not fixed_times.looks_discrete(spells_of(Kind.STAMPED, [1.0, 2.0, 3.0] * 10, 1.0))
    assert fixed_times.looks_discrete(spells_of(Kind.STAMPED, [16.0, 64.0] * 10, 1.0))
    assert not fixed_times.looks_discrete(spells_of(Kind.EXACT, [16.0, 64.0]))


def test_a_discrete_law_counts_censored_spells():
    data = spells_of(
        [Kind.EXACT] * 30 + [Kind.CENSORED] * 10, [1.0] * 20 + [9.0] * 10 + [1.001] * 10
    )
    (law,) = stay_sampling.sample_discrete(
        StayProblem(data, ()), np.random.default_rng(0), 4000
    ).laws
    # Of the 41 counts, with the unseen value's, the short value has only its own 20.
    assert_mean(law.weight[:, 0], 20 / 41)


def test_a_discrete_law_undoes_the_length_bias_of_cut_spells():
    rng = np.random.default_rng(0)
    remainder = rng.choice([1.0, 9.0], 2000, p=[0.1, 0.9]) * rng.random(2000)
    data = spells_of([Kind.EXACT] * 2000 + [Kind.CUT] * 2000, [1.0, 9.0] * 1000 + list(remainder))
    (law,) = stay_sampling.sample_discrete(StayProblem(data, ()), rng, 4000).laws
    w = np.linspace(0.4, 0.6, 2001)
    long = (remainder > 1).sum()
    log_mass = 999 * np.log(w) + (999 + long) * np.log(1 - w) - 2000 * np.log(w + 9 * (1 - w))
    expected = np.average(w, weights=np.exp(log_mass - log_mass.max()))
    assert_mean(law.weight[:, 0] / law.weight[:, :2].sum(axis=1), expected, other_error=1 / 2000)


def test_equal_durations_still_give_an_interval():
    frame = up_down_log(cycles=10)
    frame.loc[frame["state"] == "down", "duration"] = 2.0
    mean = smp.fit(frame).summary().loc["mean_sojourn", "down"]
    assert mean["lower"] < 1.9
    assert mean["upper"] > 2.1
