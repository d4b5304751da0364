"""The interface that every release must keep."""

import ast
import json
import re
from pathlib import Path

import pytest
from conftest import ROOT
from interface import FIXTURES, promises, recorded

import bayes_smp as smp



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


