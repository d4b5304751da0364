"""Trying the cures that a reading's warnings offer, to say what each would do to the answer."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_smp.data.counted_time import clock_of, time_by_unit
from bayes_smp.data.log import Log
from bayes_smp.data.periods import NEARLY_WHOLE, ReportingPeriod, TimeAxis
from bayes_smp.data.sightings import present_of
from bayes_smp.errors import Caution, DoesNotApply, InputError, Settings, counted
from bayes_smp.study.schema import Study


class _Verdict(NamedTuple):
    """The first index in the last whole period, and the units that a forecast would be of."""

    period: str
    achieved: float
    met: bool | None
    rose: bool | None  # against the period before
    units: int

    @classmethod
    def of(cls, log: Log, study: Study) -> "_Verdict | None":
        axis = TimeAxis.of(log)
        name, definition = next(iter(study.indices.items()))
        whole = [
            each
            for each in ReportingPeriod.chosen(study.period, log, study.time_unit).past(log)
            if min(each.last, axis.last) - max(each.first, axis.first)
            >= NEARLY_WHOLE * (each.last - each.first)
        ][-2:]
        clock = clock_of(study, log)
        times = [time_by_unit(log, clock, each.first, each.last).sum(axis=0) for each in whole]
        shares = [float(definition.on(log.states).of_time(time)) for time in times]
        if not shares or np.isnan(shares[-1]):
            return None
        target = study.targets.get(name)
        try:
            units = len(present_of(log))
        except DoesNotApply:
            units = 0
        return cls(
            period=whole[-1].label,
            achieved=shares[-1],
            met=None if target is None else shares[-1] >= target - 1e-12,
            rose=shares[1] > shares[0] if len(shares) > 1 else None,
            units=units,
        )


def with_cures_tried(log: Log, study: Study, read_with: Callable[[Settings], Log]) -> Log:
    """Read the log again under each cure that moves a share, and add the outcome to its warning."""
    cautions = log.account.cautions
    if not (study.indices and any(each.cure and each.effect for each in cautions)):
        return log
    if not TimeAxis.of(log).has_clock or log.inspections is not None:
        return log

    def tried(caution: Caution) -> Caution:
        if not (caution.cure and caution.effect):
            return caution
        try:
            before = _Verdict.of(log, study)
            after = before and _Verdict.of(read_with(caution.cure), study)
        except InputError:
            return caution
        return _with_outcome(caution, before, after) if before and after else caution

    return replace(log, account=replace(log.account, cautions=list(map(tried, cautions))))


def _with_outcome(caution: Caution, before: _Verdict, after: _Verdict) -> Caution:
    outcome = f"Tried: {after.period} would be {after.achieved:.2%}"
    if after.period == before.period:
        was = f"{before.achieved:.2%}"
        outcome += ", as it is now" if outcome.endswith(f" {was}") else f", not {was}"
    if after.met is not None:
        still = "still" if after.met == before.met else "now"
        outcome += f", and {still} {'meet' if after.met else 'miss'} the target"
    if after.rose is not None and after.rose != before.rose:
        outcome += f". It would be a {'rise' if after.rose else 'fall'} on the period before"
    if after.units != before.units:
        outcome += f". The forecast would be of {counted(after.units, 'unit')}"
    return replace(
        caution,
        message=f"{caution.message} {outcome}.",
        effect=max(caution.effect or 0.0, abs(after.achieved - before.achieved)),
        decisive=(after.met, after.rose) != (before.met, before.rose),
    )
