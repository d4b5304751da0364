"""A table's rows as units, states and times: what every layout starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import SECONDS, to_duration
from bayes_smp.data.reading import cell_values
from bayes_smp.data.reading.cell_values import read_lengths, read_numbers
from bayes_smp.data.reading.clock import RowTimes, is_time_of_day
from bayes_smp.data.reading.headers import plain, unit_of_numbers
from bayes_smp.data.reading.notes import Notes
from bayes_smp.data.reading.roles import Columns, with_whole_lengths
from bayes_smp.data.reading.tables import Table
from bayes_smp.errors import InputError, require_known
from bayes_smp.study.schema import Reading, Study

ENOUGH_ROWS = 12  # to believe a pattern


def continues(values: Ints | Floats) -> Bools:
    """Tell whether each entry equals the one before."""
    return np.append(False, values[1:] == values[:-1])[: values.size]


def direction(unit: Ints, time: Floats) -> float:
    """Return 1 if each unit's rows run forward in time, −1 if backward, and near 0 if neither."""
    as_filed = np.argsort(unit, kind="stable")
    steps = np.sign(np.diff(time[as_filed]))[continues(unit[as_filed])[1:]]
    return float(steps[steps != 0].mean()) if steps.any() else 1.0


def sampling_step(unit: Ints, state: Ints, time: Floats, declared: bool = False) -> float | None:
    """Return the step of sorted rows that come at a steady pace and often repeat their state.

    Rows that are `declared` to be samples need show neither. Other rows give None.
    """
    steps = np.diff(time)[continues(unit)[1:]]
    steps = steps[steps > 0]
    if not steps.size:
        return None
    step = float(np.median(steps))
    steady = steps.size >= ENOUGH_ROWS and (np.abs(steps - step) <= 0.2 * step).mean() > 0.7
    repetitive = (continues(unit) & continues(state)).mean() > 0.3
    return step if declared or (steady and repetitive) else None


def order_in_time(
    table: Table,
    *,
    unit: Ints,
    state: Ints,
    time: Floats,
    priority: list[int],
    units_named: bool,
    units_settled: bool,
) -> Ints:
    """Return the rows' positions by unit and time, leaving out copies.

    Rows at one time keep the file's direction, unless `priority` says which state holds.
    """
    trend = direction(unit, time)
    as_filed = np.arange(time.size) * (1 if trend >= 0 else -1)
    rank = np.zeros(time.size, int)
    for place, code in reversed(list(enumerate(priority))):
        rank[state == code] = len(priority) - place
    order = np.lexsort((as_filed, rank, time, unit))

    at_once = continues(unit[order]) & continues(time[order])
    same_state = continues(state[order])
    tied = at_once & ~same_state & continues(rank[order])
    may_be_many_units = tied.mean() > 0.3 and not units_settled
    if tied.any() and (abs(trend) < 0.8 or may_be_many_units):
        at = tied.argmax()
        name_units = "" if units_named else f"name the column of units with {option('unit')}, "
        raise InputError(
            f"{table.place(order[at - 1])} and row {table.rows[order[at]]} give one unit two "
            "states at the same time, and the file does not show which came last. To settle such "
            f"an overlap, {name_units}put the rows in order of time, or say which state holds "
            f"with {option('priority', ['A', 'B'])}."
        )

    copies = at_once & same_state
    table.notes.count("duplicated", copies.sum())
    return order[~copies]


_HALF_DAY = r"[ap]\.?m\.?"
_TWELVE_HOUR_TIME = r"(.*\D)?(0?\d|1[0-2]):\d\d(:\d\d)?"


def qualified(table: Table, columns: Columns, reading: Reading) -> Table:
    """Rewrite each column of times or lengths so that it can be read alone."""
    for role in ("start", "end"):
        if role not in columns:
            continue
        if "date" in columns and not reading.time_format:
            table = _with_colons(table, columns[role], columns["date"], reading)
        table = _with_half_day(table, columns[role], columns.spare(table))
    if "start" in columns and "date" in plain(columns["start"]).split() and not reading.time_format:
        _refuse_packed_dates(table, columns["start"])
    if "duration" in columns:
        table = with_whole_lengths(table, columns, reading)
    return table


def _with_colons(table: Table, column: str, date: str, reading: Reading) -> Table:
    """Rewrite 0630 and 6.30 as 06:30, since beside a date they are times of day."""
    if is_time_of_day(table, column) or not table.all_match(column, r"\d+([.,h]\d+)?"):
        return table
    text = table.text(column)
    as_lengths = option("duration", column)
    if table.all_match(column, r"([01]?\d|2[0-4])[.,h][0-5]\d"):
        clock = text.str.replace(r"[.,h]", ":", regex=True)
        sure = text.str.contains(r"^0\d|h").any()
    elif (largest := np.nanmax(read_numbers(table, column, reading.decimal), initial=0)) <= 24:
        raise InputError(
            f"{table.source}: beside the dates in {date!r}, the numbers in {column!r} could be "
            "hours of the day or lengths of time. Write times of day like 06:30, or give "
            f"{as_lengths}."
        )
    elif largest <= 2400 and table.all_match(column, r"\d|\d{0,2}[0-5]\d"):
        padded = text.str.pad(4, fillchar="0")
        clock = (padded.str[:2] + ":" + padded.str[2:]).mask(text == "", "")
        sure = text.str.match(r"0\d").any()
    else:
        return table
    if not sure:
        example = clock[clock != ""].iloc[0]
        table.notes.warn(
            "time-format",
            f"The numbers in {column!r} were read as times of day, such as {example}. If they are "
            f"lengths of time, give {as_lengths}.",
        )
    return table.rewritten(column, clock, "hours and minutes of the day")


def _with_half_day(table: Table, column: str, spare: list[str]) -> Table:
    """Join the next column to this one, if it says AM or PM."""
    headers = list(table.cells.columns)
    if column == headers[-1]:
        return table
    following = headers[headers.index(column) + 1]
    says_half = following in spare and table.all_match(following, _HALF_DAY)
    if not (says_half and table.all_match(column, _TWELVE_HOUR_TIME)):
        return table
    joined = (table.text(column) + " " + table.text(following)).str.strip()
    return table.rewritten(column, joined, f"with AM or PM from {following!r}")


def _refuse_packed_dates(table: Table, column: str) -> None:
    if table.all_match(column, r"\d{6}"):
        table.refuse_column(
            (table.text(column) != "").to_numpy(bool),
            column,
            "could be a date in several orders",
            f"Give its pattern, such as {option('time_format', '%y%m%d')}, or "
            f"{option('time_format', 'number')}.",
        )


@dataclass(frozen=True, eq=False)
class Rows:
    """Each array has an entry for each row of the table, in the table's order."""

    table: Table
    study: Study
    columns: Columns
    unit: pd.Categorical
    state: pd.Categorical
    leads_to: Ints | None = None  # codes of states; −1 where the row names none
    censored: Bools | None = None  # where the rows say
    age: Floats | None = None  # seconds already spent in the state when the row's watching began
    count: Ints | None = None  # how many like rows each stands for
    markers: tuple[str, ...] = ()  # the headers of a sheet that has a column for each state
    clock: RowTimes | None = None  # None where the rows have only lengths
    came_from: Ints | None = None  # codes of the states that changes left; −1 for none
    lengths: Floats | None = None  # seconds, where they were worked out from other columns
    slack: Floats | None = None  # how far each true length may be from that

    def taken(self, positions: Ints) -> "Rows":
        """Return the rows at these positions."""
        arrays = ("unit", "state", "leads_to", "censored", "age", "count", "came_from", "lengths")
        chosen = {
            name: values[positions]
            for name in (*arrays, "slack")
            if (values := getattr(self, name)) is not None
        }
        clock = self.clock and self.clock.taken(positions)
        return replace(self, table=self.table.taken(positions), clock=clock, **chosen)

    @property
    def reading(self) -> Reading:
        return self.study.log

    @property
    def notes(self) -> Notes:
        return self.table.notes

    @property
    def source(self) -> str:
        return self.table.source

    @property
    def states(self) -> list[str]:
        return list(self.state.categories)

    @property
    def has_times(self) -> bool:
        return self.clock is not None

    @property
    def times(self) -> RowTimes:
        """The rows' moments, for a step that cannot do without them."""
        if self.clock is None:
            raise InputError(
                f"{self.source}: this layout needs the time of each row. Name that column with "
                f"{option('start')}."
            )
        return self.clock

    @property
    def written_unit(self) -> str:
        """The unit of time in which the log was written, and so rounded."""
        if self.has_times and self.times.axis.is_excel:
            return "d"
        roles = ("duration", "start", "last_working")
        return self.unit_of(next(role for role in roles if role in self.columns))

    @cached_property
    def in_time_order(self) -> Ints:
        """The rows' positions by unit and time, without copies of a row."""
        return order_in_time(
            self.table,
            unit=self.unit.codes,
            state=self.state.codes,
            time=self.times.start,
            priority=[self.states.index(name) for name in self.priority],
            units_named="unit" in self.columns,
            units_settled="unit" in self.columns or self.reading.unit is not None,
        )

    @property
    def priority(self) -> list[str]:
        """The states that win where rows clash, the strongest first."""
        return self._known(self.reading.priority, self.states, "priority")

    @property
    def counts(self) -> Ints:
        """How many like rows each stands for, which is 1 where no column says."""
        return np.ones(len(self.table), np.int64) if self.count is None else self.count

    def copies_of(self, units: pd.Index) -> Ints:
        """Return how many like units each of these stands for.

        They may include some with no row.
        """
        if self.count is None or "unit" in self.columns:
            return np.ones(len(units), np.int64)
        return pd.Series(self.count, np.asarray(self.unit)).reindex(units, fill_value=1).to_numpy()

    def unit_of(self, role: str) -> str:
        """Return the unit of time of a column's plain numbers."""
        return unit_of_numbers(self.columns[role], self.study)

    def seconds(self, setting: float | str | None) -> float | None:
        """Convert a setting that is a length of time to seconds."""
        if setting is None:
            return None
        return to_duration(setting, self.study.time_unit) * SECONDS[self.study.time_unit]

    def durations(self, may_be_blank: bool = False) -> Floats:
        """Read the column of lengths, in seconds."""
        if self.lengths is not None:
            return self.lengths
        unit = self.unit_of("duration")
        self.notes.chose("plain durations", unit)
        lengths = read_lengths(
            self.table, self.columns["duration"], self.reading.decimal, may_be_blank=may_be_blank
        )
        return lengths.in_seconds(SECONDS[unit])

    def ends(self) -> Floats | None:
        """Return each row's end, from its own column or its length, if rows have either."""
        if self.times.end is not None or "duration" not in self.columns:
            return self.times.end
        return self.times.start + self.durations(may_be_blank=True)

    def unobserved_codes(self, states: Sequence[str]) -> Ints:
        """Return the positions of those states that stand for time when nobody watched."""
        given = [name for name in self.reading.unobserved if name != cell_values.BLANK]
        marked = {cell_values.BLANK, *self._known(given, states, "unobserved")}
        return np.flatnonzero([name in marked for name in states])

    def _known(self, given: Sequence[str], states: Sequence[str], setting: str) -> list[str]:
        spelled = cell_values.spelled_as(cell_values.rejoined(given, states), states)
        require_known(spelled, states, f"{self.source}, {option(setting)}")
        return spelled
