"""Questions that the jump probabilities and the mean stays settle."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats
from bayes_smp.errors import DoesNotApply, InputError, listing
from bayes_smp.process import chain, passage
from bayes_smp.process.process import Process
from bayes_smp.questions.open_sides import long_run_table
from bayes_smp.questions.starts import StartAt, start_chances
from bayes_smp.results.posterior import Posterior
from bayes_smp.spelling import option
from bayes_smp.studies.base import Finite, Names, argument

_MOST_STEPS = 1000
_MOST_VALUES = 2e7


def jump_probabilities(posterior: Posterior) -> pd.DataFrame:
    """Return p_ij for each transition that can happen."""
    process = posterior.process
    pairs = [(process.states[i], process.states[j]) for i, j in np.argwhere(process.edges)]
    labels = pd.MultiIndex.from_tuples(pairs, names=["from", "to"])
    return posterior.summariser.table(process.jumps[:, process.edges], labels)


def embedded(posterior: Posterior, steps: int | None, start: StartAt) -> pd.DataFrame:
    """Return the embedded chain's stationary law π = π P, or its law after each of some steps."""
    process = posterior.process
    if steps is None:
        return posterior.summariser.table(process.visit_shares, posterior.by_state)
    steps = argument("steps", steps, int)
    if not 0 <= steps <= _MOST_STEPS:
        raise InputError(f"The number of steps is {steps}. Give one from 0 to {_MOST_STEPS}.")
    some = process.thinned(_MOST_VALUES / (steps + 1) / len(process.states))
    laws = chain.course(some.jumps, start_chances(posterior, start), steps)
    labels = pd.MultiIndex.from_product([range(steps + 1), process.states], names=["step", "state"])
    return posterior.summariser.table(laws, labels)


def target_of(process: Process, to: str | Sequence[str]) -> Bools:
    """Return which states a target names. A state whose own name holds a comma wins."""
    names = [to] if isinstance(to, str) and to in process.states else argument("to", to, Names)
    target = process.mask(names, "Target")
    if target.all() or not target.any():
        raise InputError("The target must hold some of the states, and not all. Choose it again.")
    return target


def require_reachable(process: Process, origins: Bools, target: Bools) -> None:
    """Refuse a target that no path leads to from any of the origins."""
    if not (chain.reaches(process.edges, target) & origins).any():
        names = np.array(process.states)
        raise DoesNotApply(
            f"No path leads from {listing(names[origins])} to {listing(names[target])}. Choose "
            "another start or target."
        )


def first_passage(
    posterior: Posterior,
    to: str | Sequence[str],
    start: StartAt,
    conditional: bool,
) -> pd.DataFrame:
    """Return the mean first-passage time to some states, and the chance of reaching them.

    From a mix of states with the weights w, the chance is Σ w_i c_i. Given arrival, the mean is
    Σ w_i c_i m_i over that chance, where a state of the target has c = 1 and m = 0.
    """
    process = posterior.process
    target = target_of(process, to)
    found = passage.first_passage(process, target)
    if start is None:
        origins = ~target & ~process.absorbing
        require_reachable(process, origins, target)
        chance = found.chance[:, origins]
        mean = found.mean[:, origins]
        certain = found.certain[origins]
        labels = posterior.by_state[origins].rename("from")
    else:
        weights = start_chances(posterior, start)
        require_reachable(process, weights > 0, target)
        chance = np.where(target, 1.0, found.chance) @ weights[:, None]
        mean = np.nan_to_num(found.mean * found.chance * ~target) @ weights[:, None] / chance
        certain = np.array([(found.certain | target)[weights > 0].all()])
        labels = pd.Index([start if isinstance(start, str) else "mix"], name="from")
    if not conditional:
        if not certain.any():
            raise DoesNotApply(
                f"The mean time to reach {listing(posterior.by_state[target])} is infinite: with a "
                f"chance of {1 - chance.mean():.2g} the system ends elsewhere. Add those ends to "
                "the target, or ask for the mean given that it is reached, with "
                f"{option('conditional', True)}."
            )
        mean = np.where(certain, mean, np.inf)
    table = posterior.summariser.table(mean, labels).assign(chance=chance.mean(axis=0))
    if posterior.model.nothing_fails and not target[posterior.model.unfailed_state]:
        table["upper"] = np.inf
    return table


def recurrence(posterior: Posterior) -> pd.DataFrame:
    """Return the mean time between entries to each state. In the long run it is E τ_i / Π_i."""
    process = posterior.process
    if process.has_long_run and process.visit_shares.all():
        table = posterior.summariser.table(process.means / process.shares, posterior.by_state)
        if posterior.model.nothing_fails:  # Every cycle waits for a failure.
            table["upper"] = np.inf
        return table.assign(chance=1.0)
    means = []
    chances = []
    for i, name in enumerate(process.states):
        back = passage.first_passage(process, process.mask([name]))
        means.append(back.mean[:, i])
        chances.append(back.chance[:, i].mean())
    table = posterior.summariser.table(np.column_stack(means), posterior.by_state)
    return table.assign(chance=chances)


def up_down(posterior: Posterior, index: str | None, start: StartAt) -> pd.DataFrame:
    """Return the mean up time (MTBF), the mean down time and the frequency of failures.

    A stop in a state that the index leaves out is no failure, and its time is in neither mean.
    """
    up = posterior.up_states(index)
    measured = posterior.index(index)
    if measured.whole.all():
        figures = passage.up_down_times(posterior.process, up, start_chances(posterior, start, up))
    else:
        figures = passage.up_down_times_of_ratio(posterior.process, up, measured.down)
    draws = np.column_stack(list(figures.values()))
    table = posterior.summariser.table(draws, pd.Index(figures, name="quantity"))
    if posterior.model.nothing_fails:
        unbounded = "mean_up_time" if up[posterior.model.unfailed_state] else "mean_down_time"
        table.loc[unbounded, "upper"] = np.inf
        table.loc["failure_frequency", "lower"] = 0.0
    return table


def chance(posterior: Posterior, target: float | None, index: str | None) -> float:
    """Return the posterior probability that an index's long run is at least its target."""
    name = posterior.index_name(index)
    if target is None:
        target = posterior.study.targets.get(name)
    else:
        target = argument("target", target, float)
    if target is None or not 0 <= target <= 1:
        raise InputError(
            f"The index {name!r} needs a target between 0 and 1. Give one, such as 0.9."
        )
    posterior.require_posterior("The chance of meeting a target")
    if posterior.has_met_no_outage(name):
        raise DoesNotApply(
            f"Nothing in the log counts against {name!r}, so a target has no chance that it could "
            f"show. State a {option('prior')} for an outage."
        )
    return float((posterior.long_run(name) >= target).mean())


def income_rates(
    posterior: Posterior,
    rates: Mapping[str, float] | None,
    amounts: Mapping[str, Mapping[str, float]] | None,
) -> tuple[Floats, Floats]:
    """Return the income by state and by jump. What is given here overrides the study's figures."""
    process = posterior.process
    states = posterior.study.states
    all_rates = {name: state.income for name, state in states.items()}
    all_rates |= argument("rates", rates or {}, dict[str, Finite])
    by_state = np.zeros(len(process.states))
    for name, rate in all_rates.items():
        by_state[process.position(name, "Income")] = rate

    rows = [(name, state.amounts) for name, state in states.items()]
    rows += argument("amounts", amounts or {}, dict[str, dict[str, Finite]]).items()
    by_jump = np.zeros(process.edges.shape)
    for source, row in rows:
        for target, amount in row.items():
            by_jump[process.position(source, "Amount"), process.position(target, "Amount")] = amount
    return by_state, by_jump


def income(
    posterior: Posterior,
    rates: Mapping[str, float] | None,
    amounts: Mapping[str, Mapping[str, float]] | None,
) -> pd.DataFrame:
    """Return the long-run income of one unit."""
    by_state, by_jump = income_rates(posterior, rates, amounts)
    if not (by_state.any() or by_jump.any()):
        raise DoesNotApply(
            "There is no income or cost to add up. Give a state's `income`, or `amounts` on its "
            "transitions."
        )

    def parts_of_income(system: Posterior) -> Floats:
        from_time = passage.income_rate(system.process, by_state, np.zeros_like(by_jump))
        from_jumps = passage.income_rate(system.process, np.zeros_like(by_state), by_jump)
        return np.column_stack([from_time + from_jumps, from_time, from_jumps])

    labels = pd.Index(["total", "from time", "from transitions"], name="income")
    return long_run_table(posterior, parts_of_income, labels)
