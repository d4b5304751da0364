"""Forecasts from a log's past dates, and their scores beside those of simple rules."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option, spelled_as_flags
from bayes_smp._shared.timeunits import factor, human, to_duration
from bayes_smp.data import subsets
from bayes_smp.data.counted_time import AllHours, time_by_unit
from bayes_smp.data.inputs import Prepared
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis, moment_label
from bayes_smp.errors import DoesNotApply, InputError
from bayes_smp.inference.pipeline import fit_posterior, settled_laws
from bayes_smp.inference.posterior import Posterior
from bayes_smp.process.indices import Index
from bayes_smp.questions.next_period import ComingPeriod, PeriodRequest
from bayes_smp.study.values import PositiveDuration, argument

_USUAL_DATES = 30
_MOST_DATES = 1000
_PERIODS_BEFORE = 3
_PART_BEFORE = 0.25  # of the log


def backtest_dates(
    log: Log,
    length: float,
    after: float | str | None,
    every: float | str | None,
) -> Floats:
    """Return dates that each have a whole period of the log after them.

    By default the first has three periods and a quarter of the log before it. They then lie a
    quarter of a period apart, or as many quarters as keep them to 30.
    """
    axis = TimeAxis.of(log)
    if not axis.has_clock and len(log.units) > 1:
        raise DoesNotApply(
            "A backtest needs to know when each stay began, and this log has only the durations of "
            f"several units. Name a column of times with {option('start')}."
        )
    if not axis.has_clock and log.is_counted:
        raise DoesNotApply(
            "A backtest needs the stays in order of time, and counted rows without times have "
            f"none. Name a column of times with {option('start')}."
        )
    unit = log.time_unit
    before = max(_PERIODS_BEFORE * length, _PART_BEFORE * axis.span)
    if after is not None:
        before = to_duration(argument("after", after, PositiveDuration), unit)
    room = axis.span - before - length
    if room < 0:
        raise InputError(
            f"The log spans {human(axis.span, unit)}, too little for a first fit of "
            f"{human(before, unit)} and a period of {human(length, unit)} after it. Give a shorter "
            f"{option('period')} or {option('after')}."
        )
    step = length / 4 * max(np.ceil(4 * room / length / (_USUAL_DATES - 1)), 1)
    if every is not None:
        step = to_duration(argument("every", every, PositiveDuration), unit)
    count = int(room / step + 1e-9) + 1
    if count > _MOST_DATES:
        raise InputError(
            f"That would be {count:,} dates, and the limit is {_MOST_DATES:,}. Give a longer "
            f"{option('every')}."
        )
    return axis.first + before + step * np.arange(count)


_MOST_PAST_DATES = 5000


def crps(draws: Floats, outcome: float) -> float:
    """Return the continuous ranked probability score, E|X − y| − E|X − X′| / 2. Lower is better.

    For a forecast of one value it is the absolute error (Gneiting and Raftery, 2007).
    """
    ordered = np.sort(draws)
    size = ordered.size
    half_spread = (2 * np.arange(size) - size + 1) @ ordered / size**2
    return float(np.abs(ordered - outcome).mean() - half_spread)


def simple_forecasts(log: Log, index: Index, clock: AllHours, length: float) -> dict[str, Floats]:
    """Return each rule's forecast of the share over the length that follows the log, as draws.

    Both look back on periods that begin a day apart, or a length apart if that is shorter.
    `past_periods` are their shares. `todays_level` is the share of units that are up now, plus
    each of the errors that this rule made then.
    """
    axis = TimeAxis.of(log)
    step = min(length, factor("d", log.time_unit))
    step *= np.ceil(axis.span / step / _MOST_PAST_DATES)
    starts = np.arange(axis.last - length, axis.first, -step)
    of_states = [log.codes("state") == i for i in range(len(log.states))]
    counted = axis.by(clock)
    time = [
        counted.time_until(clock(starts + length), own) - counted.time_until(clock(starts), own)
        for own in of_states
    ]
    moments = np.append(starts, axis.last - 1e-6 * length)
    levels = index.of_time(np.column_stack([axis.running_at(moments, own) for own in of_states]))
    achieved = index.of_time(np.column_stack(time).round(9))
    seen = ~np.isnan(achieved + levels[:-1])
    shares = achieved[seen]
    if np.isnan(levels[-1]):  # No unit is in the index's whole now.
        return {"past_periods": shares, "todays_level": shares}
    errors = shares - levels[:-1][seen]
    return {"past_periods": shares, "todays_level": (levels[-1] + errors).clip(0, 1)}


Row = dict[str, Any]
MODEL = "model"


def fit_until(prepared: Prepared, date: float, earlier: Posterior | None = None) -> Posterior:
    """Fit the log as it stood at a date. The study forgets the states that were still to come."""
    past = subsets.until(prepared.require_log("A backtest"), date)
    study = prepared.study
    indices = {name: index.among(past.states.__contains__) for name, index in study.indices.items()}
    states = {name: state for name, state in study.states.items() if name in past.states}
    known = study.model_copy(update={"indices": indices, "states": states, "scenarios": {}})
    starts = settled_laws(earlier) if earlier else None
    return fit_posterior(Prepared(known, past), starts=starts, checked=False)


def score_forecast(posterior: Posterior, prepared: Prepared, length: float, index: str) -> Row:
    """Forecast the length that follows a fit's log, and score that and the simple rules.

    `prepared` has the whole log.
    """
    whole = prepared.require_log("A backtest")
    past = posterior.require_log("A backtest")
    coming = ComingPeriod(posterior, PeriodRequest(period=length, index=index))
    stretch = coming.stretch
    known = np.isin(whole.units, past.units)
    time = time_by_unit(whole, posterior.clock, stretch.first, stretch.last)[known].sum(axis=0)
    achieved = float(prepared.study.indices[index].on(whole.states).of_time(time))
    if np.isnan(achieved):
        raise DoesNotApply(
            "None of the units was watched at a time that counts, in the period that followed."
        )

    rules = simple_forecasts(past, posterior.varying_index(index), posterior.clock, length)
    if not all(draws.size for draws in rules.values()):
        raise DoesNotApply("The log before this date holds no whole period.")
    row: Row = {"achieved": achieved}
    for name, draws in {MODEL: coming.shares, **rules}.items():
        lower, median, upper = np.quantile(draws, np.insert(posterior.summariser.tails, 1, 0.5))
        row[name] = {
            "median": float(median),
            "lower": float(lower),
            "upper": float(upper),
            "held": bool(lower - 1e-9 <= achieved <= upper + 1e-9),
            "crps": crps(draws, achieved),
        }
    return row


def backtest_run(
    prepared: Prepared,
    dates: Sequence[float],
    length: float,
    index: str,
    as_flags: bool,
) -> list[Row | str]:
    """Return the scores of each of some rising dates, or why it has none.

    Each fit starts from the one before it, so nothing that was still to come can reach it.
    """
    log = prepared.require_log("A backtest")
    rows: list[Row | str] = []
    posterior = None
    for date in dates:
        try:
            with spelled_as_flags(as_flags):
                posterior = fit_until(prepared, date, earlier=posterior)
                scores = score_forecast(posterior, prepared, length, index)
        except InputError as error:
            rows.append(str(error))
        else:
            rows.append({"date": moment_label(log, date), "time": date, **scores})
    return rows
