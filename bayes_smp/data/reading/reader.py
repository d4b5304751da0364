"""Reading a log, or each group of its rows, from end to end. Each step takes a frozen value.

file -> Table -> Columns -> Rows -> Layout -> Placed -> Stretches -> Log
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Ints
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.log import Account, Log
from bayes_smp.data.reading import cell_values, limits
from bayes_smp.data.reading.assembly import attributes_of, findings, inspections_of, with_ages
from bayes_smp.data.reading.audit import audited
from bayes_smp.data.reading.cell_values import read_names
from bayes_smp.data.reading.conditions import matching_rows
from bayes_smp.data.reading.containers import STANDARD_INPUT
from bayes_smp.data.reading.coverage import watching_doubts
from bayes_smp.data.reading.layouts.layout_registry import choose_layout, require_known_layout
from bayes_smp.data.reading.roster import as_one_row
from bayes_smp.data.reading.row_reading import rows_of
from bayes_smp.data.reading.spells import Stretches, build_spells
from bayes_smp.data.reading.tables import (
    EmptyLog,
    Source,
    Table,
    filled_down,
    find_header,
    load_table,
)
from bayes_smp.data.reading.timeline import IMPLIED
from bayes_smp.data.reading.typed_rows import Rows
from bayes_smp.data.reading.watching import Placed, watched_stretches
from bayes_smp.data.reading.wide_tables import (
    WIDE,
    from_totals,
    from_unit_columns,
    refuse_if_totals,
    refuse_if_wide,
)
from bayes_smp.errors import Caution, InputError, counted
from bayes_smp.study.options import with_options
from bayes_smp.study.schema import Reading, Study

# The settings that decide which cells a source yields, and under which headers.
_OF_LOADING = ("sheet", "encoding", "separator", "columns")


class LoadedSource:
    """A source that is loaded once, however often it is read with other settings."""

    def __init__(self, source: Source) -> None:
        parts = source if isinstance(source, list | tuple) else [source]
        self.is_stream = any(isinstance(part, str) and part == STANDARD_INPUT for part in parts)
        self._source = source
        self._settings: list[object] = []
        self._table: Table | None = None

    def table(self, reading: Reading) -> Table:
        """Return the cells as filed, with notes of their own."""
        settings = [getattr(reading, name) for name in _OF_LOADING]
        if self._table is None or settings != self._settings:
            self._table = load_table(self._source, reading)
            self._settings = settings
        return replace(self._table, notes=self._table.notes.copy())


def table_of(source: Source | LoadedSource, study: Study) -> Table:
    """Load the rows of data under their headers, keep the wanted ones, and reshape wide tables."""
    return _in_long_form(table_as_filed(source, study), study)


def table_as_filed(source: Source | LoadedSource, study: Study) -> Table:
    """Load the wanted rows, with the file's own columns."""
    require_known_layout(study.log.layout)
    loaded = source if isinstance(source, LoadedSource) else LoadedSource(source)
    table = filled_down(loaded.table(study.log), study.log.fill_down)
    return matching_rows(table, study.log)


def _in_long_form(table: Table, study: Study) -> Table:
    reading = study.log
    if reading.up_above is not None and reading.layout != WIDE:
        raise InputError(
            f"{option('up_above')} is for a table with a column for each unit. Give "
            f"{option('layout', WIDE)} too, or leave it out."
        )
    if reading.total_time and not reading.time_in:
        raise InputError(f"{option('total_time')} needs its parts. Give {option('time_in')} too.")
    if reading.time_in:
        return from_totals(table, study)
    if reading.layout == WIDE:
        return from_unit_columns(table, reading)
    if reading.layout is None:
        refuse_if_totals(table, study)
        refuse_if_wide(table, reading)
    return table


def read(source: Source | LoadedSource, study: Study) -> Log:
    """Read files or a DataFrame as the study's settings say."""
    try:
        table = table_of(source, study)
    except EmptyLog as empty:
        return _log_without_outages(empty, study)
    return _log_or_first_doubt(table, study)


def _log_without_outages(empty: EmptyLog, study: Study) -> Log:
    log = read(*as_one_row(empty, study))
    account = replace(log.account, source=empty.source, columns={}, rows={"read": 0}, choices={})
    return replace(log, account=account, spells=log.spells.assign(row=IMPLIED))


def _log_or_first_doubt(table: Table, study: Study) -> Log:
    """Read a table. An error that has no cure takes that of an earlier doubt, its likely cause."""
    try:
        return log_of(rows_of(table, study))
    except InputError as error:
        doubts = [doubt for doubt in table.notes.as_account().cautions if doubt.likely]
        if doubts and not error.cure:
            error.add_note(f"This may be the cause. {doubts[0].message}")
            error.cure = doubts[0].cure
        raise


def log_of(rows: Rows) -> Log:
    """Arrange the rows as their layout says, and join them into stays."""
    layout = choose_layout(rows)
    arranged = layout.arrange(rows)
    if isinstance(arranged, Placed):
        stretches = watched_stretches(arranged, rows)
        layout.check(stretches, rows)
    else:
        stretches = arranged
    cell_values.require_few_states(
        stretches.state.categories, rows.columns.get("state"), rows.source
    )

    stamped = "duration" not in rows.columns
    stated_step = rows.seconds(rows.reading.resolution)
    spells, resolution = build_spells(
        stretches,
        rows.notes,
        step=stretches.sampling_step if stated_step is None else stated_step,
        unit_seconds=SECONDS[rows.written_unit],
        stamped=stamped,
    )
    spells = with_ages(spells, rows)
    simulated = all(name.startswith("simulated") for name in spells["unit"].cat.categories)
    account = replace(
        _account_with_origin(rows, stretches),
        layout=layout.name,
        layout_description=layout.description,
        columns=dict(rows.columns),
        resolution_seconds=resolution,
        stamped=stamped,
        first_stays_assumed=_first_stays_assumed(arranged, rows),
        simulated=rows.study.simulated or simulated,
    )
    attributes = attributes_of(rows, fleet=stretches.unit.categories)
    in_seconds = Log(spells, "s", account, attributes)
    if isinstance(arranged, Placed) and arranged.inspected:
        in_seconds = replace(in_seconds, inspections=inspections_of(arranged, stretches, spells))
    in_seconds = in_seconds.with_cautions(*watching_doubts(in_seconds, rows))
    account = audited(in_seconds, rows, layout)
    log = in_seconds.in_unit(rows.study.time_unit)
    return replace(log, account=account.with_cautions(*findings(log, rows.reading.rename)))


def _first_stays_assumed(arranged: Placed | Stretches, rows: Rows) -> bool:
    """Tell whether the reader had to decide if the units' first stays were running already."""
    if rows.reading.first_spell != "auto" or rows.age is not None:
        return False
    if isinstance(arranged, Placed):  # A row before the window shows that the units were in use.
        return bool(arranged.line.start.min() >= arranged.span.first)
    are_tallies = "unit" in rows.columns and rows.counts.max() > 1
    return not (are_tallies or rows.reading.window)


def _account_with_origin(rows: Rows, stretches: Stretches) -> Account:
    """Return the notes as an account that says where the stays' starts count from."""
    account = rows.notes.as_account()
    if stretches.zero is None:
        return account
    account = replace(account, zero_seconds=stretches.zero)
    if rows.times.axis.dated:
        origin = rows.times.as_iso(stretches.zero)
        return replace(account, origin=origin, timezone=rows.times.axis.timezone)
    return replace(account, number_unit=rows.unit_of("start"))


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
