"""What a question is asked of: a saved result, or a study that is fitted first."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_smp.cli.output import said_by_the_fit
from bayes_smp.data.inputs import prepare
from bayes_smp.errors import InputError
from bayes_smp.fitting import fit_prepared
from bayes_smp.report.terminal import shown_progress
from bayes_smp.result import Result, load
from bayes_smp.study.options import study_path


def result_from(source: str, options: Mapping[str, Any]) -> Result:
    """Return the result that a command is about, for the unit and at the date that it names."""
    given = {key: value for key, value in options.items() if value is not None}
    unit = given.pop("for_unit", None)
    date = given.pop("at", None)
    return _whole_result(source, given).at(unit=unit, date=date)


def _whole_result(source: str, given: dict[str, Any]) -> Result:
    if not (Path(source) / "posterior.nc").is_file() and study_path(source):
        with shown_progress() as progress:
            return fit_prepared(prepare(source, given), progress)
    if given.pop("spread", None):
        raise InputError(
            "--spread changes the model, so it cannot apply to a saved result. Give the study "
            "instead."
        )
    given.pop("seed", None)  # the draws are already made
    saved = load(source)
    said_by_the_fit(caution.message for caution in saved.warnings)
    return saved.with_options(**given)
