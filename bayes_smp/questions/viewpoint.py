"""The same result for one unit or at one date's rates, and the rates that the future has."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_smp._shared.spelling import option
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis, moment_label
from bayes_smp.data.reading.times import start_of
from bayes_smp.data.subsets import of_units
from bayes_smp.errors import Caution, InputError, require_known
from bayes_smp.inference.posterior import Posterior
from bayes_smp.inference.problem import Paces
from bayes_smp.model.levels import LevelCourse
from bayes_smp.model.model import FLEET, EffectChoice
from bayes_smp.process.indices import Index
from bayes_smp.study.refusals import refusal

NOW = "now"
TODAYS_RATES = "todays-rates"


def for_unit(posterior: Posterior, unit: str) -> Posterior:
    """Return the posterior of one unit, with that unit's own record as its log."""
    what = "A result for one unit"
    log = posterior.require_stays(what)
    if posterior.record.at.get("unit", unit) != unit:
        raise refusal("second-viewpoint", what)
    require_known([unit], log.units, "Unit", "unit")
    if "unit" in posterior.record.at:
        return posterior

    position = log.units.index(unit)
    is_own = log.codes("unit") == position
    own_log = of_units(log, [unit], f"unit {unit}").with_states(log.states, {})
    dynamics = posterior.changing.of_unit(position, posterior.rng("one unit", unit))
    axis = TimeAxis.of(log)
    if dynamics.calendar and not axis.has_clock:  # Its record no longer lies behind the others'.
        calendar = dynamics.calendar.moved_by(-float(axis.start[is_own][0]))
        dynamics = replace(dynamics, calendar=calendar)

    message = f"This is the result for the unit {unit!r} alone."
    if posterior.dynamics.fleet is None and log.unit_total > 1:
        message += (
            " The fit takes all units as alike, so only its record and its state are its own."
        )
    own_end = TimeAxis.of(own_log).last
    if axis.has_clock and moment_label(log, own_end) != moment_label(log, axis.last):
        message += f" Its record ends at {moment_label(log, own_end)}, where its forecasts start."

    paces = posterior.paces
    effects = {**posterior.model.effects, FLEET: EffectChoice(False, "it is of one unit")}
    return replace(
        _narrowed(posterior, {"unit": unit}, Caution("for-unit", message)),
        log=own_log,
        model=replace(posterior.model, effects=effects),
        dynamics=dynamics,
        paces=Paces(
            of_units=None if paces.of_units is None else paces.of_units[[position]],
            of_dates=None if paces.of_dates is None else paces.of_dates[is_own],
        ),
    )


def at_date(posterior: Posterior, date: Any) -> Posterior:
    """Return the posterior whose long run is that of the rates at a date of the log."""
    what = "A result at one date"
    log = posterior.require_stays(what)
    is_now = isinstance(date, str) and date.casefold() == NOW
    axis = TimeAxis.of(log)
    if not (is_now or axis.has_clock):
        raise refusal("date-without-calendar", what)
    moment = axis.last if is_now else moment_within(posterior, log, date, option("at"))
    label = NOW if is_now else moment_label(log, moment)
    if posterior.record.at.get("date", label) != label:
        raise refusal("second-viewpoint", what)
    if "date" in posterior.record.at:
        return posterior

    dynamics = posterior.changing
    calendar = dynamics.calendar
    has_course = calendar is not None and calendar.in_order
    if not (has_course or is_now):
        raise refusal("date-without-calendar", what)
    message = "This result has no course of the rates, so today's are those of the whole log."
    if calendar and has_course:
        dynamics = dynamics.at_date(calendar.last if is_now else moment)
        message = (
            f"These answers are at the rates of {moment_label(log, moment)}, and not at the log's "
            "average."
        )
    narrowed = _narrowed(posterior, {"date": label}, Caution("at-date", message))
    kept = tuple(each for each in narrowed.cautions if not (has_course and each.code == "drift"))
    return replace(narrowed, dynamics=dynamics, cautions=kept)


def moment_within(posterior: Posterior, log: Log, date: Any, place: str) -> float:
    """Place a date on the log's axis, or refuse one that lies outside the log."""
    axis = TimeAxis.of(log)
    moment = start_of(log, str(date), posterior.study.log, place)
    if not axis.first <= moment <= axis.last:
        raise InputError(
            f"The date {moment_label(log, moment)} lies outside the log. Give one from "
            f"{moment_label(log, axis.first)} to {moment_label(log, axis.last)}."
        )
    return moment


def _narrowed(posterior: Posterior, at: dict[str, str], caution: Caution) -> Posterior:
    record = replace(posterior.record, at=posterior.record.at | at, earlier_forecasts=[])
    return replace(posterior, record=record, cautions=(*posterior.cautions, caution))


def for_the_future(posterior: Posterior) -> Posterior:
    """Return the posterior as it is, or after a step or a trend at today's rates.

    Its last caution then says so.
    """
    if "date" in posterior.record.at or not (kind := _lasting_change(posterior)):
        return posterior
    today = at_date(posterior, NOW)
    how = "took a step" if kind == "step" else "followed a trend"
    message = f"The rates {how} during the log, so this answer uses today's, and not their average."
    return replace(today, cautions=(*today.cautions[:-1], Caution(TODAYS_RATES, message)))


def _lasting_change(posterior: Posterior) -> str | None:
    """Return "step" or "trend" if some index has one, or with no index the largest share."""
    dynamics = replace(posterior.dynamics, interventions=())
    calendar = dynamics.calendar
    if calendar is None or not calendar.has_lasting_change:
        return None
    states = posterior.model.states
    indices = [definition.on(states) for definition in posterior.study.indices.values()]
    largest = np.arange(len(states)) == posterior.require_log("A change").time_by_state.argmax()
    courses = (LevelCourse.of(dynamics, index) for index in indices or [Index.of_states(largest)])
    kinds = (course.kind for course in courses if course)
    return next((kind for kind in kinds if kind in ("step", "trend")), None)
