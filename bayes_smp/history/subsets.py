"""Parts of a log: some of its units, or some of its time."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp.errors import InputError
from bayes_smp.history.log import Log


def _holding(log: Log, spells: pd.DataFrame, name: str) -> Log:
    if not spells["duration"].any():
        raise InputError(f"{log.account.source}: {name} holds no spells. Check it against the log.")
    account = copy.deepcopy(log.account)
    account = replace(account, source=f"{account.source}, {name}")
    spells = spells.assign(unit=spells["unit"].cat.remove_unused_categories()).reset_index(
        drop=True
    )
    seen = {*spells["state"].unique(), *spells["next_state"].dropna().unique()}
    return replace(log, spells=spells, account=account).with_states(
        tuple(s for s in log.states if s in seen), {}
    )


def of_units(log: Log, units: list[str], name: str) -> Log:
    return _holding(log, log.spells[log.spells["unit"].isin(units)], name)


def between(log: Log, first: float, last: float, name: str) -> Log:
    """Spells that cross the first time are cut, and those that cross the last are censored."""
    spells = log.spells
    end = spells["start"] + spells["duration"]
    inside = (spells["start"] < last) & ((end > first) | (spells["start"] >= first))
    spells, end = spells[inside], end[inside]
    start, late = spells["start"].clip(lower=first), end > last
    duration = (end.clip(upper=last) - start).where(
        late | (start > spells["start"]), spells["duration"]
    )
    slack = (spells["upper"] - spells["duration"]).mask(late, np.inf)
    kept = spells.assign(
        start=start,
        duration=duration,
        lower=(duration - slack.replace(np.inf, 0)).clip(lower=0),
        upper=duration + slack,
        cut=spells["cut"] | (start > spells["start"]),
        next_state=spells["next_state"].mask(late),
    )
    return _holding(log, kept, name)
