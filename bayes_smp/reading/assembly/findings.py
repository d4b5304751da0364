"""What looks wrong in a log that could be read."""

import difflib
import re
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from bayes_smp.errors import Caution, counted
from bayes_smp.history.log import Log
from bayes_smp.spelling import option
from bayes_smp.timeunits import SECONDS, human

_ENOUGH = 20
_NEGATIONS = ("un", "non", "not", "no", "in", "nie")
_STUCK_FACTOR = 8  # a break this wide among a state's longest stays; no heavy tail has one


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
            f"{counted(len(zero), 'spell')} of no length, first at {_row(zero.iloc[0])}. Each "
            "counts as a visit shorter than the log can show.",
        )
    if log.account.layout != "samples":
        return
    step = log.account.resolution_seconds / SECONDS[log.time_unit]
    single = (ended["duration"] < 1.5 * step).mean()
    if single > 0.2:
        yield Caution(
            "coarse-samples",
            f"{single:.0%} of spells last one sample, so shorter ones are being missed. Shares "
            "still hold, but mean times are too long and visits too few.",
        )


def _nearly_alike(one: str, other: str) -> bool:
    """Names that differ in their numbers, or by a prefix such as 'un', are meant to differ."""
    one, other = (re.sub(r"[\W_]+", "", name.casefold()) for name in (one, other))
    numbered = _numbers_in(one) != _numbers_in(other)
    negated = any(one == prefix + other or other == prefix + one for prefix in _NEGATIONS)
    if not one or numbered or negated:
        return False
    letters_swapped = len(one) > 3 and sorted(one) == sorted(other)
    return letters_swapped or difflib.SequenceMatcher(None, one, other).ratio() >= 0.85


def _numbers_in(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", name)]


def _near_duplicates(states: tuple[str, ...]) -> Iterator[Caution]:
    for one, other in combinations(states, 2):
        if _nearly_alike(one, other):
            yield Caution(
                "similar-names",
                f"The states {one!r} and {other!r} have nearly the same name. If they are one, "
                f"give {option('rename', {other: one})}.",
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
                f"{state!r} has {counted(stuck.sum(), 'spell')} far longer than the rest, holding "
                f"{weight:.0%} of its time; the longest, at {_row(longest)}, lasts "
                f"{human(longest['duration'], log.time_unit)}. Check for a change that was never "
                "recorded.",
                str(state),
            )


def _silences(log: Log) -> Iterator[Caution]:
    """Find a time without changes that neither chance nor nights and weekends explain."""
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
            f"No unit changed state for {human(gaps[at], log.time_unit)}, from "
            f"{log.moment(times[at])}. If logging had stopped, leave that time out with "
            f"{option('window')} or {option('max_gap')}.",
        )
