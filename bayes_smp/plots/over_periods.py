"""Shares period by period: those that were achieved, the level behind them, and forecasts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp.data.periods import TimeAxis
from bayes_smp.inference.posterior import Posterior
from bayes_smp.model.levels import level_draws
from bayes_smp.plots import style
from bayes_smp.plots.sketch import (
    BLUE,
    INK,
    ORANGE,
    RED,
    Band,
    Curve,
    Dots,
    Rule,
    Scale,
    Sketch,
    Spans,
)
from bayes_smp.plots.style import check_arguments, check_axes, percent, percent_range
from bayes_smp.questions.answers import Answers, coming_shares_of, posterior_of
from bayes_smp.questions.next_period import Blade, fan_of
from bayes_smp.questions.past_periods import levels_by_period

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL_STRETCHES = 100
_MOST_LABELS = 4
_MOST_READINGS = 400
_INNER_TAILS = (0.1, 0.25)  # of the fan's bands of 80% and 50%


def periods(
    result: Answers,
    period: str | float | None = None,
    index: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot the share achieved in each past period, over the underlying level, and the fan to come.

    The level shows when the good and the bad patches were.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    period : str or float, optional
        As in `Result.by_period`.
    index : str, optional
        The name of an index. By default it is the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is opened.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> simulated = smp.fit("bus-service").simulate(units=4, time="10 d", seed=1)
    >>> result = smp.fit(simulated, ready="S1", pooling="pooled", components=1, draws=250)
    >>> smp.plots.periods(result, "day").get_ylabel()
    'readiness'
    """
    check_arguments(result, ax, index=index)
    posterior = posterior_of(result)
    is_the_summarys = period is None and index is None
    coming_shares = coming_shares_of(result) if is_the_summarys else None
    course = PeriodCourse.of(posterior, period, index, coming_shares)
    return style.drawn(course.sketch(style.inches_across(ax)), ax)


@dataclass(frozen=True)
class PeriodCourse:
    """All that `periods` draws, so that the page can draw it at two widths."""

    posterior: Posterior
    name: str
    table: pd.DataFrame
    edges: Floats
    level: Floats  # (3, stretches): the lower limit, the median and the upper limit
    fan: list[Blade]

    @classmethod
    def of(
        cls,
        posterior: Posterior,
        period: str | float | None,
        index: str | None,
        coming_shares: Floats | None,
    ) -> PeriodCourse:
        """Work out the periods, the level and the fan."""
        table = levels_by_period(posterior, period, index)
        axis = TimeAxis.of(posterior.require_log("This plot"))
        edges = np.linspace(axis.first, axis.last, _LEVEL_STRETCHES + 1)
        draws = level_draws(posterior.changing, posterior.varying_index(index), edges)
        level = np.quantile(draws, np.insert(posterior.summariser.tails, 1, 0.5), axis=0)
        fan = fan_of(posterior, period, index, coming_shares)
        return cls(posterior, posterior.index_name(index), table, edges, level, fan)

    def sketch(self, inches: float) -> Sketch:
        """Return the plot for a width."""
        study = self.posterior.study
        sketch = Sketch(study.simulated, legend_columns=4 if style.is_wide(inches) else 2)
        self._add_past(sketch)
        self._add_fan(sketch)
        if self.name in study.targets:
            sketch.add(Rule(study.targets[self.name], 1, "dashed", colour=RED, label="target"))
        last = self.fan[-1].stretch.last if self.fan else self.edges[-1]
        log = self.posterior.require_log("This plot")
        sketch.x = style.date_scale(log, self.edges[0], last, inches)
        _finish(sketch, style.label(self.name, width=28))
        return sketch

    def _add_past(self, sketch: Sketch) -> None:
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        lower, median, upper = self.level
        starts = self.table["start"].to_numpy()
        ends = starts + self.table["length"].to_numpy()
        sketch.add(
            Band(middles, lower, upper, colour=BLUE, alpha=0.2),
            Curve(middles, median, width=1.2, colour=BLUE, label="underlying level"),
            Spans(self.table["observed"], starts, ends, width=2, colour=INK, label="achieved"),
        )
        if len(self.table) > _MOST_READINGS:
            return
        for (label, row), first, last in zip(self.table.iterrows(), starts, ends, strict=True):
            part = " (part)" if row["part_seen"] < 0.95 else ""
            level = percent_range(row["median"], row["lower"], row["upper"])
            sketch.add_reading(
                f"{label}{part}: achieved {percent(row['observed'])}; level {level}",
                x=(first, last),
            )

    def _add_fan(self, sketch: Sketch) -> None:
        """Show what each coming period will achieve, as nested bands from the present on."""
        tail = self.posterior.summariser.tails[0]
        for position, (stretch, shares) in enumerate(self.fan):
            ends = (max(stretch.first, self.edges[-1]), stretch.last)
            for each in (tail, *_INNER_TAILS):
                lower, upper = np.quantile(shares, [each, 1 - each])
                label = "forecast" if position == 0 and each == tail else None
                sketch.add(Band(ends, lower, upper, colour=ORANGE, alpha=0.3, label=label))
            median, lower, upper = np.quantile(shares, [0.5, tail, 1 - tail])
            sketch.add(Spans(median, *ends, width=1, dashes="dotted", colour=INK))
            sketch.add_reading(
                f"{stretch.label}: forecast {percent_range(median, lower, upper)}", x=ends
            )


def draw_backtest(content: Mapping[str, Any], ax: Axes | None) -> Axes:
    """Draw the JSON of a backtest: each date's interval, and the share that followed."""
    check_axes(ax)
    return style.drawn(backtest_sketch(content), ax)


def backtest_sketch(content: Mapping[str, Any]) -> Sketch:
    """Return what `draw_backtest` draws."""
    sketch = Sketch(content["simulated"])
    rows = content["dates"]
    times = np.array([row["time"] for row in rows])
    achieved = np.array([row["achieved"] for row in rows])
    lower, median, upper, held = (
        np.array([row["model"][key] for row in rows])
        for key in ("lower", "median", "upper", "held")
    )
    sketch.add(
        Spans(
            times, lower, upper, width=4, is_upright=True, colour=BLUE, alpha=0.35, label="forecast"
        ),
        Dots(times, median, "_", colour=BLUE),
        Dots(times[held], achieved[held], size=3, colour=INK, label="achieved"),
    )
    if not held.all():
        sketch.add(Dots(times[~held], achieved[~held], "X", colour=RED, label="missed"))
    name = f"{style.label(content['index'])} in the next {content['period']}"
    sketch.x.ticks = {
        row["time"]: row["date"][:10] if "-" in row["date"] else row["date"]
        for row in rows[:: -(-len(rows) // _MOST_LABELS)]
    }
    half = np.diff(times).min(initial=np.inf) / 2
    for k, row in enumerate(rows if len(rows) > 1 else ()):
        forecast = percent_range(median[k], lower[k], upper[k])
        text = f"From {row['date']}: forecast {forecast}; achieved {percent(achieved[k])}"
        sketch.add_reading(text, x=(times[k] - half, times[k] + half))
    _finish(sketch, name)
    return sketch


def _finish(sketch: Sketch, name: str) -> None:
    """Add the scale of shares, and a grid."""
    sketch.y = Scale(name, most_steps=5, numbers="percent", has_grid=True)
    sketch.x.has_grid = True
