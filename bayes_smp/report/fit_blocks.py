"""A fit and a checked log, from summary.json to blocks."""

from collections.abc import Iterator, Mapping
from typing import Any

from bayes_smp.errors import counted
from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Grid, Heading
from bayes_smp.report.classical_blocks import plain_grid, test_blocks
from bayes_smp.report.fleet_blocks import fleet_blocks, model_sentence
from bayes_smp.timeunits import human

Content = Mapping[str, Any]
_LAYOUTS = {
    "changes": "a row for each change of state",
    "samples": "periodic samples of the state",
    "intervals": "a start and an end on each row",
    "outages": "a list of outages, with up time between them",
    "durations": "a row for each spell",
    "transitions": "a row for each spell, with the state that followed",
}


def extent(content: Content) -> str:
    log = content["log"]
    if log is None:
        return f"A study of {counted(len(content['states']), 'state')}, with no log."
    time = human(log["time"], content["time_unit"])
    return (
        f"{counted(log['spells'], 'spell')} of {counted(log['units'], 'unit')} in "
        f"{counted(len(content['states']), 'state')}, {time} in all."
    )


def index_grid(content: Content) -> Grid:
    rows = [
        [
            name,
            ", ".join(index["states"]),
            *text.percent_interval(index),
            text.percent(index["observed"]),
        ]
        for name, index in content["indices"].items()
    ]
    return Grid(
        ["Index", "States", "Long run", text.level_name(content["level"]), "Observed"],
        rows,
        labels=2,
    )


def share_grid(content: Content) -> Grid:
    rows = [
        [
            name,
            state["label"] or "",
            *text.percent_interval(state["share"]),
            text.percent(state["observed_share"]),
        ]
        for name, state in content["states"].items()
    ]
    return Grid(
        ["State", "", "Share of time", text.level_name(content["level"]), "Observed"],
        rows,
        labels=2,
    )


def sojourn_grid(content: Content) -> Grid:
    rows = [
        [
            name,
            text.MISSING if state["visits"] is None else f"{state['visits']:,}",
            *text.time_interval(state["mean_sojourn"], content["time_unit"]),
            text.likeliest_components(state),
        ]
        for name, state in content["states"].items()
    ]
    return Grid(
        ["State", "Visits", "Mean stay", text.level_name(content["level"]), "Components"], rows
    )


def optional_grids(content: Content) -> Iterator[Grid]:
    """Sojourns by destination, and the log-seconds index, where the study has them."""
    rows = [
        [
            f"{name} → {to}",
            text.joined(text.percent_interval(part["jump_probability"])),
            text.joined(text.time_interval(part["mean_sojourn"], content["time_unit"])),
        ]
        for name, state in content["states"].items()
        for to, part in state.get("destinations", {}).items()
    ]
    if rows:
        yield Grid(["Transition", "Jump probability", "Mean stay before it"], rows)
    if found := content.get("log_seconds"):
        rows = [
            [name, *text.interval(estimate)]
            for part in ("indices", "states")
            for name, estimate in found[part].items()
        ]
        yield Grid(
            ["Log-seconds index: not a share of time", "Value", text.level_name(content["level"])],
            rows,
        )


def convergence_line(content: Content) -> str:
    estimates = [
        *content["indices"].values(),
        *(state["mean_sojourn"] for state in content["states"].values()),
    ]
    run, estimates = (
        content["run"],
        [estimate for estimate in estimates if estimate["ess"] is not None],
    )
    if not estimates:
        return "These are point values: the study gives no counts from which to find an interval."
    return (
        f"Estimates are posterior medians of {run['draws']:,} draws, seed {run['seed']}. "
        f"R-hat ≤ {max(e['r_hat'] for e in estimates):.3f}, ESS ≥ {min(e['ess'] for e in estimates):,.0f}."
    )


def fit_blocks(content: Content) -> Iterator[Block]:
    yield Heading(text.title(content))
    yield extent(content)
    yield (
        index_grid(content)
        if content["indices"]
        else "No index was asked for. Name the ready states with --ready A,B."
    )
    yield from text.target_sentences(content)
    yield from model_sentence(content)
    yield share_grid(content)
    yield sojourn_grid(content)
    yield from optional_grids(content)
    yield from fleet_blocks(content)
    yield convergence_line(content)


def reading_grid(content: Content) -> Grid:
    log = content["log"]
    step = log["resolution_seconds"]
    facts = {
        "Layout": _LAYOUTS[log["layout"]],
        "Columns": ", ".join(f"{role} = {name}" for role, name in log["columns"].items()),
        **{name.capitalize(): choice for name, choice in log["choices"].items()},
        "Rounded to": human(step, "s") if step else "nothing: times are taken as exact",
        **({"Begins": log["origin"]} if log["origin"] else {}),
        "Rows": ", ".join(f"{count:,} {what}" for what, count in log["rows"].items()),
        **{f"Time {what}": human(seconds, "s") for what, seconds in log["seconds"].items()},
    }
    return Grid(["Reading", ""], [list(fact) for fact in facts.items()], labels=2)


def check_blocks(content: Content) -> Iterator[Block]:
    yield Heading(text.title(content))
    yield extent(content)
    if content["log"]:
        yield reading_grid(content)
        yield from _spell_grids(content)
        yield from test_blocks(content["tests"])
    else:
        yield plain_grid(
            [{"state": name, **state} for name, state in content["states"].items()],
            {
                "state": "State",
                "label": "Label",
                "visits": "Visits",
                "observed_share": "Observed share",
            },
            2,
        )


def _spell_grids(content: Content) -> Iterator[Grid]:
    states = content["states"]
    yield Grid(
        ["State", "Visits", "Seen whole", "Start unseen", "End unseen", "Time", "Observed share"],
        [
            [
                name,
                *(f"{s[key]:,}" for key in ("visits", "completed", "cut", "censored")),
                human(s["time"], content["time_unit"]),
                f"{s['observed_share']:.3%}",
            ]
            for name, s in states.items()
        ],
    )
    exits = [
        [name, ", ".join(f"{to} {n:,}" for to, n in s["transitions"].items()) or "never left"]
        for name, s in states.items()
    ]
    yield Grid(["From", "Followed by"], exits, labels=2)
    if content["indices"]:
        rows = [
            [name, ", ".join(i["states"]), f"{i['observed']:.3%}"]
            for name, i in content["indices"].items()
        ]
        yield Grid(["Index", "States", "Observed"], rows, labels=2)
