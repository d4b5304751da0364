"""A horizontal axis in the log's own time: dates where it has them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_smp.history.local_dates import moment_of, wall_clock
from bayes_smp.history.log import Log
from bayes_smp.plots import style
from bayes_smp.timeunits import factor, human_unit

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


def date_axis(ax: Axes, log: Log, first: float, last: float) -> None:
    """Span the axis from one moment to another, with as many round ticks as fit."""
    room = max(2, int(style.inches_across(ax) / _INCHES_PER_LABEL))
    if log.account.origin:
        moments, labels = _dates(log, first, last, room)
    else:
        moments, labels = _plain_times(log, first, last, room)
    inside = [k for k, moment in enumerate(moments) if first <= moment <= last]
    ax.set_xticks([moments[k] for k in inside], [labels[k] for k in inside])
    ax.set_xlim(first, last)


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
    locator = MaxNLocator(room, steps=[1, 2, 5, 10])
    values = np.array(locator.tick_values(zero + first * scale, zero + last * scale))
    return ((values - zero) / scale).tolist(), [f"{value:,.10g} {unit}" for value in values]
