"""Dividing an input into the parts that are fitted apart. A part that cannot be read keeps its error."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayes_smp.effects.fleet.covariates import values_by_unit
from bayes_smp.errors import InputError, counted, listing
from bayes_smp.history import subsets
from bayes_smp.history.log import Log
from bayes_smp.inputs import Input, Plan, Prepared, matched, plan_for, prepare
from bayes_smp.reading.columns import filled_down, find_header
from bayes_smp.reading.dates import ORDERS
from bayes_smp.reading.given_moments import start_of
from bayes_smp.reading.names import key, read_names
from bayes_smp.reading.reader import read_table
from bayes_smp.reading.tables import Table, load_table
from bayes_smp.studies.options import with_options, without_states
from bayes_smp.studies.schema import Study

Parts = dict[str, Prepared | InputError]
MOST_GROUPS = 2000


def _attempt(make: Callable[[], Any]) -> Any:
    try:
        return make()
    except InputError as error:
        return error


def of_studies(sources: Sequence[str | Path], options: Mapping[str, Any]) -> Parts:
    stems = [Path(source).stem for source in sources]
    names = stems if len(set(stems)) == len(stems) else [str(source) for source in sources]
    if len(set(names)) < len(names):
        raise InputError("A study is given twice. Give each once.")
    return {
        name: _attempt(partial(prepare, source, options))
        for name, source in zip(names, sources, strict=True)
    }


def _matched(study: Study, logs: Mapping[str, Log | InputError]) -> Parts:
    """A state that other parts show and this one lacks is no mistake: it leaves this part's study."""
    everywhere = {
        key(state) for log in logs.values() if isinstance(log, Log) for state in log.states
    }

    def one(name: str, log: Log) -> Prepared:
        absent = everywhere - set(map(key, log.states))
        if absent:
            log.account.warn(
                "absent-states",
                f"This part never shows {listing(sorted(absent))}, which others do. Its intervals do not allow for "
                "that.",
            )
        titled = with_options(study, {"title": f"{study.title}: {name}" if study.title else None})
        return matched(
            without_states(titled, lambda state: key(state) in absent, log.account.source), log
        )

    return {
        name: log if isinstance(log, InputError) else _attempt(partial(one, name, log))
        for name, log in logs.items()
    }


def _require_groups(names: Iterable[str], column: str) -> None:
    if (count := len(set(names))) > MOST_GROUPS:
        raise InputError(
            f"The column {column!r} has {count:,} different values, and the limit is {MOST_GROUPS:,} groups. Choose "
            "another for --by."
        )


def by_column(source: Input, column: str, options: Mapping[str, Any]) -> Parts:
    """Each group's rows are read as a log of their own, so that a bad row costs only its group."""
    plan = None if isinstance(source, Log | Prepared) else plan_for(source, options)
    if plan is None or plan.files is None or plan.study.log.roster or plan.study.log.units:
        prepared = prepare(source, options)
        log = prepared.require_log("--by")
        values = values_by_unit(log, column, "group")
        _require_groups(values, column)
        return _matched(
            prepared.study,
            {
                name: _attempt(
                    partial(subsets.of_units, log, list(units.index), f"{column} {name}")
                )
                for name, units in values.groupby(values)
            },
        )
    table = filled_down(load_table(plan.files, plan.reading.log), plan.reading.log.fill_down)
    header = find_header(table, column, "--by")
    (groups,) = read_names(table, [header], "group")
    _require_groups(groups.categories, header)
    tables = {
        name: _own_table(table, np.flatnonzero(groups.codes == code), f"{header} {name}")
        for code, name in enumerate(groups.categories)
    }
    logs = _read_all(tables, plan)
    units = [
        unit
        for log in logs.values()
        if isinstance(log, Log) and "unit" in log.account.columns
        for unit in log.units
    ]
    if repeated := len(units) - len(set(units)):
        for each in (each for each in logs.values() if isinstance(each, Log)):
            each.account.warn(
                "shared-units",
                f"The groups repeat {counted(repeated, 'unit name')}. Each group's were taken as different units.",
            )
    return _matched(plan.study, logs)


def _own_table(table: Table, rows: np.ndarray, name: str) -> Table:
    account = copy.deepcopy(table.account)
    account.source, account.rows = f"{account.source}, {name}", {"read": rows.size}
    return replace(
        table,
        cells=table.cells.iloc[rows].reset_index(drop=True),
        rows=table.rows[rows],
        part=table.part[rows],
        account=account,
    )


def _read_all(tables: Mapping[str, Table], plan: Plan) -> dict[str, Log | InputError]:
    """A group whose own dates leave their order open takes the order that the others show."""

    def read(table: Table, study: Study) -> Any:
        return _attempt(
            partial(read_table, replace(table, account=copy.deepcopy(table.account)), study)
        )

    logs = {name: read(table, plan.reading) for name, table in tables.items()}
    shown = {log.account.choices.get("date order") for log in logs.values() if isinstance(log, Log)}
    orders = [order for order, words in ORDERS.items() if words in shown]
    if len(orders) == 1:
        settled = with_options(plan.reading, {"date_order": orders[0]})
        logs |= {
            name: read(tables[name], settled)
            for name, log in logs.items()
            if isinstance(log, InputError)
        }
    return logs


def by_period(source: Input, split: Any, options: Mapping[str, Any]) -> Parts:
    prepared = prepare(source, options)
    log, study = prepared.require_log("--split"), prepared.study
    at = start_of(log, str(split), study.log)
    spans = {"before": (-np.inf, at), "after": (at, np.inf)}
    before, after = _matched(
        study,
        {
            name: subsets.between(log, *span, f"the period {name} {split}")
            for name, span in spans.items()
        },
    ).values()
    if isinstance(
        after, Prepared
    ):  # its own random streams, so that the two periods' errors are independent
        after = replace(after, study=with_options(after.study, {"seed": study.seed + 1}))
    return {"before": before, "after": after}
