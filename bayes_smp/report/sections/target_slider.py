"""The slider that moves the target. Every chance is worked out here, and the page looks it up."""

import json
import math
from dataclasses import dataclass

import numpy as np

from bayes_smp.answers.asking import coming_shares_of
from bayes_smp.report.sections.page_source import PageSource

_LEAST_STEPS = 100
_FINEST_DECIMALS = 8  # of a percentage


@dataclass(frozen=True)
class TargetSlider:
    """Targets in percent are `first + step × position`, for each position from 0 to `last`."""

    first: float
    step: float
    decimals: int
    last: int
    start: int  # the position of the study's target, or else of the long run's median
    stated: str  # that target, if the study has one
    chances: str  # JSON: for each kind of card, the chance at each position


def target_slider(source: PageSource) -> TargetSlider | None:
    """Return the slider of the first index, if it has any draws to take a chance from."""
    name = source.first_index
    posterior = source.posterior
    draws = {}
    if (coming := coming_shares_of(source.result)) is not None:
        draws["coming"] = coming + 1e-12  # as `next_period` allows for rounding
    if (
        name
        and source.has_long_run
        and not (posterior.is_point or posterior.has_met_no_outage(name))
    ):
        draws["long-run"] = posterior.long_run(name)
    if not draws or name is None:
        return None
    target = posterior.study.targets.get(name, float(np.median([*draws.values()][-1])))
    ends = [
        target,
        *(np.quantile(each, level) for each in draws.values() for level in (0.002, 0.998)),
    ]
    low = 100 * min(ends)
    high = 100 * max(ends)
    decimals = math.ceil(-math.log10(max(high - low, 1e-9) / _LEAST_STEPS))
    decimals = min(max(decimals, 0), _FINEST_DECIMALS)
    scale = 10**decimals
    steps = np.arange(
        max(math.floor(low * scale) - 1, 0), min(math.ceil(high * scale) + 1, 100 * scale) + 1
    )
    targets = steps / (100 * scale)
    chances = {
        kind: (1 - np.searchsorted(np.sort(each), targets) / each.size).round(6).tolist()
        for kind, each in draws.items()
    }
    return TargetSlider(
        first=float(steps[0] / scale),
        step=1 / scale,
        decimals=decimals,
        last=steps.size - 1,
        start=int(np.abs(targets - target).argmin()),
        stated=f"{100 * target:g}%" if name in posterior.study.targets else "",
        chances=json.dumps(chances, separators=(",", ":")),
    )
