"""Forecasts and what-ifs, as blocks."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Grid, Heading
from bayes_smp.report.fleet_blocks import today_blocks
from bayes_smp.timeunits import factor, human, human_unit

Content = Mapping[str, Any]
_CURVES = {
    "availability": "Available",
    "mean_availability": "Mean so far",
    "reliability": "Never down",
    "maintainability": "Outage over",
    "reached": "Target reached",
}


def _percent(row: Content) -> str:
    return text.joined(text.percent_interval(row))


def _on_curve(row: Content) -> str:
    """With no digits that the solver cannot vouch for."""
    low, high = (row["median"] if row[key] is None else row[key] for key in ("lower", "upper"))
    if 1 - 1e-5 < low < 1:
        return text.percent(low)
    return text.percent(high) if 0 < high < 1e-5 else _percent(row)


def _time(row: Content | None, unit: str) -> str:
    return text.joined(text.time_interval(row, unit))


def _legend(content: Content) -> str:
    point = any(warning["code"] == "no-counts" for warning in content["warnings"])
    return (
        "These are point values."
        if point
        else f"Posterior medians, with {text.level_name(content['level'])}s in brackets."
    )


def _pivot(rows: Sequence[Content], key: str) -> dict[Any, dict[str, Content]]:
    table: dict[Any, dict[str, Content]] = {}
    for row in rows:
        table.setdefault(row[key], {})[row["state"]] = row
    return table


def _over_time(content: Content) -> Iterator[Block]:
    curves, unit, start = content["over_time"], content["time_unit"], content["start"]
    where = (
        start
        if isinstance(start, str)
        else ", ".join(f"{name} (weight {w:g})" for name, w in start.items())
    )
    since = f"after {human(content['elapsed'], unit)} in" if content["elapsed"] else "from entering"
    yield Heading(f"Over time, {since} {where}")
    shown = [name for name in _CURVES if name in curves]
    by_time = _pivot(curves["states"], "time")
    if shown:
        rows = [
            [human(time, unit), *(_on_curve(curves[name][t]) for name in shown)]
            for t, time in enumerate(by_time)
        ]
        yield Grid(["Time", *(_CURVES[name] for name in shown)], rows)
    if "maintainability" in curves:
        yield "Available is A(t), never down is R(t), and outage over is M(t), counted from the start of an outage."
    times = list(by_time)
    for first in range(0, len(times), 3):
        some = times[first : first + 3]
        rows = [
            [state, *(_on_curve(by_time[time][state]) for time in some)]
            for state in by_time[times[0]]
        ]
        yield Grid(["Chance of being in", *(f"at {human(time, unit)}" for time in some)], rows)
    if "fleet" in curves:
        rows = [[human(row["time"], unit), *_ready_cells(row)] for row in curves["fleet"]]
        yield Grid(["Time", "Units ready", "Chance of enough"], rows)


def _ready_cells(ready: Content) -> list[str]:
    return [
        f"{ready['median']:,} ({ready['lower']:,} to {ready['upper']:,})",
        text.percent(ready["chance"]["mean"]) if "chance" in ready else "",
    ]


def _rhythm(content: Content) -> Iterator[Block]:
    unit = content["time_unit"]
    if "up_down" in content:
        up, down, frequency = content["up_down"]
        per = human_unit(30 / frequency["median"], unit) if frequency["median"] else unit
        yield Heading(f"Up and down, by the index {content['index']}")
        often = text.joined(text.interval(frequency, factor(per, unit)))
        yield Grid(
            ["Mean up time", "Mean down time", f"Failures per {per}"],
            [[_time(up, unit), _time(down, unit), often]],
            0,
        )
    passage = content.get("first_passage", {"to": [], "from": []})
    reach = {row["from"]: row for row in passage["from"]}
    visits = {row["state"]: row for row in content.get("embedded", ())}
    rows = []
    for row in content["recurrence"]:
        to = reach.get(row["state"])
        mean = "" if to is None else "infinite" if to["median"] is None else _time(to, unit)
        chance = text.percent(to["chance"]) if to and to["chance"] < 1 - 1e-9 else ""
        back = _time(row, unit) + (
            f", chance {text.percent(row['chance'])}" if 0 < row["chance"] < 1 - 1e-9 else ""
        )
        rows.append(
            [row["state"], mean, chance, back, _percent(visits[row["state"]]) if visits else ""]
        )
    yield Heading("From each state")
    given = ", if reached" if passage.get("conditional") else ""
    yield Grid(
        [
            "State",
            f"Mean time to {', '.join(passage['to'])}{given}",
            "Chance of it",
            "Mean time between entries",
            "Share of jumps",
        ],
        rows,
    )


def _fleet(fleet: Content) -> Iterator[Block]:
    if "size" in fleet:
        yield Heading(f"A fleet of {fleet['size']:,} in the long run")
        variance = {
            row["state"]: row["mean"] for row in fleet["covariance"] if row["state"] == row["other"]
        }
        rows = [
            [row["state"], text.joined(text.interval(row)), f"{variance[row['state']] ** 0.5:.3g}"]
            for row in fleet["expected"]
        ]
        yield Grid(["State", "Expected units", "Standard deviation"], rows)
    if "ready" in fleet:
        number, chance = _ready_cells(fleet["ready"])
        yield f"Ready at a random moment: {number}." + (
            f" At least {fleet['ready']['chance']['at_least']:,}: {chance}." if chance else ""
        )
    if needed := fleet.get("needed"):
        yield (
            f"To have {needed['at_least']:,} ready with a chance of {needed['chance']:.4g}, the fleet needs "
            f"{needed['predictive']:,} units."
        )


def forecast_blocks(content: Content) -> Iterator[Block]:
    yield Heading(text.title(content))
    yield _legend(content)
    yield from text.target_sentences(content)
    if "today" in content:
        yield Heading("From today")
        yield from today_blocks(content["today"], content["time_unit"])
    if "over_time" in content:
        yield from _over_time(content)
    yield from _rhythm(content)
    if "steps" in content:
        by_step = _pivot(content["steps"], "step")
        yield Heading("The chance of each state after so many jumps")
        yield Grid(
            ["Jumps", *by_step[0]],
            [
                [str(n), *(text.percent(r["median"]) for r in row.values())]
                for n, row in by_step.items()
            ],
        )
    yield from _fleet(content.get("fleet", {}))
    if "income" in content:
        yield Grid(
            [f"Income of one unit per {content['time_unit']}", "Long run"],
            [[row["income"], text.joined(text.interval(row))] for row in content["income"]],
        )


def effect_grid(rows: Sequence[Content], key: str, title: str, index: str) -> Grid:
    cells = [
        [
            f"{row[key]:g}" if isinstance(row[key], float) else row[key],
            row.get("change", ""),
            _percent(row),
            text.points(row, "difference_"),
        ]
        for row in rows
    ]
    return Grid([title, "Change", index, "Difference, points"], cells, labels=2)


def ranking_grid(rows: Sequence[Content], index: str) -> Grid:
    return Grid(
        ["10% less time in", f"Change in {index}, points"],
        [[row["state"], text.points(row)] for row in rows],
    )


def _change_grid(title: str, entries: Mapping[str, Content]) -> Grid:
    rows = [
        [
            name,
            text.joined(text.percent_interval(e.get("baseline"))),
            _percent(e),
            text.points(e.get("difference")),
            "" if e.get("chance_of_increase") is None else text.chance(e["chance_of_increase"]),
        ]
        for name, e in entries.items()
    ]
    return Grid([title, "Now", "Changed", "Difference, points", "Chance of a rise"], rows)


def what_if_blocks(content: Content) -> Iterator[Block]:
    yield Heading(text.title(content))
    yield _legend(content)
    if "change" in content:
        yield Heading(f"What if: {content['change']}")
        if content["indices"]:
            yield _change_grid("Index", content["indices"])
        yield from text.target_sentences(content)
        yield _change_grid(
            "State", {name: state | state["share"] for name, state in content["states"].items()}
        )
    if sweep := content.get("sweep"):
        yield effect_grid(sweep["values"], sweep["change"], sweep["title"], content["index"])
    if "scenarios" in content:
        yield effect_grid(content["scenarios"], "scenario", "Scenario", content["index"])
    if "ranking" in content:
        yield ranking_grid(content["ranking"], content["index"])
