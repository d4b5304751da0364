"""Cautions about a state whose data are few, or disagree with its prior."""

import math
from collections.abc import Iterator

from bayes_smp.errors import Caution, counted
from bayes_smp.model.model import StatedMean
from bayes_smp.timeunits import human

FEW_VISITS = 30
_CONFLICT_SDS = 3.0


def few_visits(name: str, completed: int) -> Iterator[Caution]:
    """Warn if too few stays in the state were seen whole to outweigh its prior."""
    if not completed:
        message = f"No stay in {name!r} was seen whole, so its interval rests on the prior."
        yield Caution("few-visits", message, name)
    elif completed < FEW_VISITS:
        yield Caution(
            "few-visits",
            f"{name!r} has only {counted(completed, 'completed stay')}. The prior shapes its "
            "interval, and a rare long kind of stay may have gone unseen.",
            name,
        )


def prior_conflict(
    name: str,
    average: float,
    visits: float,
    stated: StatedMean,
    time_unit: str,
) -> Iterator[Caution]:
    """Warn if the average stay is far from what the stated prior predicts.

    Under the prior, the log of an average of n exponential stays has the variance sd² + 1/n.
    """
    if not (average and visits):
        return
    predictive_sd = math.sqrt(stated.sd**2 + 1 / visits)
    if abs(math.log(average) - stated.centre) > _CONFLICT_SDS * predictive_sd:
        yield Caution(
            "prior-conflict",
            f"Stays in {name!r} average {human(average, time_unit)} in the data, far from the "
            f"{human(math.exp(stated.centre), time_unit)} that its prior expects. Check the prior "
            "and its units.",
            name,
        )
