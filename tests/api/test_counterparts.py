"""Python gives what the commands give, and speaks of keywords where they speak of flags."""

from dataclasses import replace

import pytest

import bayes_smp as smp
from bayes_smp.batch_jobs import fingerprint
from bayes_smp.data.inputs import prepare
from bayes_smp.errors import Caution


@pytest.mark.slow
def test_check_is_the_command_s_answer(cli):
    found = smp.check("police-car")
    assert found.to_dict() == cli("check", "police-car", "--json").json
    assert "Rp" in repr(found)
    assert "<table" in found._repr_html_()


@pytest.mark.slow
def test_forecast_is_the_command_s_answer(cli):
    result = smp.fit("honker", chains=2, draws=20)
    saved = result.save("saved", report=False)
    found = result.forecast("1d", start="S9", fleet=20)
    printed = cli("forecast", saved, "--times", "1d", "--from", "S9", "--fleet", 20, "--json").json
    assert found.to_dict()["over_time"] == printed["over_time"]
    assert found.to_dict().keys() == printed.keys()
    assert "S9" in repr(found)
    assert "<table" in found._repr_html_()


def test_a_message_names_a_keyword_or_a_flag(cli, write):
    log = write("state,duration\nup,1\ndown,2\nup,3\ndown,1\n")
    with pytest.raises(smp.InputError, match=r"ready=\['A', 'B'\]"):
        smp.check(log, target=0.9)
    cli("check", log, "--target", 0.9).refused("--ready A,B")


def test_a_fingerprint_ignores_how_a_warning_is_spelled():
    prepared = prepare("police-car", {})

    def with_warning(code, message):
        account = prepared.log.account.with_cautions(Caution(code, message))
        return fingerprint(replace(prepared, log=replace(prepared.log, account=account)), None)

    assert with_warning("gaps", "--max-gap") == with_warning("gaps", "`max_gap`")
    assert with_warning("gaps", "") != with_warning("overlaps", "")
