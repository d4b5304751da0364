"""The unit of time of plain numbers whose own header names none."""

import numpy as np

from bayes_smp.reading.headers import header_unit
from bayes_smp.reading.roles.samples import ColumnSamples
from bayes_smp.reading.rows.typed_rows import Rows
from bayes_smp.spelling import option, options


def check_unit_of_time(rows: Rows) -> None:
    """Offer the unit that another column shows, or say that a survival table names none."""
    role = "end" if "end" in rows.columns else "duration"
    header = rows.columns.get(role)
    if header is None or rows.reading.input_unit or header_unit(header):
        return
    if rows.has_times and rows.times.axis.dated:
        return
    samples = ColumnSamples(rows.table, rows.reading)
    if not samples.holds_numbers(header):
        return
    assumed = rows.unit_of(role)
    opening = f"The numbers in {header!r} name no unit, and were taken to be in {assumed}"
    twin = _same_lengths_with_a_unit(rows, samples, role)
    is_survival_table = rows.leads_to is not None and rows.columns.keys() & {"ended", "censored"}
    if twin and header_unit(twin) != assumed:
        cure = {"input_unit": header_unit(twin)}
        rows.notes.warn(
            "time-format",
            f"{opening}, but the lengths equal those in {twin!r}. Give {options(cure)}.",
            cure=cure,
            likely=True,
        )
    elif not twin and is_survival_table and assumed == "h":  # Another unit was asked for.
        rows.notes.warn(
            "time-format",
            f"{opening}. Survival tables are often in days or years; say which with "
            f"{option('input_unit')}. The shares are the same in any unit.",
            effect=0.0,
        )


def _same_lengths_with_a_unit(rows: Rows, samples: ColumnSamples, role: str) -> str | None:
    """Return a spare column, such as 'years', that holds the rows' lengths."""
    lengths = samples.numbers(rows.columns[role])
    if role == "end" and "start" in rows.columns:
        lengths = lengths - samples.numbers(rows.columns["start"])
    for header in rows.columns.spare(rows.table):
        if not header_unit(header):
            continue
        if np.isclose(samples.numbers(header), lengths, rtol=0.01).mean() > 0.9:
            return header
    return None
