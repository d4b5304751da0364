"""The groups of a result's DataTree that are made only on request, because they are large."""

import numpy as np
import xarray as xr

from bayes_smp.engines import pointwise
from bayes_smp.engines.stay_sampling import prior_process
from bayes_smp.errors import InputError
from bayes_smp.history.seen import log_observations
from bayes_smp.results.posterior import Posterior
from bayes_smp.results.tree import draws_dataset, process_dataset

_MOST_VALUES = 400_000_000


def _by_spell(posterior: Posterior, group: str) -> xr.Dataset:
    process, log = posterior.pooled, posterior.require_log(f"The group {group!r}")
    if len(process) * len(log.spells) > _MOST_VALUES:
        raise InputError(
            f"The group {group!r} would hold {len(process):,} draws of {len(log.spells):,} spells, and the limit is "
            f"{_MOST_VALUES:,} values. Fit with fewer --draws, or use `compare`, which needs no such table."
        )
    spells = log_observations(log)
    if group == "posterior_predictive":
        chosen, values = (
            spells.complete,
            pointwise.replicate_durations(process, log, posterior.rng(group)),
        )
    else:
        # A spell that says nothing, such as one censored at once, has no tail for PSIS to fit.
        values = pointwise.spell_log_likelihood(process, log)
        chosen = np.ptp(values, axis=0) > 1e-9
        values = values[:, chosen]
    dataset = draws_dataset({"duration": (("spell",), values)}, posterior.record.chains)
    return dataset.assign_coords(spell=np.flatnonzero(chosen))


def extra_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    groups: dict[str, xr.Dataset] = {}
    for group in posterior.study.sampling.groups:
        if group == "prior":
            prior = prior_process(posterior.spec, posterior.rng(group), len(posterior.process))
            groups[group] = process_dataset(prior, posterior.study, 1)
        else:
            groups[group] = _by_spell(posterior, group)
    return groups
