"""Telling units that were new when the log began from units that were already in use."""

from dataclasses import replace

import numpy as np
from scipy.special import bdtr

from bayes_smp.arrays import Floats, Ints
from bayes_smp.history.copies import picked_by_count
from bayes_smp.reading.rows.typed_rows import Rows
from bayes_smp.reading.timelines.timeline import Timeline
from bayes_smp.spelling import options

_NEW_FLEET = 10  # units; fewer could all be in one state by chance
_ENOUGH_ENDS = 12
_RARE = 1e-4


def end_as_new_ones_do(lengths: Floats, counts: Ints) -> bool:
    """Tell whether too few first stays end soon for them to have been running already.

    What is left of a stay that is met at a random time has a density that never rises (Cox, 1962,
    Renewal Theory, 5.2). So in any time from the start, at least half of the ends are due in its
    first half. A binomial test finds too few.
    """
    lengths = np.sort(lengths[picked_by_count(counts)])
    lengths = lengths[: max(lengths.size // 2, 20)]
    if lengths.size < _ENOUGH_ENDS:
        return False
    early = (lengths[:-1] <= lengths[-1] / 2).sum()
    return bool(early <= lengths.size / 4 and bdtr(early, lengths.size - 1, 0.5) <= _RARE)


def with_new_units_whole(line: Timeline, rows: Rows, copies: Ints, ends_are_seen: bool) -> Timeline:
    """Take units as new if they all start together, in a state that none ever comes back to.

    They must also start at time 0, or else end their first stays as new units do. `copies` says how
    many like units each stands for.
    """
    first = ~line.same_unit
    units = copies[line.unit[first]].sum()
    if rows.reading.first_spell != "auto" or units < _NEW_FLEET:
        return line
    if not line.cut[first].all() or np.ptp(line.start[first]) > 0:
        return line
    in_first_state = line.state == line.state[0]
    comes_back = in_first_state & ~first & ~np.roll(in_first_state, 1)
    if comes_back.any() or not in_first_state[first].all():
        return line

    sign = "start at time 0 in a state that none comes back to"
    if rows.times.axis.dated or line.start[0] != 0:
        if not ends_are_seen:  # No stay seems to end before the second inspection, however old.
            return line
        sign = "start together in a state that few leave soon and none comes back to"
        leaves = in_first_state & np.roll(line.same_unit & ~in_first_state, -1)
        if rows.censored is not None:
            is_last = np.roll(first, -1)
            leaves |= in_first_state & is_last & ~line.censored
        lengths = line.end[leaves] - line.start[0]
        if not end_as_new_ones_do(lengths, copies[line.unit[leaves]]):
            return line
    cure = {"first_spell": "cut"}
    rows.notes.warn(
        "new-units",
        f"All {units:,} units {sign}, so they were taken to be new then. If they were already in "
        f"use, give {options(cure)}.",
        cure=cure,
    )
    return replace(line, cut=line.cut & ~first)
