"""Which states get figures in the page."""

import re

import pytest
from awkward_logs import QUICK, wandering_log

import bayes_smp as smp


@pytest.mark.slow
def test_of_many_states_the_largest_and_the_doubtful_are_drawn(tmp_path):
    simulated = wandering_log([f"s{n}" for n in range(20)])
    result = smp.fit(simulated, ready=["s0"], **QUICK)
    page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    articles = re.findall(r'<article class="state">\s*<h3>(\w+)(.*?)</article>', page, re.DOTALL)
    drawn = {name for name, body in articles if "<svg" in body}
    by_share = result.summary().loc["share", "median"].sort_values(ascending=False).index
    doubtful = {caution.state for caution in result.warnings if caution.state}

    assert [name for name, _ in articles] == list(by_share)
    assert drawn == {*by_share[:12], *doubtful}
    assert f"Of the 20 states, {len(drawn)} have figures" in page
