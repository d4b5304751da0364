"""Bringing a result that an earlier release saved up to today's format."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_smp._shared.arrays import Floats, normalised
from bayes_smp.model.calendar.effect import clock_speeds
from bayes_smp.process.families import FIXED
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import ANY, Process

RESULT_FORMAT = 4
Description = dict[str, Any]
# What formats 2 and 3 took for granted.
_SCHEDULED_SIGMA = 0.04
_LAGS = np.geomspace(0.25, 400, 33)
_LOG_FACTORS = np.linspace(-4, 4, 33)
_CODES_ABOUT_INDICES = ("not-converged", "share-mismatch", "brief-outages", "drift")


def migrated(content: Description, tree: xr.DataTree) -> Description:
    """Return the description as today's release would have written it."""
    for step in _STEPS[int(tree.attrs["bayes_smp_format"]) - 1 :]:
        content = step(content, tree)
    return content


def _from_format_1(content: Description, tree: xr.DataTree) -> Description:
    """Gather the model, which format 1 kept in parts, and tie each warning to its index.

    Format 1 saved a what-if as the changed process alone, with no units and no fitted laws.
    """
    record = dict(content["record"])
    priors = record.pop("sojourn_priors")
    has_units = "population" in tree
    reason = record.pop("pooling_reason")
    if record.pop("pooling") == "hierarchical" and not has_units:
        reason = "this change was saved as the fleet's average alone"
    model = {
        "states": content["states"],
        "concentration": record.pop("concentration"),
        "stays": [],
        "effects": {},
    }
    if content["account"]:
        model["effects"] = {"population": {"included": has_units, "reason": reason}}
        for i, name in enumerate(content["states"]):
            model["stays"].append({"priors": priors[name], **_stay_form(i, content, tree)})
    indices = content["study"].get("indices", {})
    warnings = [{**each, "index": _index_meant(each, indices)} for each in content["warnings"]]
    is_changed = any(warning["code"] == "what-if" for warning in warnings)
    return {
        **content,
        "model": model,
        "record": record,
        "warnings": warnings,
        "interventions": [],
        "keeps_fit": not is_changed,
    }


def _stay_form(state: int, content: Description, tree: xr.DataTree) -> Description:
    """Read the form of a state's law off its saved components."""
    components = tree["components"]
    own = components["of_state"].to_numpy() == state
    destinations = list(dict.fromkeys(components["to_state"].to_numpy()[own].tolist()))
    if all(source != state for source, _ in content["transitions"]):
        form = "absorbing"
    elif np.all(components["family"].to_numpy()[..., own] == FIXED):
        form = "discrete"
    else:
        form = "mixture"
    return {"form": form, "destinations": [] if ANY in destinations else destinations}


def _index_meant(warning: Description, indices: Description) -> str | None:
    if warning["state"] is not None or warning["code"] not in _CODES_ABOUT_INDICES:
        return None
    return next((name for name in indices if repr(name) in warning["message"]), None)


def _from_format_2(content: Description, tree: xr.DataTree) -> Description:
    """Change nothing. Format 3 adds cut-offs, shared laws, counts, inspections and ratios.

    A reader of format 2 would misread those, but each has a default that describes an older result.
    """
    return content


def _from_format_3(content: Description, tree: xr.DataTree) -> Description:
    """Give the model no schedule. Format 3 fitted a service as an exit like any other."""
    return {**content, "model": {**content["model"], "schedules": []}}


_STEPS = (_from_format_1, _from_format_2, _from_format_3)


def shapes_before_format_4(average: Process, saved: Mapping[str, Floats]) -> Process | None:
    """Return the laws as they were fitted, by undoing the stretch that the effects gave them.

    Components narrower than `_SCHEDULED_SIGMA` had a stretch of their own.
    """
    if "stretch" not in saved:
        return None
    scheduled = saved.get("scheduled_stretch", saved["stretch"])
    jumps = average.jumps.copy()
    if "fitted_jump_probability" in saved:
        jumps[:, average.edges] = saved["fitted_jump_probability"]

    def unstretched(law: Mixture, i: int) -> Mixture:
        stretch = np.where(
            law.sigma < _SCHEDULED_SIGMA, scheduled[:, [i]], saved["stretch"][:, [i]]
        )
        return replace(law, log_mean=law.log_mean - np.log(stretch))

    stays = tuple(
        {j: unstretched(law, i) for j, law in laws.items()} for i, laws in enumerate(average.stays)
    )
    return Process(average.states, jumps, stays)


def calendar_before_format_4(saved: Mapping[str, Floats]) -> dict[str, Floats]:
    """Turn a course of log hazards into one of log speeds, as that format's release read it.

    One sensitivity served the whole of a draw. Beside a schedule, the flows followed a table.
    """
    arrays = dict(saved)
    mix = arrays["mix"]
    lag = np.searchsorted(_LAGS, arrays.pop("lasts")).clip(max=_LAGS.size - 1)
    sensitivity = arrays["sensitivity"][lag, np.arange(len(mix))] @ mix.T
    on_schedule = arrays.pop("on_schedule", np.zeros(len(mix))).astype(bool)
    response = arrays.pop("response", np.zeros((_LOG_FACTORS.size, len(mix))))
    is_serviced = mix @ on_schedule > 0

    def as_speeds(log_hazards: Floats, sensitivity: Floats) -> Floats:
        speeds = clock_speeds(log_hazards, sensitivity, mix)
        own = np.where(on_schedule, log_hazards / sensitivity, log_hazards)
        for channel in np.flatnonzero(is_serviced):
            failures = np.log(np.exp(log_hazards) @ normalised(mix[channel] * ~on_schedule))
            flows = np.interp(failures, _LOG_FACTORS, response[:, channel])
            speeds[..., channel] = own[..., channel] + flows
        return speeds

    for name in ("level", "season"):
        arrays[name] = as_speeds(arrays[name].astype(float), sensitivity[:, None])
    for name in ("centre", "slope"):
        arrays[name] = as_speeds(arrays[name].astype(float), sensitivity)
    return arrays | {"sensitivity": np.where(is_serviced, 1.0, sensitivity)}
