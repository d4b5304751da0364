"""What a log holds beside its stays: ages, inspections, units' attributes, and what looks wrong."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Ints
from bayes_smp._shared.spelling import options
from bayes_smp._shared.timeunits import SECONDS, human
from bayes_smp.data.log import Attribute, Log, picked_by_count
from bayes_smp.data.reading.cell_values import clean, key
from bayes_smp.data.reading.headers import folded
from bayes_smp.data.reading.meaning.inspection_signs import COARSE_SHARE
from bayes_smp.data.reading.spells import Stretches
from bayes_smp.data.reading.tables import Table, load_table
from bayes_smp.data.reading.typed_rows import Rows
from bayes_smp.data.reading.watching import Placed
from bayes_smp.data.reading.wide_tables import WIDE
from bayes_smp.errors import Caution, InputError, counted, listing
from bayes_smp.study.schema import Reading


def with_ages(stays: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    """Add the column `age`, in seconds. A stay whose age is known is no longer cut.

    An age bears only on a stay that no watched jump led into.
    """
    if rows.age is None:
        return stays
    keys = pd.MultiIndex.from_arrays([np.asarray(rows.unit), rows.table.rows])
    given = pd.Series(rows.age, keys)
    given = given[~given.index.duplicated()]
    wanted = pd.MultiIndex.from_arrays([np.asarray(stays["unit"]), stays["row"]])
    age = given.reindex(wanted).to_numpy()
    led_into = (stays["next_state"].shift() == stays["state"]).to_numpy()
    same_unit = (stays["unit"] == stays["unit"].shift()).to_numpy()
    known = np.isfinite(age) & ~(led_into & same_unit)
    return stays.assign(age=np.where(known, age, 0.0), cut=stays["cut"] & ~known)


def inspections_of(placed: Placed, watched: Stretches, spells: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each inspection, with the units and states of the log's stays.

    A stretch whose start was trimmed, by a window for example, no longer begins at an inspection.
    """
    line = placed.line
    inspected_at = pd.MultiIndex.from_arrays([line.unit, line.start - placed.span.first])
    is_seen = pd.MultiIndex.from_arrays([watched.unit.codes, watched.start]).isin(inspected_at)
    seen = watched.taken(np.flatnonzero(is_seen))
    opens_whole = ~watched.follows & ~watched.cut
    return pd.DataFrame(
        {
            "unit": seen.unit.set_categories(spells["unit"].cat.categories),
            "state": seen.state.set_categories(spells["state"].cat.categories),
            "time": seen.start,
            "follows": seen.follows,
            "entered": opens_whole[is_seen],
        }
    )


_MOST_COLUMNS = 40  # beyond these, only columns that the user asks for are looked at


def attributes_of(rows: Rows, fleet: pd.Index) -> dict[str, Attribute]:
    """Describe the units by the log's spare columns, and by the roster's where the log is silent.

    `fleet` names every unit, including those that have no row.
    """
    asked = {folded(name) for name in rows.study.model.covariates}
    units = rows.unit.set_categories(fleet)
    found = {
        header: _attribute(rows.table, header, units)
        for position, header in enumerate(rows.columns.spare(rows.table))
        if position < _MOST_COLUMNS or folded(header) in asked
    }
    if not rows.reading.roster:
        return found
    for header, listed in _of_roster(Path(rows.reading.roster), fleet).items():
        same_header = next((name for name in found if folded(name) == folded(header)), header)
        own = found.get(same_header, listed)
        lacking = {unit: value for unit, value in listed.values.items() if unit not in own.values}
        found[same_header] = replace(own, values=own.values | lacking)
    return found


def _attribute(table: Table, header: str, units: pd.Categorical) -> Attribute:
    """Return each unit's one value in a column, or else the place where a unit's value changes."""
    text = table.text(header)
    codes, values = pd.factorize(text.mask(text == ""))
    # A column with far more values than units cannot describe them, so it is not worth tidying.
    if len(values) <= 3 * len(units.categories) + 10:
        values = pd.Index([clean(value) for value in values.tolist()])
        spelling = _first_spellings(values)
    else:
        spelling = np.arange(len(values))

    filled = np.flatnonzero(codes >= 0)
    value_of_row = pd.Series(spelling[codes[filled]], index=units.codes[filled])
    value_of_unit = value_of_row.groupby(level=0).first()
    changed = value_of_row.to_numpy() != value_of_unit[value_of_row.index].to_numpy()
    if changed.any():
        at = filled[changed.argmax()]
        before = values[value_of_unit[units.codes[at]]]
        problem = (
            f"{table.place(at)}: {header!r} changes within the unit {units[at]!r}, from "
            f"{before!r} to {values[codes[at]]!r}. It must describe the whole unit: correct it, "
            "or give the unit a new name from there on."
        )
        return Attribute({}, problem)
    described = units.categories[value_of_unit.index]
    return Attribute(dict(zip(described, values[value_of_unit.to_numpy()], strict=True)))


def _first_spellings(values: pd.Index) -> Ints:
    """Return for each value the position of the first that differs from it at most in case."""
    caseless = values.str.casefold().to_numpy(str)
    _, first, inverse = np.unique(caseless, return_index=True, return_inverse=True)
    return first[inverse]


def _of_roster(path: Path, fleet: pd.Index) -> dict[str, Attribute]:
    """Read the columns of a roster that has a header."""
    try:
        table = load_table(path, Reading())
    except InputError:  # It is a bare list of names, which has been read as such already.
        return {}
    spelling = {key(unit): unit for unit in fleet}
    unit_column = max(
        table.cells.columns, key=lambda name: len(spelling.keys() & set(map(key, table.text(name))))
    )
    listed = [spelling.get(key(name), name) for name in table.text(unit_column).tolist()]
    units = pd.Categorical(listed)
    others = table.cells.columns.drop(unit_column)
    return {header: _attribute(table, header, units) for header in others}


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
    yield from _units_with_a_stray_mark(log.units)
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


def _units_with_a_stray_mark(units: Sequence[str]) -> Iterator[Caution]:
    """Find a unit whose name is another's with a stop or a comma after it."""
    known = set(units)
    bare = {name: name.rstrip(".,;") for name in units if name.endswith((".", ",", ";"))}
    if twins := {name: other for name, other in bare.items() if other in known}:
        cure = {"rename_unit": twins}
        yield Caution(
            "similar-names",
            f"{listing(twins, 5)} and {listing(twins.values(), 5)} were taken as different units. "
            f"If they are not, give {options(cure)}.",
            cure=cure,
        )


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
