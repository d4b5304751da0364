"""What an answer rests on: the prior, each state's data, and what more data would do."""

import numpy as np
import pandas as pd

from bayes_smp.cautions.sensitivity import sensitivities
from bayes_smp.engines.stay_sampling import prior_process
from bayes_smp.errors import InputError
from bayes_smp.results.posterior import Posterior
from bayes_smp.timeunits import human, to_duration

_PRIOR_DRAWS = 4000


def prior_check(posterior: Posterior) -> pd.DataFrame:
    spec, process, limits = posterior.spec, posterior.pooled, posterior.summariser.limits
    prior = prior_process(spec, posterior.rng("prior"), _PRIOR_DRAWS)
    rows = []
    for i, found in enumerate(sensitivities(spec, process)):
        before = limits(prior.means[:, i]) if spec.problems[i].is_mixture else {}
        after = limits(np.where(process.absorbing[i], np.nan, process.means[:, i]))
        rows.append(
            {
                "stated": posterior.study.state(spec.states[i]).prior.mean is not None,
                **{f"prior_{key}": before.get(key, np.nan) for key in ("median", "lower", "upper")},
                **{key: after[key] for key in ("median", "lower", "upper")},
                "sojourn_shift": found.sojourn,
                "transition_shift": found.transitions,
                "prior_driven": found.driven,
            }
        )
    return pd.DataFrame(rows, posterior.by_state)


def uncertainty(posterior: Posterior, index: str | None) -> pd.DataFrame:
    """Jansen's total effects, scaled to sum to 1: redraw one part, and see how far the index moves."""
    posterior.require_posterior("The source of uncertainty")
    states, size = posterior.index_states(index), len(posterior.process.states)
    process = posterior.process.thinned(max(200, 2e7 / size**3))
    other = process[np.roll(np.arange(len(process)), len(process) // 2)]
    base = process.index(states)
    changed = [
        (process.with_stays(i, other.stays[i]), process.with_row(i, other.jumps[:, i]))
        for i in range(size)
    ]
    effects = np.array(
        [[np.mean((part.index(states) - base) ** 2) for part in pair] for pair in changed]
    )
    table = pd.DataFrame(
        effects / max(effects.sum(), 1e-300), posterior.by_state, ["sojourn", "transitions"]
    )
    return table.assign(total=table.sum(axis=1)).sort_values("total", ascending=False)


def narrowing(
    posterior: Posterior, index: str | None, visits: int, time: float | str
) -> pd.DataFrame:
    """Each part's variance is taken to fall as one over its number of visits, the prior counting for one."""
    process, unit = posterior.process, posterior.study.time_unit
    period = to_duration(time, unit)
    if visits < 0 or period < 0:
        raise InputError(
            "More visits and more time cannot be negative. Give amounts of zero or more."
        )
    parts = uncertainty(posterior, index).loc[list(process.states)]
    seen = (
        posterior.log.counts.sum(axis=1)
        if posterior.log
        else np.array([sum(s.counts.values()) for s in posterior.study.states.values()])
    )
    worth = np.column_stack([seen + 1, seen + np.sum(posterior.record.concentration, axis=1)])
    rate = np.median(process.shares / process.means, axis=0) * (
        len(posterior.log.units) if posterior.log else 1
    )
    span = time if isinstance(time, str) and time[-1].isalpha() else human(period, unit)
    plans = {
        "now": np.zeros(seen.size),
        f"{span} more of logging{'' if posterior.log else ' one unit'}": rate * period,
        **{
            f"{visits:,} more visits to {name}": visits * np.eye(seen.size)[process.position(name)]
            for name in process.states
        },
    }
    if (
        posterior.record.pooling == "hierarchical"
    ):  # more of the same units' time leaves their differences as they are
        plans = {"now": np.zeros(seen.size), "as many units again": seen}
    variance = parts[["sojourn", "transitions"]].to_numpy()
    ratio = np.sqrt([(variance * worth / (worth + more[:, None])).sum() for more in plans.values()])
    now = posterior.summariser.limits(process.index(posterior.index_states(index)))
    table = pd.DataFrame(
        {"width": ratio * (now["upper"] - now["lower"]), "ratio": ratio},
        pd.Index(plans, name="plan"),
    )
    return pd.concat([table[:2], table[2:].sort_values("ratio", kind="stable")])
