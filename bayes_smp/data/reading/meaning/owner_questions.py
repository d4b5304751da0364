"""What no export can show, and `init` always asks: its units, its dates and its ready states."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.spelling import unlisted
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis, moment_label, wall_clock
from bayes_smp.data.reading.meaning.header_priors import is_just_up, says_up
from bayes_smp.data.reading.meaning.rivals import TOPICS, Rivals
from bayes_smp.data.reading.resolving import Resolved, question_on
from bayes_smp.data.reading.roles import NO_COLUMN
from bayes_smp.errors import Choice, InputError, Question, Settings, counted, listing
from bayes_smp.study.schema import OPEN_SIDE, Reading, Study

WHOLE_LOG = ["start", "end"]  # the window from the first row to the last
OF_DATES = ("incomplete-export", "fleet-silence")  # warnings whose cures answer that question
_MOST_OTHERS = 3  # choices beside the likeliest
_WITHIN_REACH = 7.5  # points. A column that scores less is not offered as the units'.
_FEW_ROWS = 0.1


def always_asked(resolved: Resolved, told: Study) -> Iterator[Question]:
    """Ask those of the three that the user's settings leave open."""
    reading = told.log
    if reading.units is None and not reading.roster:
        yield _units(resolved, reading)
    if resolved.log.spells["start"].notna().all() and not reading.window:
        yield _dates(resolved)
    elif not reading.window:
        yield from _dates_of_totals(resolved)
    elif not reading.as_of:
        yield from _rows_after_the_dates(resolved)
    if not told.indices:
        yield _ready(resolved.log, resolved.study.log.up_state)


def _units(resolved: Resolved, told: Reading) -> Question:
    log = resolved.log
    size = log.unit_total
    header = log.account.columns.get("unit")
    label = f"{counted(size, 'unit')}, and no others"
    if header:
        label = f"Just the {counted(size, 'unit')} in {header!r}: {listing(log.units, 4)}"
    is_settled = told.unit or not resolved.rivals or log.account.layout == "wide"
    column = {} if is_settled else {"unit": resolved.study.log.unit or NO_COLUMN}
    choices = [Choice(label, {**column, "units": size})]
    if resolved.rivals and not told.unit:
        choices += _other_unit_columns(resolved.rivals)
    return Question(
        "units",
        "Which units does the export cover? Count those that never failed too.",
        tuple(choices),
        _cells(resolved, [*unlisted(header or ""), *log.account.columns.values()]),
        typed="the fleet's size, such as '40 units', or the name of another column",
    )


def _other_unit_columns(rivals: Rivals) -> list[Choice]:
    near = rivals.on("unit", _WITHIN_REACH)[: _MOST_OTHERS + 1]
    question, kept = question_on(rivals, "unit", near)
    others = []
    for choice, proposal in zip(question.choices, kept, strict=True):
        if proposal is rivals.best:
            continue
        if choice.settings["unit"] == NO_COLUMN:
            label = "All rows are one unit's, or each life is its own"
        else:
            label = f"The units are named in {choice.label}"
        others.append(replace(choice, label=label))
    return others


def _dates(resolved: Resolved) -> Question:
    log = resolved.log
    axis = TimeAxis.of(log)
    span = f"{moment_label(log, axis.first)} to {moment_label(log, axis.last)}"
    choices = [Choice(f"From its first row to its last: {span}", {"window": WHOLE_LOG})]
    for caution in log.account.cautions:
        if caution.code in OF_DATES and caution.question:
            cures = [
                replace(choice, settings={"window": WHOLE_LOG, **choice.settings})
                for choice in caution.question.choices
                if choice.settings
            ]
            choices = [*cures, *choices] if caution.likely else [*choices, *cures]
    if log.account.origin:
        choices += _whole_periods(log, axis)
    roles = ("date", "start", "end_date", "end", "duration")
    example = "2025-01-01 to 2025-07-01" if log.account.origin else "0 to 365"
    return Question(
        "dates",
        "Which dates does the export cover?",
        tuple(choices),
        _cells(resolved, [log.account.columns.get(role, "") for role in roles]),
        typed=f"two others, such as '{example}'",
    )


def _dates_of_totals(resolved: Resolved) -> Iterator[Question]:
    reading = resolved.study.log
    if reading.time_in and resolved.rivals and reading.date in resolved.rivals.sample.dates:
        yield Question(
            "dates",
            "Which dates does the export cover?",
            (Choice("Those of all its rows", {"window": WHOLE_LOG}),),
            resolved.rivals.sample.table.shown([reading.date, *reading.time_in]),
            typed="two dates, such as '2025-01-01 to 2025-07-01'",
        )


def _whole_periods(log: Log, axis: TimeAxis) -> Iterator[Choice]:
    """Offer the whole days and the whole months that the rows touch."""
    first = wall_clock(log, axis.first)
    last = wall_clock(log, axis.last)
    offered = {(first, last)}
    for code, name in (("M", "month"), ("D", "day")):
        periods = pd.period_range(first, max(first, last - pd.Timedelta(seconds=1)), freq=code)
        edges = (periods[0].start_time, (periods[-1] + 1).start_time)
        if edges not in offered:
            offered.add(edges)
            window = [f"{edge:%Y-%m-%d}" for edge in edges]
            label = f"{counted(len(periods), f'whole {name}')}: {window[0]} to {window[1]}"
            yield Choice(label, {"window": window})


def _rows_after_the_dates(resolved: Resolved) -> Iterator[Question]:
    """Ask about a few outages that begin after the window, which may be bookings."""
    rows = resolved.rows
    if rows is None or not (rows.reading.up_state and rows.reading.window and rows.has_times):
        return
    last = rows.reading.window[1]
    if last in OPEN_SIDE or not rows.times.axis.dated:
        return
    is_later = rows.times.start > rows.times.axis.moment(last, "window")
    if not 0 < is_later.sum() <= max(1, _FEW_ROWS * is_later.size):
        return
    final = rows.times.as_iso(float(np.nanmax([rows.times.start, rows.ends()])))
    booked = Choice("Outages that are booked, and have not happened yet", {"as_of": last})
    strays = Choice("Stray rows of the past, to be left out", {"as_of": final})
    is_to_come = rows.times.start.max() > pd.Timestamp.now().timestamp()
    choices = (booked, strays) if is_to_come else (strays, booked)
    cells = rows.table.shown(list(rows.columns.values()), is_later)
    yield Question("as_of", f"What is after {last}?", choices, cells)


def _ready(log: Log, between_outages: str | None) -> Question:
    shares = log.summary()["observed_share"].sort_values(ascending=False)
    states = list(shares.index)
    up = [name for name in states if says_up(name)]
    if between_outages in states:  # The others are kinds of outage, whatever their words.
        up = [name for name in states if name == between_outages or is_just_up(name)]
    groups = [up, states[:1], up[:1], list(dict.fromkeys([*up, *states[:2]]))]
    groups += [[name] for name in states]
    different = dict.fromkeys(tuple(group) for group in groups if group)
    offered = [group for group in different if len(group) < len(states) or len(states) == 1]
    choices = [
        Choice(
            listing(group), {"ready": list(group)}, f"{shares[list(group)].sum():.1%} of the time"
        )
        for group in offered[: _MOST_OTHERS + 2]
    ]
    rows = [(name, f"{share:.1%}") for name, share in shares.head(12).items()]
    return Question(
        "ready",
        "Which states count as ready?",
        tuple(choices),
        (("State", "Share of time"), *rows),  # type: ignore[arg-type]
        typed="their names, parted by commas",
    )


def _cells(resolved: Resolved, headers: list[str]) -> tuple[tuple[str, ...], ...]:
    return resolved.rows.table.shown(headers) if resolved.rows else ()


def typed_settings(question: Question, text: str) -> Settings:
    """Return the settings that a typed answer stands for."""
    if not question.typed:
        raise InputError(
            f"{text!r} is not a choice. Give a number from 1 to {len(question.choices)}."
        )
    if question.topic == "units":
        size = re.fullmatch(r"(\d[\d,]*)(\s+\w+)?", text)
        return {"units": int(size[1].replace(",", ""))} if size else {"unit": text}
    if question.topic == "dates":
        sides = re.split(r"\s+to\s+|\s*\.\.\s*|\s*,\s*", text)
        sides = sides if len(sides) == 2 else text.split()
        if len(sides) != 2:
            raise InputError(f"{text!r} is not two dates. Give {question.typed}.")
        return {"window": sides}
    if question.topic == "times":
        return _typed_times(question, text)
    return {question.topic: text}


def _typed_times(question: Question, text: str) -> Settings:
    """Read pairs of a role and a column. The other roles of time are then not played."""
    pairs = [part.partition("=") for part in unlisted(text)]
    named = {role.strip().replace("-", "_"): header.strip() for role, _, header in pairs}
    if not (all(named.values()) and named.keys() <= set(TOPICS["times"])):
        raise InputError(f"{text!r} is not a choice. Give a number, or {question.typed}.")
    return dict.fromkeys(("start", "end", "duration"), NO_COLUMN) | named
