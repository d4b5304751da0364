"""The steps from a source to the table that rows are read from."""

from dataclasses import replace

from bayes_smp._shared.spelling import option
from bayes_smp.data.reading.conditions import matching_rows
from bayes_smp.data.reading.containers import STANDARD_INPUT
from bayes_smp.data.reading.layouts.layout_registry import require_known_layout
from bayes_smp.data.reading.tables import Source, Table, filled_down, load_table
from bayes_smp.data.reading.wide_tables import (
    WIDE,
    from_totals,
    from_unit_columns,
    refuse_if_totals,
    refuse_if_wide,
)
from bayes_smp.errors import InputError
from bayes_smp.study.schema import Reading, Study

# The settings that decide which cells a source yields, and under which headers.
_OF_LOADING = ("sheet", "encoding", "separator", "columns")


class LoadedSource:
    """A source that is loaded once, however often it is read with other settings."""

    def __init__(self, source: Source) -> None:
        parts = source if isinstance(source, list | tuple) else [source]
        self.is_stream = any(isinstance(part, str) and part == STANDARD_INPUT for part in parts)
        self._source = source
        self._settings: list[object] = []
        self._table: Table | None = None

    def table(self, reading: Reading) -> Table:
        """Return the cells as filed, with notes of their own."""
        settings = [getattr(reading, name) for name in _OF_LOADING]
        if self._table is None or settings != self._settings:
            self._table = load_table(self._source, reading)
            self._settings = settings
        return replace(self._table, notes=self._table.notes.copy())


def table_of(source: Source | LoadedSource, study: Study) -> Table:
    """Load the rows of data under their headers, keep the wanted ones, and reshape wide tables."""
    return _in_long_form(table_as_filed(source, study), study)


def table_as_filed(source: Source | LoadedSource, study: Study) -> Table:
    """Load the wanted rows, with the file's own columns."""
    require_known_layout(study.log.layout)
    loaded = source if isinstance(source, LoadedSource) else LoadedSource(source)
    table = filled_down(loaded.table(study.log), study.log.fill_down)
    return matching_rows(table, study.log)


def _in_long_form(table: Table, study: Study) -> Table:
    reading = study.log
    if reading.up_above is not None and reading.layout != WIDE:
        raise InputError(
            f"{option('up_above')} is for a table with a column for each unit. Give "
            f"{option('layout', WIDE)} too, or leave it out."
        )
    if reading.total_time and not reading.time_in:
        raise InputError(f"{option('total_time')} needs its parts. Give {option('time_in')} too.")
    if reading.time_in:
        return from_totals(table, study)
    if reading.layout == WIDE:
        return from_unit_columns(table, reading)
    if reading.layout is None:
        refuse_if_totals(table, study)
        refuse_if_wide(table, reading)
    return table
