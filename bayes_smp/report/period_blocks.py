"""Past periods, the record of the last, the coming one and backtests, from their JSON to blocks.

Three things keep three names: the *long run*, the *level* at a date, and the share *achieved*.
"""

from collections.abc import Callable, Iterator, Sequence

from bayes_smp._shared.timeunits import UNITS_OF_USE, factor, human, human_unit
from bayes_smp.errors import counted, listing
from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Content, Grid, Heading

_SPELLED = {"y": "years", "d": "days", "h": "hours", "min": "minutes"}
_WORST_UNITS = 10
_NEARLY_WHOLE = 0.98
_NO_SEASONS = (
    "The log cannot show a cycle of the year, for which it needs dates and nearly two years. "
    "A season would look like a trend or like wandering."
)


def lasting_change_first(content: Content) -> Iterator[str]:
    """Lead with the present level, where a step or a trend leaves no one long run."""
    for name, change in _changes(content):
        if change["kind"] in ("step", "trend"):
            yield (
                f"No single long run describes this log. The level of {name} is now "
                f"{text.percent_with_interval(change['now'])}. {_change_sentence(change)} The long "
                "run below is that of the log's average rates."
            )


def wandering_sentences(content: Content) -> Iterator[str]:
    """Say so where the rates wander about their long run."""
    levels = [
        f"{name} is now {text.percent_with_interval(change['now'])}"
        for name, change in _changes(content)
        if change["kind"] == "wandering"
    ]
    if levels:
        yield (
            "The log has good and bad patches, and the intervals allow for them. The level of "
            f"{', and that of '.join(levels)}."
        )


def _changes(content: Content) -> Iterator[tuple[str, Content]]:
    yield from (content.get("calendar") or {}).get("indices", {}).items()


def _change_sentence(change: Content) -> str:
    sentence = (
        f"From the first tenth of the log to the last, it changed by "
        f"{text.points(change['change'])} points"
    )
    if step := change["step"]:
        return f"{sentence}, in a step near {step['median']} ({step['lower']} to {step['upper']})."
    return f"{sentence}, as a trend." if change["kind"] == "trend" else f"{sentence}."


def coming_sentences(content: Content) -> Iterator[str]:
    """Say what one period will bring, in words that do not fit the long run."""
    coming = content.get("next_period")
    if not coming:
        return
    if "left_out" in coming:
        yield f"The coming period is left out. {coming['left_out']}"
        return
    unit = content["time_unit"]
    value, limits = text.percent_interval(coming)
    who = "the unit" if coming["units"] == 1 else f"the {counted(coming['units'], 'unit')}"
    sentences = [
        f"In {coming['period']} alone, {who} will achieve {coming['index']} of about {value}. "
        f"With the luck of that one period, its {text.level_name(content['level'])} is "
        f"{limits or value}."
    ]
    if coming["so_far"] is not None:
        sentences.append(so_far_sentence(coming, unit))
    if coming["target"] is not None:
        sentences.append(
            f"The chance of achieving {100 * coming['target']:g}% in that period is "
            f"{text.chance(coming['chance'])}."
        )
        left = coming["down_time_left"]
        if left >= 0:
            sentences.append(
                f"That target leaves {who} {unit_hours(left, unit)} of down time to spend."
            )
        else:
            sentences.append(
                f"The down time is already {unit_hours(-left, unit)} over what it allows."
            )
    sentences.append(promise_sentence(coming))
    yield " ".join(sentences)
    yield from coming["doubts"]


def so_far_sentence(coming: Content, unit: str) -> str:
    """Say what the part of the coming period that is over has achieved."""
    shown = human_unit(coming["length"] / 2, unit)
    length = coming["length"] * factor(unit, shown)
    part = f"{coming['part_over'] * length:.2g} of {length:.3g} {_SPELLED.get(shown, shown)}"
    return f"So far ({part}): {text.percent(coming['so_far'])}."


def unit_hours(time: float, unit: str) -> str:
    """Write time that is added up over units, which in days or years would mislead."""
    if unit in UNITS_OF_USE:
        return human(time, unit)
    hours = time * factor(unit, "h")
    return f"{float(f'{hours:.3g}'):,.10g} unit-hours"


def promise_sentence(coming: Content) -> str:
    """Say what share the coming period will reach, with the confidence that was asked for."""
    return (
        f"{text.percent(coming['promise'])} can be promised with "
        f"{100 * coming['confidence']:g}% confidence."
    )


def last_period_sentence(content: Content) -> Iterator[str]:
    """Say what the last whole period achieved."""
    if last := content.get("last_period"):
        achieved = text.percent_beside(last["achieved"], last["target"])
        first = (
            f"In {last['period']}, the last period that is over, {last['index']} was {achieved}."
        )
        yield " ".join([first, *last_period_remarks(last)])


def last_period_remarks(last: Content) -> Iterator[str]:
    """Set the last period against the target, and against the period before."""
    if part := _part_in_log(last):
        yield f"The log shows {part} of it."
    if last["target"] is not None:
        verb = "met" if last["met"] else "missed"
        yield f"That {verb} the target of {100 * last['target']:g}%."
    if before := last["before"]:
        achieved = text.percent_beside(before["achieved"], last["target"])
        shown = f", over the {part} that the log shows" if (part := _part_in_log(before)) else ""
        yield f"In {before['period']} it was {achieved}{shown}."


def _part_in_log(period: Content) -> str:
    """Write how much of a period was watched, unless that rounds to all of it."""
    part = f"{period['part_seen']:.0%}"
    return "" if part == "100%" else part


def earlier_forecast_sentence(content: Content) -> Iterator[str]:
    """Say how the latest of the earlier forecasts has turned out."""
    forecasts = content.get("earlier_forecasts")
    if not forecasts:
        return
    latest = forecasts[0]
    said = (
        f"Last time, with the log up to {latest['made']}, the forecast for {latest['period']} was "
        f"{text.percent_with_interval(latest)}."
    )
    if not latest["same_index"]:
        yield f"{said} The index has been changed since, so the two cannot be compared."
    elif latest["achieved"] is None:
        yield f"{said} This log has no time of that period."
    elif latest["part_seen"] < _NEARLY_WHOLE:
        achieved = text.percent(latest["achieved"])
        yield f"{said} The {latest['part_seen']:.0%} of it that this log shows achieved {achieved}."
    else:
        place = "within" if latest["held"] else "outside"
        yield f"{said} It achieved {text.percent(latest['achieved'])}, {place} that interval."


def earlier_forecast_grid(forecasts: Sequence[Content]) -> Grid:
    """Tabulate the earlier forecasts whose periods this log shows."""
    rows = []
    for each in forecasts:
        if each["achieved"] is not None:
            is_over = each["part_seen"] >= _NEARLY_WHOLE
            achieved = text.percent(each["achieved"]) + ("" if is_over else " so far")
            missed = "missed" if is_over and not each["held"] else ""
            rows.append(
                [each["period"], each["made"], text.percent_with_interval(each), achieved, missed]
            )
    return Grid(["Period", "Log up to", "Forecast", "Achieved", "Interval"], rows, labels=2)


def coming_blocks(content: Content) -> Iterator[Block]:
    """Show the coming period in full: for the fleet, and for the units that will do worst."""
    coming = content["next_period"]
    unit = content["time_unit"]
    yield Heading("The coming period")
    yield from coming_sentences(content)
    rows = [["all units", "", *_outcome_cells(coming, unit)]]
    units = sorted(coming["by_unit"], key=lambda row: row["mean"])
    if len(units) > 1:
        for row in units[:_WORST_UNITS]:
            rows.append([row["unit"], row["state"] or "", *_outcome_cells(row, unit)])
    outcomes = ["Achieved", "Chance of target", "Outages", "Down time", "Cost"]
    yield Grid(["Unit", "State now", *outcomes], rows, labels=2)
    shown = "Outages, down time and cost are expected totals over the whole period."
    if len(units) > _WORST_UNITS:
        shown += f" These are the {_WORST_UNITS} units that will do worst; the JSON has them all."
    yield shown


def _outcome_cells(row: Content, unit: str) -> list[str]:
    return [
        text.percent_with_interval(row),
        text.chance(row["chance"]),
        f"{row['outages']:,.1f}",
        human(row["down_time"], unit),
        "" if row["cost"] is None else f"{row['cost']:,.6g}",
    ]


def history_blocks(content: Content) -> Iterator[Block]:
    """Show the past periods, and then the change through them."""
    yield Heading(text.title(content))
    yield period_grid(content["periods"], content["index"], content["target"])
    yield (
        "The level is the share that each period's underlying rates would give. The range of "
        "chance is what periods would achieve had the rates never changed; "
        f"{1 - content['level']:.0%} of such periods fall outside it."
    )
    if "change" in content:
        yield Heading("Is it getting worse?")
        yield from change_blocks(content)


def period_grid(periods: Sequence[Content], index: str, target: float | None = None) -> Grid:
    """Tabulate each period's achieved share, its level, and how it stands against chance."""
    rows = []
    for row in periods:
        by_chance = ""
        if row.get("chance_lower") is not None:
            by_chance = (
                f"{text.percent(row['chance_lower'])} to {text.percent(row['chance_upper'])}"
            )
        label = row["period"] + (" (part)" if row["part_seen"] < 0.95 else "")
        achieved = text.percent_beside(row["observed"], target)
        if target is not None and row["observed"] < target - 1e-12:
            achieved = f"missed: {achieved}"
        verdict = row.get("verdict", "").replace("within chance", "")
        rows.append([label, achieved, text.percent_with_interval(row), by_chance, verdict])
    return Grid(
        ["Period", index[0].upper() + index[1:], "Level", "Range of chance", "Verdict"], rows
    )


def change_verdict(content: Content) -> str:
    """Say whether an index has changed."""
    change = content["change"]
    verdicts = {
        "step": "The level has made a lasting step.",
        "trend": "The level follows a trend. Forecasts allow for its stopping or going on.",
        "wandering": "The level wanders, and the log shows no clear lasting change.",
        "steady": "The log shows no change. The figures are for a trend, were there one.",
    }
    return (
        f"{verdicts[change['kind']]} The level of {content['index']} is now "
        f"{text.percent_with_interval(change['now'])}. {_change_sentence(change)} The chance that "
        f"it ends lower than it began is {text.chance(change['chance_worse'])}."
    )


def change_blocks(content: Content) -> Iterator[Block]:
    """Show whether an index has changed, and through which states."""
    change = content["change"]
    yield change_verdict(content)
    rows = [
        [
            name,
            text.points(state["from_more_outages"]),
            text.points(state["from_longer_outages"]),
            text.with_interval(state["entries_ratio"]),
            text.with_interval(state["stay_ratio"]),
        ]
        for name, state in change["states"].items()
    ]
    points = ["Points from its frequency", "Points from its length"]
    yield Grid(["Down state", *points, "Times as frequent", "Times as long"], rows)
    if change["taken_as_steady"]:
        yield (
            f"The stays in {listing(change['taken_as_steady'])} are too few, or too alike, to show "
            "a change, and are taken as steady. The intervals leave out any change in them."
        )
    if change["kind"] != "steady" and not content["calendar"]["long_enough_for_seasons"]:
        yield _NO_SEASONS


def _points(share: float | None, sign: str = "") -> str:
    return text.MISSING if share is None else f"{100 * share:{sign}z.2f}"


def cause_sentences(causes: Sequence[Content], unit: str) -> Iterator[str]:
    """Name the largest cause, and the one that changed most."""
    first = causes[0]
    lost = sum(cause["time"] for cause in causes)
    if not lost:
        yield f"No time was lost in {first['period']}."
        return
    largest = f", {first['time'] / lost:.0%} of it to {first['state']}" if len(causes) > 1 else ""
    sentence = f"In {first['period']}, {unit_hours(lost, unit)} were lost{largest}."
    if first["change"] is not None:
        most = max(causes, key=lambda cause: abs(cause["change"]))
        way = "more" if most["change"] > 0 else "less"
        subject = f"{most['state']} changed most: it took" if len(causes) > 1 else "that is"
        sentence += (
            f" Against the period before, {subject} {_points(abs(most['change']))} points {way}."
        )
    yield sentence


def cause_grid(causes: Sequence[Content], unit: str) -> Grid:
    """Tabulate each cause's time and points in the last period, with the change."""
    rows = [
        [
            cause["state"],
            f"{cause['entries']:,.0f}",
            human(cause["time"], unit) if cause["time"] else "0",
            _points(cause["loss"]),
            _points(cause["change"], sign="+"),
            "" if cause["period"] == "the whole log" else _points(cause["loss_in_log"]),
        ]
        for cause in causes
    ]
    return Grid(["Cause", "Began", "Time lost", "Points lost", "Change", "Whole log"], rows)


def record_grid(units: Sequence[Content], unit: str) -> Grid:
    """Tabulate what each unit achieved in the last period, and why no more."""
    rows = [
        [
            each["unit"],
            each["main_cause"] or "",
            text.percent(each["achieved"]),
            human(each["down_time"], unit) if each["down_time"] else "0",
            f"{each['outages']:,}",
            "" if each["period"] == "the whole log" else text.percent(each["achieved_in_log"]),
        ]
        for each in units
    ]
    columns = ["Unit", "Main cause", "Achieved", "Time lost", "Outages", "Whole log"]
    return Grid(columns, rows, labels=2)


def down_now_grid(
    units: Sequence[Content], content: Content, date_after: Callable[[float], str] | None
) -> Grid:
    """Tabulate how long each unit has been out, and how much longer it will be."""
    unit = content["time_unit"]

    def wait(time: float | None) -> str:
        return "far longer" if time is None else human(time, unit)

    rows = [
        [
            each["unit"],
            each["state"],
            human(each["elapsed"], unit) if each["elapsed"] else "0",
            wait(each["median"]),
            date_after(each["median"]) if date_after and each["median"] is not None else "",
            f"{wait(each['lower'])} to {wait(each['upper'])}" if each["lower"] is not None else "",
        ]
        for each in units
    ]
    columns = [
        "Unit",
        "State",
        "So far",
        "Likely back in",
        "Date",
        text.level_name(content["level"]),
    ]
    return Grid(columns, rows, labels=2)


FORECASTERS = {
    "model": "this model",
    "past_periods": "the log's past periods",
    "todays_level": "today's level, with its past errors",
}


def backtest_blocks(content: Content) -> Iterator[Block]:
    """Show how the model and the simple rules did, and then each date."""
    yield Heading(text.title(content))
    yield from score_blocks(content)
    rows = [
        [
            row["date"],
            text.percent_with_interval(row["model"]),
            text.percent(row["achieved"]),
            "" if row["model"]["held"] else "missed",
        ]
        for row in content["dates"]
    ]
    yield Grid(["From", "Forecast", "Achieved", "Interval"], rows)


def score_blocks(content: Content) -> Iterator[Block]:
    """Show how the model and the simple rules did, with the verdict."""
    level = text.level_name(content["level"])
    dates = content["dates"]
    yield (
        f"The {content['index']} achieved in the next {content['period']} was forecast from "
        f"{counted(len(dates), 'date')}, each time from the log as it then stood."
    )
    rows = [
        [
            FORECASTERS[name],
            f"{scores['coverage']:.0%}",
            f"{100 * scores['width']:.3g}",
            f"{100 * scores['crps']:.3g}",
        ]
        for name, scores in content["scores"].items()
    ]
    yield Grid(["Forecast", f"{level} held", "Mean width, points", "CRPS, points"], rows)
    yield "CRPS is the mean error of a whole forecast distribution. Lower is better."
    yield content["verdict"]
