"""Service hours and holidays, as users write them."""

import datetime as dt
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from bayes_smp._shared.zones import zone_name
from bayes_smp.errors import InputError

MINUTES_IN_DAY = 24 * 60
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SETS_OF_DAYS = {"daily": range(7), "weekdays": range(5), "weekends": range(5, 7)}
_FORM = "Write them as in 'Mon-Fri 06:00-22:00; Sat 08:00-14:00'"
_TIME = r"(\d{1,2})(?::(\d\d))?"
_DATE = r"\d{4}-\d\d-\d\d"


class Shift(NamedTuple):
    """Open hours that begin on one day of the week, and may run into the next."""

    weekday: int  # Monday is 0
    opens: int  # in minutes since that day's midnight, by the wall clock
    closes: int


class ServiceHours(NamedTuple):
    """The shifts of a week, and the time zone if the text names one."""

    shifts: tuple[Shift, ...]
    zone: str | None = None


ALWAYS = ServiceHours(tuple(Shift(day, 0, MINUTES_IN_DAY) for day in range(7)))


def parse_hours(text: str) -> ServiceHours:
    """Read groups of days, each followed by its times, and then perhaps a time zone."""
    words = text.split()
    zone = None
    if words and _is_meant_as_a_zone(words[-1]):
        zone = zone_name(words.pop())
    joined = re.sub(r"\s*[-\N{EN DASH}\N{EM DASH}]\s*|\s+to\s+", "-", " ".join(words).lower())
    groups: list[tuple[list[int], list[tuple[int, int]]]] = []
    for part in joined.split(";"):
        days: list[int] = []
        times: list[tuple[int, int]] = []
        for word in re.findall(r"[^\s,]+", part):
            if word[0].isdigit():
                times.append(_times(word))
                continue
            if times:  # Days that follow times begin another group.
                groups.append((days, times))
                days = []
                times = []
            days += _days(word)
        if days or times:
            groups.append((days, times))
    if not groups:
        raise ValueError(f"it names no days and no times. {_FORM}")
    shifts = {
        Shift(day, *each)
        for days, times in groups
        for day in days or range(7)
        for each in times or [(0, MINUTES_IN_DAY)]
    }
    return ServiceHours(tuple(sorted(shifts)), zone)


def _is_meant_as_a_zone(word: str) -> bool:
    """Tell whether a word names a zone, or has the form of such a name."""
    try:
        zone_name(word)
    except InputError:
        return bool(re.fullmatch(r"[A-Za-z_]{4,}(/[\w+-]+)+", word))
    return not re.fullmatch(r"-[\d:]+", word)  # It is the end of '08:00 -16:00'.


def _days(word: str) -> list[int]:
    if word in _SETS_OF_DAYS:
        return list(_SETS_OF_DAYS[word])
    ends = [
        next((k for k, day in enumerate(_DAYS) if len(name) > 1 and day.startswith(name)), None)
        for name in word.split("-")
    ]
    first = ends[0]
    last = ends[-1]
    if first is None or last is None or len(ends) > 2:
        raise ValueError(f"{word!r} is neither a day nor a range of days. {_FORM}")
    return [(first + step) % 7 for step in range((last - first) % 7 + 1)]


def _times(word: str) -> tuple[int, int]:
    """Return when a shift opens and closes. One that closes earlier does so on the next day."""
    found = re.fullmatch(f"{_TIME}-{_TIME}", word)
    if found is None:
        raise ValueError(f"{word!r} is not a range of times on the 24-hour clock. {_FORM}")
    first_hour, first_minute, last_hour, last_minute = (int(part or 0) for part in found.groups())
    opens = 60 * first_hour + first_minute
    closes = 60 * last_hour + last_minute
    if max(first_minute, last_minute) > 59 or opens >= MINUTES_IN_DAY or closes > MINUTES_IN_DAY:
        raise ValueError(f"{word!r} has a time that no clock shows. Keep within 00:00 and 24:00")
    if opens == closes:
        raise ValueError(f"{word!r} ends as it begins. For a whole day, write 00:00-24:00")
    if ":" not in word and 0 < last_hour < first_hour <= 12:  # as in 9-5
        by_day = f"{first_hour:02}:00-{last_hour + 12}:00"
        by_night = f"{first_hour:02}:00-{last_hour:02}:00"
        raise ValueError(f"{word!r} could mean {by_day} or {by_night}. Write one of those")
    return opens, closes + MINUTES_IN_DAY * (closes < opens)


def checked_hours(text: str) -> str:
    """Return the text, if it can be read."""
    parse_hours(text)
    return text


def holidays_of(given: Any, folder: Path = Path()) -> Any:
    """Return dates as they are, and for a file's name the dates that it lists."""
    if isinstance(given, str) and re.fullmatch(rf"{_DATE}(\s*,\s*{_DATE})*", given):
        return re.findall(_DATE, given)
    if isinstance(given, str | os.PathLike):
        return _dates_in(folder / given)
    return given


def _dates_in(path: Path) -> list[str]:
    """Read the one date on each line. The first line may be a header, and # begins a comment."""
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(
            f"{path}: the holidays cannot be read ({error.strerror}). Check the path."
        ) from None
    dates = []
    lines = [(number, line.strip()) for number, line in enumerate(text.splitlines(), start=1)]
    filled = [(number, line) for number, line in lines if line and not line.startswith("#")]
    for position, (number, line) in enumerate(filled):
        found = re.findall(_DATE, line)
        if position == 0 and not re.search(r"\d", line):
            continue
        try:
            (date,) = found
            dates.append(dt.date.fromisoformat(date).isoformat())
        except ValueError:
            raise InputError(
                f"{path.name}, line {number}: {line[:60]!r} does not hold one date. Write each "
                "holiday on a line of its own, as in 2026-12-25."
            ) from None
    if not dates:
        raise InputError(f"{path.name}: it lists no holiday. Write one on each line: 2026-12-25.")
    return dates
