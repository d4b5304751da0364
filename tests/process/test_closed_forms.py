"""The semi-Markov mathematics, against closed forms for exponential stays."""

import numpy as np
import pytest
from scipy import linalg

from bayes_smp._shared.spelling import spelled_as_flags
from bayes_smp.errors import DoesNotApply
from bayes_smp.process import passage, renewal
from bayes_smp.process.families import GAMMA, UNKNOWN
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import ANY, Process

JUMPS = np.array([[0, 1, 0], [0.75, 0, 0.25], [1, 0, 0]])
MEANS = np.array([10.0, 2.0, 4.0])
GENERATOR = (JUMPS - np.eye(3)) / MEANS[:, None]
NEW = np.array([1.0, 0, 0])
DOWN = np.array([False, False, True])


def machine(family=GAMMA):
    """A good machine wears. One worn machine in four fails before it is serviced."""
    stays = tuple({ANY: Mixture.of(1, mean, 1.0, family)} for mean in MEANS)
    return Process(("good", "worn", "down"), JUMPS[None], stays)


def test_long_run_shares_balance_the_generator():
    (shares,) = machine().shares
    assert shares @ GENERATOR == pytest.approx(np.zeros(3), abs=1e-12)
    assert shares.sum() == pytest.approx(1)


def test_a_failure_comes_after_four_cycles_on_average():
    mttf = passage.first_passage(machine(), DOWN).mean[0, 0]
    times = passage.up_down_times(machine(), ~DOWN, NEW)
    assert mttf == pytest.approx(4 * (10 + 2))
    assert times["mean_up_time"] == pytest.approx([48])
    assert times["mean_down_time"] == pytest.approx([4])
    assert times["failure_frequency"] == pytest.approx([1 / 52])


@pytest.mark.parametrize("elapsed", [0.0, 5.0])
def test_the_renewal_equation_gives_the_matrix_exponential(elapsed):
    times = np.array([0, 0.5, 6, 200])
    course = renewal.solve(machine(), renewal.Start(NEW, elapsed), times)
    expected = np.array([NEW @ linalg.expm(GENERATOR * time) for time in times])
    assert course.at[0] == pytest.approx(expected, abs=2e-5)


def test_a_process_that_ends_has_no_long_run_shares():
    with pytest.raises(DoesNotApply, match="ends in 'down'"):
        _ = renewal.stopped(machine(), DOWN).shares


@pytest.mark.parametrize(("as_flags", "cure"), [(False, "`spread`"), (True, "--spread")])
def test_means_alone_give_no_course_over_time(as_flags, cure):
    with spelled_as_flags(as_flags), pytest.raises(DoesNotApply, match=cure):
        renewal.solve(machine(UNKNOWN), renewal.Start(NEW), np.array([1.0]))
