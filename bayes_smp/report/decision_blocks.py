"""Decisions, as blocks: the answer in a sentence, then the table, then what it assumes."""

from collections.abc import Iterator

from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import human
from bayes_smp.errors import counted
from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Content, Grid, Heading

_UNBOUNDED = 1000


def decision_blocks(content: Content) -> Iterator[Block]:
    """Show a decision of any kind."""
    kinds = {"size": _size, "crews": _crews, "interval": _interval, "change": _change}
    yield Heading(text.title(content))
    yield from kinds[content["decision"]](content)
    yield content["assumptions"]


def _estimate(row: Content, name: str) -> Content:
    return {"median": row[name], "lower": row[f"{name}_lower"], "upper": row[f"{name}_upper"]}


def _on_average(row: Content) -> Content:
    return {**row, "median": row["mean"]}


def _chance_of_beating(row: Content) -> str:
    if row["chance_better"] is None:
        return ""
    return f" The chance that it beats today's practice is {text.chance(row['chance_better'])}."


def _size(content: Content) -> Iterator[Block]:
    (best,) = content["best"]
    answer = (
        f"Own {counted(best['units'], 'unit')} to have {best['need']:,} ready "
        f"{text.percent(best['chance'])} of the time."
    )
    if best["lower"] is not None:
        upper = "many more" if best["upper"] is None else f"{best['upper']:,.0f}"
        answer += f" The doubt about the rates leaves {best['lower']:,.0f} to {upper} open."
    if "today" in best and best["today"] != best["units"]:
        answer += (
            f" Today's {best['today']:,} do so {text.percent(best['chance_today'])} of the time, "
            f"so that changes by {text.points(_estimate(best, 'gain'))} points."
        )
    yield answer
    rows = [
        [f"{row['units']:,}", *text.percent_interval(_on_average(row))] for row in content["table"]
    ]
    yield Grid(["Units", f"{best['need']:,} ready", text.level_name(content["level"])], rows)


def _crews(content: Content) -> Iterator[Block]:
    unit = content["time_unit"]
    table = content["table"]
    yield _crews_answer(content)
    rows = [
        [
            f"{row['crews']}" + " (today)" * row["today"],
            text.percent_with_interval(row),
            "" if row["today"] else text.points(_estimate(row, "gain")),
            human(row["wait"], unit) if row["wait"] else "none",
            f"{row['cost']:,.4g}" if "cost" in row else "",
        ]
        for row in table
    ]
    yield Grid(["Crews", content["index"], "Change, points", "Mean wait", f"Cost per {unit}"], rows)


def _crews_answer(content: Content) -> str:
    table = content["table"]
    today = next((row for row in table if row["today"]), None)
    for best in content["best"][:1]:
        answer = f"The cheapest is {counted(best['crews'], 'crew')}"
        if best is today or best["today"] or today is None:
            return f"{answer}, as today." if today else f"{answer}."
        saving = text.with_interval(_estimate(best, "saving"))
        answer += f", which saves {saving} per {content['time_unit']}."
        return answer + _chance_of_beating(best)
    costs = f"{option('crew_cost')} and {option('down_cost')} give the cheapest number."
    if today is None:
        return f"Jobs hardly wait with {counted(table[-1]['crews'], 'crew')}. {costs}"
    more = table[table.index(today) + 1]
    gain = text.points(_estimate(more, "gain"))
    return f"One more crew would change {content['index']} by {gain} points. {costs}"


def _interval(content: Content) -> Iterator[Block]:
    (best,) = content["best"]
    unit = content["time_unit"]
    by_cost = best["cost_rate"] is not None

    def age(value: float | None) -> str:
        return "never" if value is None else human(value, unit)

    answer = "Run to failure: no age for a service is expected to pay."
    if best["best"] is not None:
        answer = f"Service at an age of {age(best['best'])}."
    if best["lower"] is not None:
        answer += f" The true best age lies from {age(best['lower'])} to {age(best['upper'])}."
    if best["best"] is not None or best["today"] is not None:
        saving = _estimate(best, "saving")
        today = "running to failure" if best["today"] is None else f"today's {age(best['today'])}"
        gain = f"changes readiness by {text.points(saving)} points"
        if by_cost:
            gain = f"saves {text.with_interval(saving, 100)}% of the cost"
        answer += f" Against {today}, that {gain}.{_chance_of_beating(best)}"
    yield answer

    write = text.with_interval if by_cost else text.percent_with_interval
    rows = [
        [
            age(row["age"]),
            "beyond the ages seen" * row["extrapolated"],
            write(_on_average(row)),
            f"{row['failing']:.0%}",
        ]
        for row in content["table"]
    ]
    outcome = f"Cost per {unit}" if by_cost else "Ready"
    yield Grid(["Age at service", "", outcome, "Fail first"], rows, labels=2)


def _change(content: Content) -> Iterator[Block]:
    first = content["best"][0]
    yield f"{_verdict(first)} {_through(first)}"
    rows = [
        [
            row["index"],
            text.percent(row["before"]),
            text.percent(row["after"]),
            text.points(row),
            text.chance(row["chance"]),
        ]
        for row in content["best"]
    ]
    yield Grid(["Index", "Before", "After", "Due to the change, points", "Chance of a gain"], rows)
    factors = [
        [row["index"], *(_factor(_estimate(row, name)) for name in ("frequency", "length"))]
        for row in content["best"]
    ]
    yield Grid(["Outages of", "Times as frequent", "Times as long"], factors)


def _factor(estimate: Content) -> str:
    """Write a factor. It has no upper limit if, unchanged, there might have been no outage."""
    if (estimate["upper"] or 0) > _UNBOUNDED:
        return f"at least {estimate['lower']:.2g}"
    return text.with_interval(estimate)


def _verdict(row: Content) -> str:
    if row["median"] is None:
        return f"The log cannot tell what the change did to {row['index']}."
    change = f"{text.points(row)} points"
    if row["lower"] > 0:
        return f"The change worked: it moved {row['index']} by {change}."
    if row["upper"] < 0:
        return f"The change did harm: it moved {row['index']} by {change}."
    return f"The log does not show that the change moved {row['index']}: {change}."


def _through(row: Content) -> str:
    words = {"frequency": ("rarer", "more frequent"), "length": ("shorter", "longer")}
    clear = [
        less if row[name] < 1 else more
        for name, (less, more) in words.items()
        if row[name] is not None and not row[f"{name}_lower"] <= 1 <= row[f"{name}_upper"]
    ]
    if not clear:
        return "Outages became neither clearly rarer nor clearly shorter."
    return f"Outages became {' and '.join(clear)}."


def gain_blocks(content: Content) -> Iterator[Block]:
    """Show the units whose cure would give the fleet most."""
    units = content["units"]
    yield Heading(text.title(content))
    together = 100 * sum(max(unit["gain"], 0.0) for unit in units)
    yield (
        f"Cure {units[0]['unit']} first. If the {counted(len(units), 'unit')} below were no worse "
        f"than a typical one, {content['index']} would gain about {together:.2g} points."
    )
    rows = [
        [
            unit["unit"],
            text.percent_with_interval(unit),
            text.points(_estimate(unit, "gain")),
            text.chance(unit["chance_better"]),
        ]
        for unit in units
    ]
    yield Grid(["Unit", "Its own level", "The fleet's gain, points", "Chance of a gain"], rows)
    yield "A cured unit becomes as good as the median one, at today's rates."
