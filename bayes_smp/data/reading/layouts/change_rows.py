"""A row for each change of state, with the moment at which the state was entered."""

from dataclasses import replace

import numpy as np

from bayes_smp._shared.spelling import option, options
from bayes_smp.data.reading.headers import has_word
from bayes_smp.data.reading.layouts.layout_contract import Layout
from bayes_smp.data.reading.outage_lists import says_up
from bayes_smp.data.reading.placing import first_stays_cut, until_the_next_row
from bayes_smp.data.reading.roles import NO_COLUMN
from bayes_smp.data.reading.typed_rows import Rows
from bayes_smp.data.reading.watching import Placed, observed_span

_ENOUGH_UNITS = 5  # to believe that their first rows are alike by more than chance
_OF_A_RETURN = "end ended cleared restored resolved recovered repaired fixed"


def fits(rows: Rows) -> bool:
    """Tell whether each row has a moment."""
    return rows.has_times


def arrange(rows: Rows) -> Placed:
    """Hold each row's state until the unit's next row."""
    span = observed_span(rows, rows.times.start)
    line = until_the_next_row(rows, span)
    line = replace(line, cut=first_stays_cut(rows, line))
    return Placed(line, span, units=rows.unit.dtype, states=rows.state.dtype, held=True)


def _arrange_changes(rows: Rows) -> Placed:
    placed = arrange(rows)
    _doubt_time_before_first_failures(rows, placed)
    return placed


def _doubt_time_before_first_failures(rows: Rows, placed: Placed) -> None:
    """Warn if units enter the log only when they first fail, since their up time is then lost."""
    line = placed.line
    reading = rows.reading
    first = ~line.same_unit
    if first.sum() < _ENOUGH_UNITS or reading.layout or reading.watch or reading.roster:
        return
    time_in = np.bincount(line.state, weights=line.end - line.start)
    usual = int(time_in.argmax())
    name = rows.states[usual]
    unseen = (line.start[first] - placed.span.first).clip(min=0).sum()
    if (line.state[first] == usual).mean() > 0.1 or unseen <= 0.05 * time_in.sum():
        return
    cure = {"up_state": name, "state": rows.columns.get("state", NO_COLUMN)}
    rows.notes.warn(
        "outage-list",
        f"Hardly any unit's first row is {name!r}, so units may enter the log only when they first "
        f"leave that state. If they were in it until then, give {options(cure)}; if they were not "
        f"yet watched, {option('layout', 'changes')} says so.",
        cure=cure,
        likely=len(rows.states) == 2 and (says_up(name) or has_word(name, _OF_A_RETURN)),
        effect=float((1 - time_in[usual] / time_in.sum()) * unseen / (unseen + time_in.sum())),
    )


LAYOUT = Layout(
    name="changes",
    description="a row for each change of state",
    asked_as=("changes",),
    fits=fits,
    arrange=_arrange_changes,
)
