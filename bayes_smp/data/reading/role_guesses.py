"""The likeliest column for a role that no usual header has claimed, judged by a sample of cells."""

import re
from dataclasses import replace
from enum import StrEnum
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.reading import cell_values, dates, limits
from bayes_smp.data.reading.cell_values import Lengths, read_lengths, read_numbers
from bayes_smp.data.reading.headers import THINGS, has_word, is_usual_name, plain, unit_mentioned
from bayes_smp.data.reading.notes import Notes
from bayes_smp.data.reading.roles import is_event_flag
from bayes_smp.data.reading.tables import Table
from bayes_smp.data.reading.typed_rows import ENOUGH_ROWS
from bayes_smp.errors import InputError
from bayes_smp.study.schema import Reading

_SAMPLE_ROWS = 1000
_DATE = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
    # No month begins with 'da', and '2 days 10:00' is a length. Arrow's patterns cannot look ahead.
    r"|\d\d?[- ](?:[a-ce-z][a-z]|d[b-z])[a-z]{1,7}[- ,]+\d\d"
    r"|[a-z]{3} \d\d?,? \d{4}"
)
_NUMBER = r"[-+]?[\d.,]*\d(e[-+]?\d+)?"
_LONGEST_NAME = 60  # characters, on average; beyond it, cells are free text


class ColumnSamples:
    """The same evenly spaced rows of every column. No method refuses a cell or leaves a note."""

    def __init__(self, table: Table, reading: Reading) -> None:
        stride = max(1, len(table) // _SAMPLE_ROWS)
        self.reading = reading
        self.stride = stride
        self._whole = table
        self.table = replace(
            table,
            cells=table.cells.iloc[::stride].reset_index(drop=True),
            rows=table.rows[::stride],
            part=table.part[::stride],
            notes=Notes(table.source),
        )
        self._filled: dict[str, pd.Series] = {}

    @cached_property
    def headers(self) -> list[str]:
        return list(self.table.cells.columns)

    @cached_property
    def opening(self) -> "ColumnSamples":
        """The first rows, none left out, to see how each row leads to the next."""
        is_early = np.arange(len(self._whole)) < _SAMPLE_ROWS
        return ColumnSamples(self._whole[is_early], self.reading)

    def filled(self, header: str) -> pd.Series:
        """Return the cells that hold something, in lower case."""
        if header not in self._filled:
            cells = self.table.sample(header)
            self._filled[header] = cells[~cells.isin(dates.OPEN_WORDS)]
        return self._filled[header]

    def holds_numbers(self, header: str) -> bool:
        """Tell whether nearly every filled cell is a plain number."""
        return self._mostly(header, _NUMBER) and not self.holds_dates(header)

    def holds_dates(self, header: str) -> bool:
        """Tell whether nearly every filled cell is a date, with or without a time."""
        return self._mostly(header, rf"([a-z]+,? )?({_DATE}).{{0,28}}")

    def holds_clock_readings(self, header: str) -> bool:
        """Tell whether the cells are like 14:30, which is a time of day or a length."""
        return self._mostly(header, r"\d+:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?")

    def holds_names(self, header: str) -> bool:
        """Tell whether the cells are short words or codes, rather than quantities or sentences."""
        cells = self.filled(header)
        if cells.empty or cells.str.len().mean() > _LONGEST_NAME:
            return False
        timed = self.holds_dates(header) or self.holds_clock_readings(header)
        return not timed and not self.holds_numbers(header)

    def distinct(self, header: str) -> int:
        """Count the different values."""
        return int(self.filled(header).nunique())

    def numbers(self, header: str) -> Floats:
        """Return the cells as numbers, with NaN for any other cell."""
        try:
            return read_numbers(self.table, header, self.reading.decimal)
        except InputError:  # The decimal mark is unclear, which is for the reading to say.
            return np.full(len(self.table), np.nan)

    def lengths(self, header: str) -> Lengths | None:
        """Return the cells as lengths of time, if they all are."""
        text = self.table.text(header)
        blanked = text.mask(text.str.casefold().isin(dates.OPEN_WORDS), "")
        table = replace(self.table, cells=pd.DataFrame({header: blanked}))
        try:
            return read_lengths(table, header, self.reading.decimal, may_be_blank=True)
        except InputError:  # It is no column of lengths.
            return None

    def moments(self, texts: list[pd.Series]) -> list[Floats]:
        """Return columns of dates as seconds, in the likeliest order of day and month."""
        written = [dates.split_moments(text) for text in texts]
        days = sorted({date for moments in written for date in moments.dates if date})
        order = self.reading.date_order or dates.possible_orders(days)[0]
        return [moments.wall_seconds(order) for moments in written]

    def _mostly(self, header: str, pattern: str) -> bool:
        cells = self.filled(header)
        return bool(len(cells) and cells.str.fullmatch(pattern).mean() > 0.9)


_OF_A_LENGTH = "duration elapsed downtime lasted"
_MOST_DISTINCT = 0.7  # of the cells, in a column whose values repeat


class ColumnKind(StrEnum):
    """Each value is the word that the user is shown."""

    EMPTY = "empty"
    CONSTANT = "one value"
    FLAGS = "yes or no"
    MOMENTS = "moments"
    LENGTHS = "lengths"
    NUMBERS = "numbers"
    LABELS = "labels"
    TEXT = "text"


def kind_of(samples: ColumnSamples, header: str) -> ColumnKind:
    """Judge a column from a sample of its rows."""
    filled = samples.filled(header)
    if (samples.table.sample(header) == "").all():
        return ColumnKind.EMPTY
    if samples.table.sample(header).nunique() == 1:
        return ColumnKind.CONSTANT
    if cell_values.is_yes_or_no(samples.table, header):
        return ColumnKind.FLAGS
    if samples.holds_dates(header):
        return ColumnKind.MOMENTS
    if samples.holds_clock_readings(header) and samples.lengths(header):
        return ColumnKind.LENGTHS
    if samples.holds_numbers(header):
        is_a_length = unit_mentioned(header) or has_word(header, _OF_A_LENGTH)
        return ColumnKind.LENGTHS if is_a_length else ColumnKind.NUMBERS
    if samples.distinct(header) <= _MOST_DISTINCT * len(filled):
        return ColumnKind.LABELS
    return ColumnKind.TEXT


def holds_codes(samples: ColumnSamples, header: str) -> bool:
    """Tell whether every cell is a name or a whole number, as those that name units are."""
    cells = samples.table.sample(header)
    if (cells == "").any():
        return False
    return samples.holds_names(header) or bool(cells.str.fullmatch(r"\d+(\.0)?").all())


_MOST_COLUMNS = 12  # of one kind, that are compared with one another
NOT_WHAT_HAPPENED = (
    "estimated expected planned scheduled due target promised updated modified exported loaded "
    "installed built commissioned"
)
OF_RECORDING = "received recorded inserted ingested created server acknowledged ack"
_OF_A_START = "start started begin began from onset tstart"
_OF_AN_END = "end ended finish finished stop until restored restoration cleared resolved tstop"


class Moment(NamedTuple):
    """A column of moments. `date` holds their days, where it has only times of day."""

    header: str
    date: str | None
    seconds: Floats


class Period(NamedTuple):
    """A start and an end, and the column that equals their difference if one does."""

    start: Moment
    end: Moment
    length: str | None

    @property
    def settings(self) -> dict[str, str]:
        """The settings that name the start and the end."""
        named = {
            "date": self.start.date,
            "start": self.start.header,
            "end_date": self.end.date,
            "end": self.end.header,
        }
        return {role: header for role, header in named.items() if header}


def dated_columns(samples: ColumnSamples, headers: list[str]) -> list[Moment]:
    """List the columns of dates that say what happened, each with its time of day."""
    dated = [
        header
        for header in headers
        if samples.holds_dates(header) and not has_word(header, NOT_WHAT_HAPPENED)
    ][:_MOST_COLUMNS]
    if not dated:
        return []
    alone = samples.moments([samples.table.text(header) for header in dated])
    return [
        _with_time_of_day(samples, Moment(header, None, seconds), headers)
        for header, seconds in zip(dated, alone, strict=True)
    ]


def _with_time_of_day(samples: ColumnSamples, days: Moment, headers: list[str]) -> Moment:
    following = headers[headers.index(days.header) + 1 :][:1]
    if not following or (days.seconds % SECONDS["d"] > 0).any():
        return days
    (header,) = following
    if not (has_word(header, "time hour") and samples.holds_clock_readings(header)):
        return days
    (since_1970,) = samples.moments(["1970-01-01 " + samples.table.text(header)])
    return Moment(header, days.header, days.seconds + since_1970)


def find_period(samples: ColumnSamples, headers: list[str]) -> Period | None:
    """Return the likeliest pair of columns of which one always follows the other.

    Dates must also move together, unless their headers or a column of lengths vouch for them. Plain
    numbers need telling headers, or must lead on from each row to the next.
    """
    moments = dated_columns(samples, headers)
    periods = [
        Period(start, end, _length_between(samples, start, end, headers))
        for start, end in permutations(moments, 2)
        if _follows(start.seconds, end.seconds)
    ]
    periods = [period for period in periods if any(_evidence(period))]
    if periods:
        return max(periods, key=lambda period: (_evidence(period), _is_of_the_unit(period)))
    return None if moments else _numeric_period(samples, headers)


def tells_its_role(header: str, role: str) -> bool:
    """Tell whether a header says that it is the "start", or the "end"."""
    words = _OF_A_START if role == "start" else _OF_AN_END
    return is_usual_name(header, role) or has_word(header, words)


def _evidence(period: Period) -> tuple[bool, bool, int]:
    telling = [has_word(period.start.header, _OF_A_START), has_word(period.end.header, _OF_AN_END)]
    together = _move_together(period.start.seconds, period.end.seconds)
    return period.length is not None, together or all(telling), sum(telling)


def _is_of_the_unit(period: Period) -> bool:
    """Tell that neither moment is merely that at which the row was written."""
    return not any(has_word(moment.header, OF_RECORDING) for moment in (period.start, period.end))


def _move_together(start: Floats, end: Floats) -> bool:
    """Tell an end from a date, such as that of an audit, which merely comes after all the starts.

    Such a date lies beyond the last start, and its order has nothing to do with theirs.
    """
    pairs = pd.DataFrame({"start": start, "end": end}).dropna()
    if len(pairs) < ENOUGH_ROWS or (pairs["end"] <= pairs["start"].max()).mean() > 0.2:
        return True
    return bool(pairs.rank().corr().iloc[0, 1:].item() > 0.5)


def _follows(start: Floats, end: Floats) -> bool:
    """Tell whether the ends come after the starts, but for a few slips."""
    both = np.isfinite(start) & np.isfinite(end)
    if not both.any() or np.isfinite(start).mean() < 0.8:
        return False
    # A column that repeats a few dates describes the units or the export, and not the rows.
    if min(np.unique(start[both]).size, np.unique(end[both]).size) < min(5, both.sum() / 2):
        return False
    elapsed = end[both] - start[both]
    return bool((elapsed >= 0).mean() >= 0.95 and (elapsed > 0).mean() > 0.3)


def _length_between(
    samples: ColumnSamples, start: Moment, end: Moment, headers: list[str]
) -> str | None:
    elapsed = end.seconds - start.seconds
    for header in headers:
        could_be = samples.holds_numbers(header) or samples.holds_clock_readings(header)
        lengths = samples.lengths(header) if could_be else None
        if lengths is None:
            continue
        for unit in ("s", "min", "h", "d"):
            if _agree(lengths.in_seconds(SECONDS[unit]), elapsed, tolerance=0.05):
                return header
    return None


def _agree(stated: Floats, elapsed: Floats, tolerance: float) -> bool:
    both = np.isfinite(stated) & (elapsed > 0)
    return bool(both.any() and np.isclose(stated[both], elapsed[both], rtol=tolerance).mean() > 0.8)


def _are_numbered_times(first: str, second: str) -> bool:
    """Tell whether two headers are like 'time0' and 'time1', or R's 'time' and 'time2'."""
    return all(re.fullmatch(r"(t|time) ?[012]?", plain(header)) for header in (first, second))


def _numeric_period(samples: ColumnSamples, headers: list[str]) -> Period | None:
    numeric = [header for header in headers if samples.holds_numbers(header)][:_MOST_COLUMNS]
    columns = [Moment(header, None, samples.numbers(header)) for header in numeric]
    for start, end in permutations(columns, 2):
        if not _follows(start.seconds, end.seconds):
            continue
        if has_word(start.header, _OF_A_START) and has_word(end.header, _OF_AN_END):
            return Period(start, end, None)
        if _are_numbered_times(start.header, end.header):
            return Period(start, end, None)
        # Parts also add up to a total, but only moments lead on from one row to the next.
        recurs = np.isin(end.seconds, start.seconds).mean() >= 0.5
        length = _difference(columns, start, end) if recurs else None
        if length or _leads_on(samples.opening, start.header, end.header):
            return Period(start, end, length)
    return None


def _difference(columns: list[Moment], start: Moment, end: Moment) -> str | None:
    for third in columns:
        is_other = third.header not in (start.header, end.header)
        if is_other and _agree(third.seconds, end.seconds - start.seconds, tolerance=1e-6):
            return third.header
    return None


def _leads_on(opening: ColumnSamples, start: str, end: str) -> bool:
    """Tell whether many rows start just where a row near them ends, which few codes could do."""
    if opening.distinct(end) < 2 * ENOUGH_ROWS:
        return False
    starts = pd.Series(opening.numbers(start))
    ends = pd.Series(opening.numbers(end))
    # A unit's rows may be in any order, and each possible exit may have a row.
    meets = [starts == ends.shift(offset) for offset in (-2, -1, 1, 2)]
    return bool(np.any(meets, axis=0).mean() > 0.25)


_OF_A_STATE = "state status mode condition activity phase"
_OF_A_KIND = "reason cause fault impact severity job preventive planned kind category type class"
_WORDS_OF_A_LENGTH = "duration length elapsed downtime life lifetime time futime ttf"
_OF_DOWN_TIME = "repair restoration restore outage down downtime stoppage delay duration"
_NOT_ELAPSED = "labor labour man estimated expected planned cumulative average mean since start end"
_COUNTS = {"count", "counts", "n", "freq", "frequency", "weight", "qty", "quantity", "number"}
_AGES = {"age", "entry", "entry age", "age at entry", "start age", "age at start", "initial age"}
# These suggest a column of units, but are too vague to be taken as one unasked.
_MORE_THINGS = "resource generator facility plant component service feeder circuit reactor"
_OF_A_NAME = ("id", "no", "nr", "num", "number", "name", "code", "tag")
OF_AN_ID = "id no nr number"
FIXED_SITES = "site plant station farm factory facility building"
SITES = f"{FIXED_SITES} depot location fleet"
PLACES = f"{FIXED_SITES} location address"


def time_settings(samples: ColumnSamples, headers: list[str]) -> dict[str, str]:
    """Return the settings that name the likeliest times among these columns, if any."""
    if period := find_period(samples, headers):
        return period.settings
    if moments := dated_columns(samples, headers):
        finest = max(moments, key=lambda moment: np.unique(moment.seconds).size)
        settings = {"date": finest.date} if finest.date else {}
        settings["start"] = finest.header
        if length := down_time_column(samples, headers) or _clock_lengths(samples, headers):
            settings["duration"] = length
        return settings
    for header in headers:
        if (unit_mentioned(header) or has_word(header, _WORDS_OF_A_LENGTH)) and samples.lengths(
            header
        ):
            return {"duration": header}
    return {}


def event_flag_column(samples: ColumnSamples, headers: list[str]) -> str | None:
    """Return the column that is known to say which lives ended, or else the only one of flags."""
    known = [header for header in headers if is_event_flag(samples.table, header)]
    flags = [header for header in headers if kind_of(samples, header) == ColumnKind.FLAGS]
    if known:
        return known[0]
    return flags[0] if len(flags) == 1 else None


def could_be_entry_ages(ages: Floats, exits: Floats) -> bool:
    """Tell whether numbers never pass their rows' ages at exit, though some pass most others."""
    if ages.size < ENOUGH_ROWS or not ((ages >= 0) & (ages <= exits)).all():
        return False
    return bool((ages < exits).mean() > 0.5 and ages.max() > np.median(exits))


def down_time_column(samples: ColumnSamples, headers: list[str]) -> str | None:
    """Return a column such as 'Repair hours', which seems to say how long each outage lasted."""
    for header in headers:
        is_a_length = unit_mentioned(header) or has_word(header, "time duration")
        is_of_an_outage = has_word(header, _OF_DOWN_TIME) and not has_word(header, _NOT_ELAPSED)
        if is_a_length and is_of_an_outage and samples.holds_numbers(header):
            return header
    return None


def _clock_lengths(samples: ColumnSamples, headers: list[str]) -> str | None:
    """Return a column of readings such as 3:00, if the dates have their own times of day."""
    dated = [header for header in samples.headers if samples.holds_dates(header)]
    if not dated or not all(samples.filled(header).str.contains(":").all() for header in dated):
        return None
    for header in filter(samples.holds_clock_readings, headers):
        if not has_word(header, _NOT_ELAPSED) and samples.lengths(header):
            return header
    return None


def state_column(samples: ColumnSamples, headers: list[str], of_outages: bool) -> str | None:
    """Return the column whose few, repeated values are likeliest to be states."""
    most = min(limits.MOST_STATES, max(2, 0.7 * len(samples.table)))
    few = [
        header
        for header in headers
        if 2 <= samples.distinct(header) <= most
        and (samples.table.sample(header) != "").mean() > 0.99
        and not has_word(header, SITES)
    ]
    worded = [header for header in few if samples.holds_names(header)]
    coded = [header for header in few if samples.holds_numbers(header)]
    hints = [_OF_A_KIND, _OF_A_STATE] if of_outages else [_OF_A_STATE, _OF_A_KIND]
    for word in " ".join(hints).split():
        for header in worded + coded:
            if has_word(header, word):
                return header
    unclaimed = [header for header in worded if not has_word(header, THINGS)]
    if of_outages or not unclaimed:  # Outages need no kinds, so a doubtful column is left alone.
        return None
    return min(unclaimed, key=samples.distinct)


def unit_columns(samples: ColumnSamples, headers: list[str]) -> list[str]:
    """List the columns whose repeated values could name units, those with telling headers first."""
    found = [
        header
        for header in headers
        if 2 <= samples.distinct(header) <= 0.7 * len(samples.table)
        and (
            samples.holds_names(header)
            or has_word(header, OF_AN_ID)
            or holds_codes(samples, header)
        )
        and not has_word(header, f"{_OF_A_KIND} description title comment note")
    ]
    return sorted(found, key=lambda header: not has_word(header, f"{THINGS} {_MORE_THINGS}"))


def names_things(header: str) -> bool:
    """Tell whether a header is like 'Resource ID' or 'Generator', and unlike 'Generator type'."""
    things = f"{THINGS} {_MORE_THINGS}".split()
    words = plain(header).split()
    if len(words) > 1 and words[-1] in _OF_A_NAME:
        words.pop()
    return bool(words) and words[-1] in things


def is_count(samples: ColumnSamples, header: str) -> bool:
    """Tell whether a column seems to say how many like rows each row stands for."""
    if plain(header) not in _COUNTS:
        return False
    numbers = samples.numbers(header)
    if np.unique(numbers).size == numbers.size and (np.diff(numbers) == 1).all():
        return False  # It numbers the rows.
    return bool(((numbers >= 0) & (numbers % 1 == 0)).all() and (numbers > 1).any())


def is_age(samples: ColumnSamples, header: str) -> bool:
    """Tell whether a column seems to give the age at which watching began."""
    return plain(header) in _AGES and samples.holds_numbers(header)
