"""The system as the posterior sees it: a process, its schedules, its effects, and any what-ifs.

"Faster" has one meaning throughout: the clock of a stay runs faster. A unit, a covariate, a date
and a what-if each set the speed of that clock, and none of them moves a schedule.
"""

import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints, normalised
from bayes_smp._shared.streams import generator
from bayes_smp._shared.timeunits import factor, human, to_duration
from bayes_smp.data.sightings import UNKNOWN, Present
from bayes_smp.errors import counted
from bayes_smp.model.calendar.effect import Calendar
from bayes_smp.model.fleet import Fleet
from bayes_smp.model.paths import Paths, Workshop, simulate_paths
from bayes_smp.process import changes
from bayes_smp.process.by_unit import UnitProcesses
from bayes_smp.process.process import Process, StayFactors
from bayes_smp.process.service import ServiceTable, System
from bayes_smp.study.refusals import refusal
from bayes_smp.study.schema import Scenario
from bayes_smp.study.values import converted

_TRACE = 1e-12
_CHUNK_VALUES = 500_000
_USUAL_CELLS = 200
_FINE_CELLS = 2400  # enough for the hours of a hundred days
_QUEUE_STAYS = 3_000_000  # simulated for all draws together, to find the waiting
_LEAST_QUEUE_STAYS = 4000  # for one draw
_WARM_UP = 0.1  # of a future, in which the queue builds up
_ENDLESS = 10**9


def changed(system: System, scenario: Scenario) -> System:
    """Return the system under a scenario. Jumps change first, then rates, then times."""

    def position(state: str) -> int:
        return system.unserviced.position(state, "What-if")

    for state, chances in scenario.jump.items():
        if schedule := system.schedule_of(position(state)):
            system = changes.set_serviced_jumps(system, schedule, chances)
        else:
            system = System(changes.set_jumps(system.unserviced, state, chances), system.schedules)
    for state in {**scenario.rate, **scenario.scale_rate}:
        new = scenario.rate.get(state, {})
        factors = scenario.scale_rate.get(state, {})
        if schedule := system.schedule_of(position(state)):
            system = changes.change_serviced_rates(system, schedule, new, factors)
        else:
            process = changes.change_rates(system.unserviced, state, new, factors)
            system = System(process, system.schedules)
    for state, scale in scenario.scale_time.items():
        system = changes.scale_system_time(system, state, scale)
    if scenario.interval is not None:
        if len(system.schedules) != 1:
            raise refusal("interval-without-service", "Another service interval")
        system = system.with_schedule(system.schedules[0].due_at(float(scenario.interval)))
    return system


def _changed_units(
    units: UnitProcesses, before: System, after: System, scenario: Scenario
) -> UnitProcesses:
    """Return each unit under a scenario that turns the fleet's average from `before` to `after`.

    A factor keeps units apart, and a value that is set holds for all. In a serviced state, each
    unit's lives and row change by the same factors as the average's.
    """
    average = before.unserviced
    serviced = {average.states[schedule.state] for schedule in before.schedules}
    elsewhere = {
        kind: {state: change for state, change in table.items() if state not in serviced}
        for kind, table in scenario.tables.items()
    }
    # A unit makes only jumps that were seen. If a scenario cuts those down, what is left goes
    # where the fleet's average would send it.
    traced = UnitProcesses(normalised(units.jumps + _TRACE * average.jumps[:, None]), units.means)
    batch = changed(System(traced.as_batch(average)), Scenario.model_validate(elsewhere)).unserviced
    jumps = batch.jumps.reshape(units.jumps.shape).copy()
    means = batch.means.reshape(units.means.shape).copy()
    for schedule in before.schedules:
        i = schedule.state
        odds = after.unserviced.jumps[:, i] / np.maximum(average.jumps[:, i], 1e-300)
        jumps[:, :, i] = normalised(jumps[:, :, i] * odds[:, None])
        means[:, :, i] *= (after.unserviced.means[:, i] / average.means[:, i])[:, None]
    return UnitProcesses(jumps, means)


def describe(scenario: Scenario, time_unit: str) -> str:
    """Return the scenario in words."""
    forms = {
        "jump": "chance of {} → {} = {:g}",
        "rate": "rate of {} → {} = {:g}",
        "scale_rate": "rate of {} → {} × {:g}",
    }
    parts = []
    for key, form in forms.items():
        for source, row in getattr(scenario, key).items():
            parts += [form.format(source, target, value) for target, value in row.items()]
    parts += [f"time in {state} × {scale:g}" for state, scale in scenario.scale_time.items()]
    if scenario.interval is not None:
        age = human(to_duration(scenario.interval, time_unit), time_unit)
        parts.append(f"service at an age of {age}")
    if scenario.crews:
        parts.append(counted(scenario.crews, "crew"))
    return "; ".join(parts)


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Posterior draws of how the system moves. Every answer is made from these."""

    average: System  # of the fleet, in the long run. Its laws are those of all units' stays.
    shapes: Process | None = None  # the laws of one unit at one date, if there are effects
    fleet: Fleet | None = None
    calendar: Calendar | None = None
    date_variance: Floats | None = None  # (states,): of log time, which the date adds to a stay
    interventions: tuple[Scenario, ...] = ()  # An interval in them is a plain number.
    workshop: Workshop | None = None  # With one, the laws of its states are of hands-on times.
    most_cells: int = _USUAL_CELLS  # into which the calendar may cut a future
    cores: int = 1  # that the simulation of the workshop may use

    def __len__(self) -> int:
        return len(self.average.unserviced)

    @property
    def as_fitted(self) -> Process:
        """The laws as they were fitted: to stays in operational time, which a service censors."""
        return self.average.unserviced if self.shapes is None else self.shapes

    @cached_property
    def observed(self) -> System:
        """The average with the laws of all dates' stays, and no intervention."""
        if self.date_variance is None:
            return self.average
        process = self.average.unserviced
        for i in np.flatnonzero(self.date_variance).tolist():
            laws = {j: law.widened(self.date_variance[i]) for j, law in process.stays[i].items()}
            process = process.with_stays(i, laws)
        return replace(self.average, unserviced=process)

    @cached_property
    def _stages(self) -> list[System]:
        """The observed system, and then the same after each intervention."""
        return reduce(
            lambda stages, scenario: [*stages, changed(stages[-1], scenario)],
            self.interventions,
            [self.observed],
        )

    @property
    def baseline(self) -> Process:
        """The observed system's long run."""
        return self.observed.process

    @property
    def system(self) -> System:
        """The long run under the interventions, with its schedules apart."""
        return self._stages[-1]

    @cached_property
    def long_run(self) -> Process:
        """The stationary process of the fleet's average, under the interventions."""
        if self.workshop is None:
            return self.system.process
        return self.system.process.stretched(StayFactors(self.waiting, self.waiting))

    @cached_property
    def waiting(self) -> Floats:
        """The factor by which waiting for a crew lengthens each state's stays, as (draws, states).

        The jumps do not depend on the queue, so with this factor the long-run shares are exact. It
        is simulated, from the same random numbers whatever the crews.
        """
        process = self.system.process
        shop = self.workshop
        if shop is None or shop.crews is None or shop.crews >= shop.units:
            return np.ones(process.means.shape)
        stays = max(_QUEUE_STAYS / len(self), _LEAST_QUEUE_STAYS, 100 * shop.units)
        horizon = stays / shop.units * self.mean_stay
        present = Present.starting_in(np.full(shop.units, UNKNOWN), partway=True)
        rng = generator(0, "workshop")
        worked = np.zeros(process.means.size)
        waited = np.zeros(process.means.size)
        for paths in self.settled().simulate(
            present, horizon, len(self), rng, _ENDLESS, self.cores
        ):
            cell = paths.draws[paths.path // shop.units] * len(process.states) + paths.state
            start, work_start, end = (
                moments.clip(_WARM_UP * horizon, horizon)
                for moments in (paths.start, paths.work_start, paths.end)
            )
            worked += np.bincount(cell, end - work_start, worked.size)
            waited += np.bincount(cell, work_start - start, waited.size)
        return (1 + waited / np.where(worked > 0, worked, np.inf)).reshape(process.means.shape)

    def settled(self) -> "Dynamics":
        """Return the dynamics for long futures: any trend has stopped, and short swings show."""
        calendar = self.calendar and self.calendar.without_trend()
        return replace(self, calendar=calendar, most_cells=_FINE_CELLS)

    def under(self, scenario: Scenario, time_unit: str) -> "Dynamics":
        """Return the same draws under one more intervention."""
        if scenario.interval is not None:
            age = to_duration(scenario.interval, time_unit)
            scenario = scenario.model_copy(update={"interval": age})
        workshop = self.workshop
        if scenario.crews and workshop:
            workshop = replace(workshop, crews=scenario.crews)
        return replace(self, interventions=(*self.interventions, scenario), workshop=workshop)

    def in_unit(self, old: str, new: str) -> "Dynamics":
        """Return the same system in another unit of time."""
        scale = factor(old, new)
        scenarios = [converted(scenario, old, new) for scenario in self.interventions]
        for scenario in scenarios:
            if scenario.get("interval") is not None:
                scenario["interval"] = to_duration(scenario["interval"], new)
        return replace(
            self,
            average=self.average.scaled(scale),
            shapes=self.shapes and self.shapes.scaled(scale),
            fleet=self.fleet and self.fleet.scaled(scale),
            calendar=self.calendar and self.calendar.scaled(scale),
            interventions=tuple(map(Scenario.model_validate, scenarios)),
        )

    def of_unit(self, position: int, rng: np.random.Generator) -> "Dynamics":
        """Return the dynamics of one of the fleet's units."""
        if self.fleet is None:
            return self
        draws = np.arange(len(self))
        unit = self._in_long_run(self.fleet.draw_units(rng, np.array([position])), draws)
        process = self.as_fitted.with_means(unit.jumps[:, 0], unit.means[:, 0])
        return replace(self, average=replace(self.average, unserviced=process), fleet=None)

    def at_date(self, moment: float) -> "Dynamics":
        """Return the dynamics whose long run is that of the rates at a moment of the log."""
        if self.calendar is None:
            return self
        draws = np.arange(len(self))
        speeds = self.calendar.past_speeds(draws, self.calendar.edges_about(moment))
        process = self.average.unserviced
        process = process.with_means(*speeds.applied(process.jumps, process.means))
        return replace(
            self,
            average=replace(self.average, unserviced=process),
            shapes=self.as_fitted,
            calendar=self.calendar.held_at(moment),
            date_variance=None,
        )

    def between(self, edges: Floats, draws: Ints) -> Iterator[UnitProcesses]:
        """Yield the average unit at the underlying level of each stretch of the log."""
        average = self.average[draws]
        process = average.unserviced
        for cell in range(edges.size - 1):
            jumps, means = process.jumps, process.means
            if self.calendar:
                speeds = self.calendar.past_speeds(draws, edges[cell : cell + 2])
                jumps, means = speeds.applied(jumps, means)
            if average.schedules:
                at_level = System(process.with_means(jumps, means), average.schedules)
                jumps, means = at_level.jumps_and_means()
            yield UnitProcesses(jumps[:, None], means[:, None])

    @cached_property
    def _observed_tables(self) -> tuple[ServiceTable, ...]:
        return tuple(ServiceTable.of(self.as_fitted, each) for each in self.average.schedules)

    @cached_property
    def _tables(self) -> tuple[ServiceTable, ...]:
        if self.system.schedules == self.average.schedules:
            return self._observed_tables
        return tuple(ServiceTable.of(self.as_fitted, each) for each in self.system.schedules)

    def lives(self, means: Floats, draws: Ints) -> Floats:
        """Return the means that the fleet drew, with lives in place of times between failures."""
        means = means.copy()
        for table in self._observed_tables:
            means[:, :, table.state] = table[draws].lives(means[:, :, table.state])
        return means

    def with_lives(self, drawn: UnitProcesses, draws: Ints) -> UnitProcesses:
        """Return units that the fleet drew, with their `lives` and their services."""
        tables = tuple(table[draws] for table in self._observed_tables)
        return UnitProcesses(drawn.jumps, self.lives(drawn.means, draws), tables)

    def _in_long_run(self, drawn: UnitProcesses, draws: Ints) -> UnitProcesses:
        """Move units that the fleet drew from their average over the log to their long run."""
        units = self.with_lives(drawn, draws)
        if self.calendar is None:
            return units
        return UnitProcesses(
            *self.calendar.long_run_speeds(draws).applied(units.jumps, units.means)
        )

    def completed(self, drawn: UnitProcesses, draws: Ints) -> UnitProcesses:
        """Return units that the fleet drew, in their long run and under the interventions."""
        units = self._in_long_run(drawn, draws)
        for stage, scenario in enumerate(self.interventions):
            before, after = self._stages[stage : stage + 2]
            units = _changed_units(units, before[draws], after[draws], scenario)
        return replace(units, services=tuple(table[draws] for table in self._tables))

    def units(
        self, draws: Ints, rng: np.random.Generator, positions: Ints | None = None
    ) -> UnitProcesses:
        """Return the process of each unit, or of those at some positions, under these draws."""
        if self.fleet:
            return self.completed(self.fleet.at_draws(draws).draw_units(rng, positions), draws)
        process = self.system.unserviced
        tables = tuple(table[draws] for table in self._tables)
        return UnitProcesses(process.jumps[draws, None], process.means[draws, None], tables)

    @cached_property
    def _simulated(self) -> System:
        """The laws of one unit at one date, whose fixed times the interventions have moved."""
        before = self.observed.unserviced
        after = self.system.unserviced
        keys = [next(iter(laws)) for laws in before.stays]  # A what-if scales all laws alike.
        factors = np.column_stack(
            [after.stays[i][key].mean / before.stays[i][key].mean for i, key in enumerate(keys)]
        )
        shapes = self.as_fitted.stretched(StayFactors(factors, factors))
        return System(replace(shapes, jumps=after.jumps), self.system.schedules)

    @cached_property
    def mean_stay(self) -> float:
        """The usual length of a stay, whatever its state."""
        process = self.system.process
        if process.has_long_run:
            mean_stay = (process.visit_shares * process.means).sum(axis=1)
        else:
            mean_stay = process.means[:, ~process.absorbing].mean(axis=1)
        return max(float(np.median(mean_stay)), 1e-100)

    def work_of_future(self, units: int, horizon: float, most_stays: float = np.inf) -> float:
        """Return about how many numbers one future of so many units needs."""
        stays = self._stays_of_path(horizon, most_stays)
        transitions = int(self.system.process.edges.sum())
        return units * (stays + transitions / 4) + self._cells(horizon)

    def _stays_of_path(self, horizon: float, most_stays: float) -> float:
        return min(1 + horizon / self.mean_stay, most_stays)

    def _cells(self, horizon: float) -> int:
        """Return into how many cells of time the calendar needs a future to be cut."""
        if self.calendar is None or np.isinf(horizon):
            return 0
        return math.ceil(min(horizon / self.calendar.finest_step, self.most_cells))

    def futures_of(
        self,
        draws: Ints,
        present: Present,
        horizon: float,
        rng: np.random.Generator,
        most_stays: int,
    ) -> Paths:
        """Run the units forward once under each of these draws.

        A path stops at the horizon, or after `most_stays` stays.
        """
        units = self.units(draws, rng, present.unit)
        speeds = past = None
        if self.calendar and (cells := self._cells(horizon)):
            speeds = self.calendar.future_speeds(draws, np.linspace(0, horizon, cells + 1), rng)
            past = self.calendar.speeds_since(draws, present.elapsed)
        system = self._simulated[draws]
        stays = self._stays_of_path(horizon, most_stays)
        paths = simulate_paths(
            system, units, present, horizon, most_stays, rng, speeds, past, self.workshop, stays
        )
        return replace(paths, draws=draws)

    def simulate(
        self,
        present: Present,
        horizon: float,
        futures: int,
        rng: np.random.Generator,
        most_stays: int,
        cores: int = 1,
    ) -> Iterator[Paths]:
        """Yield futures under evenly spaced draws, a few at a time. The cores change no number."""
        draws = np.linspace(0, len(self) - 1, futures).round().astype(int)
        work = self.work_of_future(len(present), horizon, most_stays)
        values = max(work, len(present) * len(self.as_fitted.states) ** 2)
        _ = self._simulated, self._tables  # The threads then find them ready.

        def run(some: Ints, own_rng: np.random.Generator) -> Paths:
            return self.futures_of(some, present, horizon, own_rng, most_stays)

        chunks = np.array_split(draws, min(futures, 1 + int(futures * values) // _CHUNK_VALUES))
        # With one chunk in waiting, no thread is idle while the caller reads the one before.
        most_held = cores + 1 if cores > 1 else 1
        with ThreadPoolExecutor(cores) as pool:
            running: deque[Future[Paths]] = deque()
            for some, own_rng in zip(chunks, rng.spawn(len(chunks)), strict=True):
                running.append(pool.submit(run, some, own_rng))
                if len(running) == most_held:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
