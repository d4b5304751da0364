"""Files that earlier releases stored. They are never regenerated."""

import json

import numpy as np
import pytest
from interface import FIXTURES

import bayes_smp as smp
from bayes_smp.inference.storage.migrations import RESULT_FORMAT

STORED = sorted(file.parent for file in FIXTURES.glob("format-*/*/posterior.nc"))
QUESTIONS = {
    "availability": lambda result: result.availability([2, 20, 200], start="Up", elapsed=3),
    "up_down": lambda result: result.up_down(),
    "what_if": lambda result: result.what_if("faster").summary(),
    "ranking": lambda result: result.ranking(),
    "jump_probabilities": lambda result: result.jump_probabilities(),
    "prior_check": lambda result: result.prior_check(),
    "by_period": lambda result: result.by_period("month"),
}
# R-hat ranks the draws by their distance from the median. The middle two are equally far from it,
# so the libraries' rounding orders them, which moves R-hat by up to 0.004 in these short chains.
R_HAT_ROUNDING = 0.005
# Before format 4, a period's log hazards were averaged and then turned into speeds. Doing that the
# other way round moves the level of a state with several channels in its fifth decimal.
LEVEL_MARGIN = 5e-5
each_stored = pytest.mark.parametrize(
    "folder", STORED, ids=lambda folder: f"{folder.parent.name}-{folder.name}"
)


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def assert_holds(new, old, place="summary"):
    """Keys may be added, but none may go or change."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{place}.{key}"
            assert_holds(new[key], value, f"{place}.{key}")
    elif isinstance(old, list):
        for n, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, f"{place}[{n}]")
    elif place.endswith(".r_hat"):
        assert new == pytest.approx(old, abs=R_HAT_ROUNDING), place
    else:
        assert new == (pytest.approx(old, rel=1e-6) if isinstance(old, float) else old), place


def test_there_are_stored_results():
    assert {"pooled", "hierarchical", "tabulated", "changed"} <= {each.name for each in STORED}
    assert {each.parent.name for each in STORED} == {
        f"format-{n + 1}" for n in range(RESULT_FORMAT)
    }


@each_stored
def test_a_stored_result_opens_whole(folder):
    old = read_json(folder / "summary.json")
    result = smp.load(folder)
    if coming := old.pop("next_period", None):  # It is simulated afresh.
        width = coming["upper"] - coming["lower"]
        found = result.to_dict()["next_period"]["median"]
        assert found == pytest.approx(coming["median"], abs=width / 10)
    fleet = old.get("fleet", {})
    if fleet.get("indices"):  # Units are drawn afresh, and NumPy does not promise its streams.
        medians = result.units()["median"]
        for unit in fleet.pop("indices")["readiness"]["units"]:
            assert medians[unit["unit"]] == pytest.approx(
                unit["median"], abs=(unit["upper"] - unit["lower"]) / 4
            )
        assert len(result.to_dict()["fleet"]["covariates"]) == len(fleet.pop("covariates"))
    elif fleet.get("model") == "hierarchical":  # It had lost its units, and did not say so.
        assert result.to_dict()["fleet"]["model"] == "pooled"
        del old["fleet"]
    assert_holds(result.to_dict(), old)


@each_stored
def test_a_stored_result_gives_the_answers_of_the_release_that_wrote_it(folder):
    result = smp.load(folder)
    for name, expected in read_json(folder / "answers.json").items():
        found = QUESTIONS[name](result)[["lower", "median", "upper"]].to_numpy()
        margin = LEVEL_MARGIN if (name, folder.parent.name) == ("by_period", "format-2") else 1e-9
        assert found == pytest.approx(np.array(expected), rel=1e-6, abs=margin), name


@pytest.mark.slow
@each_stored
def test_a_stored_result_is_saved_again_with_its_report(folder, tmp_path):
    result = smp.load(folder)
    assert smp.load(result.save(tmp_path)).to_dict() == result.to_dict()
    assert (tmp_path / "report.html").exists()


def test_an_old_what_if_does_not_pass_its_laws_off_as_fitted():
    with pytest.raises(smp.InputError, match="without the laws that were fitted"):
        smp.load(FIXTURES / "format-1" / "changed").prior_check()


@pytest.mark.slow
@pytest.mark.parametrize("study", sorted(FIXTURES.glob("format-*/*.toml")), ids=lambda f: f.stem)
def test_a_stored_study_gives_its_answer_again(study):
    old = read_json(study.with_suffix("") / "summary.json")["indices"]["readiness"]
    new = smp.fit(study).to_dict()["indices"]["readiness"]
    sd = (old["upper"] - old["lower"]) / 4
    error = sd * (1 / old["ess"] + 1 / new["ess"]) ** 0.5
    assert new["median"] == pytest.approx(old["median"], abs=5 * error)
