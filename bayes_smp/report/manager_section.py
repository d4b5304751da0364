"""The first page, for a manager: the period against its target, why, what comes, and what to do.

It names no setting and no test. The engineer's part, which follows it, has those.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd
from markupsafe import Markup

from bayes_smp._shared.plain import records
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.periods import TooManyPeriods
from bayes_smp.errors import DoesNotApply, counted
from bayes_smp.questions.answers import for_the_future_of
from bayes_smp.questions.past_periods import planned_states
from bayes_smp.report import briefs, period_blocks, text, warning_groups
from bayes_smp.report.blocks import Content, Grid
from bayes_smp.report.page_source import PageSource, as_markup

_CAUSES = 4
_UNITS = 3
_LONGEST_NAME = 40


@dataclass(frozen=True)
class ManagerSection:
    """The one figure that leads, and the parts under it."""

    subject: str
    value: str
    verdict: str
    tone: str
    why: Markup
    coming: str
    steps: list[str]
    doubt: str


def manager_section(source: PageSource) -> ManagerSection | None:
    """Gather the first page, if the log has a whole period to judge."""
    content = source.content
    last = content.get("last_period")
    if not last:
        return None
    causes = records(source.result.down_time())
    coming = {**(content.get("next_period") or {}), "doubts": []}
    outlook = (
        [briefs.coming_period({**content, "next_period": coming})] if "period" in coming else []
    )
    if source.has_long_run:
        outlook.append(briefs.long_run(content, last["index"]))
    return ManagerSection(
        subject=f"{last['index'][0].upper()}{last['index'][1:]} in {last['period']}",
        value=text.percent_beside(last["achieved"], last["target"]),
        verdict=_verdict(last, content["time_unit"]),
        tone={True: "good", False: "bad", None: ""}[last["met"]],
        why=as_markup(_why(last, causes, source), _cause_grid(causes, source)),
        coming=" ".join(outlook),
        steps=list(_steps(source, last["index"])),
        doubt=_doubt(content),
    )


def _verdict(last: Content, unit: str) -> str:
    if last["target"] is None:
        return "No target is set."
    target = f"The target of {100 * last['target']:g}%"
    hours = period_blocks.unit_hours(abs(last["shortfall"]), unit)
    return (
        f"{target} was met, with {hours} to spare."
        if last["met"]
        else f"{target} was missed by {hours}."
    )


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…"


def _why(last: Content, causes: Sequence[Content], source: PageSource) -> str:
    """Name the largest cause, and the one that did most to move the index the way that it went."""
    lost = sum(cause["time"] for cause in causes)
    if not lost:
        return "No time was lost."
    largest = causes[0]
    hours = period_blocks.unit_hours(lost, source.content["time_unit"])
    sentences = [
        f"Of the {hours} that were lost, {largest['time'] / lost:.0%} went to "
        f"{_short(source.full_name(largest['state']))!r}."
    ]
    if before := last["before"]:
        fell = last["achieved"] < before["achieved"]
        most = max(causes, key=lambda cause: cause["change"] if fell else -cause["change"])
        sentences.append(
            f"The figure {'fell' if fell else 'rose'} from "
            f"{text.percent_beside(before['achieved'], last['target'])} in {before['period']}, "
            f"chiefly because {_short(source.full_name(most['state']))!r} took "
            f"{100 * abs(most['change']):.2g} points {'more' if fell else 'less'}."
        )
    for period in filter(None, (last, before)):
        if period["has_hole"]:
            sentences.append(f"Nothing was logged for a part of {period['period']}.")
        elif period["part_seen"] < 0.995:
            sentences.append(f"The log shows {period['part_seen']:.0%} of {period['period']}.")
    return " ".join(sentences)


def _cause_grid(causes: Sequence[Content], source: PageSource) -> Grid:
    hour = factor(source.content["time_unit"], "h")
    rows = [
        [
            _short(source.full_name(cause["state"])),
            f"{cause['time'] * hour:,.0f}",
            f"{100 * cause['loss']:.2f}",
            "" if cause["change"] is None else f"{100 * cause['change']:+z.2f}",
        ]
        for cause in causes[:_CAUSES]
        if cause["time"] or cause["change"]
    ]
    return Grid(["Cause", "Unit-hours lost", "Points lost", "Against the period before"], rows)


def _steps(source: PageSource, index: str) -> Iterator[str]:
    """Name the outages to shorten, and the units to cure."""
    if not source.has_long_run:
        return
    future = for_the_future_of(source.result)
    states = source.posterior.by_state
    is_down = source.posterior.index(index).loss > 0
    gains = future.ranking(index).loc[states[is_down]].sort_values("median", ascending=False)
    planned = set(states[planned_states(source.posterior)])
    for row in records(gains[gains["median"] > 0].head(2)):
        name = _short(source.full_name(row["state"]))
        kind = "planned works" if row["state"] in planned else "outages"
        gain = f"{100 * row['median']:.2g} points"
        yield f"Shorten the {name!r} {kind}: a tenth less time there gains about {gain}."
    with suppress(DoesNotApply, TooManyPeriods):
        yield from _units_to_cure(source.result.unit_records(), source.content["time_unit"])


def _units_to_cure(table: pd.DataFrame, unit: str) -> Iterator[str]:
    lost = table["unplanned_time"]
    if len(table) <= _UNITS or not lost.any():
        return
    worst = lost[lost > 0].nlargest(_UNITS)
    names = ", ".join(_short(str(name)) for name in worst.index)
    hours = period_blocks.unit_hours(worst.sum(), unit)
    yield (
        f"Look first at {names}. Planned works aside, {counted(len(worst), 'unit')} of "
        f"{len(table):,} lost {hours}, {worst.sum() / lost.sum():.0%} of the total."
    )


def _doubt(content: Content) -> str:
    """Say in a manager's words whether the figures can be taken as they stand."""
    warnings = content["warnings"]
    if any(each.get("decisive") for each in warnings):
        return (
            "A doubt about the log could turn this verdict. See the next page before acting on it."
        )
    if any(warning_groups.is_grave(each) or each["code"] == "never-ready" for each in warnings):
        return "These figures may mislead. See the next page before acting on them."
    return f"Brackets hold the range that is {content['level']:.0%} likely."
