"""Warnings about one index. They are found whenever an index is asked for, not only in a fit."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_smp._shared.arrays import Bools, normalised
from bayes_smp._shared.spelling import option, options
from bayes_smp._shared.timeunits import factor, human
from bayes_smp.data.counted_time import clock_of, time_by_unit
from bayes_smp.data.log import Log, classical_bound
from bayes_smp.data.periods import rough_label
from bayes_smp.errors import Caution, InputError, counted, listing
from bayes_smp.inference.convergence import unconverged_index
from bayes_smp.model.dynamics import Dynamics
from bayes_smp.model.levels import LevelCourse
from bayes_smp.model.model import Model
from bayes_smp.model.open_hours import open_parts
from bayes_smp.model.transitions import never_left, unfinished_states
from bayes_smp.process.indices import Index
from bayes_smp.process.process import Process
from bayes_smp.process.service import System
from bayes_smp.study.schema import Study, prior_in_words

_NEGLIGIBLE_SHARE = 1e-4


def state_mismatches(log: Log, process: Process) -> Iterator[Caution]:
    """Check the share of each state that the log shows and the system returns to."""
    if not process.has_long_run:
        return
    for i in np.flatnonzero(process.visit_shares.any(axis=0) & _visited(log)):
        name = log.states[i]
        for caution in mismatch(repr(name), Index.of_states(process.mask([name])), log, process):
            yield replace(caution, state=name)


def mismatch(subject: str, index: Index, log: Log, process: Process) -> Iterator[Caution]:
    """Warn if the observed share of all hours is outside the model's 95% interval."""
    observed = index.of_time(log.time_by_state)
    # A state that stands on its prior alone is meant to move the shares from the observed ones.
    shares = normalised(process.shares * _visited(log))
    lower, upper = np.quantile(index.of_time(shares), [0.025, 0.975])
    if not lower - _NEGLIGIBLE_SHARE <= observed <= upper + _NEGLIGIBLE_SHARE:
        yield Caution(
            "share-mismatch",
            f"The observed share of {subject}, {observed:.2%}, is outside the model's 95% interval "
            f"for the long run, {lower:.2%} to {upper:.2%}. The log may be short beside its "
            "longest stays, or the system may be changing.",
        )


def _visited(log: Log) -> Bools:
    return np.bincount(log.spells["state"].cat.codes, minlength=len(log.states)) > 0


_EXAMPLE_OF_REPAIR = prior_in_words("8 h", "2 d")


def unfinished_cautions(
    log: Log, model: Model, process: Process, study: Study
) -> Iterator[Caution]:
    """Say of each state that was never left what was assumed of it."""
    unfinished = unfinished_states(log, study)
    for i in np.flatnonzero(never_left(log) & ~process.absorbing).tolist():
        settings = study.state(log.states[i])
        if model.stays[i].form == "unfailed":
            yield _no_failure(i, log, process, study)
        elif unfinished[i]:
            yield _never_left(i, log, process, study)
        elif process.edges[i].sum() > 1 and not (settings.to or settings.prior.next):
            name = log.states[i]
            message = (
                f"The log never shows which state follows {name!r}, so it is taken "
                f"{_where_it_leads(i, process)}. A {option('prior')} that ends in ', then STATE' "
                "says which."
            )
            yield Caution("unseen-exit", message, name)


def _where_it_leads(i: int, process: Process) -> str:
    onward = [process.states[j] for j in np.flatnonzero(process.edges[i])]
    return f"to lead to {listing(onward)}" + (" with equal chances" if len(onward) > 1 else "")


def _no_failure(i: int, log: Log, process: Process, study: Study) -> Caution:
    name = log.states[i]
    unit = study.time_unit
    tail = (1 - study.level) / 2
    watched = float(log.time_by_state[i])
    message = (
        f"No stay in {name!r} ends in {human(watched, unit)} of watching, so its mean has no upper "
        f"limit. With {100 * (1 - tail):g}% probability it is at least "
        f"{human(np.quantile(process.means[:, i], tail), unit)}. The classical bound, which takes "
        f"the failure rate to be constant, is {human(classical_bound(watched, tail), unit)}. "
        "New units that wear out can fall short of both."
    )
    if process.has_long_run:
        return Caution("no-failure", f"{message} The shares of time are one-sided too.", name)
    down = log.states[int(process.absorbing.argmax())]
    cure = {"prior": {down: f"{_EXAMPLE_OF_REPAIR}, then {name}"}}
    message += (
        " Readiness needs also the average time that a failure would keep a unit down. State it "
        f"as in {options(cure)}."
    )
    return Caution("no-failure", message, name, cure=cure)


def _never_left(i: int, log: Log, process: Process, study: Study) -> Caution:
    name = log.states[i]
    unit = study.time_unit
    stays = log.summary()["visits"].iloc[i]
    where = _where_it_leads(i, process)
    typical = float(np.median(process.means[:, i]))
    example = prior_in_words(*(_rounded(time, unit) for time in (typical, 3 * typical)))
    cure = {"prior": {name: example}}
    return Caution(
        "never-left",
        f"No unit is seen leaving {name!r} for another state. Its mean rests on the "
        f"{human(log.time_by_state[i], unit)} spent there so far, in {counted(stays, 'stay')}, and "
        f"on a wide prior; it is taken {where}. If you know how long it lasts, say so as in "
        f"{options(cure)}. If it is final, give {option('absorbing', name)}.",
        name,
        cure=cure,
    )


def _rounded(time: float, unit: str) -> str:
    """Write a time to one digit, in a unit that suits it."""
    number, shown_unit = human(time, unit).replace(",", "").split()
    digits = -math.floor(math.log10(float(number)))
    return f"{round(float(number), digits):g} {shown_unit}"


def resting_on_prior(
    name: str,
    index: Index,
    log: Log,
    process: Process,
    study: Study,
) -> Iterator[Caution]:
    """Say how far the states that were never left move an index, and give it without them."""
    unfinished = unfinished_states(log, study)
    if not ((unfinished & index.whole).any() and log.counts[index.whole].any()):
        return
    without = index.of(process.shares * ~unfinished)
    move = index.of(process.shares) - without
    levels = [0.5, (1 - study.level) / 2, (1 + study.level) / 2]
    median, lower, upper = np.quantile(without, levels)
    typical_move, low_move, high_move = 100 * np.quantile(move, levels)
    yield Caution(
        "rests-on-prior",
        f"The time in {listing(np.array(log.states)[unfinished])}, which rests on a prior, moves "
        f"{name!r} by {typical_move:+.2g} points ({low_move:+.2g} to {high_move:+.2g}). Without "
        f"that time it is {median:.2%} ({lower:.2%} to {upper:.2%}).",
        effect=float(np.quantile(np.abs(move), levels[2])),
    )


NO_OUTAGE = "no-outage"
_DRIFT_STANDARD_ERRORS = 3.0
_LEAST_DRIFT = 0.001
_NOTABLE_LOSS = 0.005  # A large fleet always has some unit that is out for good.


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
    found = [
        *_never_ready(name, index, log, study),
        *unconverged_index(name, draws, study),
        *mismatch(f"the index {name!r}", index, log, process),
        *resting_on_prior(name, index, log, process, study),
        *_only_brief_outages(name, index, log, width),
    ]
    if course := LevelCourse.of(observed_system, index):
        found += _lasting_change(name, course, log)
    elif log.is_in_order:
        as_fitted = System(dynamics.as_fitted, dynamics.average.schedules).process
        found += _drift(name, index, log, width, float(index.of(as_fitted.shares).std()))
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


def _never_ready(name: str, index: Index, log: Log, study: Study) -> Iterator[Caution]:
    """Name the units that were out for their whole record, and give the others' share beside."""
    time = time_by_unit(log, clock_of(study, log))
    is_out = (time @ index.weights == 0) & (time @ index.whole > 0)
    if is_out.all() or not is_out.any():
        return
    of_all = float(index.of_time(time.sum(axis=0)))
    of_others = float(index.of_time(time[~is_out].sum(axis=0)))
    if of_others - of_all > _NOTABLE_LOSS:
        names = listing(np.array(log.units)[is_out], 5)
        others = counted(int(log.unit_counts[~is_out].sum()), "other unit")
        yield Caution(
            "never-ready",
            f"The fleet achieved {of_all:.1%} in {name!r}. {names} never counted as ready in the "
            f"whole log, and the {others} achieved {of_others:.1%}. The long run is of fleets that "
            "may hold such units.",
            effect=of_others - of_all,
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
        "describes this log: the long-run figures are of its average rates. Forecasts, curves and "
        "what-ifs use today's.",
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
