"""Everything that `bayes-smp forecast` answers, as one piece of JSON."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayes_smp.errors import Caution, InputError, ResultWarning
from bayes_smp.plain import records
from bayes_smp.questions import long_run, today
from bayes_smp.questions.counts import FleetCounts
from bayes_smp.questions.over_time import Course, Times, usual_times
from bayes_smp.questions.starts import StartAt, usual_start
from bayes_smp.results.posterior import Posterior

Content = dict[str, Any]


@dataclass(frozen=True)
class Request:
    index: str | None = None
    today: bool = False
    times: Times | None = None
    start: StartAt = None
    elapsed: float | str = 0
    to: str | None = None
    conditional: bool = False
    steps: int | None = None
    fleet: int | None = None
    at_least: int | None = None
    chance: float = 0.95
    income: Mapping[str, float] = field(default_factory=dict)
    amounts: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


class _Forecast:
    def __init__(self, posterior: Posterior, request: Request) -> None:
        self.posterior, self.request = posterior, request
        self.index = (
            posterior.index_name(request.index)
            if request.index or posterior.study.indices
            else None
        )
        self.up = posterior.up_states(self.index) if self.index else None
        self.course = Course.of(
            posterior, request.times or usual_times(posterior), request.start, request.elapsed
        )
        self.left_out: list[Caution] = []

    def part(self, name: str, asked: object, answer: Callable[[], Any]) -> Content:
        """A part that was asked for must be answered. Another that cannot be is left out, with the reason."""
        try:
            return {name: answer()}
        except InputError as error:
            if asked:
                raise
            if all(str(error) not in caution.message for caution in self.left_out):
                self.left_out.append(Caution("left-out", f"The part {name!r} is left out. {error}"))
            return {}

    def over_time(self) -> Content:
        course, request = self.course, self.request
        states = course.states(self.up)
        curves = {"states": records(course.state_table(states))}
        if self.up is not None:
            curves["availability"] = records(course.table(states.at[:, :, self.up].sum(axis=2)))
            curves["mean_availability"] = records(
                course.table(states.average[:, :, self.up].sum(axis=2))
            )
            curves |= self.part(
                "reliability", False, lambda: records(course.reliability(self.index))
            )
            down = (
                isinstance(request.start, str)
                and not self.up[course.process.position(request.start)]
            )
            outage = course if down else Course.of(self.posterior, course.times, None, 0)
            curves |= self.part(
                "maintainability", False, lambda: records(outage.maintainability(self.index))
            )
        if request.to:
            curves["reached"] = records(
                course.table(course.reached(long_run.target_of(course.process, request.to)))
            )
        if request.fleet and self.index:
            fleets = [
                FleetCounts(self.posterior, request.fleet, at, self.index)
                for at in states.at.transpose(1, 0, 2)
            ]
            curves["fleet"] = [
                {"time": time, **self._ready(fleet)}
                for time, fleet in zip(course.times.tolist(), fleets, strict=True)
            ]
        return curves

    def _ready(self, fleet: FleetCounts) -> Content:
        ready = dict(zip(("median", "lower", "upper"), fleet.ready_interval(), strict=True))
        wanted = self.request.at_least
        return ready | (
            {"chance": records(fleet.at_least(wanted))[0]} if wanted is not None else {}
        )

    def fleet(self) -> Content:
        request = self.request
        size = 1 if request.fleet is None else request.fleet
        fleet, found = (
            FleetCounts(self.posterior, size, self.posterior.process.shares, self.index),
            {},
        )
        if request.fleet:
            found = {
                "size": size,
                "expected": records(fleet.expected()),
                "covariance": records(fleet.covariance()),
            }
            found |= {"ready": self._ready(fleet)} if self.index else {}
        if request.at_least:
            found["needed"] = records(fleet.needed(request.at_least, request.chance))[0] | {
                "chance": request.chance
            }
        return found

    def passage(self) -> Content:
        posterior, request = self.posterior, self.request
        to = list(
            posterior.by_state[
                long_run.target_of(posterior.process, request.to)
                if request.to
                else ~posterior.up_states(self.index)
            ]
        )
        return {
            "to": to,
            "conditional": request.conditional,
            "from": records(long_run.first_passage(posterior, to, None, request.conditional)),
        }

    def content(self) -> Content:
        posterior, request = self.posterior, self.request
        start = usual_start(posterior, self.up) if request.start is None else request.start
        parts: Content = {"index": self.index, "start": start, "elapsed": self.course.elapsed}
        # A log of several units that runs to one last moment has a present to forecast from.
        if request.today or (
            self.index
            and posterior.log
            and len(posterior.log.units) > 1
            and posterior.log.account.stamped
        ):
            ahead = request.times or today.USUAL_TIMES
            parts |= self.part(
                "today",
                request.today,
                lambda: records(
                    today.from_today(posterior, ahead, self.index, request.at_least, False)
                ),
            )
        parts |= self.part("over_time", request.times or self.course.elapsed, self.over_time)
        parts |= self.part(
            "up_down",
            False,
            lambda: records(long_run.up_down(posterior, self.index, request.start)),
        )
        parts |= self.part("first_passage", request.to, self.passage)
        parts["recurrence"] = records(long_run.recurrence(posterior))
        if posterior.process.has_long_run:
            parts["embedded"] = records(long_run.embedded(posterior, None, None))
        if request.steps is not None:
            parts["steps"] = records(long_run.embedded(posterior, request.steps, start))
        if request.fleet is not None or request.at_least:
            parts |= self.part("fleet", posterior.process.has_long_run, self.fleet)
        if (
            request.income
            or request.amounts
            or any(s.income or s.amounts for s in posterior.study.states.values())
        ):
            parts |= self.part(
                "income",
                request.income or request.amounts,
                lambda: records(long_run.income(posterior, request.income, request.amounts)),
            )
        return parts


def forecast(posterior: Posterior, request: Request) -> tuple[Content, list[Caution]]:
    made = _Forecast(posterior, request)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        content = made.content()
    coarse = dict.fromkeys(str(w.message) for w in caught if w.category is ResultWarning)
    return content, [*made.left_out, *(Caution("coarse-solution", message) for message in coarse)]
