"""A comparison of component counts, and what an answer rests on, as blocks."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Grid, Heading
from bayes_smp.timeunits import human

Content = Mapping[str, Any]


def _count_grid(state: Content, content: Content) -> Grid:
    effects = {row["components"]: row for row in state["effects"]}
    rows = []
    for row in state["components"]:
        effect = effects.get(row["components"], {})
        if effect or row["probability"] >= 0.005:
            factor = "too small" if row["bayes_factor"] is None else f"{row['bayes_factor']:.2g}"
            mean = text.joined(text.time_interval(effect.get("mean_sojourn"), content["time_unit"]))
            indices = [
                text.joined(text.percent_interval(effect.get("indices", {}).get(name)))
                for name in content["indices"]
            ]
            rows.append(
                [
                    str(row["components"]),
                    f"{row['prior']:.2f}",
                    f"{row['probability']:.2f} ± {row['mcse']:.2f}",
                    factor,
                    mean,
                    *indices,
                ]
            )
    return Grid(
        ["Components", "Prior", "Posterior", "Bayes factor", "Mean stay", *content["indices"]], rows
    )


def _loo_grid(rows: Sequence[Content]) -> Grid:
    cells = []
    for row in rows:
        name = f"{row['components']} {row['family']}"
        if row["failure"]:
            cells.append([text.MISSING, name, f"Failed: {row['failure']}", "", ""])
        else:
            caution = f"Pareto k > 0.7 for {row['high_pareto_k']}" if row["high_pareto_k"] else ""
            cells.append(
                [
                    str(row["rank"]),
                    name,
                    caution,
                    f"{row['elpd']:,.1f}",
                    f"{row['elpd_diff']:z.1f} ± {row['diff_se']:.1f}",
                ]
            )
    return Grid(["LOO rank", "Candidate", "Caution", "elpd", "Difference"], cells, labels=3)


def factor_grid(rows: Sequence[Content], unit: str) -> Grid:
    cells = [
        [
            str(weight["component"]),
            weight["family"],
            *map(
                text.joined,
                (
                    text.percent_interval(weight),
                    text.time_interval(mean, unit),
                    text.interval(spread),
                ),
            ),
        ]
        for weight, mean, spread in zip(rows[::3], rows[1::3], rows[2::3], strict=True)
    ]
    return Grid(["Factor", "Family", "Weight", "Mean", "Spread σ"], cells, labels=2)


def comparison_blocks(content: Content) -> Iterator[Block]:
    yield Heading(text.title(content))
    yield (
        f"Brackets hold {text.level_name(content['level'])}s, and ± is a standard error. Components are not peaks, "
        "and neither proves a cause."
    )
    for name, state in content["states"].items():
        yield Heading(name)
        yield state["verdict"]
        if state["law"] == "mixture":
            yield _count_grid(state, content)
            families = ", ".join(
                f"{row['family']} {row['probability']:.0%}" for row in state["families"]
            )
            peaks = ", ".join(
                f"{row['peaks']} ({row['probability']:.0%})"
                for row in state["peaks"]
                if row["probability"] >= 0.01
            )
            yield f"Families: {families}. Peaks in the density of log time: {peaks}."
            yield _loo_grid(state["loo"])
            yield factor_grid(state["factors"], content["time_unit"])


def prior_grid(rows: Sequence[Content], unit: str) -> Grid:
    cells = []
    for row in rows:
        prior = {key: row[f"prior_{key}"] for key in ("median", "lower", "upper")}
        before = (
            text.MISSING
            if prior["median"] is None
            else " to ".join(human(prior[key], unit) for key in ("lower", "upper"))
        )
        shift = f"{max(row['sojourn_shift'], row['transition_shift']):.2f}"
        cells.append(
            [
                row["state"],
                "stated" if row["stated"] else "default",
                before,
                text.joined(text.time_interval(row, unit)),
                shift,
                "prior-driven" if row["prior_driven"] else "",
            ]
        )
    return Grid(
        ["State", "Prior", "Mean stay before", "Mean stay after", "Shift", "Flag"], cells, labels=2
    )


def uncertainty_grid(rows: Sequence[Content]) -> Grid:
    cells = [
        [row["state"], *(f"{row[key]:.0%}" for key in ("sojourn", "transitions", "total"))]
        for row in rows
    ]
    return Grid(["State", "Length of stay", "Where it leads", "Together"], cells)


def narrowing_grid(rows: Sequence[Content]) -> Grid:
    cells = [
        [row["plan"], f"{100 * row['width']:.2g} points", f"{1 - row['ratio']:z.0%}"]
        for row in rows
    ]
    return Grid(["Data", "Interval's width", "Narrower by"], cells)


def explanation_blocks(content: Content) -> Iterator[Block]:
    yield Heading(text.title(content))
    if content["priors"]:
        yield (
            "Prior beside posterior. The shift is the most that another reasonable prior moves the answer, in its "
            "standard deviations."
        )
        yield prior_grid(content["priors"], content["time_unit"])
    for name, index in content["indices"].items():
        yield Heading(f"Where the uncertainty of {name} comes from")
        yield uncertainty_grid(index["uncertainty"])
        yield narrowing_grid(index["narrowing"])
