"""Draws, processes and logs as the xarray datasets that posterior.nc holds, and back."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_smp.arrays import Floats
from bayes_smp.effects.contract import Variables
from bayes_smp.history.inspected import Panel
from bayes_smp.history.log import Log
from bayes_smp.history.seen import log_observations
from bayes_smp.process.process import Process, law_name, transition_names
from bayes_smp.stays.mixture import FIELDS, Mixture
from bayes_smp.studies.schema import Study

_CODED_COLUMNS = ("unit", "state", "next_state")
_PLAIN_COLUMNS = ("start", "duration", "lower", "upper", "cut", "row")
_OPTIONAL_COLUMNS = ("age", "count")
_INSPECTION_COLUMNS = ("unit", "state", "time", "follows", "entered")


def _labels(names: Iterable[str]) -> Any:
    return np.array(list(names), dtype=object)


def draws_dataset(variables: Variables, chains: int, **coords: Iterable[str]) -> xr.Dataset:
    """Return a group from arrays that have each chain's draws adjacent. Empty ones are left out."""
    arrays = {
        name: (("chain", "draw", *axes), draws.reshape(chains, -1, *draws.shape[1:]))
        for name, (axes, draws) in variables.items()
        if draws.size
    }
    dataset = xr.Dataset(arrays)
    labels = {axis: _labels(names) for axis, names in coords.items() if axis in dataset.dims}
    draws_in_chain = dataset.sizes.get("draw", 0)
    return dataset.assign_coords(chain=np.arange(chains), draw=np.arange(draws_in_chain), **labels)


def with_constants(dataset: xr.Dataset, constants: Mapping[str, Floats]) -> xr.Dataset:
    """Add arrays that have no axis of draws. Their axes are named after them, and numbered."""
    return dataset.assign(
        {
            name: ([f"{name}_dim_{axis}" for axis in range(values.ndim)], values)
            for name, values in constants.items()
        }
    )


def draws_from(group: Any) -> dict[str, Floats]:
    """Return the arrays that `draws_dataset` and `with_constants` were given."""
    arrays = {}
    for name, array in group.data_vars.items():
        shape = (-1, *array.shape[2:]) if "draw" in array.dims else array.shape
        arrays[str(name)] = array.to_numpy().reshape(shape)
    return arrays


def _laws(process: Process) -> list[tuple[int, int, Mixture]]:
    return [(i, j, law) for i, laws in enumerate(process.stays) for j, law in laws.items()]


def process_dataset(
    process: Process, study: Study, chains: int, counted_shares: Floats | None = None
) -> xr.Dataset:
    """Return the quantities that do not depend on how components are labelled.

    Shares are of all hours, unless `counted_shares` are given.
    """
    variables: dict[str, tuple[tuple[str, ...], Floats]] = {}
    if process.has_long_run:
        shares = process.shares if counted_shares is None else counted_shares
        indices = np.array([each.on(process.states).of(shares) for each in study.indices.values()])
        variables["index"] = (("index_name",), indices.T)
        variables["share"] = (("state",), shares)
    varying_counts = {
        law_name(process.states, i, j): law.count
        for i, j, law in _laws(process)
        if np.ptp(law.count)
    }
    variables["mean_sojourn"] = (("state",), np.where(process.absorbing, np.inf, process.means))
    variables["jump_probability"] = (("transition",), process.jumps[:, process.edges])
    variables["n_components"] = (("mixture",), np.array(list(varying_counts.values())).T)
    return draws_dataset(
        variables,
        chains,
        index_name=study.indices,
        state=process.states,
        transition=transition_names(process.states, process.edges),
        mixture=varying_counts,
    )


def components_dataset(process: Process, chains: int, extra: Variables) -> xr.Dataset:
    """Return every law's components side by side, each with its state and destination."""
    laws = _laws(process)
    everything = Mixture.side_by_side([law for _, _, law in laws])
    joined: dict[str, tuple[tuple[str, ...], Floats]] = {
        name: (("component",), getattr(everything, name)) for name in FIELDS
    }
    if everything.cutoff is not None:
        joined["cutoff"] = (("component", "cutoff_part"), everything.cutoff)
    widths = [law.weight.shape[1] for _, _, law in laws]
    return draws_dataset({**joined, **extra}, chains).assign_coords(
        of_state=("component", np.repeat([i for i, _, _ in laws], widths)),
        to_state=("component", np.repeat([j for _, j, _ in laws], widths)),
    )


def process_from(
    components: Any,
    jump_probability: Floats,
    states: tuple[str, ...],
    transitions: list[list[int]],
) -> Process:
    """Rebuild a process from its components and the probabilities of its transitions."""
    jumps = np.zeros((len(jump_probability), len(states), len(states)))
    source, target = np.array(transitions).T
    jumps[:, source, target] = jump_probability
    draws = draws_from(components)
    everything = replace(Mixture(*(draws[name] for name in FIELDS)), cutoff=draws.get("cutoff"))
    of_state = components["of_state"].to_numpy()
    to_state = components["to_state"].to_numpy()
    stays = []
    for i in range(len(states)):
        destinations = dict.fromkeys(to_state[of_state == i].tolist())
        stays.append({j: everything[:, (of_state == i) & (to_state == j)] for j in destinations})
    return Process(states, jumps, tuple(stays))


def log_datasets(log: Log) -> dict[str, xr.Dataset]:
    """Return the completed stays, which predictive draws can be set against, and all the stays."""
    columns = {name: log.codes(name).astype(np.int32) for name in _CODED_COLUMNS}
    plain = [name for name in _PLAIN_COLUMNS + _OPTIONAL_COLUMNS if name in log.spells]
    columns |= {name: log.spells[name].to_numpy() for name in plain}
    every_stay = {f"spell_{name}": ("spell", values) for name, values in columns.items()}
    constant_data = xr.Dataset(every_stay, {"unit": _labels(log.units)})
    if log.inspections is not None:  # No stay was seen whole.
        return {"constant_data": constant_data.assign(_inspection_variables(log))}
    whole = np.flatnonzero(log_observations(log).complete)
    observed = {"duration": ("spell", log.spells["duration"].to_numpy()[whole])}
    if log.is_counted:
        observed["count"] = ("spell", log.stay_counts[whole])
    return {
        "observed_data": xr.Dataset(observed, {"spell": whole}),
        "constant_data": constant_data,
    }


def _inspection_variables(log: Log) -> dict[str, tuple[str, Floats]]:
    panel = Panel.of(log)
    return {
        f"inspection_{name}": ("inspection", getattr(panel, name)) for name in _INSPECTION_COLUMNS
    }


def inspections_from(constant_data: Any, states: tuple[str, ...]) -> pd.DataFrame | None:
    """Rebuild a log's table of inspections, if it had one."""
    if "inspection_time" not in constant_data:
        return None
    columns = {name: constant_data[f"inspection_{name}"].to_numpy() for name in _INSPECTION_COLUMNS}
    units = constant_data["unit"].to_numpy().tolist()
    columns["unit"] = pd.Categorical.from_codes(columns["unit"], pd.Index(units))
    columns["state"] = pd.Categorical.from_codes(columns["state"], pd.Index(states))
    return pd.DataFrame(columns)


def stays_from(constant_data: Any, states: tuple[str, ...]) -> pd.DataFrame:
    """Rebuild a log's table of stays."""
    units = constant_data["unit"].to_numpy().tolist()
    categories: Mapping[str, Any] = {"unit": units, "state": states, "next_state": states}
    columns: dict[str, Any] = {}
    for name in _CODED_COLUMNS:
        codes = constant_data[f"spell_{name}"].to_numpy()
        columns[name] = pd.Categorical.from_codes(codes, pd.Index(categories[name]))
    for name in _PLAIN_COLUMNS + _OPTIONAL_COLUMNS:
        if f"spell_{name}" in constant_data:
            columns[name] = constant_data[f"spell_{name}"].to_numpy()
    return pd.DataFrame(columns)
