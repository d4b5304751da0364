"""Units that several columns name together, and rows that name no unit."""

from dataclasses import replace

import pandas as pd

from bayes_smp._shared.spelling import option, options
from bayes_smp.data.reading.headers import folded
from bayes_smp.data.reading.names import clean
from bayes_smp.data.reading.tables import Table, find_header
from bayes_smp.study.schema import Reading


def with_unit_joined(table: Table, reading: Reading) -> Table:
    """Add the column that a setting such as 'site,name' stands for, unless there is one."""
    given = reading.unit or ""
    if "," not in given or folded(given) in map(folded, table.cells.columns):
        return table
    parts = []
    for name in given.split(","):
        header = find_header(table, name.strip(), "unit")
        require_unit_names(table, header, reading)
        codes, written = pd.factorize(table.text(header))
        parts.append(pd.Series(written.map(clean).take(codes), dtype="string[pyarrow]"))
    joined = parts[0].str.cat(parts[1:], sep=" / ")
    return replace(table, cells=table.cells.assign(**{given: joined.array}))


def require_unit_names(table: Table, header: str, reading: Reading) -> None:
    """Refuse rows that name no unit. They are either nobody's, or under a merged cell."""
    text = table.text(header)
    empty = (text == "").to_numpy(bool)
    if not empty.any():
        return
    leave_out = {"where": [*reading.where, f"{header}!="]}
    fill = {"fill_down": [*reading.fill_down, header]}
    named = text[~empty].to_numpy(object)
    named_once_a_run = not (named[1:] == named[:-1]).any()
    seems_merged = not empty[0] and empty.mean() >= 0.5 and named_once_a_run
    advice = (
        f"Fill it in, leave such rows out with {options(leave_out)}, or give {options(fill)} if it "
        "means the same as above."
    )
    if empty.all():
        cause = f"Name another column with {option('unit')}, or give {option('unit', 'none')}."
        table.refuse(empty, header, "names no unit", cause, settings={"unit": "none"})
    table.refuse(
        empty, header, "names no unit", advice, settings=fill if seems_merged else leave_out
    )
