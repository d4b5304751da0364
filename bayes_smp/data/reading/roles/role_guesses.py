"""The likeliest column for a role that no usual header has claimed."""

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp.data.reading import limits
from bayes_smp.data.reading.headers import THINGS, has_word, plain, unit_mentioned
from bayes_smp.data.reading.roles.column_kinds import ColumnKind, holds_codes, kind_of
from bayes_smp.data.reading.roles.event_flags import is_event_flag
from bayes_smp.data.reading.roles.samples import ColumnSamples
from bayes_smp.data.reading.roles.time_relations import dated_columns, find_period
from bayes_smp.data.reading.rows.ordering import ENOUGH_ROWS

_OF_A_STATE = "state status mode condition activity phase"
_OF_A_KIND = "reason cause fault impact severity job preventive planned kind category type class"
_OF_A_LENGTH = "duration length elapsed downtime life lifetime time futime ttf"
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
        if (unit_mentioned(header) or has_word(header, _OF_A_LENGTH)) and samples.lengths(header):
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
