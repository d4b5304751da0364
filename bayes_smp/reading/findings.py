"""What looks wrong in a log that could be read."""

import difflib
import re
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from bayes_smp.errors import Caution, counted
from bayes_smp.history.log import Log
from bayes_smp.timeunits import SECONDS, human

_ENOUGH = 20
_STUCK_FACTOR = 8  # a break this wide among a state's longest spells; even a heavy tail has none


def findings(log: Log) -> Iterator[Caution]:
    yield from _zero_lengths(log)
    yield from _near_duplicates(log.states)
    yield from _stuck(log)
    yield from _silences(log)


def _row(spell: pd.Series) -> str:
    return f"row {spell['row']}" if spell["row"] >= 0 else f"unit {spell['unit']!r}"


def _zero_lengths(log: Log) -> Iterator[Caution]:
    ended = log.spells[np.isfinite(log.spells["upper"])]
    if len(zero := ended[ended["duration"] == 0]):
        yield Caution(
            "zero-length",
            f"{counted(len(zero), 'spell')} of no length, first at {_row(zero.iloc[0])}. Each counts as a visit "
            "shorter than the log can show.",
        )
    step = log.account.resolution_seconds / SECONDS[log.time_unit]
    if (
        log.account.layout == "samples"
        and (single := (ended["duration"] < 1.5 * step).mean()) > 0.2
    ):
        yield Caution(
            "coarse-samples",
            f"{single:.0%} of spells last one sample, so shorter ones are being missed. Shares still hold, but mean "
            "times are too long and visits too few.",
        )


def _near_duplicates(states: tuple[str, ...]) -> Iterator[Caution]:
    """Names that differ in their numbers, or by a prefix such as 'un', are meant to differ."""
    for one, other in combinations(states, 2):
        a, b = (re.sub(r"[\W_]+", "", name.casefold()) for name in (one, other))
        numbered = [int(n) for n in re.findall(r"\d+", a)] != [
            int(n) for n in re.findall(r"\d+", b)
        ]
        negated = any(
            x == prefix + y
            for x, y in ((a, b), (b, a))
            for prefix in ("un", "non", "not", "no", "in", "nie")
        )
        swapped = len(a) > 3 and sorted(a) == sorted(b)
        if (
            a
            and not (numbered or negated)
            and (swapped or difflib.SequenceMatcher(None, a, b).ratio() >= 0.85)
        ):
            yield Caution(
                "similar-names",
                f"The states {one!r} and {other!r} have nearly the same name. If they are one, give --rename "
                f"'{other}={one}'.",
                other,
            )


def _stuck(log: Log) -> Iterator[Caution]:
    for state, spells in log.spells.groupby("state", observed=True):
        duration = spells["duration"].to_numpy()
        if duration.size < _ENOUGH or not np.isfinite(spells["upper"]).any():
            continue
        ranked = np.sort(duration)[::-1][: 2 + duration.size // 20]
        breaks = np.flatnonzero((ranked[:-1] > _STUCK_FACTOR * ranked[1:]) & (ranked[1:] > 0))
        stuck = duration >= (ranked[breaks[-1]] if breaks.size else np.inf)
        if stuck.any() and (weight := duration[stuck].sum() / duration.sum()) > 0.02:
            longest = spells.iloc[duration.argmax()]
            yield Caution(
                "stuck-spell",
                f"{state!r} has {counted(stuck.sum(), 'spell')} far longer than the rest, holding {weight:.0%} of its "
                f"time; the longest, at {_row(longest)}, lasts {human(longest['duration'], log.time_unit)}. Check for "
                "a change that was never recorded.",
                str(state),
            )


def _silences(log: Log) -> Iterator[Caution]:
    """A stretch in which no unit changes, beyond chance and beyond the log's usual nights and weekends."""
    start = log.spells["start"].to_numpy()
    times = np.unique(np.append(start, (start + log.spells["duration"]).max()))
    if len(log.units) < 3 or times.size < 5 * _ENOUGH or np.isnan(start).any():
        return
    gaps = np.diff(times)
    at = int(gaps.argmax())
    watched = (
        (start <= times[at]) & (start + log.spells["duration"] >= times[at + 1] - 1e-6 * gaps[at])
    ).sum()
    if watched and gaps[at] > max(4 * np.log(gaps.size) * gaps.mean(), 4 * np.sort(gaps)[-8]):
        yield Caution(
            "fleet-silence",
            f"No unit changed state for {human(gaps[at], log.time_unit)}, from {log.moment(times[at])}. If logging "
            "had stopped, leave that time out with --window or --max-gap.",
        )
