"""A result that takes another's place in a folder inherits its forecasts, to score them."""

from dataclasses import replace
from pathlib import Path

from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.questions.earlier_forecasts import inherited_forecasts, own_forecast
from bayes_smp.results.earlier_results import is_of_same_log, json_in
from bayes_smp.results.overview import overview
from bayes_smp.results.posterior import Posterior
from bayes_smp.results.storage import SUMMARY_FILE
from bayes_smp.timeunits import factor


def succeeding(posterior: Posterior, folder: Path) -> Posterior:
    """Return the posterior with those forecasts of the folder's result that its log reaches."""
    log = posterior.log
    earlier = json_in(folder / SUMMARY_FILE)
    if log is None or earlier is None or not TimeAxis.of(log).has_clock:
        return posterior
    try:
        offered = inherited_forecasts(earlier)
        if not is_of_same_log(earlier, overview(posterior.study, log, ())):
            offered += own_forecast(earlier)
    except (KeyError, TypeError):  # The file has been edited. It is kept, and is not scored.
        return posterior
    now = log.account.zero_seconds + TimeAxis.of(log).last * factor(log.time_unit, "s")
    known = posterior.record.earlier_forecasts
    new = [each for each in offered if each not in known and each["bounds"][0] < now]
    if not new:
        return posterior
    return replace(posterior, record=replace(posterior.record, earlier_forecasts=[*known, *new]))
