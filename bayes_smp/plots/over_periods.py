"""Shares period by period: those that were achieved, the level behind them, and forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_smp._shared.arrays import Floats
from bayes_smp.data.periods import TimeAxis
from bayes_smp.inference.posterior import Posterior
from bayes_smp.model.levels import level_draws
from bayes_smp.plots import style
from bayes_smp.plots.style import (
    add_reading,
    check_arguments,
    check_axes,
    date_axis,
    percent,
    percent_range,
)
from bayes_smp.questions.answers import Answers, coming_shares_of, posterior_of
from bayes_smp.questions.next_period import Blade, fan_of
from bayes_smp.questions.past_periods import levels_by_period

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
    return PeriodCourse.of(posterior, period, index, coming_shares).draw(ax)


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
    ) -> "PeriodCourse":
        """Work out the periods, the level and the fan."""
        table = levels_by_period(posterior, period, index)
        axis = TimeAxis.of(posterior.require_log("This plot"))
        edges = np.linspace(axis.first, axis.last, _LEVEL_STRETCHES + 1)
        draws = level_draws(posterior.changing, posterior.varying_index(index), edges)
        level = np.quantile(draws, np.insert(posterior.summariser.tails, 1, 0.5), axis=0)
        fan = fan_of(posterior, period, index, coming_shares)
        return cls(posterior, posterior.index_name(index), table, edges, level, fan)

    def draw(self, ax: Axes | None) -> Axes:
        """Draw it on these axes, or on new ones."""
        study = self.posterior.study
        ax = style.styled_axes(ax, study.simulated)
        self._draw_past(ax)
        self._draw_fan(ax)
        if self.name in study.targets:
            ax.axhline(
                study.targets[self.name],
                color=style.RED,
                linewidth=1,
                linestyle="--",
                label="target",
            )
        last = self.fan[-1].stretch.last if self.fan else self.edges[-1]
        date_axis(ax, self.posterior.require_log("This plot"), self.edges[0], last)
        _finish(
            ax,
            style.label(self.name, width=28),
            columns=4 if style.is_wide(ax) else 2,
        )
        return ax

    def _draw_past(self, ax: Axes) -> None:
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        lower, median, upper = self.level
        ax.fill_between(middles, lower, upper, color=style.BLUE, alpha=0.2, linewidth=0)
        ax.plot(middles, median, color=style.BLUE, linewidth=1.2, label="underlying level")
        starts = self.table["start"].to_numpy()
        ends = starts + self.table["length"].to_numpy()
        ax.hlines(
            self.table["observed"], starts, ends, color=style.INK, linewidth=2, label="achieved"
        )
        if len(self.table) > _MOST_READINGS:
            return
        for (label, row), first, last in zip(self.table.iterrows(), starts, ends, strict=True):
            part = " (part)" if row["part_seen"] < 0.95 else ""
            level = percent_range(row["median"], row["lower"], row["upper"])
            add_reading(
                ax,
                f"{label}{part}: achieved {percent(row['observed'])}; level {level}",
                x=(first, last),
            )

    def _draw_fan(self, ax: Axes) -> None:
        """Draw what each coming period will achieve, as nested bands from the present on."""
        tail = self.posterior.summariser.tails[0]
        for position, (stretch, shares) in enumerate(self.fan):
            ends = (max(stretch.first, self.edges[-1]), stretch.last)
            for each in (tail, *_INNER_TAILS):
                lower, upper = np.quantile(shares, [each, 1 - each])
                label = "forecast" if position == 0 and each == tail else None
                ax.fill_between(
                    ends, lower, upper, color=style.ORANGE, alpha=0.3, linewidth=0, label=label
                )
            median, lower, upper = np.quantile(shares, [0.5, tail, 1 - tail])
            ax.hlines(median, *ends, color=style.INK, linewidth=1, linestyle=":")
            add_reading(
                ax, f"{stretch.label}: forecast {percent_range(median, lower, upper)}", x=ends
            )


def draw_backtest(content: Mapping[str, Any], ax: Axes | None) -> Axes:
    """Draw the JSON of a backtest: each date's interval, and the share that followed."""
    check_axes(ax)
    ax = style.styled_axes(ax, simulated=content["simulated"])
    rows = content["dates"]
    times = np.array([row["time"] for row in rows])
    achieved = np.array([row["achieved"] for row in rows])
    lower, median, upper, held = (
        np.array([row["model"][key] for row in rows])
        for key in ("lower", "median", "upper", "held")
    )
    ax.vlines(times, lower, upper, color=style.BLUE, alpha=0.35, linewidth=4, label="forecast")
    ax.plot(times, median, "_", color=style.BLUE)
    ax.plot(times[held], achieved[held], "o", color=style.INK, markersize=3, label="achieved")
    if not held.all():
        ax.plot(times[~held], achieved[~held], "X", color=style.RED, label="missed")
    name = f"{style.label(content['index'])} in the next {content['period']}"
    step = -(-len(times) // _MOST_LABELS)
    ax.set_xticks(
        times[::step],
        [row["date"][:10] if "-" in row["date"] else row["date"] for row in rows[::step]],
    )
    half = np.diff(times).min(initial=np.inf) / 2
    for k, row in enumerate(rows if len(rows) > 1 else ()):
        forecast = percent_range(median[k], lower[k], upper[k])
        text = f"From {row['date']}: forecast {forecast}; achieved {percent(achieved[k])}"
        add_reading(ax, text, x=(times[k] - half, times[k] + half))
    _finish(ax, name)
    return ax


def _finish(ax: Axes, name: str, columns: int = 3) -> None:
    """Label the axis of shares."""
    ax.set_ylabel(name, size=style.SIZE)
    ax.grid(color=style.FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    style.as_percent(ax.yaxis, bins=5)
    style.legend(ax, columns)
