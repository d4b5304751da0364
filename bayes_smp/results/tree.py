"""A result as an xarray DataTree, and back. This is the format of posterior.nc."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_smp.effects.fleet.population import Population
from bayes_smp.errors import Caution
from bayes_smp.history.log import Account, Attribute, Log
from bayes_smp.history.seen import log_observations
from bayes_smp.process.process import Process, law_name, transition_names
from bayes_smp.results.posterior import Posterior, Record
from bayes_smp.stays.mixture import FIELDS, Mixture
from bayes_smp.studies.schema import Study

RESULT_FORMAT = 1
_CODED = {"unit": "unit", "state": "state", "next_state": "state"}
_POPULATION = {
    "log_stay": ("state",),
    "stay_spread": ("state",),
    "logit": ("seen_transition",),
    "jump_spread": ("fork",),
    "stay_effect": ("term", "state"),
    "jump_effect": ("term", "seen_transition"),
}
_PLAIN = ("start", "duration", "lower", "upper", "cut", "row")


def _checksum(text: str) -> int:
    return zlib.crc32(text.encode())


def _names(names: Any) -> Any:
    return np.array(list(names), dtype=object)


def draws_dataset(
    variables: Mapping[str, tuple[tuple[str, ...], Any]], chains: int, **coords: Any
) -> xr.Dataset:
    """A group whose arrays have the draws of each chain adjacent along their first axis."""
    dataset = xr.Dataset(
        {
            name: (("chain", "draw", *dims), a.reshape(chains, -1, *a.shape[1:]))
            for name, (dims, a) in variables.items()
            if a.size
        }
    )
    used = {dim: _names(labels) for dim, labels in coords.items() if dim in dataset.dims}
    return dataset.assign_coords(
        chain=np.arange(chains), draw=np.arange(dataset.sizes.get("draw", 0)), **used
    )


def _laws(process: Process) -> list[tuple[int, int, Mixture]]:
    return [(i, j, law) for i, laws in enumerate(process.stays) for j, law in laws.items()]


def process_dataset(process: Process, study: Study, chains: int) -> xr.Dataset:
    """The quantities that do not depend on how components are labelled."""
    varying = {
        law_name(process.states, i, j): law.count
        for i, j, law in _laws(process)
        if np.ptp(law.count)
    }
    variables = {
        "mean_sojourn": (("state",), np.where(process.absorbing, np.inf, process.means)),
        "jump_probability": (("transition",), process.jumps[:, process.edges]),
        "n_components": (("mixture",), np.array(list(varying.values())).T),
    }
    if process.has_long_run:
        indices = np.array([process.index(states) for states in study.indices.values()]).T
        variables = {
            "index": (("index_name",), indices),
            "share": (("state",), process.shares),
            **variables,
        }
    return draws_dataset(
        variables,
        chains,
        index_name=study.indices,
        state=process.states,
        transition=transition_names(process.states, process.edges),
        mixture=varying,
    )


def _components_dataset(process: Process, chains: int) -> xr.Dataset:
    """Every law's components side by side, with the state and destination that each belongs to."""
    laws = _laws(process)
    joined = {
        name: (("component",), np.concatenate([getattr(law, name) for *_, law in laws], axis=1))
        for name in FIELDS
    }
    owner = np.repeat(
        [(i, j) for i, j, _ in laws], [law.weight.shape[1] for *_, law in laws], axis=0
    )
    return draws_dataset(joined, chains).assign_coords(
        of_state=("component", owner[:, 0]), to_state=("component", owner[:, 1])
    )


def _log_datasets(log: Log) -> dict[str, xr.Dataset]:
    """The completed spells, which predictive draws can be set against, and the whole table."""
    whole = np.flatnonzero(log_observations(log).complete)
    constant = {f"spell_{name}": ("spell", log.codes(name).astype(np.int32)) for name in _CODED}
    constant |= {f"spell_{name}": ("spell", log.spells[name].to_numpy()) for name in _PLAIN}
    return {
        "observed_data": xr.Dataset(
            {"duration": ("spell", log.spells["duration"].to_numpy()[whole])}, {"spell": whole}
        ),
        "constant_data": xr.Dataset(constant, {"unit": _names(log.units)}),
    }


def to_tree(posterior: Posterior, extra: Mapping[str, xr.Dataset]) -> xr.DataTree:
    process, log, chains = posterior.process, posterior.log, posterior.record.chains
    groups = {
        "posterior": process_dataset(process, posterior.study, chains),
        "components": _components_dataset(process, chains),
    }
    if posterior.stats:
        groups["sample_stats"] = draws_dataset(
            {name: ((), values) for name, values in posterior.stats.items()}, chains
        )
    if log:
        groups |= _log_datasets(log)
    if posterior.stretch is not None:
        groups["components"]["stretch"] = (
            ("chain", "draw", "state"),
            posterior.stretch.reshape(chains, -1, len(process.states)),
        )
    if posterior.population:
        drawn = {
            name: (dims, getattr(posterior.population, name)) for name, dims in _POPULATION.items()
        }
        groups["population"] = draws_dataset(drawn, chains, state=process.states)
    content = {
        "states": process.states,
        "transitions": np.argwhere(process.edges).tolist(),
        "study": posterior.study.model_dump(mode="json", exclude_unset=True),
        "account": log.account.to_dict() if log else None,
        "attributes": {name: attribute.values for name, attribute in log.attributes.items()}
        if log
        else {},
        "record": asdict(posterior.record),
        "warnings": [caution.to_dict() for caution in posterior.cautions],
    }
    text = json.dumps(content)
    root = xr.Dataset(
        attrs={
            "bayes_smp_format": RESULT_FORMAT,
            "bayes_smp": text,
            "bayes_smp_crc32": _checksum(text),
        }
    )
    return xr.DataTree.from_dict({"/": root, **groups, **extra})


def _flat(array: Any) -> Any:
    return array.to_numpy().reshape(-1, *array.shape[2:])


def _process_from(tree: xr.DataTree, content: dict[str, Any]) -> Process:
    states, parts = tuple(content["states"]), tree["components"]
    probabilities = _flat(tree["posterior"]["jump_probability"])
    jumps = np.zeros((len(probabilities), len(states), len(states)))
    source, target = np.array(content["transitions"]).T
    jumps[:, source, target] = probabilities
    everything = Mixture(*(_flat(parts[name]) for name in FIELDS))
    of_state, to_state = parts["of_state"].to_numpy(), parts["to_state"].to_numpy()
    stays = tuple(
        {
            j: everything[:, (of_state == i) & (to_state == j)]
            for j in dict.fromkeys(to_state[of_state == i].tolist())
        }
        for i in range(len(states))
    )
    return Process(states, jumps, stays)


def _log_from(tree: xr.DataTree, content: dict[str, Any], time_unit: str) -> Log:
    constant = tree["constant_data"]
    names = {
        "unit": pd.Index(constant["unit"].to_numpy().tolist()),
        "state": pd.Index(content["states"]),
    }
    columns: dict[str, Any] = {
        name: pd.Categorical.from_codes(constant[f"spell_{name}"].to_numpy(), names[kind])
        for name, kind in _CODED.items()
    }
    columns |= {name: constant[f"spell_{name}"].to_numpy() for name in _PLAIN}
    spells = pd.DataFrame(columns)
    return Log(
        spells,
        time_unit,
        Account.from_dict(content["account"]),
        {name: Attribute(values) for name, values in content["attributes"].items()},
    )


def _population_from(group: Any) -> Population:
    """There may be no covariates or no forks, and an empty array is not stored."""
    found = {name: _flat(group[name]) for name in _POPULATION if name in group}
    found.setdefault("jump_spread", np.zeros((len(found["logit"]), 0)))
    for effect, like in (("stay_effect", "log_stay"), ("jump_effect", "logit")):
        found.setdefault(effect, np.zeros((len(found[like]), 0, found[like].shape[1])))
    return Population(**found)


def from_tree(tree: xr.DataTree) -> Posterior:
    if _checksum(tree.attrs["bayes_smp"]) != tree.attrs["bayes_smp_crc32"]:
        raise ValueError("the settings do not match their checksum")
    content = json.loads(tree.attrs["bayes_smp"])
    study = Study.model_validate(content["study"])
    stats = tree["sample_stats"].data_vars if "sample_stats" in tree else {}
    return Posterior(
        study,
        _log_from(tree, content, study.time_unit) if content["account"] else None,
        _process_from(tree, content),
        Record(**content["record"]),
        tuple(Caution(**caution) for caution in content["warnings"]),
        {str(name): _flat(values) for name, values in stats.items()},
        _population_from(tree["population"]) if "population" in tree else None,
        _flat(tree["components"]["stretch"]) if "stretch" in tree["components"] else None,
    )
