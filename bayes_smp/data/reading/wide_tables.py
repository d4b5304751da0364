"""Wide tables: a column for each state, or for each unit.

Totals by state give shares of time, but not the number, the order or the lengths of stays.
"""

import re
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option, options
from bayes_smp._shared.timeunits import SECONDS, UNIT_OF
from bayes_smp.data.reading import cell_values, dates, limits
from bayes_smp.data.reading.cell_values import read_lengths, read_numbers
from bayes_smp.data.reading.dates import OPEN_WORDS
from bayes_smp.data.reading.headers import ROLES, folded, is_usual_name, plain
from bayes_smp.data.reading.tables import Table, find_header
from bayes_smp.errors import InputError, counted, listing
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


_NUMBER = r"[-+]?[\d.,]*\d(?:e[-+]?\d+)?|na|nan"
_PERIOD_NAME = r"\b(?:date|day|week|month|quarter|year|period)\b"
_PERIOD_CELL = r"\d{1,4}[-./]\w{1,9}(?:[-./]\d{1,4})?(?:[ t]00:00(?::00)?)?"
_UP = r"\b(?:available|avail|up|uptime|operating|running|run|runtime|in service)\b"
_DOWN = r"\b(?:unavailable|not available|down|downtime|outage|out of service)\b"
_WHOLE = r"\b(?:total|period|calendar|scheduled|possible)\b"
_DERIVED = r"\b(?:total|sum|scaled|weighted|mean|average|avg|max|longest|cumulative)\b"
_PERIOD_HOURS = np.array([24, 168, 672, 696, 720, 744, 2160, 2184, 2208, 8760, 8784])
_OF_STAYS = [role for role in ROLES if role != "unit"] + ["count", "age", "up_state"]
_OF_A_CLOCK = ["window", "skip", "watch", "max_gap", "roster", "units", "layout"]


def _words(header: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def _unit_in(header: str) -> str | None:
    """Return the unit of time that a header names, as in 'Hours available'."""
    words = _words(re.sub(r"(?i)\d+[- ]?(?:hour|hr|h)\b|\bper \w+", "", header)).split()
    units = [UNIT_OF[word] for word in words if word in UNIT_OF and len(words) > 1]
    return next((unit for unit in units if unit in ("h", "min", "s", "d")), None)


def _period_header(table: Table) -> str | None:
    named = [h for h in table.cells.columns if re.fullmatch(_PERIOD_NAME, plain(h))]
    dated = [
        header
        for header in table.cells.columns[:4]
        if table.all_match(header, _PERIOD_CELL) and not table.all_match(header, _NUMBER)
    ]
    return next(iter([*dated, *named]), None)


def refuse_if_totals(table: Table, study: Study) -> None:
    """Name the settings that read a table which seems to hold totals for periods."""
    reading = study.log
    if any(getattr(reading, role) for role in ("state", "end", "up_state")):
        return
    headers = list(table.cells.columns)
    if any(is_usual_name(header, role) for header in headers for role in ("state", "end")):
        return
    period = _period_header(table)
    if period is None:
        return
    head = table[np.arange(len(table)) < 2000]
    numbers = {
        header: read_numbers(head, header, reading.decimal or _likely_mark(head))
        for header in headers
        if header != period
        and not is_usual_name(header, "unit")
        and not re.fullmatch(_PERIOD_NAME, plain(header))
        and head.all_match(header, _NUMBER)
    }
    cure = _filling_a_period(numbers) or _part_and_whole(numbers) or _up_and_down(numbers)
    if cure:
        cure |= _unit_with_a_row_each_period(table, list(numbers), period, study)
    cure = cure or _down_time_alone(table, numbers, period, study)
    if cure:
        if reading.input_unit:
            cure.pop("input_unit", None)
        raise InputError(
            f"{table.source}: this seems to hold the total time in each state for each "
            f"{period!r}, and no stays. Such totals give shares of time, but not the number, the "
            f"order or the lengths of stays. Give {options(cure)}.",
            cure=cure,
        )


def _likely_mark(table: Table) -> str:
    return "comma" if table.separator == ";" else "point"


def _filling_a_period(numbers: dict[str, Floats]) -> dict[str, Any] | None:
    """Find neighbouring columns that add up to a day, a week or a month on nearly every row."""
    headers = [header for header in numbers if not re.search(r"\btotal\b", _words(header))][:40]
    for size in range(len(headers), 1, -1):
        for first in range(len(headers) - size + 1):
            chosen = headers[first : first + size]
            total = np.nansum([numbers[header] for header in chosen], axis=0)
            for unit in ("h", "min", "s"):
                hours = total * SECONDS[unit] / SECONDS["h"]
                fills = np.isclose(hours[:, None], _PERIOD_HOURS, rtol=0.005).any(axis=1)
                if fills.mean() > 0.8 and _has_no_stranger(numbers, chosen):
                    return {"time_in": chosen, "input_unit": unit}
    return None


def _has_no_stranger(numbers: dict[str, Floats], chosen: list[str]) -> bool:
    """Tell that no column is itself the whole period, or a count that hides in the tolerance."""
    total = np.nansum([numbers[header] for header in chosen], axis=0)
    if any(np.array_equal(numbers[header], total) for header in chosen) and total.any():
        return False
    return not any(re.search(r"\b(?:count|number|outages|failures)\b", _words(h)) for h in chosen)


def _part_and_whole(numbers: dict[str, Floats]) -> dict[str, Any] | None:
    """Find the hours available, or down, beside the total hours. The largest total is the whole."""
    timed = [header for header in numbers if _unit_in(header) or "time" in _words(header)]
    wholes = [
        header
        for header in timed
        if re.search(_WHOLE, _words(header)) and not re.search(f"{_UP}|{_DOWN}", _words(header))
    ]
    if not wholes:
        return None
    whole = max(wholes, key=lambda header: np.nansum(numbers[header]))
    for pattern in (_UP, _DOWN):
        parts = [
            header
            for header in timed
            if re.search(pattern, _words(header))
            and np.mean(numbers[header] > 1.001 * numbers[whole]) < 0.05
        ]
        if parts:
            part = max(parts, key=lambda header: np.nansum(numbers[header]))
            return {"time_in": [part], "total_time": whole}
    return None


def _up_and_down(numbers: dict[str, Floats]) -> dict[str, Any] | None:
    """Find columns of time of which one is up and one is down, whatever they add up to."""
    timed = [header for header in numbers if _unit_in(header) or _words(header).endswith("time")]
    timed = [header for header in timed if not re.search(r"\btotal\b", _words(header))]
    has_both = all(any(re.search(kind, _words(h)) for h in timed) for kind in (_UP, _DOWN))
    return {"time_in": timed} if has_both and len(timed) > 1 else None


def _down_time_alone(
    table: Table, numbers: dict[str, Floats], period: str, study: Study
) -> dict[str, Any] | None:
    """Find the down time in each day, week or month. Unlike a list of outages, it is often 0."""
    down = [header for header in numbers if _unit_in(header) and re.search(_DOWN, _words(header))]
    parts = [header for header in down if not re.search(_DERIVED, _words(header))] or down[:1]
    if not parts or (np.nansum([numbers[header] for header in parts], axis=0) == 0).mean() < 0.1:
        return None
    if period_seconds(table, period, study.log) is None:
        return None
    cure = {"time_in": parts, "total_time": CALENDAR}
    if table.cells[period].is_unique or study.log.unit:
        return cure
    units = _units_of_periods(table, down, period, study)
    return cure | {"unit": units[0]} if units else None


def _units_of_periods(table: Table, used: list[str], period: str, study: Study) -> list[str]:
    """List the columns whose values have at most one row for each period, the coarsest first."""
    labels = _label_headers(table, study, used=[*used, period])
    units = [header for header in labels if not table.cells.duplicated([header, period]).any()]
    return sorted(units, key=lambda header: table.cells[header].nunique())


def _unit_with_a_row_each_period(
    table: Table, used: list[str], period: str, study: Study
) -> dict[str, str]:
    """Name the column of units, where the values show one that no usual header does."""
    if table.cells[period].is_unique or study.log.unit:
        return {}
    units = _units_of_periods(table, used, period, study)
    if not units or any(is_usual_name(header, "unit") for header in units):
        return {}
    return {"unit": units[0]}


def from_totals(table: Table, study: Study) -> Table:
    """Return a row for each state in each period, with its 'state' and its 'duration'."""
    reading = study.log
    for setting in (*_OF_STAYS, *_OF_A_CLOCK):
        if getattr(reading, setting):
            raise InputError(
                f"{option('time_in')} reads totals, which have no stays and no clock, so "
                f"{option(setting)} can do nothing. Leave it out; {option('where')} chooses rows."
            )
    parts = [find_header(table, name, "time_in") for name in _listed(table, reading.time_in)]
    period = _period_header(table)
    labels = _label_headers(table, study, used=[*parts, reading.total_time or "", period or ""])
    used = {folded(name or "") for name in (*parts, *labels, reading.total_time, period)}
    if others := [header for header in table.cells.columns if folded(header) not in used]:
        table.notes.chose("not in the totals", listing(others, 20))
    if period and len(table.places) > 1 and labels:  # Two exports may share some periods.
        repeated = table.cells.duplicated().to_numpy()
        table.notes.count("duplicated", repeated.sum())
        table = table[~repeated]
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


def _listed(table: Table, names: tuple[str, ...]) -> tuple[str, ...]:
    """Join again a header that was split at its own commas."""
    whole = ", ".join(names)
    return (whole,) if whole in table.cells.columns else names


def _label_headers(table: Table, study: Study, used: list[str]) -> list[str]:
    """List the columns that name or describe the units."""
    given = study.log.unit or ""
    named = {plain(name) for name in (given, *given.split(","))}
    return [
        header
        for header in table.cells.columns
        if header not in used
        and not any(is_usual_name(header, role) for role in ROLES if role != "unit")
        and (
            plain(header) in named
            or is_usual_name(header, "unit")
            or table.sample(header).str.contains(r"^[^\d+.-]").mean() > 0.5
        )
    ]


def _seconds_by_state(table: Table, parts: list[str], study: Study) -> pd.DataFrame:
    """Return the time in each state. Beside a total, the time that is left over is a state too."""
    reading = study.log

    def seconds_in(header: str, usual_unit: str | None) -> Floats:
        unit = reading.input_unit or _unit_in(header) or usual_unit or study.time_unit
        lengths = read_lengths(table, header, reading.decimal, may_be_blank=True)
        return lengths.in_seconds(SECONDS[unit])

    whole = reading.total_time
    by_calendar = whole == CALENDAR and CALENDAR not in table.cells.columns
    if whole and not by_calendar:
        whole = find_header(table, whole, "total_time")
    usual = next(filter(None, map(_unit_in, [*parts, whole or ""])), None)
    states = [_state_name(header) for header in parts]
    if len(set(states)) < len(states):
        states = parts
    seconds = pd.DataFrame({s: seconds_in(h, usual) for s, h in zip(states, parts, strict=True)})
    if whole is None and len(parts) < 2:
        raise InputError(
            f"{option('time_in')} names one column, which gives no share. Name one for each "
            f"state, or the whole time with {option('total_time')}."
        )
    is_down_time = all(re.search(_DOWN, _words(header)) for header in parts)
    if len(parts) > 1 or is_down_time:  # An empty cell is then no time in that state.
        table.notes.count("with an empty cell taken as no time", seconds.isna().any(axis=1).sum())
        seconds = seconds.fillna(0.0)
    if whole is None:
        return seconds

    total = _calendar_seconds(table, study) if by_calendar else seconds_in(whole, usual)
    rest = total - seconds.sum(axis=1, skipna=False).to_numpy()
    if (over := rest < -0.001 * total).any():
        table.refuse(
            over,
            str(_period_header(table)) if by_calendar else whole,
            f"is less than the time in {listing(parts)}",
            "Correct the one or the other.",
        )
    if is_down_time:
        if len(parts) == 1:
            seconds.columns = pd.Index(["down"])
        other = "up"
    elif len(parts) == 1 and re.search(_UP, _words(parts[0])):
        seconds.columns = pd.Index(["up"])
        other = "down"
    else:
        other = "(the rest)"
    table.notes.chose(f"state {other!r}", f"{whole!r} less {listing(parts)}")
    seconds[other] = np.maximum(rest, 0.0)
    return seconds


def _calendar_seconds(table: Table, study: Study) -> Floats:
    period = _period_header(table)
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
    return " ".join(words) if words and _unit_in(header) else header


def _warn_of_totals(table: Table, seconds: pd.DataFrame, period: str | None) -> None:
    message = (
        "The table holds totals, not stays. They give the shares of time, and how those vary from "
        "period to period. They do not give the number, the order or the lengths of stays, so "
        "there is no mean stay, MTBF, curve or fit, and each 'stay' counted here is only a total."
    )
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
_MOST_CODES = 12  # A table with more different numbers than this holds measurements.
_MANY_COLUMNS = 12
_NUMBER_CELL = r"[-+]?[\d.,]*\d(?:e[-+]?\d+)?"
_MOMENT = r"\d{1,4}[-./]\w{1,9}[-./]\d{1,4}.*|\d\d?:\d\d.*"
_NO_VALUE = ("", "na", "n/a", "nan", "null", "#n/a")
_OTHER_ROLES = [role for role in ROLES if role not in ("start", "date")]


def refuse_if_wide(table: Table, reading: Reading) -> None:
    """Name the settings that read a table which seems to have a column for each unit."""
    if reading.up_state or any(getattr(reading, role) for role in _OTHER_ROLES):
        return
    headers = list(table.cells.columns)
    if any(is_usual_name(header, role) for header in headers for role in _OTHER_ROLES):
        return
    times = _time_headers(table, reading)
    units = [header for header in headers if header not in times]
    if not times or len(units) < 2 or table.cells[times].head(2000).duplicated().mean() > 0.1:
        return
    if cell_values.marker_columns(table, times):  # These are a column for each state.
        return
    samples = [table.sample(header) for header in units]
    if _are_numbers(samples):
        is_wide = len(units) >= _MANY_COLUMNS or _are_named_alike(units)
    else:
        is_wide = _share_their_states(samples)
    if is_wide:
        _refuse_with_cure(table, reading, units)


def _time_headers(table: Table, reading: Reading) -> list[str]:
    given = [role for role in ("date", "start") if getattr(reading, role)]
    named = [find_header(table, getattr(reading, role), role) for role in given]
    leading = [
        header
        for header in table.cells.columns[:2]
        if is_usual_name(header, "start")
        or is_usual_name(header, "date")
        or table.all_match(header, _MOMENT)
    ]
    return list(dict.fromkeys([*leading, *named]))


def _are_named_alike(headers: list[str]) -> bool:
    """Tell whether the headers differ only by a number or a last letter, as a fleet's names do."""
    stems = {re.sub(r"\d+|[ _-][a-z]$", "", header.casefold()) for header in headers}
    is_numbered = all(re.search(r"\d", header) for header in headers)
    return len(stems) == 1 or (is_numbered and 2 * len(stems) <= len(headers))


def _filled_values(samples: list[pd.Series]) -> pd.Series:
    values = pd.Series(pd.concat(samples).unique())
    return values[~values.isin(OPEN_WORDS)]


def _are_numbers(samples: list[pd.Series]) -> bool:
    values = _filled_values(samples)
    return bool(len(values) and values.str.fullmatch(_NUMBER_CELL).mean() > 0.9)


def _are_measurements(samples: list[pd.Series]) -> bool:
    values = _filled_values(samples)
    are_codes = len(values) <= _MOST_CODES and values.str.fullmatch(r"-?\d\d?(?:[.,]0+)?").all()
    return _are_numbers(samples) and not are_codes


def _share_their_states(samples: list[pd.Series]) -> bool:
    """Tell whether the columns draw on one small set of names, and are not 'from' and 'to'."""
    if len(_filled_values(samples)) > limits.MOST_STATES:
        return False
    if len(samples) == 2 and (samples[0] != samples[1]).mean() > 0.9:
        return False
    sets = [set(sample.unique()) - {""} for sample in samples]
    columns_with = pd.Series([value for each in sets for value in each]).value_counts()
    shared = set(columns_with.index[columns_with > 1])
    return all(each & shared for each in sets if each) and bool(shared)


def _refuse_with_cure(table: Table, reading: Reading, units: list[str]) -> NoReturn:
    cure: dict[str, Any] = {"layout": WIDE}
    message = (
        f"{table.source}: this seems to have a column for each of {counted(len(units), 'unit')}, "
        f"such as {listing(units[:3])}."
    )
    if reading.up_above is None and _are_measurements([table.sample(unit) for unit in units]):
        cure["up_above"] = 0
        message += (
            " The cells are measurements, not states, so say above which number a unit is up."
        )
    if any(_has_no_value(table, unit).any() for unit in units):
        cure["unobserved"] = list(dict.fromkeys([*reading.unobserved, cell_values.BLANK]))
        message += " Empty cells are best taken as unobserved."
    raise InputError(f"{message} Give {options(cure)}.", cure=cure)


def _has_no_value(table: Table, column: str) -> pd.Series:
    return table.text(column).str.lower().isin(_NO_VALUE)


def from_unit_columns(table: Table, reading: Reading) -> Table:
    """Return a row for each unit at each time, with the columns 'unit' and 'state'."""
    for role in _OTHER_ROLES:
        if getattr(reading, role):
            raise InputError(
                f"With {option('layout', WIDE)}, each column but the time is a unit, and its cells "
                f"are states. Leave out {option(role)}."
            )
    times = _time_headers(table, reading)
    units = [header for header in table.cells.columns if header not in times]
    if not times or not units:
        raise InputError(
            f"{table.source}: {option('layout', WIDE)} needs a column of times and one for each "
            f"unit. Name the first with {option('start')}."
        )
    limits.require_rows(len(table) * len(units), table.source)
    if reading.up_above is not None:
        states = _states_of_numbers(table, units, reading.up_above, reading.decimal)
    elif _are_measurements([table.sample(unit) for unit in units]):
        _refuse_with_cure(table, reading, units)
    else:
        states = [table.text(unit).mask(_has_no_value(table, unit), "") for unit in units]
    state = pd.concat(states, ignore_index=True)
    is_explained = cell_values.BLANK in reading.unobserved
    if not is_explained and (state == "").any():
        _refuse_with_cure(table, reading, units)

    positions = np.tile(np.arange(len(table)), len(units))
    cells = table.cells[times].iloc[positions].reset_index(drop=True)
    if len(times) == 1 and not reading.start and not reading.date:
        is_known = is_usual_name(times[0], "start") or is_usual_name(times[0], "date")
        if not is_known:
            cells.columns = pd.Index(["timestamp"])
            table.notes.chose("timestamp", f"the column {times[0]!r}")
    cells["unit"] = pd.array(units, "string[pyarrow]").repeat(len(table))
    cells["state"] = state
    table.notes.chose("units", f"a column for each of {len(units):,}")
    table.notes.count("added, to give each unit its own", len(cells) - len(table))
    return replace(table, cells=cells, rows=table.rows[positions], part=table.part[positions])


def _states_of_numbers(
    table: Table, units: list[str], threshold: float, decimal: str | None
) -> list[pd.Series]:
    states = []
    for unit in units:
        values = read_numbers(table, unit, decimal)
        missing = np.isnan(values)
        if (bad := missing & ~_has_no_value(table, unit).to_numpy(bool)).any():
            table.refuse(bad, unit, "is not a number", "Correct it, or empty the cell.")
        state = np.select([missing, values > threshold], ["", "up"], "down")
        states.append(pd.Series(state, dtype="string[pyarrow]"))
    table.notes.chose("states", f"'up' above {threshold:g}, and 'down' otherwise")
    table.notes.warn(
        "threshold",
        f"A unit counts as down wherever its number is {threshold:g} or less. One that was "
        "merely not needed is then down too, so the share that is up is of running, not of "
        "availability.",
    )
    return states
