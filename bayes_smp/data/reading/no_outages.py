"""A list of outages with no rows, which says that the fleet was up throughout its window."""

from pathlib import Path

import pandas as pd

from bayes_smp._shared.spelling import option
from bayes_smp.data.reading.tables import EmptyLog
from bayes_smp.data.reading.timelines.roster import roster_names
from bayes_smp.errors import InputError
from bayes_smp.study.schema import Reading, Study

_USUAL_UP_STATE = "Up"
_KEPT_SETTINGS = {
    "window", "skip", "roster", "units", "timezone", "date_order", "input_unit", "first_spell"
}  # fmt: skip


def as_one_row(empty: EmptyLog, study: Study) -> tuple[pd.DataFrame, Study]:
    """Return a table that says the same of the first unit, and the settings that read it.

    The roster, or the size of the fleet, then adds the others as it does for any list of outages.
    """
    reading = study.log
    has_window = reading.window and not {"", "start", "end"} & set(reading.window)
    if not (reading.window and has_window and (reading.roster or reading.units)):
        raise InputError(
            f"{empty} If it is a list of outages and nothing failed, give the period with "
            f"{option('window', 'START', 'END')}, and the fleet with {option('units')} or "
            f"{option('roster')}."
        )
    listed = roster_names([], Path(reading.roster), unit_column=None) if reading.roster else []
    up = reading.up_state or _USUAL_UP_STATE
    first, last = reading.window
    row = {"unit": next(iter(listed), "1"), "state": up, "start": first, "end": last}
    settings = reading.model_dump(include=_KEPT_SETTINGS, exclude_unset=True)
    one_row = Reading.model_validate({**settings, "up_state": up})
    return pd.DataFrame([row]), study.model_copy(update={"log": one_row})
