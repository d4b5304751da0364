"""The interface that every release must keep."""

import re

import pytest
from conftest import ROOT
from interface import promises, recorded


def test_no_promise_is_broken():
    assert sorted(recorded() - promises()) == []


def test_every_promise_is_recorded():
    assert sorted(promises() - recorded()) == [], (
        "Make these private, or run `python tests/interface.py`."
    )


@pytest.mark.parametrize(("kind", "page"), [("python", "python"), ("command", "commands")])
def test_every_promise_is_in_the_manual(kind, page):
    code = " ".join(
        (ROOT / "docs" / f"{page}.md")
        .read_text(encoding="utf-8")
        .replace("```", "")
        .split("`")[1::2]
    )
    names = {
        re.split(r"[ .]", line)[-1]
        for line in promises()
        if line.startswith(kind) and "(" not in line
    }
    assert names - set(re.findall(r"[\w-]+", code)) == set()
