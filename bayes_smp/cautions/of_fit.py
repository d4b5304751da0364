"""Cautions about the fit as a whole, and about each of its states."""

from collections.abc import Iterator

import numpy as np

from bayes_smp.cautions.sensitivity import DRIVEN, sensitivities
from bayes_smp.classical.log_seconds import NOT_A_SHARE
from bayes_smp.engines.problem import Problem, StayProblem
from bayes_smp.errors import Caution
from bayes_smp.model.model import Model
from bayes_smp.model.small_samples import few_visits, prior_conflict
from bayes_smp.model.stay_forms import stated_mean
from bayes_smp.process.process import Process
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.repeats import distinct_values
from bayes_smp.studies.schema import Study
from bayes_smp.timeunits import human

_EXTRAPOLATED = 0.1  # of the mean, from time beyond the longest stay


def shape_cautions(process: Process, model: Model, study: Study) -> Iterator[Caution]:
    """Say what is missing from the result, or could be misread in it."""
    if not (process.has_long_run or model.nothing_fails):  # That has a caution of its own.
        yield Caution("no-long-run", process.why_no_long_run())
    if study.model.log_seconds:
        yield Caution("log-seconds", NOT_A_SHARE)


def stay_cautions(problem: Problem, process: Process, time_unit: str) -> Iterator[Caution]:
    """Warn of each law that rests on few stays, on few values, or on its tail."""
    for i, (name, stay) in enumerate(zip(problem.states, problem.stays, strict=True)):
        if stay.absorbing:
            continue
        yield from few_visits(name, int(stay.spells.completed))
        if stay.discrete:
            values, _ = distinct_values(stay.spells)
            lengths = " or ".join(human(value, time_unit) for value in values)
            yield Caution(
                "discrete-law",
                f"{name!r} only ever lasts {lengths}, so it has a discrete law, not a mixture.",
                name,
            )
        elif len(stay.spells):
            yield from _fixed_times(name, stay, time_unit)
            yield from _extrapolation(name, stay, process.law(i), time_unit)


def _fixed_times(name: str, stay: StayProblem, time_unit: str) -> Iterator[Caution]:
    times = sorted({time for own in stay.fixed_times for time in own})
    if times:
        share = stay.spells.count[~stay.varying()].sum() / stay.spells.completed
        lengths = " or ".join(dict.fromkeys(human(time, time_unit) for time in times))
        yield Caution(
            "fixed-time",
            f"{share:.0%} of the whole stays in {name!r} last exactly {lengths}. They are taken to "
            "last a fixed time, beside those that vary.",
            name,
        )


def _extrapolation(name: str, stay: StayProblem, law: Mixture, time_unit: str) -> Iterator[Caution]:
    """Warn if E (τ − t)⁺ / E τ is large, for the longest stay t that was seen."""
    longest = float((stay.spells.time + stay.spells.slack).max())
    beyond = float(np.mean(law.excess(longest)[:, 0] / law.mean))
    if beyond > _EXTRAPOLATED:
        yield Caution(
            "extrapolation",
            f"{beyond:.0%} of the mean time in {name!r} lies beyond its longest observed stay "
            f"({human(longest, time_unit)}). That part comes from the shape of the law and the "
            "prior, not from the log.",
            name,
        )


def prior_cautions(problem: Problem, process: Process, study: Study) -> Iterator[Caution]:
    """Warn of each state whose answer the prior drives, or whose stated prior the data reject."""
    found = sensitivities(problem, process)
    for name, stay, sensitivity in zip(problem.states, problem.stays, found, strict=True):
        stated = stated_mean(name, study)
        if sensitivity.stay > DRIVEN:
            cure = "More stays" if stated else "More stays, or a prior that states what you know,"
            yield Caution(
                "prior-driven",
                f"The prior drives the mean time in {name!r}: {sensitivity.cause} moves it by "
                f"{sensitivity.stay:.1f} of its standard deviation. {cure} would settle it.",
                name,
            )
        elif sensitivity.transitions > DRIVEN:
            yield Caution(
                "prior-driven",
                f"The prior on transitions drives the share of {name!r}: doubling its weight moves "
                f"that share by {sensitivity.transitions:.1f} of its standard deviation. "
                f"{_cure_for_rows(study)}",
                name,
            )
        completed = stay.spells.completed
        if stated and completed:
            average = (stay.spells.time - stay.spells.entry) @ stay.spells.count / completed
            yield from prior_conflict(name, average, completed, stated, study.time_unit)


def _cure_for_rows(study: Study) -> str:
    if any(state.prior.strength for state in study.states.values()):
        return "Make sure of each stated `next` and `strength`."
    return "List each state's destinations with `to` in a study file."
