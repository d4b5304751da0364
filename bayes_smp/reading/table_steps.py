"""The steps from a source to the table that rows are read from."""

from bayes_smp.errors import InputError
from bayes_smp.reading.conditions import matching_rows
from bayes_smp.reading.layouts.layout_registry import require_known_layout
from bayes_smp.reading.tables import Source, Table, filled_down, load_table
from bayes_smp.reading.wide.state_totals import from_totals, refuse_if_totals
from bayes_smp.reading.wide.unit_columns import WIDE, from_unit_columns, refuse_if_wide
from bayes_smp.spelling import option
from bayes_smp.studies.schema import Study


def table_of(source: Source, study: Study) -> Table:
    """Load the rows of data under their headers, keep the wanted ones, and reshape wide tables."""
    return _in_long_form(table_as_filed(source, study), study)


def table_as_filed(source: Source, study: Study) -> Table:
    """Load the wanted rows, with the file's own columns."""
    require_known_layout(study.log.layout)
    table = load_table(source, study.log)
    table = filled_down(table, study.log.fill_down)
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
