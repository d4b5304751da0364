"""Which layout a log has, where the user does not say."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats, Ints
from bayes_smp.errors import InputError, listing
from bayes_smp.reading import names
from bayes_smp.reading.columns import NO_COLUMN, names_the_state_left, sample
from bayes_smp.reading.headers import plain
from bayes_smp.reading.numbers import read_numbers
from bayes_smp.reading.parsed import Parsed
from bayes_smp.reading.tables import Table
from bayes_smp.reading.timeline import continues

_ENOUGH_ROWS = 12


def direction(unit: Ints, time: Floats) -> float:
    """1 if each unit's rows run forward in time, −1 if backward, and near 0 if they are in no order."""
    as_filed = np.argsort(unit, kind="stable")
    steps = np.sign(np.diff(time[as_filed]))[continues(unit[as_filed])[1:]]
    return float(steps[steps != 0].mean()) if steps.any() else 1.0


def _repeats(unit: Ints, state: Ints, time: Floats) -> float:
    """The share of rows that repeat the state before them, in order of `time`."""
    order = np.lexsort((time, unit))
    return float((continues(unit[order]) & continues(state[order])).mean())


def settle_bare_time(parsed: Parsed) -> None:
    """A column of numbers called just 'time' may hold moments or durations, and the two must not be confused."""
    columns, reading, table = parsed.columns, parsed.reading, parsed.table
    if (
        reading.start
        or columns.keys() & {"duration", "end", "date"}
        or plain(columns["start"]) not in ("time", "t", "czas", "zeit")
    ):
        return
    if reading.layout == "durations":
        columns["duration"] = columns.pop("start")
        return
    if (
        reading.layout
        or not sample(table, columns["start"]).str.fullmatch(r"[\d.,]+(e[-+]?\d+)?").all()
    ):
        return
    time, unit = read_numbers(table, columns["start"], reading.decimal), parsed.unit.codes
    if np.isnan(time).any():
        return
    ordered = abs(direction(unit, time)) > 0.8 and len(parsed.unit.categories) < len(table)
    if parsed.leads_to is not None or parsed.censored is not None:
        if not ordered:
            columns["duration"] = columns.pop("start")
    elif not ordered and len(table) >= _ENOUGH_ROWS:
        as_filed, by_time = (
            _repeats(unit, parsed.state.codes, order) for order in (np.arange(time.size), time)
        )
        if by_time > 0.2 and as_filed < by_time / 4:
            raise InputError(
                f"{table.account.source}: the column {columns['start']!r} is in no order, and the states alternate "
                f"only as they are filed, so it may hold lengths of time. Give --duration {columns['start']!r} if so, "
                f"or --start {columns['start']!r} if it holds moments."
            )


def use_the_state_entered(parsed: Parsed) -> None:
    """A row of 'from', 'to' and one moment marks when the second was entered."""
    if parsed.leads_to is not None and names_the_state_left(parsed.columns["state"]):
        if (parsed.leads_to < 0).any():
            parsed.table.refuse(
                parsed.leads_to < 0,
                parsed.columns["next_state"],
                "names no state",
                "Fill it in, or delete the row.",
            )
        parsed.state = pd.Categorical.from_codes(parsed.leads_to, dtype=parsed.state.dtype)
        parsed.columns["state"] = parsed.columns["next_state"]
    parsed.columns.pop("next_state", None)
    parsed.leads_to = parsed.censored = None


def settle_units(parsed: Parsed, time: Floats | None) -> None:
    """With no column of units, rows of many units must not pass for one unit's."""
    table, columns = parsed.table, parsed.columns
    if "unit" in columns or parsed.reading.unit == NO_COLUMN:
        return
    if len(table.places) > 1:
        spans = (
            pd.Series(np.zeros(len(table)) if time is None else time)
            .groupby(table.part)
            .agg(["min", "max"])
            .sort_values("min")
        )
        if time is None or (spans["min"] < spans["max"].shift()).any():
            parsed.unit = pd.Categorical(_file_names(table))[table.part]
            table.account.warn(
                "unit-guessed",
                "The files have no column of units, so each was taken as one unit. If they are all of one, give "
                "--unit none.",
            )
            return
    spare = _groupings(table)
    if time is not None and spare:
        pooled = _clashes(parsed, parsed.unit.codes, time)
        clashes, _, best = min(
            (_clashes(parsed, codes, time), codes.max(), header) for header, codes in spare.items()
        )
        if pooled > 0.1 and clashes < pooled / 4:
            columns["unit"], (parsed.unit,) = best, names.read_names(table, [best], "unit")
            table.account.warn(
                "unit-guessed",
                f"The column {best!r} was taken as the unit, because the rows make sense only within its values. Name "
                "another with --unit.",
            )
            return
    if spare:
        table.account.warn(
            "one-unit",
            f"All rows were taken as one unit's. If {listing(spare, 4)} names the units, give it as --unit; if not, "
            "--unit none says so.",
        )


def _groupings(table: Table) -> dict[str, Ints]:
    """The codes of each spare column that could divide the rows among units."""
    spare = {
        h: pd.factorize(table.text(h))[0]
        for h in table.spare
        if h not in table.account.choices.get("states", "")
    }
    return {header: codes for header, codes in spare.items() if 0 < codes.max() < len(table) / 3}


def separate_namesakes(parsed: Parsed, time: Floats) -> None:
    """Two sites, or two files, may each have a unit 1. Their changes make sense only apart."""
    if "unit" not in parsed.columns:
        return
    table, unit = parsed.table, parsed.unit.codes.astype(np.int64)
    groupings = {**_groupings(table), **({"": table.part} if len(table.places) > 1 else {})}
    if not groupings:
        return
    rows = np.flatnonzero(
        ~pd.DataFrame({"unit": unit, "state": parsed.state.codes, "time": time}).duplicated()
    )
    pooled = _clashes(replace(parsed, state=parsed.state[rows]), unit[rows], time[rows])
    if pooled * rows.size <= 1.5:  # fewer than two clashes
        return
    rows = rows[np.lexsort((time[rows], unit[rows]))]
    for header, codes in groupings.items():
        finer = pd.factorize(unit * (codes.max() + 1) + codes)[0]
        # Exports of successive periods also repeat a state where they meet, but do not take turns.
        take_turns = (np.diff(finer[rows]) != 0).sum() > 1.5 * (finer.max() + 1)
        if (
            finer.max() < len(table) / 3
            and take_turns
            and _clashes(parsed, finer, time) < pooled / 4
        ):
            labels = (
                table.text(header) if header else pd.Series(_file_names(table)).take(table.part)
            )
            parsed.unit = pd.Categorical(
                labels.to_numpy(object) + " / " + np.asarray(parsed.unit, object)
            )
            table.account.warn(
                "unit-guessed",
                f"The rows of one {parsed.columns['unit']!r} make sense only within each "
                f"{repr(header) if header else 'file'}, so those were taken as different units, such as "
                f"{parsed.unit[0]!r}. If they are one, {'delete that column' if header else 'join the files'}.",
            )
            return


def _file_names(table: Table) -> list[str]:
    places = table.places
    return [
        f"{place} ({n + 1})" if places.count(place) > 1 else place for n, place in enumerate(places)
    ]


def _clashes(parsed: Parsed, unit: Ints, time: Floats) -> float:
    """The share of rows that a single unit would seldom give: two at one moment, or a change to the same state."""
    order = np.lexsort((time, unit))
    same_unit = continues(unit[order])
    at_once = float((same_unit & continues(time[order])).mean())
    return (
        at_once
        if at_once > 0.3 or sampling_step(unit[order], parsed.state.codes[order], time[order])
        else at_once + _repeats(unit, parsed.state.codes, time)
    )


def sampling_step(unit: Ints, state: Ints, time: Floats, declared: bool = False) -> float | None:
    """The step of sorted rows that come at a steady pace and mostly repeat their state; None for other rows."""
    steps = np.diff(time)[continues(unit)[1:]]
    if not (steps := steps[steps > 0]).size:
        return None
    step = float(np.median(steps))
    steady = steps.size >= _ENOUGH_ROWS and (np.abs(steps - step) <= 0.2 * step).mean() > 0.7
    return (
        step if declared or (steady and (continues(unit) & continues(state)).mean() > 0.3) else None
    )
