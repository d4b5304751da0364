"""Plots of a result. Each takes Matplotlib axes as `ax`, or makes its own, and returns them."""

from bayes_smp.plots.choices import crews, effect, fleet_size, interval
from bayes_smp.plots.curves import availability, fleet_forecast, reliability, sweep
from bayes_smp.plots.graph import transition_graph, transition_matrix
from bayes_smp.plots.intervals import ranking, shares, uncertainty, units
from bayes_smp.plots.outages import down_time, timeline
from bayes_smp.plots.over_periods import periods
from bayes_smp.plots.stay_laws import components, density, predictive_check

__all__ = [
    "availability",
    "components",
    "crews",
    "density",
    "down_time",
    "effect",
    "fleet_forecast",
    "fleet_size",
    "interval",
    "periods",
    "predictive_check",
    "ranking",
    "reliability",
    "shares",
    "sweep",
    "timeline",
    "transition_graph",
    "transition_matrix",
    "uncertainty",
    "units",
]
