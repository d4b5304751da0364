"""What `fit` writes, and what becomes of it when things go wrong."""

import json
import os
import signal

import pytest
import xarray as xr
from helpers import up_down_log

import bayes_smp as smp
from bayes_smp.inference.storage import safe_writing


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.slow
def test_a_saved_result_opens_whole(police_car, tmp_path):
    loaded = smp.load(police_car.save(tmp_path))
    assert (
        loaded.to_dict()
        == police_car.to_dict()
        == json.loads((tmp_path / "summary.json").read_text())
    )
    assert loaded.log.spells.equals(police_car.log.spells)
    xr.testing.assert_equal(loaded.idata, police_car.idata)


@pytest.mark.slow
def test_arviz_opens_the_file(police_car, tmp_path):
    import arviz as az

    table = az.summary(
        az.from_netcdf(police_car.save(tmp_path) / "posterior.nc"), var_names=["index", "share"]
    )
    assert float(table.loc["index[readiness]", "mean"]) == pytest.approx(
        police_car.summary().loc[("index", "readiness"), "mean"], abs=0.006
    )


def test_results_cannot_be_changed_through_what_they_return():
    result = smp.fit(up_down_log(), ready="up")
    before = smp.fit(up_down_log(), ready="up").to_dict()
    result.idata["posterior"]["share"].values[:] = 0
    result.to_dict()["indices"].clear()
    assert result.to_dict() == before


def test_json_goes_alone_to_standard_output(cli, write, tmp_path):
    run = cli(
        "fit",
        write(up_down_log(10).to_csv()),
        "--ready",
        "up",
        "--index",
        "idle=down",
        "--json",
        "--out",
        "out",
    )
    assert run.json == json.loads((tmp_path / "out" / "summary.json").read_text())
    assert run.json["indices"]["idle"]["mean"] == pytest.approx(
        1 - run.json["indices"]["readiness"]["mean"]
    )
    assert "few-visits" in run.err


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("failing", [2, 5], ids=["in keeping the old", "in writing the new"])
@pytest.mark.slow
def test_a_failed_save_leaves_the_earlier_result(
    police_car, tmp_path, monkeypatch, failure, failing
):
    before = contents(smp.fit(up_down_log()).save(tmp_path))
    calls = []

    def fail_on_one_file(descriptor):
        calls.append(descriptor)
        if len(calls) == failing:
            raise failure

    monkeypatch.setattr(safe_writing.os, "fsync", fail_on_one_file)
    with pytest.raises((smp.InputError, KeyboardInterrupt)):
        police_car.save(tmp_path)
    assert contents(tmp_path) == before


def test_an_interrupt_between_files_waits_for_the_last(tmp_path, monkeypatch):
    replace = os.replace
    monkeypatch.setattr(
        safe_writing.os,
        "replace",
        lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT)),
    )
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job has none.
    try:
        with pytest.raises(KeyboardInterrupt):
            safe_writing.replace_files(tmp_path, {"a": b"1", "b": b"2"})
    finally:
        signal.signal(signal.SIGINT, handler)
    assert contents(tmp_path) == {"a": b"1", "b": b"2"}


@pytest.mark.slow
def test_damaged_and_newer_files_are_named(police_car, tmp_path):
    file = police_car.save(tmp_path) / "posterior.nc"
    whole, weights = (
        file.read_bytes(),
        police_car.idata["components"]["weight"].to_numpy()[0, 0, :2].tobytes(),
    )
    for damaged in (
        whole[:5000],
        whole.replace(weights, bytes(16)),
        whole.replace(b"Refuelling", b"Refuelking"),
    ):
        assert damaged != whole
        file.write_bytes(damaged)
        with pytest.raises(smp.InputError, match="damaged"):
            smp.load(tmp_path)
    xr.Dataset(attrs={"bayes_smp_format": 99}).to_netcdf(file, engine="h5netcdf")
    with pytest.raises(smp.InputError, match=r"format 99.*Upgrade"):
        smp.load(tmp_path)


def test_names_stay_text_in_the_terminal(cli, write):
    frame = up_down_log(20).replace({"up": "[bold]a/b[/x]", "down": "\x1b[2Jd"})
    run = cli("fit", write(frame.to_csv(index=False)))
    assert "[bold]a/b[/x]" in run.out
    assert "\x1b" not in run.out + run.err
