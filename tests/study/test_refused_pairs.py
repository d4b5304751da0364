"""The table of refused pairs, in the errors and in the manual. Running this file rewrites that."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp
from bayes_smp._shared.spelling import spelled_as_flags
from bayes_smp.study.refusals import REFUSALS, spelled

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "limits.md"
MARKED = re.compile(r"(?<=<!-- refusals -->\n).*?(?=<!-- end -->)", re.DOTALL)


def manual_table():
    rows = ["| this | with | because it needs |", "| --- | --- | --- |"]
    with spelled_as_flags():
        for each in REFUSALS.values():
            row = spelled(f"| {each.asked} | {each.beside} | {each.needs} |")
            rows.append(re.sub(r"--[a-z-]+( pooled)?", r"`\g<0>`", row))
    return "\n".join(rows) + "\n"


def test_the_manual_shows_the_table():
    assert MARKED.search(PAGE.read_text(encoding="utf-8"))[0] == manual_table()


def test_every_pair_is_raised_somewhere_and_no_other():
    source = "".join(f.read_text(encoding="utf-8") for f in Path(smp.__file__).parent.rglob("*.py"))
    assert set(re.findall(r'refusal\(\s*"([a-z-]+)"', source)) == set(REFUSALS)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"service": "Servise"}, "Did you mean 'Service'"),
        ({"service": "Up"}, "sometimes in a failure"),
        ({"service": "Service", "prior": {"Up": "about 5 h, at most 9 h"}}, "Leave out the prior"),
    ],
)
def test_a_service_that_cannot_be_fitted_is_refused(settings, words):
    states = ["Up", "Repair", "Up", "Service"] * 10
    log = pd.DataFrame({"state": states, "hours": np.random.default_rng(0).exponential(5, 40)})
    with pytest.raises(smp.InputError, match=words):
        smp.fit(log, **settings)


def test_a_study_without_a_log_has_no_service():
    with pytest.raises(smp.InputError, match="needs a log"):
        smp.fit("honker", service="S9")


if __name__ == "__main__":
    PAGE.write_text(MARKED.sub(manual_table(), PAGE.read_text(encoding="utf-8")), encoding="utf-8")
