"""What looks wrong in a log that could be read."""

import difflib
import re
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from bayes_smp.errors import Caution, counted
from bayes_smp.history.copies import picked_by_count
from bayes_smp.history.log import Log
from bayes_smp.reading.rows.inspection_signs import COARSE_SHARE
from bayes_smp.reading.wide.unit_columns import WIDE
from bayes_smp.spelling import options
from bayes_smp.timeunits import SECONDS, human

_ENOUGH = 20
_NEGATIONS = ("un", "non", "not", "no", "in", "nie", "de", "dis")
_STUCK_FACTOR = 8  # a break this wide among a state's longest stays; no heavy tail has one
_NEGLIGIBLE = 2e-4  # of all the time in the log


def findings(log: Log, renamed: Mapping[str, str]) -> Iterator[Caution]:
    """Point out odd stays and names. `renamed` holds the renamings that are in force."""
    has_stays = log.inspections is None
    if has_stays:
        yield from _zero_lengths(log)
    yield from _near_duplicates(log.states, renamed)
    if has_stays:
        yield from _stuck(log)


def _row(spell: pd.Series) -> str:
    return f"row {spell['row']}" if spell["row"] >= 0 else f"unit {spell['unit']!r}"


def _zero_lengths(log: Log) -> Iterator[Caution]:
    ended = log.spells.assign(count=log.stay_counts)[np.isfinite(log.spells["upper"])]
    if len(zero := ended[ended["duration"] == 0]):
        yield Caution(
            "zero-length",
            f"{counted(zero['count'].sum(), 'stay')} of no length, first at {_row(zero.iloc[0])}. "
            "Each counts as a stay shorter than the log can show.",
        )
    if log.account.layout not in ("samples", WIDE):
        return
    step = log.account.resolution_seconds / SECONDS[log.time_unit]
    single = (ended["duration"] < 1.5 * step).mean()
    if single <= COARSE_SHARE:
        return
    cure = {"layout": "inspections"}
    message = (
        f"{single:.0%} of stays last one sample, so shorter ones are being missed. Shares still "
        f"hold, but mean times are too long and stays too few. {options(cure)} allows for the "
        "stays between samples"
    )
    if log.account.layout == WIDE:
        yield Caution("coarse-samples", f"{message}, given a row for each unit and time.")
    else:
        yield Caution("coarse-samples", f"{message}.", cure=cure)


def _nearly_alike(one: str, other: str) -> bool:
    """Tell whether the words in which two names differ look like slips for each other.

    Names that differ in their numbers, or by a prefix such as 'un', are meant to differ.
    """
    words = re.findall(r"[^\W_]+", one.casefold())
    other_words = re.findall(r"[^\W_]+", other.casefold())
    if words and sorted(words) == sorted(other_words):
        return _numbers_in(one) == _numbers_in(other)
    one = "".join(word for word in words if word not in other_words)
    other = "".join(word for word in other_words if word not in words)
    numbered = _numbers_in(one) != _numbers_in(other)
    negated = any(one == prefix + other or other == prefix + one for prefix in _NEGATIONS)
    if not one or numbered or negated:
        return False
    letters_swapped = len(one) > 3 and sorted(one) == sorted(other)
    return letters_swapped or difflib.SequenceMatcher(None, one, other).ratio() >= 0.85


def _numbers_in(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", name)]


def _near_duplicates(states: tuple[str, ...], renamed: Mapping[str, str]) -> Iterator[Caution]:
    for one, other in combinations(states, 2):
        if _nearly_alike(one, other):
            cure = {"rename": {**renamed, other: one}}
            yield Caution(
                "similar-names",
                f"The states {one!r} and {other!r} have nearly the same name. If they are one, "
                f"give {options(cure)}.",
                other,
                cure=cure,
            )


def _stuck(log: Log) -> Iterator[Caution]:
    for state, spells in log.spells.assign(count=log.stay_counts).groupby("state", observed=True):
        duration = spells["duration"].to_numpy()
        count = spells["count"].to_numpy()
        if count.sum() < _ENOUGH or not np.isfinite(spells["upper"]).any():
            continue
        singly = duration[picked_by_count(count)]
        ranked = np.sort(singly)[::-1][: 2 + singly.size // 20]
        breaks = np.flatnonzero((ranked[:-1] > _STUCK_FACTOR * ranked[1:]) & (ranked[1:] > 0))
        stuck = duration >= (ranked[breaks[-1]] if breaks.size else np.inf)
        time = duration * count
        effect = float(time[stuck].sum() / log.time_by_state.sum())
        if effect > _NEGLIGIBLE and (weight := time[stuck].sum() / time.sum()) > 0.02:
            longest = spells.iloc[duration.argmax()]
            yield Caution(
                "stuck-spell",
                f"{state!r} has {counted(count[stuck].sum(), 'stay')} far longer than the rest, "
                f"holding {weight:.0%} of its time; the longest, at {_row(longest)}, lasts "
                f"{human(longest['duration'], log.time_unit)}. Check for a change that was never "
                "recorded.",
                str(state),
                effect=effect,
            )
