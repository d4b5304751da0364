"""Every pair of features that cannot be used together. The errors and the manual both use this.

In its texts, {name} stands for that setting as the user would type it, and {name:value} for the
setting with a value.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bayes_smp._shared.spelling import option
from bayes_smp.errors import DoesNotApply, InputError
from bayes_smp.study.schema import Study


class Refusal(NamedTuple):
    """What is asked for, what it does not go with, and why."""

    asked: str
    beside: str
    needs: str
    lacks: str
    cure: str
    error: type[InputError] = DoesNotApply


REFUSALS = {
    "no-log": Refusal(
        "a question about stays, units or dates; {service}",
        "a study with no log",
        "a log of stays",
        "this study gives only counts, means or rates",
        "Use a log.",
    ),
    "tabulated-prior": Refusal(
        "a prior",
        "a study with no counts, or with a stay that is fixed or depends on its destination",
        "counts of stays of one law that varies",
        "this stay is fixed, or depends on its destination",
        "Remove the prior.",
        InputError,
    ),
    "totals": Refusal(
        "a fit",
        "a table of totals",
        "stays",
        "this table holds only the total time in each state",
        "The same totals could come from one long stay or from many short ones, and an interval "
        "depends on which. `check` gives the shares; for more, export a row for each outage or "
        "each change of state.",
    ),
    "inspections": Refusal(
        "a question about single stays, units or dates",
        "inspections",
        "the moments at which states changed",
        "this log shows the states only at inspections",
        "A fit gives long-run shares, mean stays, curves and what-ifs; for more, use a log with a "
        "row for each change of state.",
    ),
    "inspections-setting": Refusal(
        "{service}, {hours}, {covariates}, NUTS, the hierarchical model, or a form of law",
        "inspections",
        "the moments at which states changed",
        "this log was read as inspections",
        "Leave it out, or if the rows are exact, give {layout:changes} or {layout:samples}.",
    ),
    "stages": Refusal(
        "{stages}",
        "a log of stays",
        "a log of inspections",
        "this one was read as stays",
        "Leave it out, or give {layout:inspections}.",
        InputError,
    ),
    "hours": Refusal(
        "{hours} or {holidays}",
        "a log without dates",
        "a log with dates",
        "which hours a stay falls in decides its share",
        "Use such a log, or leave the setting out.",
        InputError,
    ),
    "pooled-covariates": Refusal(
        "{covariates}",
        "{pooling:pooled}",
        "the hierarchical model",
        "the pooled one was asked for",
        "Leave out {pooling:pooled}, or the covariates.",
        InputError,
    ),
    "hierarchy": Refusal(
        "the hierarchical model",
        "one unit, an absorbing state, no jump at all, or rows that each count several units",
        "several units with records of their own, and a long run",
        "the log has none",
        "Use {pooling:pooled}, with no covariates.",
        InputError,
    ),
    "nuts-unfailed": Refusal(
        "NUTS",
        "a log with no failure",
        "a mixture to fit",
        "the log shows no failure",
        "Use {sampler:rj}.",
        InputError,
    ),
    "service-without-failures": Refusal(
        "{service}",
        "a log in which it competes with nothing",
        "a state whose stays end sometimes in the service and sometimes in a failure",
        "the log shows none",
        "Check the state's name, or leave the setting out.",
        InputError,
    ),
    "service-with-prior": Refusal(
        "{service}",
        "a {prior} on the serviced state",
        "to set the state's mean stay and its jumps itself",
        "a prior states them",
        "Leave out the prior, or the service.",
        InputError,
    ),
    "workshop-without-clock": Refusal(
        "{crews}",
        "a log without times",
        "the times at which jobs began and ended",
        "this log has only their lengths",
        "Name a column of times with {start}, or write a study with the hands-on times.",
    ),
    "workshop-of-unit": Refusal(
        "a question about crews",
        "{for_unit}",
        "all the units that share the workshop",
        "this result is of one",
        "Ask the whole fleet's result.",
    ),
    "interval-without-service": Refusal(
        "another service interval, or the one that gives most readiness",
        "a log with no schedule, or with several",
        "one state whose stays a service ends",
        "this result has none, or several",
        "Fit the log with {service}. With {planned} and {failure}, the cheapest age needs no "
        "schedule.",
    ),
    "past-of-change": Refusal(
        "a question about past periods",
        "a what-if",
        "the system that was observed",
        "a changed system has no past",
        "Ask the unchanged result.",
    ),
    "past-of-tally": Refusal(
        "a question about past periods or dates",
        "rows that are counted or sorted, without times",
        "the stays in order of time",
        "these rows have no order",
        "Name a column of times with {start}.",
    ),
    "date-without-calendar": Refusal(
        "{at}",
        "units that share no clock, or rates that were taken as steady",
        "a course of the rates",
        "this result has none",
        "Leave the date out, or fit a log with times.",
    ),
    "second-viewpoint": Refusal(
        "{at} or {for_unit}",
        "a result that is at another date, or for another unit",
        "the result as it was fitted",
        "this one has been narrowed already",
        "Ask the original.",
    ),
    "log-prior": Refusal(
        "the group 'log_prior'",
        "the hierarchical model, or inspections",
        "the pooled model of stays",
        "this result has another",
        "Fit with {pooling:pooled}, or use `explain`.",
    ),
    "counted-groups": Refusal(
        "{groups} with a value for each stay",
        "counted rows",
        "a row for each stay",
        "ArviZ would take a counted row for one stay",
        "Leave it out of {groups}, and use `compare`, which weighs the rows.",
    ),
}


def spelled(text: str) -> str:
    """Return a text of the table with its settings as the user would type them."""
    return re.sub(
        r"\{(\w+)(?::(\w+))?\}", lambda found: option(*filter(None, found.groups())), text
    )


def refusal(
    pair: str, what: str | None = None, place: str | None = None, lacks: str | None = None
) -> InputError:
    """Return the error for a pair. `what` and `lacks` say more exactly than the table does."""
    entry = REFUSALS[pair]
    subject = what or spelled(entry.asked)
    cause = f"{subject} needs {entry.needs}, and {lacks or entry.lacks}."
    cause = f"{place}: {cause}" if place else cause[0].upper() + cause[1:]
    return entry.error(f"{cause} {spelled(entry.cure)}")


def require_compatible(study: Study, has_log: bool, inspected: bool) -> None:
    """Refuse the settings of a fit that do not go with each other, or with this kind of input."""
    if inspected:
        for setting in _settings_for_stays(study):
            raise refusal("inspections-setting", setting)
    elif not has_log:
        if study.model.service:
            raise refusal("no-log", option("service"))
    elif study.model.stages or any(state.stages for state in study.states.values()):
        raise refusal("stages")
    elif study.model.covariates and study.model.pooling == "pooled":
        raise refusal("pooled-covariates")


def _settings_for_stays(study: Study) -> Iterator[str]:
    settings = study.model
    if settings.sampler == "nuts":
        yield option("sampler", "nuts")
    if settings.pooling == "hierarchical":
        yield option("pooling", "hierarchical")
    if settings.covariates:
        yield option("covariates")
    if settings.service:
        yield option("service")
    if study.sampling.groups:
        yield option("groups")
    for state in (settings, *study.states.values()):
        if state.by_destination:
            yield option("by_destination")
        if state.law == "discrete":
            yield option("law", "discrete")
        if state.family not in (None, "gamma"):
            yield option("family", state.family)
        if (state.components or 1) > 1:
            yield option("components", state.components)
