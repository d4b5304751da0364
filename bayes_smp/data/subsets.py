"""Parts of a log: some of its units, or some of its time."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis
from bayes_smp.errors import InputError


def of_units(log: Log, units: list[str], name: str) -> Log:
    """Return the log of these units alone. `name` describes the part in messages."""
    return _part(log, log.spells[log.spells["unit"].isin(units)], name)


def between(log: Log, first: float, last: float, name: str) -> Log:
    """Return what would have been seen by watching from `first` to `last`.

    A stay that crosses the first time is cut, and one that crosses the last is censored.
    """
    stays = log.spells
    end = stays["start"] + stays["duration"]
    inside = (stays["start"] < last) & ((end > first) | (stays["start"] >= first))
    stays = stays[inside]
    end = end[inside]

    began_before = stays["start"] < first
    ends_after = end > last
    start = stays["start"].clip(lower=first)
    shortened = end.clip(upper=last) - start
    duration = shortened.where(began_before | ends_after, stays["duration"])
    slack = (stays["upper"] - stays["duration"]).mask(ends_after, np.inf)
    kept = stays.assign(
        start=start,
        duration=duration,
        lower=(duration - slack.replace(np.inf, 0)).clip(lower=0),
        upper=duration + slack,
        cut=stays["cut"] | began_before,
        next_state=stays["next_state"].mask(ends_after),
    )
    if "age" in stays:  # A stay of known age is not cut: it is met at a greater age.
        aged = stays["age"] > 0
        kept["age"] = (stays["age"] + start - stays["start"]).where(aged, 0.0)
        kept["cut"] &= ~aged
    return _part(_inspected_between(log, first, last), kept, name)


def _inspected_between(log: Log, first: float, last: float) -> Log:
    """Keep the inspections of this time. One whose forerunner is left out follows none."""
    if log.inspections is None:
        return log
    inside = log.inspections["time"].between(first, last)
    follows = log.inspections["follows"] & inside.shift(fill_value=False)
    return replace(log, inspections=log.inspections.assign(follows=follows)[inside])


def until(log: Log, date: float) -> Log:
    """Return the log as it stood at a date. A change at that very moment is still to come."""
    log = replace(log, spells=log.spells.assign(start=TimeAxis.of(log).start))
    log = replace(log, account=replace(log.account, booked=[]))  # They were not yet known.
    name = f"the time before {log.moment(date)}"
    return between(log, -np.inf, np.nextafter(date, -np.inf), name)


def _part(log: Log, stays: pd.DataFrame, name: str) -> Log:
    """Return a log of these stays, without the units and states that they do not show."""
    source = log.account.source
    if not stays["duration"].any():
        raise InputError(f"{source}: {name} holds no stays. Check it against the log.")
    account = replace(copy.deepcopy(log.account), source=f"{source}, {name}")
    units = stays["unit"].cat.remove_unused_categories()
    stays = stays.assign(unit=units).reset_index(drop=True)
    seen = {*stays["state"].unique(), *stays["next_state"].dropna().unique()}
    states = tuple(state for state in log.states if state in seen)
    if log.inspections is not None:
        own_units = log.inspections["unit"].cat.set_categories(units.cat.categories)
        inspections = log.inspections.assign(unit=own_units).dropna(subset="unit")
        log = replace(log, inspections=inspections.reset_index(drop=True))
    return replace(log, spells=stays, account=account).with_states(states, {})


_ENOUGH_CHANGES = 100  # to judge a fleet's pace


def fleet_silences(log: Log) -> list[tuple[float, float]]:
    """Find the times without any change that neither chance nor nights and weekends explain.

    The longest of n exponential gaps is about log n times their mean. A silence is four times as
    long as that, and as the eighth longest gap.
    """
    axis = TimeAxis.of(log)
    times = np.unique(np.append(axis.start, axis.last))
    if not axis.has_clock or log.unit_total < 3 or times.size < _ENOUGH_CHANGES:
        return []
    if not log.spells["cut"][axis.start == axis.first].any():
        times = times[1:]  # New units may well run for long before the first of them fails.
    gaps = np.diff(times)
    limit = 4 * max(np.log(gaps.size) * gaps.mean(), np.partition(gaps, -8)[-8])
    return [
        (times[at], times[at + 1])
        for at in np.flatnonzero(gaps > limit)
        if ((axis.start <= times[at]) & (axis.end >= times[at + 1] - 1e-6 * gaps[at])).any()
    ]


def overlap_a_silence(log: Log, firsts: Floats, lasts: Floats) -> Bools:
    """Mark the stretches of time of which a silence of the fleet takes some."""
    marked = np.zeros(firsts.size, bool)
    for first, last in fleet_silences(log):
        marked |= (firsts < last) & (first < lasts)
    return marked


def without_silences(log: Log) -> Log:
    """Return the log as if nobody had watched during the fleet's silences.

    Logging may have stopped then, or everything stood still. Neither tells how the rates change.
    """
    stays = log.spells
    for first, last in fleet_silences(log):
        end = stays["start"] + stays["duration"]
        crosses = (stays["start"] <= first) & (end > first)
        seen = (first - stays["start"])[crosses]
        before = stays[crosses].assign(duration=seen, lower=seen, upper=np.inf)
        before["next_state"] = before["next_state"].where(pd.Series(False, before.index))
        rest = (end - last)[crosses].clip(lower=0)
        slack = (stays["upper"] - stays["duration"])[crosses]
        after = stays[crosses].assign(start=last, duration=rest, lower=rest, upper=rest + slack)
        pieces = pd.concat([stays[~crosses], before, after.assign(cut=True)])
        stays = pieces.sort_index(kind="stable").reset_index(drop=True)
    return log if stays is log.spells else replace(log, spells=stays)
