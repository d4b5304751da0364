"""Recognising a list of outages, by its gaps and its lack of an up state, and one of tickets."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option, options
from bayes_smp.data.reading import role_guesses
from bayes_smp.data.reading.headers import has_word, plain
from bayes_smp.data.reading.role_guesses import ColumnSamples
from bayes_smp.data.reading.roles import NO_COLUMN
from bayes_smp.data.reading.typed_rows import Rows, continues
from bayes_smp.errors import InputError, counted

_CANCELLED = {"cancelled", "canceled", "void", "voided", "withdrawn", "rejected", "dismissed"}
_DONE = {"closed", "resolved", "completed", "complete", "done", "finished"}
_UNDER_WAY = {"open", "new", "pending", "assigned", "approved", "in progress", "active"}
_OF_PROGRESS = "status state stage resolution"


def tells_progress(values: list[str]) -> bool:
    """Tell whether a column's values say only how far each ticket has got."""
    return {plain(value) for value in values} <= _CANCELLED | _DONE | _UNDER_WAY


def check_cancelled(rows: Rows) -> None:
    """Point out outages that were called off. Those with no end would last for ever."""
    reading = rows.reading
    if not reading.up_state or not rows.has_times:
        return
    for header in rows.table.cells.columns:
        if not has_word(header, _OF_PROGRESS) or any(header in kept for kept in reading.where):
            continue
        text = rows.table.text(header)
        words = [word for word in text.unique().tolist() if word.casefold() in _CANCELLED]
        cancelled = text.isin(words).to_numpy(bool)
        if not cancelled.any() or cancelled.all():
            continue
        cure = {"where": [*reading.where, f"{header}!={','.join(words)}"]}
        message = (
            f"{header!r} says that {counted(cancelled.sum(), 'outage')} never took place, first "
            f"at {rows.table.place(int(cancelled.argmax()))}. Leave such rows out with "
            f"{options(cure)}; any other {option('where')} on that column keeps them."
        )
        if rows.times.end is not None and np.isnan(rows.times.end[cancelled]).any():
            raise InputError(f"{rows.source}: {message}", cure=cure)
        rows.notes.warn("cancelled-rows", message, cure=cure, likely=True)
        return


def are_tickets(rows: Rows, groups: Ints) -> bool:
    """Tell whether each group of rows is one short event in one state, rather than a unit."""
    if not rows.columns.keys() & {"end", "duration"}:
        return False
    frame = pd.DataFrame({"start": rows.times.start, "state": rows.state.codes})
    each = frame.groupby(groups).agg(
        first=("start", "min"), last=("start", "max"), states=("state", "nunique")
    )
    is_brief = each["last"] - each["first"] < 0.1 * np.ptp(rows.times.start)
    return bool((is_brief & (each["states"] == 1)).mean() > 0.8)


UP = "Up"
_OF_OUTAGES = "outage downtime curtailment stoppage breakdown interruption unavailability incident"
_UP_WORDS = {
    *("up", "run", "running", "ok", "on", "ready", "available", "working", "operating"),
    *("operational", "operation", "in operation", "in service", "production", "producing"),
    *("online", "normal", "active", "good", "healthy", "uptime", "praca", "betrieb"),
}


class Spacing(NamedTuple):
    """How the rows of each unit lie beside one another."""

    pairs: int  # of successive rows
    apart: float  # the share of those pairs with a gap between them
    overlapping: float  # the share of them that overlap
    covered: float  # the share of the time from a unit's first row to its last that is in a row


def ends_of(rows: Rows) -> Floats | None:
    """Return each row's end, if rows have them. An open row counts as an instant."""
    if not rows.has_times:
        return None
    start = rows.times.start
    if rows.times.end is not None:
        return np.fmax(rows.times.end, start)
    if "duration" not in rows.columns:
        return None
    return np.fmax(start + rows.durations(may_be_blank=True), start)


def spacing(unit: Ints, start: Floats, end: Floats) -> Spacing:
    """Measure the gaps and the overlaps within each unit."""
    order = np.lexsort((start, unit))
    follows = continues(unit[order])
    if not follows.any():
        return Spacing(pairs=0, apart=0.0, overlapping=0.0, covered=1.0)
    reach = pd.Series(end[order]).groupby(unit[order]).cummax().to_numpy()
    gap = (start[order] - np.roll(reach, 1))[follows]
    span = reach[~np.roll(follows, -1)].sum() - start[order][~follows].sum()
    return Spacing(
        pairs=gap.size,
        apart=float((gap > _rounding(gap, end - start)).mean()),
        overlapping=float((gap < 0).mean()),
        covered=float(1 - gap[gap > 0].sum() / span) if span > 0 else 1.0,
    )


def _rounding(gap: Floats, length: Floats) -> float:
    """Return the largest gap that is only rounding, or the one step after an inclusive end."""
    for step in (86400.0, 60.0, 1.0):
        if (gap == step).mean() > 0.5:
            return step
    return 0.05 * float(np.median(length))


def says_up(name: str) -> bool:
    """Tell whether a state's name says that the unit was up."""
    return plain(name) in _UP_WORDS


def mentions_up(name: str) -> bool:
    """Tell whether a state's name has a word for up in it, as 'Turbine in operation' does."""
    one_word = " ".join(word for word in _UP_WORDS - {"on"} if " " not in word)
    return says_up(name) or has_word(name, one_word)


def up_states(rows: Rows) -> Bools:
    """Tell which states have a name that says that the unit was up."""
    return np.array([says_up(name) for name in rows.states])


def check_for_outages(rows: Rows) -> None:
    """Refuse or warn of rows that seem to be outages, since their shares are not of all time."""
    reading = rows.reading
    if reading.up_state or reading.layout or rows.leads_to is not None:
        return
    end = ends_of(rows)
    if end is None:
        return
    start = rows.times.start
    if rows.times.end is None:
        starts = pd.DataFrame({"unit": rows.unit.codes, "start": start})
        if starts.duplicated().mean() > 0.2:  # Such dates only put lengths in order.
            return
    has_up_state = up_states(rows).any()
    if has_up_state and start.size > 100_000:  # The account's unobserved time says enough.
        return
    found = spacing(rows.unit.codes, start, end)
    cure = _as_outages(rows)
    otherwise = f"If nobody watched between the rows, {option('layout', 'intervals')} says so."
    if found.pairs > 2 and found.apart > 0.8 and (has_up_state or found.covered < 0.5):
        advice = option("up_state") if has_up_state else options(cure)
        raise InputError(
            f"{rows.source}: nearly every row is followed by a gap, so the log shows few changes "
            f"of state. If it lists outages, name the state between them with {advice}. "
            f"{otherwise}",
            cure=None if has_up_state else cure,
        )
    if has_up_state:
        return
    sparse = found.apart > 0.3 and found.covered < 0.5
    said_to_be_outages = _headers_speak_of_outages(rows) and found.covered < 0.8
    if found.pairs > 2 and (sparse or found.apart > 0.6 or said_to_be_outages):
        rows.notes.warn(
            "outage-list",
            f"The rows cover only {found.covered:.0%} of the time, and no state is named as up. "
            "If they are outages, these are shares of down time alone: give "
            f"{options(cure)}. {otherwise}",
            cure=cure,
            likely=found.covered < 0.8,  # Beyond that, the gaps are rather pauses in the record.
            effect=1 - found.covered,
        )
    elif not found.pairs and _one_row_each_far_apart(start, end):
        rows.notes.warn(
            "outage-list",
            "Each unit has one row, and no state is named as up. If the rows are outages, these "
            f"are shares of down time alone: give {options(cure)}. {otherwise}",
            cure=cure,
            likely=rows.censored is None,
        )


def _as_outages(rows: Rows) -> dict[str, str]:
    """Return the settings that read the rows as outages, and keep their kinds."""
    header = rows.columns.get("state")
    if header is None:
        return {"up_state": UP}
    if tells_progress(rows.states):
        samples = ColumnSamples(rows.table, rows.reading)
        spare = rows.columns.spare(rows.table)
        others = [each for each in spare if not has_word(each, "status state")]
        header = role_guesses.state_column(samples, others, of_outages=True) or NO_COLUMN
    return {"up_state": UP, "state": header}


def _headers_speak_of_outages(rows: Rows) -> bool:
    """Tell whether a header in use is like 'Outage type' or 'Downtime start'."""
    headers = [rows.columns.get(role, "") for role in ("state", "start", "end", "duration")]
    return any(has_word(header, _OF_OUTAGES) for header in headers)


def _one_row_each_far_apart(start: Floats, end: Floats) -> bool:
    return bool(start.size > 2 and (end - start).mean() < 0.2 * (end.max() - start.min()))
