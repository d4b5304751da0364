"""The system as the posterior sees it: a process, its schedules, its effects, and any what-ifs.

"Faster" has one meaning throughout: the clock of a stay runs faster. A unit, a covariate, a date
and a what-if each set the speed of that clock, and none of them moves a schedule.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints, normalised
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.sightings import Present
from bayes_smp.model.calendar.effect import Calendar
from bayes_smp.model.fleet import Fleet
from bayes_smp.model.paths import Paths, simulate_paths
from bayes_smp.process import changes
from bayes_smp.process.by_unit import UnitProcesses
from bayes_smp.process.process import Process, StayFactors
from bayes_smp.process.service import ServiceTable, System
from bayes_smp.study.schema import Scenario
from bayes_smp.study.values import converted

_TRACE = 1e-12
_CHUNK_VALUES = 500_000
_MOST_CELLS = 200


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
        for kind, table in scenario
    }
    # A unit makes only jumps that were seen. If a scenario cuts those down, what is left goes
    # where the fleet's average would send it.
    traced = UnitProcesses(normalised(units.jumps + _TRACE * average.jumps[:, None]), units.means)
    batch = changed(System(traced.as_batch(average)), Scenario(**elsewhere)).unserviced
    jumps = batch.jumps.reshape(units.jumps.shape).copy()
    means = batch.means.reshape(units.means.shape).copy()
    for schedule in before.schedules:
        i = schedule.state
        odds = after.unserviced.jumps[:, i] / np.maximum(average.jumps[:, i], 1e-300)
        jumps[:, :, i] = normalised(jumps[:, :, i] * odds[:, None])
        means[:, :, i] *= (after.unserviced.means[:, i] / average.means[:, i])[:, None]
    return UnitProcesses(jumps, means)


def describe(scenario: Scenario) -> str:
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
    return "; ".join(parts)


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Posterior draws of how the system moves. Every answer is made from these."""

    average: System  # of the fleet, in the long run. Its laws are those of all units' stays.
    shapes: Process | None = None  # the laws of one unit at one date, if there are effects
    fleet: Fleet | None = None
    calendar: Calendar | None = None
    date_variance: Floats | None = None  # (states,): of log time, which the date adds to a stay
    interventions: tuple[Scenario, ...] = ()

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

    @property
    def long_run(self) -> Process:
        """The stationary process of the fleet's average, under the interventions."""
        return self.system.process

    def under(self, scenario: Scenario) -> "Dynamics":
        """Return the same draws under one more intervention."""
        return replace(self, interventions=(*self.interventions, scenario))

    def in_unit(self, old: str, new: str) -> "Dynamics":
        """Return the same system in another unit of time."""
        scale = factor(old, new)
        scenarios = [converted(scenario, old, new) for scenario in self.interventions]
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
        speeds = self.calendar and self.calendar.past_speeds(draws, edges)
        for cell in range(edges.size - 1):
            jumps, means = process.jumps, process.means
            if speeds:
                jumps, means = speeds.applied(jumps, means, cell)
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

    def with_lives(self, drawn: UnitProcesses, draws: Ints) -> UnitProcesses:
        """Return units that the fleet drew, with lives in place of their times between failures."""
        means = drawn.means.copy()
        tables = tuple(table[draws] for table in self._observed_tables)
        for table in tables:
            means[:, :, table.state] = table.lives(means[:, :, table.state])
        return UnitProcesses(drawn.jumps, means, tables)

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

    def work_of_future(self, units: int, horizon: float, most_stays: float = np.inf) -> float:
        """Return about how many numbers one future of so many units needs."""
        process = self.long_run
        if process.has_long_run:
            mean_stay = (process.visit_shares * process.means).sum(axis=1)
        else:
            mean_stay = process.means[:, ~process.absorbing].mean(axis=1)
        stays = 1 + horizon / max(float(np.median(mean_stay)), 1e-100)
        transitions = int(process.edges.sum())
        return units * (min(stays, most_stays) + transitions / 4) + self._cells(horizon)

    def _cells(self, horizon: float) -> int:
        """Return into how many cells of time the calendar needs a future to be cut."""
        if self.calendar is None or np.isinf(horizon):
            return 0
        return math.ceil(min(horizon / self.calendar.finest_step, _MOST_CELLS))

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
        paths = simulate_paths(system, units, present, horizon, most_stays, rng, speeds, past)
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
        with ThreadPoolExecutor(cores) as pool:
            for first in range(0, len(chunks), cores):  # Only so many are held at once.
                together = chunks[first : first + cores]
                yield from pool.map(run, together, rng.spawn(len(together)))
