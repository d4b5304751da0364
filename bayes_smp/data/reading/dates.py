"""Written dates and times of day. Each distinct date is parsed once, so the cost stays low."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.zones import abbreviations

DAY = 86400.0
# These mean that a row has not ended.
OPEN_WORDS = (
    "", "-", "–", "na", "n/a", "nan", "nat", "null", "none", "open", "ongoing", "now", "#n/a",
)  # fmt: skip
ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_EPOCH = dt.date(1970, 1, 1)
# How the months begin in English, Polish, German, French, Spanish and Italian.
_MONTHS = (
    "jan sty ene gen jän",
    "feb lut fév fev",
    "mar mär mrz",
    "apr kwi avr abr",
    "may maj mai mag",
    "jun cze juin giu",
    "jul lip juil lug",
    "aug sie aoû aou ago",
    "sep wrz set",
    "oct okt paź ott",
    "nov lis",
    "dec dez gru déc dic",
)
_FILLER_WORDS = ("st", "nd", "rd", "th", "r", "de", "at", "of", "年", "月", "日")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_IN_UTC = r"(Z|[+-]00(:?00)?)$"
_TAIL = (
    r"\s*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?P<zone>[a-z]{0,4} ?(?:[+-]\d{1,2}(?::?\d\d)?)?)(?P<year> \d{4})?$"
)
_PATTERNS = (
    r"^(?P<date>|.*?[ t_,])(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    + _TAIL,
    r"^(?P<date>\d{8})[ t_]?(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d(?:\.\d+)?)?" + _TAIL,
    r"^(?P<date>\d+[-./]\d+[-./]\d+[ t_])"
    r"(?P<hour>\d{1,2})[-.h](?P<minute>\d\d)(?:[-.](?P<second>\d\d))?" + _TAIL,
    r"^(?P<date>\d+-[a-z]+-\d+ )(?P<hour>\d{1,2})\.(?P<minute>\d\d)\.(?P<second>\d\d(?:\.\d+)?)"
    + _TAIL,
)


class WrittenMoments(NamedTuple):
    """A column of moments, split into dates that are yet to be read and times of day."""

    dates: list[str]  # the distinct ones
    date_of: Ints
    seconds: Floats  # since midnight; NaN if unreadable
    offset: Floats  # seconds east of UTC; NaN if not given

    def days(self, order: str) -> Floats:
        """Return each row's days since 1970, with its date read in this order."""
        return np.array([day_number(date, order) for date in self.dates])[self.date_of]

    def wall_seconds(self, order: str) -> Floats:
        """Return each row's seconds since 1970, as the wall clock showed them."""
        return self.days(order) * DAY + self.seconds


def _by_value(values: pa.Array, convert: Callable[[str], float]) -> Floats:
    encoded = values.dictionary_encode()
    return np.array([convert(text) for text in encoded.dictionary.to_pylist()], float)[
        encoded.indices.to_numpy()
    ]


def _offset(zone: str, own_zone: str | None) -> float:
    """Return the seconds east of UTC: NaN for no zone, and infinity for an unknown one."""
    found = re.fullmatch(r"([a-z]*) ?(?:([+-])(\d\d?):?(\d\d)?)?", zone)
    if not zone.strip():
        return np.nan
    if found is None:
        return np.inf
    if not found[2]:
        return abbreviations(own_zone).get(found[1], np.inf)
    return (3600.0 * int(found[3]) + 60 * int(found[4] or 0)) * (1 if found[2] == "+" else -1)


def _arrow(text: pd.Series) -> pa.Array:
    cells = pa.array(text, pa.large_string())
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def strict_iso(text: pd.Series) -> pd.Series | None:
    """Convert quickly a column that is all ISO 8601, and either all in UTC or with no offset."""
    cells = _arrow(text.mask(text == ""))
    for zone in (None, "UTC"):
        if zone and not compute.all(compute.match_substring_regex(cells, _IN_UTC)).as_py():
            break
        with suppress(pa.ArrowInvalid):
            cells[:100].cast(pa.timestamp("us", zone))  # failing on every row is slow
            return cells.cast(pa.timestamp("us", zone)).to_pandas()
    return None


def split_moments(text: pd.Series, own_zone: str | None = None) -> WrittenMoments:
    """Split each cell. The log's own zone says what an abbreviation such as PST means."""
    cells = compute.utf8_lower(_arrow(text))
    cells = compute.replace_substring_regex(cells, "[\u00a0\u202f]", " ")
    found = compute.extract_regex(cells, _PATTERNS[0])
    for pattern in _PATTERNS[1:]:
        if found.null_count:
            found = compute.coalesce(found, compute.extract_regex(cells, pattern))
    date, hour, minute, second, half, zone, year = (
        compute.fill_null(field, "") for field in found.flatten()
    )
    date = compute.if_else(
        found.is_valid(),
        compute.binary_join_element_wise(date, year, pa.scalar("", date.type)),
        cells,
    )
    hours, minutes, seconds = (
        _by_value(part, lambda text: float(text.replace(",", ".") or 0))
        for part in (hour, minute, second)
    )
    noon = _by_value(half, lambda text: {"a": 0, "p": 12}.get(text[:1], np.nan))
    valid = (minutes < 60) & (seconds < 61) & (np.isnan(noon) | (hours <= 12))
    total = 3600 * np.where(np.isnan(noon), hours, hours % 12 + noon) + 60 * minutes + seconds
    offset = _by_value(zone, lambda text: _offset(text, own_zone))
    encoded = date.dictionary_encode()
    total[~valid | (total > 86401) | np.isinf(offset)] = np.nan
    distinct = encoded.dictionary.to_pylist()
    return WrittenMoments(
        dates=[re.sub(r"(?<=\d)[t_]$", "", text).strip(" ,") for text in distinct],
        date_of=encoded.indices.to_numpy(),
        seconds=total,
        offset=offset,
    )


def _month_number(word: str) -> int:
    """Return the number of a named month, or 0 for another word."""
    for number, beginnings in enumerate(_MONTHS, start=1):
        if word.startswith(tuple(beginnings.split())):
            return number
    return 0


def day_number(text: str, order: str) -> float:
    """Return the days since 1970, or NaN. `order` settles only what the text leaves open."""
    text = _WEEKDAY.sub("", text)
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLER_WORDS]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(words) == 1 and len(numbers) == 2:
        if order != "ymd" or len(numbers[1]) >= 4:
            order = "dmy"
        numbers = [numbers[0], str(_month_number(words[0])), numbers[1]]
    elif words or len(numbers) != 3:
        return np.nan
    if len(numbers[0]) == 4:
        order = "ymd"
    part = dict(zip(order, numbers, strict=True))
    if len(part["y"]) not in (2, 4) or len(part["d"]) > 2:
        return np.nan
    year = int(part["y"])
    if len(part["y"]) == 2:
        year += 1900 if year > 68 else 2000
    try:
        return (dt.date(year, int(part["m"]), int(part["d"])) - _EPOCH).days
    except (ValueError, OverflowError):
        return np.nan


def possible_orders(dates: Sequence[str]) -> list[str]:
    """List the orders that read most of the dates, and differently from each other."""
    days = {order: np.array([day_number(date, order) for date in dates]) for order in ORDERS}
    readable = {order: found[np.isfinite(found)] for order, found in days.items()}
    most = max(found.size for found in readable.values())
    spans = {
        order: np.ptp(found) if most else 0
        for order, found in readable.items()
        if found.size == most
    }
    # Taking days for two-digit years scatters a log over decades.
    widest = max(10 * min(spans.values()), 1100)
    orders = [order for order, span in spans.items() if span < widest]
    if "dmy" in orders and not any("/" in date or "-" in date for date in dates):
        return ["dmy"]  # Nobody writes the month first with dots.
    distinct: list[str] = []
    for order in orders:
        if not any(np.array_equal(days[order], days[seen], equal_nan=True) for seen in distinct):
            distinct.append(order)
    return distinct


def half_converted(dates: Sequence[str], order: str) -> str | None:
    """Return a date that a spreadsheet seems to have converted with its day and month swapped.

    One that expects the other order converts the dates that it can, and leaves the rest. The sign
    is that every year-first date could be swapped, and no other could.
    """
    converted = [date for date in dates if re.fullmatch(r"\d{4}-\d\d-\d\d", date)]
    left = [date for date in dates if re.fullmatch(r"\d\d?[-./]\d\d?[-./]\d{2,4}", date)]
    other = {"dmy": "mdy", "mdy": "dmy"}.get(order)
    if not (other and left) or any(np.isfinite(day_number(date, other)) for date in left):
        return None
    if any(int(date[8:]) > 12 for date in converted):
        return None
    return next((date for date in converted if date[5:7] != date[8:]), None)
