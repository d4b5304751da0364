"""A test of whether all units follow one process."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats
from bayes_smp.history.log import Log
from bayes_smp.history.totals import Totals

_LEAST_JUMPS = 10
_TESTED_DESTINATIONS = 3


def homogeneity_p_value(log: Log, totals: Totals) -> float:
    """Return the least p-value of tests on each state, corrected by Bonferroni's rule."""
    p_values: list[float] = []
    for state in range(len(log.states)):
        p_values += _stay_p_values(log, totals, state)
        p_values += _destination_p_values(totals.jumps[:, state])
    if not p_values:
        return 1.0
    return min(1.0, min(p_values) * len(p_values))


def _stay_p_values(log: Log, totals: Totals, state: int) -> Iterator[float]:
    """Test the ranks of whole stays, as Kruskal and Wallis do, and if need be the rates of exit."""
    in_state = log.codes("state") == state
    whole = in_state & np.isfinite(log.spells["upper"].to_numpy()) & ~log.spells["cut"].to_numpy()
    if whole.sum() > 2:
        unit = log.codes("unit")[whole]
        ranks = log.spells["duration"][whole].rank().to_numpy()
        yield _overdispersion_p_value(
            score=np.bincount(unit, ranks - ranks.mean()),
            variance=np.bincount(unit) * ranks.var(ddof=1),
        )
    time = totals.time[:, state]
    mostly_cut_short = whole.sum() < 0.5 * in_state.sum()
    if mostly_cut_short and time.any():
        ended = totals.ended[:, state]
        expected = time * ended.sum() / time.sum()
        yield _overdispersion_p_value(
            score=ended - expected,
            variance=expected * max(totals.dispersion[state], 1.0),
            event_size=1.0,
        )


def _destination_p_values(jumps: Floats) -> Iterator[float]:
    """Test the binomial counts, (units, destinations), of the commonest exits after the first."""
    exits = jumps.sum(axis=1)
    by_destination = jumps.sum(axis=0)
    for j in np.argsort(-by_destination)[1 : 1 + _TESTED_DESTINATIONS]:
        if by_destination[j] >= _LEAST_JUMPS:
            chance = by_destination[j] / by_destination.sum()
            yield _overdispersion_p_value(
                score=jumps[:, j] - exits * chance,
                variance=exits * chance * (1 - chance),
                event_size=1 - chance,
            )


def _overdispersion_p_value(score: Floats, variance: Floats, event_size: float = 0.0) -> float:
    """Test whether the units' scores, which sum to zero, vary more than they should.

    The statistic is Q = Σ score² / (v + e²), for the variance v and the size e of one event. The
    term e² keeps a unit that expects almost no event from deciding the test. A score that counts
    rare events has E score² = v and Var score² = 2 v² + e² v, and centring takes the part
    v / Σ v from each. Q is referred to the scaled χ² law with the mean and the variance that
    follow (Satterthwaite, 1946).
    """
    informative = variance > 0
    score = score[informative]
    variance = variance[informative]
    if score.size < 2:
        return 1.0
    weight = 1 / (variance + event_size**2)
    after_centring = 1 - variance / variance.sum()
    statistic = weight @ score**2
    its_mean = weight @ (variance * after_centring)
    its_variance = weight**2 @ ((2 * variance**2 + event_size**2 * variance) * after_centring)
    freedom = 2 * its_mean**2 / its_variance
    return float(special.chdtrc(freedom, statistic * freedom / its_mean))
