"""The shares that the next few periods will achieve, for the fan of a plot."""

from dataclasses import replace
from typing import NamedTuple

from bayes_smp.arrays import Floats
from bayes_smp.errors import DoesNotApply
from bayes_smp.history.reporting_periods import Stretch
from bayes_smp.questions.futures import MOST_WORK_UNASKED
from bayes_smp.questions.next_period import ComingPeriod, PeriodRequest
from bayes_smp.results.posterior import Posterior

_LATER_PERIODS = 2
_LATER_FUTURES = 400
_MOST_LATER_WORK = 1.5e6


class Blade(NamedTuple):
    """One period to come, and the share that each future achieves in it."""

    stretch: Stretch
    shares: Floats


def fan_of(
    posterior: Posterior,
    period: str | float | None,
    index: str | None,
    coming_shares: Floats | None = None,
) -> list[Blade]:
    """Return the coming period, and as many of the two after it as are quick to simulate.

    A caller that has the coming period's shares already may give them.
    """
    request = PeriodRequest(period=period, index=index)
    blades = []
    try:
        coming = ComingPeriod(posterior, request, MOST_WORK_UNASKED)
        blades.append(
            Blade(coming.stretch, coming.shares if coming_shares is None else coming_shares)
        )
        for ahead in range(1, 1 + _LATER_PERIODS):
            later = replace(coming, ahead=ahead, futures=_LATER_FUTURES)
            if later.work_of_future * _LATER_FUTURES > _MOST_LATER_WORK:
                break
            blades.append(Blade(later.stretch, later.shares))
    except DoesNotApply:  # The fan ends where nothing can be forecast.
        pass
    return blades
