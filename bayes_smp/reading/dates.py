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

from bayes_smp.arrays import Floats, Ints

ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_EPOCH = dt.date(1970, 1, 1)
# How the months begin in English, Polish, German, French, Spanish and Italian.
_MONTHS = (
    "jan sty ene gen jän", "feb lut fév fev", "mar mär mrz", "apr kwi avr abr", "may maj mai mag", "jun cze juin giu",
    "jul lip juil lug", "aug sie aoû aou ago", "sep wrz set", "oct okt paź ott", "nov lis", "dec dez gru déc dic",
)  # fmt: skip
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9,
    "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_TAIL = r"\s*(?P<half>[ap]\.?m\.?)?\s*(?P<zone>[a-z]{0,4} ?(?:[+-]\d{1,2}(?::?\d\d)?)?)(?P<year> \d{4})?$"
_PATTERNS = (
    r"^(?P<date>|.*?[ t_,])(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    + _TAIL,
    r"^(?P<date>\d{8})[ t_]?(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d(?:\.\d+)?)?" + _TAIL,
    r"^(?P<date>\d+[-./]\d+[-./]\d+[ t_])(?P<hour>\d{1,2})[-.h](?P<minute>\d\d)(?:[-.](?P<second>\d\d))?"
    + _TAIL,
    r"^(?P<date>\d+-[a-z]+-\d+ )(?P<hour>\d{1,2})\.(?P<minute>\d\d)\.(?P<second>\d\d(?:\.\d+)?)"
    + _TAIL,
)


class Parts(NamedTuple):
    dates: list[str]  # the distinct ones
    date_of: Ints
    seconds: Floats  # since midnight; NaN if unreadable
    offset: Floats  # seconds east of UTC; NaN if not given


def _by_value(values: pa.Array, convert: Callable[[str], float]) -> Floats:
    encoded = values.dictionary_encode()
    return np.array([convert(text) for text in encoded.dictionary.to_pylist()], float)[
        encoded.indices.to_numpy()
    ]


def _offset(zone: str) -> float:
    """Infinite for a zone that is not known."""
    found = re.fullmatch(r"([a-z]*) ?(?:([+-])(\d\d?):?(\d\d)?)?", zone)
    if not zone.strip():
        return np.nan
    if found is None or (found[1] and found[1] not in _ZONE_HOURS):
        return np.inf
    if not found[2]:
        return 3600.0 * _ZONE_HOURS[found[1]]
    return (3600.0 * int(found[3]) + 60 * int(found[4] or 0)) * (1 if found[2] == "+" else -1)


def _arrow(text: pd.Series) -> pa.Array:
    cells = pa.array(text, pa.large_string())
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def strict_iso(text: pd.Series) -> pd.Series | None:
    """The quick way, for a column that is all ISO 8601, with offsets throughout or with none."""
    cells = _arrow(text.mask(text == ""))
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            cells[:100].cast(pa.timestamp("us", zone))  # failing on every row is slow
            return cells.cast(pa.timestamp("us", zone)).to_pandas()
    return None


def split_moments(text: pd.Series) -> Parts:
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
    offset, encoded = _by_value(zone, _offset), date.dictionary_encode()
    total[~valid | (total > 86401) | np.isinf(offset)] = np.nan
    return Parts(
        [re.sub(r"(?<=\d)[t_]$", "", d).strip(" ,") for d in encoded.dictionary.to_pylist()],
        encoded.indices.to_numpy(),
        total,
        offset,
    )


def day_number(text: str, order: str) -> float:
    """Days since 1970, or NaN. `order` settles only what the text leaves open."""
    text = _WEEKDAY.sub("", text)
    numbers = re.findall(r"\d+", text)
    words = [
        word
        for word in re.findall(r"[^\W\d_]+", text)
        if word not in ("st", "nd", "rd", "th", "r", "de", "at", "of", "年", "月", "日")
    ]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(words) == 1 and len(numbers) == 2:
        month = next(
            (
                m
                for m, starts in enumerate(_MONTHS, start=1)
                if words[0].startswith(tuple(starts.split()))
            ),
            0,
        )
        numbers, order = (
            [numbers[0], str(month), numbers[1]],
            "ymd" if order == "ymd" and len(numbers[1]) < 4 else "dmy",
        )
    elif words or len(numbers) != 3:
        return np.nan
    order = "ymd" if len(numbers[0]) == 4 else order
    part = dict(zip(order, numbers, strict=True))
    if len(part["y"]) not in (2, 4) or len(part["d"]) > 2:
        return np.nan
    year = int(part["y"]) + (len(part["y"]) == 2) * (1900 if int(part["y"]) > 68 else 2000)
    try:
        return (dt.date(year, int(part["m"]), int(part["d"])) - _EPOCH).days
    except (ValueError, OverflowError):
        return np.nan


def possible_orders(dates: Sequence[str]) -> list[str]:
    """The orders that read most of the dates, and differently from each other."""
    days = {order: np.array([day_number(date, order) for date in dates]) for order in ORDERS}
    most = max(np.isfinite(found).sum() for found in days.values())
    spans = {
        order: np.ptp(found[np.isfinite(found)]) if most else 0
        for order, found in days.items()
        if np.isfinite(found).sum() == most
    }
    # Taking days for two-digit years scatters a log over decades.
    orders = [order for order, span in spans.items() if span < max(10 * min(spans.values()), 1100)]
    if "dmy" in orders and not any("/" in date or "-" in date for date in dates):
        return ["dmy"]  # nobody writes the month first with dots
    return [
        o
        for n, o in enumerate(orders)
        if not any(np.array_equal(days[o], days[e], equal_nan=True) for e in orders[:n])
    ]


def half_converted(dates: Sequence[str], order: str) -> str | None:
    """A spreadsheet that expects the other order makes dates of those that it can, wrongly, and leaves the rest.

    This gives one such date, if every year-first date could be swapped and no other could.
    """
    converted = [date for date in dates if re.fullmatch(r"\d{4}-\d\d-\d\d", date)]
    left = [date for date in dates if re.fullmatch(r"\d\d?[-./]\d\d?[-./]\d{2,4}", date)]
    other = {"dmy": "mdy", "mdy": "dmy"}.get(order)
    if not (other and left) or any(np.isfinite(day_number(date, other)) for date in left):
        return None
    if any(int(date[8:]) > 12 for date in converted):
        return None
    return next((date for date in converted if date[5:7] != date[8:]), None)
