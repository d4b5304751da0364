"""States that no unit was seen to leave: final ones, and ones whose first stay is not over."""

import numpy as np

from bayes_smp.arrays import Bools
from bayes_smp.history.log import Log
from bayes_smp.reading.headers import has_word
from bayes_smp.studies.schema import Study

_FINAL_WORDS = (
    "scrap scrapped retired sold disposed decommissioned dead death died destroyed condemned "
    "withdrawn written writeoff"
)
_MANY_ENTRIES = 3


def never_left(log: Log) -> Bools:
    """Mark the states that the log shows, but never shows being left for another."""
    shown = (log.summary()["visits"].to_numpy() > 0) | log.counts.any(axis=0)
    return shown & ~log.counts.any(axis=1)


def plainly_final(log: Log) -> Bools:
    """Mark the states that are never left, and that a longer log would not show being left.

    Either the name says so, or units keep entering and none comes out, or every record stops on
    entering and no unit ever gets a second stay, as in a table of lives.
    """
    entries = log.counts.sum(axis=0)
    has_stays = log.summary()["visits"].to_numpy() > 0
    usual_record = log.time_by_state.sum() / log.unit_total
    named_so = np.array([has_word(name, _FINAL_WORDS) for name in log.states])
    piles_up = (entries >= _MANY_ENTRIES) & (~has_stays | (log.time_by_state >= usual_record))
    ends_lives = ~has_stays & ~entries[has_stays].any()
    return never_left(log) & (named_so | piles_up | ends_lives)


def unfinished_states(log: Log, study: Study) -> Bools:
    """Mark the states in which no stay has ended, and of which the study says nothing."""
    settings = [study.state(name) for name in log.states]
    unsaid = np.array([not state.absorbing and state.prior.mean is None for state in settings])
    table = log.summary()
    return never_left(log) & unsaid & (table["visits"] == table["censored"]).to_numpy()
