"""The readings of a table that is not long: totals by period, a column for each unit, a stream."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import listed
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.reading import limits
from bayes_smp.data.reading.dates import OPEN_WORDS
from bayes_smp.data.reading.headers import is_usual_name, plain
from bayes_smp.data.reading.meaning.header_priors import TOLD, header_points
from bayes_smp.data.reading.meaning.profiles import CellKind, Profile, Sample
from bayes_smp.data.reading.meaning.proposals import MOMENTS, LongTable, Proposal
from bayes_smp.data.reading.meaning.timings import Form, Timing
from bayes_smp.data.reading.wide_tables import (
    CALENDAR,
    OF_DOWN_TIME,
    OF_UP_TIME,
    WIDE,
    period_seconds,
    spaced_words,
    unit_in,
)

_PERIOD_NAME = r"date|day|week|month|quarter|year|period"
_WHOLE = r"\b(?:total|period|calendar|scheduled|planned|possible)\b"
_DERIVED = r"\b(?:total|sum|scaled|weighted|mean|average|avg|max|longest|cumulative)\b"
_PERIOD_HOURS = np.array([24, 168, 672, 696, 720, 744, 2160, 2184, 2208, 8760, 8784])
_MANY_COLUMNS = 12
_MOST_ITEMS = 60  # in a stream
# Such a table explains all its columns, as the best long readings do.
_ALL_EXPLAINED = 18.0


def totals(table: LongTable) -> Iterator[Proposal]:
    """Propose the time in each state for each period, where columns add up or are named so."""
    sample = table.sample
    told = sample.study.log
    period = _period_column(sample)
    of_stays = bool(sample.told.keys() & {"state", "end"} or told.up_state or told.layout)
    of_stays = of_stays or told.up_above is not None
    has_stays = any(
        is_usual_name(c.header, role) for c in sample.columns for role in ("state", "end")
    )
    if not told.time_in and (period is None or of_stays or has_stays):
        return
    numbers = {
        column.header: column.numbers
        for column in sample.columns
        if column.kind == CellKind.NUMBERS
        and not is_usual_name(column.header, "unit")
        and not re.fullmatch(_PERIOD_NAME, plain(column.header))
        and column is not period
    }
    settings = {} if told.time_in or told.total_time else _parts(numbers, sample, period)
    if settings is None:
        return
    if told.input_unit:
        settings.pop("input_unit", None)
    if period and "date" not in sample.told:
        settings["date"] = period.header
    for unit in table.units:
        if unit.divider or not unit.headers.isdisjoint(
            [*settings.get("time_in", told.time_in), period and period.header]
        ):
            continue
        rows = pd.DataFrame({"unit": unit.codes_or(np.zeros(len(sample), int))})
        # A unit has one row for each period. Of two columns that do, the coarser is enough.
        repeats = rows.assign(period=period.codes).duplicated().mean() if period else 0.0
        of_units = unit.points - 40 * repeats - rows["unit"].nunique() / len(rows)
        yield Proposal("totals", settings | unit.settings, 2 * _ALL_EXPLAINED + of_units, of_units)


def _period_column(sample: Sample) -> Profile | None:
    if "date" in sample.told:
        return sample[sample.told["date"][0]]
    dated = [column for column in sample.columns[:4] if sample.has_only_days(column.header)]
    named = [c for c in sample.columns if re.fullmatch(_PERIOD_NAME, plain(c.header))]
    return next(iter([*dated, *named]), None)


def _parts(
    numbers: dict[str, Floats], sample: Sample, period: Profile | None
) -> dict[str, Any] | None:
    """Return the settings that name the time in each state, if the columns show it."""
    if found := _filling_a_period(numbers) or _part_and_whole(numbers) or _up_and_down(numbers):
        return found
    if period and sample.has_only_days(period.header) and (found := _whole_days_up(numbers)):
        return found
    # Down time alone is often 0, as it never is in a list of outages.
    down = [h for h in numbers if unit_in(h) and re.search(OF_DOWN_TIME, spaced_words(h))]
    parts = [header for header in down if not re.search(_DERIVED, spaced_words(header))] or down[:1]
    if not parts or (np.nansum([numbers[header] for header in parts], axis=0) == 0).mean() < 0.1:
        return None
    if period is None or period_seconds(sample.table, period.header, sample.study.log) is None:
        return None
    return {"time_in": parts, "total_time": CALENDAR}


def _whole_days_up(numbers: dict[str, Floats]) -> dict[str, Any] | None:
    """Find a column of time that is the whole day on most rows, as a day's running hours are."""
    for header, values in numbers.items():
        if unit := unit_in(header):
            hours = values * SECONDS[unit] / SECONDS["h"]
            if (hours == 24).mean() > 0.5 and np.nanmin(hours) < 24 and np.nanmax(hours) <= 25:
                return {"time_in": [header], "total_time": CALENDAR}
    return None


def _filling_a_period(numbers: dict[str, Floats]) -> dict[str, Any] | None:
    """Find neighbouring columns that add up to a day, a week or a month on nearly every row."""
    headers = [header for header in numbers if not re.search(r"\btotal\b", spaced_words(header))][
        :40
    ]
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
    return not any(
        re.search(r"\b(?:count|number|outages|failures)\b", spaced_words(h)) for h in chosen
    )


def _part_and_whole(numbers: dict[str, Floats]) -> dict[str, Any] | None:
    """Find the hours available, or down, beside the total hours. The largest total is the whole."""
    timed = [header for header in numbers if unit_in(header) or "time" in spaced_words(header)]
    wholes = [
        header
        for header in timed
        if re.search(_WHOLE, spaced_words(header))
        and not re.search(f"{OF_UP_TIME}|{OF_DOWN_TIME}", spaced_words(header))
    ]
    if not wholes:
        return None
    whole = max(wholes, key=lambda header: np.nansum(numbers[header]))
    for pattern in (OF_UP_TIME, OF_DOWN_TIME):
        parts = [
            header
            for header in timed
            if re.search(pattern, spaced_words(header))
            and np.mean(numbers[header] > 1.001 * numbers[whole]) < 0.05
        ]
        if parts:
            part = max(parts, key=lambda header: np.nansum(numbers[header]))
            return {"time_in": [part], "total_time": whole}
    return None


def _up_and_down(numbers: dict[str, Floats]) -> dict[str, Any] | None:
    """Find columns of time of which one is up and one is down, whatever they add up to."""
    timed = [
        header for header in numbers if unit_in(header) or spaced_words(header).endswith("time")
    ]
    timed = [header for header in timed if not re.search(r"\btotal\b", spaced_words(header))]
    has_both = all(
        any(re.search(kind, spaced_words(h)) for h in timed) for kind in (OF_UP_TIME, OF_DOWN_TIME)
    )
    return {"time_in": timed} if has_both and len(timed) > 1 else None


def unit_columns(table: LongTable) -> Iterator[Proposal]:
    """Propose a column for each unit, where all but the time hold the same kind of thing."""
    sample = table.sample
    is_told = sample.study.log.layout == WIDE
    if not is_told and (sample.study.log.up_state or sample.told.keys() - {"start", "date"}):
        return
    for timing in table.timings:
        units = [column for column in sample.columns if column.header not in timing.headers]
        if timing.form == Form.MOMENT and (is_told or _are_units(units, timing)):
            settings = timing.settings | {"layout": WIDE}
            yield Proposal(
                WIDE, settings, timing.points + (TOLD if is_told else _ALL_EXPLAINED - 4)
            )


def _are_units(columns: list[Profile], timing: Timing) -> bool:
    """Tell whether columns draw on one small set of names, or are a fleet's measurements."""
    roles = ["state", "next_state", "end", "duration"]
    if not all(column.is_flag for column in columns):  # A unit may be called just 'pump'.
        roles.append("unit")
    has_a_role = any(is_usual_name(column.header, role) for column in columns for role in roles)
    if len(columns) < 2 or has_a_role or pd.Series(timing.start).duplicated().mean() > 0.1:
        return False
    filled = [column for column in columns if column.kind != CellKind.EMPTY]
    if all(column.is_flag for column in filled):
        marks = [~column.went_on("ended") for column in filled]
        return (np.sum(marks, axis=0) == 1).mean() <= 0.7  # or they mark the states of one unit
    if all(column.kind == CellKind.NUMBERS for column in filled):
        return len(columns) >= _MANY_COLUMNS or _are_named_alike([c.header for c in columns])
    names = [column.values - set(OPEN_WORDS) for column in filled]
    holders = pd.Series([name for own in names for name in own]).value_counts()
    shared = set(holders.index[holders > 1])
    are_from_and_to = len(filled) == 2 and (filled[0].cells != filled[1].cells).mean() > 0.9
    is_few = len(holders) <= limits.MOST_STATES
    return is_few and not are_from_and_to and all(own & shared for own in names)


def _are_named_alike(headers: list[str]) -> bool:
    """Tell whether the headers differ only by a number or a last letter, as a fleet's names do."""
    stems = {re.sub(r"\d+|[ _-][a-z]$", "", header.casefold()) for header in headers}
    is_numbered = all(re.search(r"\d", header) for header in headers)
    return len(stems) == 1 or (is_numbered and 2 * len(stems) <= len(headers))


def streams(table: LongTable) -> Iterator[Proposal]:
    """Propose each item that has states, in a stream of time, item and value.

    The sign is a column that holds words for some items and numbers for others.
    """
    sample = table.sample
    told = sample.study.log
    if len(sample.columns) > 6 or "state" in sample.told or told.up_state:
        return
    labels = [
        c for c in sample.columns if c.kind == CellKind.LABELS and len(c.values) <= _MOST_ITEMS
    ]
    for value in sample.columns:
        if value.kind not in (CellKind.LABELS, CellKind.NUMBERS):
            continue
        is_number = np.isfinite(value.numbers)
        if is_number.all() or not is_number.any():
            continue
        for item in labels:
            numeric = pd.Series(is_number).groupby(item.codes).mean()
            if item is not value and (numeric.sub(0.5).abs() > 0.4).all() and numeric.max() > 0.5:
                yield from _of_items(sample, item, value, numeric.index[numeric < 0.5].tolist())


def _of_items(
    sample: Sample, item: Profile, value: Profile, codes: list[int]
) -> Iterator[Proposal]:
    reading = sample.study.log.model_copy(update={"state": value.header})
    study = sample.study.model_copy(update={"log": reading})
    for code in codes:
        rows = sample.table[item.codes == code]
        if rows.text(value.header).nunique() < 2:  # Its one word only stands for a missing number.
            continue
        name = rows.text(item.header).iloc[0]
        where = [*reading.where, f"{item.header}={listed([name])}"]
        of_name = (header_points(name, "state") or 0.0) / 2
        for each in LongTable(Sample(rows, study)).proposals():
            if each.meaning == MOMENTS and each.settings.get("unit") != item.header:
                settings = each.settings | {"where": where}
                yield replace(each, settings=settings, points=each.points + of_name)
