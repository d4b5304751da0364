"""Everything that a forecast answers, as one piece of JSON."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bayes_smp._shared.arrays import Bools
from bayes_smp._shared.plain import records
from bayes_smp.data.reading.tables import Source
from bayes_smp.data.sightings import present_of
from bayes_smp.errors import Caution, DoesNotApply
from bayes_smp.inference.posterior import Posterior
from bayes_smp.questions import long_run, no_failure, time_quantiles, today
from bayes_smp.questions.answers import Answers, posterior_of
from bayes_smp.questions.counts import FleetCounts
from bayes_smp.questions.decisions.fleet_size import plan_size
from bayes_smp.questions.futures import MOST_WORK_UNASKED
from bayes_smp.questions.long_run import StartAt, usual_start
from bayes_smp.questions.next_period import USUAL_CONFIDENCE, ComingPeriod, PeriodRequest
from bayes_smp.questions.over_time import Curves, Times, usual_times
from bayes_smp.questions.period_summary import coming_content
from bayes_smp.questions.time_quantiles import Quantiles
from bayes_smp.questions.today import units_left_out

Content = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a forecast is asked for. The fields are the flags of `bayes-smp forecast`."""

    index: str | None = None
    today: bool = False
    period: str | float | None = None
    confidence: float = USUAL_CONFIDENCE
    times: Times | None = None
    start: StartAt = None
    elapsed: float | str = 0
    to: str | None = None
    conditional: bool = False
    quantiles: Quantiles | None = None
    steps: int | None = None
    fleet: int | None = None
    at_least: int | None = None
    chance: float = 0.95
    income: Mapping[str, float] = field(default_factory=dict)
    amounts: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    booked: Source | None = None


def forecast(posterior: Posterior, request: Request) -> tuple[Content, list[Caution]]:
    """Return every part that applies, and cautions about those that are coarse or left out."""
    writer = _ForecastWriter(posterior, request)
    content = writer.content()
    return content, list(dict.fromkeys(writer.cautions))


def coming_period_of(result: Answers, index: str | None) -> Content | None:
    """Return the usual coming period of a log, if it is quick to simulate."""
    posterior = posterior_of(result)
    if posterior.log is None:
        return None
    try:
        coming = ComingPeriod(posterior, PeriodRequest(index=index), MOST_WORK_UNASKED)
        return coming_content(coming) | {"by_unit": records(coming.unit_table())}
    except DoesNotApply:
        return None


class _ForecastWriter:
    def __init__(self, posterior: Posterior, request: Request) -> None:
        self.posterior = posterior
        self.answers = Answers(posterior)
        self.request = request
        self.cautions: list[Caution] = []
        has_index = request.index or posterior.study.indices
        self.index = posterior.index_name(request.index) if has_index else None
        self.up = posterior.varying_index(self.index).up if self.index else None
        self.curves = Curves.of(
            posterior,
            usual_times(posterior) if request.times is None else request.times,
            request.start,
            request.elapsed,
            on_caution=self.cautions.append,
        )

    def part(self, name: str, answer: Callable[[], Any], asked: bool = False) -> Content:
        """Return one part. If it does not apply and was not `asked` for, note why instead."""
        try:
            return {name: answer()}
        except DoesNotApply as reason:
            if asked:
                raise
            if all(str(reason) not in caution.message for caution in self.cautions):
                message = f"The part {name!r} is left out. {reason}"
                self.cautions.append(Caution("left-out", message))
            return {}

    def content(self) -> Content:
        posterior = self.posterior
        request = self.request
        start = usual_start(posterior, self.up) if request.start is None else request.start
        parts: Content = {"index": self.index, "start": start, "elapsed": self.curves.elapsed}
        if request.period is not None or request.booked is not None:
            parts["next_period"] = self.next_period()
            beyond_period = (
                request.times,
                request.to,
                request.quantiles,
                request.steps,
                request.at_least,
            )
            if not request.today and all(asked is None for asked in beyond_period):
                return parts
        if request.today or self.is_fleet_with_clock():
            parts |= self.part("today", self.from_today, asked=request.today)
        if posterior.study.has_hours:
            message = (
                "Service hours bear on shares of time. Chances at a moment, counts from today and "
                "times to an event are of all hours."
            )
            self.cautions.append(Caution("all-hours", message))
        asked_for_curves = request.times is not None or self.curves.elapsed > 0
        parts |= self.part("over_time", self.over_time, asked=asked_for_curves)
        parts |= self.part("up_down", self.up_down)
        parts |= self.part("first_passage", self.first_passage, asked=bool(request.to))
        if request.quantiles is not None:
            parts["quantiles"] = self.quantiles(request.quantiles)
        parts["recurrence"] = records(self.answers.recurrence())
        if posterior.process.has_long_run:
            parts["embedded"] = records(self.answers.embedded())
        if request.steps is not None:
            parts["steps"] = records(self.answers.embedded(request.steps, start=start))
        if request.fleet is not None or request.at_least:
            parts |= self.part("fleet", self.fleet, asked=posterior.process.has_long_run)
        asked_for_income = bool(request.income or request.amounts)
        states = posterior.study.states.values()
        if asked_for_income or any(state.income or state.amounts for state in states):
            parts |= self.part("income", self.income, asked=asked_for_income)
        return parts

    def is_fleet_with_clock(self) -> bool:
        """Return whether there is a present to forecast from, without being asked."""
        log = self.posterior.log
        return bool(self.index and log and log.unit_total > 1 and log.account.stamped)

    def next_period(self) -> Content:
        request = self.request
        asked = PeriodRequest(
            period=request.period,
            index=request.index,
            confidence=request.confidence,
            start=request.start,
            elapsed=request.elapsed,
            units=None if self.posterior.log else request.fleet,
            income=request.income,
            amounts=request.amounts,
            booked=request.booked,
        )
        coming = ComingPeriod(self.posterior, asked)
        return coming_content(coming) | {"by_unit": records(coming.unit_table())}

    def from_today(self) -> list[Content]:
        times = today.USUAL_TIMES if self.request.times is None else self.request.times
        at_least = self.request.at_least
        counts = self.answers.from_today(times, self.index, at_least=at_least)
        present = present_of(self.posterior.require_log("A forecast from today"))
        self.cautions += units_left_out(self.posterior, present)
        return records(counts)

    def over_time(self) -> Content:
        curves = self.curves
        request = self.request
        course = curves.states(self.up)
        found: Content = {"states": records(curves.state_table(course))}
        if self.up is not None:
            index = self.posterior.index(self.index)
            found["availability"] = records(curves.table(index.of_time(course.at)))
            found["mean_availability"] = records(curves.table(index.of_time(course.average)))
            found |= self.part("reliability", lambda: records(curves.reliability(self.index)))
            found |= self.part("maintainability", self.maintainability)
        if request.to:
            target = long_run.target_of(curves.process, request.to)
            found["reached"] = records(curves.table(curves.reached(target)))
        if request.fleet and self.index:
            found["fleet"] = []
            for column, time in enumerate(curves.times.tolist()):
                fleet = FleetCounts(self.posterior, request.fleet, course.at[:, column], self.index)
                found["fleet"].append({"time": time, **self.ready_units(fleet)})
        return found

    def outage_curves(self) -> Curves:
        """Follow the outage that the request starts in, or else a usual one from its beginning."""
        start = self.request.start
        up_states = self.posterior.by_state[self.posterior.up_states(self.index)]
        starts_down = isinstance(start, str) and start not in up_states
        return self.curves if starts_down else replace(self.curves, start=None, elapsed=0.0)

    def maintainability(self) -> list[Content]:
        return records(self.outage_curves().maintainability(self.index))

    def quantiles(self, asked: Quantiles) -> Content:
        """Give quantiles of every law of stays, of the passage, and of an outage."""
        chances = time_quantiles.parse_quantiles(asked)
        found: Content = {"stays": time_quantiles.of_every_law(self.posterior, chances)}

        def passage() -> Content:
            target = self.target()
            table = time_quantiles.of_passage(self.curves, target, chances)
            start = self.request.start or usual_start(self.posterior, ~target)
            names = list(self.posterior.by_state[target])
            return {"start": start, "to": names, "times": records(table)}

        def outage() -> list[Content]:
            return records(time_quantiles.of_outage(self.outage_curves(), self.index, chances))

        if self.request.to or self.index:
            found |= self.part("passage", passage, asked=bool(self.request.to))
        if self.index:
            found |= self.part("outage", outage)
        return found

    def target(self) -> Bools:
        """Return the states that a passage leads to, which by default are the down states."""
        if self.request.to:
            return long_run.target_of(self.posterior.process, self.request.to)
        return self.posterior.down_states(self.index)

    def ready_units(self, fleet: FleetCounts) -> Content:
        median, lower, upper = fleet.ready_interval()
        found: Content = {"median": median, "lower": lower, "upper": upper}
        if self.request.at_least is not None:
            (found["chance"],) = records(fleet.at_least(self.request.at_least))
        return found

    def fleet(self) -> Content:
        request = self.request
        size = 1 if request.fleet is None else request.fleet
        fleet = FleetCounts(self.posterior, size, self.posterior.shares, self.index)
        found: Content = {}
        if request.fleet:
            found["size"] = size
            found["expected"] = records(fleet.expected())
            found["covariance"] = records(fleet.covariance())
            if self.index:
                found["ready"] = self.ready_units(fleet)
        if request.at_least:
            (needed,) = records(fleet.needed(request.at_least, request.chance))
            dynamics = self.posterior.dynamics
            if dynamics.fleet or dynamics.calendar or self.posterior.study.model.crews:
                plan = plan_size(self.posterior, self.index, request.at_least, request.chance, None)
                needed["predictive"] = int(plan.best["units"].item())
            found["needed"] = needed | {"chance": request.chance}
        return found

    def up_down(self) -> list[Content]:
        rows = records(self.answers.up_down(self.index, start=self.request.start))
        return no_failure.with_bounds_named(self.posterior, rows)

    def first_passage(self) -> Content:
        posterior = self.posterior
        conditional = self.request.conditional
        names = list(posterior.by_state[self.target()])
        table = self.answers.first_passage(names, start=None, conditional=conditional)
        return {"to": names, "conditional": conditional, "from": records(table)}

    def income(self) -> list[Content]:
        return records(self.answers.income(self.request.income, self.request.amounts))
