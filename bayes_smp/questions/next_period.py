"""The share that the units will in fact achieve over the coming period, and the few after it."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.spelling import on_command_line, option
from bayes_smp._shared.timeunits import human, to_duration
from bayes_smp.data import periods as periods
from bayes_smp.data.bookings import bookings_in_export, read_bookings
from bayes_smp.data.counted_time import AllHours, time_by_unit
from bayes_smp.data.log import Log, unit_by_unit
from bayes_smp.data.periods import Stretch, TimeAxis, moment_label
from bayes_smp.data.reading.tables import Source
from bayes_smp.data.sightings import UNKNOWN, Bookings, Present, present_of, require_exact_changes
from bayes_smp.errors import Caution, DoesNotApply, ResultWarning, counted, listing
from bayes_smp.inference.posterior import Posterior
from bayes_smp.model.dynamics import Dynamics
from bayes_smp.process.indices import Index, ratio
from bayes_smp.questions import no_failure
from bayes_smp.questions.fitted import Fitted, Transitions
from bayes_smp.questions.futures import (
    MOST_STAYS,
    MOST_WORK,
    MOST_WORK_UNASKED,
    CountedFutures,
    affordable_futures,
)
from bayes_smp.questions.long_run import StartAt, income_rates, start_chances
from bayes_smp.questions.today import units_left_out
from bayes_smp.study.refusals import refusal
from bayes_smp.study.schema import Scenario
from bayes_smp.study.values import Duration, Probability, argument

USUAL_CONFIDENCE = 0.9
_LEAST_PERIODS_SEEN = 3
_LAYOUTS_OF_EVENTS = ("outages", "changes")  # in which quiet time has no row
_LONGEST_QUIET = 10  # times the usual time between two changes of any unit
_Confidence = Annotated[float, Field(gt=0, lt=1)]


@dataclass(frozen=True, kw_only=True)
class PeriodRequest:
    """What is asked about the coming period. The fields are the arguments of `next_period`."""

    period: str | float | None = None
    index: str | None = None
    target: float | None = None
    confidence: float = USUAL_CONFIDENCE
    start: StartAt = None
    elapsed: float | str = 0
    units: int | None = None
    income: Mapping[str, float] = field(default_factory=dict)
    amounts: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    booked: Source | None = None


class _Tally(NamedTuple):
    """Totals over a stretch of time. The last axis is the unit."""

    time: Floats  # in the index's whole
    up_time: Floats  # each state's by its weight
    outages: Floats
    income: Floats


@dataclass(frozen=True, eq=False)
class ComingPeriod:
    """Futures of the units through one period, with the part of it that is over already."""

    posterior: Posterior
    request: PeriodRequest
    most_work: float = MOST_WORK
    futures: int | None = None  # by default, as many as can be afforded
    ahead: int = 0  # for a later period: how many lie between the log and it

    def __post_init__(self) -> None:
        require_exact_changes(self.posterior.log, "a forecast of the coming period")

    @cached_property
    def _log(self) -> Log | None:
        log = self.posterior.log
        return log and unit_by_unit(log, "A forecast of the coming period")

    @cached_property
    def stretch(self) -> Stretch:
        """The period, on the log's axis."""
        return self.posterior.period(self.request.period).coming(self._log, self.ahead)

    @cached_property
    def _now(self) -> float:
        log = self._log
        return TimeAxis.of(log).last if log else 0.0

    @cached_property
    def _index(self) -> Index:
        return self.posterior.varying_index(self.request.index)

    @cached_property
    def _income(self) -> tuple[Floats, Floats]:
        return income_rates(self.posterior, self.request.income, self.request.amounts)

    @cached_property
    def _names(self) -> tuple[str, ...]:
        """The log's units, or so many like units of a study."""
        log = self._log
        if log is None:
            count = 1 if self.request.units is None else self.request.units
            return tuple(str(unit + 1) for unit in range(argument("units", count, PositiveInt)))
        if self.request.units is not None:
            raise DoesNotApply("The coming period is that of the log's own units. Give no `units`.")
        return log.units

    @cached_property
    def _present(self) -> Present:
        """Where the units start: as stated, as the log leaves them, or else at a random moment."""
        log = self._log
        count = len(self._names)
        if log is None or self.request.start is not None:
            chances = start_chances(self.posterior, self.request.start, self._index.up)
            stated = Present.starting_in(_apportioned(chances, count))
            elapsed = argument("elapsed", self.request.elapsed, Duration)
            elapsed = to_duration(elapsed, self.posterior.study.time_unit)
            return replace(stated, elapsed=np.full(count, elapsed))
        try:
            return present_of(log)
        except DoesNotApply:
            if not self.posterior.process.has_long_run:
                raise
            return Present.starting_in(np.full(count, UNKNOWN), partway=True)

    @cached_property
    def bookings(self) -> Bookings | None:
        """The outages that were given as booked, or else any of the period in the export."""
        posterior = self.posterior
        up = self._index.up
        if self.request.booked is not None:
            posterior.require_log("A forecast with bookings")
            if not (self._log and TimeAxis.of(self._log).has_clock):
                raise refusal("past-of-tally", "A forecast with bookings")
            return read_bookings(
                self.request.booked, self._log, posterior.study, up, self._planned_states()
            )
        found = self._log and bookings_in_export(self._log, posterior.study, up)
        return found if found and found.start.min() < self.stretch.last - self._now else None

    def _planned_states(self) -> Ints:
        """Return where services lead, or else the excused states, or else all that are not up."""
        schedules = self.posterior.dynamics.system.schedules
        down = ~self._index.up
        services = down & np.any([each.onward.any(axis=0) for each in schedules], axis=0)
        kinds = (services, ~self._index.whole, down)
        return np.flatnonzero(next(states for states in kinds if states.any()))

    def _taking_over(self, bookings: Bookings) -> Bookings:
        """Let the bookings also end those outages from which the log has seen them take over."""
        edges = self.posterior.changing.system.process.edges
        leads_there = edges[:, bookings.state].sum(axis=1) > 0
        leads_there[bookings.state] = False
        return replace(bookings, interrupts=bookings.interrupts | leads_there)

    @cached_property
    def _dynamics(self) -> Dynamics:
        """The dynamics, in which the bookings take the place of drawn outages of their kinds.

        A state that has no other way out keeps them, since they cannot all be planned.
        """
        dynamics = self.posterior.changing
        if not self.bookings:
            return dynamics
        process = dynamics.system.process
        is_booked = np.isin(np.arange(len(process.states)), self.bookings.state)
        never = {
            source: {process.states[j]: 0.0 for j in np.flatnonzero(exits & is_booked)}
            for source, exits in zip(process.states, process.edges, strict=True)
            if (exits & is_booked).any() and (exits & ~is_booked).any()
        }
        # An up stay goes on until it fails. An outage ends when it would have, and leads elsewhere.
        up = set(self.posterior.by_state[self._index.up])
        scenario = Scenario(
            scale_rate={source: row for source, row in never.items() if source in up},
            jump={source: row for source, row in never.items() if source not in up},
        )
        return dynamics.under(scenario, self.posterior.study.time_unit)

    @property
    def work_of_future(self) -> float:
        """About how many numbers one future needs."""
        horizon = self.stretch.last - self._now
        return self.posterior.changing.work_of_future(len(self._present), horizon)

    @cached_property
    def _so_far(self) -> _Tally:
        log = self._log
        if log is None:
            return _Tally(*np.zeros((4, len(self._names))))
        ends = (self.stretch.first, self._now)
        by_state, by_jump = self._income
        income = time_by_unit(log, AllHours(), *ends) @ by_state
        by_unit = time_by_unit(log, self.posterior.clock, *ends)
        return _Tally(
            time=by_unit @ self._index.whole,
            up_time=by_unit @ self._index.weights,
            outages=periods.jumps_by_unit(log, self._index.failures, *ends),
            income=income + periods.jumps_by_unit(log, by_jump, *ends),
        )

    @cached_property
    def _whole(self) -> _Tally:
        """The whole period. Its times are by future, and its outages and income are means."""
        no_failure.require_an_outage(self.posterior)
        dynamics = self._dynamics
        present = self._present
        first = max(self.stretch.first - self._now, 0.0)
        last = self.stretch.last - self._now
        futures = self.futures or affordable_futures(dynamics, len(present), last, self.most_work)
        by_state, by_jump = self._income
        time, up_time, outages, income = (np.array(each, float) for each in self._so_far)
        counter = CountedFutures(self.posterior, present, last)
        time = np.tile(time, (futures, 1))
        up_time = np.tile(up_time, (futures, 1))
        done = 0
        rng = self.posterior.rng("next period")
        booked = replace(present, booked=self.bookings and self._taking_over(self.bookings))
        for paths in dynamics.simulate(
            booked, last, futures, rng, MOST_STAYS, self.posterior.cores
        ):
            rows = slice(done, done + paths.shape[0])
            done = rows.stop
            by_unit = counter.time_by_state(paths, first, last)
            time[rows, present.unit] += by_unit @ self._index.whole
            up_time[rows, present.unit] += by_unit @ self._index.weights
            failures = paths.jumps(self._index.failures, first, last)
            outages[present.unit] += failures.sum(axis=0) / futures
            if self._has_income:
                earned = paths.time_in(by_state, first, last) + paths.jumps(by_jump, first, last)
                income[present.unit] += earned.sum(axis=0) / futures
        return _Tally(time, up_time, outages, income)

    @property
    def _has_income(self) -> bool:
        return any(rates.any() for rates in self._income)

    @cached_property
    def target(self) -> float | None:
        """The share that is to be met: the one given, or else the study's."""
        if self.request.target is not None:
            return float(argument("target", self.request.target, Probability))
        return self.posterior.study.targets.get(self.posterior.index_name(self.request.index))

    @property
    def shares(self) -> Floats:
        """The share that the fleet achieves in each future."""
        whole = self._whole
        shares = _where_defined(ratio(whole.up_time.sum(axis=1), whole.time.sum(axis=1))[:, None])
        if np.isnan(shares).any():
            raise DoesNotApply(
                f"No time of {self.stretch.label} counts toward the index. Give a longer "
                f"{option('period')}."
            )
        return shares[:, 0]

    def table(self) -> pd.DataFrame:
        """Return one row, for all units together."""
        so_far = _Tally(*(values.sum(axis=-1, keepdims=True) for values in self._so_far))
        whole = _Tally(*(values.sum(axis=-1, keepdims=True) for values in self._whole))
        labels = pd.Index([self.stretch.label], name="period")
        table = self._table(self.shares[:, None], so_far, whole, labels)
        length = self.stretch.last - self.stretch.first
        over = max(self._now - self.stretch.first, 0.0) / length
        return table.assign(units=len(self._present), length=length, part_over=over)

    def unit_table(self) -> pd.DataFrame:
        """Return a row for each unit that is in service."""
        present = self._present
        so_far = _Tally(*(values[..., present.unit] for values in self._so_far))
        whole = _Tally(*(values[..., present.unit] for values in self._whole))
        labels = pd.Index(self._names, name="unit")[present.unit]
        table = self._table(_where_defined(ratio(whole.up_time, whole.time)), so_far, whole, labels)
        states = np.array([*self.posterior.model.states, None])  # The last stands for unknown.
        return table.assign(state=states[present.state], elapsed=present.elapsed)

    def _table(
        self, shares: Floats, so_far: _Tally, whole: _Tally, labels: pd.Index
    ) -> pd.DataFrame:
        confidence = argument("confidence", self.request.confidence, _Confidence)
        target = np.nan if self.target is None else self.target
        time = whole.time.mean(axis=0)
        met = (shares >= target - 1e-12).mean(axis=0)
        columns: dict[str, Any] = {
            "target": target,
            "chance": np.where(np.isnan(target + shares[0]), np.nan, met),
            "confidence": confidence,
            "promise": np.quantile(shares, 1 - confidence, axis=0, method="lower"),
            "outages": whole.outages,
            "down_time": time - whole.up_time.mean(axis=0),
            "cost": -whole.income if self._has_income else np.nan,
            "so_far": ratio(so_far.up_time, so_far.time),
            "down_time_left": (1 - target) * time - (so_far.time - so_far.up_time),
        }
        return self.posterior.summariser.table(shares, labels).assign(**columns)

    def cautions(self) -> list[Caution]:
        """Say where the forecast rests on less than the units' present states and a long log."""
        log = self._log
        found: list[Caution] = []
        if log is None:
            return found
        if (self._present.state == UNKNOWN).all():
            message = (
                "The log does not show which state the units are in now, so the coming period "
                f"starts from a random moment. {option('from' if on_command_line() else 'start')} "
                "states it."
            )
            found.append(Caution("unknown-present", message))
        found += units_left_out(self.posterior, self._present)
        span = TimeAxis.of(log).span
        ahead = self.stretch.last - self._now
        if self.bookings is not None:
            found.append(self._about_bookings(self.bookings, ahead))
        if span < _LEAST_PERIODS_SEEN * ahead:
            message = (
                f"The log spans {human(span, log.time_unit)}, and this forecast looks "
                f"{human(ahead, log.time_unit)} ahead. So short a log cannot show how far one such "
                "period differs from the next, and the interval may be too narrow."
            )
            found.append(Caution("short-log", message))
        return [*found, *self._may_be_over(log)]

    def _about_bookings(self, bookings: Bookings, ahead: float) -> Caution:
        """Say what the forecast assumes of the bookings."""
        within = counted(int((bookings.start < ahead).sum()), "booked outage")
        message = f"The forecast holds {within}"
        if any(each.scale_rate for each in self._dynamics.interventions[-1:] if bookings):
            states = listing(self.posterior.by_state[np.unique(bookings.state)])
            message += f", and takes them to be all of the period's {states}"
        earlier = bookings.overruns
        if earlier.size:
            message += (
                f". They overrun as {counted(earlier.size, 'earlier one')} did, which on average "
                f"lasted {earlier.mean():.2f} times as long as booked."
            )
        else:
            message += ". They end on time: add past bookings to show how far they overrun."
        message += (
            " Allow more than the interval: with bookings, a real fleet fell outside its 95% "
            "interval in about one period of four."
        )
        return Caution("booked", message, effect=0.0)

    def _may_be_over(self, log: Log) -> Iterator[Caution]:
        """Doubt the forecast of a period whose rest the export may cover, with nothing to show."""
        reading = self.posterior.study.log
        ends_at_a_change = log.account.layout in _LAYOUTS_OF_EVENTS and not reading.has_stated_end
        if not (ends_at_a_change and log.account.origin) or self.stretch.first >= self._now:
            return
        usual_quiet = TimeAxis.of(log).span / log.stay_counts.sum()
        if self.stretch.last - self._now < _LONGEST_QUIET * usual_quiet:
            opens = reading.window[0] if reading.window else "start"
            window = option("window", str(opens), moment_label(log, self.stretch.last))
            message = (
                f"The log ends at its last row, {moment_label(log, self._now)}. If the export "
                f"covers all of {self.stretch.label}, that period is over: say so with {window}."
            )
            yield Caution("open-window", message)


def _where_defined(shares: Floats) -> Floats:
    """Replace the futures in which a column has no counted time by its others, in turn."""
    for column in np.flatnonzero(np.isnan(shares).any(axis=0)):
        defined = shares[~np.isnan(shares[:, column]), column]
        if defined.size:
            shares[:, column] = np.resize(defined, len(shares))
    return shares


def _apportioned(chances: Floats, units: int) -> Ints:
    """Give each state its part of the units, as nearly as whole units allow."""
    return np.searchsorted(chances.cumsum(), (np.arange(units) + 0.5) / units)


_LATER_PERIODS = 2
_LATER_FUTURES = 400
_MOST_LATER_WORK = 1.5e6


class Blade(NamedTuple):
    """One period to come, and the share that each future achieves in it."""

    stretch: Stretch
    shares: Floats


def fan_of(
    posterior: Posterior,
    period: str | float | None,
    index: str | None,
    coming_shares: Floats | None = None,
) -> list[Blade]:
    """Return the coming period, and as many of the two after it as are quick to simulate.

    A caller that has the coming period's shares already may give them.
    """
    request = PeriodRequest(period=period, index=index)
    blades = []
    try:
        coming = ComingPeriod(posterior, request, MOST_WORK_UNASKED)
        blades.append(
            Blade(coming.stretch, coming.shares if coming_shares is None else coming_shares)
        )
        for ahead in range(1, 1 + _LATER_PERIODS):
            later = replace(coming, ahead=ahead, futures=_LATER_FUTURES)
            if later.work_of_future * _LATER_FUTURES > _MOST_LATER_WORK:
                break
            blades.append(Blade(later.stretch, later.shares))
    except DoesNotApply:  # The fan ends where nothing can be forecast.
        pass
    return blades


class NextPeriodAnswers(Fitted):
    """The methods of a result about the coming period."""

    def next_period(
        self,
        period: str | float | None = None,
        index: str | None = None,
        target: float | None = None,
        *,
        confidence: float = USUAL_CONFIDENCE,
        by_unit: bool = False,
        start: StartAt = None,
        elapsed: float | str = 0,
        units: int | None = None,
        income: Mapping[str, float] | None = None,
        amounts: Transitions | None = None,
        booked: Source | None = None,
    ) -> pd.DataFrame:
        """Forecast the share that the units will in fact achieve over the coming period.

        It starts from each unit's present state and time in it, and includes chance, doubt about
        the parameters, and likely change of the rates.

        Parameters
        ----------
        period : str or float
            A length such as "30 d", which follows the log. Or "day", "week", "month", "quarter" or
            "year": the one in which a dated log ends, with what has happened in it counted.
            Default: the study's, or one that suits the log.
        index : str
            The index to ask about. Default: the first.
        target : float
            The share to be met. Default: the index's target.
        confidence : float
            How sure the `promise` must be to be kept.
        by_unit : bool
            Whether to give a row for each unit.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}. Default: where the log
            leaves each unit, or a fresh stay in the commonest up state if there is no log.
        elapsed : float or str
            The time already spent in that state.
        units : int
            The number of units of a study that has no log. Default 1.
        income : dict
            Income in a unit of time, by state. A cost is negative.
        amounts : dict of dicts
            Income on each transition, by source and then destination.
        booked : DataFrame or path
            Outages known in advance: `unit`, `start`, `end` and perhaps `state`, or the log's own
            columns. They take the place of drawn ones. Past rows show how far they overrun.

        Returns
        -------
        DataFrame
            One row, with the share's `mean`, `median`, `lower` and `upper`; the `chance` of meeting
            the `target`; the share that is a safe `promise`; and the expected `outages`,
            `down_time` and net `cost` of the whole period. `so_far` is the share in the part that
            is over, and `down_time_left` is what can still be lost without missing the target.

        Examples
        --------
        >>> row = fleet.next_period("7 d", target=0.9).iloc[0]
        >>> bool(row["lower"] <= row["promise"] <= row["median"])
        True
        """
        request = PeriodRequest(
            period=period,
            index=index,
            target=target,
            confidence=confidence,
            start=start,
            elapsed=elapsed,
            units=units,
            income=income or {},
            amounts=amounts or {},
            booked=booked,
        )
        coming = ComingPeriod(self._posterior, request)
        table = coming.unit_table() if by_unit else coming.table()
        for caution in coming.cautions():
            warnings.warn(caution.message, ResultWarning, stacklevel=3)
        return table
