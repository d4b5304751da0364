"""Warnings about the fit as a whole, and about each of its states.

To see how far the prior drives an answer, a law's prior is changed by importance sampling: each
draw is weighted by the ratio of the new prior to the old. A conjugate row's is changed by
recomputing its mean. A move is measured in posterior standard deviations, on the log scale.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, normalised
from bayes_smp._shared.spelling import option, options
from bayes_smp._shared.timeunits import human
from bayes_smp.data.log import Log
from bayes_smp.data.log_seconds import NOT_A_SHARE
from bayes_smp.data.sightings import log_observations
from bayes_smp.errors import Caution, counted, listing
from bayes_smp.inference.problem import Problem, StayProblem
from bayes_smp.model.fixed_times import distinct_values
from bayes_smp.model.model import Model
from bayes_smp.model.priors import MixturePrior
from bayes_smp.model.specification import few_visits, prior_conflict, stated_mean
from bayes_smp.process.chain import stationary
from bayes_smp.process.families import NUMPY
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import compress, log_likelihood
from bayes_smp.process.process import Process
from bayes_smp.process.service import System, exits_of
from bayes_smp.study.schema import Study

DRIVEN = 0.25


@dataclass(frozen=True)
class Sensitivity:
    """How much one state's answer depends on the prior."""

    stay: float  # the largest move of the state's mean stay
    cause: str  # the change of prior that gave it
    transitions: float  # the move of its share when every row's prior weighs twice as much

    @property
    def driven(self) -> bool:
        """Whether either move is large enough to warn of."""
        return max(self.stay, self.transitions) > DRIVEN


def sensitivities(problem: Problem, fitted: System) -> list[Sensitivity]:
    """Return the sensitivity of each state's mean stay and of its share."""
    process = fitted.process
    share_moves = _transition_moves(problem, fitted)
    found = []
    for i, stay in enumerate(problem.stays):
        move = 0.0
        cause = ""
        if stay.is_mixture:
            laws = [
                law.continuous().without_cutoff() for law in fitted.unserviced.stays[i].values()
            ]
            # Beside fixed times, a mixture with no stay of its own is only room for a surprise.
            law_of = stay.law_of(stay.spells)[stay.varying()]
            judged = [k for k, times in enumerate(stay.times_by_law) if not times or k in law_of]
            pairs = [(stay.priors[k], laws[k]) for k in judged]
            move, cause = _largest_stay_move(pairs, process.means[:, i])
        found.append(Sensitivity(move, cause, float(share_moves[i])))
    return found


def _alternatives(prior: MixturePrior) -> Iterator[tuple[str, MixturePrior]]:
    yield "expecting longer stays", replace(prior, log_mean=prior.log_mean + prior.log_mean_sd)
    yield "expecting shorter stays", replace(prior, log_mean=prior.log_mean - prior.log_mean_sd)
    yield "a vaguer prior on the mean", replace(prior, log_mean_sd=1.3 * prior.log_mean_sd)
    yield "expecting wider components", replace(prior, typical_sigma=1.5 * prior.typical_sigma)
    yield "expecting narrower components", replace(prior, typical_sigma=prior.typical_sigma / 1.5)
    yield "expecting more components", replace(prior, component_odds=1.5 * prior.component_odds)
    yield "expecting fewer components", replace(prior, component_odds=prior.component_odds / 1.5)


def log_prior_of(prior: MixturePrior, law: Mixture) -> Floats:
    used = law.weight > 0
    log_sigma = np.log(np.where(used, law.sigma, 1.0))
    given_count = prior.log_density(NUMPY, law.weight, law.log_mean, log_sigma, used)
    return given_count + np.log(prior.component_probabilities()[law.count])


def _largest_stay_move(laws: list[tuple[MixturePrior, Mixture]], mean: Floats) -> tuple[float, str]:
    log_weights: dict[str, Floats] = {}
    for prior, law in laws:
        as_fitted = log_prior_of(prior, law)
        for cause, other in _alternatives(prior):
            log_weights[cause] = log_weights.get(cause, 0.0) + log_prior_of(other, law) - as_fitted
    log_mean = np.log(mean)
    score = (log_mean - log_mean.mean()) / log_mean.std()
    moves = []
    for cause, log_weight in log_weights.items():
        weight = np.exp(log_weight - log_weight.max())
        moves.append((abs(float(np.average(score, weights=weight))), cause))
    return max(moves, default=(0.0, ""))


def _transition_moves(problem: Problem, fitted: System) -> Floats:
    process = fitted.process
    if not process.has_long_run:
        return np.zeros(len(problem.states))
    rows = np.stack([problem.counts + weight * problem.concentration for weight in (1, 2)])
    for schedule in fitted.schedules:  # The prior divides the failures, and leaves the services.
        fails = np.median(exits_of(fitted.unserviced, schedule).failure_chance)
        by_service = (1 - fails) * schedule.onward.mean(axis=0)
        rows[:, schedule.state] = fails * normalised(rows[:, schedule.state]) + by_service
    shares = normalised(stationary(normalised(rows)) * np.median(process.means, axis=0))
    as_fitted, doubled = np.log(np.maximum(shares, 1e-300))
    sd = np.log(np.maximum(process.shares, 1e-300)).std(axis=0)
    return np.abs(doubled - as_fitted) / np.maximum(sd, 1e-9)


_DRAWS = 400
_MATTERS = 0.5  # of a posterior standard deviation
_LEAST_CORRELATION = 0.2  # four times what chance gives among so many draws
_FINEST_SIGMA = 0.05
_NORMAL_QUARTILES = 1.349  # the distance between them, in standard deviations


def first_stay_cautions(log: Log, model: Model, process: Process) -> Iterator[Caution]:
    """Name the assumption about first stays, if the other one would move some state's law."""
    said = {caution.code for caution in log.account.cautions}
    if not (log.account.first_stays_assumed and log.is_in_order) or "new-units" in said:
        return
    first = np.diff(log.codes("unit"), prepend=-1) != 0
    cut = log.spells["cut"].to_numpy()
    opening = first & cut & (log.spells["start"].to_numpy() == 0)
    if moved := _states_moved(log, model, process, opening):
        yield _taken_as_cut(log, opening, moved)
    if moved := _states_moved(log, model, process, first & ~cut):
        yield _taken_as_whole(log, first & ~cut, moved)


def _taken_as_cut(log: Log, chosen: Bools, moved: list[str]) -> Caution:
    cure = {"first_spell": "whole"}
    stays = counted(int(log.stay_counts[chosen].sum()), "first stay")
    message = (
        f"The log opens with {stays}, taken to be running already, at an unknown age. The times in "
        f"{listing(moved)} depend on that. If the units were new then, give {options(cure)}."
    )
    if np.unique(log.codes("state")[chosen]).size == 1:  # New units would start in one state.
        return Caution("new-units", message, cure=cure)
    return Caution("first-stays", message, cure=cure)


def _taken_as_whole(log: Log, chosen: Bools, moved: list[str]) -> Caution:
    cure = {"first_spell": "cut"}
    stays = counted(int(log.stay_counts[chosen].sum()), "first stay")
    return Caution(
        "first-stays",
        f"The units' records have {stays}, taken to be seen from the very beginning. The times in "
        f"{listing(moved)} depend on that. If they were running already, name their ages with "
        f"{option('age')}, or give {options(cure)}.",
        cure=cure,
    )


def _states_moved(log: Log, model: Model, process: Process, chosen: Bools) -> list[str]:
    """Return the states whose law would move if the chosen stays were taken the other way."""
    stays = log.spells[chosen]
    as_read = replace(log, spells=stays)
    otherwise = replace(log, spells=stays.assign(cut=~stays["cut"]))
    moved = []
    for i in np.unique(as_read.codes("state")).tolist():
        if model.stays[i].form != "mixture" or i in model.serviced:
            continue
        law = process.law(i)[:: max(1, len(process) // _DRAWS)]
        change = _log_likelihood(law, otherwise, i) - _log_likelihood(law, as_read, i)
        shifts = [_shift(quantity, change) for quantity in (law.mean, law.mean_log)]
        if max(shifts) > _MATTERS:
            moved.append(log.states[i])
    return moved


def _log_likelihood(law: Mixture, log: Log, state: int) -> Floats:
    seen = log_observations(log)[log.codes("state") == state]
    points = compress(seen.pooled(), _FINEST_SIGMA)
    return log_likelihood(law, points) @ points.count


def _shift(quantity: Floats, change: Floats) -> float:
    """Return how far a change of the log-likelihood moves a quantity, in its standard deviations.

    To first order, a posterior mean moves by the covariance with that change. Ranks and quartiles
    take the place of moments here, since a few draws can make a stay all but impossible.
    """
    spread = np.subtract(*np.quantile(change, [0.75, 0.25])) / _NORMAL_QUARTILES
    if spread == 0 or np.ptp(quantity) == 0:
        return 0.0
    correlation = abs(pd.Series(quantity).rank().corr(pd.Series(change).rank()))
    return float(correlation * spread) if correlation > _LEAST_CORRELATION else 0.0


_ENOUGH_EXITS = 20  # each way, for the test of stays by destination to have power
_COMMON_EXIT = (
    0.1  # A rarer one takes many stays to happen, so when it comes in each hardly matters.
)


def untested_destinations(
    log: Log, model: Model, study: Study, starts: Bools, target: Bools
) -> Iterator[Caution]:
    """Warn of each first state that leads both to the target and elsewhere, but seldom did."""
    into = log.counts[:, target].sum(axis=1)
    elsewhere = log.counts[:, ~target].sum(axis=1)
    fewer = np.minimum(into, elsewhere)
    in_doubt = (
        starts & (fewer > 0) & (fewer < _ENOUGH_EXITS) & (into >= _COMMON_EXIT * (into + elsewhere))
    )
    names = [
        name
        for name, stay, doubted in zip(model.states, model.stays, in_doubt, strict=True)
        if doubted
        and stay.form == "mixture"
        and not stay.destinations
        and model.states.index(name) not in model.serviced
        and study.state(name).by_destination is None
    ]
    if names:
        cure = {"by_destination": names}
        yield Caution(
            "untested-destinations",
            f"The stays in {listing(names)} are too few to show whether their length depends on "
            "where they lead, and were taken not to. If it does, these times are wrong and their "
            f"intervals too narrow. To allow for it, fit with {options(cure)}.",
            cure=cure,
        )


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


def schedule_cautions(log: Log, model: Model) -> Iterator[Caution]:
    """Say where a schedule that the log shows is taken to be kept to the moment."""
    seen = log_observations(log)
    for schedule in model.schedules:
        own = seen[log.codes("state") == schedule.state]
        as_fixed = StayProblem(own, schedule.age.priors, fixed_times=schedule.age.fixed_times)
        yield from _fixed_times(model.states[schedule.state], as_fixed, log.time_unit)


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


def prior_cautions(problem: Problem, fitted: System, study: Study) -> Iterator[Caution]:
    """Warn of each state whose answer the prior drives, or whose stated prior the data reject."""
    found = sensitivities(problem, fitted)
    for name, stay, sensitivity in zip(problem.states, problem.stays, found, strict=True):
        stated = stated_mean(name, study)
        has_stated_row = any(state.prior.strength for state in study.states.values())
        if sensitivity.stay > DRIVEN and not stated:  # A stated prior is meant to count.
            yield Caution(
                "prior-driven",
                f"The prior drives the mean time in {name!r}: {sensitivity.cause} moves it by "
                f"{sensitivity.stay:.1f} of its standard deviation. More stays, or a prior that "
                "states what you know, would settle it.",
                name,
            )
        elif sensitivity.transitions > DRIVEN and not has_stated_row:
            yield Caution(
                "prior-driven",
                f"The prior on transitions drives the share of {name!r}: doubling its weight moves "
                f"that share by {sensitivity.transitions:.1f} of its standard deviation. "
                "List each state's destinations with `to` in a study file.",
                name,
            )
        completed = stay.spells.completed
        if stated and completed:
            average = (stay.spells.time - stay.spells.entry) @ stay.spells.count / completed
            yield from prior_conflict(name, average, completed, stated, study.time_unit)
