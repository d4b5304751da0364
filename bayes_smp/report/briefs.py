"""Each command's answer on one screen. With --details, the full blocks take their place."""

from collections.abc import Iterator

from bayes_smp._shared.spelling import option
from bayes_smp.errors import counted, listing
from bayes_smp.report import (
    evidence_blocks,
    fit_blocks,
    fleet_blocks,
    index_blocks,
    period_blocks,
    question_blocks,
    text,
)
from bayes_smp.report.blocks import Block, Content, Grid, Heading, cap_sentences, count_label
from bayes_smp.report.warning_groups import to_be_read_first

_STATES = 4  # rows of a table of states or of units
_PERIODS = 13
_COMPARED = 12
_MORE = "--details prints the rest."


def fit_brief(content: Content) -> Iterator[Block]:
    """Give the last period, the long run and the coming period, and where the time is lost."""
    yield Heading(text.title(content))
    yield from to_be_read_first(content)
    name = next(iter(content["indices"]), None)
    has_long_run = any(state["share"]["median"] for state in content["states"].values())
    if name and has_long_run:
        yield " ".join([*period_blocks.last_period_sentence(content), long_run(content, name)])
    elif has_long_run:
        yield f"No index was asked for. Name the ready states with {option('ready', ['A', 'B'])}."
    if coming := coming_period(content):
        yield " ".join([coming, *period_blocks.earlier_forecast_sentence(content)])
    if len(content["indices"]) > 1 and has_long_run:
        yield index_blocks.index_grid(content)
    yield _state_grid(content, name if has_long_run else None)
    yield " ".join([fit_blocks.extent(content), *_hours(content), _MORE])


def _hours(content: Content) -> Iterator[str]:
    for sentence in index_blocks.hours_sentence(content):
        yield sentence.partition(". Stays")[0] + "."


def long_run(content: Content, name: str) -> str:
    """Say what an index is in the long run, or after a lasting change what it is now."""
    index = content["indices"][name]
    change = (content.get("calendar") or {}).get("indices", {}).get(name)
    if change and change["kind"] in ("step", "trend"):
        how = f"in a step near {change['step']['median']}" if change["step"] else "as a trend"
        return (
            f"The level of {name} is now {text.percent_with_interval(change['now'])}. It changed "
            f"by {text.points(change['change'])} points, {how}."
        )
    value, limits = text.percent_interval(index)
    limits = limits and f" ({text.level_name(content['level'])} {limits})"
    sentences = [f"In the long run, {name} is {value}{limits}."]
    if index.get("chance") is not None:
        target = f"{100 * index['target']:g}%"
        sentences.append(
            f"The chance that this is {target} or more is {text.chance(index['chance'])}."
        )
    else:
        sentences += text.target_sentences({**content, "indices": {name: index}})
    if change:
        sentences.append(f"It has good and bad patches, and is now {_now(change)}.")
    return " ".join(sentences)


def _now(change: Content) -> str:
    return text.percent_with_interval(change["now"])


def coming_period(content: Content) -> str:
    """Say what the coming period will achieve, if it was forecast."""
    coming = content.get("next_period")
    if not coming or "left_out" in coming:
        return " ".join(period_blocks.coming_sentences(content))
    period = coming["period"][0].upper() + coming["period"][1:]
    sentence = f"{period} will come to about {text.percent_with_interval(coming)}"
    if coming["target"] is not None:
        sentence += f", and the chance that it meets the target is {text.chance(coming['chance'])}"
    sentences = [f"{sentence}."]
    if coming["so_far"] is not None:
        sentences.append(period_blocks.so_far_sentence(coming, content["time_unit"]))
    return " ".join([*sentences, *coming["doubts"]])


def _state_grid(content: Content, index: str | None) -> Grid:
    """Tabulate the states that take most from an index, or else those that hold most time."""
    counted_as_up = content["indices"][index]["states"] if index else ()
    names = [name for name in fit_blocks.states_by_share(content) if name not in counted_as_up]
    rows = []
    for name in names[: _STATES if index else 2 * _STATES]:
        state = content["states"][name]
        rows.append(
            [
                name,
                text.percent_with_interval(state["share"]),
                text.time_with_interval(state["mean_sojourn"], content["time_unit"]),
                text.MISSING if state["visits"] is None else f"{state['visits']:,}",
            ]
        )
    title = "Most time lost in" if index else "State"
    return Grid([title, "Share of time", "Mean stay", "Stays"], rows)


def check_brief(content: Content) -> Iterator[Block]:
    """Say how a log was read, without the tests of its assumptions."""
    if not content["log"] or content["log"]["layout"] == "totals" or not content["tests"]:
        yield from fit_blocks.check_blocks(content)
        return
    yield Heading(text.title(content))
    yield from to_be_read_first(content)
    yield fit_blocks.understanding(content)
    yield from fit_blocks.timeline_picture(content)
    yield fit_blocks.reading_grid(content)
    observed = [
        f"The observed {name} is {index['observed']:.3%}."
        for name, index in content["indices"].items()
    ]
    yield " ".join([*observed, *_hours(content), _MORE])


def history_brief(content: Content) -> Iterator[Block]:
    """Say whether things are getting worse, and show the latest periods."""
    yield Heading(text.title(content))
    if "change" in content:
        yield period_blocks.change_verdict(content)
    periods = content["periods"]
    yield period_blocks.period_grid(periods[-_PERIODS:], content["index"], content["target"])
    earlier = f"{counted(len(periods) - _PERIODS, 'earlier period')} and " * (
        len(periods) > _PERIODS
    )
    yield (
        "The level is what each period's rates would give. The range of chance is what periods "
        f"would achieve had they never changed. --details has {earlier}the causes of any change."
    )


def forecast_brief(content: Content) -> Iterator[Block]:
    """Give the coming period and the units that will be ready, or else the curves over time."""
    coming = content.get("next_period")
    if not coming:
        yield from question_blocks.course_blocks(content)
        yield _MORE
        return
    yield Heading(text.title(content))
    yield f"{coming_period(content)} {period_blocks.promise_sentence(coming)}"
    if "today" in content:
        yield from fleet_blocks.today_blocks(content["today"], content["time_unit"])
    units = sorted(coming["by_unit"], key=lambda row: row["mean"])
    if len(units) > 1:
        rows = [
            [row["unit"], row["state"] or "", text.percent_with_interval(row)]
            for row in units[:_STATES]
        ]
        yield Grid(["Will do worst", "State now", f"Its {coming['index']}"], rows, labels=2)
    lost = period_blocks.unit_hours(coming["down_time"], content["time_unit"])
    yield f"Expect {coming['outages']:,.0f} outages and {lost} down in the period. {_MORE}"


def units_brief(content: Content) -> Iterator[Block]:
    """Name the worst unit, and list the lowest."""
    index = content["fleet"]["indices"][content["index"]]
    units = content["units"]
    yield Heading(text.title(content))
    yield (
        f"{units[0]['unit']} has the lowest {content['index']} of "
        f"{counted(len(index['units']), 'unit')}: {text.percent_with_interval(units[0])}, against "
        f"the fleet's {text.percent_with_interval(index['fleet_average'])}."
    )
    yield fleet_blocks.unit_grid(units)
    real = text.percent_with_interval(index["share_between_units"])
    yield f"Of the spread in the units' records, {real} is real, and the rest is luck. {_MORE}"


def what_if_brief(content: Content) -> Iterator[Block]:
    """Say what a change does to each index. A sweep or a ranking is short as it is."""
    if "change" not in content or "sweep" in content or not content["indices"]:
        yield from question_blocks.what_if_blocks(content)
        return
    yield Heading(text.title(content))
    name, index = next(iter(content["indices"].items()))
    yield (
        f"With {content['change']}, {name} would be {text.percent_with_interval(index)}: a change "
        f"of {text.points(index.get('difference'))} points."
    )
    if len(content["indices"]) > 1:
        yield question_blocks.change_grid("Index", content["indices"])
    yield " ".join([*text.target_sentences(content), _MORE])


def backtest_brief(content: Content) -> Iterator[Block]:
    """Give the verdict and the scores."""
    *scores, verdict = period_blocks.score_blocks(content)
    yield from (Heading(text.title(content)), verdict, *scores)


def comparison_brief(content: Content) -> Iterator[Block]:
    """Give one row for each state."""
    yield Heading(text.title(content))
    mixtures = {name: each for name, each in content["states"].items() if each["law"] == "mixture"}
    answers = {name: state["answer"] for name, state in mixtures.items()}
    index = next(iter(content["indices"]), None)
    several = [name for name, answer in answers.items() if answer["at_least"] > 1]
    finding = f"The stays in {listing(several)} are of more than one kind."
    if not several:
        finding = "No state is shown to need more than one component."
    moves = [answer["moves_index"] or 0.0 for answer in answers.values()]
    if index and moves:
        finding += (
            f" The choice of a number moves {index} by at most {100 * max(moves):.2f} points."
        )
    yield finding

    rows = []
    for name, answer in list(answers.items())[:_COMPARED]:
        cap = mixtures[name]["cap"]
        low, high = answer["plausible"]
        rows.append(
            [
                name,
                str(answer["at_least"]) if answer["converged"] else "not settled",
                f"{count_label(answer['likeliest'], cap)} ({answer['probability']:.0%})",
                str(low) if low == high else f"{low} to {count_label(high, cap)}",
                str(answer["enough_by_loo"] or text.MISSING),
                "" if answer["moves_index"] is None else f"{100 * answer['moves_index']:.2f}",
            ]
        )
    columns = ["State", "At least", "Likeliest", "Plausible", "Enough by LOO", "Moves it, points"]
    yield Grid(columns, rows)
    others = [name for name in content["states"] if name not in mixtures]
    closing = [f"There is no mixture to compare in {listing(others)}."] if others else []
    closing += [f"{len(answers) - len(rows)} more states are left out."] * (
        len(answers) > len(rows)
    )
    closing += cap_sentences(
        {"states": {name: {"components": {"cap": each["cap"]}} for name, each in mixtures.items()}}
    )
    yield " ".join([*closing, f"'At least' holds with 95% probability. {_MORE}"])


def explanation_brief(content: Content) -> Iterator[Block]:
    """Say where the first index's doubt comes from, and what more data and the priors do."""
    if not content["indices"]:
        yield from evidence_blocks.explanation_blocks(content)
        return
    yield Heading(text.title(content))
    name, index = next(iter(content["indices"].items()))
    largest = index["uncertainty"][0]
    yield f"{largest['total']:.0%} of the doubt about {name} comes from {largest['state']}."
    yield evidence_blocks.narrowing_grid(index["narrowing"][: _STATES + 1])
    yield from evidence_blocks.stated_prior_blocks(content)
    driven = [
        row["state"] for row in content["priors"] if row["prior_driven"] and not row["stated"]
    ]
    yield (f"The default priors drive {listing(driven)}. " if driven else "") + _MORE
