"""Reading each group of a table's rows as a log of its own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Ints
from bayes_smp.data.log import Log
from bayes_smp.data.reading import limits
from bayes_smp.data.reading.names import read_names
from bayes_smp.data.reading.reader import log_of
from bayes_smp.data.reading.rows.row_reading import rows_of
from bayes_smp.data.reading.table_steps import table_of
from bayes_smp.data.reading.tables import Source, Table, find_header
from bayes_smp.errors import Caution, InputError, counted
from bayes_smp.study.options import with_options
from bayes_smp.study.schema import Study

GroupLogs = dict[str, Log | InputError]


class _GroupReading(NamedTuple):
    outcome: Log | InputError
    date_order: str | None  # where the group could be read, and has written dates


def read_groups(source: Source, study: Study, column: str) -> GroupLogs:
    """Read a log for each value of a column. A group that cannot be read keeps its error.

    A group whose own dates leave their order open takes the order that the others show.
    """
    table = table_of(source, study)
    header = find_header(table, column, "by")
    (groups,) = read_names(table, [header], "group")
    limits.require_few_groups(len(groups.categories), header)

    def read_group(name: str, settings: Study) -> _GroupReading:
        positions = np.flatnonzero(groups.codes == groups.categories.get_loc(name))
        return _attempt(_own_table(table, positions, f"{header} {name}"), settings)

    readings = {name: read_group(name, study) for name in groups.categories}
    logs = {name: reading.outcome for name, reading in readings.items()}
    orders = {reading.date_order for reading in readings.values()} - {None}
    if len(orders) == 1:
        settled = with_options(study, {"date_order": orders.pop()})
        refused = [name for name, log in logs.items() if isinstance(log, InputError)]
        logs |= {name: read_group(name, settled).outcome for name in refused}
    return _with_shared_units_noted(logs)


def _own_table(table: Table, positions: Ints, name: str) -> Table:
    return replace(
        table,
        cells=table.cells.iloc[positions].reset_index(drop=True),
        rows=table.rows[positions],
        part=table.part[positions],
        notes=table.notes.for_part(name, positions.size),
    )


def _attempt(table: Table, study: Study) -> _GroupReading:
    try:
        rows = rows_of(table, study)
        log = log_of(rows)
    except InputError as error:
        return _GroupReading(error, None)
    return _GroupReading(log, rows.times.axis.order if rows.has_times else None)


def _with_shared_units_noted(logs: GroupLogs) -> GroupLogs:
    sound = {name: log for name, log in logs.items() if isinstance(log, Log)}
    units = [unit for log in sound.values() if "unit" in log.account.columns for unit in log.units]
    repeated = len(units) - len(set(units))
    if not repeated:
        return logs
    caution = Caution(
        "shared-units",
        f"The groups repeat {counted(repeated, 'unit name')}. Each group's were taken as "
        "different units.",
    )
    return logs | {name: log.with_cautions(caution) for name, log in sound.items()}
