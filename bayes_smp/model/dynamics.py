"""The system as the posterior sees it: a baseline, its effects, and any interventions."""

import math
import operator
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TypeVar

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints, normalised
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.sightings import Present
from bayes_smp.model.effects import Effect
from bayes_smp.model.paths import Paths, simulate_paths
from bayes_smp.process import changes
from bayes_smp.process.changes import Speeds
from bayes_smp.process.process import Process, StayFactors, UnitProcesses
from bayes_smp.study.schema import Scenario
from bayes_smp.study.values import converted

_TRACE = 1e-12


def changed(process: Process, scenario: Scenario) -> Process:
    """Return the process under a scenario. Jumps change first, then rates, then times."""
    for state, chances in scenario.jump.items():
        process = changes.set_jumps(process, state, chances)
    for state in {**scenario.rate, **scenario.scale_rate}:
        new_rates = scenario.rate.get(state, {})
        factors = scenario.scale_rate.get(state, {})
        process = changes.change_rates(process, state, new_rates, factors)
    for state, scale in scenario.scale_time.items():
        process = changes.scale_time(process, state, scale)
    return process


def changed_units(units: UnitProcesses, average: Process, scenario: Scenario) -> UnitProcesses:
    """Return each unit under a scenario. A factor keeps units apart; a set value holds for all."""
    # A unit makes only jumps that were seen. If a scenario cuts those down, what is left goes
    # where the fleet's average would send it.
    jumps = normalised(units.jumps + _TRACE * average.jumps[:, None])
    batch = changed(UnitProcesses(jumps, units.means).as_batch(average), scenario)
    return UnitProcesses(batch.jumps.reshape(jumps.shape), batch.means.reshape(units.means.shape))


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
    parts += [f"time in {state} × {factor:g}" for state, factor in scenario.scale_time.items()]
    return "; ".join(parts)


AnEffect = TypeVar("AnEffect", bound=Effect)
_CHUNK_VALUES = 500_000
_MOST_CELLS = 200


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Posterior draws of how the system moves. Every answer is made from these."""

    baseline: Process  # the observed system's long run, averaged over its effects
    effects: tuple[Effect, ...] = ()
    interventions: tuple[Scenario, ...] = ()
    stretch: StayFactors | None = None  # what the effects multiplied the laws by
    fitted_jumps: Floats | None = None  # the jumps as they were before the effects

    def __len__(self) -> int:
        return len(self.baseline)

    @cached_property
    def long_run(self) -> Process:
        """The stationary process of the fleet's average, under the interventions."""
        return reduce(changed, self.interventions, self.baseline)

    @cached_property
    def as_fitted(self) -> Process:
        """The laws as they were fitted to all stays together, which is what checks must use."""
        if self.stretch is None:
            return self.baseline
        unstretched = self.baseline.stretched(self.stretch.undone())
        if self.fitted_jumps is None:
            return unstretched
        return replace(unstretched, jumps=self.fitted_jumps)

    def effect(self, kind: type[AnEffect]) -> AnEffect | None:
        """Return the effect of this kind, if the model has one."""
        return next((effect for effect in self.effects if isinstance(effect, kind)), None)

    def with_effect(self, effect: Effect) -> "Dynamics":
        """Return the same draws with this effect, in place of any other of its kind."""
        others = [each for each in self.effects if each.name != effect.name]
        return replace(self, effects=(*others, effect))

    def between(self, edges: Floats, draws: Ints) -> Iterator[UnitProcesses]:
        """Yield the average unit at the underlying level of each stretch of the log."""
        speeds = _product(effect.past_speeds(draws, edges) for effect in self.effects)
        jumps = self.long_run.jumps[draws, None]
        means = self.long_run.means[draws, None]
        for cell in range(edges.size - 1):
            at_level = speeds.applied(jumps, means, cell) if speeds else (jumps, means)
            yield UnitProcesses(*at_level)

    def under(self, scenario: Scenario) -> "Dynamics":
        """Return the same draws under one more intervention."""
        return replace(self, interventions=(*self.interventions, scenario))

    def in_unit(self, old: str, new: str) -> "Dynamics":
        """Return the same system in another unit of time."""
        scale = factor(old, new)
        scenarios = [converted(scenario, old, new) for scenario in self.interventions]
        return replace(
            self,
            baseline=self.baseline.scaled(scale),
            effects=tuple(effect.scaled(scale) for effect in self.effects),
            interventions=tuple(map(Scenario.model_validate, scenarios)),
        )

    def units(
        self, draws: Ints, rng: np.random.Generator, positions: Ints | None = None
    ) -> UnitProcesses:
        """Return the process of each unit, or of those at some positions, under these draws."""
        start = self.as_fitted if self.effects else self.baseline
        units = UnitProcesses(start.jumps[draws, None], start.means[draws, None])
        return self.continue_units(units, draws, rng, after=None, positions=positions)

    def continue_units(
        self,
        units: UnitProcesses,
        draws: Ints,
        rng: np.random.Generator,
        after: Effect | None,
        positions: Ints | None = None,
    ) -> UnitProcesses:
        """Apply the effects that follow one whose units are given, and then the interventions."""
        names = [effect.name for effect in self.effects]
        for effect in self.effects[names.index(after.name) + 1 if after else 0 :]:
            units = effect.on_units(units, draws, rng, positions)
        return self._intervene(units, draws)

    def _intervene(self, units: UnitProcesses, draws: Ints) -> UnitProcesses:
        """Return units of the observed system as the interventions would leave them."""
        if not self.interventions:
            return units
        average = self.baseline[draws]
        for scenario in self.interventions:
            units = changed_units(units, average, scenario)
            average = changed(average, scenario)
        return units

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
        """Return into how many cells of time the effects need a future to be cut."""
        step = min((effect.finest_step for effect in self.effects), default=np.inf)
        return math.ceil(min(horizon / step, _MOST_CELLS))

    def simulate(
        self,
        present: Present,
        horizon: float,
        futures: int,
        rng: np.random.Generator,
        most_stays: int,
        cores: int = 1,
    ) -> Iterator[Paths]:
        """Yield futures of the units, a few at a time, each under its own draw.

        A path stops at the horizon, or after `most_stays` stays. The cores change no number.
        """
        draws = np.linspace(0, len(self) - 1, futures).round().astype(int)
        process = self.long_run
        work = self.work_of_future(len(present), horizon, most_stays)
        values = max(work, len(present) * len(process.states) ** 2)
        edges = np.linspace(0, horizon, self._cells(horizon) + 1)
        moving = self.effects if edges.size > 1 else ()

        def run(some: Ints, own_rng: np.random.Generator) -> Paths:
            units = self.units(some, own_rng, present.unit)
            speeds = _product(effect.future_speeds(some, edges, own_rng) for effect in moving)
            paths = simulate_paths(
                process[some], units, present, horizon, most_stays, own_rng, speeds
            )
            return replace(paths, draws=some)

        chunks = np.array_split(draws, min(futures, 1 + int(futures * values) // _CHUNK_VALUES))
        with ThreadPoolExecutor(cores) as pool:
            for first in range(0, len(chunks), cores):  # Only so many are held at once.
                together = chunks[first : first + cores]
                yield from pool.map(run, together, rng.spawn(len(together)))


def _product(of_effects: Iterable[Speeds | None]) -> Speeds | None:
    given = [speeds for speeds in of_effects if speeds is not None]
    return reduce(operator.mul, given) if given else None
