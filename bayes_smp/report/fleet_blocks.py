"""Units, covariates, the forecast from today and batches, as blocks."""

from collections.abc import Iterator, Sequence

from bayes_smp._shared.spelling import on_command_line
from bayes_smp._shared.timeunits import human
from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Content, Grid, Heading

_WORST_UNITS = 5
_EFFECTS = {
    "index_difference": "points of",
    "time_ratio": "× the stay in",
    "odds_ratio": "× the odds of",
}


def fleet_blocks(content: Content, most_units: int | None = _WORST_UNITS) -> Iterator[Block]:
    """Show how units differ, the lowest of them, and the effects of covariates."""
    fleet = content.get("fleet") or {}
    for name, index in fleet.get("indices", {}).items():
        units = index["units"]
        yield Heading(f"Units, by {name}")
        yield from spread_blocks(name, index)
        yield unit_grid(units[:most_units])
        if most_units and len(units) > most_units:
            question = "bayes-smp units" if on_command_line() else "units()"
            yield (
                f"These are the lowest {most_units} of {len(units):,}. `{question}` lists them all."
            )
    if fleet.get("covariates"):
        yield covariate_grid(fleet["covariates"])


def units_blocks(content: Content) -> Iterator[Block]:
    """Show every unit."""
    yield Heading(text.title(content))
    yield from fleet_blocks(content, None)


def model_sentence(content: Content) -> Iterator[str]:
    """Say which model was chosen for a log of several units, and why."""
    fleet = content.get("fleet")
    if not fleet or content["log"]["units"] <= 1:
        return
    sentence = f"The model is {fleet['model']}: {fleet['reason']}."
    if fleet["model"] == "hierarchical":
        sentence += " The figures are the fleet's average."
    yield sentence


def spread_blocks(name: str, index: Content) -> Iterator[Block]:
    """Show the fleet's average beside a new unit, and how much units really differ."""
    rows = [
        ["The fleet's average", *text.percent_interval(index["fleet_average"])],
        ["A new unit", *text.percent_interval(index["new_unit"])],
    ]
    yield Grid([name, "Long run", "Interval"], rows)
    deviation = text.with_interval(index["sd_between_units"], scale=100)
    share = text.percent_with_interval(index["share_between_units"])
    yield (
        f"Units differ with a standard deviation of {deviation} points. That is {share} of the "
        "spread in their records; the rest is luck."
    )


def unit_grid(units: Sequence[Content]) -> Grid:
    """Tabulate each unit's own index and rank."""
    rows = [
        [
            unit["unit"],
            text.percent_with_interval(unit),
            text.percent(unit["observed"]),
            f"{unit['rank']} ({unit['rank_lower']} to {unit['rank_upper']})",
            text.chance(unit["chance_below_average"]),
            text.chance(unit.get("chance_below_target")),
        ]
        for unit in units
    ]
    columns = ["Unit", "Long run", "Observed", "Rank from worst", "Below average", "Below target"]
    return Grid(columns, rows)


def covariate_grid(effects: Sequence[Content]) -> Grid:
    """Tabulate each covariate's effects on the indices, the stays and the jumps."""
    rows = []
    for effect in effects:
        is_difference = effect["effect"] == "index_difference"
        rows.append(
            [
                f"{effect['covariate']}: {effect['term']}",
                f"{_EFFECTS[effect['effect']]} {effect['on']}",
                text.points(effect) if is_difference else text.with_interval(effect),
                text.chance(effect["chance_of_increase"]),
            ]
        )
    return Grid(["Covariate", "Effect, in", "Estimate", "Chance of a rise"], rows, labels=2)


def today_blocks(rows: Sequence[Content], unit: str) -> Iterator[Block]:
    """Show how many units are ready at the end of the log, and how many will be."""
    first = rows[0]
    now = f"At the end of the log, {first['ready_now']:,} of {first['units']:,} units are ready."
    if first["unknown_units"]:
        now += (
            f" The present state of {first['unknown_units']:,} more is not known, and they are "
            "left out."
        )
    yield now
    decimals = 1 if first["units"] > 9 else 2
    cells = [
        [
            human(row["time"], unit),
            f"{row['mean']:,.{decimals}f}",
            f"{row['lower']:,} to {row['upper']:,}",
            text.chance(row.get("chance_at_least")),
        ]
        for row in rows
    ]
    yield Grid(["Later by", "Expected ready", "Predictive interval", "Chance of enough"], cells)


def batch_blocks(content: Content) -> Iterator[Block]:
    """Show the parts of a batch side by side, and the differences between them."""
    yield Heading("Comparison (simulated data)" if content["simulated"] else "Comparison")
    yield _part_grid(content["comparison"])
    if content["differences"]:
        yield _difference_grid(content["differences"])


def _part_grid(parts: Sequence[Content]) -> Grid:
    rows = [
        [
            part["part"],
            part["index"],
            part["model"] or "",
            *text.percent_interval(part),
            f"{part['units']:,.0f}" if part["units"] else "",
            str(part["warnings"]),
        ]
        for part in parts
    ]
    columns = ["Part", "Index", "Model", "Long run", "Interval", "Units", "Warnings"]
    return Grid(columns, rows, labels=3)


def _difference_grid(differences: Sequence[Content]) -> Grid:
    rows = [
        [
            f"{difference['part']} minus {difference['against']}",
            difference["index"],
            text.points(difference),
            text.chance(difference["chance_positive"]),
        ]
        for difference in differences
    ]
    return Grid(["Difference", "Index", "Points", "Chance that it is positive"], rows, labels=2)
