"""Units, covariates, the forecast from today and batches, as blocks."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Grid, Heading
from bayes_smp.timeunits import human

Content = Mapping[str, Any]
_WORST_UNITS = 5
_EFFECTS = {
    "index_difference": "points of",
    "time_ratio": "× the stay in",
    "odds_ratio": "× the odds of",
}


def model_sentence(content: Content) -> Iterator[str]:
    if content.get("fleet") and content["log"]["units"] > 1:
        fleet = content["fleet"]
        meaning = (
            " The figures are the fleet's average." if fleet["model"] == "hierarchical" else ""
        )
        yield f"The model is {fleet['model']}: {fleet['reason']}.{meaning}"


def spread_blocks(name: str, index: Content) -> Iterator[Block]:
    rows = [
        [label, *text.percent_interval(index[key])]
        for key, label in (("fleet_average", "The fleet's average"), ("new_unit", "A new unit"))
    ]
    yield Grid([name, "Long run", "Interval"], rows)
    sd, share = (
        text.joined(parts)
        for parts in (
            text.interval(index["sd_between_units"], 100),
            text.percent_interval(index["share_between_units"]),
        )
    )
    yield (
        f"Units differ with a standard deviation of {sd} points. That is {share} of the spread in their records; the "
        "rest is luck."
    )


def unit_grid(units: Sequence[Content]) -> Grid:
    rows = [
        [
            u["unit"],
            text.joined(text.percent_interval(u)),
            text.percent(u["observed"]),
            f"{u['rank']} ({u['rank_lower']} to {u['rank_upper']})",
            text.chance(u["chance_below_average"]),
            text.chance(u["chance_below_target"]) if "chance_below_target" in u else "",
        ]
        for u in units
    ]
    return Grid(
        ["Unit", "Long run", "Observed", "Rank from worst", "Below average", "Below target"], rows
    )


def covariate_grid(effects: Sequence[Content]) -> Grid:
    rows = [
        [
            f"{e['covariate']}: {e['term']}",
            f"{_EFFECTS[e['effect']]} {e['on']}",
            text.points(e) if e["effect"] == "index_difference" else text.joined(text.interval(e)),
            text.chance(e["chance_of_increase"]),
        ]
        for e in effects
    ]
    return Grid(["Covariate", "Effect, in", "Estimate", "Chance of a rise"], rows, labels=2)


def fleet_blocks(content: Content, most_units: int | None = _WORST_UNITS) -> Iterator[Block]:
    fleet = content.get("fleet") or {}
    for name, index in fleet.get("indices", {}).items():
        yield Heading(f"Units, by {name}")
        yield from spread_blocks(name, index)
        yield unit_grid(index["units"][:most_units])
        if most_units and len(index["units"]) > most_units:
            yield f"These are the lowest {most_units} of {len(index['units']):,}. `bayes-smp units` lists them all."
    if fleet.get("covariates"):
        yield covariate_grid(fleet["covariates"])


def today_blocks(rows: Sequence[Content], unit: str) -> Iterator[Block]:
    first = rows[0]
    unknown = (
        f" The present state of {first['unknown_units']:,} more is not known, and they are left out."
        if first["unknown_units"]
        else ""
    )
    yield f"At the end of the log, {first['ready_now']:,} of {first['units']:,} units are ready.{unknown}"
    cells = [
        [
            human(r["time"], unit),
            f"{r['mean']:,.{1 if first['units'] > 9 else 2}f}",
            f"{r['lower']:,} to {r['upper']:,}",
            text.chance(r["chance_at_least"]) if "chance_at_least" in r else "",
        ]
        for r in rows
    ]
    yield Grid(["Later by", "Expected ready", "Predictive interval", "Chance of enough"], cells)
    if any(row["shared_sd"] for row in rows):
        yield "The intervals are widened, because the log shows units going up and down together."


def batch_blocks(content: Content) -> Iterator[Block]:
    yield Heading("Comparison" + " (simulated data)" * content["simulated"])
    rows = [
        [
            r["part"],
            r["index"],
            r["model"] or "",
            *text.percent_interval(r),
            f"{r['units']:,.0f}" if r["units"] else "",
            str(r["warnings"]),
        ]
        for r in content["comparison"]
    ]
    yield Grid(
        ["Part", "Index", "Model", "Long run", "Interval", "Units", "Warnings"], rows, labels=3
    )
    if content["differences"]:
        rows = [
            [
                f"{r['part']} minus {r['against']}",
                r["index"],
                text.points(r),
                "" if r["chance_positive"] is None else text.chance(r["chance_positive"]),
            ]
            for r in content["differences"]
        ]
        yield Grid(["Difference", "Index", "Points", "Chance that it is positive"], rows, labels=2)
