"""Reading a log from end to end."""

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_smp.arrays import Floats
from bayes_smp.errors import InputError
from bayes_smp.history.log import Log
from bayes_smp.reading import layouts, names, timed
from bayes_smp.reading.attributes import attributes_of
from bayes_smp.reading.clock import Clock, Moments, is_time_of_day
from bayes_smp.reading.columns import filled_down, find_columns, flag_of
from bayes_smp.reading.findings import findings
from bayes_smp.reading.headers import header_unit
from bayes_smp.reading.parsed import Parsed, parse
from bayes_smp.reading.qualifiers import check_stated_lengths, qualified
from bayes_smp.reading.spells import Stretches, build_spells
from bayes_smp.reading.tables import Source, Table, load_table
from bayes_smp.reading.untimed import from_durations
from bayes_smp.studies.schema import Study
from bayes_smp.timeunits import SECONDS


def read(source: Source, study: Study) -> Log:
    log = read_table(load_table(source, study.log), study)
    pa.default_memory_pool().release_unused()  # Arrow would keep the text's memory for itself
    return log


def read_table(table: Table, study: Study) -> Log:
    table = filled_down(table, study.log.fill_down)
    account = table.account
    account.columns = find_columns(table, study.log)
    parsed = parse(qualified(table, study.log), account.columns, study)
    for setting in ("units", "roster"):
        if getattr(study.log, setting) and not study.log.up_state:
            raise InputError(
                f"{flag_of(setting)} adds units that were up throughout, so it needs --up-state. To name the column "
                "of units, give --unit."
            )
    if "start" in parsed.columns:
        layouts.settle_bare_time(parsed)
    if not parsed.columns.keys() >= {
        "start",
        "end",
    }:  # overlaps explain a list of alarms better than its size does
        names.require_few_states(parsed.states, parsed.columns.get("state"), account.source)
    if "start" in parsed.columns:
        stretches, step = _on_a_clock(parsed)
    else:
        layouts.settle_units(parsed, None)
        stretches, step = from_durations(parsed), None
    names.require_few_states(parsed.states, parsed.columns.get("state"), account.source)
    stated = parsed.seconds(study.log.resolution)
    unit = (
        "d"
        if account.choices.get("times", "").startswith("Excel")
        else parsed.unit_of("duration" if "duration" in parsed.columns else "start")
    )
    spells = build_spells(stretches, account, step if stated is None else stated, SECONDS[unit])
    log = Log(spells, "s", account, attributes_of(parsed)).in_unit(study.time_unit)
    account.simulated = study.simulated or all(name.startswith("simulated") for name in log.units)
    account.cautions += findings(log)
    return log


def _moments(parsed: Parsed) -> tuple[Clock, list[Floats]]:
    table, columns, reading = parsed.table, parsed.columns, parsed.reading
    wanted = []
    for role, date in (
        ("start", columns.get("date")),
        ("end", columns.get("end_date") or columns.get("date")),
    ):
        if role in columns:
            wanted.append(
                Moments(
                    columns[role],
                    date if date and is_time_of_day(table, columns[role]) else None,
                    role == "end",
                )
            )
    for role in ("date", "end_date"):
        if role in columns and columns[role] not in [moments.date for moments in wanted]:
            del columns[role]
    certain = bool(reading.input_unit or header_unit(columns["start"]))
    clock = Clock(
        table,
        reading,
        parsed.unit_of("start"),
        certain,
        "time_unit" in parsed.study.model_fields_set,
    )
    return clock, clock.read(wanted, parsed.unit.codes)


def _on_a_clock(parsed: Parsed) -> tuple[Stretches, float | None]:
    columns, reading, account = parsed.columns, parsed.reading, parsed.table.account
    clock, (start, *ends) = _moments(parsed)
    if not ends and "duration" not in columns:
        layouts.use_the_state_entered(parsed)
        layouts.separate_namesakes(parsed, start)
    elif ends and clock.axis.dated:
        check_stated_lengths(parsed.table, ends[0] - start, reading)
    layouts.settle_units(parsed, start)
    if "duration" in columns and reading.layout not in ("changes", "samples"):
        shared = pd.DataFrame({"unit": parsed.unit.codes, "start": start}).duplicated().mean()
        if reading.layout == "durations" or (shared > 0.2 and not (reading.up_state or ends)):
            return from_durations(parsed, start), None
        ends = ends or [start + parsed.durations(may_be_blank=True)]
        if reading.up_state and clock.axis.dated:
            parsed.note_assumed_unit()
    if reading.layout in ("changes", "samples"):
        ends = []
    if (reading.up_state or reading.layout in ("intervals", "durations")) and not ends:
        raise InputError(
            f"{account.source}: this layout needs the end or the length of each row. Name that column with --end or "
            "--duration."
        )
    if ends and reading.max_gap is not None:
        raise InputError(
            f"{account.source}: --max-gap is for rows that have no end, and these have one. Leave it out, or give "
            "--layout samples."
        )
    span, step = timed.observed_span(parsed, clock.axis, start, *ends), None
    if ends:
        line = timed.from_intervals(parsed, start, ends[0], span)
        line = timed.with_up_time(parsed, line, span) if reading.up_state else line
    else:
        line, step = timed.from_changes(parsed, start, span)
    account.stamped, account.zero_seconds = "duration" not in columns, span[0]
    if clock.axis.dated:
        origin = pd.Timestamp(np.round(span[0] * 1000), unit="ms")
        account.origin = (
            origin.tz_localize("UTC").tz_convert(reading.timezone or "UTC")
            if clock.zoned or reading.timezone
            else origin
        ).isoformat()
    else:
        account.number_unit = parsed.unit_of("start")
    return timed.as_stretches(parsed, line, span), step
