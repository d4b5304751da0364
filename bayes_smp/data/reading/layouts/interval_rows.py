"""A row for each stay, with its start and either its end or its length."""

from dataclasses import replace

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import SECONDS, human
from bayes_smp.data.reading.dates import DAY
from bayes_smp.data.reading.placing import (
    first_stays_cut,
    from_start_to_end,
    joined_at_midnight,
    row_ends,
    without_overlaps,
)
from bayes_smp.data.reading.spells import find_step
from bayes_smp.data.reading.timeline import Timeline
from bayes_smp.data.reading.typed_rows import Rows
from bayes_smp.data.reading.watching import Placed, observed_span


def intervals(rows: Rows) -> Placed:
    """Place each row from its start to its end."""
    end = row_ends(rows)
    span = observed_span(rows, rows.times.start, end)
    line = from_start_to_end(rows, end, span)
    line = joined_at_midnight(line, rows).closed_up(_tolerance(rows, line))
    line = replace(line, cut=first_stays_cut(rows, line))
    line = without_overlaps(line, rows)
    _warn_of_unseen_ends(rows, line)
    return Placed(line, span, units=rows.unit.dtype, states=rows.state.dtype)


def _warn_of_unseen_ends(rows: Rows, line: Timeline) -> None:
    """Warn of a list of lives that does not say which of them ended."""
    if rows.censored is None and not line.same_unit.any() and np.ptp(line.end) > 0:
        rows.notes.warn(
            "unseen-ends",
            "Each unit has one row, and nothing is known to follow it, so no stay counts as "
            f"completed. Name a column that says which ended with {option('ended')}.",
        )


def _tolerance(rows: Rows, line: Timeline) -> float:
    """Return how far an end may be from the next start and still mean the same moment."""
    gaps = line.gap_before[line.same_unit]
    if not gaps.size:
        return line.noise
    if "duration" in rows.columns:
        return _rounding_tolerance(rows, line, gaps)
    for step in (1e-3, 1.0, 60.0, DAY):
        if np.isclose(gaps, step, rtol=1e-3).mean() > 0.5:
            rows.notes.chose("ends", f"inclusive: each is {human(step, 's')} before the next start")
            return 1.001 * step
    return line.noise


def _rounding_tolerance(rows: Rows, line: Timeline, gaps: Floats) -> float:
    """Allow one step of rounding, if starts and lengths seem to have been rounded apart."""
    if (np.abs(gaps) > line.noise).mean() <= 0.1:
        return line.noise
    unit_seconds = SECONDS[rows.unit_of("duration")]
    length_step = find_step(line.end - line.start, unit_seconds)
    start_step = find_step(line.start - line.start.min(), unit_seconds)
    return 1.001 * max(length_step, start_step) + line.noise
