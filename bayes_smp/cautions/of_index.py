"""Cautions about one index. They are found whenever an index is asked for, not only in a fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_smp.cautions.mismatch import mismatch
from bayes_smp.cautions.unfinished import resting_on_prior
from bayes_smp.dynamics.levels import LevelCourse
from bayes_smp.dynamics.open_hours import open_parts
from bayes_smp.dynamics.system import Dynamics
from bayes_smp.engines.unconverged import unconverged_index
from bayes_smp.errors import Caution, InputError
from bayes_smp.history.log import Log
from bayes_smp.history.no_failure import classical_bound
from bayes_smp.history.reporting_periods import rough_label
from bayes_smp.process.indices import Index
from bayes_smp.spelling import option, options
from bayes_smp.studies.plain_priors import prior_in_words
from bayes_smp.studies.schema import Study
from bayes_smp.timeunits import factor, human

NO_OUTAGE = "no-outage"
_DRIFT_STANDARD_ERRORS = 3.0
_LEAST_DRIFT = 0.001


def index_cautions(name: str, log: Log | None, dynamics: Dynamics, study: Study) -> list[Caution]:
    """Return the cautions about an index. They judge the observed system, not a changed one."""
    process = dynamics.baseline
    if log is None or not process.has_long_run:
        return []
    observed_system = replace(dynamics, interventions=())
    index = study.indices[name].on(process.states)
    index = replace(index, open_part=open_parts(observed_system, log, study))
    draws = index.of(process.shares)
    if np.isnan(draws).any():
        raise InputError(
            f"Index {name!r}: nothing returns to the states of its whole, so they have no time in "
            "the long run. Add states to its `of`, or leave fewer out."
        )
    if draws.min() > 1 - 1e-12:
        return [_no_outage(name, index, log, study)]
    width = float(np.ptp(np.quantile(draws, [0.025, 0.975])))
    pooled_sd = float(index.of(dynamics.as_fitted.shares).std())
    found = [
        *unconverged_index(name, draws, study),
        *mismatch(f"the index {name!r}", index, log, process),
        *resting_on_prior(name, index, log, process, study),
        *_only_brief_outages(name, index, log, width),
    ]
    if course := LevelCourse.of(observed_system, index):
        found += _lasting_change(name, course, log)
    else:
        found += _drift(name, index, log, width, pooled_sd)
    return [replace(caution, index=name) for caution in found]


def _no_outage(name: str, index: Index, log: Log, study: Study) -> Caution:
    """Say that an index is 1 only because the log has met nothing that counts against it."""
    up_time = log.time_by_state * index.up
    tail = (1 - study.level) / 2
    bound = human(classical_bound(float(up_time.sum()), tail), log.time_unit)
    state = next(each for each in ("Down", "Failed", "Outage") if each not in log.states)
    words = f"{prior_in_words('8 h', '2 d')}, then {log.states[int(up_time.argmax())]}"
    return Caution(
        NO_OUTAGE,
        f"Nothing in the log counts against {name!r}, so its 100% has no interval and no chance "
        f"of a target. At a constant failure rate, the MTBF is at least {bound} with "
        f"{100 * (1 - tail):g}% confidence. For an interval, say how long a failure would keep a "
        f"unit down, as in {options({'prior': {state: words}})}.",
        index=name,
    )


def _only_brief_outages(
    name: str,
    index: Index,
    log: Log,
    width: float,
) -> Iterator[Caution]:
    """Warn where one outage of a kind that the log lacks would outweigh all the doubt."""
    day = factor("d", log.time_unit)
    watched = log.time_by_state.sum()
    longest = log.spells["duration"][index.loss[log.codes("state")] > 0].max()
    if longest < day < watched / 30 and day / watched > width:
        yield Caution(
            "brief-outages",
            f"The longest stay outside {name!r} lasts {human(longest, log.time_unit)}. One outage "
            "of a day, of a kind that this log has not met, would move the index by more than its "
            "interval's width. If such outages can happen, add their state to a study with a "
            "prior.",
        )


def _lasting_change(name: str, course: LevelCourse, log: Log) -> Iterator[Caution]:
    """Warn if the index has a step or a trend, so that it has no one long run."""
    if course.kind not in ("step", "trend"):
        return
    how = "as a trend"
    if course.kind == "step":
        how = f"in a step near {rough_label(log, course.step_dates([0.5])[0])}"
    early = np.median(course.early.level)
    late = np.median(course.late.level)
    yield Caution(
        "drift",
        f"The level of {name!r} went from {early:.1%} to {late:.1%}, {how}. No single long run "
        "describes this log: the long-run figures, and any what-if, are of its average rates. Go "
        "by the present level and the coming period.",
    )


def _drift(
    name: str,
    index: Index,
    log: Log,
    width: float,
    pooled_sd: float,
) -> Iterator[Caution]:
    """Warn if the index changes so much over the log that one long-run figure misleads.

    This serves a model without a calendar. Each unit's own record is halved, so units that join or
    leave are not taken for a change.
    """
    duration = log.spells["duration"] * log.stay_counts
    by_unit = duration.groupby(log.codes("unit"))
    watched_before = by_unit.cumsum() - duration
    early = (by_unit.transform("sum") / 2 - watched_before).clip(0, duration)
    late = duration - early
    state = log.codes("state")
    first = index.of_time(np.bincount(state, early, len(log.states)))
    second = index.of_time(np.bincount(state, late, len(log.states)))
    # Each half has twice the variance of the whole, so their difference has four times.
    standard_error = 2 * pooled_sd
    if abs(second - first) > max(_DRIFT_STANDARD_ERRORS * standard_error, width, _LEAST_DRIFT):
        yield Caution(
            "drift",
            f"The index {name!r} was {first:.1%} in the first half of the units' records and "
            f"{second:.1%} in the second, further apart than chance explains. One long-run figure "
            f"may describe neither. Compare periods with {option('split')}.",
        )
