"""How much a header speaks for each role, before any value is looked at.

Points are on the scale of the values' evidence, which is twice the log of a ratio of rates.
"""

import re

from bayes_smp.data.reading.headers import (
    BARE_TIMES,
    THINGS,
    USUAL_NAMES,
    has_word,
    plain,
    unit_mentioned,
)

TOLD = 10.0  # for a column that the user named
PLACE = 4.5  # for a usual name of something that may be a unit, or may only hold units

# For each tier of a role's usual names. One tier beats the next unless the values say otherwise.
_OF_TIERS = {
    "unit": (9.0, 7.0, 2.0),
    "state": (10.0, 7.5, 5.0, 2.5),
    "next_state": (6.0, 5.0),
    "start": (8.0, 5.5),
    "end": (8.0,),
    "date": (8.0, 3.0),
    "end_date": (8.0,),
    "duration": (8.0, 5.5),
    "censored": (7.5,),
    "ended": (7.5,),
}
_OF_A_START = (
    "start started begin began beginning from onset tstart opened reported occurred failed down "
    "off entry lower left"
)
_OF_AN_END = (
    "end ended finish finished stop until to tstop restored restoration cleared resolved "
    "resolution recovery recovered closed repaired fixed returned return completed back up exit "
    "upper right"
)
_NOT_WHAT_HAPPENED = (
    "estimated est expected planned scheduled due target promised updated update modified exported "
    "loaded published publication"
)
_OF_RECORDING = "received recorded inserted ingested acknowledged ack"
_OF_A_KIND = "reason cause fault job preventive planned kind category type class"
_PLACES = "line station system route"
FIXED_SITES = "site plant station farm factory facility building"
SITES = f"{FIXED_SITES} depot location fleet region"
_MORE_THINGS = (
    "resource generator component service feeder circuit reactor object entity sensor monitor "
    "point charger drive disk ship vessel boiler address area product item instrument "
    "url endpoint"
)
OF_A_BIRTH = "install installed installation built commissioned purchased manufactured birth born"
OF_OUTAGES = "outage downtime curtailment stoppage breakdown interruption unavailability incident"

# The first group of words that a header has gives its points.
_OF_WORDS = {
    "unit": (
        (f"{_OF_A_KIND} description title comment note severity status state count", -4.0),
        (f"{THINGS} {_MORE_THINGS} {SITES} {_PLACES}", 2.5),
        ("id no nr number name", 0.0),
    ),
    "state": (
        (f"{THINGS} {SITES}", -2.0),
        ("state status mode condition activity phase", 3.0),
        ("up online available running success", 3.0),
        (_OF_A_KIND, 2.0),
    ),
    "next_state": (("next to after", 2.0),),
    "start": (
        (f"{_NOT_WHAT_HAPPENED} {OF_A_BIRTH} duration length", -2.0),
        (_OF_A_START, 4.5),
        (_OF_AN_END, -2.0),
        ("time date timestamp datetime changed created at", 2.0),
    ),
    "end": (
        (f"{_NOT_WHAT_HAPPENED} {_OF_RECORDING} {OF_A_BIRTH} duration length", -3.0),
        (_OF_AN_END, 4.5),
        ("fail failure failed removed removal retired death died", 2.0),
        (f"{_OF_A_START} created", -3.0),
    ),
    "duration": (
        ("labor labour man estimated expected planned cumulative average mean gap start end", -3.0),
        ("duration elapsed downtime delay lost lasted outage repair", 5.0),
        ("length life lifetime time futime ttf age cycles km miles mileage distance", 3.5),
    ),
    "censored": (("censored suspended suspension", 6.0), ("cens censor", 4.0)),
    "ended": (
        ("status failed failure fail dead died death delta fustat event", 7.5),
        ("cens censor", 4.5),
    ),
    "mode": (("mode cause failure event status reason type", 5.0),),
}
_NUMBER_IN_A_PAIR = {"start": "[01]", "end": "[12]"}  # as in time0 and time1, or time1 and time2
_COUNTS = {"count": 4.0, "counts": 4.0, "n": 4.0, "freq": 4.0, "frequency": 4.0}
_COUNTS |= {"qty": 4.0, "quantity": 4.0, "weight": -2.5, "number": -2.5}
_ENTRY_AGES = {"entry", "entry age", "age at entry", "start age", "age at start", "initial age"}


def header_points(header: str, role: str) -> float | None:
    """Return what a header says for a role, or None if it says nothing."""
    name = plain(header)
    if role == "count":
        return _COUNTS.get(name)
    if role == "age":
        return _OF_TIERS["start"][0] if name in _ENTRY_AGES else None
    if name in BARE_TIMES and role in ("duration", "end"):
        return 3.5
    if (name == "from" and role == "start") or (name == "to" and role == "end"):
        return _OF_TIERS[role][0]
    if re.fullmatch(rf"(t|time|day|age|date)\s?{_NUMBER_IN_A_PAIR.get(role)}", name):
        return _OF_TIERS[role][0]
    for names, points in zip(USUAL_NAMES.get(role, ()), _OF_TIERS.get(role, ()), strict=True):
        if name in names:
            return min(points, PLACE) if role == "unit" and has_word(header, _PLACES) else points
    for words, points in _OF_WORDS.get(role, ()):
        if has_word(header, words):
            return points
    if role == "unit" and name.endswith(("id", "nr", "num")):  # such as 'ptnum'
        return 0.0
    return 3.5 if role == "duration" and unit_mentioned(header) else None


_UP_WORDS = {
    *("up", "run", "running", "ok", "on", "ready", "available", "working", "operating"),
    *("operational", "operation", "in operation", "in service", "production", "producing"),
    *("online", "normal", "active", "good", "healthy", "uptime", "praca", "betrieb", "true"),
    *("connected", "reachable", "alive", "functional", "operative", "success"),
}
_NEGATIONS = "not no non out un"
CANCELLED = {"cancelled", "canceled", "void", "voided", "withdrawn", "rejected", "dismissed"}
_DONE = {"closed", "resolved", "completed", "complete", "done", "finished"}
_UNDER_WAY = {"open", "new", "pending", "assigned", "approved", "in progress", "active"}


def says_up(state: str) -> bool:
    """Tell whether a state's name says that the unit was up, as 'Turbine in operation' does."""
    one_word = " ".join(word for word in _UP_WORDS - {"on"} if " " not in word)
    mentions_up = has_word(state, one_word) and not has_word(state, _NEGATIONS)
    return plain(state) in _UP_WORDS or mentions_up


def is_just_up(state: str) -> bool:
    """Tell whether a state's whole name is a word for up."""
    return plain(state) in _UP_WORDS


def tells_progress(values: set[str]) -> bool:
    """Tell whether a column's values say only how far each ticket has got."""
    return {plain(value) for value in values} <= CANCELLED | _DONE | _UNDER_WAY
