"""A fitted model: its draws, and the questions that they answer."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayes_smp.errors import Caution, InputError
from bayes_smp.history.log import Log
from bayes_smp.questions import evidence, hidden, long_run, simulation, summary, today, what_if
from bayes_smp.questions.counts import FleetCounts
from bayes_smp.questions.over_time import Curves, Times
from bayes_smp.questions.starts import StartAt
from bayes_smp.questions.units import UnitAnswers
from bayes_smp.results.posterior import Posterior

Transitions = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Answers:
    """A posterior with the questions that it answers."""

    _posterior: Posterior

    @property
    def states(self) -> tuple[str, ...]:
        return self._posterior.process.states

    @property
    def time_unit(self) -> str:
        return self._posterior.study.time_unit

    @property
    def log(self) -> Log | None:
        """A copy of the log that was fitted, if the study had one."""
        return copy.deepcopy(self._posterior.log)

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """The reasons to trust this result less; each has a `code`, a `message` and a `state`."""
        return self._posterior.cautions

    @cached_property
    def _content(self) -> dict[str, Any]:
        return summary.content_of(self._posterior, lambda: self._fleet)

    @cached_property
    def _fleet(self) -> UnitAnswers:
        return UnitAnswers.of(self._posterior)

    def to_dict(self) -> dict[str, Any]:
        """The content of summary.json."""
        return copy.deepcopy(self._content)

    def summary(self) -> pd.DataFrame:
        """A row for each index, each state's long-run share and each state's mean sojourn time."""
        return summary.summary_table(self._content)

    def jump_probabilities(self) -> pd.DataFrame:
        """The chance that a stay in one state is followed by each other."""
        return long_run.jump_probabilities(self._posterior)

    def embedded(self, steps: int | None = None, *, start: StartAt = None) -> pd.DataFrame:
        """The chain of jumps, without time: its stationary law, or its course over so many `steps`."""
        return long_run.embedded(self._posterior, steps, start)

    def first_passage(
        self, to: str | Sequence[str], *, start: StartAt = None, conditional: bool = False
    ) -> pd.DataFrame:
        """The mean time to reach some states, from each other state or from `start`, and the `chance` of reaching them.

        Where that chance is below 1 the mean is infinite, unless it is `conditional` on arriving.
        """
        return long_run.first_passage(self._posterior, to, start, conditional)

    def recurrence(self) -> pd.DataFrame:
        """The mean time between entries to each state, given that it is entered again, and the `chance` of that."""
        return long_run.recurrence(self._posterior)

    def up_down(self, index: str | None = None, *, start: StartAt = None) -> pd.DataFrame:
        """Mean up time, mean down time and failure frequency. `start` matters only where there is no long run."""
        return long_run.up_down(self._posterior, index, start)

    def chance(self, target: float | None = None, index: str | None = None) -> float:
        """The posterior probability that an index is at least its target."""
        return long_run.chance(self._posterior, target, index)

    def income(
        self, rates: Mapping[str, float] | None = None, amounts: Transitions | None = None
    ) -> pd.DataFrame:
        """Long-run income of one unit in a unit of time, from rates by state and amounts by transition.

        Costs are negative.
        """
        return long_run.income(self._posterior, rates, amounts)

    def state_probabilities(
        self, times: Times, *, start: StartAt = None, elapsed: float | str = 0
    ) -> pd.DataFrame:
        """The chance of being in each state at each time, for a unit that has spent `elapsed` in `start`."""
        course = Curves.of(self._posterior, times, start, elapsed)
        return course.state_table(course.states())

    def availability(
        self,
        times: Times,
        index: str | None = None,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """A(t): the chance of being up at each time."""
        return Curves.of(self._posterior, times, start, elapsed).availability(index)

    def mean_availability(
        self,
        times: Times,
        index: str | None = None,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """The expected share of up time from now until each time."""
        return Curves.of(self._posterior, times, start, elapsed).availability(index, average=True)

    def reliability(
        self,
        times: Times,
        index: str | None = None,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """R(t): the chance of staying up all the way to each time."""
        return Curves.of(self._posterior, times, start, elapsed).reliability(index)

    def maintainability(
        self,
        times: Times,
        index: str | None = None,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """M(t): the chance that an outage has ended by each time. By default it begins as outages usually do."""
        return Curves.of(self._posterior, times, start, elapsed).maintainability(index)

    def passage_distribution(
        self,
        to: str | Sequence[str],
        times: Times,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """The chance of having reached some states by each time."""
        course = Curves.of(self._posterior, times, start, elapsed)
        return course.table(course.reached(long_run.target_of(course.process, to)))

    def fleet_counts(
        self,
        size: int,
        index: str | None = None,
        *,
        time: float | str | None = None,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> FleetCounts:
        """A fleet of independent units, in the long run or at a `time` after each began from `start`."""
        if time is None:
            if start is not None or elapsed:
                raise InputError(
                    "The long run does not depend on the start. Give a `time` too, or leave the start out."
                )
            return FleetCounts(self._posterior, size, self._posterior.process.shares, index)
        return FleetCounts(
            self._posterior,
            size,
            Curves.of(self._posterior, [time], start, elapsed).states().at[:, 0],
            index,
        )

    def sweep(
        self,
        state: str,
        values: Iterable[float],
        index: str | None = None,
        *,
        to: str | None = None,
        change: str = "scale_time",
    ) -> pd.DataFrame:
        """An index, and its difference from now, as one change of `what_if` runs through some values."""
        return what_if.sweep(self._posterior, state, values, to, change, index)

    def scenarios(self, index: str | None = None) -> pd.DataFrame:
        """An index, and its difference from now, under each of the study's scenarios."""
        return what_if.scenario_table(self._posterior, index)

    def ranking(self, index: str | None = None, *, factor: float = 0.9) -> pd.DataFrame:
        """The states, by what an index gains when that state's time alone is multiplied by `factor`."""
        return what_if.ranking(self._posterior, index, factor)

    def simulate(
        self,
        *,
        units: int = 1,
        spells: int | None = None,
        time: float | str | None = None,
        start: StartAt = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """A simulated log that `fit` reads back: so many `spells` of each unit, or all its changes within a `time`."""
        return simulation.simulate(self._posterior, units, spells, time, start, seed)

    def units(self, index: str | None = None, *, target: float | None = None) -> pd.DataFrame:
        """Each unit's own index, with shrinkage, worst first; its rank; and the chance that it is below the target."""
        return self._fleet.table(index, target)

    def unit_spread(self, index: str | None = None) -> pd.DataFrame:
        """The fleet's average, a new unit, and how much of the spread in units' records is real difference."""
        return self._fleet.spread(index)

    def covariate_effects(self) -> pd.DataFrame:
        """Each covariate's effect on every index, its ratio on every mean stay, and its odds ratio on every jump."""
        return self._fleet.covariate_effects()

    def from_today(
        self,
        times: Times = today.USUAL_TIMES,
        index: str | None = None,
        *,
        at_least: int | None = None,
        by_unit: bool = False,
    ) -> pd.DataFrame:
        """The number of units that will be ready, from each one's state at the end of the log; or each one's chance."""
        return today.from_today(self._posterior, times, index, at_least, by_unit)

    def prior_check(self) -> pd.DataFrame:
        """Each state's mean time before and after the log, and how far other priors would move the answer."""
        return evidence.prior_check(self._posterior)

    def uncertainty(self, index: str | None = None) -> pd.DataFrame:
        """The part of an index's variance that comes from each state's sojourn time and transition row."""
        return evidence.uncertainty(self._posterior, index)

    def narrowing(
        self, index: str | None = None, *, visits: int = 30, time: float | str = "6 mo"
    ) -> pd.DataFrame:
        """The expected width of an index's interval after more `visits` to one state, or more `time` of logging."""
        return evidence.narrowing(self._posterior, index, visits, time)

    def factors(
        self, state: str, components: int | None = None, *, to: str | None = None
    ) -> pd.DataFrame:
        """The weight, mean and spread of a state's components, at their likeliest number or a given one."""
        return hidden.factor_table(self._posterior, state, components, to)

    def membership(
        self, state: str, components: int | None = None, *, to: str | None = None
    ) -> pd.DataFrame:
        """For each spell of a state, the probability of each component of `factors`."""
        return hidden.membership_table(self._posterior, state, components, to)


def posterior_of(result: Answers) -> Posterior:
    """Return the draws behind a result, for the package's own plots, pages and commands."""
    return result._posterior
