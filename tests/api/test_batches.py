"""Groups, periods and studies; resuming; and a Dask cluster on loopback."""

import threading
import time

import numpy as np
import pandas as pd
import pytest
from helpers import up_down_log

import bayes_smp as smp
from bayes_smp import batch_jobs
from bayes_smp.data.inputs import prepare

QUICK = {"ready": "up", "components": 1, "family": "gamma"}


def depots(names=("north", "south")):
    return pd.concat(
        [
            up_down_log(80, n, down=2 + 2 * n, unit=f"u{n}").assign(depot=name)
            for n, name in enumerate(names)
        ],
        ignore_index=True,
    )


@pytest.mark.slow
def test_a_group_is_what_it_would_be_alone_and_differences_add_variances():
    batch = smp.fit_batch(depots(), by="depot", **QUICK)
    assert batch.results["north"].summary().equals(smp.fit(depots()[:160], **QUICK).summary())
    north, south = (batch.results[name].idata["posterior"]["index"] for name in ("north", "south"))
    gap = batch.differences().loc["south", "north", "readiness"]
    assert gap["mean"] == pytest.approx(float(south.mean() - north.mean()))
    assert gap["upper"] - gap["lower"] == pytest.approx(
        3.92 * np.hypot(float(north.std()), float(south.std())), rel=0.07
    )
    assert gap["chance_positive"] < 0.01
    assert (
        smp.fit_batch(smp.read_log(depots()), by="depot", **QUICK).summary().equals(batch.summary())
    )


def test_periods_cut_the_spell_that_crosses_the_date():
    frame = depots().assign(
        time=lambda f: (
            pd.Timestamp("2024-01-01")
            + pd.to_timedelta(f["duration"].cumsum() - f["duration"], unit="h")
        )
    )[["state", "time"]]
    batch = smp.fit_batch(frame, split="2024-02-10", **QUICK)
    before, after = (batch.results[name].log.spells for name in ("before", "after"))
    assert before["duration"].sum() + after["duration"].sum() == pytest.approx(
        smp.read_log(frame).spells["duration"].sum()
    )
    assert (np.isinf(before["upper"].iloc[-1]), after["cut"].iloc[0]) == (True, True)
    assert batch.differences().loc[("after", "before", "readiness"), "upper"] < 0
    with pytest.raises(smp.InputError, match="the period after 2031-01-01 holds no stays"):
        smp.fit_batch(frame, split="2031-01-01")


@pytest.mark.slow
def test_a_bad_group_costs_only_itself_and_names_stay_text(cli, write, tmp_path):
    frame = depots(["../up", "=1+1", "bad"]).astype({"duration": object})
    frame.loc[400, "duration"] = "soon"
    run = cli(
        "fit",
        write(frame.to_csv(index=False)),
        "--by",
        "depot",
        "--ready",
        "up",
        "--out",
        "a/out",
        "--no-report",
    )
    assert run.status == 2
    assert "'bad' was not fitted: log.csv, row 402" in run.err
    assert "=1+1 minus ../up" in run.out
    assert len(list((tmp_path / "a" / "out").glob("*/posterior.nc"))) == 2
    assert "\n'=1+1," in (tmp_path / "a" / "out" / "comparison.csv").read_text()


def test_a_state_that_one_group_lacks_is_no_mistake():
    frame = depots()
    frame.loc[[2, 6, 10], "state"] = "idle"
    batch = smp.fit_batch(frame, by="depot", ready="up,idle", states={"idle": {"label": "Idle"}})
    assert batch.results["south"].to_dict()["indices"]["readiness"]["states"] == ["up"]


@pytest.mark.slow
def test_several_studies(cli):
    content = cli("fit", "city-bus", "patrol-fleet", "--json", "--no-report").json
    assert content["differences"][0]["median"] == pytest.approx(0.9446 - 0.9998, abs=1e-4)


@pytest.mark.slow
def test_an_interrupted_batch_resumes(tmp_path, monkeypatch):
    fit, posterior = batch_jobs.fit_part, []

    def interrupted(part, *rest, **named):
        posterior.append(part.log.account.source[-1])
        if posterior == ["a", "b"]:
            raise KeyboardInterrupt
        return fit(part, *rest, **named)

    monkeypatch.setattr(batch_jobs, "fit_part", interrupted)
    options = {"by": "depot", "out": tmp_path, "report": False, **QUICK}
    with pytest.raises(KeyboardInterrupt):
        smp.fit_batch(depots("abc"), **options)
    resumed = smp.fit_batch(depots("abc"), **options)
    assert posterior == list("abbc")
    assert resumed.to_dict() == smp.fit_batch(depots("abc"), by="depot", **QUICK).to_dict()
    posterior.clear()
    smp.fit_batch(depots("abc")[:-2], **options)
    assert posterior == ["c"]


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_even_if_it_loses_a_worker(cli, write):
    distributed = pytest.importorskip("distributed")
    frame = depots("abcdef")
    local = smp.fit_batch(frame, by="depot", ready="up")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        lost = []

        def kill_a_busy_worker():
            for _ in range(6000):
                if busy := [address for address, tasks in client.processing().items() if tasks]:
                    nanny = next(w for w in cluster.workers.values() if w.worker_address == busy[0])
                    lost.append(nanny.pid)
                    nanny.process.process._process.kill()
                    return
                time.sleep(0.01)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        remote = smp.fit_batch(frame, by="depot", ready="up", scheduler=client)
        killer.join()
        assert lost
        assert lost[0] not in [worker.pid for worker in cluster.workers.values()]
        assert remote.to_dict() == local.to_dict()
        flags = (
            "--by",
            "depot",
            "--ready",
            "up",
            "--json",
            "--no-report",
            "--scheduler",
            cluster.scheduler_address,
        )
        assert (
            cli("fit", write(frame.to_csv(index=False)), *flags).json["comparison"]
            == local.to_dict()["comparison"]
        )


def test_a_batch_has_a_folder_of_its_own_and_names_its_parts(cli, write):
    rows = pd.concat([up_down_log(20).assign(site=site) for site in "ab"])
    assert (
        cli(
            "fit", write(rows.to_csv(index=False)), "--by", "site", "--components", 1, "--no-report"
        ).status
        == 0
    )
    cli("report", "log-groups-results").refused("several results", "log-groups-results/a")


@pytest.mark.parametrize(("as_flags", "spelled"), [(True, "--draws"), (False, "`draws`")])
def test_a_worker_spells_settings_as_its_batch_does(as_flags, spelled):
    part = prepare(up_down_log(40), {"ready": "up", "chains": 2, "draws": 100})
    posterior = batch_jobs.fit_part(part, None, as_flags=as_flags)
    assert any(spelled in caution.message for caution in posterior.cautions)
