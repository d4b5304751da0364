"""The first screen: the last period, the coming one, the direction of change, and the long run."""

import json
import math
from dataclasses import dataclass, field

import numpy as np
from markupsafe import Markup

from bayes_smp._shared.spelling import option
from bayes_smp.questions.answers import coming_shares_of
from bayes_smp.report import fleet_blocks, index_blocks, period_blocks, text, warning_groups
from bayes_smp.report.blocks import Content
from bayes_smp.report.page_source import PageSource, as_markup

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


@dataclass(frozen=True)
class Card:
    """One figure in large type, with a few words on it."""

    title: str
    value: str
    limits: str = ""
    sentences: list[str] = field(default_factory=list)
    tone: str = ""  # "good" or "bad", which the words also say
    kind: str = ""  # what the slider and the tests know it by
    chance: tuple[str, str] | None = None  # a target, and the chance of meeting it


@dataclass(frozen=True)
class GlanceSection:
    doubts: list[str]  # to be read before any figure
    definition: str
    cards: list[Card]
    slider: TargetSlider | None
    notes: Markup
    other_indices: Markup
    has_long_run: bool
    ready_option: str  # how to ask for an index, where there is none
    cautions: list[warning_groups.WarningGroup]


def glance_section(source: PageSource) -> GlanceSection:
    """Gather the cards of the first index, and the warnings that bear on them."""
    content = source.content
    name = source.first_index
    cards = []
    if name:
        found = [_last_period(content), _coming_period(content), _direction(source, name)]
        cards = [card for card in found if card]
    shown_as_cards = [name] if cards else list(content["indices"])
    if source.has_long_run:
        cards += [_long_run(source, str(each), with_name=not cards) for each in shown_as_cards]
    others = {key: index for key, index in content["indices"].items() if key not in shown_as_cards}
    coming = content.get("next_period") or {}
    return GlanceSection(
        doubts=list(warning_groups.doubts_first(content)),
        definition=_definition(source, name) if name and len(shown_as_cards) == 1 else "",
        cards=cards,
        slider=target_slider(source),
        notes=as_markup(
            *index_blocks.hours_sentence(content),
            *period_blocks.earlier_forecast_sentence(content),
            *fleet_blocks.model_sentence(content),
            *(
                period_blocks.coming_sentences(content)
                if "left_out" in coming
                else coming.get("doubts", ())
            ),
        ),
        other_indices=as_markup(index_blocks.index_grid({**content, "indices": others})),
        has_long_run=source.has_long_run,
        ready_option=option("ready", ["A", "B"]),
        cautions=[group for group in warning_groups.grouped(content) if not group.is_note],
    )


def _definition(source: PageSource, name: str) -> str:
    index = source.content["indices"][name]
    states = index_blocks.definition(index, source.full_name)
    return f"The index {name} is the share of time in {states}."


def _last_period(content: Content) -> Card | None:
    last = content.get("last_period")
    if not last:
        return None
    return Card(
        title=f"Last period: {last['period']}",
        value=text.percent_beside(last["achieved"], last["target"]),
        sentences=list(period_blocks.last_period_remarks(last)),
        tone={True: "good", False: "bad", None: ""}[last["met"]],
    )


def _coming_period(content: Content) -> Card | None:
    coming = content.get("next_period")
    if not coming or "left_out" in coming:
        return None
    value, limits = text.percent_interval(coming)
    sentences = []
    if coming["so_far"] is not None:
        sentences.append(period_blocks.so_far_sentence(coming, content["time_unit"]))
    sentences.append(period_blocks.promise_sentence(coming))
    return Card(
        title=f"Coming period: {coming['period']}",
        value=value,
        limits=limits and f"{text.level_name(content['level'])}: {limits}",
        sentences=sentences,
        kind="coming",
        chance=_target_and_chance(coming),
    )


def _target_and_chance(estimate: Content) -> tuple[str, str] | None:
    if estimate.get("chance") is None:
        return None
    return f"{100 * estimate['target']:g}%", text.chance(estimate["chance"])


def _direction(source: PageSource, name: str) -> Card | None:
    calendar = source.content.get("calendar")
    if not calendar or not source.has_long_run or not source.content.get("last_period"):
        return None
    if calendar["model"] == "steady":
        reason = f"The rates were taken as steady, because {calendar['reason']}."
        return Card("Direction", "Not judged", sentences=[reason])
    change = calendar["indices"].get(name)
    if change is None:
        return Card("Direction", "Steady", sentences=["The log shows no change in the level."])
    now = f"The level is now {text.percent_with_interval(change['now'])}."
    if change["kind"] == "wandering":
        patches = "There are good and bad patches, and no clear lasting change."
        return Card("Direction", "Uneven", sentences=[patches, now])
    falls = change["change"]["median"] < 0
    how = f"A step near {change['step']['median']}" if change["step"] else "A trend over the log"
    return Card(
        title="Direction",
        value="Worse" if falls else "Better",
        sentences=[f"{how}, of {text.points(change['change'])} points.", now],
        tone="bad" if falls else "good",
    )


def _long_run(source: PageSource, name: str, with_name: bool) -> Card:
    index = source.content["indices"][name]
    value, limits = text.percent_interval(index)
    sentences = []
    if with_name and len(source.content["indices"]) > 1:
        sentences.append(
            f"The share of time in {index_blocks.definition(index, source.full_name)}."
        )
    if source.posterior.is_point:
        sentences.append(
            "This is a point value: the study has no counts from which to find an interval."
        )
        sentences.extend(text.target_sentences({"indices": {name: index}}))
    change = (source.content.get("calendar") or {}).get("indices", {}).get(name)
    if change and change["kind"] in ("step", "trend"):
        sentences.append("No single long run describes this log: this is of its average rates.")
    if index["observed"] is not None:
        sentences.append(f"The observed share is {text.percent(index['observed'])}.")
    return Card(
        title=f"Long run: {name}" if with_name else "Long run",
        value=value,
        limits=limits and f"{source.interval_name}: {limits}",
        sentences=sentences,
        kind="long-run" if name == source.first_index else "other",
        chance=_target_and_chance(index),
    )
