"""The rows that were made from a wide table."""

import numpy as np

from bayes_smp.data.log import TOTALS
from bayes_smp.data.reading.cell_values import read_lengths
from bayes_smp.data.reading.layouts import sample_rows
from bayes_smp.data.reading.layouts.layout_contract import Layout
from bayes_smp.data.reading.spells import Stretches
from bayes_smp.data.reading.typed_rows import Rows
from bayes_smp.data.reading.wide_tables import WIDE


def _arrange_totals(rows: Rows) -> Stretches:
    """Let each total be time in its state, of which neither a start nor an end was seen."""
    lengths = read_lengths(rows.table, rows.columns["duration"], None, may_be_blank=False)
    order = np.argsort(rows.unit.codes, kind="stable")
    order = order[lengths.values[order] > 0]
    kept = np.flatnonzero(~rows.state.categories.isin(rows.reading.unobserved))
    is_watched = np.isin(rows.state.codes[order], kept)
    rows.notes.add_time("unobserved", lengths.values[order[~is_watched]].sum())
    order = order[is_watched]
    return Stretches(
        unit=rows.unit[order],
        state=rows.state[order],
        start=np.full(order.size, np.nan),
        duration=lengths.values[order],
        row=rows.table.rows[order],
        follows=np.zeros(order.size, bool),
        cut=np.ones(order.size, bool),
        censored=np.ones(order.size, bool),
        leads_to=np.full(order.size, -1),
    )


UNIT_COLUMNS = Layout(
    name=WIDE,
    description="a row for each time, with a column for each unit",
    asked_as=(WIDE,),
    fits=lambda rows: rows.reading.layout == WIDE,
    arrange=sample_rows.arrange,
)
STATE_TOTALS = Layout(
    name=TOTALS,
    description="the total time in each state for each period, with no stays",
    fits=lambda rows: bool(rows.reading.time_in),
    arrange=_arrange_totals,
)
