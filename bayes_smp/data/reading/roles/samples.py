"""What the cells of each column look like, judged from a sample of the rows."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp.data.reading import dates
from bayes_smp.data.reading.notes import Notes
from bayes_smp.data.reading.numbers import Lengths, read_lengths, read_numbers
from bayes_smp.data.reading.tables import Table
from bayes_smp.errors import InputError
from bayes_smp.study.schema import Reading

_SAMPLE_ROWS = 1000
_DATE = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
    # No month begins with 'da', and '2 days 10:00' is a length. Arrow's patterns cannot look ahead.
    r"|\d\d?[- ](?:[a-ce-z][a-z]|d[b-z])[a-z]{1,7}[- ,]+\d\d"
    r"|[a-z]{3} \d\d?,? \d{4}"
)
_NUMBER = r"[-+]?[\d.,]*\d(e[-+]?\d+)?"
_LONGEST_NAME = 60  # characters, on average; beyond it, cells are free text


class ColumnSamples:
    """The same evenly spaced rows of every column. No method refuses a cell or leaves a note."""

    def __init__(self, table: Table, reading: Reading) -> None:
        stride = max(1, len(table) // _SAMPLE_ROWS)
        self.reading = reading
        self.stride = stride
        self._whole = table
        self.table = replace(
            table,
            cells=table.cells.iloc[::stride].reset_index(drop=True),
            rows=table.rows[::stride],
            part=table.part[::stride],
            notes=Notes(table.source),
        )
        self._filled: dict[str, pd.Series] = {}

    @cached_property
    def headers(self) -> list[str]:
        return list(self.table.cells.columns)

    @cached_property
    def opening(self) -> "ColumnSamples":
        """The first rows, none left out, to see how each row leads to the next."""
        is_early = np.arange(len(self._whole)) < _SAMPLE_ROWS
        return ColumnSamples(self._whole[is_early], self.reading)

    def filled(self, header: str) -> pd.Series:
        """Return the cells that hold something, in lower case."""
        if header not in self._filled:
            cells = self.table.sample(header)
            self._filled[header] = cells[~cells.isin(dates.OPEN_WORDS)]
        return self._filled[header]

    def holds_numbers(self, header: str) -> bool:
        """Tell whether nearly every filled cell is a plain number."""
        return self._mostly(header, _NUMBER) and not self.holds_dates(header)

    def holds_dates(self, header: str) -> bool:
        """Tell whether nearly every filled cell is a date, with or without a time."""
        return self._mostly(header, rf"([a-z]+,? )?({_DATE}).{{0,28}}")

    def holds_clock_readings(self, header: str) -> bool:
        """Tell whether the cells are like 14:30, which is a time of day or a length."""
        return self._mostly(header, r"\d+:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?")

    def holds_names(self, header: str) -> bool:
        """Tell whether the cells are short words or codes, rather than quantities or sentences."""
        cells = self.filled(header)
        if cells.empty or cells.str.len().mean() > _LONGEST_NAME:
            return False
        timed = self.holds_dates(header) or self.holds_clock_readings(header)
        return not timed and not self.holds_numbers(header)

    def distinct(self, header: str) -> int:
        """Count the different values."""
        return int(self.filled(header).nunique())

    def numbers(self, header: str) -> Floats:
        """Return the cells as numbers, with NaN for any other cell."""
        try:
            return read_numbers(self.table, header, self.reading.decimal)
        except InputError:  # The decimal mark is unclear, which is for the reading to say.
            return np.full(len(self.table), np.nan)

    def lengths(self, header: str) -> Lengths | None:
        """Return the cells as lengths of time, if they all are."""
        text = self.table.text(header)
        blanked = text.mask(text.str.casefold().isin(dates.OPEN_WORDS), "")
        table = replace(self.table, cells=pd.DataFrame({header: blanked}))
        try:
            return read_lengths(table, header, self.reading.decimal, may_be_blank=True)
        except InputError:  # It is no column of lengths.
            return None

    def moments(self, texts: list[pd.Series]) -> list[Floats]:
        """Return columns of dates as seconds, in the likeliest order of day and month."""
        written = [dates.split_moments(text) for text in texts]
        days = sorted({date for moments in written for date in moments.dates if date})
        order = self.reading.date_order or dates.possible_orders(days)[0]
        return [moments.wall_seconds(order) for moments in written]

    def _mostly(self, header: str, pattern: str) -> bool:
        cells = self.filled(header)
        return bool(len(cells) and cells.str.fullmatch(pattern).mean() > 0.9)
