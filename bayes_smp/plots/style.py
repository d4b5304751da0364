"""What all plots share: their scales, their names, and the checks of their arguments."""

import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.timeunits import UNITS_OF_USE, factor, human_unit, to_duration
from bayes_smp.data.log import Log
from bayes_smp.data.periods import moment_of, wall_clock
from bayes_smp.errors import InputError, printable
from bayes_smp.plots.sketch import Scale, Sketch
from bayes_smp.questions.answers import Answers, posterior_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_INCHES = 5.0  # across new axes


def sketch_for(result: Answers, height: float = 3.4) -> Sketch:
    """Begin a plot of a result, which says so if the data are simulated."""
    return Sketch(posterior_of(result).study.simulated, height)


def drawn(sketch: Sketch, ax: "Axes | None") -> "Axes":
    """Draw a sketch on the given axes, or on new ones. Only now is Matplotlib needed."""
    from bayes_smp.plots.on_axes import draw_sketch

    return draw_sketch(sketch, ax)


def inches_across(ax: "Axes | None") -> float:
    """Return the width of the given axes, or of new ones."""
    return _USUAL_INCHES if ax is None else ax.bbox.width / ax.figure.dpi


def check_arguments(result: object, ax: object, *, index: object = None) -> None:
    """Refuse a result, axes or an index of the wrong type."""
    if not isinstance(result, Answers):
        raise InputError(
            f"A plot needs a fitted result, and `result` is of type {type(result).__name__}. "
            "Give it what `fit` or `load` returns, or the `result` of a what-if."
        )
    check_axes(ax)
    if index is not None:
        check_name("index", index)


def check_axes(ax: object) -> None:
    """Refuse what is neither Matplotlib axes nor None."""
    from matplotlib.axes import Axes

    if ax is not None and not isinstance(ax, Axes):
        raise InputError(
            f"`ax` is of type {type(ax).__name__}. Give one Matplotlib Axes, or leave it out."
        )


def check_name(argument: str, name: object) -> None:
    """Refuse the name of a state or an index that is not text."""
    if not isinstance(name, str):
        raise InputError(f"`{argument}` is of type {type(name).__name__}. Give one name, as text.")


def percent(share: float) -> str:
    """Write a share to three digits of its distance from the nearer of 0 and 1."""
    if 0.5 < share < 1:
        return f"{100 - float(f'{100 * (1 - share):.3g}'):.10g}%"
    return f"{100 * share:.3g}%"


def percent_range(median: float, lower: float, upper: float) -> str:
    """Write a share with its limits, if it has any."""
    limits = f" ({percent(lower)} to {percent(upper)})" if lower <= upper else ""
    return percent(median) + limits


_INCHES_PER_LABEL = 0.85
# Steps that people count in: pandas's code, the rough length in days, and how a tick is written.
_STEPS = (
    *((f"{n}min", n / 1440, "%H:%M") for n in (1, 5, 15, 30)),
    *((f"{n}h", n / 24, "%d %b %H:%M") for n in (1, 3, 6, 12)),
    *((f"{n}D", n, "%d %b") for n in (1, 2)),
    ("W-MON", 7, "%d %b"),
    ("2W-MON", 14, "%d %b"),
    ("MS", 30, "%b %Y"),
    ("2MS", 61, "%b %Y"),
    ("QS", 91, "%b %Y"),
    ("2QS", 183, "%b %Y"),
    *((f"{n}YS", 365 * n, "%Y") for n in (1, 2, 5, 10, 25, 100)),
)


def date_scale(log: Log, first: float, last: float, inches: float) -> Scale:
    """Return a scale from one moment to another, with as many round ticks as fit in a width."""
    room = max(2, int(inches / _INCHES_PER_LABEL))
    if log.account.origin:
        moments, labels = _dates(log, first, last, room)
    else:
        moments, labels = _plain_times(log, first, last, room)
    inside = [k for k, moment in enumerate(moments) if first <= moment <= last]
    return Scale(limits=(first, last), ticks={moments[k]: labels[k] for k in inside})


def _dates(log: Log, first: float, last: float, room: int) -> tuple[list[float], list[str]]:
    days = (last - first) * factor(log.time_unit, "d")
    code, step, form = next((each for each in _STEPS if days / each[1] <= room), _STEPS[-1])
    start = wall_clock(log, first)
    start = start.floor("h") if step < 1 / 24 else start.normalize()
    ticks = pd.date_range(start, wall_clock(log, last), freq=code)
    return [moment_of(log, tick) for tick in ticks], [f"{tick:{form}}" for tick in ticks]


def _plain_times(log: Log, first: float, last: float, room: int) -> tuple[list[float], list[str]]:
    unit = human_unit((last - first) / room, log.time_unit)
    scale = factor(log.time_unit, unit)
    zero = log.account.zero_seconds * factor("s", unit)
    values = round_values(zero + first * scale, zero + last * scale, room, (1, 2, 5))
    return ((values - zero) / scale).tolist(), [f"{value:,.10g} {unit}" for value in values]


def round_values(low: float, high: float, most_steps: int, digits: Sequence[float]) -> Floats:
    """Return a range's multiples of the shortest round step that cuts it into few enough parts.

    A round step is one of some digits, times a power of ten.
    """
    least = (high - low) / most_steps
    steps = 10.0 ** np.floor(np.log10(least)) * np.append(digits, 10)
    step = steps[steps >= least * (1 - 1e-9)][0]
    return step * np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) + 0.0


LABEL_WIDTH = 22  # in ordinary letters
_LEGEND_LETTER_INCHES = 0.066
_LEGEND_KEY_INCHES = 0.29  # a patch of colour, and the space on both its sides
_MARK_INCHES = 0.4  # what the word "simulated" takes from the legend's line

# Times that people would say. The finer ones are used only where there is room left.
_TIME_TICKS = (
    "1 ms, 10 ms, 0.1 s, 1 s, 10 s, 1 min, 10 min, 1 h, 6 h, 1 d, 7 d, 30 d, 1 y, 10 y, 100 y"
)
_FINER_TICKS = "2 s, 5 s, 30 s, 2 min, 5 min, 30 min, 2 h, 12 h, 2 d, 14 d, 90 d, 180 d, 2 y, 5 y"


def is_wide(inches: float) -> bool:
    """Return whether a legend of several names fits side by side in a width."""
    return inches > 7


def _letter_width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in ("W", "F"):
        return 1.9
    if letter in "MWmw@":
        return 1.6
    if letter.isupper():
        return 1.25
    return 1.0


def text_width(text: str) -> float:
    """Estimate the width of some text, in ordinary letters."""
    return sum(_letter_width(letter) for letter in text)


def label(name: object, width: int = LABEL_WIDTH) -> str:
    """Shorten a user's name in its middle."""
    whole = printable(name)
    text = whole
    for kept in range(min(len(whole), 2 * width), 1, -1):
        if text_width(text) <= width:
            break
        head = whole[: kept * 2 // 3]
        tail = whole[len(whole) - kept // 3 :]
        text = f"{head}…{tail}"
    return text


def name_rows(sketch: Sketch, names: Sequence[object]) -> None:
    """Give the sketch one row for each name, with the first at the top."""
    ticks: dict[float, str] = {row: label(name) for row, name in enumerate(names)}
    sketch.y = Scale(limits=(len(names) - 0.4, -0.6), ticks=ticks, names_rows=True)
    sketch.x.has_grid = True


def as_steps(edges: ArrayLike, *heights: ArrayLike) -> list[Floats]:
    """Return the corners of lines that are level between edges: their x, and then each one's y."""
    return [np.repeat(edges, 2)[1:-1], *(np.repeat(each, 2) for each in heights)]


def odds_scale(low: float, high: float) -> Scale:
    """Return a scale of the log odds of shares, which stretches those near 0 and near 1."""
    small = [10.0**-power for power in range(1, 9)]
    ticks: list[float] = []
    least_gap = (special.logit(high) - special.logit(low)) / 6
    for share in (0.5, *(each for part in small for each in (part, 1 - part))):
        has_room = all(
            abs(special.logit(share) - special.logit(other)) > least_gap for other in ticks
        )
        if low <= share <= high and has_room:
            ticks.append(share)
    names = {share: f"{100 * share:.10f}".rstrip("0").rstrip(".") + "%" for share in ticks}
    return Scale(kind="logit", limits=(low, high), ticks=names)


def log_time_scale(low: float, high: float, unit: str) -> Scale:
    """Return a logarithmic scale, with ticks that people would say."""
    least_gap = np.log(high / low) / 6
    ticks: dict[float, str] = {}
    names = _TIME_TICKS.split(", ") + _FINER_TICKS.split(", ")
    if unit in UNITS_OF_USE:
        names = [f"{digit * 10**power} {unit}" for digit in (1, 3) for power in range(10)]
    for name in names:
        time = to_duration(name, unit)
        has_room = all(abs(np.log(time / other)) > least_gap for other in ticks)
        if low <= time <= high and has_room:
            ticks[time] = name
    if len(ticks) < 2:
        ticks = {time: f"{time:.3g} {unit}" for time in np.geomspace(low, high, 5)[1:4]}
    return Scale(kind="log", limits=(low, high), ticks=ticks)


def legend_label_width(inches: float, columns: int) -> int:
    """Return how many ordinary letters fit in each of so many columns of a legend."""
    column = (inches - _MARK_INCHES) / columns
    letters = int((column - _LEGEND_KEY_INCHES) / _LEGEND_LETTER_INCHES)
    return min(letters, LABEL_WIDTH)
