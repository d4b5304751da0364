"""Indices as blocks: how each is defined, which hours count, and the MTBF and its companions."""

from collections.abc import Callable, Iterator

from bayes_smp._shared.timeunits import factor
from bayes_smp.errors import counted
from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Content, Grid


def definition(index: Content, name_of: Callable[[str], str] = str) -> str:
    """Name an index's states with any weights, and the states that its whole leaves out."""
    weights = index.get("weights", {})
    states = [
        name_of(state) + (f" at {100 * weights[state]:g}%" if weights.get(state, 1) != 1 else "")
        for state in index["states"]
    ]
    left_out = ", ".join(map(name_of, index.get("left_out", ())))
    return ", ".join(states) + (f", leaving out {left_out}" if left_out else "")


def hours_sentence(content: Content) -> Iterator[str]:
    """Say which hours the shares count, if not all."""
    hours = content.get("hours")
    if not hours:
        return
    when = hours["hours"] or "all"
    zone = hours["timezone"]
    if zone is None:
        when += ", by the log's own clock"
    elif not when.endswith(zone):
        when += f", in {zone} time"
    if hours["holidays"]:
        when += f", but for {counted(len(hours['holidays']), 'holiday')}"
    yield f"The hours that count are {when}. Stays and repairs run on at all hours."


def index_grid(content: Content) -> Grid:
    """Tabulate each index's long run, beside what was observed."""
    rows = [
        [name, definition(index), *text.percent_interval(index), text.percent(index["observed"])]
        for name, index in content["indices"].items()
    ]
    columns = ["Index", "States", "Long run", text.level_name(content["level"]), "Observed"]
    return Grid(columns, rows, labels=2)


def failure_blocks(content: Content) -> Iterator[Block]:
    """Tabulate the MTBF, the MTTR, the mean down time and the failure rate of each index."""
    indices = {name: index for name, index in content["indices"].items() if index.get("mtbf")}
    if not indices:
        return
    unit = content["time_unit"]
    times = {"mtbf": "MTBF", "mttr": "MTTR", "mean_down_time": "Mean down time"}
    rows = [
        [title, *(text.time_with_interval(index[key], unit) for index in indices.values())]
        for key, title in times.items()
    ]
    if content.get("hours"):  # A day of service hours would be taken for one of the calendar.
        in_hours = [
            text.with_interval(index["mtbf"], factor(unit, "h")) for index in indices.values()
        ]
        rows[0] = ["MTBF, in service hours", *in_hours]
    rates = [text.with_interval(index["failures_per_operating_hour"]) for index in indices.values()]
    yield Grid(["Long run", *indices], [*rows, ["Failures per operating hour", *rates]])


def terms(content: Content) -> dict[str, str]:
    """State what the exported tables are of: the dates, the indices and the hours."""
    found = {}
    if (log := content["log"]) and log["begins"]:
        found["log"] = f"from {log['begins']} to {log['ends']}"
    for name, index in content["indices"].items():
        found.setdefault("index of the tables that name none", name)
        found[f"index {name}"] = definition(index)
    for sentence in hours_sentence(content):
        found["hours"] = sentence
        found["holidays"] = ", ".join(content["hours"]["holidays"])
    return found
