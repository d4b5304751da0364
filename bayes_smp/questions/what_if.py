"""The system under a change, set beside the unchanged one draw by draw."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option
from bayes_smp.errors import Caution, DoesNotApply, InputError, require_known
from bayes_smp.inference.posterior import LIMITS, Posterior
from bayes_smp.model.dynamics import describe
from bayes_smp.model.open_hours import stretch_of, stretched_open_parts
from bayes_smp.process.indices import Index, ratio
from bayes_smp.process.process import Process
from bayes_smp.process.service import System
from bayes_smp.questions import no_failure
from bayes_smp.questions.decisions.crews import with_queue
from bayes_smp.questions.fitted import Fitted
from bayes_smp.study.options import merged
from bayes_smp.study.schema import CHANGES_OF_STATES, Scenario
from bayes_smp.study.values import NotNegative, argument

_LEAST_MOVE = 0.01


def scenario_of(posterior: Posterior, name: str | None, given: Mapping[str, Any]) -> Scenario:
    """Return a study's scenario, with any further changes laid over it."""
    known = posterior.study.scenarios
    named = {}
    if name is not None:
        if not known:
            raise InputError(
                f"There is no scenario {name!r}: the study has none. Add [scenarios.{name}] to a "
                "study file."
            )
        require_known([name], known, "What-if", "scenario")
        named = known[name].model_dump()
    tables = {key: table for key, table in given.items() if table is not None}
    scenario = merged(named, Scenario.checked(tables, "What-if").model_dump())
    if not any(scenario.values()):
        raise InputError(
            "What-if: no change was given. Scale a time, set a jump or a rate, or name a scenario."
        )
    return Scenario.checked(scenario, "What-if")


def applied(posterior: Posterior, scenario: Scenario) -> Posterior:
    """Return the posterior of the changed system. It keeps its units and its fitted laws."""
    dynamics = posterior.under(scenario).dynamics
    _ = dynamics.long_run  # A change that cannot be made is refused now.
    caution = Caution(
        "what-if",
        "This is a changed system, not the one that was observed: "
        f"{describe(scenario, posterior.study.time_unit)}.",
    )
    moved = _about_schedules(posterior.dynamics.system, dynamics.system, scenario)
    return replace(posterior, dynamics=dynamics, cautions=(*posterior.cautions, caution, *moved))


def _about_schedules(before: System, after: System, scenario: Scenario) -> Iterator[Caution]:
    """Say what has become of the times that a schedule sets, where a reader could be in doubt."""
    for state in {**scenario.jump, **scenario.rate, **scenario.scale_rate, **scenario.scale_time}:
        i = before.unserviced.position(state)
        schedule = before.schedule_of(i)
        if schedule and schedule is after.schedule_of(i):
            message = (
                f"The service in {state!r} stays at its age. The change is to the lives that it "
                "cuts short, and the number of services follows."
            )
            yield Caution("schedule-kept", message, state)
        elif not schedule and state in {**scenario.rate, **scenario.scale_rate}:
            yield from _moved_fixed_times(before.unserviced, after.unserviced, i, scenario)


def _moved_fixed_times(
    before: Process, after: Process, i: int, scenario: Scenario
) -> Iterator[Caution]:
    """Say where a change of rates has stretched fixed times that are no service."""
    state = before.states[i]
    law = before.law(i)
    if not law.has_shape or (
        np.median(law.fixed_part) == 0 and law.without_cutoff().mean[0] == law.mean[0]
    ):
        return
    key = next(iter(before.stays[i]))  # All of a state's laws are stretched alike.
    stretch = np.median(after.stays[i][key].mean / before.stays[i][key].mean)
    stretch /= scenario.scale_time.get(state, 1.0)
    if abs(stretch - 1) > _LEAST_MOVE:
        yield Caution(
            "schedule-moved",
            f"The other exits from {state!r} keep their rates, so its scheduled stays become "
            f"{stretch:.2f} times as long. If a service ends them, fit the log with "
            f"{option('service')}, which keeps it at its age.",
            state,
        )


def with_differences(
    content: dict[str, Any],
    before: Posterior,
    after: Posterior,
) -> dict[str, Any]:
    """Add to a changed system's summary the paired difference of each index and share."""
    if not (before.process.has_long_run and after.process.has_long_run):
        return content
    for name, index in content["indices"].items():
        index["baseline"] = no_failure.index_estimate(before, name)
        index |= _paired(before, after, partial(Posterior.long_run, name=name))
        if before.has_met_no_outage(name):
            index["difference"] = no_failure.without_limits(index["difference"])
            index["chance_of_increase"] = None
    for i, state in enumerate(content["states"].values()):
        state["baseline"] = no_failure.share_estimate(before, i)
        state |= _paired(before, after, partial(_share, i=i))
    return content


def _share(posterior: Posterior, i: int) -> Floats:
    return posterior.shares[:, i]


def _paired(
    before: Posterior, after: Posterior, draws_of: Callable[[Posterior], Floats]
) -> dict[str, Any]:
    """Return the difference in a quantity, and the chance that it is an increase."""
    unchanged = draws_of(before)
    difference = draws_of(after) - unchanged
    rises = difference > 1e-12 * np.abs(unchanged)
    return {
        "difference": no_failure.difference_estimate(before, after, draws_of),
        "chance_of_increase": None if before.is_point else float(rises.mean()),
    }


def difference_table(content: dict[str, Any]) -> pd.DataFrame:
    """Return what `with_differences` gave as a table."""
    entries = {("index", name): index for name, index in content["indices"].items()}
    for name, state in content["states"].items():
        entries["share", name] = state | state["share"]
    rows = [
        {
            "baseline": entry.get("baseline", {}).get("median"),
            **{key: entry[key] for key in LIMITS},
            **{f"difference_{key}": entry.get("difference", {}).get(key) for key in LIMITS},
            "chance_of_increase": entry.get("chance_of_increase"),
        }
        for entry in entries.values()
    ]
    labels = pd.MultiIndex.from_tuples(entries, names=["quantity", "name"])
    return pd.DataFrame(rows, labels, dtype=float)


def _index_under(
    posterior: Posterior,
    scenarios: Collection[Scenario],
    index: str | None,
    labels: pd.Index,
) -> pd.DataFrame:
    @cache
    def after(system: Posterior) -> Floats:
        changed = [system.under(each) for each in scenarios]
        return np.column_stack([each.long_run(index) for each in changed])

    def difference(system: Posterior) -> Floats:
        return after(system) - system.long_run(index)[:, None]

    differences = no_failure.index_table(posterior, index, difference, labels)
    values = no_failure.index_table(posterior, index, after, labels)
    return values.join(differences.add_prefix("difference_"))


def _gains(posterior: Posterior, index: str | None, factor: float) -> Floats:
    """Return draws of that change, with a column for each state.

    Scaling state i by f adds the counted time x, which is (f − 1) Π_i if all hours count. An index
    N / W then becomes (N + w_i x) / (W + x), or stays as it is if the state is not in its whole.
    """
    measured = posterior.index(index)
    shares = posterior.process.shares
    counted = measured.counted(shares)
    added = factor * _with_stays_scaled(posterior, measured, factor).counted(shares) - counted
    before = measured.of_time(counted)[:, None]
    after = ratio(
        (counted @ measured.weights)[:, None] + measured.weights * added,
        (counted @ measured.whole)[:, None] + measured.whole * added,
    )
    gains = after - before
    for schedule in posterior.dynamics.system.schedules:  # Its stays do not grow in proportion.
        scenario = Scenario(scale_time={posterior.model.states[schedule.state]: factor})
        changed = posterior.under(scenario)
        gains[:, schedule.state] = changed.long_run(index) - before[:, 0]
    return gains


def _with_stays_scaled(posterior: Posterior, index: Index, factor: float) -> Index:
    """Return the index with the open parts that stays of so many times the length would have."""
    if index.open_part is None:
        return index
    dynamics = posterior.dynamics
    stretch = max(factor, 1e-9) * stretch_of(dynamics)
    log = posterior.require_log("Service hours")
    open_part = stretched_open_parts(dynamics.baseline, log, posterior.study, stretch)
    return replace(index, open_part=open_part)


class ChangeAnswers(Fitted):
    """The methods of a result about changes to the system."""

    @cached_property
    def _with_queue(self) -> Posterior:
        return with_queue(self._at_todays_rates)

    def _changeable(self, scenarios: Iterable[Scenario]) -> Posterior:
        """Return what changes are made to: with crews, the hands-on times and their queue."""
        future = self._future
        has_crews = future.study.model.crews or any(each.crews for each in scenarios)
        return self._with_queue if has_crews else future

    def sweep(
        self,
        state: str,
        values: Iterable[float],
        index: str | None = None,
        *,
        to: str | None = None,
        change: str = "scale_time",
    ) -> pd.DataFrame:
        """Give an index as one change of `what_if` runs through some values.

        Parameters
        ----------
        state : str
            The state's name.
        values : list of float
            The values that the change runs through.
        index : str
            The index to ask about. Default: the first.
        to : str
            The destination, where a transition is changed.
        change : str
            "scale_time" for a state; "jump", "rate" or "scale_rate" for a transition.

        Returns
        -------
        DataFrame
            A row for each value, with `mean`, `median`, `lower` and `upper`, and the same four of
            the paired difference, as `difference_mean` and so on.

        Examples
        --------
        >>> len(result.sweep("S9", [0.5, 1, 2]))
        3
        """
        require_known([change], CHANGES_OF_STATES, "Sweep", "change")
        listed = argument("values", values, list[float])
        needs_destination = change != "scale_time"
        if not listed or needs_destination == (to is None):
            raise InputError(
                "A sweep needs values, and a destination exactly when it changes a jump or a rate. "
                "Correct it."
            )
        scenarios = []
        for value in listed:
            entry = {to: value} if needs_destination else value
            scenarios.append(Scenario.checked({change: {state: entry}}, "Sweep"))
        return _index_under(
            self._changeable(scenarios), scenarios, index, pd.Index(listed, name=change)
        )

    def scenarios(self, index: str | None = None) -> pd.DataFrame:
        """Give an index under each of the study's scenarios.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each `scenario`, with `mean`, `median`, `lower` and `upper`, and the same four
            of the paired difference, as `difference_mean` and so on, and its `change` in words.

        Examples
        --------
        >>> faster = {"faster": {"scale_time": {"S9": 0.5}}}
        >>> "faster" in result.with_options(scenarios=faster).scenarios().index
        True
        """
        scenarios = self._posterior.study.scenarios
        if not scenarios:
            raise DoesNotApply("The study has no scenarios. Add [scenarios.NAME] to a study file.")
        names = pd.Index(scenarios, name="scenario")
        table = _index_under(self._changeable(scenarios.values()), scenarios.values(), index, names)
        return table.assign(change=[describe(each, self.time_unit) for each in scenarios.values()])

    def ranking(self, index: str | None = None, *, factor: float = 0.9) -> pd.DataFrame:
        """Rank the states by what an index gains when one state's time is multiplied by `factor`.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.
        factor : float
            What each state's time is multiplied by.

        Returns
        -------
        DataFrame
            A row for each `state`, with `mean`, `median`, `lower` and `upper` of the gain.

        Examples
        --------
        >>> result.ranking().index[0]
        'S9'
        """
        posterior = self._future
        gains = partial(_gains, index=index, factor=argument("factor", factor, NotNegative))
        table = no_failure.index_table(posterior, index, gains, posterior.by_state)
        return table.sort_values("median", ascending=False)
