"""Carrying out a resolved reading, with no guess. Each step takes a frozen value.

Table -> Exports -> Rows -> Placed -> Stretches -> Log
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.log import TOTALS, Account, Log
from bayes_smp.data.reading import cell_values
from bayes_smp.data.reading.assembly import attributes_of, findings, inspections_of, with_ages
from bayes_smp.data.reading.conditions import columns_tested, matching_rows
from bayes_smp.data.reading.coverage import watching_doubts
from bayes_smp.data.reading.exports import Exports
from bayes_smp.data.reading.layouts import duration_rows, interval_rows, moment_rows, outage_rows
from bayes_smp.data.reading.meaning.inspection_signs import layout_by_pace
from bayes_smp.data.reading.roles import named_headers, require_in_every_file
from bayes_smp.data.reading.row_reading import rows_of
from bayes_smp.data.reading.spells import Stretches, build_spells
from bayes_smp.data.reading.tables import BadRows, Table, filled_down
from bayes_smp.data.reading.typed_rows import Rows
from bayes_smp.data.reading.watching import Placed, watched_stretches
from bayes_smp.data.reading.wide_tables import WIDE, from_totals, from_unit_columns
from bayes_smp.errors import InputError, counted, listing
from bayes_smp.study.schema import OPEN_SIDE, Study

UP = "Up"  # the state between outages, unless the user names it
_LISTED_ROWS = 10


class Layout(NamedTuple):
    """One meaning that rows can have. `stored_as` is the name that results give it."""

    arrange: Callable[[Rows], Placed | Stretches]
    stored_as: str
    description: str


LAYOUTS = {
    "changes": Layout(moment_rows.changes, "changes", "a row for each change of state"),
    "samples": Layout(moment_rows.samples, "samples", "periodic samples of the state"),
    "inspections": Layout(
        moment_rows.inspections, "inspections", "the state seen at each inspection"
    ),
    "intervals": Layout(interval_rows.intervals, "intervals", "a start and an end on each row"),
    "outages": Layout(
        outage_rows.outages, "outages", "a list of outages, with up time between them"
    ),
    "daily": Layout(
        outage_rows.daily_outages, "outages", "a list of stops, with the day and length of each"
    ),
    "shifts": Layout(duration_rows.shift_totals, TOTALS, "the time lost within each shift"),
    "durations": Layout(duration_rows.durations, "durations", "a row for each stay"),
    "lives": Layout(duration_rows.durations, "transitions", "a row for each life"),
    WIDE: Layout(moment_rows.samples, WIDE, "a row for each time, with a column for each unit"),
}
OF_OUTAGES = ("outages", "daily", "shifts")
_TRANSITIONS = Layout(
    duration_rows.durations, "transitions", "a row for each stay, with the state that followed"
)
_TOTALS = Layout(
    duration_rows.totals, TOTALS, "the total time in each state for each period, with no stays"
)


class Carried(NamedTuple):
    """A log, and the typed rows that it was made from."""

    log: Log
    rows: Rows


def carry_out(table: Table, study: Study) -> Carried:
    """Read a table as the settings say. A role that they give to no column is not played."""
    reading = study.log
    if reading.window and set(reading.window) <= set(OPEN_SIDE):
        log, rows = carry_out(table, with_reading(study, window=None))
        cautions = [each for each in log.account.cautions if each.code != "no-window"]
        return Carried(replace(log, account=replace(log.account, cautions=cautions)), rows)
    if reading.layout in OF_OUTAGES and not reading.up_state:
        study = with_reading(study, up_state=UP)
    table = filled_down(table, reading.fill_down)
    in_use = [header for headers in named_headers(table, reading).values() for header in headers]
    require_in_every_file(table, [*in_use, *columns_tested(table, reading)])
    exports = Exports.of(table, reading)
    log, rows = _without_bad_rows(matching_rows(exports.current, reading), study)
    if not (exports.restatements or exports.has_late_rows):
        return Carried(log, rows)
    try:
        earlier = replace(exports.earlier, notes=table.notes.copy())
        earlier = matching_rows(Exports.of(earlier, reading).current, reading)
        before = _without_bad_rows(earlier, study).log
    except InputError:  # It is the latest export that makes them readable.
        before = None
    return Carried(log.with_cautions(*exports.what_changed(log, before, study)), rows)


def with_reading(study: Study, **settings: object) -> Study:
    """Return the study with some settings of its reading replaced by values that are sound."""
    return study.model_copy(update={"log": study.log.model_copy(update=settings)})


def _without_bad_rows(table: Table, study: Study) -> Carried:
    """Read the rows. If the user allows it, leave out those that are refused, and read again."""
    is_bad = np.zeros(len(table), bool)
    faults: list[str] = []
    while True:
        kept = replace(table[~is_bad] if faults else table, notes=table.notes.copy())
        if faults:
            _note_bad_rows(table[is_bad], faults, kept)
        try:
            return _log_of(kept, study)
        except BadRows as error:
            if study.log.bad_rows != "skip":
                raise
            places = zip(table.part.tolist(), table.rows.tolist(), strict=True)
            is_bad |= np.array([place in error.rows for place in places])
            if is_bad.mean() > 0.5:
                error.add_note("Most rows are at fault, so they are not left out.")
                raise
            faults.append(error.fault)


def _note_bad_rows(bad: Table, faults: list[str], kept: Table) -> None:
    has_one_file = len(bad.places) == 1
    names = [
        str(bad.rows[at]) if has_one_file else bad.place(at)
        for at in range(min(len(bad), _LISTED_ROWS))
    ]
    more = f" and {len(bad) - len(names):,} more" if len(bad) > len(names) else ""
    kept.notes.count("that cannot be read", len(bad))
    kept.notes.warn(
        "bad-rows",
        f"{counted(len(bad), 'row')} could not be read, and went uncounted: "
        f"{'row ' * has_one_file}{', '.join(names)}{more}. {' '.join(faults)}",
    )


def _log_of(table: Table, study: Study) -> Carried:
    """Arrange the rows as their layout says, and join them into stays."""
    table, study = _in_long_form(table, study)
    rows = rows_of(table, study)
    layout = _layout_of(rows)
    arranged = layout.arrange(rows)
    stretches = watched_stretches(arranged, rows) if isinstance(arranged, Placed) else arranged
    states = stretches.state.categories
    cell_values.require_few_states(states, rows.columns.get("state"), rows.source)

    stamped = "duration" not in rows.columns
    stated_step = rows.seconds(rows.reading.resolution)
    (up_state,) = cell_values.spelled_as([rows.reading.up_state or ""], list(states))
    spells, resolution = build_spells(
        stretches,
        rows.notes,
        step=stretches.sampling_step if stated_step is None else stated_step,
        unit_seconds=SECONDS[rows.written_unit],
        stamped=stamped,
        up_state=up_state,
    )
    spells = with_ages(spells, rows)
    _note_unused_columns(rows)
    simulated = all(name.startswith("simulated") for name in spells["unit"].cat.categories)
    account = replace(
        _account_with_origin(rows, stretches),
        layout=layout.stored_as,
        layout_description=layout.description,
        columns=dict(rows.columns),
        resolution_seconds=resolution,
        stamped=stamped,
        first_stays_assumed=_first_stays_assumed(arranged, rows),
        simulated=rows.study.simulated or simulated,
    )
    in_seconds = Log(spells, "s", account, attributes_of(rows, fleet=stretches.unit.categories))
    if isinstance(arranged, Placed) and arranged.inspected:
        in_seconds = replace(in_seconds, inspections=inspections_of(arranged, stretches, spells))
    log = in_seconds.with_cautions(*watching_doubts(in_seconds, rows)).in_unit(study.time_unit)
    return Carried(log.with_cautions(*findings(log, rows.reading.rename)), rows)


def _in_long_form(table: Table, study: Study) -> tuple[Table, Study]:
    """Give each state of a table of totals, or each unit of a wide one, rows of its own."""
    reading = study.log
    if reading.total_time and not reading.time_in:
        raise InputError(f"{option('total_time')} needs its parts. Give {option('time_in')} too.")
    if reading.time_in:
        long = from_totals(table, study)
        return long, with_reading(study, state="state", duration="duration", date=None, window=None)
    if reading.layout == WIDE:
        long = from_unit_columns(table, reading)
        return long, with_reading(study, unit="unit", state="state", up_above=None)
    return table, study


def _layout_of(rows: Rows) -> Layout:
    reading = rows.reading
    if reading.time_in:
        return _TOTALS
    is_end_to_end = reading.layout == "durations" or not rows.has_times
    if is_end_to_end and reading.layout != "lives" and not reading.up_state:
        return LAYOUTS["durations"] if rows.leads_to is None else _TRANSITIONS
    return LAYOUTS[reading.layout or layout_by_pace(rows)]


def _note_unused_columns(rows: Rows) -> None:
    reading = rows.reading
    parts = [header for names in named_headers(rows.table, reading).values() for header in names]
    taken = {*parts, *rows.study.model.covariates, *reading.key}
    taken |= {
        header for header in rows.table.cells if any(c.startswith(header) for c in reading.where)
    }
    if unused := [header for header in rows.columns.spare(rows.table) if header not in taken]:
        rows.notes.chose("not used", listing(unused, 20))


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
