"""A row for each change of state, with the moment at which the state was entered."""

from dataclasses import replace

from bayes_smp.reading.layouts.layout_contract import Layout
from bayes_smp.reading.rows.typed_rows import Rows
from bayes_smp.reading.timelines.placing import first_stays_cut, until_the_next_row
from bayes_smp.reading.timelines.watching import Placed, observed_span


def fits(rows: Rows) -> bool:
    """Tell whether each row has a moment."""
    return rows.has_times


def arrange(rows: Rows) -> Placed:
    """Hold each row's state until the unit's next row."""
    span = observed_span(rows, rows.times.start)
    line = until_the_next_row(rows, span)
    line = replace(line, cut=first_stays_cut(rows, line))
    return Placed(line, span, units=rows.unit.dtype, states=rows.state.dtype, held=True)


LAYOUT = Layout(
    name="changes",
    description="a row for each change of state",
    asked_as=("changes",),
    fits=fits,
    arrange=arrange,
)
