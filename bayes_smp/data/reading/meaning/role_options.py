"""The columns that could give each row's unit, its state, how it ended and its count."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Ints
from bayes_smp._shared.spelling import listed
from bayes_smp.data.reading import cell_values, limits
from bayes_smp.data.reading.headers import has_word, is_usual_name, names_the_state_left, plain
from bayes_smp.data.reading.lifetimes import NO_MODE
from bayes_smp.data.reading.meaning import value_scores
from bayes_smp.data.reading.meaning.header_priors import (
    FIXED_SITES,
    PLACE,
    SITES,
    TOLD,
    header_points,
    says_up,
)
from bayes_smp.data.reading.meaning.profiles import CellKind, Profile, RoleCandidate, Sample
from bayes_smp.data.reading.roles import CENSORED_WORDS, is_in_words
from bayes_smp.data.reading.tables import FILE_COLUMN

_MOST_UNITS = 9  # columns that are tried as the unit
_MOST_STATES = 4
_UNSPOKEN_UNIT = -2.5  # A column must earn its place as the unit.
_PLAIN_UNIT = 4.0
_OF_A_MEASURE = "power kw mw output speed rpm current flow available load value"


class Option(NamedTuple):
    """A way to fill a role. `codes` tells its values apart; for a flag, 1 is a row that went on."""

    settings: dict[str, Any]
    points: float
    headers: frozenset[str] = frozenset()
    codes: Ints | None = None
    is_told: bool = False
    divider: str | None = None  # the column that tells apart units of one name

    def codes_or(self, otherwise: Ints | None = None) -> Ints:
        """Return the codes, or these if no column plays the role."""
        codes = otherwise if self.codes is None else self.codes
        assert codes is not None
        return codes


NOTHING = Option({}, 0.0)


def _option(role: str, columns: list[Profile], points: float, is_told: bool = False) -> Option:
    headers = [column.header for column in columns]
    codes = columns[0].codes
    for column in columns[1:]:
        codes = pd.factorize(codes * (column.codes.max() + 1) + column.codes)[0]
    name = headers[0] if len(headers) == 1 else listed(headers)
    return Option({role: name}, points, frozenset(headers), codes, is_told)


def _told(sample: Sample, role: str) -> list[Option] | None:
    """Return the one option that the user leaves for a role, or None if it is open."""
    if role in sample.told:
        return [_option(role, [sample[header] for header in sample.told[role]], TOLD, True)]
    return [NOTHING] if sample.is_ruled_out(role) else None


def _likeliest(options: list[Option], most: int) -> list[Option]:
    return sorted(options, key=lambda option: -option.points)[:most]


def unit_options(sample: Sample) -> list[Option]:
    """List no column, single columns, the files, and a column that tells namesakes apart."""
    if told := _told(sample, "unit"):
        return told
    singles = [
        _option("unit", [each.column], _points_as_units(each))
        for each in sample.candidates("unit")
        if _could_name_units(each, len(sample))
    ]
    singles = _likeliest(singles, _MOST_UNITS)
    if len(sample.table.places) > 1:
        singles.append(_option("unit", [sample[FILE_COLUMN]], 0.0 if sample.dates else 2.5))
    singles = [_beside_finer(option, singles) for option in singles]
    found = [NOTHING, *singles, *_namesakes_apart(singles, sample)]
    return _for_the_fleet(found, sample.study.log.units)


def _points_as_units(each: RoleCandidate) -> float:
    """Return what the header says, or else what web addresses do, which can only name things."""
    if each.column.header == "unit":  # The manual gives this name to the plainest log's units.
        return each.points_or(0.0) + _PLAIN_UNIT
    are_addresses = all("://" in value for value in each.column.values)
    return each.points_or(2.5 if are_addresses else _UNSPOKEN_UNIT)


def _could_name_units(each: RoleCandidate, rows: int) -> bool:
    column = each.column
    points = each.points_or(_UNSPOKEN_UNIT)
    if points >= PLACE:
        return column.kind != CellKind.EMPTY
    if not column.holds_names or column.is_blank.mean() > 0.2 or column.counts_rows:
        return False
    # A value of its own on every row is a ticket's number, unless the header names a thing.
    is_a_thing = 2 < points < PLACE
    most = rows if is_a_thing else rows - 1 if points > 0 else 0.7 * rows
    return (1 if points > 0 else 2) <= len(column.values) <= most


def _beside_finer(option: Option, others: list[Option]) -> Option:
    """Lower a column whose values hold several of another's, as a line holds its machines.

    Of two that divide the rows alike, such as a name and a number, the earlier is enough.
    """
    own = option.codes_or()
    for position, other in enumerate(others):
        if other is option or other.points < min(option.points, PLACE) or other.points <= 0:
            continue
        theirs = other.codes_or()
        pairs = np.unique(own * (theirs.max() + 1) + theirs).size
        is_first = any(each is option for each in others[:position])
        if pairs == theirs.max() + 1 and (theirs.max() > own.max() or not is_first):
            return option._replace(points=min(option.points, other.points - 4.0))
    return option


def _namesakes_apart(singles: list[Option], sample: Sample) -> list[Option]:
    """Pair the best-named unit with each column under which its names repeat."""
    if not singles or singles[0].points < 2:
        return []
    named, *others = singles
    (header,) = named.headers
    found = []
    for other in others:
        (divider,) = other.headers
        is_too_fine = len(sample[divider].values) > len(sample) / 3 and not has_word(divider, SITES)
        if sample[divider].is_blank.any() or is_too_fine:
            continue
        cost = 0.5 if has_word(divider, FIXED_SITES) else 2.5 if has_word(divider, SITES) else 1.0
        pair = _option("unit", [sample[divider], sample[header]], named.points - cost)
        pairs, names, dividers = (each.codes_or().max() + 1 for each in (pair, named, other))
        if pairs > names and (pairs > dividers or names == 1):
            found.append(pair._replace(divider=divider))
    return found[:3]


def _for_the_fleet(options: list[Option], size: int | None) -> list[Option]:
    """Prefer the options that give as many units as the user says that there are, and no more."""
    if size is None:
        return options

    def fitted(option: Option) -> Option:
        units = 1 if option.codes is None else int(option.codes.max()) + 1
        is_off = units > size or (units == 1 and size > 1 and not option.headers)
        return option._replace(points=option.points + 5.0 * (units == size) - 5.0 * is_off)

    return list(map(fitted, options))


def state_options(sample: Sample) -> list[Option]:
    """List the columns of few values, a marker column for each state, and measurements."""
    if told := _told(sample, "state"):
        return [option for option in told if option.headers]
    threshold = sample.study.log.up_above
    found = []
    for each in sample.candidates("state"):
        column = each.column
        is_a_quantity = column.kind == CellKind.NUMBERS and not column.counts_rows
        if threshold is None and _could_be_states(each, len(sample)):
            found.append(_option("state", [column], _points_as_states(each, sample)))
        elif is_a_quantity and (threshold is not None or has_word(column.header, _OF_A_MEASURE)):
            is_up = column.numbers > (threshold or 0)
            points = TOLD - 3 if threshold is not None else -1.0
            points += 3 * has_word(column.header, _OF_A_MEASURE) * (threshold is not None)
            found.append(_option("state", [column], points)._replace(codes=is_up.astype(int)))
    found = _likeliest(found, _MOST_STATES)
    flags = [c for c in sample.columns if c.is_flag and not sample.told_role(c.header)]
    marks = [column.cells.isin(cell_values.TRUE_WORDS).to_numpy(int) for column in flags]
    if len(flags) > 1 and (np.sum(marks, axis=0) == 1).mean() > 0.7:
        found.append(_option("state", flags, 7.0))
    return found


def _could_be_states(each: RoleCandidate, rows: int) -> bool:
    column = each.column
    if each.points_or(0) >= 5:
        return column.kind not in (CellKind.EMPTY, CellKind.DATES)
    most = min(limits.MOST_STATES, max(3, 0.7 * rows))
    least = 1 if each.points_or(0) > 0 or names_the_state_left(column.header) else 2
    has_blanks = column.is_blank.mean() > (0.5 if each.points_or(0) >= 2 else 0.05)
    return column.holds_names and not has_blanks and least <= len(column.values) <= most


def _points_as_states(each: RoleCandidate, sample: Sample) -> float:
    """Add to the header's points what the names of the states say."""
    column = each.column
    points = each.points_or(-1.0 if column.kind == CellKind.NUMBERS else 0.0)
    if names_the_state_left(column.header):
        points = 6.0
    if len(column.values) > limits.MOST_STATES:
        return points
    counted = {name.casefold() for index in sample.study.indices.values() for name in index.states}
    is_any_flag = column.is_flag and each.points is None
    points += (1.5 if is_any_flag else 3.0) * any(map(says_up, column.values))
    points += 4 * bool(counted & column.values)
    points -= 3 * column.is_blank.any()
    return points - 6 * bool(column.values & CENSORED_WORDS)


def neighbour_options(
    sample: Sample, state: Option, order: Ints, unit: Option, roles: tuple[str, ...]
) -> list[Option]:
    """List the columns that could name the state after each row's, or the one before it.

    A column such as 'old state' is the state only beside one that says what followed.
    """
    for role in roles:
        if role in sample.told:
            return _told(sample, role) or []
    if len(state.headers) > 1:
        return [NOTHING]
    own = sample[next(iter(state.headers))]
    is_the_state_left = names_the_state_left(own.header) and not state.is_told
    needs_one = is_the_state_left and "previous_state" in roles
    found = [] if needs_one else [NOTHING]
    units = unit.codes_or(np.zeros(len(sample), int))
    for role in roles:
        if needs_one and role == "previous_state":
            continue
        for each in sample.candidates(role):
            column = each.column
            if column is own or column.kind not in (CellKind.LABELS, CellKind.NUMBERS):
                continue
            points = _points_as_a_neighbour(each, own, role)
            if points is None:
                continue
            by_time = order if role == "next_state" else order[::-1]
            announces = value_scores.announcement(by_time, units, own.cells, column.cells)
            if points > 0 or announces > 2:
                found.append(_option(role, [column], points + min(max(announces, 0.0), 4.0)))
    return found


def _points_as_a_neighbour(each: RoleCandidate, state: Profile, role: str) -> float | None:
    """Return what a header says, if the column could hold the same states at all."""
    column = each.column
    values = set(map(cell_values.key, column.values)) if len(column.values) <= 100 else set()
    shares_names = bool(values & set(map(cell_values.key, list(state.values)[:100])))
    if role == "previous_state":
        return 3.0 if shares_names and names_the_state_left(column.header) else None
    is_a_pair = names_the_state_left(state.header)
    if is_usual_name(column.header, role) or (
        plain(column.header) == "to" and (is_a_pair or shares_names)
    ):
        return each.points_or(0.0) + 4 * (plain(column.header) == "to")
    if not shares_names or names_the_state_left(column.header):
        return None
    is_called_a_state = (header_points(column.header, "state") or 0) >= 5
    return 4.0 if is_called_a_state and column.values & CENSORED_WORDS else 0.0


def ending_options(sample: Sample) -> list[Option]:
    """List no column, flags that say which rows ended or went on, and modes of failure."""
    told = [role for role in ("censored", "ended", "mode") if role in sample.told]
    if told:
        column = sample[sample.told[told[0]][0]]
        settings: dict[str, Any] = {role: sample.told[role][0] for role in told}
        went_on = _has_no_mode(column) if told[0] == "mode" else column.went_on(told[0])
        return [Option(settings, TOLD, frozenset(settings.values()), went_on.astype(int), True)]
    found = []
    for role in ("censored", "ended"):
        for each in sample.candidates(role):
            column = each.column
            if not column.is_flag:
                continue
            points = each.points
            if is_in_words(pd.Series(list(column.values))):
                points = max(each.points_or(0.0), 7.5 if column.values & CENSORED_WORDS else 2.0)
                if role == "censored":
                    continue
            if points is None and (role == "censored" or len(column.values) < 2):
                continue
            option = _option(role, [column], -2.5 if points is None else points)
            found.append(option._replace(codes=column.went_on(role).astype(int)))
    for each in sample.candidates("mode"):
        column = each.column
        is_few = len(column.values) <= min(30, max(3, len(sample) / 2))
        if column.holds_names and is_few and not column.is_flag:
            went_on = _has_no_mode(column)
            says_so = bool(column.values & CENSORED_WORDS)
            if went_on.any() and not went_on.all() and (each.points or says_so):
                points = (
                    each.points_or(0.0) + 2.5 * says_so - 2.5 * (column.kind == CellKind.NUMBERS)
                )
                found.append(_option("mode", [column], points)._replace(codes=went_on.astype(int)))
    return [NOTHING, *_likeliest(found, 3)]


def _has_no_mode(column: Profile) -> Any:
    return column.cells.isin(NO_MODE).to_numpy(bool)


def count_options(sample: Sample) -> list[Option]:
    """List no column, and those whose header and values could count like rows."""
    if told := _told(sample, "count"):
        return told
    return [NOTHING] + [
        _option("count", [each.column], each.points)
        for each in sample.candidates("count")
        if each.points is not None
        and all(re.fullmatch(r"\d+(\.0)?", cell) for cell in each.column.values)
        and not (each.column.counts_rows or each.column.is_flag or each.column.is_blank.any())
    ]
