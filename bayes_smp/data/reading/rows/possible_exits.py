"""The long form of mstate and flexsurv, which has a row for each possible exit from a stay."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.reading.rows.counted_rows import rows_at
from bayes_smp.data.reading.rows.typed_rows import Rows


def one_row_for_each_stay(rows: Rows) -> Rows:
    """Keep the exit that was taken, or else one censored row. Other tables come back unchanged."""
    flag = rows.columns.get("ended") or rows.columns.get("censored")
    if rows.leads_to is None or rows.censored is None or flag is None:
        return rows
    start = rows.times.start if rows.has_times else np.zeros(len(rows.table))
    if rows.has_times and rows.times.end is not None:
        length = rows.times.end - start
    else:
        length = rows.durations(may_be_blank=True)
    keys = ["unit", "start", "length", "state", "count"]
    exits = pd.DataFrame(
        {
            "unit": rows.unit.codes,
            "start": start,
            "length": length,
            "state": rows.state.codes,
            "count": rows.counts,
            "to": rows.leads_to,
            "taken": ~rows.censored,
        }
    )
    # Like stays of one unit, or of units with no names, are told apart by their order.
    exits["repeat"] = exits.groupby([*keys, "to"], dropna=False).cumcount()
    stay = exits.groupby([*keys, "repeat"], sort=False, dropna=False).ngroup().to_numpy()
    shares_a_stay = np.bincount(stay)[stay] > 1
    has_choice = exits.groupby("state")["to"].transform("nunique").to_numpy() > 1
    if not shares_a_stay.any() or shares_a_stay[has_choice].mean() < 0.8:
        return rows
    taken = np.bincount(stay, weights=exits["taken"])
    if taken.max() > 1:
        twice = (taken[stay] > 1) & ~rows.censored
        rows.table.refuse(twice, flag, "is one of two exits from one stay", "Mark only one.")
    if (unknown := ~(length >= 0)).any():
        header = rows.columns.get("end") or rows.columns["duration"]
        rows.table.refuse(unknown, header, "gives the stay no length", "Correct it.")

    taken_first = np.lexsort((rows.censored, stay))
    kept = taken_first[np.unique(stay[taken_first], return_index=True)[1]]
    if rows.has_times:
        kept = kept[np.lexsort((length[kept], start[kept], rows.unit.codes[kept]))]
    rows.notes.count("for an exit that was not taken", stay.size - kept.size)
    rows.notes.chose("rows", "one for each possible exit, reduced to one for each stay")
    reduced = replace(
        rows,
        table=rows_at(rows.table, kept),
        unit=rows.unit[kept],
        state=rows.state[kept],
        leads_to=rows.leads_to[kept],
        censored=rows.censored[kept],
        age=None if rows.age is None else rows.age[kept],
        count=None if rows.count is None else rows.count[kept],
        clock=None,
    )
    if "end" not in rows.columns:
        return replace(reduced, columns=rows.columns.without("start", "date"))
    # As lengths with a next state, the rows keep their exits to states that have no rows.
    header = rows.columns["end"]
    lengths = pd.Series(np.round(length[kept] / SECONDS[rows.unit_of("end")], 9))
    return replace(
        reduced,
        table=reduced.table.rewritten(header, lengths, f"less {rows.columns['start']!r}"),
        columns=rows.columns.without("start", "date", "end_date").moved("end", "duration"),
    )
