"""Forecasts and what-ifs, as blocks."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bayes_smp._shared.timeunits import factor, human, human_unit
from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Content, Grid, Heading
from bayes_smp.report.fleet_blocks import today_blocks
from bayes_smp.report.period_blocks import coming_blocks

_QUANTILES_IN_A_TABLE = 2
_FAR_APART = 10


def quantile_blocks(content: Content) -> Iterator[Block]:
    """Tabulate a forecast's quantiles, a few to a table so that each fits a terminal."""
    unit = content["time_unit"]
    series = _series(content)
    chances = [row["quantile"] for row in next(iter(series.values()))]
    yield Heading("Quantiles")
    for first in range(0, len(chances), _QUANTILES_IN_A_TABLE):
        shown = slice(first, first + _QUANTILES_IN_A_TABLE)
        cells = [
            [name, *(_cell(row, unit) for row in rows[shown])] for name, rows in series.items()
        ]
        yield Grid(["Time", *(f"{100 * chance:g}% end within" for chance in chances[shown])], cells)


def _series(content: Content) -> dict[str, list[Content]]:
    """Name each time whose quantiles were found."""
    found = content["quantiles"]
    series: dict[str, list[Content]] = {}
    if passage := found.get("passage"):
        start = passage["start"] if isinstance(passage["start"], str) else "the start"
        if content["elapsed"]:
            start = f"{human(content['elapsed'], content['time_unit'])} in {start}"
        series[f"From {start} to {', '.join(passage['to'])}"] = passage["times"]
    if "outage" in found:
        series["An outage"] = found["outage"]
    for row in found["stays"]:
        destination = "" if row["to"] is None else f" → {row['to']}"
        series.setdefault(f"A stay in {row['state']}{destination}", []).append(row)
    return series


def _cell(row: Content, unit: str) -> str:
    """Write a time with its interval. Limits that are far apart each get a unit of their own."""
    if row["lower"] is None:
        return "never" if row["median"] is None else text.time_with_interval(row, unit)
    if row["upper"] is not None and row["upper"] <= _FAR_APART * row["lower"]:
        return text.time_with_interval(row, unit)
    median, lower, upper = (_time(row[key], unit) for key in ("median", "lower", "upper"))
    return f"{median} ({lower} to {upper})"


def _time(value: float | None, unit: str) -> str:
    """Write a time, which JSON has as None where it is infinite."""
    return "never" if value is None else human(value, unit)


_CURVES = {
    "availability": "Available",
    "mean_availability": "Mean so far",
    "reliability": "Never down",
    "maintainability": "Outage over",
    "reached": "Target reached",
}
_SOLVER_PRECISION = 1e-5
_CERTAIN = 1 - 1e-9
_TIMES_IN_A_TABLE = 3


def forecast_blocks(content: Content) -> Iterator[Block]:
    """Show every part of a forecast that was asked for."""
    yield Heading(text.title(content))
    yield _legend(content)
    if content.get("next_period"):
        yield from coming_blocks(content)
        if "recurrence" not in content:  # Nothing else was asked for.
            return
    yield from text.target_sentences(content)
    if "today" in content:
        yield Heading("From today")
        yield from today_blocks(content["today"], content["time_unit"])
    if "over_time" in content:
        yield from _over_time_blocks(content)
    if "up_down" in content:
        yield from _up_and_down_blocks(content)
    yield from _passage_blocks(content)
    if "quantiles" in content:
        yield from quantile_blocks(content)
    if "steps" in content:
        yield from _step_blocks(content["steps"])
    yield from _fleet_count_blocks(content.get("fleet", {}))
    if "income" in content:
        rows = [[row["income"], text.with_interval(row)] for row in content["income"]]
        yield Grid([f"Income of one unit per {content['time_unit']}", "Long run"], rows)


def course_blocks(content: Content) -> Iterator[Block]:
    """Show the main curves over time, and the mean times until the target is reached."""
    yield Heading(text.title(content))
    if "over_time" in content:
        blocks = list(_over_time_blocks(content))
        yield from blocks[:2]
    if "up_down" in content:
        yield from _up_and_down_blocks(content)
    else:
        yield from _passage_blocks(content)


def what_if_blocks(content: Content) -> Iterator[Block]:
    """Show a change, a sweep, the study's scenarios or a ranking of states."""
    yield Heading(text.title(content))
    yield _legend(content)
    if "change" in content:
        yield Heading(f"What if: {content['change']}")
        if content["indices"]:
            yield change_grid("Index", content["indices"])
        yield from text.target_sentences(content)
        shares = {name: state | state["share"] for name, state in content["states"].items()}
        yield change_grid("State", shares)
    if sweep := content.get("sweep"):
        yield effect_grid(
            sweep["values"], key=sweep["change"], title=sweep["title"], index=content["index"]
        )
    if "scenarios" in content:
        yield effect_grid(
            content["scenarios"], key="scenario", title="Scenario", index=content["index"]
        )
    if "ranking" in content:
        yield ranking_grid(content["ranking"], content["index"])


def effect_grid(rows: Sequence[Content], key: str, title: str, index: str) -> Grid:
    """Tabulate an index under several changes, each of which is named by its `key`."""
    cells = [
        [
            f"{row[key]:g}" if isinstance(row[key], float) else row[key],
            row.get("change", ""),
            text.percent_with_interval(row),
            text.points(row, prefix="difference_"),
        ]
        for row in rows
    ]
    return Grid([title, "Change", index, "Difference, points"], cells, labels=2)


def ranking_grid(rows: Sequence[Content], index: str) -> Grid:
    """Tabulate what an index gains from a tenth less time in each state."""
    cells = [[row["state"], text.points(row)] for row in rows]
    return Grid(["10% less time in", f"Change in {index}, points"], cells)


def change_grid(title: str, entries: Mapping[str, Content]) -> Grid:
    rows = [
        [
            name,
            text.percent_with_interval(entry.get("baseline")),
            text.percent_with_interval(entry),
            text.points(entry.get("difference")),
            text.chance(entry.get("chance_of_increase")),
        ]
        for name, entry in entries.items()
    ]
    return Grid([title, "Now", "Changed", "Difference, points", "Chance of a rise"], rows)


def _legend(content: Content) -> str:
    if any(warning["code"] == "no-counts" for warning in content["warnings"]):
        return "These are point values."
    return f"Posterior medians, with {text.level_name(content['level'])}s in brackets."


def _pivot(rows: Sequence[Content], key: str) -> dict[Any, dict[str, Content]]:
    """Arrange rows by their `key`, and then by state."""
    table: dict[Any, dict[str, Content]] = {}
    for row in rows:
        table.setdefault(row[key], {})[row["state"]] = row
    return table


def _curve_cell(row: Content) -> str:
    """Write a chance on a curve, with no digits that the solver cannot vouch for."""
    lower = row["median"] if row["lower"] is None else row["lower"]
    upper = row["median"] if row["upper"] is None else row["upper"]
    if 1 - _SOLVER_PRECISION < lower < 1:
        return text.percent(lower)
    if 0 < upper < _SOLVER_PRECISION:
        return text.percent(upper)
    return text.percent_with_interval(row)


def _start_phrase(content: Content) -> str:
    start = content["start"]
    if not isinstance(start, str):
        start = ", ".join(f"{name} (weight {weight:g})" for name, weight in start.items())
    if content["elapsed"]:
        return f"after {human(content['elapsed'], content['time_unit'])} in {start}"
    return f"from entering {start}"


def _over_time_blocks(content: Content) -> Iterator[Block]:
    curves = content["over_time"]
    unit = content["time_unit"]
    by_time = _pivot(curves["states"], "time")
    yield Heading(f"Over time, {_start_phrase(content)}")
    shown = [name for name in _CURVES if name in curves]
    if shown:
        rows = []
        for position, time in enumerate(by_time):
            chances = [_curve_cell(curves[name][position]) for name in shown]
            rows.append([human(time, unit), *chances])
        yield Grid(["Time", *(_CURVES[name] for name in shown)], rows)
    if "maintainability" in curves:
        yield (
            "Available is A(t), never down is R(t), and outage over is M(t), counted from the "
            "start of an outage."
        )
    yield from _state_chance_grids(by_time, unit)
    if "fleet" in curves:
        rows = [[human(row["time"], unit), *_ready_cells(row)] for row in curves["fleet"]]
        yield Grid(["Time", "Units ready", "Chance of enough"], rows)


def _state_chance_grids(by_time: Mapping[float, Content], unit: str) -> Iterator[Grid]:
    """Tabulate the chance of each state, a few times to a table so that each fits a terminal."""
    all_times = list(by_time)
    for first in range(0, len(all_times), _TIMES_IN_A_TABLE):
        times = all_times[first : first + _TIMES_IN_A_TABLE]
        rows = []
        for state in by_time[times[0]]:
            rows.append([state, *(_curve_cell(by_time[time][state]) for time in times)])
        yield Grid(["Chance of being in", *(f"at {human(time, unit)}" for time in times)], rows)


def _ready_cells(ready: Content) -> tuple[str, str]:
    """Return the number of ready units, and the chance that they are enough."""
    number = f"{ready['median']:,} ({ready['lower']:,} to {ready['upper']:,})"
    chance = text.percent(ready["chance"]["mean"]) if "chance" in ready else ""
    return number, chance


def _up_and_down_blocks(content: Content) -> Iterator[Block]:
    """Show the up time and the down time for each failure, and the frequency of failures."""
    unit = content["time_unit"]
    up_time, down_time, frequency = content["up_down"]
    # The frequency is given per a unit that suits the time in which thirty failures happen.
    per = human_unit(30 / frequency["median"], unit) if frequency["median"] else unit
    row = [
        text.time_with_interval(up_time, unit),
        text.time_with_interval(down_time, unit),
        text.with_interval(frequency, scale=factor(per, unit)),
    ]
    yield Heading(f"Up and down, by the index {content['index']}")
    yield Grid(["Mean up time", "Mean time to restore", f"Failures per {per}"], [row], labels=0)


def _passage_blocks(content: Content) -> Iterator[Block]:
    """Show each state's first-passage time, recurrence time and share of jumps."""
    unit = content["time_unit"]
    passage = content.get("first_passage", {"to": [], "from": []})
    passage_from = {row["from"]: row for row in passage["from"]}
    jump_shares = {row["state"]: row for row in content.get("embedded", ())}
    rows = []
    for recurrence in content["recurrence"]:
        state = recurrence["state"]
        rows.append(
            [
                state,
                *_passage_cells(passage_from.get(state), unit),
                _recurrence_cell(recurrence, unit),
                text.percent_with_interval(jump_shares[state]) if jump_shares else "",
            ]
        )
    to_target = f"Mean time to {', '.join(passage['to'])}"
    if passage.get("conditional"):
        to_target += ", if reached"
    columns = ["State", to_target, "Chance of it", "Mean time between entries", "Share of jumps"]
    if any(any(row[1:]) for row in rows):
        yield Heading("From each state")
        yield Grid(columns, rows)


def _passage_cells(passage: Content | None, unit: str) -> tuple[str, str]:
    """Return the mean time to the target, and the chance of reaching it unless that is sure."""
    if passage is None:
        return "", ""
    mean = "infinite" if passage["median"] is None else text.time_with_interval(passage, unit)
    chance = text.percent(passage["chance"]) if passage["chance"] < _CERTAIN else ""
    return mean, chance


def _recurrence_cell(recurrence: Content, unit: str) -> str:
    mean = text.time_with_interval(recurrence, unit)
    if 0 < recurrence["chance"] < _CERTAIN:
        return f"{mean}, chance {text.percent(recurrence['chance'])}"
    return mean


def _step_blocks(steps: Sequence[Content]) -> Iterator[Block]:
    by_step = _pivot(steps, "step")
    rows = []
    for step, by_state in by_step.items():
        rows.append([str(step), *(text.percent(row["median"]) for row in by_state.values())])
    yield Heading("The chance of each state after so many jumps")
    yield Grid(["Jumps", *by_step[0]], rows)


def _fleet_count_blocks(fleet: Content) -> Iterator[Block]:
    if "size" in fleet:
        yield Heading(f"A fleet of {fleet['size']:,} in the long run")
        yield _expected_units_grid(fleet)
    if "ready" in fleet:
        number, chance = _ready_cells(fleet["ready"])
        sentence = f"Ready at a random moment: {number}."
        if chance:
            sentence += f" At least {fleet['ready']['chance']['at_least']:,}: {chance}."
        yield sentence
    if needed := fleet.get("needed"):
        yield (
            f"To have {needed['at_least']:,} ready with a chance of {needed['chance']:.4g}, the "
            f"fleet needs {needed['predictive']:,} units."
        )


def _expected_units_grid(fleet: Content) -> Grid:
    diagonal = [row for row in fleet["covariance"] if row["state"] == row["other"]]
    deviations = {row["state"]: row["mean"] ** 0.5 for row in diagonal}
    rows = [
        [row["state"], text.with_interval(row), f"{deviations[row['state']]:.3g}"]
        for row in fleet["expected"]
    ]
    return Grid(["State", "Expected units", "Standard deviation"], rows)
