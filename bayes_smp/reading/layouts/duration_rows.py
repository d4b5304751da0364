"""A row for each stay, with its length, in the order in which they happened."""

import numpy as np
import pandas as pd

from bayes_smp.errors import InputError, counted
from bayes_smp.reading.assembly.spells import Stretches
from bayes_smp.reading.layouts.layout_contract import Layout
from bayes_smp.reading.rows.ordering import continues
from bayes_smp.reading.rows.typed_rows import Rows
from bayes_smp.spelling import option

_NEED_A_CLOCK = ("window", "up_state", "max_gap", "priority")


def fits(rows: Rows) -> bool:
    """Tell whether the rows have lengths, and no times fine enough to place them."""
    if not rows.has_times:
        return True
    if "duration" not in rows.columns:
        return False
    if rows.reading.layout == "durations":
        return True
    if rows.reading.up_state or rows.reading.layout not in (None, "intervals"):
        return False
    starts = pd.DataFrame({"unit": rows.unit.codes, "start": rows.times.start})
    return bool(starts.duplicated().mean() > 0.2)


def arrange(rows: Rows) -> Stretches:
    """Put each unit's rows end to end. Dates too coarse to place them still put them in order."""
    _refuse_settings_of_a_clock(rows)
    size = len(rows.table)
    dates = rows.times.start if rows.has_times else np.zeros(size)
    order = np.lexsort((dates, rows.unit.codes))
    state = rows.state.codes[order]
    seconds = rows.durations()[order]
    same_unit = continues(rows.unit.codes[order])
    censored = np.zeros(size, bool) if rows.censored is None else rows.censored[order]
    unobserved = rows.unobserved_codes(rows.states)
    dropped = np.isin(state, unobserved)
    follows = same_unit & ~np.roll(censored | dropped, 1)

    leads_to = np.full(size, -1)
    if rows.leads_to is not None:
        named = rows.leads_to[order]
        as_announced = np.roll(named, 1) == state
        rows.notes.count(
            "not from the state that the row before leads to", (follows & ~as_announced).sum()
        )
        follows &= as_announced
        censored = censored | (named == state)  # Two states were merged into one.
        leads_to = np.where(censored | np.isin(named, unobserved), -1, named)

    rows.notes.count("unobserved", dropped.sum())
    rows.notes.add_time("unobserved", seconds[dropped].sum())
    twins = follows & continues(state) & continues(seconds)
    if 0 < twins.mean() < 0.2:
        rows.notes.warn(
            "repeated-rows",
            f"{counted(twins.sum(), 'row')} repeated the one above exactly, first "
            f"{rows.table.place(order[twins.argmax()])}. Each was added to it; delete any that is "
            "a copy.",
        )
    kept = ~dropped
    return Stretches(
        unit=rows.unit[order[kept]],
        state=rows.state[order[kept]],
        start=np.full(kept.sum(), np.nan),
        duration=seconds[kept],
        row=rows.table.rows[order[kept]],
        follows=follows[kept],
        cut=~same_unit[kept] & (rows.reading.first_spell == "cut"),
        censored=censored[kept],
        leads_to=leads_to[kept],
    )


def _refuse_settings_of_a_clock(rows: Rows) -> None:
    for setting in _NEED_A_CLOCK:
        if getattr(rows.reading, setting):
            raise InputError(
                f"{rows.source}: {option(setting)} needs the time at which each row starts, and "
                f"this log has only durations. Name that column with {option('start')}."
            )


LAYOUT = Layout(
    name="durations",
    description="a row for each stay",
    asked_as=("durations",),
    fits=fits,
    arrange=arrange,
)
