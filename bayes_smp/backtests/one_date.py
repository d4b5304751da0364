"""One date of a backtest: a fit with no sight of what followed, its forecast, and the outcome."""

from typing import Any

import numpy as np

from bayes_smp.backtests.scores import crps, simple_forecasts
from bayes_smp.errors import DoesNotApply, InputError
from bayes_smp.estimation.pipeline import fit_posterior
from bayes_smp.history import subsets
from bayes_smp.history.counted_time import time_by_unit
from bayes_smp.history.reporting_periods import moment_label
from bayes_smp.inputs import Prepared
from bayes_smp.questions.next_period import ComingPeriod, PeriodRequest
from bayes_smp.results.posterior import Posterior
from bayes_smp.spelling import spelled_as_flags

Row = dict[str, Any]
MODEL = "model"


def fit_until(prepared: Prepared, date: float) -> Posterior:
    """Fit the log as it stood at a date. The study forgets the states that were still to come."""
    past = subsets.until(prepared.require_log("A backtest"), date)
    study = prepared.study
    indices = {name: index.among(past.states.__contains__) for name, index in study.indices.items()}
    states = {name: state for name, state in study.states.items() if name in past.states}
    known = study.model_copy(update={"indices": indices, "states": states, "scenarios": {}})
    return fit_posterior(Prepared(known, past))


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


def backtest_date(
    prepared: Prepared,
    date: float,
    length: float,
    index: str,
    as_flags: bool,
) -> Row | str:
    """Return a date's scores, or why it has none."""
    log = prepared.require_log("A backtest")
    try:
        with spelled_as_flags(as_flags):
            scores = score_forecast(fit_until(prepared, date), prepared, length, index)
    except InputError as error:
        return str(error)
    return {"date": moment_label(log, date), "time": date, **scores}
