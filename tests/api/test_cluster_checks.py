"""A Dask cluster on loopback that lacks the package, its release, or any worker."""

import sys
from functools import partial

import pandas as pd
import pytest

import bayes_smp as smp
from bayes_smp import batch_jobs

distributed = pytest.importorskip("distributed")
pytestmark = [pytest.mark.slow, pytest.mark.versions]
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
STUDIES = ["city-bus", "patrol-fleet"]


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=1, **LOOPBACK) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def set_release(client, release):
    client.run(lambda: setattr(__import__("bayes_smp"), "__version__", release))


@pytest.fixture
def older_worker(client):
    set_release(client, "0.0.1")
    yield next(iter(client.nthreads()))
    set_release(client, smp.__version__)


def test_a_worker_on_another_release_is_named(client, older_worker):
    with pytest.raises(smp.InputError, match=f"worker at {older_worker} has bayes-smp 0.0.1"):
        smp.fit_batch(STUDIES, scheduler=client)


def test_such_a_worker_fits_nothing_if_it_joins_after_the_check(client, older_worker, monkeypatch):
    monkeypatch.setattr(batch_jobs, "_require_this_release", lambda client: None)
    with pytest.raises(smp.InputError, match=r"A worker has bayes-smp 0\.0\.1"):
        smp.fit_batch(STUDIES, scheduler=client)


def test_a_worker_without_the_package_is_named(client):
    client.run(lambda: sys.modules.update(kept=__import__("bayes_smp"), bayes_smp=None))
    try:
        with pytest.raises(smp.InputError, match=r"batch: the worker at \S+ lacks bayes-smp"):
            smp.fit_batch(STUDIES, scheduler=client)
    finally:
        client.run(lambda: sys.modules.update(bayes_smp=sys.modules.pop("kept")))


def test_a_scheduler_without_the_package_is_named(client, monkeypatch):
    """This scheduler lives in the test's own process, and the worker in another."""
    monkeypatch.setitem(sys.modules, "bayes_smp", None)
    with pytest.raises(smp.InputError, match="the scheduler lacks bayes-smp") as refusal:
        dict(batch_jobs.on_cluster(client, {"job": int}))
    assert "worker at" not in str(refusal.value)


def test_a_batch_from_a_cluster_resumes(client, tmp_path, monkeypatch):
    first = smp.fit_batch(STUDIES, scheduler=client, out=tmp_path, report=False)
    monkeypatch.setattr(
        batch_jobs, "fit_part", lambda *_, **__: pytest.fail("It was fitted again.")
    )
    again = smp.fit_batch(STUDIES, out=tmp_path, report=False)
    pd.testing.assert_frame_equal(again.summary(), first.summary())


def test_a_cluster_without_workers_says_so_and_goes_on_when_one_comes(monkeypatch):
    with distributed.LocalCluster(
        n_workers=0, processes=False, protocol="tcp", **LOOPBACK
    ) as local:
        told = []

        def start_a_worker(message):
            told.append(message)
            local.scale(1)

        monkeypatch.setattr(batch_jobs.terminal, "tell", start_a_worker)
        answers = dict(batch_jobs.on_cluster(local.scheduler_address, {"job": partial(pow, 2, 3)}))
    assert answers == {"job": 8}
    assert len(told) == 1
    assert "no workers" in told[0]
