"""A table whose columns have been found, and whose units and states have been read."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.errors import InputError, listing, require_known
from bayes_smp.reading import names
from bayes_smp.reading.columns import names_the_state_left, sample
from bayes_smp.reading.headers import header_unit
from bayes_smp.reading.numbers import read_durations
from bayes_smp.reading.tables import Table
from bayes_smp.studies.schema import Reading, Study
from bayes_smp.timeunits import SECONDS, to_duration

DOWN = "down"  # the state of outages that have no kind


@dataclass
class Parsed:
    table: Table
    study: Study
    columns: dict[str, str]
    unit: pd.Categorical
    state: pd.Categorical
    leads_to: Ints | None  # codes; −1 where the row names none
    censored: Bools | None  # where the rows say

    @property
    def reading(self) -> Reading:
        return self.study.log

    @property
    def states(self) -> list[str]:
        return list(self.state.categories)

    def unit_of(self, role: str) -> str:
        """The unit of a column's plain numbers."""
        return self.reading.input_unit or header_unit(self.columns[role]) or self.study.time_unit

    def seconds(self, duration: float | str | None) -> float | None:
        """Of a setting."""
        return (
            None
            if duration is None
            else to_duration(duration, self.study.time_unit) * SECONDS[self.study.time_unit]
        )

    def durations(self, may_be_blank: bool = False) -> Floats:
        unit = self.table.account.choices["plain durations"] = self.unit_of("duration")
        return read_durations(
            self.table, self.columns["duration"], SECONDS[unit], self.reading.decimal, may_be_blank
        )

    def note_assumed_unit(self) -> None:
        """Between dated outages, the unit of their lengths decides the shares, and nothing else would show a slip."""
        column = self.columns["duration"]
        plain_numbers = sample(self.table, column).str.fullmatch(r"[\d.,]+").any()
        if plain_numbers and not (self.reading.input_unit or header_unit(column)):
            self.table.account.warn(
                "time-format",
                f"The lengths in {column!r} name no unit, and were taken to be in {self.unit_of('duration')}. Say "
                "which with --input-unit.",
            )

    def known_states(self, given: Collection[str], flag: str) -> list[str]:
        spelled = names.spelled_as(given, self.states)
        require_known(spelled, self.states, f"{self.table.account.source}, {flag}")
        return spelled

    def unobserved(self, codes: Ints) -> Bools:
        marked = self.known_states(
            [name for name in self.reading.unobserved if name != names.BLANK], "--unobserved"
        )
        return np.isin(
            codes, [code for code, name in enumerate(self.states) if name in (*marked, names.BLANK)]
        )


def parse(table: Table, columns: dict[str, str], study: Study) -> Parsed:
    have = f"The columns are {listing(table.cells.columns, 20)}."
    if "start" not in columns and "duration" not in columns:
        raise InputError(
            f"{table.account.source}: no column of times was recognised. Name it with --start or --duration. {have}"
        )
    state, leads_to, censored = _states(table, columns, study, have)
    for role in ("censored", "ended"):
        if role in columns:
            flagged = names.read_flags(table, columns[role]) ^ (role == "ended")
            censored = flagged if censored is None else censored | flagged
    if "unit" in columns:
        (unit,) = names.read_names(table, [columns["unit"]], "unit")
    else:
        unit = pd.Categorical.from_codes(np.zeros(len(table), int), pd.Index(["1"]))
    return Parsed(table, study, columns, unit, state, leads_to, censored)


def _states(
    table: Table, columns: dict[str, str], study: Study, have: str
) -> tuple[pd.Categorical, Ints | None, Bools | None]:
    reading = study.log
    if "state" not in columns:
        if markers := names.marker_columns(table, columns.values()):
            table.account.choices["states"] = f"a marker column for each: {', '.join(markers)}"
            return names.renamed(names.read_markers(table, markers), reading.rename), None, None
        if reading.up_state:
            table.account.choices["states"] = (
                f"every outage is {DOWN!r}; --state tells their kinds apart"
            )
            return (
                names.renamed(pd.Categorical([DOWN])[np.zeros(len(table), int)], reading.rename),
                None,
                None,
            )
        outages = (
            " If each row is an outage, name the state between them with --up-state."
            if columns.keys() & {"end", "duration"} and "start" in columns
            else ""
        )
        raise InputError(
            f"{table.account.source}: no column of states was recognised. Name it with --state.{outages} {have}"
        )
    headers = [columns[role] for role in ("state", "next_state") if role in columns]
    blank = headers if names.BLANK in reading.unobserved else headers[1:]
    if "next_state" in columns and "duration" not in columns and names_the_state_left(headers[0]):
        blank = headers  # a unit's first change may be from nothing
    preferred = [*study.states, *(name for members in study.indices.values() for name in members)]
    both = names.read_names(table, headers, "state", preferred, blank)
    state, *following = (names.renamed(column, reading.rename) for column in both)
    if not following:
        return state, None, None
    unnamed = np.asarray(both[1] == names.BLANK)
    return (
        state,
        np.where(unnamed, -1, following[0].codes),
        unnamed | (both[0].codes == both[1].codes),
    )
