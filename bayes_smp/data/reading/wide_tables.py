"""Wide tables: a column for each state, or for each unit.

Totals by state give shares of time, but not the number, the order or the lengths of stays.
"""

import re
from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import SECONDS, UNIT_OF
from bayes_smp.data.reading import cell_values, dates, limits
from bayes_smp.data.reading.cell_values import read_lengths, read_numbers
from bayes_smp.data.reading.dates import OPEN_WORDS
from bayes_smp.data.reading.headers import folded
from bayes_smp.data.reading.roles import NO_COLUMN, ROLES, named_headers
from bayes_smp.data.reading.tables import Table, find_header
from bayes_smp.data.reading.timeline import Span, span_given
from bayes_smp.data.reading.times import Axis, likeliest_moments
from bayes_smp.errors import Choice, InputError, Question, listing
from bayes_smp.study.schema import Reading, Study

CALENDAR = "calendar"  # what the user gives as the whole time, where no column holds it


def period_seconds(table: Table, period: str, reading: Reading) -> Floats | None:
    """Return the length of each row's period, if the dates are a day, a week or a month apart."""
    text = table.text(period).str.replace(r"^(\d{4}-\d\d)$", r"\1-01", regex=True)
    written = dates.split_moments(text)
    possible = dates.possible_orders([date for date in written.dates if date])
    readings = []
    for order in [reading.date_order] if reading.date_order else possible:
        seconds = _lengths(written.wall_seconds(order))
        if seconds is not None:
            readings.append(seconds)
    # 1/1, 2/1 and 3/1 are days or months, according to the order.
    if not readings or not all(np.array_equal(readings[0], other) for other in readings):
        return None
    return readings[0]


def _lengths(start: Floats) -> Floats | None:
    if not np.isfinite(start).all():
        return None
    steps = np.diff(np.unique(start)) / dates.DAY
    if not steps.size:
        return None
    if 28 <= steps.min() <= 31:
        return np.asarray(pd.to_datetime(start, unit="s").days_in_month * dates.DAY, float)
    if steps.min() in (1, 7) and (steps == steps.min()).mean() > 0.5:
        return np.full(start.size, steps.min() * dates.DAY)
    return None


OF_UP_TIME = r"\b(?:available|avail|up|uptime|operating|running|run|runtime|in service)\b"
OF_DOWN_TIME = r"\b(?:unavailable|not available|down|downtime|outage|out of service)\b"
_OF_STAYS = [role for role in ROLES if role not in ("unit", "date")]
_OF_A_CLOCK = ["as_of", "skip", "watch", "max_gap", "roster", "up_state", "layout"]
TOTALS_ONLY = (
    "The table holds totals, not stays. They give the shares of time, and how those vary from "
    "period to period. They do not give the number, the order or the lengths of stays, so there "
    "is no mean stay, MTBF, curve or fit, and each 'stay' counted here is only a total."
)


def spaced_words(header: str) -> str:
    """Return a header's words in lower case, with one space between them."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def unit_in(header: str) -> str | None:
    """Return the unit of time that a header names, as in 'Hours available'."""
    words = spaced_words(re.sub(r"(?i)\d+[- ]?(?:hour|hr|h)\b|\bper \w+", "", header)).split()
    units = [UNIT_OF[word] for word in words if word in UNIT_OF and len(words) > 1]
    return next((unit for unit in units if unit in ("h", "min", "s", "d")), None)


def from_totals(table: Table, study: Study) -> Table:
    """Return a row for each state in each period, with its 'state' and its 'duration'."""
    reading = study.log
    for setting in (*_OF_STAYS, *_OF_A_CLOCK):
        if getattr(reading, setting) not in (None, (), NO_COLUMN):
            raise InputError(
                f"{option('time_in')} reads totals, which have no stays and no clock, so "
                f"{option(setting)} can do nothing. Leave it out; {option('where')} chooses rows."
            )
    names = cell_values.rejoined(reading.time_in, list(table.cells.columns))
    parts = [find_header(table, name, "time_in") for name in names]
    period = _period_header(table, reading)
    if reading.window:
        table = _periods_within_the_window(table, period, reading)
    labels = _label_headers(table, study, used=[*parts, reading.total_time or "", period or ""])
    used = {folded(name or "") for name in (*parts, *labels, reading.total_time, period)}
    if others := [header for header in table.cells.columns if folded(header) not in used]:
        table.notes.chose("not in the totals", listing(others, 20))
    seconds = _seconds_by_state(table, parts, study)
    is_known = seconds.notna().all(axis=1) & (seconds.sum(axis=1) > 0)
    table.notes.count("with no time", (~is_known).sum())
    if not is_known.any():
        raise InputError(f"{table.source}: {listing(parts)} hold no time. Name other columns.")
    table = table[is_known.to_numpy()]
    seconds = seconds[is_known].reset_index(drop=True)
    _warn_of_totals(table, seconds, period)

    positions = np.repeat(np.arange(len(table)), seconds.shape[1])
    cells = table.cells[labels].iloc[positions].reset_index(drop=True)
    cells["state"] = np.tile(seconds.columns.to_numpy(), len(table))
    cells["duration"] = pd.to_timedelta(seconds.to_numpy().ravel(), unit="s")
    table.notes.count("added, to give each state its own", len(cells) - len(table))
    return replace(table, cells=cells, rows=table.rows[positions], part=table.part[positions])


def _periods_within_the_window(table: Table, period: str | None, reading: Reading) -> Table:
    """Keep each period whose date lies in the window. A total cannot be cut, so it stays whole."""
    days = likeliest_moments(table, [period], reading)[period] if period else np.array([np.nan])
    if np.isnan(days).any():
        raise InputError(
            f"{table.source}: {option('window')} needs a date for each row of totals. Name their "
            f"column with {option('date')}, or choose rows with {option('where')}."
        )
    axis = Axis(dated=True, order=reading.date_order)
    span = span_given(reading.window or ("", ""), axis, "window", Span(-np.inf, np.inf))
    is_inside = (days >= span.first) & (days < span.last)
    if not is_inside.any():
        raise InputError(f"{table.source}: no row lies in the window. Check {option('window')}.")
    table.notes.count("outside the window", (~is_inside).sum())
    return table[is_inside]


def _period_header(table: Table, reading: Reading) -> str | None:
    return named_headers(table, reading).get("date", [None])[0]


def _label_headers(table: Table, study: Study, used: list[str]) -> list[str]:
    """List the columns that name or describe the units."""
    named = named_headers(table, study.log).get("unit", [])
    return [
        header
        for header in table.cells.columns
        if header not in used
        and header not in ("state", "duration")
        and (header in named or table.sample(header).str.contains(r"^[^\d+.-]").mean() > 0.5)
    ]


def _seconds_by_state(table: Table, parts: list[str], study: Study) -> pd.DataFrame:
    """Return the time in each state. Beside a total, the time that is left over is a state too."""
    reading = study.log

    def seconds_in(header: str, usual_unit: str | None) -> Floats:
        unit = reading.input_unit or unit_in(header) or usual_unit or study.time_unit
        lengths = read_lengths(table, header, reading.decimal, may_be_blank=True)
        return lengths.in_seconds(SECONDS[unit])

    whole = reading.total_time
    by_calendar = whole == CALENDAR and CALENDAR not in table.cells.columns
    if whole and not by_calendar:
        whole = find_header(table, whole, "total_time")
    usual = next(filter(None, map(unit_in, [*parts, whole or ""])), None)
    states = [_state_name(header) for header in parts]
    if len(set(states)) < len(states):
        states = parts
    seconds = pd.DataFrame({s: seconds_in(h, usual) for s, h in zip(states, parts, strict=True)})
    if whole is None and len(parts) < 2:
        raise InputError(
            f"{option('time_in')} names one column, which gives no share. Name one for each "
            f"state, or the whole time with {option('total_time')}."
        )
    is_down_time = all(re.search(OF_DOWN_TIME, spaced_words(header)) for header in parts)
    if len(parts) > 1 or is_down_time:  # An empty cell is then no time in that state.
        table.notes.count("with an empty cell taken as no time", seconds.isna().any(axis=1).sum())
        seconds = seconds.fillna(0.0)
    if whole is None:
        return seconds

    total = _calendar_seconds(table, study) if by_calendar else seconds_in(whole, usual)
    rest = total - seconds.sum(axis=1, skipna=False).to_numpy()
    leeway = 0.001 * total + SECONDS["h"] * by_calendar  # The clocks go back an hour in autumn.
    if (over := rest < -leeway).any():
        table.refuse(
            over,
            str(_period_header(table, reading)) if by_calendar else whole,
            f"is less than the time in {listing(parts)}",
            "Correct the one or the other.",
        )
    if is_down_time:
        if len(parts) == 1:
            seconds.columns = pd.Index(["down"])
        other = "up"
    elif len(parts) == 1 and re.search(OF_UP_TIME, spaced_words(parts[0])):
        seconds.columns = pd.Index(["up"])
        other = "down"
    else:
        other = "(the rest)"
    table.notes.chose(f"state {other!r}", f"{whole!r} less {listing(parts)}")
    seconds[other] = np.maximum(rest, 0.0)
    return seconds


def _calendar_seconds(table: Table, study: Study) -> Floats:
    period = _period_header(table, study.log)
    seconds = period_seconds(table, period, study.log) if period else None
    if seconds is None:
        raise InputError(
            f"{table.source}: {option('total_time', CALENDAR)} needs a column of dates that are "
            f"plainly a day, a week or a month apart. Give {option('date_order')}, or name a "
            "column that holds the whole time."
        )
    return seconds


def _state_name(header: str) -> str:
    """Return a header without its unit of time, as 'Repair' from 'Repair (hours)'."""
    words = [word for word in re.findall(r"[^\W_]+", header) if word.casefold() not in UNIT_OF]
    return " ".join(words) if words and unit_in(header) else header


def _warn_of_totals(table: Table, seconds: pd.DataFrame, period: str | None) -> None:
    message = TOTALS_ONLY
    if period:
        by_period = seconds.groupby(table.text(period).to_numpy()).sum()
        state = seconds.sum().idxmax()
        shares = by_period[state] / by_period.sum(axis=1)
        if len(shares) > 1:
            message += (
                f" Over the {len(shares):,} values of {period!r}, the share of {state!r} ran from "
                f"{shares.min():.2%} to {shares.max():.2%}, with a median of {shares.median():.2%}."
            )
    table.notes.warn("totals-only", message, effect=1.0)


WIDE = "wide"
_MOST_CODES = 12  # A wide table with more different numbers than this holds measurements.
_NO_VALUE = ("", "na", "n/a", "nan", "null", "#n/a")


def from_unit_columns(table: Table, reading: Reading) -> Table:
    """Return a row for each unit at each time, with the columns 'unit' and 'state'."""
    named = named_headers(table, reading)
    if other := next((role for role in named if role not in ("start", "date")), None):
        raise InputError(
            f"With {option('layout', WIDE)}, each column but the time is a unit, and its cells "
            f"are states. Leave out {option(other)}."
        )
    times = [header for (header,) in named.values()]
    units = [header for header in table.cells.columns if header not in times]
    if not times or not units:
        raise InputError(
            f"{table.source}: {option('layout', WIDE)} needs a column of times and one for each "
            f"unit. Name the first with {option('start')}."
        )
    limits.require_rows(len(table) * len(units), table.source)
    table = states_of_measurements(table, units, reading)
    states = [table.text(unit).mask(_has_no_value(table, unit), "") for unit in units]
    if cell_values.BLANK not in reading.unobserved:
        _ask_about_empty_cells(table, dict(zip(units, states, strict=True)), reading)

    positions = np.tile(np.arange(len(table)), len(units))
    long = replace(table, cells=table.cells[times]).taken(positions)
    cells = long.cells.assign(
        unit=pd.array(units, "string[pyarrow]").repeat(len(table)),
        state=pd.concat(states, ignore_index=True),
    )
    table.notes.chose("units", f"a column for each of {len(units):,}")
    table.notes.count("added, to give each unit its own", len(cells) - len(table))
    return replace(long, cells=cells)


def _has_no_value(table: Table, column: str) -> pd.Series:
    return table.text(column).str.lower().isin(_NO_VALUE)


def _ask_about_empty_cells(table: Table, states: dict[str, pd.Series], reading: Reading) -> None:
    empty = pd.DataFrame(states) == ""
    if not empty.any(axis=None):
        return
    unwatched = Choice(
        "Nobody knew the state", {"unobserved": [*reading.unobserved, cell_values.BLANK]}
    )
    unchanged = Choice("The state is as above", {"fill_down": list(states)})
    is_sparse = empty.mean(axis=None) > 1 / 3 and not empty.iloc[0].any()
    choices: tuple[Choice, ...]
    choices = (unchanged, unwatched) if is_sparse else (unwatched, unchanged)
    if set(states) <= set(reading.fill_down):
        choices = (unwatched,)
    first = str(empty.any().idxmax())
    raise InputError(
        table.fault(empty[first].to_numpy(bool), first, "gives no state"),
        question=Question(
            "empty_cells", "What does an empty cell mean?", choices, table.shown(list(table.cells))
        ),
    )


def _hold_measurements(table: Table, headers: list[str]) -> bool:
    """Tell whether columns hold quantities, and not a few whole numbers that stand for states."""
    values = pd.Series(pd.concat([table.sample(header) for header in headers]).unique())
    values = values[~values.isin(OPEN_WORDS)]
    if values.empty or values.str.fullmatch(r"[-+]?[\d.,]*\d(?:e[-+]?\d+)?").mean() <= 0.9:
        return False
    are_whole = values.str.fullmatch(r"-?\d+(?:[.,]0+)?").all()
    if len(headers) > 1:
        return len(values) > _MOST_CODES or not are_whole
    return len(values) > (limits.MOST_STATES if are_whole else _MOST_CODES)


def states_of_measurements(table: Table, headers: list[str], reading: Reading) -> Table:
    """Rewrite columns of numbers as 'up' above the threshold, and 'down' otherwise."""
    threshold = reading.up_above
    if threshold is None:
        if not reading.up_state and _hold_measurements(table, headers):
            _ask_threshold(table, headers)
        return table
    states = {}
    for header in headers:
        values = read_numbers(table, header, reading.decimal)
        missing = np.isnan(values)
        if (bad := missing & ~_has_no_value(table, header).to_numpy(bool)).any():
            table.refuse(bad, header, "is not a number", "Correct it, or empty the cell.")
        state = np.select([missing, values > threshold], ["", "up"], "down")
        states[header] = pd.array(state, "string[pyarrow]")
    table.notes.chose("states", f"'up' above {threshold:g}, and 'down' otherwise")
    table.notes.warn(
        "threshold",
        f"A unit counts as down wherever its number is {threshold:g} or less. One that was "
        "merely not needed is then down too, so the share that is up is of running, not of "
        "availability.",
    )
    return replace(table, cells=table.cells.assign(**states))


def _ask_threshold(table: Table, headers: list[str]) -> NoReturn:
    raise InputError(
        f"{table.source}: the cells of {listing(headers, 3)} are measurements, not states.",
        question=Question(
            "up_above",
            "Above which number is a unit up?",
            (Choice("Above 0", {"up_above": 0}),),
            table.shown(headers),
            typed="a number",
        ),
    )
