"""Every layout, in the order in which they are tried."""

from bayes_smp._shared.spelling import option
from bayes_smp.data.reading.layouts import (
    change_rows,
    duration_rows,
    inspection_rows,
    interval_rows,
    outage_rows,
    reshaped_rows,
    sample_rows,
    transition_rows,
)
from bayes_smp.data.reading.layouts.layout_contract import Layout
from bayes_smp.data.reading.typed_rows import Rows
from bayes_smp.errors import require_known

# The most particular come first. The last fits whatever the others leave.
LAYOUTS = (
    reshaped_rows.STATE_TOTALS,
    reshaped_rows.UNIT_COLUMNS,
    transition_rows.LAYOUT,
    duration_rows.LAYOUT,
    outage_rows.LAYOUT,
    interval_rows.LAYOUT,
    inspection_rows.LAYOUT,
    sample_rows.LAYOUT,
    change_rows.LAYOUT,
)


def layout_names() -> list[str]:
    """List the values that the `layout` setting accepts."""
    return sorted({name for layout in LAYOUTS for name in layout.asked_as})


def require_known_layout(name: str | None) -> None:
    """Refuse a value of the `layout` setting that no layout answers to."""
    if name is not None:
        require_known([name], layout_names(), option("layout"), kind="layout")


def choose_layout(rows: Rows) -> Layout:
    """Return the first layout that fits the rows."""
    return next(layout for layout in LAYOUTS if layout.fits(rows))
