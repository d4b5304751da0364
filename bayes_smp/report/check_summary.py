"""What `check` understood, in a sentence and a small picture."""

from collections.abc import Iterator

from bayes_smp.errors import counted
from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Content, Drawing
from bayes_smp.timeunits import human

_NAMED_STATES = 3
_MARKS = ".#o=x+*%"
_OTHER_MARK = "?"
_LONGEST_NAME = 16


def understanding(content: Content) -> str:
    """Say what the rows were taken to be, and where the time went."""
    log = content["log"]
    sketch = content["sketch"]
    period = f", from {sketch['from']} to {sketch['to']}" if sketch["has_clock"] else ""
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
