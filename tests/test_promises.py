"""What a release must keep: its interface, the files that earlier ones stored, and the order of its layers."""

import ast
import json
import re
from pathlib import Path

import pytest
from conftest import ROOT
from interface import FIXTURES, promises, recorded

import bayes_smp as smp

STORED = sorted(file.parent for file in FIXTURES.glob("format-*/*/posterior.nc"))
PACKAGE = Path(smp.__file__).parent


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


def assert_holds(new, old, place="summary"):
    """Keys may be added, but none may go or change."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{place}.{key}"
            assert_holds(new[key], value, f"{place}.{key}")
    elif isinstance(old, list):
        for n, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, f"{place}[{n}]")
    else:
        assert new == (pytest.approx(old, rel=1e-6) if isinstance(old, float) else old), place


def test_there_are_stored_results():
    assert {"pooled", "hierarchical", "tabulated"} <= {folder.name for folder in STORED}


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: f"{folder.parent.name}-{folder.name}")
def test_a_stored_result_opens_whole(folder, tmp_path):
    old, result = (
        json.loads((folder / "summary.json").read_text(encoding="utf-8")),
        smp.load(folder),
    )
    if old.get("fleet", {}).get(
        "indices"
    ):  # units are drawn afresh, and NumPy does not promise its streams
        units = old["fleet"].pop("indices")["readiness"]["units"]
        effects = old["fleet"].pop("covariates")
        assert len(result.covariate_effects()) == len(effects)
        for unit in units:
            assert unit["lower"] < result.units().loc[unit["unit"], "median"] < unit["upper"]
    assert_holds(result.to_dict(), old)
    assert result.what_if("faster").summary()["difference_median"].iloc[0] > 0
    assert result.availability([0], start="Up")["median"].iloc[0] == pytest.approx(1)
    assert smp.load(result.save(tmp_path)).to_dict() == result.to_dict()
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    "folder", [folder for folder in STORED if folder.name != "hierarchical"], ids=lambda f: f.name
)
def test_a_stored_study_gives_its_answer_again(folder):
    old, new = (
        r.to_dict()["indices"]["readiness"]
        for r in (smp.load(folder), smp.fit(folder.with_suffix(".toml")))
    )
    sd = (old["upper"] - old["lower"]) / 4
    assert new["median"] == pytest.approx(
        old["median"], abs=5 * sd * (1 / old["ess"] + 1 / new["ess"]) ** 0.5
    )


def imports(file):
    """The modules that a file imports when it runs."""
    pending = [ast.parse(file.read_text(encoding="utf-8"))]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            pending += ast.iter_child_nodes(node)


def test_imports_run_one_way():
    rows = re.findall(
        r"^\| (`\w+`.*?) \|",
        (ROOT / "docs/architecture.md").read_text(encoding="utf-8"),
        re.MULTILINE,
    )
    layers = ["__version__", *(name for row in rows for name in row.split("`")[1::2])]
    for file in PACKAGE.rglob("*.py"):
        own = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for top, inner, *_ in (
            f"{name}.".split(".") for name in imports(file) if not own.startswith("_")
        ):
            assert top != "bayes_smp" or layers.index(inner) <= layers.index(own), (
                f"{file} imports {inner}"
            )
            assert top not in ("numba", "pymc", "pytensor", "nutpie") or own == "inference", (
                f"{file} imports {top}"
            )
