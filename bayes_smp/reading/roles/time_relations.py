"""Finding the start and the end from how columns relate, whatever their headers."""

import re
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.reading.headers import has_word, plain
from bayes_smp.reading.roles.samples import ColumnSamples
from bayes_smp.timeunits import SECONDS

_MOST_COLUMNS = 12  # of one kind, that are compared with one another
_NOT_WHAT_HAPPENED = (
    "estimated expected planned scheduled due target promised updated modified exported loaded "
    "installed built commissioned"
)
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
        if samples.holds_dates(header) and not has_word(header, _NOT_WHAT_HAPPENED)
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

    Dates need no more than that. Plain numbers need telling headers, or a third column that
    is their difference.
    """
    moments = dated_columns(samples, headers)
    periods = [
        Period(start, end, _length_between(samples, start, end, headers))
        for start, end in permutations(moments, 2)
        if _follows(start.seconds, end.seconds)
    ]
    if periods:
        return max(periods, key=_evidence)
    return None if moments else _numeric_period(samples, headers)


def _evidence(period: Period) -> tuple[bool, int]:
    telling = [has_word(period.start.header, _OF_A_START), has_word(period.end.header, _OF_AN_END)]
    return period.length is not None, sum(telling)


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
    for start, end in combinations(columns, 2):
        if not _follows(start.seconds, end.seconds):
            continue
        if has_word(start.header, _OF_A_START) and has_word(end.header, _OF_AN_END):
            return Period(start, end, None)
        if _are_numbered_times(start.header, end.header):
            return Period(start, end, None)
        # Parts also add up to a total, but only moments lead on from one row to the next.
        if np.isin(end.seconds, start.seconds).mean() < 0.5:
            continue
        for third in columns:
            is_other = third.header not in (start.header, end.header)
            if is_other and _agree(third.seconds, end.seconds - start.seconds, tolerance=1e-6):
                return Period(start, end, third.header)
    return None
