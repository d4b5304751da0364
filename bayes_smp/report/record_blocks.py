"""The record of a period, as blocks: its causes of down time, and its units."""

from collections.abc import Callable, Iterator, Sequence

from bayes_smp.report import text
from bayes_smp.report.blocks import Content, Grid
from bayes_smp.timeunits import human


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
    sentence = f"In {first['period']}, {human(lost, unit)} was lost in all{largest}."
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
