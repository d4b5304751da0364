"""The axis on which a log's moments lie."""

import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats
from bayes_smp.errors import InputError
from bayes_smp.reading.cells import dates
from bayes_smp.reading.cells.dates import DAY
from bayes_smp.reading.cells.numbers import written_seconds
from bayes_smp.reading.times.zones import localised

EXCEL_ZERO = -25569 * DAY


class WallTimes(NamedTuple):
    """Seconds as the wall clock showed them, with their offsets from UTC, or NaN for none."""

    seconds: Floats
    offset: Floats


@dataclass(frozen=True)
class Axis:
    """How the log's way of writing a moment becomes seconds."""

    scale: float | None = None  # the seconds in one plain number; None where dates are written out
    zero: float = 0.0
    dated: bool = False  # the seconds count from 1970
    order: str | None = None  # of day, month and year, where dates are written out
    timezone: str | None = None

    @property
    def is_excel(self) -> bool:
        """Whether the moments are a spreadsheet's serial dates."""
        return self.zero == EXCEL_ZERO

    def moment(self, value: float | str, place: str) -> float:
        """Convert one moment that the user gives, such as an end of the window, to seconds."""
        try:
            number = float(value)
        except ValueError:
            seconds = self._written_moment(str(value).strip())
        else:
            seconds = np.nan if self.scale is None else number * self.scale + self.zero
        if np.isfinite(seconds):
            return seconds
        form = (
            "a date such as 2024-03-01 14:30" if self.dated else "a number, as the log's times are"
        )
        raise InputError(f"{place}: {value!r} is not a time of this log. Give {form}.")

    def _written_moment(self, text: str) -> float:
        """Return the seconds of a written date, or NaN."""
        if not self.dated:  # A length of time is a moment that long after zero.
            return written_seconds(text)
        written = dates.split_moments(pd.Series([unicodedata.normalize("NFKC", text)]))
        # The log's own order of day and month holds. Where it has none, the date must show its own.
        order = self.order or "ymd"
        if order == "ymd" and len(possible := dates.possible_orders(written.dates)) == 1:
            order = possible[0]
        wall = written.wall_seconds(order)
        if not np.isfinite(wall[0]):
            return np.nan
        if not np.isnan(written.offset[0]):
            return float(wall[0] - written.offset[0])
        if self.timezone:
            return float(localised(wall, self.timezone, first=True)[0])
        return float(wall[0])
