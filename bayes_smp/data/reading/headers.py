"""What headers usually mean."""

import re
import unicodedata
from collections.abc import Iterable

from bayes_smp._shared.timeunits import UNIT_OF
from bayes_smp.study.schema import Reading, Study

THINGS = (
    "unit vehicle machine asset equipment device server host node car bus truck train aircraft "
    "engine turbine escalator elevator lift pump station robot line system subject patient "
    "pojazd maszyna fahrzeug maschine anlage"
)
_NUMBERED = ("", " id", "id", " no", " nr", " num", " number", " name", " code", " tag")

STATES_LEFT = {
    *(
        f"{word} {noun}"
        for word in ("from", "old", "previous", "prev", "prior")
        for noun in ("state", "status")
    ),
    "state from",
    "last state",
    "last status",
    "status from",
}

# For each part, its names in tiers: a later tier counts only where no header is in an earlier one.
_TIERS = {
    "unit": (
        ", ".join(thing + end for thing in THINGS.split() for end in _NUMBERED) + ", tag",
        "serial, serial number, vin, plate, registration, tail number, hostname",
        "id, name",
    ),
    "state": (
        "state, state h, stan, zustand, etat, estado, istate, current state, machine state, "
        "operating state",
        "status, machine status, current status, operating status, new state, new status, "
        "state name, state code, status code",
        "mode, condition, activity, phase",
        "fault, fault type, failure, failure type, failure mode, outage type, alarm, category, "
        "event type, event, reason, cause, type, code",
    ),
    "next_state": (
        "next state, to state, state to, to status, status to, state j, next, next status, "
        "destination",
        "new state, new status",
    ),
    "start": (
        "start, start time, starttime, started, started at, start at, begin, begin time, time "
        "on, time start, start datetime, start timestamp, since, entered, entry, tstart, t "
        "start, outage start, down time start, failed at, opened, actual start, time down, "
        "poczatek, od, von, beginn",
        "timestamp, time stamp, datetime, date time, date and time, changed at, event time, "
        "time, ts, t, when, czas, godzina, zeit, uhrzeit, zeitstempel, created at, recorded at",
    ),
    "end": (
        "end, end time, endtime, ended, ended at, end at, stop, stop time, finish, finished, "
        "time off, time end, end datetime, end timestamp, until, exit, tstop, t end, outage end, "
        "restored, restored at, repaired at, closed, actual finish, actual end, time up, koniec, "
        "do, bis, ende",
    ),
    "date": ("start date, date start, date down", "date, data, datum, fecha, day"),
    "end_date": ("end date, date end, date up",),
    "duration": (
        "duration, sojourn, sojourn time, time in state, holding time, dwell time, czas trwania, "
        "dauer, duree, duracion",
        "length, elapsed, downtime, hours, minutes, seconds, days",
    ),
    "censored": ("censored, is censored, right censored, censor, censoring, ongoing, open",),
    "ended": ("completed, complete, observed, event",),
}
USUAL_NAMES = {role: [set(tier.split(", ")) for tier in tiers] for role, tiers in _TIERS.items()}
_KNOWN = {"from", "to", *STATES_LEFT}.union(
    *(tier for tiers in USUAL_NAMES.values() for tier in tiers)
)
BARE_TIMES = ("time", "t", "czas", "zeit")  # These may hold moments or lengths.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms of ASCII


def tidy(name: object) -> str:
    """Return a name without stray or invisible spaces, or full-width letters and digits."""
    composed = unicodedata.normalize("NFC", str(name)).translate(_NARROW)
    return " ".join(re.sub("[\u200b\u2060\ufeff]", "", composed).split())


def folded(name: object) -> str:
    return tidy(name).casefold()


def words_of(header: str) -> list[str]:
    """Return a header's words, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", bare.casefold())


def has_word(header: str, words: str) -> bool:
    """Tell whether a header has any of these words, which are given with spaces between them."""
    return not set(words.split()).isdisjoint(words_of(header))


def header_unit(header: str) -> str | None:
    """Return the unit of time that a header such as 'duration (min)' or 'hours' ends in."""
    words = words_of(header)
    if not words or (len(words) == 1 and len(words[0]) <= 2):  # A lone 's' or 'h' is a name.
        return None
    return UNIT_OF.get(words[-1])


def unit_mentioned(header: str) -> str | None:
    """Return the unit of time that a header has anywhere, as 'hours to repair' and 'day1' do."""
    words = [word.rstrip("0123456789") for word in words_of(header)]
    # In the singular, these words may name parts of a moment, as in 'day of week'.
    plurals = [word for word in words if len(word) > 2 and word.endswith("s")]
    if len(words) == 1 and len(words[0]) > 2:
        plurals = words
    if has_word(header, "delay lost down downtime"):
        plurals += [word for word in words if word in ("min", "hr", "sec")]
    return next((UNIT_OF[word] for word in plurals if word in UNIT_OF), header_unit(header))


def plain(header: str) -> str:
    """Return a header's words, without its unit or time zone."""
    words = words_of(re.sub(r"(?i)\b(h+:mm(:ss)?|m+:ss)\b", "", header))
    if len(words) > 1 and (header_unit(header) or words[-1] in ("utc", "local", "epoch", "unix")):
        words.pop()
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    return " ".join(words)


def recognised_count(row: Iterable[str], reading: Reading) -> int:
    named = {folded(name) for role in USUAL_NAMES if (name := getattr(reading, role))}
    return sum(plain(cell) in _KNOWN or folded(cell) in named for cell in set(row))


def is_usual_name(header: str, role: str) -> bool:
    """Tell whether a header is one of the usual names of a role."""
    return any(plain(header) in tier for tier in USUAL_NAMES.get(role, ()))


def names_the_state_left(header: str) -> bool:
    """Tell whether a header is that of the state before a change, such as 'from'."""
    return plain(header) in {"from", *STATES_LEFT}


def unit_of_numbers(header: str, study: Study) -> str:
    """Return the unit of time of a column's plain numbers."""
    return study.log.input_unit or header_unit(header) or study.time_unit
