"""A result as an xarray DataTree, and back. This is the format of posterior.nc."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from bayes_smp.dynamics.system import Dynamics
from bayes_smp.effects.catalogue import EFFECTS
from bayes_smp.errors import Caution
from bayes_smp.history.log import Account, Attribute, Log
from bayes_smp.model.model import Model
from bayes_smp.process.stretching import StayFactors
from bayes_smp.results import datasets
from bayes_smp.results.migrations import RESULT_FORMAT, migrated
from bayes_smp.results.posterior import Posterior, Record
from bayes_smp.studies.schema import Scenario, Study


def to_tree(posterior: Posterior, extra: Mapping[str, xr.Dataset]) -> xr.DataTree:
    """Return the whole result, with these further groups."""
    groups = _dynamics_groups(posterior)
    if posterior.stats:
        stats = {name: ((), values) for name, values in posterior.stats.items()}
        groups["sample_stats"] = datasets.draws_dataset(stats, posterior.record.chains)
    if posterior.log:
        groups |= datasets.log_datasets(posterior.log)
    text = json.dumps(_description(posterior))
    attributes = {
        "bayes_smp_format": RESULT_FORMAT,
        "bayes_smp": text,
        "bayes_smp_crc32": zlib.crc32(text.encode()),
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups, **extra})


def _dynamics_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    """Return the reported process, its effects, and the observed process if that is another."""
    dynamics = posterior.dynamics
    chains = posterior.record.chains
    before_effects = {}
    if dynamics.stretch is not None:
        before_effects["stretch"] = (("state",), dynamics.stretch.free)
        if not np.array_equal(*dynamics.stretch):
            before_effects["scheduled_stretch"] = (("state",), dynamics.stretch.scheduled)
    if dynamics.fitted_jumps is not None:
        fitted = dynamics.fitted_jumps[:, dynamics.baseline.edges]
        before_effects["fitted_jump_probability"] = (("fitted_transition",), fitted)
    shares = posterior.shares if dynamics.long_run.has_long_run else None
    groups = {
        "posterior": datasets.process_dataset(dynamics.long_run, posterior.study, chains, shares),
        "components": datasets.components_dataset(dynamics.long_run, chains, before_effects),
    }
    if dynamics.interventions:
        baseline = dynamics.baseline
        jumps = {"jump_probability": (("transition",), baseline.jumps[:, baseline.edges])}
        groups["unchanged"] = datasets.components_dataset(baseline, chains, jumps)
    states = posterior.model.states
    for effect in dynamics.effects:
        draws = datasets.draws_dataset(effect.variables(), chains, state=states)
        groups[effect.name] = datasets.with_constants(draws, effect.constants())
    return groups


def _description(posterior: Posterior) -> dict[str, Any]:
    """Return all of the result that is not an array."""
    log = posterior.log
    attributes = log.attributes if log else {}
    return {
        "study": posterior.study.model_dump(mode="json", exclude_unset=True),
        "model": posterior.model.to_dict(),
        "transitions": np.argwhere(posterior.dynamics.baseline.edges).tolist(),
        "interventions": [change.model_dump() for change in posterior.dynamics.interventions],
        "keeps_fit": posterior.keeps_fit,
        "account": log.account.to_dict() if log else None,
        "attributes": {name: attribute.values for name, attribute in attributes.items()},
        "record": asdict(posterior.record),
        "warnings": [asdict(caution) for caution in posterior.cautions],
    }


def from_tree(tree: xr.DataTree) -> Posterior:
    """Rebuild a result from a tree of any format that has been released."""
    text = tree.attrs["bayes_smp"]
    if zlib.crc32(text.encode()) != tree.attrs["bayes_smp_crc32"]:
        raise ValueError("the settings do not match their checksum")
    content = migrated(json.loads(text), tree)
    study = Study.model_validate(content["study"])
    model = Model.from_dict(content["model"])
    log = None
    if content["account"]:
        log = Log(
            datasets.stays_from(tree["constant_data"], model.states),
            study.time_unit,
            Account.from_dict(content["account"]),
            {name: Attribute(values) for name, values in content["attributes"].items()},
            inspections=datasets.inspections_from(tree["constant_data"], model.states),
        )
    return Posterior(
        study=study,
        log=log,
        model=model,
        dynamics=_dynamics_from(tree, content, model, log, study),
        record=Record(**content["record"]),
        cautions=tuple(Caution(**caution) for caution in content["warnings"]),
        stats=datasets.draws_from(tree["sample_stats"]) if "sample_stats" in tree else {},
        keeps_fit=content["keeps_fit"],
    )


def _dynamics_from(
    tree: xr.DataTree,
    content: Mapping[str, Any],
    model: Model,
    log: Log | None,
    study: Study,
) -> Dynamics:
    if content["interventions"]:
        components = with_jumps = tree["unchanged"]
    else:
        components = tree["components"]
        with_jumps = tree["posterior"]
    baseline = datasets.process_from(
        components,
        datasets.draws_from(with_jumps)["jump_probability"],
        model.states,
        content["transitions"],
    )
    effects = tuple(
        kind.restore(datasets.draws_from(tree[kind.name]), log, study)
        for kind in EFFECTS
        if log and model.includes(kind.name)
    )
    before_effects = datasets.draws_from(tree["components"])
    fitted_jumps = None
    if "fitted_jump_probability" in before_effects:
        fitted_jumps = np.zeros_like(baseline.jumps)
        fitted_jumps[:, baseline.edges] = before_effects["fitted_jump_probability"]
    stretch = None
    if "stretch" in before_effects:
        free = before_effects["stretch"]
        stretch = StayFactors(free, before_effects.get("scheduled_stretch", free))
    return Dynamics(
        baseline=baseline,
        effects=effects,
        interventions=tuple(map(Scenario.model_validate, content["interventions"])),
        stretch=stretch,
        fitted_jumps=fitted_jumps,
    )
