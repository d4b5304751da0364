"""What an answer rests on: the prior, each state's data, and what more data would do."""

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats
from bayes_smp.cautions.sensitivity import sensitivities
from bayes_smp.effects.fleet.effect import FleetEffect
from bayes_smp.engines.stay_sampling import prior_process
from bayes_smp.errors import InputError
from bayes_smp.history.inspected import require_exact_changes
from bayes_smp.process.process import Process
from bayes_smp.questions.inspected_stays import inspected_prior_check
from bayes_smp.results.posterior import Posterior
from bayes_smp.timeunits import human, to_duration

_PRIOR_DRAWS = 4000
_SHOWN = ("median", "lower", "upper")


def prior_check(posterior: Posterior) -> pd.DataFrame:
    """Return each mean stay before and after the log, as fitted and under no intervention."""
    if posterior.is_inspected:
        return inspected_prior_check(posterior)
    problem = posterior.problem
    process = posterior.as_fitted
    limits = posterior.summariser.limits
    prior = prior_process(posterior.model, posterior.rng("prior"), _PRIOR_DRAWS)
    rows = []
    for i, sensitivity in enumerate(sensitivities(problem, process)):
        before = limits(prior.means[:, i]) if problem.stays[i].is_mixture else {}
        after = limits(np.where(process.absorbing[i], np.nan, process.means[:, i]))
        rows.append(
            {
                "stated": posterior.study.state(problem.states[i]).prior.mean is not None,
                **{f"prior_{key}": before.get(key, np.nan) for key in _SHOWN},
                **{key: after[key] for key in _SHOWN},
                "sojourn_shift": sensitivity.stay,
                "transition_shift": sensitivity.transitions,
                "prior_driven": sensitivity.driven,
            }
        )
    return pd.DataFrame(rows, posterior.by_state)


def uncertainty(posterior: Posterior, index: str | None) -> pd.DataFrame:
    """Return the part of an index's variance that comes from each law and each row.

    These are total effects by Jansen's (1999) estimator, scaled to sum to 1: the mean squared
    move of the index when that one part is taken from another draw.
    """
    posterior.require_posterior("The source of uncertainty")
    # Inspections tie the states' stays together, so no part can be changed alone.
    require_exact_changes(posterior.log, "dividing the uncertainty among the states")
    # The doubt about which hours a state falls in is no part of any law or row.
    measured = posterior.index(index).at_its_median()
    size = len(posterior.model.states)
    process = posterior.process.thinned(max(200, 2e7 / size**3))
    other = process[np.roll(np.arange(len(process)), len(process) // 2)]
    base = measured.of(process.shares)

    def squared_move(state: int, changed: Process, visit_shares: Floats) -> float:
        """Only this state's mean stay can have changed, so the others' are not found again."""
        means = process.means.copy()
        means[:, state] = changed.law(state).mean
        return np.mean((measured.of(visit_shares * means) - base) ** 2)

    effects = np.empty((size, 2))
    for i in range(size):
        other_stays = process.with_stays(i, other.stays[i])
        other_row = process.with_row(i, other.jumps[:, i])
        effects[i, 0] = squared_move(i, other_stays, process.visit_shares)
        effects[i, 1] = squared_move(i, other_row, other_row.visit_shares)
    effects /= max(effects.sum(), 1e-300)
    table = pd.DataFrame(effects, posterior.by_state, ["sojourn", "transitions"])
    return table.assign(total=table.sum(axis=1)).sort_values("total", ascending=False)


def narrowing(
    posterior: Posterior,
    index: str | None,
    parts: pd.DataFrame,
    visits: int,
    time: float | str,
) -> pd.DataFrame:
    """Return the expected width of an index's interval under several plans for more data.

    `parts` is the index's table from `uncertainty`. Each part's variance is taken to fall as
    n / (n + more), where n counts its stays and its prior.
    """
    if visits < 0 or to_duration(time, posterior.study.time_unit) < 0:
        raise InputError(
            "More stays and more time cannot be negative. Give amounts of zero or more."
        )
    variance = parts.loc[list(posterior.model.states), ["sojourn", "transitions"]].to_numpy()
    seen = _stays_seen(posterior)
    worth = np.column_stack([seen + 1, seen + posterior.model.concentration.sum(axis=1)])
    plans = _plans(posterior, seen, visits, time)
    ratio = np.sqrt([(variance * worth / (worth + more[:, None])).sum() for more in plans.values()])

    now = posterior.summariser.limits(posterior.long_run(index))
    columns = {"width": ratio * (now["upper"] - now["lower"]), "ratio": ratio}
    table = pd.DataFrame(columns, pd.Index(plans, name="plan"))
    return pd.concat([table[:2], table[2:].sort_values("ratio", kind="stable")])


def _stays_seen(posterior: Posterior) -> Floats:
    if posterior.log:
        return posterior.log.counts.sum(axis=1)
    return np.array([sum(state.counts.values()) for state in posterior.study.states.values()])


def _plans(posterior: Posterior, seen: Floats, visits: int, time: float | str) -> dict[str, Floats]:
    """Return the further stays in each state that each plan would bring."""
    plans: dict[str, Floats] = {"now": np.zeros(seen.size)}
    if posterior.model.includes(FleetEffect.name):
        # More of the same units' time would leave their differences as they are.
        return plans | {"as many units again": seen}
    process = posterior.process
    period = to_duration(time, posterior.study.time_unit)
    has_own_unit = isinstance(time, str) and time[-1].isalpha()
    span = time if has_own_unit else human(period, posterior.study.time_unit)
    stays_of_one_unit = period * np.median(process.shares / process.means, axis=0)
    if posterior.log:
        plans[f"{span} more of logging"] = stays_of_one_unit * posterior.log.unit_total
    else:
        plans[f"{span} more of logging one unit"] = stays_of_one_unit
    for name in process.states:
        plans[f"{visits:,} more visits to {name}"] = visits * process.mask([name])
    return plans
