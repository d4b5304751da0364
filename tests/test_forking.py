"""Sharing work among copies of the process."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def printed(work, cores=2, allowed=True):
    """Map `work` over five numbers, in a new process, because the tests' own may have threads."""
    script = f"""
import contextlib, os
from bayes_smp._shared.parallel import forking_allowed, shared_map
original = os.getpid()
with {"forking_allowed()" if allowed else "contextlib.nullcontext()"}:
    print(shared_map(lambda n: {work}, range(5), cores={cores}))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    return run.stdout.strip() + run.stderr


def test_copies_take_turns_and_the_values_keep_their_order():
    expected = [(0, True), (1, False), (2, False), (3, True), (4, False)]
    assert printed("(n, os.getpid() == original)", cores=3) == str(expected)


@pytest.mark.parametrize("limit", [{"cores": 1}, {"allowed": False}])
def test_nothing_forks_on_one_core_or_without_leave(limit):
    assert printed("os.getpid() == original", **limit) == str([True] * 5)


def test_the_work_of_a_copy_that_dies_is_done_again():
    assert printed("n if os.getpid() == original else os._exit(1)") == str([0, 1, 2, 3, 4])


def test_an_error_in_a_copy_is_raised_once_by_the_original():
    assert printed("1 / (n - 1)").count("ZeroDivisionError: ") == 1
