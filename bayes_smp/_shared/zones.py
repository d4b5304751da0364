"""Time zones, as users name them and as exports abbreviate them."""

import datetime as dt
import re
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from bayes_smp.errors import InputError

# Where two of these share an abbreviation, it means the earlier, unless the user names a zone.
USUAL_ZONES = (
    "UTC",
    "Europe/Berlin",
    "Europe/London",
    "Europe/Lisbon",
    "Europe/Helsinki",
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "America/Anchorage",
    "America/Halifax",
    "Pacific/Honolulu",
    "Australia/Sydney",
    "Australia/Adelaide",
    "Australia/Perth",
    "Pacific/Auckland",
    "Asia/Tokyo",
    "Asia/Seoul",
    "Asia/Hong_Kong",
    "Asia/Kolkata",
    "Europe/Moscow",
    "Africa/Johannesburg",
)
_OFFSET = re.compile(r"(?:utc|gmt)?\s*([+-])(\d\d?):?([0-5]\d)?")


def offset_zone(seconds_east: float) -> str:
    """Name the zone that always has this offset, such as UTC+10:00."""
    return str(dt.timezone(dt.timedelta(seconds=seconds_east)))


def zone_name(given: str) -> str:
    """Return a zone's proper name, from a name in any case, an offset, or an abbreviation."""
    folded = given.strip().casefold()
    if (offset := _OFFSET.fullmatch(folded)) and int(offset[2]) < 24:
        seconds = 3600 * int(offset[2]) + 60 * int(offset[3] or 0)
        return offset_zone(seconds if offset[1] == "+" else -seconds)
    if folded in _names():
        return _names()[folded]
    if folded in abbreviations(None):
        return offset_zone(abbreviations(None)[folded])
    raise InputError(
        f"There is no time zone {given!r}. Give a name such as Europe/Warsaw, or an offset such "
        "as +10:00."
    )


def zone_of(given: str) -> dt.tzinfo:
    """Return the zone that a user names."""
    name = zone_name(given)
    if re.fullmatch(r"UTC[+-]\d\d:\d\d", name):
        return dt.datetime.strptime(name, "UTC%z").tzinfo or dt.UTC
    return ZoneInfo(name)


@cache
def _names() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones()}


@cache
def abbreviations(own_zone: str | None) -> dict[str, float]:
    """Return the seconds east of UTC that each abbreviation means, where the log has this zone."""
    zones: list[dt.tzinfo] = [ZoneInfo(name) for name in reversed(USUAL_ZONES)]
    if own_zone:
        zones.append(zone_of(own_zone))
    meanings = {"z": 0.0}
    for zone in zones:
        for month in (1, 7):
            moment = dt.datetime(2020, month, 15, tzinfo=zone)
            offset = moment.utcoffset() or dt.timedelta()
            meanings[str(moment.tzname()).casefold()] = offset.total_seconds()
    return meanings
