"""A number of components that is only the most allowed, and so stands for that many or more."""

from typing import Any

from bayes_smp.inference.posterior import Posterior
from bayes_smp.model.priors import MOST_COMPONENTS

_BINDS = 0.05  # the probability of the cap, from which higher counts would have had some


def cap_of(posterior: Posterior, i: int, probabilities: dict[str, float]) -> dict[str, Any] | None:
    """Return the cap on state i's components if it binds, with the settings that raise it.

    There are none if the cap is the highest possible.
    """
    if posterior.log is None or posterior.model.stays[i].form != "mixture":
        return None
    prior = posterior.model.stays[i].priors[0]
    most = prior.most_components
    if prior.least_components == most or probabilities.get(str(most), 0.0) < _BINDS:
        return None
    raised = {"max_components": min(2 * most, MOST_COMPONENTS)}
    name = posterior.model.states[i]
    own = posterior.study.states.get(name)
    cure = {"states": {name: raised}} if own and own.max_components else raised
    return {
        "components": most,
        "cure": cure if most < MOST_COMPONENTS else None,
        "is_likeliest": probabilities[str(most)] == max(probabilities.values()),
    }
