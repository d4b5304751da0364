"""The groups of a result's DataTree that are made only on request, because they are large."""

import numpy as np
import xarray as xr

from bayes_smp.engines import pointwise
from bayes_smp.engines.stay_sampling import prior_process
from bayes_smp.errors import DoesNotApply, InputError
from bayes_smp.history.seen import log_observations
from bayes_smp.results.datasets import draws_dataset, process_dataset
from bayes_smp.results.posterior import Posterior
from bayes_smp.spelling import option

_MOST_VALUES = 400_000_000


def extra_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    """Return the groups that the study asks for."""
    groups: dict[str, xr.Dataset] = {}
    for group in posterior.study.sampling.groups:
        posterior.require_log(f"The group {group!r}")
        if group == "prior":
            prior = prior_process(posterior.model, posterior.rng(group), len(posterior.process))
            groups[group] = process_dataset(prior, posterior.study, chains=1)
        elif posterior.keeps_fit:
            groups[group] = _by_stay(posterior, group)
    return groups


def _by_stay(posterior: Posterior, group: str) -> xr.Dataset:
    process = posterior.as_fitted
    log = posterior.require_log(f"The group {group!r}")
    if log.is_counted:
        raise DoesNotApply(
            f"The group {group!r} has a value for each row, and ArviZ would take a counted row for "
            f"one stay. Leave it out of {option('groups')}, and use `compare`, which weighs the "
            "rows."
        )
    if len(process) * len(log.spells) > _MOST_VALUES:
        raise InputError(
            f"The group {group!r} would hold {len(process):,} draws of {len(log.spells):,} stays, "
            f"and the limit is {_MOST_VALUES:,} values. Fit with fewer {option('draws')}, or use "
            "`compare`, which needs no such table."
        )
    if group == "posterior_predictive":
        chosen = log_observations(log).complete
        values = pointwise.replicate_durations(process, log, posterior.rng(group))
    else:
        values = pointwise.spell_log_likelihood(process, log)
        # A stay that says nothing, such as one censored at once, has no tail for PSIS to fit.
        chosen = np.ptp(values, axis=0) > 1e-9
        values = values[:, chosen]
    dataset = draws_dataset({"duration": (("spell",), values)}, posterior.record.chains)
    return dataset.assign_coords(spell=np.flatnonzero(chosen))
