"""The steps from a source to the table that rows are read from."""

from bayes_smp.reading.conditions import matching_rows
from bayes_smp.reading.layouts.layout_registry import require_known_layout
from bayes_smp.reading.tables import Source, Table, filled_down, load_table
from bayes_smp.studies.schema import Study


def table_of(source: Source, study: Study) -> Table:
    """Load the rows of data, under their headers."""
    require_known_layout(study.log.layout)
    table = load_table(source, study.log)
    table = filled_down(table, study.log.fill_down)
    return matching_rows(table, study.log)
