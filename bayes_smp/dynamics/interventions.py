"""A scenario, applied to a process or to each unit's."""

from bayes_smp.arrays import normalised
from bayes_smp.process import changes
from bayes_smp.process.by_unit import UnitProcesses
from bayes_smp.process.process import Process
from bayes_smp.studies.schema import Scenario

_TRACE = 1e-12


def changed(process: Process, scenario: Scenario) -> Process:
    """Return the process under a scenario. Jumps change first, then rates, then times."""
    for state, chances in scenario.jump.items():
        process = changes.set_jumps(process, state, chances)
    for state in {**scenario.rate, **scenario.scale_rate}:
        new_rates = scenario.rate.get(state, {})
        factors = scenario.scale_rate.get(state, {})
        process = changes.change_rates(process, state, new_rates, factors)
    for state, factor in scenario.scale_time.items():
        process = changes.scale_time(process, state, factor)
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
