"""The times within which a stay ends, an outage is over, or some states are reached."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, TypeAlias

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.plain import records
from bayes_smp._shared.spelling import option
from bayes_smp.errors import Caution, DoesNotApply, InputError, listing
from bayes_smp.inference.posterior import Posterior
from bayes_smp.process.passage import passage_quantile, stay_quantile
from bayes_smp.process.process import ANY
from bayes_smp.process.renewal import Start
from bayes_smp.questions import long_run, no_failure
from bayes_smp.questions.fitted import Fitted
from bayes_smp.questions.long_run import StartAt
from bayes_smp.questions.over_time import Curves
from bayes_smp.study.values import argument, as_list

Quantiles: TypeAlias = float | str | Iterable[float | str]


_NEAREST_TO_EDGE = 1e-6


_Chance = Annotated[float, Field(allow_inf_nan=False)]


def parse_quantiles(quantiles: Quantiles) -> list[float]:
    """Return one chance, a list, or text such as '0.1,0.9', as numbers."""
    if isinstance(quantiles, str):
        quantiles = as_list(quantiles)
    listed = quantiles if isinstance(quantiles, Iterable) else [quantiles]
    chances = [argument("quantiles", chance, _Chance) for chance in listed]
    if not chances or min(chances) < _NEAREST_TO_EDGE or max(chances) > 1 - _NEAREST_TO_EDGE:
        raise InputError(
            f"{option('quantiles')} takes chances from 0.000001 to 0.999999. For the B10 life and "
            f"the median, give {option('quantiles', [0.1, 0.5])}."
        )
    return list(dict.fromkeys(chances))


def of_stay(posterior: Posterior, state: str, quantiles: Quantiles, to: str | None) -> pd.DataFrame:
    """Return quantiles of a stay in a state, or of one that leads to a destination."""
    process = posterior.process
    i = process.position(state)
    if process.absorbing[i]:
        raise DoesNotApply(f"{state!r} is absorbing, so its stays never end. Choose another state.")
    process.require_shapes(process.mask([state]))
    law = process.law(i)
    if to is not None:
        j = process.position(to, "Destination")
        if not process.edges[i, j]:
            raise DoesNotApply(
                f"{state!r} never leads straight to {to!r}. Choose one of "
                f"{listing(posterior.by_state[process.edges[i]])}."
            )
        law = process.law_to(i, j)
    chances = parse_quantiles(quantiles)
    times = np.column_stack([stay_quantile(law, chance) for chance in chances])
    table = posterior.summariser.table(times, pd.Index(chances, name="quantile"))
    return no_failure.of_times(posterior, table, through=process.mask([state]))


def of_every_law(posterior: Posterior, quantiles: Quantiles) -> list[dict[str, Any]]:
    """Return rows for each state that is left, and by destination where stays depend on it."""
    process = posterior.process
    rows = []
    for i in np.flatnonzero(~process.absorbing).tolist():
        state = process.states[i]
        apart = process.edges[i] & (process.stays[i].keys() != {ANY})
        for to in [None, *posterior.by_state[apart]]:
            table = of_stay(posterior, state, quantiles, to)
            rows += [{"state": state, "to": to, **row} for row in records(table)]
    return rows


def of_passage(curves: Curves, target: Bools, quantiles: Quantiles) -> pd.DataFrame:
    """Return quantiles of the time from the curves' start until the target is first reached."""
    return _passage_table(curves, target, curves.start_towards(target), quantiles)


def of_outage(curves: Curves, index: str | None, quantiles: Quantiles) -> pd.DataFrame:
    """Return quantiles of the time until an outage is over."""
    up = curves.posterior.up_states(index)
    start = curves.start_of_outage(up, curves.posterior.down_states(index))
    return _passage_table(curves, up, start, quantiles)


def _passage_table(
    curves: Curves, target: Bools, first_state: Floats, quantiles: Quantiles
) -> pd.DataFrame:
    posterior = curves.posterior
    chances = parse_quantiles(quantiles)
    start = Start(first_state, curves.elapsed)
    times = np.column_stack(
        [passage_quantile(curves.process, target, start, chance) for chance in chances]
    )
    table = posterior.summariser.table(times, pd.Index(chances, name="quantile"))
    table = no_failure.of_times(
        posterior, table, through=np.atleast_2d(first_state).max(axis=0) > 0
    )
    table["chance_never"] = np.isinf(times).mean(axis=0)
    for chance, never in table["chance_never"].items():
        if never > 0:
            curves.on_caution(_never_reached(posterior, target, chance, never))
    return table


def _never_reached(posterior: Posterior, target: Bools, chance: float, never: float) -> Caution:
    subject = f"The chance of having reached {listing(posterior.by_state[target])}"
    verdict = f"never rises to {100 * chance:g}%"
    if never < 1:
        verdict = (
            f"may never rise to {100 * chance:g}% (probability {min(math.ceil(100 * never), 99)}%)"
        )
    return Caution(
        "never-reached",
        f"{subject} {verdict}, because the system can end elsewhere. That quantile is then "
        "infinite. Ask for a lower one, or add those ends to the target.",
    )


class QuantileAnswers(Fitted):
    """The methods of a result about the time within which something happens."""

    def stay_quantiles(
        self, state: str, quantiles: Quantiles, *, to: str | None = None
    ) -> pd.DataFrame:
        """Give the time within which a stay in a state ends, with each chance.

        Parameters
        ----------
        state : str
            The state whose stays are meant.
        quantiles : float or list of float
            Chances between 0 and 1. The B10 life is at 0.1, and the median at 0.5.
        to : str
            Only the stays that lead to this state. It matters where stays depend on the
            destination.

        Returns
        -------
        DataFrame
            A row for each `quantile`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> result.stay_quantiles("S9", [0.5, 0.9])["median"].is_monotonic_increasing
        True
        """
        return of_stay(self._future, state, quantiles, to)

    def passage_quantiles(
        self,
        to: str | Sequence[str],
        quantiles: Quantiles,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """Give the time within which some states are reached, with each chance.

        Parameters
        ----------
        to : str or list of str
            The states to reach.
        quantiles : float or list of float
            Chances between 0 and 1. The B10 life is at 0.1, and the median at 0.5.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        elapsed : float or str
            The time already spent in the starting state. It is not part of the answer.

        Returns
        -------
        DataFrame
            A row for each `quantile`, with `mean`, `median`, `lower` and `upper`. Where the system
            can end elsewhere, a time may be infinite, with the probability `chance_never`.

        Examples
        --------
        >>> b10_life = result.passage_quantiles("S9", 0.1, start="S1")
        """
        curves = Curves.of(self._future, times=0, start=start, elapsed=elapsed)
        return of_passage(curves, long_run.target_of(curves.process, to), quantiles)

    def outage_quantiles(
        self,
        quantiles: Quantiles,
        index: str | None = None,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """Give the time within which an outage is over, with each chance.

        By default the outage begins as outages usually do.

        Parameters
        ----------
        quantiles : float or list of float
            Chances between 0 and 1. Nine outages in ten are over by the quantile at 0.9.
        index : str
            The index to ask about. Default: the first.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        elapsed : float or str
            The time already spent in the starting state. It is not part of the answer.

        Returns
        -------
        DataFrame
            A row for each `quantile`, with `mean`, `median`, `lower` and `upper`. Where the system
            can end elsewhere, a time may be infinite, with the probability `chance_never`.

        Examples
        --------
        >>> nine_in_ten = result.outage_quantiles(0.9)
        """
        curves = Curves.of(self._future, times=0, start=start, elapsed=elapsed)
        return of_outage(curves, index, quantiles)
