"""A comparison of component counts, and what an answer rests on, as blocks."""

from collections.abc import Iterator, Sequence

from bayes_smp._shared.timeunits import human
from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Content, Grid, Heading, count_label

SHIFT_MEANING = (
    "The shift is the most that another reasonable prior moves the answer, in its standard "
    "deviations."
)
_LEAST_SHOWN_COUNT = 0.005  # the probability below which a number of components is left out
_LEAST_SHOWN_PEAKS = 0.01
_LIMITS = ("median", "lower", "upper")


def comparison_blocks(content: Content) -> Iterator[Block]:
    """Show the evidence for each number of components, state by state."""
    yield Heading(text.title(content))
    yield (
        f"Brackets hold {text.level_name(content['level'])}s, and ± is a standard error. "
        "Components are not peaks, and neither proves a cause."
    )
    for name, state in content["states"].items():
        yield Heading(name)
        yield state["verdict"]
        if state["law"] == "mixture":
            yield _count_grid(state, content)
            yield _shape_sentence(state)
            yield _loo_grid(state["loo"])
            yield _factor_grid(state["factors"], content["time_unit"])


def explanation_blocks(content: Content) -> Iterator[Block]:
    """Show what the priors do, and where each index's uncertainty comes from."""
    yield Heading(text.title(content))
    if content["priors"]:
        yield f"Prior beside posterior. {SHIFT_MEANING}"
        yield prior_grid(content["priors"], content["time_unit"])
    yield from stated_prior_blocks(content)
    for name, index in content["indices"].items():
        yield Heading(f"Where the uncertainty of {name} comes from")
        yield _uncertainty_grid(index["uncertainty"])
        yield narrowing_grid(index["narrowing"])


def stated_prior_blocks(content: Content) -> Iterator[Block]:
    """Show each index with and without the priors that the study states, if it states any."""
    rows = [
        [
            row["index"],
            text.percent_with_interval(row),
            text.percent_with_interval({key: row[f"without_{key}"] for key in _LIMITS}),
            f"{100 * row['difference']:+z.2f}",
        ]
        for row in content["stated_priors"]
    ]
    if rows:
        yield Grid(["Index", "With the stated priors", "Without", "They move it, points"], rows)


def prior_grid(rows: Sequence[Content], unit: str) -> Grid:
    """Tabulate each state's mean stay before and after the log."""
    cells = []
    for row in rows:
        before = text.MISSING
        if row["prior_median"] is not None:
            before = f"{human(row['prior_lower'], unit)} to {human(row['prior_upper'], unit)}"
        shift = max(row["sojourn_shift"], row["transition_shift"] or 0.0)
        cells.append(
            [
                row["state"],
                "stated" if row["stated"] else "default",
                before,
                text.time_with_interval(row, unit),
                f"{shift:.2f}",
                "prior-driven" if row["prior_driven"] and not row["stated"] else "",
            ]
        )
    columns = ["State", "Prior", "Mean stay before", "Mean stay after", "Shift", "Flag"]
    return Grid(columns, cells, labels=2)


def narrowing_grid(rows: Sequence[Content]) -> Grid:
    """Tabulate how much narrower each plan for more data would make an interval."""
    cells = [
        [row["plan"], f"{100 * row['width']:.2g} points", f"{1 - row['ratio']:z.0%}"]
        for row in rows
    ]
    return Grid(["Data", "Interval's width", "Narrower by"], cells)


def _uncertainty_grid(rows: Sequence[Content]) -> Grid:
    cells = [
        [row["state"], f"{row['sojourn']:.0%}", f"{row['transitions']:.0%}", f"{row['total']:.0%}"]
        for row in rows
    ]
    return Grid(["State", "Length of stay", "Where it leads", "Together"], cells)


def _count_grid(state: Content, content: Content) -> Grid:
    """Tabulate each number of components, with the answer that it would give."""
    effects = {row["components"]: row for row in state["effects"]}
    rows = []
    for row in state["components"]:
        effect = effects.get(row["components"], {})
        if not effect and row["probability"] < _LEAST_SHOWN_COUNT:
            continue
        indices = effect.get("indices", {})
        rows.append(
            [
                count_label(row["components"], state["cap"]),
                f"{row['prior']:.2f}",
                f"{row['probability']:.2f} ± {row['mcse']:.2f}",
                "too small" if row["bayes_factor"] is None else f"{row['bayes_factor']:.2g}",
                text.time_with_interval(effect.get("mean_sojourn"), content["time_unit"]),
                *(text.percent_with_interval(indices.get(name)) for name in content["indices"]),
            ]
        )
    columns = ["Components", "Prior", "Posterior", "Bayes factor", "Mean stay", *content["indices"]]
    return Grid(columns, rows)


def _shape_sentence(state: Content) -> str:
    families = ", ".join(f"{row['family']} {row['probability']:.0%}" for row in state["families"])
    likely = [row for row in state["peaks"] if row["probability"] >= _LEAST_SHOWN_PEAKS]
    peaks = ", ".join(f"{row['peaks']} ({row['probability']:.0%})" for row in likely)
    return f"Families: {families}. Peaks in the density of log time: {peaks}."


def _loo_grid(rows: Sequence[Content]) -> Grid:
    """Tabulate the candidates by leave-one-out cross-validation."""
    cells = []
    for row in rows:
        name = f"{row['components']} {row['family']}"
        if row["failure"]:
            cells.append([text.MISSING, name, f"Failed: {row['failure']}", "", ""])
            continue
        caution = f"Pareto k > 0.7 for {row['high_pareto_k']}" if row["high_pareto_k"] else ""
        difference = f"{row['elpd_diff']:z.1f} ± {row['diff_se']:.1f}"
        cells.append([str(row["rank"]), name, caution, f"{row['elpd']:,.1f}", difference])
    return Grid(["LOO rank", "Candidate", "Caution", "elpd", "Difference"], cells, labels=3)


def _factor_grid(rows: Sequence[Content], unit: str) -> Grid:
    """Tabulate the components. Each has three rows in turn: its weight, mean and spread."""
    cells = [
        [
            str(weight["component"]),
            weight["family"],
            text.percent_with_interval(weight),
            text.time_with_interval(mean, unit),
            text.with_interval(spread),
        ]
        for weight, mean, spread in zip(rows[::3], rows[1::3], rows[2::3], strict=True)
    ]
    return Grid(["Factor", "Family", "Weight", "Mean", "Spread σ"], cells, labels=2)
