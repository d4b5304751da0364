"""Signs that units were not watched when the reading takes them to have been."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import bdtr

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option, options
from bayes_smp._shared.timeunits import human
from bayes_smp.data.log import Log
from bayes_smp.data.periods import moment_of, wall_clock
from bayes_smp.data.reading.meaning.inspection_signs import RowPace
from bayes_smp.data.reading.roster import end_as_new_ones_do
from bayes_smp.data.reading.timeline import as_setting
from bayes_smp.data.reading.typed_rows import Rows, continues
from bayes_smp.data.subsets import fleet_silences
from bayes_smp.errors import Caution, Choice, Question, Settings, counted, listing, yes_or_no


@dataclass(frozen=True)
class Coverage:
    """Each array has an entry for each stay. Times count from the start of the log."""

    unit: Ints
    state: Ints
    start: Floats
    length: Floats
    cut: Bools
    ended: Bools
    implied: Bools  # it is up time between outages
    count: Ints  # how many like stays it stands for

    @classmethod
    def of(cls, log: Log) -> "Coverage":
        """Take the arrays from a log that has a clock."""
        stays = log.spells
        return cls(
            unit=log.codes("unit"),
            state=log.codes("state"),
            start=stays["start"].to_numpy(),
            length=stays["duration"].to_numpy(),
            cut=stays["cut"].to_numpy(),
            ended=np.isfinite(stays["upper"].to_numpy()),
            implied=stays["row"].to_numpy() < 0,
            count=log.stay_counts,
        )

    @cached_property
    def end(self) -> Floats:
        return self.start + self.length

    @cached_property
    def first(self) -> Bools:
        """Whether each stay is its unit's first."""
        return ~continues(self.unit)

    @cached_property
    def last(self) -> Bools:
        """Whether each stay is its unit's last."""
        return np.roll(self.first, -1)

    def time_within(self, first: float, last: float) -> Floats:
        """Return how much of each stay lies between two times."""
        return (np.minimum(self.end, last) - np.maximum(self.start, first)).clip(min=0)

    def shares(self, kept: Floats) -> Floats:
        """Return the states' shares, if only so much of each stay is kept."""
        time = np.bincount(self.state, kept * self.count)
        return time / (time.sum() or 1.0)

    def effect(self, kept: Floats, against: Floats | None = None) -> float:
        """Return the largest change in a state's share, from all the time or from `against`."""
        before = self.shares(self.length if against is None else against)
        return float(np.abs(self.shares(kept) - before).max())

    def effect_in_words(self, kept: Floats, states: tuple[str, ...]) -> str:
        """Say how the share that changes most would change."""
        before = self.shares(self.length)
        after = self.shares(kept)
        changes = np.abs(after - before)
        # Of two states, both change alike; the smaller share shows it better.
        moved = int(np.argmax(changes - 1e-9 * before))
        return (
            f"That would take the share of {states[moved]!r} from {before[moved]:.2%} to "
            f"{after[moved]:.2%}."
        )

    def watched_until(self, times: Floats) -> Floats:
        """Return the unit-time that was watched up to each of these times."""
        noise = 1e-12 * self.end.max()
        opens = self.first | (self.start - np.roll(self.end, 1) > noise)
        edges = np.append(self.start[opens], self.end[np.roll(opens, -1)])
        order = np.argsort(edges, kind="stable")
        units_watched = np.append(self.count[opens], -self.count[opens])[order].cumsum()
        total = np.append(0, np.cumsum(units_watched[:-1] * np.diff(edges[order])))
        return np.interp(times, edges[order], total)


_ENOUGH_CHANGES = 100  # to judge a fleet's pace
_FEW_OUTAGES = 5  # Fewer have no usual pace.
_NAMED = 5  # units in a message
_THIN = 8  # times fewer outages than usual mark a part of an export as incomplete
_RARE = 1e-3  # a chance this small is not put down to luck
_MATTERS = 1e-3  # the least change of a share that makes a cure likely to be needed


def watching_doubts(log: Log, rows: Rows) -> Iterator[Caution]:
    """Examine a log whose times are in seconds. Where one cause explains others, it alone shows."""
    if log.spells["start"].isna().any() or log.inspections is not None:
        return
    stays = Coverage.of(log)
    for cause in (_inspections, _incomplete_export, _stray_rows, _new_units):
        if found := list(cause(stays, log, rows)):
            yield from found
            return
    silences = list(_silences(stays, log, rows))
    yield from silences
    if not any(silence.likely for silence in silences):
        yield from _comings_and_goings(stays, log, rows)


def _moment(time: float, log: Log, rows: Rows) -> str:
    return as_setting(log.account.zero_seconds + time, rows.times)


def _own_time(stays: Coverage, log: Log, rows: Rows) -> Floats:
    """Return how much of each stay lies between its unit's first row and its last."""
    if log.account.layout == "outages":
        return np.where(stays.implied & (stays.first | stays.last), 0.0, stays.length)
    last_row = pd.Series(rows.times.start).groupby(rows.unit, observed=True).max()
    until = last_row.reindex(log.units).to_numpy()[stays.unit] - log.account.zero_seconds
    return (np.minimum(stays.end, until) - stays.start).clip(min=0)


def _inspections(stays: Coverage, log: Log, rows: Rows) -> Iterator[Caution]:
    """Point out rows that often repeat their state, at times too irregular for samples."""
    reading = rows.reading
    if log.account.layout != "changes" or reading.layout or reading.rename:
        return
    pace = RowPace.of(rows)
    if not (pace.often_repeats and pace.is_uneven):
        return
    as_inspections = {"layout": "inspections"}
    message = (
        f"{pace.repeated.mean():.0%} of the rows repeat their unit's state, at irregular times, as "
        "inspections do. They were read as exact changes. If changes lie somewhere between the "
        "rows, short stays were missed and the mean stays are too long: give "
        f"{options(as_inspections)}. If the rows are exact, {option('layout', 'changes')} says so."
    )
    question = yes_or_no(
        "inspections",
        "Could a unit have changed state between its rows, as between inspections?",
        yes=as_inspections,
        no={"layout": "changes"},
        likely=pace.may_be_inspections(),
    )
    question = replace(question, cells=rows.table.shown(list(rows.columns.values())))
    if pace.may_be_inspections():
        yield Caution("inspections", message, cure=as_inspections, likely=True, question=question)
        return
    own = _own_time(stays, log, rows)
    unseen = stays.length - own
    if reading.watch or reading.roster or unseen.sum() < 0.01 * stays.length.sum():
        yield Caution("inspections", message, cure=as_inspections, question=question)
        return
    cure = {"watch": "own"}
    yield Caution(
        "inspections",
        f"{message} Also, {unseen.sum() / stays.length.sum():.0%} of the time comes after a unit's "
        f"last row; leave it out with {options(cure)}. {stays.effect_in_words(own, log.states)}",
        cure=cure,
        likely=bool(unseen.sum() > 0.2 * stays.length.sum() and unseen.max() > pace.gap.max()),
        effect=stays.effect(own),
        question=question,
    )


def _incomplete_export(stays: Coverage, log: Log, rows: Rows) -> Iterator[Caution]:
    """Find a first or last part of a list of outages in which far too few of them begin.

    The complete part is the run of gaps between outages that has the greatest likelihood ratio
    for the usual Poisson rate against a thin one (Page, 1954, Biometrika 41). Gaps are measured
    in watched unit-time.
    """
    if log.account.layout != "outages":
        return
    onsets = np.sort(stays.start[~stays.implied & ~stays.cut])
    # Units that fail once each may simply be wearing out.
    if onsets.size < max(_ENOUGH_CHANGES, 2 * np.unique(stays.unit[~stays.implied]).size):
        return
    times = np.concatenate([[0.0], onsets, [stays.end.max()]])
    watched = stays.watched_until(times)
    quarter = times.size // 4
    usual_gap = np.diff(watched)[quarter:-quarter].mean()
    if usual_gap == 0:
        return
    expected = watched / usual_gap
    score = np.log(_THIN) * np.arange(times.size) - (1 - 1 / _THIN) * expected
    last = int(np.argmax(score - np.minimum.accumulate(score)))
    first = int(np.argmin(score[: last + 1]))

    def is_thin(found: int, due: float) -> bool:
        return due > max(_THIN * found, 0.1 * expected[-1], _ENOUGH_CHANGES / 2)

    thin_start = is_thin(found=first, due=expected[first])
    thin_end = is_thin(found=times.size - 1 - last, due=expected[-1] - expected[last])
    if not (thin_start or thin_end) or times[first] == times[last]:
        return
    window = list(rows.reading.window or ("start", "end"))
    sides = []
    if thin_start:
        window[0] = _moment(times[first], log, rows)
        sides.append(f"before {log.moment(times[first])}")
    if thin_end:
        window[1] = _moment(times[last], log, rows)
        sides.append(f"after {log.moment(times[last])}")
    kept = stays.time_within(
        first=times[first] if thin_start else 0.0, last=times[last] if thin_end else np.inf
    )
    cure = {"window": window}
    yield Caution(
        "incomplete-export",
        f"Outages begin over {_THIN} times less often {' and '.join(sides)} than otherwise, so the "
        f"export may be incomplete there. If so, give {options(cure)}. "
        f"{stays.effect_in_words(kept, log.states)}",
        cure=cure,
        likely=stays.effect(kept) > _MATTERS,
        effect=stays.effect(kept),
        question=_of_dates(Choice(f"Not {' nor '.join(sides)}, where rows are few", cure)),
    )


def _of_dates(*choices: Choice) -> Question:
    return Question("dates", "Which dates does the export cover?", choices)


def _stray_rows(stays: Coverage, log: Log, rows: Rows) -> Iterator[Caution]:
    """Find a few outages that lie far before or after all the others, in a log with dates.

    If n outages fell at random, the k at one end would have a share q of the time to themselves
    with chance P(Binomial(n, q) ≤ k).
    """
    onsets = np.unique(stays.start[~stays.implied])
    if log.account.layout != "outages" or not rows.times.axis.dated or rows.reading.window:
        return
    gaps = onsets.size - 1
    if gaps < _FEW_OUTAGES:
        return
    strays = np.arange(1, max(1, onsets.size // 10) + 1)
    span = np.ptp(onsets)
    early = bdtr(strays - 1, gaps - 1, (onsets[strays] - onsets[0]) / span)
    late = bdtr(strays - 1, gaps - 1, (onsets[-1] - onsets[-1 - strays]) / span)
    least = 10 * _RARE / strays.size**2  # Many rows are bunched by seasons, more than by chance.
    if min(early.min(), late.min()) > least:
        return
    first = onsets[strays[early.argmin()]] if early.min() <= least else onsets[0]
    last = onsets[-1 - strays[late.argmin()]] if late.min() <= least else onsets[-1]
    is_usual = ~stays.implied & (first <= stays.start) & (stays.start <= last)
    opens = wall_clock(log, first).floor("D")
    closes = wall_clock(log, stays.end[is_usual].max()).ceil("D")
    window = [f"{opens:%Y-%m-%d}", f"{closes:%Y-%m-%d}"]
    kept = stays.time_within(moment_of(log, opens), moment_of(log, closes))
    if stays.effect(kept) <= _MATTERS:
        return
    outside = counted((~stays.implied & ~is_usual).sum(), "row")
    cure = {"window": window}
    yield Caution(
        "incomplete-export",
        f"All but {outside} lie between {window[0]} and {window[1]}. If the export covers only "
        f"that, give {options(cure)}; if later rows are bookings, say when it was taken with "
        f"{option('as_of')}. {stays.effect_in_words(kept, log.states)}",
        cure=cure,
        likely=True,
        effect=stays.effect(kept),
        question=_of_dates(
            Choice(f"{window[0]} to {window[1]}, where all but {outside} lie", cure)
        ),
    )


def _silences(stays: Coverage, log: Log, rows: Rows) -> Iterator[Caution]:
    """Point out the times in which no unit changed state."""
    holes = fleet_silences(log)
    if not holes:
        return
    kept = stays.length - sum(stays.time_within(first, last) for first, last in holes)
    skips = [[_moment(side, log, rows) for side in hole] for hole in holes]
    cure = {"skip": [*map(list, rows.reading.skip), *skips]}
    described = ", nor ".join(
        f"for {human(last - first, 's')}, from {log.moment(first)}" for first, last in holes
    )
    yield Caution(
        "fleet-silence",
        f"No unit changed state {described}. If logging had stopped, leave that time out with "
        f"{options(cure)}. {stays.effect_in_words(kept, log.states)}",
        cure=cure,
        # In a log of states, the silence may be a shutdown that the rows themselves record.
        likely=log.account.layout == "outages" and stays.effect(kept) > _MATTERS,
        effect=stays.effect(kept),
        question=_of_dates(Choice(f"All, except that nothing was logged {described}", cure)),
    )


def _comings_and_goings(stays: Coverage, log: Log, rows: Rows) -> Iterator[Caution]:
    """Name the units that are silent for too long before their first row or after their last."""
    layout = log.account.layout
    if rows.reading.watch or log.unit_total < 2 or layout not in ("changes", "outages"):
        return
    is_assumed = stays.implied | (layout == "changes")
    late = _too_quiet(stays, stays.first & ~stays.last & stays.implied)
    gone = _too_quiet(stays, stays.last & ~stays.first & is_assumed)
    if not (late.any() or gone.any()):
        return
    own = _own_time(stays, log, rows)
    gone &= own < stays.length / 2  # Rows that repeat a state show that the unit is still there.
    for code, setting, quiet, when, cause in (
        ("late-arrivals", "arrived", late, "before their first row", "arrived then"),
        ("retirements", "retired", gone, "after their last row", "left service then"),
    ):
        if not quiet.any():
            continue
        names = [log.units[unit] for unit in stays.unit[quiet]]
        units = int(stays.count[quiet].sum())
        kept = np.where(quiet, own, stays.length)
        cure: Settings = {setting: [*getattr(rows.reading, setting), *names]}
        flags = options(cure) if len(names) <= _NAMED else f"their names to {option(setting)}"
        yield Caution(
            code,
            f"Some units are silent {when} for longer than any stay that was seen whole: "
            f"{listing(names, _NAMED)} ({counted(units, 'unit')} of {log.unit_total:,}). If they "
            f"{cause}, give {flags}, or their dates in a {option('roster')}. "
            f"{stays.effect_in_words(kept, log.states)}",
            cure=cure,
            likely=units >= 3 and stays.effect(kept) > _MATTERS and not rows.reading.roster,
            effect=stays.effect(kept),
        )


def _too_quiet(stays: Coverage, candidates: Bools) -> Bools:
    """Mark the candidates that outlast every whole stay in their state, against their unit's pace.

    If a unit's n cycles fell at random in its time, all would miss a given share q of that time
    with chance (1 − q)ⁿ. One stay may be the longest by luck, so none is marked unless some stay
    is twice as long as any whole one.
    """
    whole = stays.ended & ~stays.cut
    longest = pd.Series(stays.length[whole]).groupby(stays.state[whole]).agg(["max", "size"])
    longest = longest[longest["size"] >= 4]
    at = np.flatnonzero(candidates & (stays.length > 0))
    record = longest["max"].reindex(stays.state[at]).to_numpy(float)
    cycles = np.bincount(stays.unit, stays.ended)[stays.unit[at]] / 2
    quiet_share = stays.length[at] / np.bincount(stays.unit, stays.length)[stays.unit[at]]
    against_pace = (1 - quiet_share) ** cycles < _RARE
    marked = np.zeros(candidates.size, bool)
    if (against_pace & (stays.length[at] > 2 * record)).any():
        marked[at] = stays.length[at] > record
    return marked


def _new_units(stays: Coverage, log: Log, rows: Rows) -> Iterator[Caution]:
    """Point out first stays that were taken as cut, but end as those of new units do."""
    opening = stays.first & stays.cut & (stays.start == 0)
    if rows.reading.first_spell != "auto" or np.unique(stays.state[opening]).size != 1:
        return
    # Where units go on to fail often, a quiet start says that the list begins after the window.
    units = stays.count[opening].sum()
    if log.account.layout == "outages" and stays.count[~stays.implied].sum() > 2 * units:
        return
    ended = opening & stays.ended
    if not end_as_new_ones_do(stays.length[ended], stays.count[ended]):
        return
    cure = {"first_spell": "whole"}
    likely = not rows.times.axis.dated and log.account.zero_seconds == 0
    text = "Were the units new when the log began?"
    yield Caution(
        "new-units",
        f"All {units:,} units that open the log start in one state, and few leave it soon, "
        "as if they were new. Their first stays were taken to be running already, which makes "
        f"them seem longer. If the units were new, give {options(cure)}. The observed shares stay "
        "as they are.",
        cure=cure,
        likely=likely,
        question=yes_or_no("new units", text, cure, {"first_spell": "cut"}, likely),
    )
