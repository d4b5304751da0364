"""What a fit of inspections says of each state's stays."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_smp.cautions.sensitivity import DRIVEN
from bayes_smp.engines.inspections.stage_laws import form_names
from bayes_smp.history.inspected import TOO_FAR_APART
from bayes_smp.results.posterior import Posterior

_SHOWN = ("median", "lower", "upper")
_PRIOR_DRAWS = 4000


def bounded_above(posterior: Posterior, i: int, estimate: dict[str, Any]) -> dict[str, Any]:
    """Return the estimate of a mean stay, with a lower limit of 0 if only the prior sets one."""
    state = posterior.model.states[i]
    if any(each.code == TOO_FAR_APART and each.state == state for each in posterior.cautions):
        return estimate | {"lower": 0.0}
    return estimate


def form_probabilities(posterior: Posterior, i: int) -> dict[str, float]:
    """Return the posterior probability of each form of a state's stays, the likeliest first."""
    names = pd.Series(form_names(posterior.dynamics.baseline.law(i)))
    return {str(name): float(share) for name, share in names.value_counts(normalize=True).items()}


def inspected_prior_check(posterior: Posterior) -> pd.DataFrame:
    """Return each mean stay before and after the log, with the columns of any other fit's table.

    Moving a normal prior by one of its standard deviations moves the posterior mean by
    sd(posterior) / sd(prior) of its own. The prior on jumps is not tried.
    """
    process = posterior.as_fitted
    limits = posterior.summariser.limits
    scores = posterior.rng("prior").standard_normal(_PRIOR_DRAWS)
    rows = []
    for i, (name, stay) in enumerate(zip(process.states, posterior.model.stays, strict=True)):
        (prior,) = stay.priors
        before = dict.fromkeys(_SHOWN, np.nan)
        after = before
        shift = 0.0
        if not process.absorbing[i]:
            before = limits(np.exp(prior.log_mean + prior.log_mean_sd * scores))
            after = bounded_above(posterior, i, limits(process.means[:, i]))
            shift = float(np.log(process.means[:, i]).std() / prior.log_mean_sd)
        rows.append(
            {
                "stated": posterior.study.state(name).prior.mean is not None,
                **{f"prior_{key}": before[key] for key in _SHOWN},
                **{key: after[key] for key in _SHOWN},
                "sojourn_shift": shift,
                "transition_shift": np.nan,
                "prior_driven": shift > DRIVEN,
            }
        )
    return pd.DataFrame(rows, posterior.by_state)
