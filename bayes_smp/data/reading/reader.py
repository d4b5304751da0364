"""Reading a log from end to end. Each step takes a frozen value and returns one.

file -> Table -> Columns -> Rows -> Layout -> Placed -> Stretches -> Log
"""

from dataclasses import replace

from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.log import Account, Log
from bayes_smp.data.reading import names
from bayes_smp.data.reading.assembly import attributes_of, findings, inspections_of, with_ages
from bayes_smp.data.reading.audit import audited
from bayes_smp.data.reading.coverage import watching_doubts
from bayes_smp.data.reading.layouts.layout_registry import choose_layout
from bayes_smp.data.reading.no_outages import as_one_row
from bayes_smp.data.reading.rows.row_reading import rows_of
from bayes_smp.data.reading.rows.typed_rows import Rows
from bayes_smp.data.reading.spells import Stretches, build_spells
from bayes_smp.data.reading.table_steps import LoadedSource, table_of
from bayes_smp.data.reading.tables import EmptyLog, Source, Table
from bayes_smp.data.reading.timelines.timeline import IMPLIED
from bayes_smp.data.reading.timelines.watching import Placed, watched_stretches
from bayes_smp.errors import InputError
from bayes_smp.study.schema import Study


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
    names.require_few_states(stretches.state.categories, rows.columns.get("state"), rows.source)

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
