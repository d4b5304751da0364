"""Quantiles of stays, of a passage and of an outage, as blocks."""

from collections.abc import Iterator

from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Content, Grid, Heading
from bayes_smp.timeunits import human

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
