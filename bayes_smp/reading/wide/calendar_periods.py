"""Rows that each cover one whole day, week or month of the calendar."""

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats
from bayes_smp.reading.cells import dates
from bayes_smp.reading.tables import Table
from bayes_smp.studies.schema import Reading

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
