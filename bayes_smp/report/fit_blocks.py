"""A fit and a checked log, from summary.json to blocks."""

import re
from collections.abc import Iterator, Sequence

from bayes_smp._shared.natural_order import natural_key
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import human
from bayes_smp.errors import counted, listing
from bayes_smp.report import index_blocks, period_blocks, text
from bayes_smp.report.blocks import Block, Content, Drawing, Grid, Heading, cap_sentences
from bayes_smp.report.classical_blocks import assumption_blocks, plain_grid
from bayes_smp.report.fleet_blocks import fleet_blocks, model_sentence
from bayes_smp.report.warning_groups import doubts_first

_NAMED_STATES = 3
_MARKS = ".#o=x+*%"
_OTHER_MARK = "?"
_LONGEST_NAME = 16


def understanding(content: Content) -> str:
    """Say what the rows were taken to be, and where the time went."""
    log = content["log"]
    sketch = content["sketch"]
    period = f", from {sketch['from']} to {sketch['to']}" if sketch["has_clock"] else ""
    period += zone_words(log)
    by_time = _states_by_time(content)
    shares = [
        f"{text.percent(content['states'][name]['observed_share'])} in {name}"
        for name in by_time[:_NAMED_STATES]
    ]
    if len(by_time) > _NAMED_STATES:
        shares.append(f"the rest in {counted(len(by_time) - _NAMED_STATES, 'other state')}")
    last_share = shares.pop()
    listed = f"{', '.join(shares)} and {last_share}" if shares else last_share
    return (
        f"This was read as {log['layout_description']}. It shows {counted(log['units'], 'unit')} "
        f"for {human(log['time'], content['time_unit'])} in all{period}: {listed}."
    )


def timeline_picture(content: Content) -> Iterator[Block]:
    """Draw some units' timelines, with a key to the marks."""
    sketch = content["sketch"]
    drawn = {state for cells in sketch["units"].values() for state in cells}
    states = [name for name in _states_by_time(content) if name in drawn]
    marks: dict[str | None, str] = dict(zip(states, _MARKS, strict=False))
    key = [f"{mark} {name}" for name, mark in marks.items()]
    if len(states) > len(_MARKS):
        key.append(f"{_OTHER_MARK} another state")
    if None in drawn:
        key.append("blank: not watched")
    marks[None] = " "
    lines = []
    for unit, cells in sketch["units"].items():
        picture = "".join(marks.get(state, _OTHER_MARK) for state in cells)
        name = unit if len(unit) <= _LONGEST_NAME else unit[: _LONGEST_NAME - 3] + "..."
        lines.append(f"|{picture}| {name}")
    room = len(picture) + 2 - len(sketch["from"])
    yield Drawing([*lines, sketch["from"] + sketch["to"].rjust(room), "   ".join(key)])


def _states_by_time(content: Content) -> list[str]:
    return sorted(content["states"], key=lambda name: -content["states"][name]["observed_share"])


def is_inspected(content: Content) -> bool:
    """Tell whether the content is of a log of inspections."""
    return bool(content["log"]) and "inspections" in content["log"]


def likeliest_form(state: Content) -> str:
    """Name the likeliest form of a state's stays, with its probability."""
    if "forms" not in state:
        return state["law"]
    form, probability = next(iter(state["forms"].items()))
    return f"{form} ({probability:.0%})"


def inspected_stay_grid(content: Content) -> Grid:
    """Tabulate each state's mean stay."""
    rows = [
        [
            name,
            f"{state['inspections']:,}",
            *text.time_interval(state["mean_sojourn"], content["time_unit"]),
            likeliest_form(state),
        ]
        for name, state in content["states"].items()
    ]
    level = text.level_name(content["level"])
    return Grid(["State", "Inspections", "Mean stay", level, "Likeliest form"], rows)


def inspected_facts(state: Content, time_unit: str) -> str:
    """Describe one state's stays in two sentences."""
    mean_stay = text.time_with_interval(state["mean_sojourn"], time_unit)
    return (
        f"Mean stay {mean_stay}, from {counted(state['inspections'], 'inspection')} that found it. "
        f"The likeliest form is {likeliest_form(state)}."
    )


def findings_grid(content: Content) -> Grid:
    """Tabulate how often each state was found, and what the next inspection found."""
    rows = []
    for name, state in content["states"].items():
        following = ", ".join(f"{to} {count:,}" for to, count in state["next_found"].items())
        share = f"{state['observed_share']:.3%}"
        rows.append(
            [name, following or "never inspected again", f"{state['inspections']:,}", share]
        )
    columns = ["State", "The next inspection found", "Inspections", "Observed share"]
    return Grid(columns, rows, labels=2)


_MOST_SHARING_ROWS = 5


def fit_blocks(content: Content) -> Iterator[Block]:
    """Show a fit: its indices, shares, mean stays and units."""
    yield Heading(text.title(content))
    yield from doubts_first(content)
    yield extent(content)
    yield from index_blocks.hours_sentence(content)
    yield from period_blocks.lasting_change_first(content)
    if content["indices"]:
        yield index_blocks.index_grid(content)
    else:
        yield f"No index was asked for. Name the ready states with {option('ready', ['A', 'B'])}."
    yield from text.target_sentences(content)
    yield from period_blocks.wandering_sentences(content)
    yield from period_blocks.last_period_sentence(content)
    yield from period_blocks.earlier_forecast_sentence(content)
    yield from period_blocks.coming_sentences(content)
    yield from index_blocks.failure_blocks(content)
    yield from model_sentence(content)
    yield share_grid(content)
    yield stay_grid(content, major_states(content))
    if minor := content.get("minor_states"):
        names = [name for name in states_by_share(content) if name in minor["states"]]
        yield f"The others are {listing(names)}. The JSON and the report have each."
    yield from cap_sentences(content)
    yield from optional_grids(content)
    yield from fleet_blocks(content)
    yield convergence_line(content)


def check_blocks(content: Content) -> Iterator[Block]:
    """Show how a log or a study was read, and what it holds."""
    yield Heading(text.title(content))
    if not content["log"]:
        yield extent(content)
        yield _study_grid(content)
        return
    yield from doubts_first(content)
    yield understanding(content)
    yield from index_blocks.hours_sentence(content)
    if content["log"]["layout"] == "totals":  # Its stays are only a way of holding the totals.
        yield reading_grid(content)
        yield _observed_share_grid(content)
        return
    yield from timeline_picture(content)
    yield reading_grid(content)
    if is_inspected(content):
        yield findings_grid(content)
        if content["indices"]:
            yield _observed_index_grid(content)
        return
    yield _observed_stay_grid(content)
    yield _observed_transition_grid(content)
    if content["indices"]:
        yield _observed_index_grid(content)
    yield from assumption_blocks(content["tests"])


def review_blocks(content: Content) -> Iterator[Block]:
    """Show what an interview's answers come to: a timeline, the shares and the longest outages."""
    yield understanding(content)
    has_stays = content["log"]["layout"] != "totals"
    if has_stays:
        yield from timeline_picture(content)
    yield _observed_share_grid(content)
    if has_stays and content["longest"]:
        rows = [
            [
                stay["unit"],
                stay["state"],
                stay["start"] or "",
                human(stay["duration"], content["time_unit"])
                + ("" if stay["ended"] else " so far"),
                "" if stay["row"] is None else str(stay["row"]),
            ]
            for stay in content["longest"]
        ]
        yield Grid(["Longest outages", "State", "From", "Length", "Row"], rows, labels=3)


def zone_words(log: Content) -> str:
    """Say by which clocks a log's dates are given, to follow those dates."""
    if not log["origin"]:
        return ""
    has_offset = bool(re.search(r"[+-]\d\d:\d\d$", log["origin"]))
    return f" ({log.get('timezone') or ('UTC' if has_offset else 'clock times as written')})"


def extent(content: Content) -> str:
    """Say how much data there is, and of which dates."""
    log = content["log"]
    states = counted(len(content["states"]), "state")
    if log is None:
        return f"A study of {states}, with no log."
    stays = counted(log["spells"], "stay")
    if is_inspected(content):
        stays = counted(log["inspections"], "inspection")
    units = counted(log["units"], "unit")
    dates = f", from {log['begins']} to {log['ends']}" if log["begins"] else ""
    dates += zone_words(log)
    time = human(log["time"], content["time_unit"])
    return f"{stays} of {units} in {states}, {time} in all{dates}."


def states_by_share(content: Content) -> list[str]:
    """List the states from the one that holds the most time."""

    def share(name: str) -> float:
        state = content["states"][name]
        return state["share"]["median"] or state["observed_share"] or 0.0

    return sorted(sorted(content["states"], key=natural_key), key=share, reverse=True)


def major_states(content: Content) -> list[str]:
    """List them likewise, without those that are too small to show one by one."""
    minor = (content.get("minor_states") or {}).get("states", ())
    return [name for name in states_by_share(content) if name not in minor]


def share_grid(content: Content, names: Sequence[str] | None = None) -> Grid:
    """Tabulate some states' long-run shares; by default all, with the minor ones in one row."""
    states = {name: content["states"][name] for name in names or major_states(content)}
    rows = [(name, state["label"] or "", state) for name, state in states.items()]
    if names is None and (minor := content.get("minor_states")):
        rows.append((f"{len(minor['states'])} others", "", minor))
    cells = [
        [name, label, *text.percent_interval(state["share"]), text.percent(state["observed_share"])]
        for name, label, state in rows
    ]
    columns = ["State", "", "Share of time", text.level_name(content["level"]), "Observed"]
    return Grid(columns, cells, labels=2)


def stay_grid(content: Content, names: Sequence[str]) -> Grid:
    """Tabulate some states' mean stays."""
    states = {name: content["states"][name] for name in names}
    if is_inspected(content):
        return inspected_stay_grid({**content, "states": states})
    rows = [
        [
            name,
            text.MISSING if state["visits"] is None else f"{state['visits']:,}",
            *text.time_interval(state["mean_sojourn"], content["time_unit"]),
            text.likeliest_components(state),
        ]
        for name, state in states.items()
    ]
    columns = ["State", "Stays", "Mean stay", text.level_name(content["level"]), "Components"]
    return Grid(columns, rows)


def optional_grids(content: Content) -> Iterator[Block]:
    """Tabulate the stays by destination, and the log-seconds index, where the study has them."""
    yield from _service_sentences(content)
    yield from _dependence_sentence(content)
    by_destination = _destination_grid(content)
    if by_destination.rows:
        yield by_destination
    if content.get("log_seconds"):
        yield _log_seconds_grid(content)


def convergence_line(content: Content) -> str:
    """Give the worst R-hat and effective sample size among the indices and the mean stays."""
    estimates = list(content["indices"].values())
    estimates.extend(state["mean_sojourn"] for state in content["states"].values())
    sampled = [estimate for estimate in estimates if estimate["ess"] is not None]
    if not sampled:
        return "These are point values: the study gives no counts from which to find an interval."
    run = content["run"]
    r_hat = max(estimate["r_hat"] for estimate in sampled)
    ess = min(estimate["ess"] for estimate in sampled)
    return (
        f"Estimates are posterior medians of {run['draws']:,} draws, seed {run['seed']}. "
        f"R-hat ≤ {r_hat:.3f}, ESS ≥ {ess:,.0f}."
    )


def reading_grid(content: Content) -> Grid:
    """Tabulate each choice that was made in reading the log."""
    log = content["log"]
    facts = {
        "Layout": log["layout_description"],
        "Columns": ", ".join(f"{role} = {name}" for role, name in log["columns"].items()),
    }
    for name, choice in log["choices"].items():
        facts[name.capitalize()] = choice
    step = log["resolution_seconds"]
    facts["Rounded to"] = human(step, "s") if step else "nothing: times are taken as exact"
    if log["origin"]:
        facts["Begins"] = log["origin"]
    facts["Rows"] = ", ".join(f"{count:,} {what}" for what, count in log["rows"].items())
    for what, seconds in log["seconds"].items():
        facts[f"Time {what}"] = human(seconds, "s")
    return Grid(["Reading", ""], [list(fact) for fact in facts.items()], labels=2)


def _service_sentences(content: Content) -> Iterator[str]:
    """Say at what age each service is due, and how often a failure comes first."""
    for name, state in content["states"].items():
        if service := state.get("service"):
            age = text.time_with_interval(service["age"], content["time_unit"])
            chance = text.percent_with_interval(service["chance_of_failure"])
            yield (
                f"A schedule ends stays in {name!r} at an age of {age}, and leads to "
                f"{listing(service['to'])}. Of all its stays, {chance} end sooner."
            )


def _dependence_sentence(content: Content) -> Iterator[str]:
    """Say in which states the log shows that the length of a stay depends on where it leads."""
    tested = {
        name: state
        for name, state in content["states"].items()
        if state.get("dependence_p") is not None and "service" not in state
    }
    chosen = [name for name, state in tested.items() if "destinations" in state]
    if chosen:
        others = " The other states show no sign of it." if len(chosen) < len(tested) else ""
        yield (
            f"The log shows that the length of a stay in {listing(chosen)} depends on where it "
            f"leads, so the model allows for that.{others}"
        )
    elif tested:
        yield "In no state does the length of a stay seem to depend on where it leads."


def _destination_grid(content: Content) -> Grid:
    rows = [row for name in major_states(content) for row in _destination_rows(content, name)]
    return Grid(["Transition", "Jump probability", "Mean stay before it"], rows)


def _destination_rows(content: Content, name: str) -> Iterator[list[str]]:
    """List a state's destinations, likeliest first. Many that share one law have one row."""
    exits = content["states"][name].get("destinations", {})
    ranked = sorted(exits, key=lambda to: -exits[to]["jump_probability"]["median"])
    sharing = [to for to in ranked if not exits[to].get("own_law", True)]
    folded = sharing if len(sharing) > _MOST_SHARING_ROWS else []

    def mean_stay(to: str) -> str:
        return text.time_with_interval(exits[to]["mean_sojourn"], content["time_unit"])

    for to in ranked:
        if to not in folded:
            chance = text.percent_with_interval(exits[to]["jump_probability"])
            yield [f"{name} → {to}", chance, mean_stay(to)]
    if folded:
        yield [f"{name} → {len(folded)} others", "the rest", mean_stay(folded[0])]


def _log_seconds_grid(content: Content) -> Grid:
    found = content["log_seconds"]
    estimates = [*found["indices"].items(), *found["states"].items()]
    rows = [[name, *text.interval(estimate)] for name, estimate in estimates]
    columns = ["Log-seconds index: not a share of time", "Value", text.level_name(content["level"])]
    return Grid(columns, rows)


def _study_grid(content: Content) -> Grid:
    rows = [{"state": name, **state} for name, state in content["states"].items()]
    columns = {
        "state": "State",
        "label": "Label",
        "visits": "Stays",
        "observed_share": "Observed share",
    }
    return plain_grid(rows, columns, labels=2)


def _observed_stay_grid(content: Content) -> Grid:
    rows = [
        [
            name,
            *(f"{state[key]:,}" for key in ("visits", "completed", "cut", "censored")),
            human(state["time"], content["time_unit"]),
            f"{state['observed_share']:.3%}",
        ]
        for name, state in content["states"].items()
    ]
    counts = ["Stays", "Seen whole", "Start unseen", "End unseen"]
    return Grid(["State", *counts, "Time", "Observed share"], rows)


def _observed_transition_grid(content: Content) -> Grid:
    rows = []
    for name, state in content["states"].items():
        exits = ", ".join(f"{to} {count:,}" for to, count in state["transitions"].items())
        rows.append([name, exits or "never left"])
    return Grid(["From", "Followed by"], rows, labels=2)


def _observed_index_grid(content: Content) -> Grid:
    rows = [
        [name, index_blocks.definition(index), f"{index['observed']:.3%}"]
        for name, index in content["indices"].items()
    ]
    return Grid(["Index", "States", "Observed"], rows, labels=2)


def _observed_share_grid(content: Content) -> Grid:
    rows = [
        [name, text.percent(state["observed_share"])] for name, state in content["states"].items()
    ]
    return Grid(["State", "Observed share"], rows)
