"""The hands-on times of a workshop, recovered from a log whose repairs include their waiting.

A *job* is an unbroken run of one unit's stays in the workshop's states. If N crews take the jobs in
order of arrival, each begins at the later of its arrival and the N-th latest end among the earlier
jobs. That is the recursion of Kiefer and Wolfowitz (1955), read backward: the ends are known.
"""

import heapq
from dataclasses import replace
from itertools import count

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis
from bayes_smp.data.sightings import require_exact_changes
from bayes_smp.errors import InputError, counted
from bayes_smp.study.refusals import refusal
from bayes_smp.study.schema import ModelSettings


def starts_of_work(arrival: Floats, end: Floats, crews: int) -> Floats:
    """Return when each job got its crew, if they were served in order of arrival."""
    start = np.empty(arrival.size)
    free_at = [-np.inf] * min(crews, arrival.size)
    for job in np.lexsort((end, arrival)).tolist():
        start[job] = max(arrival[job], free_at[0])
        heapq.heappushpop(free_at, end[job])
    return start


def hands_on_log(log: Log, settings: ModelSettings) -> Log:
    """Return the log without the time spent waiting for a crew, which becomes unwatched time."""
    require_exact_changes(log, "a workshop")
    is_waiting = log.spells["state"].isin(settings.waiting).to_numpy()
    if settings.crews is None:
        return _without(log, is_waiting, settings.waiting)
    axis = TimeAxis.of(log)
    if not axis.has_clock or log.is_counted:
        raise refusal("workshop-without-clock", place=log.account.source)

    rows = np.flatnonzero(log.spells["state"].isin(settings.workshop).to_numpy() & ~is_waiting)
    job = _jobs(log, rows)
    arrival = axis.start[rows][np.diff(job, prepend=-1) > 0]
    end = axis.end[rows][np.diff(job, append=rows.size) > 0]
    # Where waiting is logged, work must begin on arrival. Otherwise it must begin before its end.
    latest = arrival if settings.waiting else end
    rounding = log.account.resolution_seconds * factor("s", log.time_unit)
    latest = latest + rounding + 1e-9 * axis.span
    start = starts_of_work(arrival, end, settings.crews)
    if (start > latest).any():
        raise _contradiction(log, settings.crews, arrival, end, latest)
    if settings.waiting:
        return _without(log, is_waiting, settings.waiting)

    waited = np.zeros(len(log.spells))
    waited[rows] = (start[job] - axis.start[rows]).clip(0, (axis.end - axis.start)[rows])
    stays = log.spells
    shortened = stays.assign(
        start=stays["start"] + waited,
        cut=stays["cut"] & (waited == 0),
        **{name: (stays[name] - waited).clip(lower=0) for name in ("duration", "lower", "upper")},
    )
    is_all_waiting = (waited > 0) & (shortened["upper"] <= 1e-9 * axis.span).to_numpy()
    return _without(replace(log, spells=shortened), is_all_waiting, ())


def _jobs(log: Log, rows: Ints) -> Ints:
    """Number the jobs that some rows belong to."""
    is_joined = (np.diff(rows) == 1) & (log.codes("next_state")[rows[:-1]] >= 0)
    is_joined &= np.diff(log.codes("unit")[rows]) == 0
    return np.append(0, (~is_joined).cumsum())[: rows.size]


def _contradiction(
    log: Log, crews: int, arrival: Floats, end: Floats, latest: Floats
) -> InputError:
    is_impossible = starts_of_work(arrival, end, crews) > latest
    least = next(n for n in count(crews + 1) if (starts_of_work(arrival, end, n) <= latest).all())
    return InputError(
        f"{log.account.source}: {counted(crews, 'crew')} cannot have done this work. "
        f"{counted(is_impossible.sum(), 'job')} would have found no crew free, first the one of "
        f"{log.moment(arrival[is_impossible].min())}. The log needs at least "
        f"{option('crews', least)}. If jobs are not taken in turn, name the state in which they "
        f"wait with {option('waiting')}."
    )


def _without(log: Log, is_dropped: Bools, states: tuple[str, ...]) -> Log:
    """Drop some stays and states. The stay before each then leads where it led."""
    stays = log.spells
    following = stays["next_state"].copy()
    unit = log.codes("unit")
    for row in np.flatnonzero(is_dropped)[::-1].tolist():
        leads_here = row and unit[row - 1] == unit[row] and following.notna().iloc[row - 1]
        if leads_here:
            following.iloc[row - 1] = following.iloc[row]
    following = following.mask(following == stays["state"])
    kept = stays.assign(next_state=following)[~is_dropped].reset_index(drop=True)
    remaining = tuple(name for name in log.states if name not in states)
    return replace(log, spells=kept).with_states(remaining, {})
