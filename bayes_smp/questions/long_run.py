"""Questions that the jump probabilities and the mean times settle."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools
from bayes_smp.errors import InputError, listing
from bayes_smp.process import chain, passage
from bayes_smp.process.process import Process
from bayes_smp.questions.starts import StartAt, start_chances
from bayes_smp.results.posterior import Posterior
from bayes_smp.studies.base import Finite, Names, argument

_MOST_STEPS = 1000


def jump_probabilities(posterior: Posterior) -> pd.DataFrame:
    process = posterior.process
    pairs = [(process.states[i], process.states[j]) for i, j in np.argwhere(process.edges)]
    return posterior.summariser.table(
        process.jumps[:, process.edges], pd.MultiIndex.from_tuples(pairs, names=["from", "to"])
    )


def embedded(posterior: Posterior, steps: int | None, start: StartAt) -> pd.DataFrame:
    process = posterior.process
    if steps is None:
        return posterior.summariser.table(process.visit_shares, posterior.by_state)
    steps = argument("steps", steps, int)
    if not 0 <= steps <= _MOST_STEPS:
        raise InputError(f"The number of steps is {steps}. Give one from 0 to {_MOST_STEPS}.")
    some = process.thinned(2e7 / (steps + 1) / len(process.states))
    index = pd.MultiIndex.from_product([range(steps + 1), process.states], names=["step", "state"])
    return posterior.summariser.table(
        chain.course(some.jumps, start_chances(posterior, start), steps), index
    )


def target_of(process: Process, to: str | Sequence[str]) -> Bools:
    names = [to] if isinstance(to, str) and to in process.states else argument("to", to, Names)
    target = process.mask(names, "Target")
    if target.all() or not target.any():
        raise InputError("The target must hold some of the states, and not all. Choose it again.")
    return target


def require_reachable(process: Process, origins: Bools, target: Bools) -> None:
    if not (chain.reaches(process.edges, target) & origins).any():
        names = np.array(process.states)
        raise InputError(
            f"No path leads from {listing(names[origins])} to {listing(names[target])}. Choose another start or target."
        )


def first_passage(
    posterior: Posterior, to: str | Sequence[str], start: StartAt, conditional: bool
) -> pd.DataFrame:
    process = posterior.process
    target = target_of(process, to)
    found = passage.first_passage(process, target)
    if start is None:
        origins = ~target & ~process.absorbing
        require_reachable(process, origins, target)
        chance, mean, certain = (
            found.chance[:, origins],
            found.mean[:, origins],
            found.certain[origins],
        )
        index = posterior.by_state[origins].rename("from")
    else:
        weights = start_chances(posterior, start)
        require_reachable(process, weights > 0, target)
        chance = np.where(target, 1.0, found.chance) @ weights[:, None]
        mean = np.nan_to_num(found.mean * found.chance * ~target) @ weights[:, None] / chance
        certain = np.array([(found.certain | target)[weights > 0].all()])
        index = pd.Index([start if isinstance(start, str) else "mix"], name="from")
    if not (conditional or certain.any()):
        raise InputError(
            f"The mean time to reach {listing(posterior.by_state[target])} is infinite: with a chance of "
            f"{1 - chance.mean():.2g} the system ends elsewhere. Add those ends to the target, or ask for the mean "
            "given that it is reached (conditional)."
        )
    table = posterior.summariser.table(
        mean if conditional else np.where(certain, mean, np.inf), index
    )
    return table.assign(chance=chance.mean(axis=0))


def recurrence(posterior: Posterior) -> pd.DataFrame:
    process, alone = posterior.process, np.eye(len(posterior.process.states), dtype=bool)
    if process.has_long_run and process.visit_shares.all():
        return posterior.summariser.table(
            process.means / process.shares, posterior.by_state
        ).assign(chance=1.0)
    found = [passage.first_passage(process, target) for target in alone]
    mean = np.column_stack([each.mean[:, i] for i, each in enumerate(found)])
    return posterior.summariser.table(mean, posterior.by_state).assign(
        chance=[each.chance[:, i].mean() for i, each in enumerate(found)]
    )


def up_down(posterior: Posterior, index: str | None, start: StartAt) -> pd.DataFrame:
    up = posterior.up_states(index)
    figures = passage.up_down_times(posterior.process, up, start_chances(posterior, start, up))
    return posterior.summariser.table(
        np.column_stack(list(figures.values())), pd.Index(figures, name="quantity")
    )


def chance(posterior: Posterior, target: float | None, index: str | None) -> float:
    name = posterior.index_name(index)
    target = (
        posterior.study.targets.get(name) if target is None else argument("target", target, float)
    )
    if target is None or not 0 <= target <= 1:
        raise InputError(
            f"The index {name!r} needs a target between 0 and 1. Give one, such as 0.9."
        )
    posterior.require_posterior("The chance of meeting a target")
    return float((posterior.process.index(posterior.study.indices[name]) >= target).mean())


def income(
    posterior: Posterior,
    rates: Mapping[str, float] | None,
    amounts: Mapping[str, Mapping[str, float]] | None,
) -> pd.DataFrame:
    process, states = posterior.process, posterior.study.states
    rates = {name: state.income for name, state in states.items()} | argument(
        "rates", rates or {}, dict[str, Finite]
    )
    given = argument("amounts", amounts or {}, dict[str, dict[str, Finite]])
    by_state, by_jump = np.zeros(len(process.states)), np.zeros(process.edges.shape)
    for name, rate in rates.items():
        by_state[process.position(name, "Income")] = rate
    for source, row in [*((name, state.amounts) for name, state in states.items()), *given.items()]:
        for to, amount in row.items():
            by_jump[process.position(source, "Amount"), process.position(to, "Amount")] = amount
    if not (by_state.any() or by_jump.any()):
        raise InputError(
            "There is no income or cost to add up. Give a state's `income`, or `amounts` on its transitions."
        )
    parts = [
        passage.income_rate(process, by_state, 0 * by_jump),
        passage.income_rate(process, 0 * by_state, by_jump),
    ]
    return posterior.summariser.table(
        np.column_stack([sum(parts), *parts]),
        pd.Index(["total", "from time", "from transitions"], name="income"),
    )
