"""Choosing a layout, and describing it."""

import pytest
from small_logs import intervals, read_rows

import bayes_smp as smp
from bayes_smp.data.log import Account

EXAMPLES = {
    "changes": ("state,start / A,0 / B,3 / A,4", {}),
    "samples": ("state,start / A,0 / A,1 / B,2 / A,3", {"layout": "samples"}),
    "intervals": ("state,start,end / A,0,3 / B,3,4", {}),
    "outages": ("start,end / 0,3 / 7,8", {"up_state": "Up"}),
    "durations": ("state,duration / A,3 / B,1", {}),
    "transitions": ("from,to,duration / A,B,3 / B,A,1", {}),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_layout_is_recognised_and_described_even_in_an_old_result(write, name):
    rows, options = EXAMPLES[name]
    account = read_rows(write, rows, **options).account
    assert account.layout == name
    stored = account.to_dict()
    assert stored.pop("layout_description")
    assert Account.from_dict(stored) == account


def test_an_unknown_layout_is_refused_with_the_choices():
    with pytest.raises(smp.InputError, match=r"no layout 'sample'.*Did you mean 'samples'"):
        smp.read_log(intervals("A0-3 B3-4"), layout="sample")


def test_a_short_header_is_not_mistaken_for_a_marker_column(write):
    rows = ["start,Up,Down,mark"]
    rows += [f"{hour},{hour % 2},{1 - hour % 2},{'PQ'[hour // 6]}" for hour in range(12)]
    assert set(read_rows(write, " / ".join(rows)).states) == {"Up", "Down"}
