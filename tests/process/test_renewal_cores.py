"""The renewal solver keeps to the cores that it is given."""

import pytest
from small_studies import MACHINE

import bayes_smp as smp
from bayes_smp.process import renewal


@pytest.mark.parametrize("cores", [1, 3])
def test_curves_use_the_cores_of_the_study(write, monkeypatch, cores):
    sizes = set()
    pool = renewal.ThreadPoolExecutor

    def counted(size):
        sizes.add(size)
        return pool(size)

    monkeypatch.setattr(renewal, "ThreadPoolExecutor", counted)
    smp.fit(write(MACHINE, "machine.toml"), cores=cores).availability([1, 5])
    assert sizes == {cores}
