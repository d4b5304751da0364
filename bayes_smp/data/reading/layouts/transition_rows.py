"""Rows of lengths that also name the state that followed."""

from bayes_smp.data.reading.layouts import duration_rows
from bayes_smp.data.reading.layouts.layout_contract import Layout
from bayes_smp.data.reading.typed_rows import Rows


def fits(rows: Rows) -> bool:
    """Tell whether the rows are lengths with a next state."""
    return rows.leads_to is not None and duration_rows.fits(rows)


LAYOUT = Layout(
    name="transitions",
    description="a row for each stay, with the state that followed",
    fits=fits,
    arrange=duration_rows.arrange,
)
