"""Cautions about states that no unit has left yet, and about a log that shows no failure."""

import math
from collections.abc import Iterator

import numpy as np

from bayes_smp.errors import Caution, counted, listing
from bayes_smp.history.log import Log
from bayes_smp.history.no_failure import classical_bound
from bayes_smp.model.model import Model
from bayes_smp.model.never_left import never_left, unfinished_states
from bayes_smp.process.indices import Index
from bayes_smp.process.process import Process
from bayes_smp.spelling import option, options
from bayes_smp.studies.plain_priors import prior_in_words
from bayes_smp.studies.schema import Study
from bayes_smp.timeunits import human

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
