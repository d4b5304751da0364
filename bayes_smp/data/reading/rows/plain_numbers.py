"""The unit of time of plain numbers whose own header names none."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option, options
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.reading.headers import header_unit, unit_mentioned
from bayes_smp.data.reading.roles.samples import ColumnSamples
from bayes_smp.data.reading.roles.time_relations import dated_columns
from bayes_smp.data.reading.rows.typed_rows import Rows


class _ShownUnit(NamedTuple):
    unit: str
    evidence: str


def check_unit_of_time(rows: Rows) -> None:
    """Offer the unit that another column shows, or say that a survival table names none."""
    role = "end" if "end" in rows.columns else "duration"
    header = rows.columns.get(role)
    if header is None or rows.reading.input_unit or header_unit(header):
        return
    if role == "end" and rows.has_times and rows.times.axis.dated:
        return
    samples = ColumnSamples(rows.table, rows.reading)
    if not samples.holds_numbers(header):
        return
    assumed = rows.unit_of(role)
    opening = f"The numbers in {header!r} name no unit, and were taken to be in {assumed}"
    shown = _shown_unit(rows, samples, role)
    is_survival_table = rows.leads_to is not None and rows.columns.keys() & {"ended", "censored"}
    if shown and shown.unit != assumed:
        cure = {"input_unit": shown.unit}
        rows.notes.warn(
            "time-format",
            f"{opening}, but {shown.evidence}. Give {options(cure)}.",
            cure=cure,
            likely=True,
        )
    elif not shown and is_survival_table and assumed == "h":  # Another unit was asked for.
        rows.notes.warn(
            "time-format",
            f"{opening}. Survival tables are often in days or years; say which with "
            f"{option('input_unit')}. The shares are the same in any unit.",
            effect=0.0,
        )


def _shown_unit(rows: Rows, samples: ColumnSamples, role: str) -> _ShownUnit | None:
    """Find the unit in the header, in a twin such as 'years', or in two columns of dates."""
    if unit := unit_mentioned(rows.columns[role]):
        return _ShownUnit(unit, "the header mentions another")
    lengths = samples.numbers(rows.columns[role])
    if role == "end" and "start" in rows.columns:
        lengths = lengths - samples.numbers(rows.columns["start"])
    for header in rows.columns.spare(rows.table):
        unit = header_unit(header)
        if unit and _mostly_equal(samples.numbers(header), lengths):
            return _ShownUnit(unit, f"the lengths equal those in {header!r}")
    for start, end in permutations(dated_columns(samples, samples.headers), 2):
        for unit, seconds in SECONDS.items():
            if _mostly_equal((end.seconds - start.seconds) / seconds, lengths):
                evidence = f"they are the time from {start.header!r} to {end.header!r} in {unit}"
                return _ShownUnit(unit, evidence)
    return None


def _mostly_equal(one: Floats, other: Floats) -> bool:
    both = np.isfinite(one) & (other > 0)
    return bool(both.mean() > 0.5 and np.isclose(one[both], other[both], rtol=0.01).mean() > 0.9)
