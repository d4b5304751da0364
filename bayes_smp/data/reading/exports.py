"""Successive exports: the later one has the truth about a record, and what it restated is said."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.counted_time import AllHours, time_by_period
from bayes_smp.data.log import Log
from bayes_smp.data.periods import ReportingPeriod, TimeAxis, TooManyPeriods
from bayes_smp.data.reading.cell_values import key
from bayes_smp.data.reading.clock import is_time_of_day, seconds_of_day
from bayes_smp.data.reading.conditions import columns_tested
from bayes_smp.data.reading.dates import OPEN_WORDS
from bayes_smp.data.reading.roles import named_headers
from bayes_smp.data.reading.tables import Table, find_header
from bayes_smp.data.reading.times import likeliest_moments
from bayes_smp.errors import Caution, counted
from bayes_smp.study.schema import Reading, Study

_OF_TIME = ("date", "start", "end_date", "end")
_EXAMPLES = 3
_SHOWN_MOVE = 5e-5  # of a share; less does not show in two decimals of a percentage


@dataclass(frozen=True)
class Exports:
    """The rows of several files, sorted into those that stand and those that were superseded."""

    table: Table
    rank: Ints  # of each row's file, from the earliest export
    superseded: Bools
    restatements: list[str]  # what the latest export changed, in words
    has_late_rows: bool = False  # the latest export adds rows to the time of an earlier one

    @classmethod
    def of(cls, table: Table, reading: Reading) -> "Exports":
        """Match the records of the files, by their key or else by unit and time."""
        nothing = np.zeros(len(table), bool)
        if len(table.places) < 2:
            return cls(table, table.part, nothing, [])
        roles = named_headers(table, reading)
        in_use = [header for headers in roles.values() for header in headers]
        if reading.layout == "wide" or reading.time_in:
            in_use = [header for header in table.cells.columns if header not in table.lacking]
        naming = _naming_headers(table, roles, reading)
        compared = list(dict.fromkeys([*naming, *in_use, *columns_tested(table, reading)]))
        values = _comparable(table, compared, roles, reading)
        time = _times(values, roles)
        rank = table.part if time is None else _export_order(table.part, time)[table.part]
        if not naming:
            return cls(table, rank, nothing, [])

        record = values.groupby(naming, dropna=False, sort=False).ngroup().to_numpy()
        latest = pd.Series(rank).groupby(record).transform("max").to_numpy()
        is_named = (values[naming] != "").all(axis=1) & values[naming].notna().all(axis=1)
        superseded = (rank < latest) & is_named.to_numpy()
        version = values.groupby(compared, dropna=False, sort=False).ngroup().to_numpy()
        restated = superseded & ~np.isin(version, version[~superseded])
        table.notes.count("repeated or closed in another file", (superseded & ~restated).sum())
        table.notes.count("restated in a later file", restated.sum())

        is_latest = rank == rank.max()
        before = pd.Series(np.where(is_latest, -1, rank)).groupby(record).transform("max")
        just_restated = np.flatnonzero(restated & (latest == rank.max()) & (rank == before))
        successor = pd.Series(np.flatnonzero(is_latest), record[is_latest]).groupby(level=0).last()
        restatements = [
            _restatement(table, values, old, successor[record[old]]) if number < _EXAMPLES else ""
            for number, old in enumerate(just_restated.tolist())
        ]
        is_new = is_latest & (before < 0).to_numpy()
        is_late = time is not None and (time[is_new] < np.nanmax(time[~is_latest], initial=-np.inf))
        shares_records = bool(superseded.any())
        return cls(table, rank, superseded, restatements, shares_records and bool(np.any(is_late)))

    @property
    def current(self) -> Table:
        """The rows that stand."""
        return self.table[~self.superseded] if self.superseded.any() else self.table

    @property
    def earlier(self) -> Table:
        """The rows as they were before the latest export."""
        return self.table[self.rank < self.rank.max()]

    def what_changed(self, log: Log, before: Log | None, study: Study) -> list[Caution]:
        """Say which rows the latest export restated, and which earlier periods moved."""
        moves = _moved_periods(log, before, study) if before else []
        if not (self.restatements or moves):
            return []
        latest = self.table.places[self.table.part[self.rank.argmax()]]
        opening = f"{latest} adds rows to the time of the earlier exports."
        if self.restatements:
            examples = "; ".join(self.restatements[:_EXAMPLES])
            opening = f"{latest} restates {counted(len(self.restatements), 'row')}: {examples}."
        closing = f"That moved {'; '.join(moves)}." if moves else "No earlier period moved."
        return [Caution("restated", f"{opening} {closing}" if before else opening, effect=0.0)]


def _naming_headers(table: Table, roles: dict[str, list[str]], reading: Reading) -> list[str]:
    """List the columns that tell which rows are one record. With none, the files just add up."""
    if reading.key:
        return [find_header(table, name, "key") for name in reading.key]
    times = [*roles.get("date", ()), *roles.get("start", ())]
    if not times or (reading.layout == "lives" and "unit" not in roles):
        return []
    # A condition on a column that only labels the files, such as their site, chooses among them.
    by_file = table.cells.groupby(table.part)
    labels = [
        header
        for header in columns_tested(table, reading)
        if by_file[header].nunique().max() == 1 and by_file.size().min() > _EXAMPLES
    ]
    return list(dict.fromkeys([*roles.get("unit", ()), *times, *labels]))


def _comparable(
    table: Table, headers: list[str], roles: dict[str, list[str]], reading: Reading
) -> pd.DataFrame:
    """Return cells in a form that does not depend on how an export spelled them."""
    timed = [header for role in _OF_TIME for header in roles.get(role, ())]
    of_the_day = [header for header in timed if is_time_of_day(table, header)]
    values = likeliest_moments(table, [h for h in timed if h not in of_the_day], reading)
    values |= {header: seconds_of_day(table, header) for header in of_the_day}
    found = {}
    renamed = {key(old): key(new) for old, new in reading.rename_unit.items()}
    for header in headers:
        if header in values and np.isfinite(values[header]).any():
            found[header] = values[header]
            continue
        codes, written = pd.factorize(table.text(header))
        names = [key(name) for name in written.tolist()]
        if header in roles.get("unit", ()):
            names = [renamed.get(name, name) for name in names]
        if header in timed:
            plain = pd.Series(names).str.replace(",", ".").mask(pd.Series(names).isin(OPEN_WORDS))
            numbers = pd.to_numeric(plain, errors="coerce")
            if numbers.notna().sum() == plain.notna().sum():
                found[header] = numbers.to_numpy(float)[codes]
                continue
        found[header] = np.array(names, object)[codes]
    return pd.DataFrame(found)


def _times(values: pd.DataFrame, roles: dict[str, list[str]]) -> Floats | None:
    parts = values[[*roles.get("date", ()), *roles.get("start", ())]].select_dtypes(float)
    return parts.sum(axis=1, skipna=False).to_numpy() if parts.size else None


def _export_order(part: Ints, time: Floats) -> Ints:
    """Rank the files as they were given, except that one goes before any that is later in time.

    A file is later if its rows begin no sooner and end later. So a short file of corrections stays
    where it was put, and 'Feb' follows 'Jan' whatever the order of their names.
    """
    spans = pd.Series(time).groupby(part).agg(["min", "max"])
    order: list[int] = []
    for file in spans.index:
        first, last = spans.loc[file]
        later = [
            place
            for place, other in enumerate(order)
            if spans.at[other, "min"] >= first and spans.at[other, "max"] > last
        ]
        order.insert(min(later, default=len(order)), file)
    rank = np.zeros(part.max() + 1, int)
    rank[order] = np.arange(len(order))
    return rank


def _restatement(table: Table, values: pd.DataFrame, old: int, new: int) -> str:
    pair = table.taken(np.array([old, new]))
    changes = []
    for header in values.columns[values.iloc[[old, new]].nunique(dropna=False) > 1]:
        was, now = (repr(cell) if cell else "empty" for cell in pair.text(header).tolist())
        changes.append(f"{header!r} from {was} to {now}")
    return f"{table.place(old)} ({', '.join(changes)})"


def _moved_periods(log: Log, before: Log, study: Study) -> list[str]:
    """Compare the commonest state's share in each period that the earlier exports reached."""
    axis = TimeAxis.of(before)
    state = log.states[int(log.time_by_state.argmax())]
    if not axis.has_clock or state not in before.states:
        return []
    has_rows = (before.spells["row"] >= 0).to_numpy()
    last_seen = axis.start[has_rows].max(initial=axis.first)
    try:
        periods = ReportingPeriod.chosen(study.period or _usual(log), log, log.time_unit).past(
            before
        )
    except TooManyPeriods:
        return []
    periods = [period for period in periods if period.first <= last_seen]
    edges = np.array([*(period.first for period in periods), periods[-1].last])
    edges = edges.clip(axis.first, axis.last)
    seconds_apart = before.account.zero_seconds - log.account.zero_seconds
    shift = seconds_apart / SECONDS[log.time_unit]
    shares = []
    for each, its_edges in ((before, edges), (log, edges + shift)):
        time = time_by_period(each, AllHours(), its_edges)
        shares.append(time[:, each.states.index(state)] / time.sum(axis=1).clip(min=1e-300))
    return [
        f"{period.label} from {was:.2%} to {now:.2%} in {state!r}"
        for period, was, now in zip(periods, *shares, strict=True)
        if abs(now - was) > _SHOWN_MOVE
    ]


def _usual(log: Log) -> str | None:
    """Exports of a dated log come by the month, however short the log still is."""
    return "month" if log.account.origin else None
