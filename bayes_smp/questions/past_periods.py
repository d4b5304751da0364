"""Past periods: what each achieved, the level behind it, its change, and how the last one went."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.natural_order import natural_key
from bayes_smp.data.counted_time import (
    AllHours,
    part_watched,
    time_by_period,
    time_by_state,
    time_by_unit,
)
from bayes_smp.data.log import Log
from bayes_smp.data.periods import NEARLY_WHOLE, Stretch, TimeAxis, jumps_by_unit, rough_label
from bayes_smp.data.sightings import UNKNOWN, Present, require_exact_changes
from bayes_smp.data.subsets import overlap_a_silence
from bayes_smp.errors import DoesNotApply
from bayes_smp.inference.posterior import Posterior
from bayes_smp.model.levels import LevelCourse, level_draws
from bayes_smp.process.indices import Index, ratio
from bayes_smp.questions.fitted import Fitted
from bayes_smp.questions.futures import (
    MOST_STAYS,
    MOST_WORK,
    CountedFutures,
    TooMuchWork,
    affordable_futures,
)
from bayes_smp.study.refusals import refusal

_MOST_FUTURES = 4000
_PARTS = 12  # of a period, to which the length of an incomplete one is rounded


def levels_by_period(
    posterior: Posterior,
    period: str | float | None,
    index: str | None,
) -> pd.DataFrame:
    """Return a row for each period in which some time counts."""
    log = posterior.require_past("A table by period")
    measured = posterior.varying_index(index)
    chosen = posterior.period(period)
    stretches = chosen.past(log)
    axis = TimeAxis.of(log)
    bounds = np.array([stretches[0].first, *(stretch.last for stretch in stretches)])
    edges = bounds.clip(axis.first, axis.last)
    watched = time_by_period(log, AllHours(), edges).sum(axis=1)
    achieved = measured.of_time(time_by_period(log, posterior.clock, edges))
    seen = (watched > 1e-9 * watched.max()) & ~np.isnan(achieved)
    observed = achieved[seen]
    lengths = np.diff(edges)[seen]

    labels = pd.Index([stretch.label for stretch in stretches], name="period")[seen]
    table = posterior.summariser.table(
        level_draws(posterior.changing, measured, edges)[:, seen], labels
    )
    table.insert(0, "observed", observed)
    table["start"] = edges[:-1][seen]
    table["length"] = lengths
    table["part_seen"] = part_watched(log, posterior.clock, bounds)[seen]
    table["units"] = watched[seen] / lengths
    return table


def _steady_shares(posterior: Posterior, index: Index, lengths: Floats, units: Floats) -> Floats:
    """Return the shares of periods like these, had the rates kept to their average over the log.

    A period that n units were watched in takes n simulated ones, each met at a random moment.
    Doubt about the long run is no part of chance, since it moves all periods alike. So the odds of
    each future are scaled to make its long run the share that the whole log achieved.
    """
    dynamics = posterior.changing
    if dynamics.calendar:
        dynamics = replace(dynamics, calendar=dynamics.calendar.frozen())
    log = posterior.require_log("A table by period")
    achieved = index.of_time(time_by_state(log, posterior.clock))
    size = min(log.unit_total, round(max(units.max(), 1)))
    longest = float(lengths.max())
    futures = min(affordable_futures(dynamics, size, longest, MOST_WORK), _MOST_FUTURES)
    rng = posterior.rng("steady periods")
    present = Present.starting_in(np.full(size, UNKNOWN), partway=True)
    present = replace(present, unit=np.resize(rng.permutation(len(log.units)), size))
    parts = np.ceil(_PARTS * lengths / longest - 0.5).clip(1)
    counts = units.round().clip(1, size).astype(int)
    counter = CountedFutures(posterior, present, longest)
    chunks = []
    for paths in dynamics.simulate(present, longest, futures, rng, MOST_STAYS, posterior.cores):
        shares = np.empty((paths.shape[0], lengths.size))
        for part in np.unique(parts):
            length = longest * part / _PARTS
            of_first_units = counter.time_by_state(paths, 0, length).cumsum(axis=1)
            alike = parts == part
            shares[:, alike] = index.of_time(of_first_units[:, counts[alike] - 1])
        long_run = index.of(paths.units.shares().mean(axis=1), paths.draws)[:, None]
        long_run = long_run.clip(1e-12, 1 - 1e-12)
        shift = special.logit(np.clip(achieved, 1e-12, 1 - 1e-12)) - special.logit(long_run)
        chunks.append(special.expit(special.logit(shares.clip(0, 1)) + shift))
    return np.concatenate(chunks)


def _against_chance(observed: Floats, steady: Floats, tails: list[float]) -> dict[str, Floats]:
    """Return the range of chance, a two-sided Monte Carlo p-value, and what it amounts to."""
    futures = (~np.isnan(steady)).sum(axis=0)  # The others have no time that counts.
    known = futures > 0
    lower, upper = np.full((2, known.size), np.nan)
    lower[known], upper[known] = np.nanquantile(steady[:, known], tails, axis=0).clip(0, 1)
    as_low = (1 + (steady <= observed + 1e-9).sum(axis=0)) / (1 + futures)
    as_high = (1 + (steady >= observed - 1e-9).sum(axis=0)) / (1 + futures)
    verdicts = ["worse than chance", "better than chance", "within chance"]
    return {
        "chance_lower": lower,
        "chance_upper": upper,
        "p_value": np.minimum(2 * np.minimum(as_low, as_high), 1),
        "verdict": np.select([as_low < tails[0], as_high < tails[0], known], verdicts, ""),
    }


_WHOLE_LOG = Stretch("the whole log", -np.inf, np.inf)


@dataclass(frozen=True)
class LatestPeriods:
    """An index in a log's last whole period, and in the one before it, where it has those."""

    posterior: Posterior
    log: Log
    index_name: str
    index: Index
    last: Stretch | None
    before: Stretch | None

    @classmethod
    def of(
        cls, posterior: Posterior, period: str | float | None, index: str | None
    ) -> "LatestPeriods":
        """Find the periods. Those in which no time counts are passed over."""
        log = posterior.require_log("The record of down time")
        require_exact_changes(log, "the record of down time")
        if posterior.is_changed:
            raise refusal("past-of-change", "the record of down time")
        measured = posterior.varying_index(index)
        axis = TimeAxis.of(log)
        whole: list[Stretch] = []
        shares_periods = axis.has_clock or (log.unit_total == 1 and log.is_in_order)
        chosen = posterior.period(period)
        for stretch in reversed(chosen.past(log) if shares_periods else []):
            seen = min(stretch.last, axis.last) - max(stretch.first, axis.first)
            if seen < NEARLY_WHOLE * (stretch.last - stretch.first):
                continue
            time = time_by_unit(log, posterior.clock, stretch.first, stretch.last)
            if time[:, measured.whole].any():
                whole.append(stretch._replace(label=chosen.in_words(log, stretch)))
            if len(whole) == 2:
                break
        last, before, *_ = [*whole, None, None]
        return cls(posterior, log, posterior.index_name(index), measured, last, before)

    def _time(self, stretch: Stretch | None) -> Floats:
        """Return the counted time by unit and state; none if there is no such period."""
        if stretch is None:
            return np.zeros((len(self.log.units), len(self.log.states)))
        return time_by_unit(self.log, self.posterior.clock, stretch.first, stretch.last)

    def _entries(self, stretch: Stretch) -> Floats:
        """Count the entries to each state."""
        log = self.log
        moment = TimeAxis.of(log).end
        following = log.codes("next_state")
        counted = (following >= 0) & (stretch.first <= moment) & (moment < stretch.last)
        return np.bincount(following[counted], log.stay_counts[counted], len(log.states))

    def _outcome(self, stretch: Stretch) -> dict[str, Any]:
        """Return what a period achieved, and how much of it the log shows."""
        (part,) = part_watched(
            self.log, self.posterior.clock, np.array([stretch.first, stretch.last])
        )
        return {
            "period": stretch.label,
            "achieved": float(self.index.of_time(self._time(stretch).sum(axis=0))),
            "part_seen": float(part),
            "has_hole": bool(overlap_a_silence(self.log, *np.array([stretch[1:]]).T).any()),
        }

    def verdict(self) -> dict[str, Any] | None:
        """Return what the last period achieved, beside the target and the period before."""
        if self.last is None:
            return None
        outcome = self._outcome(self.last)
        target = self.posterior.study.targets.get(self.index_name)
        whole = float(self._time(self.last).sum(axis=0) @ self.index.whole)
        return {
            "index": self.index_name,
            **outcome,
            "shortfall": None if target is None else whole * (target - outcome["achieved"]),
            "target": target,
            "met": None if target is None else outcome["achieved"] >= target - 1e-12,
            "before": self._outcome(self.before) if self.before else None,
        }

    def down_time(self) -> pd.DataFrame:
        """Return what each state took from the index, the largest first.

        A log without a whole period stands in for the last one.
        """
        latest = self.last or _WHOLE_LOG

        def losses(stretch: Stretch | None) -> Floats:
            time = self._time(stretch).sum(axis=0)
            return ratio(time * self.index.loss, time @ self.index.whole)

        columns = {
            "period": latest.label,
            "time": self._time(latest).sum(axis=0) * self.index.loss,
            "entries": self._entries(latest).astype(int),
            "loss": losses(latest),
            "loss_before": losses(self.before),
            "change": losses(latest) - losses(self.before),
            "loss_in_log": losses(_WHOLE_LOG),
        }
        table = pd.DataFrame(columns, self.posterior.by_state)[self.index.loss > 0]
        return _by_name(table).sort_values(["loss", "loss_in_log"], ascending=False, kind="stable")

    def unit_records(self) -> pd.DataFrame:
        """Return what each unit achieved, the worst of the last period first."""
        latest = self.last or _WHOLE_LOG
        time = self._time(latest)
        lost = time * self.index.loss
        main_cause = np.array(self.log.states, object)[lost.argmax(axis=1)]
        columns = {
            "period": latest.label,
            "achieved": self.index.of_time(time),
            "down_time": lost.sum(axis=1),
            "outages": jumps_by_unit(
                self.log, self.index.failures, latest.first, latest.last
            ).astype(int),
            "unplanned_time": lost @ ~planned_states(self.posterior),
            "main_cause": np.where(lost.any(axis=1), main_cause, None),
            "achieved_in_log": self.index.of_time(self._time(_WHOLE_LOG)),
        }
        table = _by_name(pd.DataFrame(columns, pd.Index(self.log.units, name="unit")))
        return table.sort_values(["achieved", "achieved_in_log"], kind="stable")


_PLANNED_WORK = re.compile(
    r"(?i)(?<!un)(?<!non-)(?<!not )"
    r"(planned|scheduled|preventive|overhaul|rehab|refurbish|inspection)"
)


def planned_states(posterior: Posterior) -> Bools:
    """Mark the planned works: as the study says, or else by a schedule or by their names."""
    schedules = posterior.model.schedules
    services = {j for schedule in schedules for j in schedule.service.destinations}
    marks = []
    for i, name in enumerate(posterior.model.states):
        state = posterior.study.state(name)
        seems_so = i in services or bool(_PLANNED_WORK.search(f"{name} {state.label}"))
        marks.append(seems_so if state.planned is None else state.planned)
    return np.array(marks)


def _by_name(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[sorted(table.index, key=natural_key)]


Content = dict[str, Any]


def course_of(posterior: Posterior, index: str | None) -> LevelCourse:
    """Return the course of an index, or say why the result has none."""
    posterior.require_past("A change over time")
    course = LevelCourse.of(posterior.changing, posterior.varying_index(index))
    if course is None:
        raise DoesNotApply(
            f"The rates were taken as steady, because {posterior.why_steady}. So this result "
            "cannot tell whether they changed."
        )
    if not course.calendar.in_order:
        raise DoesNotApply(
            "The units' records share no clock, so they have no common early and late part. Use a "
            "log with times."
        )
    return course


def change_of(posterior: Posterior, course: LevelCourse) -> Content:
    """Return the kind and size of the change, the date of any step, and each state's part."""
    log = posterior.require_log("A change over time")
    kind = course.kind
    now = course.now
    # Nearly all draws of a steady system have no change at all, which says nothing of its size.
    if kind == "steady" and "unit" not in posterior.record.at:
        trending = replace(posterior.dynamics, calendar=posterior.calendar_of_log(with_trend=True))
        course = LevelCourse.of(trending, course.index) or course
    limits = posterior.summariser.limits
    step = None
    if kind == "step":
        dates = course.step_dates([0.5, *posterior.summariser.tails])
        labels = [rough_label(log, date) for date in dates]
        step = {**dict(zip(["median", "lower", "upper"], labels, strict=True)), "time": dates[0]}
    more, longer = course.split()
    early = course.early
    late = course.late
    states = {
        posterior.model.states[i]: {
            "from_more_outages": limits(-more[:, i]),
            "from_longer_outages": limits(-longer[:, i]),
            "entries_ratio": limits(late.entries[:, i] / np.maximum(early.entries[:, i], 1e-300)),
            "stay_ratio": limits(late.means[:, i] / early.means[:, i]),
        }
        for i in np.flatnonzero(course.index.loss).tolist()
    }
    return {
        "kind": kind,
        "early": limits(early.level),
        "late": limits(late.level),
        "now": limits(now),
        "change": limits(course.change),
        "chance_worse": float((course.change < -1e-9).mean()),
        "chance_better": float((course.change > 1e-9).mean()),
        "step": step,
        "states": states,
        "taken_as_steady": list(posterior.by_state[~course.calendar.channel_of.any(axis=1)]),
    }


def calendar_of(posterior: Posterior) -> Content:
    """Return what the model found about the rates as a whole."""
    calendar = posterior.changing.calendar
    if calendar is None:
        return {"model": "steady", "reason": posterior.why_steady}
    return {
        "model": "changing",
        "chance_steady": float(calendar.chance_steady),
        "chance_of_trend": calendar.chance_of_trend,
        "chance_of_step": float(calendar.chance_of_steps.sum()),
        "daily_or_weekly_cycle": calendar.has_cycles,
        "long_enough_for_seasons": calendar.allows_seasons,
    }


class PastAnswers(Fitted):
    """The methods of a result about past periods."""

    def by_period(
        self, period: str | float | None = None, index: str | None = None
    ) -> pd.DataFrame:
        """Set each past period's achieved share beside the underlying level.

        Parameters
        ----------
        period : str or float
            "day", "week", "month", "quarter" or "year", which follow the calendar, or a length
            such as "30 d". Default: the study's, or one that suits the log.
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each `period`, with the `observed` share and the level's `mean`, `median`,
            `lower` and `upper`. Had the rates never changed, the share would lie between
            `chance_lower` and `chance_upper`; `p_value` and `verdict` set it against that.
            `start`, `length`, `part_seen` and `units` say how much of the period was watched.

        Examples
        --------
        >>> "verdict" in fleet.by_period("week")
        True
        """
        posterior = self._posterior
        table = levels_by_period(posterior, period, index)
        measured = posterior.varying_index(index)
        try:
            steady = _steady_shares(
                posterior, measured, table["length"].to_numpy(), table["units"].to_numpy()
            )
        except TooMuchWork:
            return table.assign(
                chance_lower=np.nan, chance_upper=np.nan, p_value=np.nan, verdict=""
            )
        observed = table["observed"].to_numpy()
        table = table.assign(**_against_chance(observed, steady, posterior.summariser.tails))
        log = posterior.require_log("A table by period")
        start = table["start"].to_numpy()
        has_hole = overlap_a_silence(log, start, start + table["length"].to_numpy())
        table.loc[has_hole, "verdict"] = "has a hole"
        table.loc[has_hole, "p_value"] = np.nan
        return table

    def down_time(
        self, period: str | float | None = None, index: str | None = None
    ) -> pd.DataFrame:
        """Give what each cause took from an index in the last whole period, the largest first.

        Parameters
        ----------
        period : str or float
            As in `by_period`.
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each `state`: the `period`, the `time` lost and the `entries` in it, the
            `loss` as a share, `loss_before` and the `change` since the period before, and
            `loss_in_log`.

        Examples
        --------
        >>> list(fleet.down_time().index)
        ['Repair', 'Check']
        """
        return LatestPeriods.of(self._posterior, period, index).down_time()

    def unit_records(
        self, period: str | float | None = None, index: str | None = None
    ) -> pd.DataFrame:
        """Give what each unit achieved in the last whole period, the worst first.

        Parameters
        ----------
        period : str or float
            As in `by_period`.
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each `unit`: the `period`, the share `achieved`, the `down_time`, the
            `outages`, the `unplanned_time` and the `main_cause` in it, and `achieved_in_log`.

        Examples
        --------
        >>> len(fleet.unit_records()) == len(fleet.log.units)
        True
        """
        return LatestPeriods.of(self._posterior, period, index).unit_records()
