"""The hidden factors of a state, which are its mixture's components, as tables."""

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools
from bayes_smp.errors import DoesNotApply, InputError, require_known
from bayes_smp.history.inspected import require_exact_changes
from bayes_smp.history.seen import log_observations
from bayes_smp.results.posterior import Posterior
from bayes_smp.spelling import option
from bayes_smp.stays import factors
from bayes_smp.stays.families import FAMILY_NAMES
from bayes_smp.stays.mixture import Mixture
from bayes_smp.studies.base import argument

_LEAST_DRAWS = 50


def factor_table(
    posterior: Posterior,
    state: str,
    components: int | None,
    to: str | None,
) -> pd.DataFrame:
    """Return the weight, the mean and the spread of each component."""
    law, _ = _relabelled(posterior, state, components, to)
    quantities = {"weight": law.weight, "mean": np.exp(law.log_mean), "spread": law.sigma}
    rows = {}
    for k in range(law.weight.shape[1]):
        family = FAMILY_NAMES[np.bincount(law.family[:, k]).argmax()]
        for name, draws in quantities.items():
            rows[k + 1, name] = {**posterior.summariser.limits(draws[:, k]), "family": family}
    labels = pd.MultiIndex.from_tuples(rows, names=["component", "quantity"])
    return pd.DataFrame(list(rows.values()), labels)


def membership_table(
    posterior: Posterior,
    state: str,
    components: int | None,
    to: str | None,
) -> pd.DataFrame:
    """Return, for each stay in the state, the probability of each component."""
    law, described = _relabelled(posterior, state, components, to)
    log = posterior.require_log("Membership")
    chances = factors.membership(law, log_observations(log)[described])
    columns = {f"component_{k + 1}": column for k, column in enumerate(chances.T)}
    shown = ["unit", "row", "start", "duration"]
    if log.is_counted:
        shown.append("count")
    return log.spells.loc[described, shown].assign(**columns)


def _relabelled(
    posterior: Posterior,
    state: str,
    components: int | None,
    to: str | None,
) -> tuple[Mixture, Bools]:
    """Return the draws that have so many components, and the stays that they describe."""
    log = posterior.require_log("Finding hidden factors")
    require_exact_changes(log, "finding hidden factors")
    law, described = _law_and_its_stays(posterior, state, to)
    if components is None:
        components = int(np.bincount(law.count).argmax())
    matching = law.count == argument("components", components, int)
    if matching.sum() < _LEAST_DRAWS:
        raise InputError(
            f"Only {matching.sum()} draws of {state!r} have {components} components, too few to "
            f"describe. Fit with {option('components', components)}."
        )
    return factors.relabel(law[matching], log_observations(log)[described]), described


def _law_and_its_stays(posterior: Posterior, state: str, to: str | None) -> tuple[Mixture, Bools]:
    """Return the components that vary, of one destination's law or of all, and their stays."""
    log = posterior.require_log("Finding hidden factors")
    process = posterior.as_fitted
    i = process.position(state)
    if process.law(i).is_discrete:
        raise DoesNotApply(
            f"{state!r} has a discrete law, so it has no hidden factors. Fit it with "
            f"{option('law', 'mixture')}."
        )
    described = log.codes("state") == i
    described[described] = posterior.problem.stays[i].varying()
    if process.has_one_law(i) or to is None:
        return process.law(i).continuous().packed(), described
    destinations = [process.states[j] for j in np.flatnonzero(process.edges[i])]
    require_known([to], destinations, f"State {state!r}", "destination")
    j = process.position(to)
    return process.law_to(i, j).continuous(), described & (log.codes("next_state") == j)
