"""Finding the start and the end from how columns relate, whatever their headers."""

import re
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.reading.headers import has_word, is_usual_name, plain
from bayes_smp.data.reading.roles.samples import ColumnSamples
from bayes_smp.data.reading.rows.ordering import ENOUGH_ROWS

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
