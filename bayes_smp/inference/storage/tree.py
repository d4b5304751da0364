"""A result as an xarray DataTree, and back. This is the format of posterior.nc."""

import json
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option
from bayes_smp.data.log import Account, Attribute, Log
from bayes_smp.data.sightings import Panel, log_observations
from bayes_smp.data.totals import Totals
from bayes_smp.errors import Caution, InputError
from bayes_smp.inference import pointwise
from bayes_smp.inference.fit_warnings import log_prior_of
from bayes_smp.inference.posterior import Posterior, Record
from bayes_smp.inference.problem import Paces, Problem
from bayes_smp.inference.stay_sampling import prior_process
from bayes_smp.inference.storage.migrations import (
    RESULT_FORMAT,
    calendar_before_format_4,
    migrated,
    shapes_before_format_4,
)
from bayes_smp.model.calendar.effect import Calendar
from bayes_smp.model.dynamics import Dynamics
from bayes_smp.model.fleet import Fleet, Population, Variables, design_of
from bayes_smp.model.model import CALENDAR, FLEET, Model
from bayes_smp.model.paths import Workshop
from bayes_smp.model.schedules import log_of_lives
from bayes_smp.process.mixture import FIELDS, Mixture
from bayes_smp.process.process import Process, law_name, transition_names
from bayes_smp.process.service import Schedule, System
from bayes_smp.study.refusals import refusal
from bayes_smp.study.schema import Scenario, Study

_CODED_COLUMNS = ("unit", "state", "next_state")
_PLAIN_COLUMNS = ("start", "duration", "lower", "upper", "cut", "row")
_OPTIONAL_COLUMNS = ("age", "count")
# Formats before 4 called it "unchanged". Where it is the reported process, it is not repeated.
_GROUPS_OF_AVERAGE = ("average", "unchanged", "components")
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
    process: Process,
    study: Study,
    chains: int,
    counted_shares: Floats | None = None,
    fitted: Process | None = None,
) -> xr.Dataset:
    """Return the quantities that do not depend on how components are labelled.

    Shares are of all hours, unless `counted_shares` are given. Components are counted in the laws
    that were `fitted`, if those are others.
    """
    variables: dict[str, tuple[tuple[str, ...], Floats]] = {}
    if process.has_long_run:
        shares = process.shares if counted_shares is None else counted_shares
        indices = np.array([each.on(process.states).of(shares) for each in study.indices.values()])
        variables["index"] = (("index_name",), indices.T)
        variables["share"] = (("state",), shares)
    varying_counts = {
        law_name(process.states, i, j): law.count
        for i, j, law in _laws(fitted or process)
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


def components_dataset(process: Process, chains: int) -> xr.Dataset:
    """Return every law's components side by side, each with its state and destination."""
    laws = _laws(process)
    everything = Mixture.side_by_side([law for _, _, law in laws])
    joined: dict[str, tuple[tuple[str, ...], Floats]] = {
        name: (("component",), getattr(everything, name)) for name in FIELDS
    }
    if everything.cutoff is not None:
        joined["cutoff"] = (("component", "cutoff_part"), everything.cutoff)
    widths = [law.weight.shape[1] for _, _, law in laws]
    return draws_dataset(joined, chains).assign_coords(
        of_state=("component", np.repeat([i for i, _, _ in laws], widths)),
        to_state=("component", np.repeat([j for _, j, _ in laws], widths)),
    )


def process_from(
    components: Any, draws: Mapping[str, Floats], states: tuple[str, ...], transitions: Any
) -> Process:
    """Rebuild a process from the draws of its components and of its transitions."""
    jumps = np.zeros((len(draws["jump_probability"]), len(states), len(states)))
    source, target = np.array(transitions).T
    jumps[:, source, target] = draws["jump_probability"]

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


_MOST_VALUES = 400_000_000


def extra_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    """Return the groups that the study asks for."""
    groups: dict[str, xr.Dataset] = {}
    for group in posterior.study.sampling.groups:
        posterior.require_log(f"The group {group!r}")
        if group == "prior":
            prior = prior_process(posterior.model, posterior.rng(group), len(posterior.process))
            groups[group] = process_dataset(prior, posterior.study, chains=1)
        elif group == "log_prior":
            groups[group] = _log_prior(posterior)
        elif posterior.keeps_fit:
            groups[group] = _by_stay(posterior, group)
    return groups


def _log_prior(posterior: Posterior) -> xr.Dataset:
    """Return the log prior density of each state's mixtures and of its row, up to constants."""
    model = posterior.model
    if posterior.dynamics.fleet or posterior.is_inspected:
        raise refusal("log-prior")
    process = posterior.as_fitted
    stays = np.zeros(process.means.shape)
    for i, stay in enumerate(model.stays):
        if stay.form == "mixture":
            for prior, law in zip(stay.priors, process.stays[i].values(), strict=True):
                stays[:, i] += log_prior_of(prior, law.continuous().without_cutoff())
    # On the scale of log odds, which has no edge, a Dirichlet density is Π p^α.
    jumps = (model.concentration * np.log(np.maximum(process.jumps, 1e-300))).sum(axis=2)
    variables = {"stays": (("state",), stays), "jumps": (("state",), jumps)}
    return draws_dataset(variables, posterior.record.chains, state=model.states)


def _by_stay(posterior: Posterior, group: str) -> xr.Dataset:
    process = posterior.as_fitted
    log = posterior.require_log(f"The group {group!r}")
    if log.is_counted:
        raise refusal("counted-groups", f"the group {group!r}")
    if len(process) * len(log.spells) > _MOST_VALUES:
        raise InputError(
            f"The group {group!r} would hold {len(process):,} draws of {len(log.spells):,} stays, "
            f"and the limit is {_MOST_VALUES:,} values. Fit with fewer {option('draws')}, or use "
            "`compare`, which needs no such table."
        )
    if group == "posterior_predictive":
        chosen = log_observations(log).complete
        observed = posterior.dynamics.baseline if posterior.fitted_log is not log else process
        values = pointwise.replicate_durations(observed, log, posterior.rng(group))
    else:
        values = pointwise.spell_log_likelihood(process, posterior.fitted_log)
        values *= Problem.fitted_stays(posterior.model, log)
        # A stay that says nothing, such as one censored at once, has no tail for PSIS to fit.
        chosen = np.ptp(values, axis=0) > 1e-9
        values = values[:, chosen]
    dataset = draws_dataset({"duration": (("spell",), values)}, posterior.record.chains)
    return dataset.assign_coords(spell=np.flatnonzero(chosen))


def to_tree(posterior: Posterior, extra: Mapping[str, xr.Dataset]) -> xr.DataTree:
    """Return the whole result, with these further groups."""
    groups = _dynamics_groups(posterior)
    if posterior.stats:
        stats = {name: ((), values) for name, values in posterior.stats.items()}
        groups["sample_stats"] = draws_dataset(stats, posterior.record.chains)
    if posterior.log:
        groups |= log_datasets(posterior.log)
    text = json.dumps(_description(posterior))
    attributes = {
        "bayes_smp_format": RESULT_FORMAT,
        "bayes_smp": text,
        "bayes_smp_crc32": zlib.crc32(text.encode()),
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups, **extra})


def _dynamics_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    """Return the reported process, and whatever else it takes to rebuild the dynamics."""
    dynamics = posterior.dynamics
    chains = posterior.record.chains
    shares = posterior.shares if dynamics.long_run.has_long_run else None
    reported = components_dataset(dynamics.long_run, chains)
    groups = {
        "posterior": process_dataset(
            dynamics.long_run, posterior.study, chains, shares, dynamics.shapes
        ),
        "components": reported,
    }
    if dynamics.average.unserviced is not dynamics.long_run:
        groups["average"] = _other_process(dynamics.average.unserviced, reported, chains)
    if dynamics.shapes is not None:
        groups["shapes"] = _other_process(dynamics.shapes, reported, chains)
    for schedule in dynamics.average.schedules:
        ages = {name: (("component",), getattr(schedule.age, name)) for name in FIELDS}
        onward = {"onward": (("state",), schedule.onward)}
        groups[f"service_{schedule.state}"] = draws_dataset(ages | onward, chains)

    if dynamics.fleet:
        population = dynamics.fleet.population.variables()
        groups[FLEET] = draws_dataset(population, chains, state=posterior.model.states)
    if dynamics.calendar:
        arrays = dynamics.calendar.arrays()
        shift = {"long_run_shift": (("channel",), arrays.pop("long_run_shift"))}
        groups[CALENDAR] = with_constants(draws_dataset(shift, chains), arrays)
    paces = {**posterior.paces._asdict(), "date_variance": dynamics.date_variance}
    if known := {name: values for name, values in paces.items() if values is not None}:
        groups["paces"] = with_constants(xr.Dataset(), known)
    return groups


def _other_process(process: Process, reported: xr.Dataset, chains: int) -> xr.Dataset:
    """Return a process with its own jumps. Arrays that the reported one has too are left out."""
    dataset = components_dataset(process, chains)
    repeated = [name for name in FIELDS if dataset[name].variable.equals(reported[name].variable)]
    jumps = {"jump_probability": (("transition",), process.jumps[:, process.edges])}
    dataset = dataset.drop_vars(repeated).merge(draws_dataset(jumps, chains))
    return with_constants(dataset, {"transitions": np.argwhere(process.edges)})


def _description(posterior: Posterior) -> dict[str, Any]:
    """Return all of the result that is not an array."""
    log = posterior.log
    attributes = log.attributes if log else {}
    return {
        "study": posterior.study.model_dump(mode="json", exclude_unset=True),
        "model": posterior.model.to_dict(),
        "transitions": np.argwhere(posterior.dynamics.long_run.edges).tolist(),
        "interventions": [change.model_dump() for change in posterior.dynamics.interventions],
        "workshop": posterior.dynamics.workshop and asdict(posterior.dynamics.workshop),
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
            stays_from(tree["constant_data"], model.states),
            study.time_unit,
            Account.from_dict(content["account"]),
            {name: Attribute(values) for name, values in content["attributes"].items()},
            inspections=inspections_from(tree["constant_data"], model.states),
        )
    paces = Paces(*map(_paces_in(tree).get, Paces._fields))
    operational = log and log_of_lives(log, model.schedules).at_pace(paces.of_dates)
    return Posterior(
        study=study,
        log=log,
        model=model,
        dynamics=_dynamics_from(tree, content, model, operational, study),
        record=Record(**content["record"]),
        cautions=tuple(Caution(**caution) for caution in content["warnings"]),
        stats=draws_from(tree["sample_stats"]) if "sample_stats" in tree else {},
        keeps_fit=content["keeps_fit"],
        paces=paces,
    )


def _dynamics_from(
    tree: xr.DataTree,
    content: Mapping[str, Any],
    model: Model,
    operational: Log | None,
    study: Study,
) -> Dynamics:
    reported = draws_from(tree["components"])
    is_current = tree.attrs["bayes_smp_format"] == RESULT_FORMAT

    def process_in(name: str) -> Process:
        own = draws_from(tree[name])
        draws = {field: reported[field] for field in FIELDS} | own
        if name == "components":
            draws |= draws_from(tree["posterior"])
        transitions = own.get("transitions", content["transitions"])
        return process_from(tree[name], draws, model.states, transitions)

    average = process_in(next(name for name in _GROUPS_OF_AVERAGE if name in tree))
    shapes = process_in("shapes") if "shapes" in tree else shapes_before_format_4(average, reported)
    schedules = []
    for i in model.serviced:
        arrays = draws_from(tree[f"service_{i}"])
        schedules.append(Schedule(i, Mixture(*(arrays[name] for name in FIELDS)), arrays["onward"]))

    fleet = calendar = None
    if operational and model.includes(FLEET):
        fleet = Fleet(
            Population.restore(draws_from(tree[FLEET])),
            Totals.of(operational, model.serviced),
            design_of(operational, study.model),
        )
    if CALENDAR in tree:
        arrays = draws_from(tree[CALENDAR])
        calendar = Calendar.restore(arrays if is_current else calendar_before_format_4(arrays))
    shop = content.get("workshop")
    return Dynamics(
        workshop=shop and Workshop(tuple(shop["states"]), shop["crews"], shop["units"]),
        average=System(average, tuple(schedules)),
        shapes=shapes,
        fleet=fleet,
        calendar=calendar,
        date_variance=_paces_in(tree).get("date_variance"),
        interventions=tuple(map(Scenario.model_validate, content["interventions"])),
    )


def _paces_in(tree: xr.DataTree) -> dict[str, Floats]:
    return draws_from(tree["paces"]) if "paces" in tree else {}
