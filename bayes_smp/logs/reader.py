"""Reading a log from end to end."""

import numpy as np
import pandas as pd

from bayes_smp.logs import layouts
from bayes_smp.logs.columns import find_columns, header_unit
from bayes_smp.logs.log import Log
from bayes_smp.logs.spells import build_spells
from bayes_smp.logs.tables import Source, load_table
from bayes_smp.logs.values import read_durations, read_names, read_times
from bayes_smp.studies.schema import Study
from bayes_smp.timeunits import SECONDS, to_duration


def read(source: Source, study: Study) -> Log:
    reading, table = study.log, load_table(source)
    account = table.account
    account.simulated = study.simulated
    columns = account.columns = find_columns(table, reading)
    timed = "start" in columns and not reading.duration
    column = columns["start" if timed else "duration"]
    stated = study.time_unit if "time_unit" in study.model_fields_set else None
    unit_seconds = SECONDS[reading.input_unit or header_unit(column) or stated or study.time_unit]
    state = read_names(table, columns["state"])
    unit = (
        read_names(table, columns["unit"])
        if "unit" in columns
        else pd.Categorical.from_codes(np.zeros(len(state), int), pd.Index(["1"]))
    )
    account.simulated |= all(str(name).startswith("simulated") for name in unit.categories)
    account.layout, account.stamped = "changes" if timed else "durations", timed
    if timed:
        rows = layouts.from_changes(table, unit, state, read_times(table, column, unit_seconds), reading.first_spell)
    else:
        rows = layouts.from_durations(
            table, unit, state, read_durations(table, column, unit_seconds), reading.first_spell
        )
    step = (
        None
        if reading.resolution is None
        else to_duration(reading.resolution, study.time_unit) * SECONDS[study.time_unit]
    )
    return Log(build_spells(rows, account, step, unit_seconds), "s", account).in_unit(study.time_unit)
