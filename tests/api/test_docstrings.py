"""Every public name describes its parameters, and has an example that holds."""

import doctest
import inspect
import re

import pytest
from public_interface import CLASSES, FUNCTIONS, MEMBERS, named, sample

import bayes_smp as smp

NAMES = [*FUNCTIONS, *CLASSES, *MEMBERS]


def test_every_parameter_is_described():
    for name in [*FUNCTIONS, *MEMBERS]:
        if inspect.isfunction(named(name)):
            described = re.findall(r"^\**(\w+)(?: :.*)?$", inspect.getdoc(named(name)), re.M)
            assert set(inspect.signature(named(name)).parameters) <= {"self", *described}, name


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_example_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(named(name).__doc__, {"smp": smp}, name, None, 0)
    code = "".join(example.source for example in test.examples)
    for shared in re.findall(r"(?<![.\w\"])(log|result|fleet|comparison|batch)[.,)]", code):
        test.globs[shared] = sample(shared)
    outcome = doctest.DocTestRunner(verbose=False).run(test)
    assert outcome.attempted > 0
    assert outcome.failed == 0
