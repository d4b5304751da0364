"""The examples in the docstrings of the classical methods run, and print what they show."""

import doctest

import pytest

import bayes_smp as smp


@pytest.mark.slow
@pytest.mark.parametrize("name", smp.classical.__all__)
def test_the_docstring_examples_hold(name):
    finder = doctest.DocTestFinder()
    runner = doctest.DocTestRunner()
    for examples in finder.find(getattr(smp.classical, name), name, globs={"smp": smp}):
        runner.run(examples)
    assert runner.tries > 0
    assert runner.failures == 0
