"""A fitted model: its draws, and the questions that they answer."""

import copy
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from bayes_smp.errors import Caution, InputError
from bayes_smp.logs.log import Log
from bayes_smp.questions import evidence, hidden, long_run, simulation, summary, today, what_if
from bayes_smp.questions.counts import FleetCounts
from bayes_smp.questions.over_time import Course, Times
from bayes_smp.questions.starts import StartAt
from bayes_smp.questions.units import Fleet
from bayes_smp.report import markup, spreadsheets, text
from bayes_smp.report.fit_blocks import fit_blocks
from bayes_smp.report.question_blocks import what_if_blocks
from bayes_smp.results import storage, tree
from bayes_smp.results.files import replace_files
from bayes_smp.results.fitted import Fitted
from bayes_smp.results.groups import extra_groups

Transitions = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An immutable posterior. `fit` and `load` make one."""

    _fitted: Fitted

    def __repr__(self) -> str:
        return f"<Result: {self._content['title']}>\n{self.summary().to_string()}"

    def _repr_html_(self) -> str:
        return markup.fragment(
            [*fit_blocks(self._content), *(f"Warning: {caution.message}" for caution in self.warnings)]
        )

    @property
    def states(self) -> tuple[str, ...]:
        return self._fitted.process.states

    @property
    def time_unit(self) -> str:
        return self._fitted.study.time_unit

    @property
    def log(self) -> Log | None:
        """A copy of the log that was fitted, if the study had one."""
        return copy.deepcopy(self._fitted.log)

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """The reasons to trust this result less; each has a `code`, a `message` and a `state`."""
        return self._fitted.cautions

    @cached_property
    def _content(self) -> dict[str, Any]:
        return summary.content_of(self._fitted, lambda: self._fleet)

    @cached_property
    def _fleet(self) -> Fleet:
        return Fleet(self._fitted)

    def to_dict(self) -> dict[str, Any]:
        """The content of summary.json."""
        return copy.deepcopy(self._content)

    def summary(self) -> pd.DataFrame:
        """A row for each index, each state's long-run share and each state's mean sojourn time."""
        return summary.summary_table(self._content)

    @cached_property
    def idata(self) -> xr.DataTree:
        """A copy of the draws and the data, as ArviZ takes them."""
        return tree.to_tree(self._fitted, extra_groups(self._fitted)).copy(deep=True)

    def with_options(self, **options: Any) -> "Result":
        """The same draws with other `indices` (or `ready`), `target`s, `level`, `time_unit`, `title` or `scenarios`.

        `groups` adds "prior", "posterior_predictive" or "log_likelihood" to `idata`.
        """
        return Result(self._fitted.revised(options))

    def jump_probabilities(self) -> pd.DataFrame:
        """The chance that a stay in one state is followed by each other."""
        return long_run.jump_probabilities(self._fitted)

    def embedded(self, steps: int | None = None, *, start: StartAt = None) -> pd.DataFrame:
        """The chain of jumps, without time: its stationary law, or its course over so many `steps`."""
        return long_run.embedded(self._fitted, steps, start)

    def first_passage(
        self, to: str | Sequence[str], *, start: StartAt = None, conditional: bool = False
    ) -> pd.DataFrame:
        """The mean time to reach some states, from each other state or from `start`, and the `chance` of reaching them.

        Where that chance is below 1 the mean is infinite, unless it is `conditional` on arriving.
        """
        return long_run.first_passage(self._fitted, to, start, conditional)

    def recurrence(self) -> pd.DataFrame:
        """The mean time between entries to each state, given that it is entered again, and the `chance` of that."""
        return long_run.recurrence(self._fitted)

    def up_down(self, index: str | None = None, *, start: StartAt = None) -> pd.DataFrame:
        """Mean up time, mean down time and failure frequency. `start` matters only where there is no long run."""
        return long_run.up_down(self._fitted, index, start)

    def chance(self, target: float | None = None, index: str | None = None) -> float:
        """The posterior probability that an index is at least its target."""
        return long_run.chance(self._fitted, target, index)

    def income(self, rates: Mapping[str, float] | None = None, amounts: Transitions | None = None) -> pd.DataFrame:
        """Long-run income of one unit in a unit of time, from rates by state and amounts by transition.

        Costs are negative.
        """
        return long_run.income(self._fitted, rates, amounts)

    def state_probabilities(self, times: Times, *, start: StartAt = None, elapsed: float | str = 0) -> pd.DataFrame:
        """The chance of being in each state at each time, for a unit that has spent `elapsed` in `start`."""
        course = Course.of(self._fitted, times, start, elapsed)
        return course.state_table(course.states())

    def availability(
        self, times: Times, index: str | None = None, *, start: StartAt = None, elapsed: float | str = 0
    ) -> pd.DataFrame:
        """A(t): the chance of being up at each time."""
        return Course.of(self._fitted, times, start, elapsed).availability(index)

    def mean_availability(
        self, times: Times, index: str | None = None, *, start: StartAt = None, elapsed: float | str = 0
    ) -> pd.DataFrame:
        """The expected share of up time from now until each time."""
        return Course.of(self._fitted, times, start, elapsed).availability(index, average=True)

    def reliability(
        self, times: Times, index: str | None = None, *, start: StartAt = None, elapsed: float | str = 0
    ) -> pd.DataFrame:
        """R(t): the chance of staying up all the way to each time."""
        return Course.of(self._fitted, times, start, elapsed).reliability(index)

    def maintainability(
        self, times: Times, index: str | None = None, *, start: StartAt = None, elapsed: float | str = 0
    ) -> pd.DataFrame:
        """M(t): the chance that an outage has ended by each time. By default it begins as outages usually do."""
        return Course.of(self._fitted, times, start, elapsed).maintainability(index)

    def passage_distribution(
        self, to: str | Sequence[str], times: Times, *, start: StartAt = None, elapsed: float | str = 0
    ) -> pd.DataFrame:
        """The chance of having reached some states by each time."""
        course = Course.of(self._fitted, times, start, elapsed)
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
            return FleetCounts(self._fitted, size, self._fitted.process.shares, index)
        return FleetCounts(self._fitted, size, Course.of(self._fitted, [time], start, elapsed).states().at[:, 0], index)

    def what_if(
        self,
        scenario: str | None = None,
        *,
        scale_time: Mapping[str, float] | None = None,
        jump: Transitions | None = None,
        rate: Transitions | None = None,
        scale_rate: Transitions | None = None,
    ) -> "WhatIf":
        """The system under a study's scenario or given changes. Transitions are keyed by source, then destination."""
        given = {"scale_time": scale_time, "jump": jump, "rate": rate, "scale_rate": scale_rate}
        change = what_if.scenario_of(self._fitted, scenario, given)
        return WhatIf(self, Result(what_if.applied(self._fitted, change)), what_if.describe(change))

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
        return what_if.sweep(self._fitted, state, values, to, change, index)

    def scenarios(self, index: str | None = None) -> pd.DataFrame:
        """An index, and its difference from now, under each of the study's scenarios."""
        return what_if.scenario_table(self._fitted, index)

    def ranking(self, index: str | None = None, *, factor: float = 0.9) -> pd.DataFrame:
        """The states, by what an index gains when that state's time alone is multiplied by `factor`."""
        return what_if.ranking(self._fitted, index, factor)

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
        return simulation.simulate(self._fitted, units, spells, time, start, seed)

    def units(self, index: str | None = None, *, target: float | None = None) -> pd.DataFrame:
        """Each unit's own index, with shrinkage, worst first; its rank; and the chance that it is below the target."""
        return self._fleet.table(index, target)

    def unit_spread(self, index: str | None = None) -> pd.DataFrame:
        """The fleet's average, a new unit, and how much of the spread in units' records is real difference."""
        return self._fleet.spread(index)

    def covariate_effects(self) -> pd.DataFrame:
        """Each covariate's effect on every index, its ratio on every mean stay, and its odds ratio on every jump."""
        return self._fleet.effects()

    def from_today(
        self,
        times: Times = today.USUAL_TIMES,
        index: str | None = None,
        *,
        at_least: int | None = None,
        by_unit: bool = False,
    ) -> pd.DataFrame:
        """The number of units that will be ready, from each one's state at the end of the log; or each one's chance."""
        return today.from_today(self._fitted, times, index, at_least, by_unit)

    def prior_check(self) -> pd.DataFrame:
        """Each state's mean time before and after the log, and how far other priors would move the answer."""
        return evidence.prior_check(self._fitted)

    def uncertainty(self, index: str | None = None) -> pd.DataFrame:
        """The part of an index's variance that comes from each state's sojourn time and transition row."""
        return evidence.uncertainty(self._fitted, index)

    def narrowing(self, index: str | None = None, *, visits: int = 30, time: float | str = "6 mo") -> pd.DataFrame:
        """The expected width of an index's interval after more `visits` to one state, or more `time` of logging."""
        return evidence.narrowing(self._fitted, index, visits, time)

    def factors(self, state: str, components: int | None = None, *, to: str | None = None) -> pd.DataFrame:
        """The weight, mean and spread of a state's components, at their likeliest number or a given one."""
        return hidden.factor_table(self._fitted, state, components, to)

    def membership(self, state: str, components: int | None = None, *, to: str | None = None) -> pd.DataFrame:
        """For each spell of a state, the probability of each component of `factors`."""
        return hidden.membership_table(self._fitted, state, components, to)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The main tables that this result can give, by name."""
        makers: dict[str, Callable[[], pd.DataFrame]] = {
            "summary": self.summary,
            "jump_probabilities": self.jump_probabilities,
            "ranking": self.ranking,
            "scenarios": self.scenarios,
            "uncertainty": self.uncertainty,
            "prior_check": self.prior_check,
            "units": self.units,
            "covariate_effects": self.covariate_effects,
        }
        about = {"title": text.title(self._content), "time_unit": self.time_unit, "level": self._content["level"]}
        found = {"about": pd.Series(about, name="value").rename_axis("key").to_frame()}
        for name, make in makers.items():
            with suppress(InputError):  # the table does not apply, as units do not to a pooled fit
                found[name] = make()
        return found | {
            "warnings": pd.DataFrame(self._content["warnings"], columns=["code", "state", "message"]).set_index("code")
        }

    def export(self, path: str | Path) -> Path:
        """Write `tables` to an .xlsx workbook or a folder of CSV files; or the summary alone to a .csv file."""
        path, tables = Path(path), self.tables()
        if path.suffix.lower() == ".xlsx":
            replace_files(path.parent, {path.name: spreadsheets.xlsx_bytes(tables)})
        elif path.suffix.lower() == ".csv":
            replace_files(
                path.parent,
                {path.name: spreadsheets.csv_bytes(tables["summary"].assign(title=text.title(self._content)))},
            )
        else:
            replace_files(path, {f"{name}.csv": spreadsheets.csv_bytes(table) for name, table in tables.items()})
        return path

    def report(self, path: str | Path) -> Path:
        """Write the report: one HTML file that needs nothing else."""
        replace_files(Path(path).parent, {Path(path).name: self._page()})
        return Path(path)

    def _page(self) -> bytes:
        from bayes_smp.report.page import render

        return render(self).encode()

    def save(self, folder: str | Path, *, report: bool = True) -> Path:
        """Write posterior.nc, summary.json and report.html, replacing earlier ones only when all are complete."""
        try:
            page = self._page() if report else None
        except Exception as error:  # a fault in drawing must not cost the fit
            page = None
            warnings.warn(
                f"The result is saved without its report, which could not be drawn: {error!r}",
                RuntimeWarning,
                stacklevel=2,
            )
        storage.write(Path(folder), self._fitted, self._content, page)
        return Path(folder)


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf:
    """A changed system beside the unchanged one. `result` answers every question for the changed system."""

    baseline: Result
    result: Result
    change: str

    def __repr__(self) -> str:
        return f"<WhatIf: {self.change}>\n{self.summary().to_string()}"

    def _repr_html_(self) -> str:
        return markup.fragment(what_if_blocks(self.to_dict()))

    def to_dict(self) -> dict[str, Any]:
        """The changed system's summary.json, with the baseline and the paired difference of each index and share."""
        return {
            **what_if.with_differences(self.result.to_dict(), self.baseline._fitted, self.result._fitted),
            "change": self.change,
        }

    def summary(self) -> pd.DataFrame:
        """Each index and share: its `baseline` median, its new estimate, and the paired difference."""
        return what_if.difference_table(self.to_dict())


def load(path: str | Path) -> Result:
    """Open a saved result, from its folder or its posterior.nc."""
    return Result(storage.read(Path(path)))
