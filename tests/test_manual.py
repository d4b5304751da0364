"""The manual's examples run, its links lead somewhere, and it says what the code does."""

import re
import shlex
from pathlib import Path

import pytest
from conftest import ROOT

import bayes_smp as smp
from bayes_smp.data.reading import limits

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def has_examples(page):
    return any(language in ("sh", "python") for language, _, _ in FENCE.findall(text(page)))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run(page, cli):
    """A block with a file's name is saved, and the commands and Python of a page run in order in
    one folder.
    """
    names, ran = {}, 0
    for language, file, content in FENCE.findall(text(page)):
        if file:
            Path(file).write_text(content, encoding="utf-8")
        elif language == "python":
            exec(compile(content, str(page), "exec"), names)
            ran += 1
        elif language == "sh":
            for program, *arguments in (
                shlex.split(line, comments=True)
                for line in content.replace("\\\n", " ").splitlines()
            ):
                if program == "make":
                    assert f"\n{arguments[0]}:" in text("Makefile")
                    continue
                run = cli(*arguments)
                assert (program, run.status) == ("bayes-smp", 0), run.err
                ran += 1
    assert ran


@pytest.mark.slow
def test_the_readme_shows_real_output(police_car):
    shown = re.search(
        r"readiness is ([\d.]+)% \(95% interval ([\d.]+) to ([\d.]+)%", text("README.md")
    ).groups()
    index = police_car.to_dict()["indices"]["readiness"]
    # Its seed differs, and the lower limit has a Monte Carlo error of about 0.4 points in each.
    found = [100 * index[key] for key in ("median", "lower", "upper")]
    assert list(map(float, shown)) == pytest.approx(found, abs=2)
    assert any(caution.message in text("README.md") for caution in police_car.warnings)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    assert page.name == "README.md" or f"docs/{page.name}" in text("README.md")


def test_every_warning_is_explained():
    source = "".join(map(text, Path(smp.__file__).parent.rglob("*.py")))
    raised = set(re.findall(r"""(?:Caution\(|\.warn\(|"code": )\s*"([a-z-]+)",""", source))
    section = text("docs/results.md").partition("## Warnings")[2].partition("## Saved files")[0]
    listed = {
        code
        for row in re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
        for code in row.split("`")[1::2]
    }
    assert raised <= listed
    assert [code for code in listed if f'"{code}"' not in source] == []


def test_the_stated_limits_are_the_real_ones():
    for name in ("rows", "cells", "states", "units"):
        assert f"| {name} | {getattr(limits, f'MOST_{name.upper()}'):,} |" in text("docs/limits.md")
