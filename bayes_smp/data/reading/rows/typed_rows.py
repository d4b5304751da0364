"""A table's rows as units, states and times: what every layout starts from."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import SECONDS, to_duration
from bayes_smp.data.reading import names
from bayes_smp.data.reading.clock import RowTimes
from bayes_smp.data.reading.headers import unit_of_numbers
from bayes_smp.data.reading.notes import Notes
from bayes_smp.data.reading.numbers import read_lengths
from bayes_smp.data.reading.roles.columns import Columns
from bayes_smp.data.reading.rows.ordering import order_in_time
from bayes_smp.data.reading.tables import Table
from bayes_smp.errors import InputError, require_known
from bayes_smp.study.schema import Reading, Study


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
        return self.unit_of("duration" if "duration" in self.columns else "start")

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
        unit = self.unit_of("duration")
        self.notes.chose("plain durations", unit)
        lengths = read_lengths(
            self.table, self.columns["duration"], self.reading.decimal, may_be_blank=may_be_blank
        )
        return lengths.in_seconds(SECONDS[unit])

    def unobserved_codes(self, states: Sequence[str]) -> Ints:
        """Return the positions of those states that stand for time when nobody watched."""
        given = [name for name in self.reading.unobserved if name != names.BLANK]
        marked = {names.BLANK, *self._known(given, states, "unobserved")}
        return np.flatnonzero([name in marked for name in states])

    def _known(self, given: Collection[str], states: Sequence[str], setting: str) -> list[str]:
        spelled = names.spelled_as(given, states)
        require_known(spelled, states, f"{self.source}, {option(setting)}")
        return spelled
