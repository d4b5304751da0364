"""Outages that are known in advance, read onto a log's own axis."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis
from bayes_smp.data.reading.cell_values import spelled_as
from bayes_smp.data.reading.headers import folded
from bayes_smp.data.reading.row_reading import rows_of
from bayes_smp.data.reading.tables import Source, Table, load_table
from bayes_smp.data.sightings import Bookings
from bayes_smp.errors import InputError, listing, require_known
from bayes_smp.study.schema import Reading, Study

_PLAIN_ROLES = ("unit", "state", "start", "end")
_ROLES = (*_PLAIN_ROLES, "date", "end_date", "duration")


def read_bookings(source: Source, log: Log, study: Study, up: Bools, planned: Ints) -> Bookings:
    """Read rows of `unit`, `start`, `end` and perhaps `state`, or of the log's own columns.

    Rows with no state are in the one `planned` state. Rows that are over show how bookings overrun.
    """
    table = load_table(source, Reading())
    rows = rows_of(table, study.model_copy(update={"log": _reading_of(table, log, study)}))
    start, end = (
        (seconds - log.account.zero_seconds) * factor("s", log.time_unit)
        for seconds in (rows.times.start, np.asarray(rows.ends(), float))
    )
    is_endless = ~(end >= start)
    if is_endless.any():
        raise InputError(
            f"{rows.table.place(int(is_endless.argmax()))}: this booking has no end after its "
            "start. Give it one."
        )

    unit = np.zeros(start.size, np.int64)
    if "unit" in rows.columns:
        unit = _positions(rows.unit, log.units, table.source, "unit")
    if "state" in rows.columns:
        state = _positions(rows.state, log.states, table.source, "state")
    elif planned.size == 1:
        state = np.full(start.size, planned[0])
    else:
        raise InputError(
            f"{table.source}: the bookings could be of {listing(np.array(log.states)[planned])}. "
            "Say which in a column 'state'."
        )
    if up[state].any():
        raise InputError(
            f"{rows.table.place(int(up[state].argmax()))}: this books a state that counts as "
            "ready. Keep only the outages."
        )

    now = TimeAxis.of(log).last
    overruns = _overruns(log, unit, state, start, end)
    ahead = (end > now) & (end > start)
    return Bookings(unit[ahead], state[ahead], start[ahead] - now, end[ahead] - now, overruns, up)


def _reading_of(table: Table, log: Log, study: Study) -> Reading:
    """Return the settings that read bookings as the log's times were read."""
    account = log.account
    headers = {folded(header): header for header in table.cells.columns}
    columns = {role: headers[role] for role in _PLAIN_ROLES if role in headers}
    for role, name in account.columns.items():
        has_all = all(folded(part) in headers for part in name.split(","))
        is_needed = role in ("unit", "state") or not {"start", "end"} <= headers.keys()
        if role in _ROLES and is_needed and (has_all or folded(name) in headers):
            columns.setdefault(role, name)
    lacks_unit = "unit" not in columns and len(log.units) > 1
    if lacks_unit or "start" not in columns or not columns.keys() & {"end", "duration"}:
        raise InputError(
            f"{table.source}: {option('booked')} needs the columns 'unit', 'start' and 'end', or "
            f"the log's own. It has {listing(table.cells.columns, 20)}."
        )
    has_offset = account.origin is not None and pd.Timestamp(account.origin).tz is not None
    own = study.log
    return Reading.model_validate(
        columns
        | {
            "layout": "outages",
            "up_state": log.states[int(log.time_by_state.argmax())],
            "timezone": account.timezone or ("UTC" if has_offset else None),
            "input_unit": account.number_unit or own.input_unit,
            "date_order": own.date_order,
            "split_units": own.split_units,
        }
    )


def _positions(names: pd.Categorical, known: tuple[str, ...], source: str, kind: str) -> Ints:
    names = names.remove_unused_categories()
    spelled = [spelled_as([name], list(known))[0] for name in names.categories]
    require_known(spelled, known, source, kind)
    return pd.Index(known).get_indexer(pd.Index(spelled))[names.codes].astype(np.int64)


def _overruns(log: Log, unit: Ints, state: Ints, start: Floats, end: Floats) -> Floats:
    """Return the real length over the booked one, for each booking that the log shows to be over.

    A booking's stay is the last of its unit and state to begin before the booked end.
    """
    axis = TimeAxis.of(log)
    booked = pd.DataFrame({"unit": unit, "state": state, "start": start, "end": end})
    booked = booked[(start < end) & (start < axis.last)].sort_values("end")
    stays = pd.DataFrame(
        {
            "unit": log.codes("unit"),
            "state": log.codes("state"),
            "began": axis.start,
            "ended": np.where(np.isfinite(log.spells["upper"]), axis.end, np.nan),
        }
    )
    pairs = pd.merge_asof(
        booked,
        stays.sort_values("began"),
        left_on="end",
        right_on="began",
        by=["unit", "state"],
        allow_exact_matches=False,
    )
    ratios = ((pairs["ended"] - pairs["start"]) / (pairs["end"] - pairs["start"])).to_numpy()
    return ratios[ratios > 0]


def bookings_in_export(log: Log, study: Study, up: Bools) -> Bookings | None:
    """Return the rows of the export itself that begin after it was taken, if it has any."""
    rows = [each for each in log.account.booked if each["end"] and each["unit"] in log.units]
    rows = [each for each in rows if each["state"] in np.array(log.states)[~up]]
    if not rows:
        return None
    as_written = replace(log, account=replace(log.account, columns={}))
    plain = study.model_copy(update={"log": Reading()})
    return read_bookings(pd.DataFrame(rows), as_written, plain, up, np.zeros(0, np.int64))
