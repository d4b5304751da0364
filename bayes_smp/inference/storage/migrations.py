"""Bringing the description of a result that an earlier release saved up to today's format."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_smp.process.families import FIXED
from bayes_smp.process.process import ANY

RESULT_FORMAT = 3
Description = dict[str, Any]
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


_STEPS = (_from_format_1, _from_format_2)
