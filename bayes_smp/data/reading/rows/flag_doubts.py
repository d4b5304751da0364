"""Event flags that tell against the way in which the rows were read."""

import numpy as np

from bayes_smp._shared.spelling import option, options
from bayes_smp.data.reading.roles.columns import NO_COLUMN
from bayes_smp.data.reading.roles.event_flags import read_censoring
from bayes_smp.data.reading.roles.samples import ColumnSamples
from bayes_smp.data.reading.roles.time_relations import find_period
from bayes_smp.data.reading.rows.ordering import ENOUGH_ROWS, continues
from bayes_smp.data.reading.rows.typed_rows import Rows
from bayes_smp.errors import InputError


def check_cause_as_state(rows: Rows) -> None:
    """Refuse a column of states that is empty just where a life is censored: it holds causes."""
    columns = rows.columns
    role = next((role for role in ("ended", "censored") if role in columns), None)
    if role is None or "state" not in columns or "next_state" in columns:
        return
    if rows.reading.state or rows.reading.unobserved or rows.reading.up_state:
        return
    is_empty = (rows.table.text(columns["state"]) == "").to_numpy(bool)
    if not is_empty.any():
        return
    if not np.array_equal(is_empty, read_censoring(rows.table, columns[role], role)):
        return
    samples = ColumnSamples(rows.table, rows.reading)
    period = find_period(samples, samples.headers)
    length = columns.get("duration") or (period.length if period else None)
    cure = {"state": NO_COLUMN, "unit": NO_COLUMN, "duration": length} if length else None
    advice = f"add a column of their lengths, and give {option('state', NO_COLUMN)}"
    if cure:
        advice = f"give {options(cure)}"
    raise InputError(
        f"{rows.source}: {columns['state']!r} is empty just where {columns[role]!r} says that a "
        "life went on, so it holds the causes of the endings, and not states. To read each row as "
        f"a life, {advice}.",
        cure=cure,
    )


def check_reversed_flag(rows: Rows) -> None:
    """Doubt a column called 'censor' that marks the events, as many textbooks' tables do."""
    if "censored" not in rows.columns or rows.reading.censored or rows.censored is None:
        return
    if not rows.has_times or rows.times.end is None:
        return
    order = np.lexsort((rows.times.start, rows.unit.codes))
    goes_on = np.roll(continues(rows.unit.codes[order]), -1)
    changes = goes_on & ~np.roll(continues(rows.state.codes[order]), -1)
    marked = rows.censored[order]
    if changes.sum() < ENOUGH_ROWS or not marked[changes].all() or marked.all():
        return
    header = rows.columns["censored"]
    cure = {"ended": header, "censored": NO_COLUMN}
    rows.notes.warn(
        "event-flag",
        f"{header!r} was taken to mark censored stays, but it marks every stay that another state "
        f"follows. If it marks those that ended, give {options(cure)}; if not, "
        f"{option('censored', header)} says so.",
        cure=cure,
        likely=True,
    )
