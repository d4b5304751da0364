"""The hidden factors of a state, as tables."""

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools
from bayes_smp.errors import InputError, listing, require_known
from bayes_smp.history.seen import log_observations
from bayes_smp.process.process import ANY
from bayes_smp.results.posterior import Posterior
from bayes_smp.stays import factors
from bayes_smp.stays.families import FAMILY_NAMES
from bayes_smp.stays.mixture import Mixture
from bayes_smp.studies.base import argument

_LEAST_DRAWS = 50


def _relabelled(
    posterior: Posterior, state: str, components: int | None, to: str | None
) -> tuple[Mixture, Bools]:
    """The draws with that many components, and the spells that they describe."""
    process, log = posterior.pooled, posterior.require_log("Finding hidden factors")
    i = process.position(state)
    laws, chosen = process.stays[i], log.codes("state") == i
    if ANY in laws:
        law = laws[ANY]
    else:
        destinations = [process.states[j] for j in laws]
        if to is None:
            raise InputError(
                f"{state!r} has a law for each destination. Choose one with `to`: {listing(destinations)}."
            )
        require_known([to], destinations, f"State {state!r}", "destination")
        law, chosen = (
            laws[process.position(to)],
            chosen & (log.codes("next_state") == process.position(to)),
        )
    if law.is_discrete:
        raise InputError(
            f"{state!r} has a discrete law, so it has no hidden factors. Fit it with law = 'mixture'."
        )
    count = (
        int(np.bincount(law.count).argmax())
        if components is None
        else argument("components", components, int)
    )
    if (found := int((law.count == count).sum())) < _LEAST_DRAWS:
        raise InputError(
            f"Only {found} draws of {state!r} have {count} components, too few to describe. Fit with --components "
            f"{count}."
        )
    return factors.relabel(law[law.count == count], log_observations(log)[chosen]), chosen


def factor_table(
    posterior: Posterior, state: str, components: int | None, to: str | None
) -> pd.DataFrame:
    law, _ = _relabelled(posterior, state, components, to)
    rows = {}
    for k in range(law.weight.shape[1]):
        family = FAMILY_NAMES[np.bincount(law.family[:, k]).argmax()]
        for name, draws in (
            ("weight", law.weight),
            ("mean", np.exp(law.log_mean)),
            ("spread", law.sigma),
        ):
            rows[k + 1, name] = {**posterior.summariser.limits(draws[:, k]), "family": family}
    return pd.DataFrame(
        list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["component", "quantity"])
    )


def membership_table(
    posterior: Posterior, state: str, components: int | None, to: str | None
) -> pd.DataFrame:
    law, chosen = _relabelled(posterior, state, components, to)
    log = posterior.require_log("Membership")
    chances = factors.membership(law, log_observations(log)[chosen])
    table = log.spells.loc[chosen, ["unit", "row", "start", "duration"]]
    return table.assign(**{f"component_{k + 1}": column for k, column in enumerate(chances.T)})
