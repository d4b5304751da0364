"""A short seeded sample of the calibration runs, so that they keep working with the package."""

import re

import pytest
from conftest import ROOT

from benchmarks.__main__ import PARTS as BENCHMARKS
from validation.__main__ import PARTS

SAMPLE = ["means", "counts", "dependence", "markov", "rare", "late", "ages"]


def marked_tables(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return dict(re.findall(r"<!-- (\S+) -->\n(.*?)<!-- end -->", text, re.DOTALL))


@pytest.mark.parametrize(("page", "parts"), [("validation.md", PARTS), ("speed.md", BENCHMARKS)])
def test_every_run_has_its_table_in_the_manual(page, parts):
    tables = marked_tables(page)
    assert set(tables) == set(parts)
    assert all(table.startswith("| ") for table in tables.values())


@pytest.mark.slow
@pytest.mark.parametrize("part", SAMPLE)
def test_a_short_run_gives_the_table_that_the_manual_has(part):
    header, *rows = PARTS[part](2).splitlines()
    published_header, *published_rows = marked_tables("validation.md")[part].splitlines()
    assert header == published_header
    assert [row.split("|")[1] for row in rows] == [row.split("|")[1] for row in published_rows]
