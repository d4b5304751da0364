"""Public logs, where they are at hand."""

import pytest

import bayes_smp as smp


@pytest.mark.slow
def test_escalator_shares(shared_data):
    table = smp.read_log(shared_data / "escalators.csv", unit="escalator").summary()
    table = table.loc[["ON", "BROKEN", "REHAB", "OFF", "INSPECTION"]]
    assert table["visits"].tolist() == [36705, 25706, 91, 1920, 10385]
    assert table["observed_share"].tolist() == pytest.approx(
        [0.92901, 0.02904, 0.02036, 0.01307, 0.00851], abs=5e-6
    )


@pytest.mark.slow
def test_gpu_faults(cli, shared_data):
    flags = (
        shared_data / "gpu-faults.csv",
        "--up-state",
        "up",
        "--window",
        0,
        348.9798,
        "--ready",
        "up",
        "--json",
    )
    assert cli("check", *flags).json["indices"]["readiness"]["observed"] == pytest.approx(
        0.9599, abs=5e-5
    )
    index = cli("fit", *flags, "--units", 400).json["indices"]["readiness"]
    assert index["observed"] == pytest.approx(0.97685, abs=5e-6)
    assert index["lower"] < 0.977 < index["upper"]


@pytest.mark.slow
def test_asthma(cli, shared_data):
    content = cli("fit", shared_data / "asthma.csv", "--time-unit", "y", "--json").json
    assert [s["observed_share"] for s in content["states"].values()] == pytest.approx(
        [0.4186, 0.3107, 0.2707], abs=5e-5
    )
    assert sum(s["censored"] for s in content["states"].values()) == 371


@pytest.mark.parametrize(
    "flags", [[], ["--up-state", "running"], ["--state", "stop_cat", "--up-state", "running"]]
)
def test_turbine_alarms_get_a_message_about_overlaps(cli, shared_data, flags):
    cli("fit", shared_data / "turbine-alarms.csv", *flags).refused("overlap", "concurrent alarms")
