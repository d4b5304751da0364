"""Dividing an input into parts that are fitted apart. One that cannot be read keeps its error."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayes_smp.effects.fleet.covariates import values_by_unit
from bayes_smp.errors import Caution, InputError, listing
from bayes_smp.history import subsets
from bayes_smp.history.log import Log
from bayes_smp.inputs import Input, Prepared, matched, plan_for, prepare
from bayes_smp.reading.group_logs import read_groups
from bayes_smp.reading.limits import require_few_groups
from bayes_smp.reading.names import key
from bayes_smp.reading.times.given_moments import start_of
from bayes_smp.spelling import option
from bayes_smp.studies.options import with_options, without_states
from bayes_smp.studies.plain_priors import prior_in_words
from bayes_smp.studies.schema import Study

Parts = dict[str, Prepared | InputError]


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
    """Give each part its study, without the states that only other parts show."""
    shown = [log.states for log in logs.values() if isinstance(log, Log)]
    everywhere = {key(state): state for states in shown for state in states}
    foreseen = {key(name) for name, state in study.states.items() if state.prior.mean is not None}

    def one(name: str, log: Log) -> Prepared:
        absent = everywhere.keys() - set(map(key, log.states))
        if ignored := sorted(everywhere[each] for each in absent - foreseen):
            commonest = log.states[int(log.time_by_state.argmax())]
            example = {ignored[0]: f"{prior_in_words('8 h', '2 d')}, then {commonest}"}
            caution = Caution(
                "absent-states",
                f"This part never shows {listing(ignored)}, which others do. Its intervals allow "
                f"for that only with a prior, as in {option('prior', example)}.",
            )
            log = log.with_cautions(caution)
        titled = with_options(study, {"title": f"{study.title}: {name}" if study.title else None})
        return matched(
            without_states(titled, lambda state: key(state) in absent, log.account.source), log
        )

    return {
        name: log if isinstance(log, InputError) else _attempt(partial(one, name, log))
        for name, log in logs.items()
    }


def by_column(source: Input, column: str, options: Mapping[str, Any]) -> Parts:
    """Read each group's rows as a log of their own, so that a bad row costs only its group."""
    plan = None if isinstance(source, Log | Prepared) else plan_for(source, options)
    if plan is None or plan.files is None or plan.study.log.roster or plan.study.log.units:
        prepared = prepare(source, options)
        log = prepared.require_log(option("by"))
        values = values_by_unit(log, column, "group")
        require_few_groups(len(set(values)), column)
        return _matched(
            prepared.study,
            {
                name: _attempt(
                    partial(subsets.of_units, log, list(units.index), f"{column} {name}")
                )
                for name, units in values.groupby(values)
            },
        )
    return _matched(plan.study, read_groups(plan.files, plan.reading, column))


def by_period(source: Input, split: Any, options: Mapping[str, Any]) -> Parts:
    prepared = prepare(source, options)
    log = prepared.require_log(option("split"))
    study = prepared.study
    at = start_of(log, str(split), study.log)
    spans = {"before": (-np.inf, at), "after": (at, np.inf)}
    before, after = _matched(
        study,
        {
            name: subsets.between(log, *span, f"the period {name} {split}")
            for name, span in spans.items()
        },
    ).values()
    if isinstance(after, Prepared):
        # Its own random streams make the two periods' errors independent.
        after = replace(after, study=with_options(after.study, {"seed": study.seed + 1}))
    return {"before": before, "after": after}
